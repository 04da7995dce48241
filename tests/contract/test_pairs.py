"""Two ways to say the same thing give the same numbers, on seeded random scenarios."""

import tomllib

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import wsnsim
from tests.strategies import CLUSTERING, SEEDED, VALID, strategy
from tests.support import PERFECT, cross_checked, ring
from wsnsim import Scenario

pytestmark = pytest.mark.slow

pairs = settings(max_examples=40, phases=[Phase.generate], **SEEDED)
AT_ONCE = {"link": PERFECT, "mac": "ideal", "delay_s": 0}


def assert_agree(first, second, names=("mean_error", "fates")):
    one, other = cross_checked(first), cross_checked(second)
    for name in names:
        np.testing.assert_allclose(one[name], other[name], rtol=1e-7, atol=1e-10, err_msg=name)


def without(keys, *names):
    return {name: value for name, value in keys.items() if name not in names}


def stripped(value, *names):
    """Without these keys, at any depth."""
    if isinstance(value, dict):
        return {name: stripped(item, *names) for name, item in without(value, *names).items()}
    return [stripped(item, *names) for item in value] if isinstance(value, list) else value


def tame(keys):
    """Without the estimator that blows rounding errors up."""
    estimators = [each for each in keys["estimators"] if each.get("name") != "wild"]
    return keys | {"estimators": estimators or [{"kind": "bc-rls"}], "steps": 20}


TAME = VALID.map(tame)
COARSE_POINTS = st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 4)), min_size=4, max_size=10, unique=True)


def structure(scenario):
    graph = scenario.graph()
    return dict(graph.nodes(data="cluster")), dict(graph.nodes(data="role")), set(graph.edges)


@pairs
@given(TAME, COARSE_POINTS, st.randoms(use_true_random=False))
def test_renumbering_changes_no_cluster_or_route(keys, points, random):
    """Points on a coarse lattice make many ties. LEACH and shadowing are left out, as their draws go by number."""
    assume("leach" not in str(keys))
    keys = stripped(keys, "shadowing_db")

    def listed(order):
        places = {"ids": [str(node) for node in order], "positions_m": [np.multiply(points[n], 20) for n in order]}
        return Scenario(**keys | {"network": without(keys["network"], "layout", "nodes", "size_m") | places})

    nodes = range(len(points))
    assert structure(listed(nodes)) == structure(listed(random.sample(nodes, len(nodes))))


@pairs
@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=12), st.randoms(use_true_random=False))
def test_the_order_of_edges_changes_no_cluster_or_route(ends, random):
    edges = [*(pair for pair in sorted(ends) if pair[0] < pair[1]), (0, "sink"), (1, "sink")]

    def listed(edges):
        return ring(network={"edges": edges, "heads": [0, 1], "routing": "fewest-hops"}, link=PERFECT, tiers=[{}])

    assert structure(listed(edges)) == structure(listed(random.sample(edges, len(edges))))


@pairs
@given(TAME, st.sampled_from(["relay", "combine"]))
def test_a_top_tier_that_only_passes_things_on_changes_nothing(keys, mode):
    """Its one head stands where the sink did."""
    # A head draws from a stream of its own, which would show in its shadowing and in the feedback that it sends.
    keys = stripped(keys, "shadowing_db", "feedback", "energy", "fusion", "routing", "channels")
    below = [tier | {"wait_s": 0.001} for tier in keys["tiers"] if tier["mode"] in ("relay", mode)]
    assume(mode == "relay" or any(tier["mode"] == "combine" for tier in below))
    keys["estimators"] = [each for each in keys["estimators"] if "conventional" not in each["kind"]] or [
        {"kind": "rls"}
    ]
    if not below:  # a link that is dropped for an outage starts its fading afresh, and a star drops none
        keys = stripped(keys, "outages")
    passing = {"clustering": {"heads": ["head-0"]}, "mode": mode, **AT_ONCE}
    plain = Scenario(**keys | {"tiers": below})
    assert_agree(plain, plain.replace({"network.heads_m": [[0, 0]]}, tiers=[*below, passing]))


@pairs
@given(TAME, strategy(CLUSTERING))
def test_a_tier_of_perfect_relays_over_perfect_links_changes_nothing(keys, clustering):
    keys = without(keys, "energy", "mac", "fusion", "tiers") | {"link": PERFECT}
    star = Scenario(**keys).replace({"timing.delay_s": 0, "timing.outages": []})
    assert_agree(star, star.replace(tiers=[{"clustering": clustering, "mode": "relay"}]))


@pairs
@given(
    TAME,
    st.sampled_from(["relay", "combine", "diffusion"]),
    st.sampled_from(["ideal", "tdma", "slotted-aloha"]),
    st.booleans(),
)
def test_a_dedicated_head_is_a_silent_sensor(keys, mode, mac, feedback):
    """The heads' links and clocks are not random here, as each node draws by its own number."""
    sensors, heads = [[30, 5], [-40, 9], [25, -20], [-10, -30]], [[20, 0], [-20, 0]]
    timing = {"duty_period_s": 1, "clock": {"drift_ppm": 3e4, "error_s": 0.002}, "offset_s": 0.001}
    link = {"kind": "digital", "fading": "none", "range_m": 100}
    tier = {"mode": mode, "link": link, "mac": mac, "delay_s": 0, "feedback": feedback and mode == "combine"}
    keys = without(keys, "mac") | {"timing": timing, "tiers": [tier | {"wait_s": 0} if mac != "ideal" else tier]}
    keys = stripped(keys, "battery_j", "shadowing_db")
    dedicated = cross_checked(Scenario(**keys | {"network": {"positions_m": sensors, "heads_m": heads}}))
    keys |= {"network": {"positions_m": sensors + heads, "heads": [4, 5]}}
    silent = cross_checked(Scenario(**keys).replace({"timing.duty_cycle": [1, 1, 1, 1, 0, 0]})).isel(node=slice(4))
    for name in {"mean_error", "fates", "message_fates", "mean_latency_s", "energy_j"} & set(silent):
        np.testing.assert_allclose(dedicated[name], silent[name], err_msg=name)


