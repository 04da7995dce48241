"""Real values, impulses, noisy regressors, a user's own source, and normalized LMS."""

import itertools

import numpy as np
import pytest
import xarray as xr

import wsnsim
from tests.ingredients import EVERY_KIND, HEADS, NOISY, REAL, Turning
from tests.support import PERFECT, assert_same, cross_checked, ring, run, stacked, windows_of
from wsnsim.engines.events.nodes import sample_stream as meter
from wsnsim.engines.slotted import star


def sourced(source, overrides=None, **keys):
    return ring({"signal": {"source": source}} | (overrides or {}), **keys)


@pytest.mark.parametrize(
    "overrides",
    [
        REAL,
        REAL | NOISY | {"link.estimation_error_variance": 0.1, "signal.drift_variance_per_s": 1e-3},
        REAL | {"link.estimation_error_variance": 0.05, "link.alarm": "true-snr", "link.fading.correlation": 0.9},
        NOISY | {"link.estimation_error_variance": 0.1},
        NOISY | {"link.kind": "digital", "link.quantizer": {"bits": 4, "full_scale": 2}},
        REAL | {"link.kind": "digital", "link.quantizer": {"bits": 3, "full_scale": 2}},
        {"signal": {"source": Turning(), "noise_variance": 0.1, "values": "real"}} | NOISY,
    ],
    ids=str,
)
def test_both_engines_give_the_same_result(overrides):
    scenario = ring(overrides, runs=3, steps=200, estimators=[*EVERY_KIND, wsnsim.Nlms(step_size=0.3)])
    fast, slow = (run(scenario, engine=engine) for engine in ("slotted", "events"))
    margins = [name for name in fast if name.endswith(("margin", "low", "high"))]
    xr.testing.assert_allclose(fast.drop_vars(margins), slow.drop_vars(margins), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("mode", ["relay", "combine", "diffusion"])
def test_real_data_stays_real_over_hops_and_between_heads(mode):
    keys = {"tiers": [HEADS | {"mode": mode}], "link.estimation_error_variance": 0.1, "link.range_m": 900}
    keys |= {"signal.drift_variance_per_s": 0.01, "timing.sampling": "poisson"}
    error = cross_checked(ring(REAL | NOISY | keys, estimators=EVERY_KIND[:5]))["mean_error"]
    assert error.sel(part="real").all() and not error.sel(part="imag").any()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("signal.parameter", [1, 1j, 0]),
        ("signal.jumps", [{"time_s": 1, "parameter": [1, 1j, 0]}]),
        ("signal.regressor_covariance", [[1, 0.1j, 0], [-0.1j, 1, 0], [0, 0, 1]]),
    ],
)
def test_real_values_refuse_complex_numbers(key, value):
    with pytest.raises(wsnsim.InputError, match=f"{key}.*expected real numbers"):
        ring(REAL).replace({key: value})


def test_a_recording_is_real_only_if_its_numbers_are(tmp_path):
    def scenario(last):
        (tmp_path / "data.csv").write_text("\n".join(["t,x,y", *(f"{t},{t % 3},{t % 5}" for t in range(49)), last]))
        columns = {"time_column": "t", "target_column": "y", "regressor_columns": ["x"]}
        return ring(signal={"values": "real", "recording": {"file": tmp_path / "data.csv", **columns}}, nodes=1)

    for engine in ("slotted", "events"):
        received = stacked(windows_of(scenario("49,1,2"), engine=engine), "regressors")
        assert (received.real % 1).all() and not received.imag.any()
    with pytest.raises(wsnsim.InputError, match=r"signal\.values.*holds complex"):
        scenario("49,1,2+1j")


def test_a_window_gives_the_sensors_noise_with_its_age_weight_and_that_noise_spares_the_measurement():
    keys = {"link": PERFECT, "timing.delay_s": 2, "fusion.age_half_life_s": 1}
    clean, noisy = (windows_of(ring(keys | {"signal.regressor_noise_variance": each})) for each in (0, [0, 1, 2, 3]))
    for name in ("noise_variance", "measured_noise_variance"):
        np.testing.assert_allclose(stacked(noisy, name), stacked(noisy, "sender") / 4)
    np.testing.assert_array_equal(stacked(noisy, "measurements"), stacked(clean, "measurements"))


@pytest.mark.parametrize("engine", ["slotted", "events"])
@pytest.mark.parametrize("base", [wsnsim.BcClms, wsnsim.BcRls])
def test_every_mode_compensates_for_the_sensor_and_the_quantizer_even_in_a_subclass(base, engine):
    class Wrapped(base):
        def update(self, state, window):
            return super().update(state, window)

    modes = enumerate(itertools.product((base, Wrapped), ("known", "online", 0)))
    step = {"step_size": 0.02} if base is wsnsim.BcClms else {}
    estimators = [kind(name=str(place), link_noise_variance=mode, **step) for place, (kind, mode) in modes]
    link = PERFECT | {"quantizer": {"bits": 3, "full_scale": 4}}
    curves = run(ring(NOISY, link=link, estimators=estimators), engine=engine)["msd"].values
    np.testing.assert_allclose(curves, np.broadcast_to(curves[0], curves.shape), rtol=1e-9)


