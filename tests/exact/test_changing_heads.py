"""Ties between heads, heads that have lost their data, and the pairs that a tier can use."""

from collections import Counter

import numpy as np
import pytest

import wsnsim
from tests.support import PARAMETER, PERFECT, cross_checked, ring

JUMP = {"signal.jumps": [{"time_s": 60, "parameter": [-entry for entry in PARAMETER]}]}


def clusters(scenario):
    return dict(scenario.graph().nodes(data="cluster"))


@pytest.mark.parametrize("routing", ["fewest-hops", "least-transmissions"])
@pytest.mark.parametrize("link", [{"kind": "digital", "fading": "none", "range_m": 200}, PERFECT])
def test_of_heads_at_equal_cost_the_nearest_is_joined(routing, link):
    direct = wsnsim.Scenario.load("leach", link=link)
    assert clusters(direct.replace({"network.routing": routing})) == clusters(direct)


def test_with_no_positions_ties_are_shared_out():
    edges = [[node, head] for node in range(2, 12) for head in (0, 1)] + [[0, "sink"], [1, "sink"]]
    scenario = ring(network={"edges": edges, "heads": [0, 1]}, link=PERFECT, tiers=[{}])
    assert Counter(clusters(scenario).values()) == {"0": 6, "1": 6, "": 1}


def test_of_routes_at_equal_cost_the_shortest_is_taken():
    network = {"positions_m": [[90, 45], [90, 0], [180, 0]], "routing": "fewest-hops"}
    assert ("2", "1") in ring(network=network, link={"range_m": 120, "fading": "none"}).graph().edges


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ({}, {}),
        ({"feedback": True}, {"feedback": True}),
        ({"mode": "relay"}, {}),
        ({"mode": "relay"}, {"mode": "diffusion"}),
    ],
)
@pytest.mark.parametrize(
    ("clustering", "timing"),
    [
        ({"heads": ["head-1"]}, {"outages": [{"node": "head-1", "from_s": 20}]}),
        ({"heads": ["head-1"]}, {"outages": [{"node": "head-1", "from_s": 20, "until_s": 90}]}),
        ({"kind": "leach", "head_probability": 0.1, "round_steps": 4}, {}),
    ],
)
def test_with_no_head_below_the_upper_heads_leave_the_sink_alone(lower, upper, clustering, timing):
    """One head or none in each tier, and perfect links: whoever estimates, it is the star."""
    star = ring(JUMP, nodes=1, link=PERFECT, steps=120)
    tiers = [lower | {"clustering": clustering}, upper | {"clustering": {"heads": ["head-0"]}}]
    tiered = star.replace({"network.heads_m": [[10, 10], [20, 20]]}, tiers=tiers, timing=timing)
    np.testing.assert_allclose(cross_checked(tiered)["msd"], cross_checked(star)["msd"])


@pytest.mark.parametrize("above", [[], [{"clustering": {"heads": ["head-0", "head-1"]}}]])
def test_a_head_whose_members_are_gone_is_not_averaged_in(above):
    network = {"positions_m": [[100, 0], [-100, 0]], "heads_m": [[90, 0], [-90, 0]]}
    keys = {"timing.outages": [{"node": 1, "from_s": 30}]} | JUMP
    dataset = cross_checked(ring(keys, network=network, link=PERFECT, steps=120, tiers=[{}, *above]))
    np.testing.assert_allclose(dataset["msd"][:, 30:], dataset["head_msd"].sel(head="head-0")[:, 30:])


def test_a_tiers_own_link_keeps_to_the_listed_edges_unless_it_is_a_second_radio():
    network = {"edges": [*([n, (n + 1) % 10] for n in range(10)), [0, "sink"]], "heads": range(10)}
    tier = {"mode": "diffusion", "link": {"kind": "digital", "success_probability": 0.5}}
    scenario = ring(network=network, link=PERFECT, steps=1, tiers=[tier])
    assert cross_checked(scenario)["transmissions"] == 2 * 10
    assert cross_checked(scenario.replace({"tiers.0.own_radio": True}))["transmissions"] == 9 * 10


def test_beside_measured_links_a_tiers_own_link_is_a_second_radio_and_says_so(tmp_path):
    rows = [f"{n},{(n + step) % 5},0.9" for n in range(5) for step in (1, 4)]
    (tmp_path / "links.csv").write_text("\n".join(["from,to,delivery", *rows, "0,gate,1"]))
    network = {"links_file": tmp_path / "links.csv", "sink": "gate", "heads": range(5)}
    scenario = ring(network=network, link={"kind": "digital"}, steps=1, tiers=[{"mode": "diffusion", "link": PERFECT}])
    with pytest.warns(wsnsim.SimulationWarning, match="tiers.0.link is taken for a second radio"):
        assert wsnsim.run(scenario, workers=1).dataset["transmissions"] == 4 * 5
    listed = cross_checked(scenario.replace({"tiers.0.own_radio": False}))
    assert listed["message_fates"].sel(fate="used") == listed["transmissions"] == 2 * 5


@pytest.mark.parametrize("assumed", ["online", 0.08, 0.02])
def test_a_noiseless_hop_is_not_charged_with_noise(assumed):
    star = ring({"estimators.bc-clms.link_noise_variance": assumed})
    relayed = star.replace({"network.heads_m": [[0, 0]]}, tiers=[{"mode": "relay", "link": PERFECT}])
    np.testing.assert_allclose(cross_checked(relayed)["mean_error"], cross_checked(star)["mean_error"], atol=1e-12)
