"""What every member of a family must do. Each family also has one written as a user would."""

import copy
import pickle
import tomllib

import numpy as np
import pytest

import wsnsim
from tests.support import PARAMETER, PERFECT, assert_share, cross_checked, fates, ring, run
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.random.streams import Stream
from wsnsim.estimators.graph_weights import AgentWeights

REQUIRED = {
    "weights": np.full((4, 4), 0.25),
    "step_size": 0.05,
    "doppler_hz": 2,
    "k_factor": 2,
    "m": 2,
    "sigma_db": 3,
    "high_s": 0.2,
    "mean_s": 0.1,
    "median_s": 0.1,
    "sigma": 1,
    "distribution": "expon",
    "threshold": 0.1,
    "clusters": 2,
    "members": {"0": [1], "2": [3]},
}


class Normalized(wsnsim.Estimator):
    step_size: float = 0.3

    def update(self, state, window):
        u = window.regressors
        return state + self.step_size * u.conj().T @ (window.measurements - u @ state) / (1 + np.vdot(u, u).real)


class OnOff(wsnsim.Fading):
    def coefficients(self, scatter):
        return np.where(scatter.real > 0, 1.4j, 0.2)


class Dither(wsnsim.Mac):
    def access(self, radio):
        yield radio.wait(int(radio.uniform() * 100 * radio.airtime_ns))
        yield from radio.transmit()
        return True


class Wobble(wsnsim.Clock):
    def start(self, node, random):
        phase = random.random()
        return lambda local_ns: local_ns + round(1e6 * np.sin(local_ns / 1e10 + phase))


class Coin(wsnsim.Delay):
    def draw(self, random, count):
        return random.choice([0.0, 1.5], count)


class Fullest(wsnsim.Clustering):
    def choose_heads(self, field):
        return field.members[np.argsort(-field.energy_left_j[field.members])[:2]]


class Median(wsnsim.Combiner):
    def combine(self, reports):
        return np.median(reports.estimates.real, axis=0) + 1j * np.median(reports.estimates.imag, axis=0)


class Flat(wsnsim.Energy):
    def transmit_j(self, bits, airtime_s, distance_m):
        return 1e-3


class EveryOther(wsnsim.Sender):
    def decide(self, state, sample):
        state["skip"] = not state.get("skip")
        return None if state["skip"] else sample


class Nudge(wsnsim.Process):
    def run(self, network):
        while True:
            yield network.wait(network.random.random())
            network.sample(0)


def members(family):
    kinds = [kind for kind in family.kinds.values() if kind.built_in() or kind.__module__ == __name__]
    models = [
        kind(**{key: REQUIRED[key] for key, field in kind.model_fields.items() if field.is_required()})
        for kind in kinds
    ]
    return [pytest.param(model, id=model.kind) for model in models]


def scenario_with(model):
    tier = {"clustering": {"kind": "k-means", "clusters": 2}, "mode": "diffusion", "link": PERFECT}
    tier |= {"clustering": "every-node"} if isinstance(model, AgentWeights) else {}
    places = {
        wsnsim.Estimator: {"estimators": [model]},
        wsnsim.Sender: {"sender": model},
        wsnsim.Process: {"processes": [model]},
        wsnsim.Fading: {"link.fading": model},
        wsnsim.Mac: {"mac": model, "timing.offset_s": "random"},
        wsnsim.Clock: {"timing.clock": model},
        wsnsim.Delay: {"timing.delay_s": model},
        wsnsim.Clustering: {"tiers": [{"clustering": model, "link": PERFECT}], "network.heads": [0]},
        wsnsim.Combiner: {"tiers": [tier | {"combiner": model}]},
        wsnsim.Energy: {"energy": model},
    }
    return ring(next(keys for family, keys in places.items() if isinstance(model, family)), steps=200, runs=2)


@pytest.mark.parametrize("model", [each for family in Plugin.__subclasses__() for each in members(family)])
def test_it_is_frozen_travels_runs_and_repeats(model):
    scenario = scenario_with(model)
    with pytest.raises(ValueError, match="frozen"):
        model.anything = 1
    dataset = cross_checked(scenario)
    assert fates(dataset).sum() == dataset["packets"].sum()
    assert (dataset["steady_msd_db"] < -5).all()
    np.testing.assert_array_equal(
        cross_checked(wsnsim.Scenario(**tomllib.loads(scenario.to_toml())))["msd"], dataset["msd"]
    )
    if model.built_in():
        assert pickle.loads(pickle.dumps(scenario)).to_table() == scenario.to_table()
        assert type(model).__doc__ and all(field.description for field in type(model).model_fields.values())