def test_information_counts_impulses_and_noisy_regressors():
    seen = []

    class Watching(wsnsim.Combiner):
        def weights(self, reports):
            seen.append(reports.information.sum())
            return reports.information

    cross_checked(ring(NOISY, link=PERFECT, tiers=[HEADS | {"combiner": Watching()}]))
    assert seen[0] == pytest.approx(np.sum(1 / (0.05 + 0.4 + np.array([0.1, 0, 0.3, 0.2]))))


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_a_source_gives_a_delay_line_that_measures_its_truth_of_the_moment(engine):
    scenario = sourced(Turning(rate=0.3), link=PERFECT, nodes=1)
    windows = windows_of(scenario, engine=engine)
    u, d = stacked(windows, "regressors"), stacked(windows, "measurements")
    np.testing.assert_array_equal(u[1:, 1:], u[:-1, :-1])
    still = scenario.replace(estimators=[wsnsim.Clms(step_size=1e-30)])  # its error is the truth
    truth = run(still, engine=engine)["mean_error"].values[0, :, :, 0]
    np.testing.assert_allclose(d, (u * truth).sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(truth[2:] + truth[:-2], 2 * np.cos(0.3) * truth[1:-1], atol=1e-12)
    assert len(set(run(still.replace(runs=4), engine=engine)["run_steady_msd"].values[0])) == 4


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_a_source_depends_on_no_block_size(engine, monkeypatch):
    whole = run(sourced(Turning(), runs=3), engine=engine)
    monkeypatch.setattr(star, "_NUMBERS_AT_ONCE", 7 * 16)
    monkeypatch.setattr(meter, "_NUMBERS_HELD", 1)
    np.testing.assert_allclose(run(sourced(Turning(block=13), runs=3), engine=engine)["msd"], whole["msd"], rtol=1e-10)


def test_a_source_runs_at_heads_in_sweeps_and_on_workers():
    scenario = sourced(Turning(), {"timing.sampling": "poisson"}, runs=2, tiers=[HEADS])
    here, there = (wsnsim.sweep(scenario, {"signal.source.rate": [0, 1]}, workers=n).dataset for n in (1, 2))
    assert_same(here, there)
    assert np.diff(here["steady_msd_db"], axis=0).all()
    assert "signal.source" in wsnsim.predict(sourced(Turning())).estimators["clms"].note


class Listed(wsnsim.Source):
    """Ends with the run, unless its fault comes first."""

    fault: str = ""

    def truth(self, random, times_s):
        return np.where((times_s[:, None] == 3.5) & (self.fault == "truth"), np.nan, [1, 2])

    def regressors(self, random, node):
        for number in range(7 if (self.fault, node) == ("ends", 2) else 50):
            faults = {"raises": lambda: {}["missing"], "shape": lambda: [1], "complex": lambda: [1, 1j], "text": str}
            yield faults.get(self.fault if (node, number) == (2, 7) else "", lambda: [1, 0])()

    def noise(self, random, node):
        yield from range(50)


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_a_source_may_end_with_the_run_and_adds_its_own_noise(engine):
    windows = windows_of(sourced(Listed(), link=PERFECT, nodes=1), engine=engine)
    np.testing.assert_array_equal(stacked(windows, "measurements"), 1 + np.arange(50))


@pytest.mark.parametrize("engine", ["slotted", "events"])
@pytest.mark.parametrize("fault", ["raises", "shape", "complex", "text", "ends"])
def test_an_error_in_a_source_keeps_its_type_and_names_class_node_and_time(fault, engine):
    keys = {"signal.values": "real", "network.ids": list("abcd"), "period_s": 0.5}
    place = r"Listed\.regressors, at node c in run 0, for sample 7 at 3\.5 s"
    with pytest.raises(KeyError if fault == "raises" else wsnsim.InputError, match=place):
        run(sourced(Listed(fault=fault), keys, link=PERFECT), engine=engine)


def test_a_bad_truth_and_keys_that_a_source_replaces_are_refused():
    with pytest.raises(wsnsim.InputError, match=r"finite numbers. In Listed\.truth, for all nodes, at 3\.5 s"):
        sourced(Listed(fault="truth"), period_s=0.5)
    with pytest.raises(wsnsim.InputError, match="remove it to use a source"):
        sourced(Listed(), {"signal.drift_variance_per_s": 1})


@pytest.mark.parametrize("size", [1, 3])
def test_nlms_by_hand(size):
    random = np.random.default_rng(0)
    data = random.normal(size=(30, 5)) + 1j * random.normal(size=(30, 5))
    w, expected = np.zeros(4), []
    for window in data.reshape(-1, size, 5):
        u, d = window[:, :4], window[:, 4]
        w = w + 0.7 * u.conj().T @ (d - u @ w) / (0.2 + np.linalg.norm(u) ** 2)
        expected.append(w)
    found = wsnsim.Nlms(step_size=0.7, regularization=0.2).fit(data[:, :4], data[:, 4], packets_per_update=size)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert not wsnsim.Nlms(step_size=1, regularization=0).fit([[0, 0]], [1]).any()


def test_a_users_own_nlms_keeps_its_kind(monkeypatch):
    monkeypatch.setitem(wsnsim.Estimator.kinds, "nlms", wsnsim.Nlms)

    class Nlms(wsnsim.Estimator):
        def update(self, state, window):
            return state

    assert type(ring(estimators=[{"kind": "nlms"}]).estimators[0]) is Nlms
    assert type(ring(estimators=[wsnsim.Nlms(step_size=1)]).replace(runs=2).estimators[0]) is wsnsim.Nlms