@pairs
@given(TAME)
def test_routing_over_one_hop_is_direct_routing(keys):
    """Failures are left out: routes are mended at the next period, and a star has none to mend."""
    direct = Scenario(**stripped(keys, "shadowing_db", "battery_j", "outages", "routing")).replace(
        {"network.size_m": 10}
    )
    assume(all(share > 0.5 for _, _, share in direct.graph().edges(data="success_probability")))
    assert_agree(direct, direct.replace({"network.routing": "fewest-hops"}))


@pairs
@given(TAME)
def test_spelling_out_every_default_changes_nothing_and_warns_of_nothing_new(keys):
    scenario = Scenario(**keys)
    table = tomllib.loads(scenario.to_toml())
    table["timing"].setdefault("period_s", table["period_s"])
    table["network"] |= {"fusion_center_m": [0, 0], "field_center_m": [0, 0]}
    for tier in table["tiers"]:
        tier |= {"link": table["link"], "mac": table["mac"], "delay_s": table["timing"]["delay_s"]} | tier
    spelt = Scenario(**table)
    assert_agree(scenario, spelt)
    saved = Scenario(**tomllib.loads(scenario.to_toml()))
    assert cross_checked(saved).attrs["warnings"] == cross_checked(scenario).attrs["warnings"]


@pairs
@given(TAME, st.booleans(), st.booleans())
def test_assuming_the_true_noise_is_knowing_it(keys, by_node, noisy_sensors):
    nodes = keys["network"]["nodes"]
    noise = np.linspace(0, 0.05, nodes).tolist() if by_node else 0.03
    scenario = Scenario(**keys).replace({"link.noise_variance": noise if noisy_sensors else 0})
    if not noisy_sensors:  # then the assumption is about the lowest link that has noise
        assume(scenario.tiers and scenario.tiers[0].mode == "relay")
        scenario = scenario.replace({"tiers.0.link.noise_variance": noise})
    known = [wsnsim.BcClms(step_size=0.02), wsnsim.BcRls()]
    assumed = [each.model_copy(update={"link_noise_variance": noise}) for each in known]
    assert_agree(scenario.replace(estimators=known), scenario.replace(estimators=assumed))


def in_other_unit(value, factor, key=""):
    if isinstance(value, dict):
        return {name: in_other_unit(item, factor, name) for name, item in value.items()}
    if isinstance(value, list):
        return [in_other_unit(item, factor, key) for item in value]
    if isinstance(value, str) or not key.endswith(("_s", "_hz")):
        return value
    return value / factor if key.endswith(("per_s", "_hz")) else value * factor


@pairs
@given(TAME, st.sampled_from([100, 10 / 3, 100 / 7, 1e4 / 3]))
def test_changing_the_unit_of_time_changes_nothing(keys, factor):
    """Airtime is left out, as 802.15.4 fixes its own times. So is a random offset, which is drawn in nanoseconds."""
    keys = stripped(keys, "mac", "energy", "error_s")
    assume("'random'" not in str(keys))
    one, other = cross_checked(Scenario(**keys)), cross_checked(Scenario(**in_other_unit(keys, factor)))
    np.testing.assert_array_equal(one["fates"], other["fates"])
    # A time that moves by a nanosecond in 0.01 s moves a random walk by the root of that share.
    np.testing.assert_allclose(one["mean_error"], other["mean_error"], atol=1e-3, rtol=1e-3)


@pairs
@given(TAME)
def test_an_estimator_does_not_depend_on_the_others(keys):
    """Alarmed packets go on to a fusion center only for the sake of conventional CLMS."""
    scenario = Scenario(**keys)
    alone = scenario.replace(estimators=[wsnsim.BcClms(step_size=0.02)])
    together = alone.replace(estimators=[*alone.estimators, wsnsim.ConventionalClms(step_size=0.02)])
    np.testing.assert_allclose(
        cross_checked(together)["mean_error"][:1], cross_checked(alone)["mean_error"], atol=1e-10
    )


@pairs
@given(TAME)
def test_a_longer_run_begins_like_a_shorter_one(keys):
    scenario = Scenario(**keys)
    longer = cross_checked(scenario.replace(steps=30))["mean_error"][:, :20]
    np.testing.assert_allclose(longer, cross_checked(scenario)["mean_error"], atol=1e-10)


@pairs
@given(TAME)
def test_counting_energy_changes_nothing_else(keys):
    scenario = Scenario(**without(keys, "energy"))
    assert_agree(scenario, scenario.replace(energy="cc2420"))


@pytest.mark.parametrize("routing", ["direct", "fewest-hops"])
@pytest.mark.parametrize("delivery", [[], [0.7]])
def test_noise_on_a_tiers_link_changes_nobodys_neighbours_or_routes(routing, delivery):
    edges = [[node, (node + 1) % 6, *delivery] for node in range(6)] + [[0, "sink", *delivery]]
    link = {"kind": "digital"} if delivery else PERFECT
    for mode in ("diffusion", "combine"):
        network = {"edges": edges, "heads": [0, 1, 3], "routing": routing}
        clean = ring(network=network, link=link, tiers=[{"mode": mode}])
        assert_agree(clean, clean.replace({"tiers.0.link.noise_variance": 1e-30}), ["mean_error", "transmissions"])