@pytest.mark.parametrize("estimator", members(wsnsim.Estimator))
def test_an_estimator_is_the_same_alone_stepwise_in_both_engines_and_at_a_head(estimator):
    u = Stream(0, 0).normals("u", 0, 900, 3).T
    estimates = estimator.fit(u, u @ PARAMETER, noise_variance=0, packets_per_update=2)
    np.testing.assert_allclose(estimates[-1], PARAMETER, atol=1e-5)

    state, zeros = estimator.init(3, 1), np.zeros(2)
    for step in range(3):
        rows = u[2 * step : 2 * step + 2]
        state = estimator.update(state, wsnsim.Window(rows, rows @ PARAMETER, zeros, [0, 0], zeros, zeros + 1, zeros))
        np.testing.assert_allclose(estimator.estimate(state), estimates[step])
    assert estimator.estimate(estimator.adopt(copy.deepcopy(state), np.array([1, 2j, 3]))).tolist() == [1, 2j, 3]

    star = ring(estimators=[estimator], runs=2)
    at_head = star.replace({"network.heads_m": [[0, 0]]}, tiers=[{"link": PERFECT, "feedback": True}])
    for other in (run(star, engine="events"), cross_checked(at_head)):
        np.testing.assert_allclose(other["mean_error"], run(star, engine="slotted")["mean_error"], atol=1e-9)


@pytest.mark.parametrize("estimator", [*members(wsnsim.Estimator), wsnsim.Rls(regularization=0)])
@pytest.mark.parametrize("packets", [0, 1, 4, 40])
def test_an_estimator_goes_on_from_what_it_adopts(estimator, packets):
    """With few packets and strong noise, the matrix of RLS is singular and that of BC-RLS is indefinite."""

    def window(u, noise):
        column = np.ones(len(u))
        return wsnsim.Window(u, u @ PARAMETER, noise * column, 0 * column, 0 * column, column, noise * column)

    state, adopted = estimator.init(3, 1), np.array([1, 2j, 3])
    for u in Stream(0, 0).normals("u", 0, packets, 3).T:
        state = estimator.update(state, window(u[None], 2.0))
    uninformative = window(np.zeros((1, 3)), 0.0)._replace(noise_gain=np.zeros(1))
    state = estimator.update(estimator.adopt(state, adopted.copy()), uninformative)
    np.testing.assert_allclose(estimator.estimate(state), adopted, atol=1e-9)


@pytest.mark.parametrize("fading", members(wsnsim.Fading))
def test_a_fading_law_has_the_survival_function_that_it_claims(fading):
    scatter = Stream(1, 0).normals("check", 0, 5000)[0]
    h, powers = fading.coefficients(scatter), np.array([0.1, 0.8, 1.7])
    assert fading.coefficients(complex(scatter[0])) == pytest.approx(h[0])
    for power, share in zip(powers, fading.survival(powers), strict=True):
        assert_share((abs(h) ** 2 >= power).sum(), 5000, share)


def test_one_estimator_cannot_change_what_another_sees():
    class Vandal(wsnsim.Estimator):
        def update(self, state, window):
            window.measurements[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        cross_checked(ring(estimators=[Vandal()]))


def test_a_built_in_kind_cannot_be_taken():
    with pytest.raises(wsnsim.InputError, match="built-in kind 'clms'"):

        class Mine(Normalized):
            kind = "clms"


def test_a_kind_that_a_later_release_adds_can_be_taken(monkeypatch):
    monkeypatch.setattr(wsnsim.Estimator, "kinds", dict(wsnsim.Estimator.kinds))
    monkeypatch.setitem(wsnsim.Estimator.kinds, "kalman", wsnsim.Rls)

    class Kalman(Normalized):
        pass

    assert wsnsim.Estimator.named("kalman") is Kalman


def test_an_installed_package_adds_a_kind_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "extra-1.dist-info").mkdir()
    (tmp_path / "extra-1.dist-info" / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (tmp_path / "extra-1.dist-info" / "entry_points.txt").write_text("[wsnsim.plugins]\nfrom-afar = extra:FromAfar\n")
    (tmp_path / "extra.py").write_text("import wsnsim\nclass FromAfar(wsnsim.Clms):\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert type(ring({"estimators.0.kind": "from-afar"}).estimators[0]).__name__ == "FromAfar"
