"""Every node an agent, against the recursions of the literature written out as loops."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import wsnsim
from tests.ingredients import ORDERS
from tests.support import PARAMETER, PERFECT, cross_checked, run
from wsnsim import InputError, Network, Scenario

GRAPH = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (1, 3), (1, 4)])
LINKED = nx.to_numpy_array(GRAPH, range(5)) + np.eye(5)
SIZES = LINKED.sum(axis=0)
NOISE = np.array([0.01, 0.2, 0.05, 0.4, 0.1])
STEP_SIZES = np.array([0.02, 0.05, 0.1, 0.03, 0.07])
OWN = LINKED * np.arange(1, 26).reshape(5, 5) ** 0.5
OWN /= OWN.sum(axis=0)
ENGINES = ["events", "slotted"]


def keeping_the_rest(weights):
    others = weights * (LINKED - np.eye(5))
    return others + np.diag(1 - others.sum(axis=0))


# Entry [l, k] is what agent k gives agent l.
WEIGHTS = {
    "uniform": LINKED / SIZES,
    "metropolis": keeping_the_rest(1 / np.maximum.outer(SIZES, SIZES)),
    "hastings": keeping_the_rest(NOISE / np.maximum.outer(SIZES * NOISE, SIZES * NOISE)),
    "none": np.eye(5),
    "matrix": OWN,
}


def agents(overrides=None, **tier):
    scenario = Scenario(
        runs=1,
        steps=30,
        signal={"parameter": PARAMETER, "noise_variance": NOISE},
        network=Network.from_graph(GRAPH),
        link=PERFECT,
        tiers=[{"mode": "diffusion", "clustering": "every-node"} | tier],
        estimators=[wsnsim.Clms(step_size=STEP_SIZES)],
    )
    return scenario.replace(overrides or {})


@pytest.fixture(scope="module")
def samples():
    """Shaped (steps, agents, length + 1)."""
    seen = []

    class Spy(wsnsim.Sender):
        def decide(self, state, sample):
            seen.append([*sample.regressors, sample.measurement])
            return sample

    cross_checked(agents({"sender": Spy()}))
    return np.reshape(seen, (30, 5, -1))


def by_hand(samples, weights, order, every=1):
    w, curves = np.zeros((5, 3), complex), []
    for step, z in enumerate(samples, start=1):
        a = weights.T if step % every == 0 else np.eye(5)

        def s(x, u=z[:, :-1], d=z[:, -1]):
            return (STEP_SIZES * (d - (u * x).sum(axis=1)))[:, None] * u.conj()

        w = dict(zip(ORDERS, (a @ (w + s(w)), a @ w + s(a @ w), a @ w + s(w)), strict=True))[order]
        curves.append((abs(PARAMETER - w) ** 2).sum(axis=1))
    return np.array(curves).T


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("combiner", "every"), [*((kind, 1) for kind in WEIGHTS), ("hastings", 4)])
def test_each_agent_follows_the_recursion(samples, combiner, every, order, engine):
    given = {"kind": "matrix", "weights": OWN} if combiner == "matrix" else combiner
    data = run(agents(combiner=given, order=order, every=every), engine=engine)
    expected = by_hand(samples, WEIGHTS[combiner], order, every)
    np.testing.assert_allclose(data["head_msd"][0], expected, rtol=1e-9)
    np.testing.assert_allclose(data["msd"][0], expected.mean(axis=0), rtol=1e-9)
    assert data["transmissions"] == (combiner != "none") * 12 * (30 // every)


@pytest.mark.parametrize("order", ORDERS)
def test_over_links_that_take_time_the_curve_is_read_before_a_combination_that_follows_the_update(samples, order):
    result = wsnsim.run(agents(order=order, mac="tdma", broadcast=True), workers=1)
    seen = order.replace("adapt-then-combine", "combine-then-adapt")
    np.testing.assert_allclose(result.dataset["head_msd"][0], by_hand(samples, WEIGHTS["uniform"], seen), rtol=1e-9)
    assert any("So it is the curve of" in each for each in result.warnings) == (seen != order)


def test_a_matrix_whose_rows_sum_to_one_is_transposed_and_one_with_zeros_spares_links(samples):
    rows = cross_checked(agents(combiner={"kind": "matrix", "weights": OWN.T}))
    np.testing.assert_allclose(rows["head_msd"][0], by_hand(samples, OWN, ORDERS[0]), rtol=1e-9)
    pair = np.eye(5)
    pair[:2, :2] = 0.5
    assert cross_checked(agents(combiner={"kind": "matrix", "weights": pair}))["transmissions"] == 2 * 30


@pytest.mark.parametrize("engine", ENGINES)
def test_a_broadcast_is_one_frame_to_the_farthest_and_fades_as_the_several_would(engine):
    places = np.array([[0, 0], [30, 0], [30, 40], [60, 40], [60, 0]])
    keys = {"network.positions_m": places, "energy": "first-order", "mac.payload_bytes": 20}
    keys |= {"link": {"range_m": 60, "noise_variance": 1e-3}}
    several, one = (run(agents(keys, broadcast=each), engine=engine) for each in (False, True))
    np.testing.assert_array_equal(one["head_msd"], several["head_msd"])
    np.testing.assert_array_equal(one["message_fates"], several["message_fates"])
    assert one["transmissions"] == 5 * 30

    farthest_m = (np.linalg.norm(places[:, None] - places, axis=2) * LINKED).max(axis=1)
    per_bit_j = 50e-9 + 10e-12 * farthest_m**2
    np.testing.assert_allclose(one["energy_by_use_j"].sel(use="transmit"), 30 * 8 * 20 * per_bit_j.sum())
    np.testing.assert_allclose(*(each["energy_by_use_j"].sel(use="receive") for each in (one, several)))


def test_an_agent_comes_back_with_its_own_estimate_and_nobody_elses():
    outage = {"timing.outages": [{"node": 2, "from_s": 10, "until_s": 20}], "estimators.clms.step_size": 0.05}
    seen = []

    class Watch(wsnsim.Process):
        def run(self, network):
            for time_s in (9.5, 20):
                yield network.until(time_s)
                yield network.wait(0)
                seen.append(network.estimate(head=2))

    cross_checked(agents(outage | {"processes": [Watch()]}, combiner="none"))
    np.testing.assert_array_equal(*seen)


def test_there_is_no_sink_and_a_grid_keeps_its_middle():
    scenario = agents({"network": {"layout": "grid", "nodes": 5, "size_m": 90}})
    assert set(agents().graph()) == set("01234")
    assert "sink" not in cross_checked(scenario)["role"]
    nine = Scenario.load("diffusion", {"network.layout": "grid", "network.nodes": 9})
    assert nine.graph().nodes["4"]["pos"] == (0, 0)


def test_parts_of_a_graph_that_is_not_connected_are_named():
    result = wsnsim.run(agents({"network": {"edges": [[0, 1], [1, 2], ["a", "b"]]}}), workers=1)
    assert "The diffusion graph is not connected. Its 2 parts share nothing: [0, 1, 2], [a, b]." in result.warnings
    assert not any("connected" in each or "alone" in each for each in wsnsim.run(agents(combiner="none")).warnings)


def test_weights_on_pairs_with_no_link_are_named():
    result = wsnsim.run(agents(combiner={"kind": "matrix", "weights": np.full((5, 5), 0.2)}), workers=1)
    assert any("not neighbours" in each and "0 and 2" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("overrides", "tier", "message"),
    [
        ({}, {"combiner": {"kind": "matrix", "weights": LINKED}}, "column 1 sums to 5"),
        ({}, {"combiner": {"kind": "matrix", "weights": np.eye(4)}}, "has 4 rows; expected 5"),
        ({}, {"combiner": {"kind": "matrix", "weights": [[1, 0], [1]]}}, "a row of 2 numbers"),
        ({}, {"combiner": {"kind": "matrix", "weights": 3}}, "a square matrix"),
        ({}, {"combiner": {"kind": "matrix"}}, "weights: is missing"),
        ({}, {"combiner": "hastings", "clustering": {"heads": [1]}}, 'needs clustering = "every-node"'),
        ({}, {"combiner": "none", "mode": "combine"}, 'needs mode = "diffusion"'),
        ({"fusion.policy": "on-arrival"}, {"order": "consensus"}, 'needs fusion.policy = "periodic"'),
        ({"estimators.clms.step_size": [0.1, 0.2]}, {}, "a list of 5"),
    ],
)
def test_what_cannot_be_meant_is_refused(overrides, tier, message):
    with pytest.raises(InputError, match=message):
        agents(overrides, **tier)


def test_in_a_star_a_sensors_step_size_is_that_of_its_samples():
    u, d = np.array([[1.0], [2.0]]), np.array([3.0, 5.0])
    w = wsnsim.BcClms(step_size=[0.1, 0.01]).fit(u, d, sender=[0, 1], noise_variance=0.5)
    np.testing.assert_allclose(w[:, 0], [0.3, 0.3 + 0.01 * (2 * (5 - 2 * 0.3) + 0.5 * 0.3)])


def test_a_delay_past_the_wait_is_warned_of_and_one_within_it_leaves_nothing_stale():
    late, timely = (wsnsim.run(agents(order="consensus", delay_s=each), workers=1) for each in (0.7, 0.1))
    assert any("less than the delay" in each for each in late.warnings)
    assert not any("less than the delay" in each for each in timely.warnings)
    assert timely.dataset["message_fates"].sel(fate="used") == timely.dataset["message_fates"].sum() == 12 * 29


class EveryOtherLate(wsnsim.Delay):
    late_s: float

    def draw(self, random, count):
        return np.resize([self.late_s, 0.1], count)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("late_s", [1.2, 2.1, 4.1])  # the first meets the newer one in one combination
def test_an_overtaken_estimate_counts_as_little_as_one_that_never_comes(order, late_s):
    overtaken, missing = (run(agents(order=order, delay_s=EveryOtherLate(late_s=each))) for each in (late_s, 1000))
    np.testing.assert_allclose(overtaken["head_msd"], missing["head_msd"], rtol=1e-12)
    assert overtaken["message_fates"].sel(fate="used") == missing["message_fates"].sel(fate="used") > 0
    assert overtaken["message_fates"].sel(fate="stale") >= 12 * 12


def test_the_map_names_every_agent():
    ax = wsnsim.run(agents(), workers=1).plot("map", ax=Figure().add_subplot())
    assert {text.get_text() for text in ax.texts} == set("01234")
