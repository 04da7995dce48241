import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, fates, ring, windows_of
from wsnsim.estimators.combiners import InformationWeights, MetropolisWeights

THREE_HEADS = {"clustering": {"kind": "k-means", "clusters": 3}, "link": PERFECT}


def field(tier, overrides=None, **keys):
    keys = {"link": PERFECT, "nodes": 12, "steps": 40, "tiers": [THREE_HEADS | tier]} | keys
    return ring(overrides, **keys)


@pytest.mark.parametrize(
    "tier", [{"mode": "relay"}, {"mode": "combine"}, {"mode": "combine", "feedback": True}, {"mode": "diffusion"}]
)
@pytest.mark.parametrize("overrides", [{}, {"mac.kind": "csma", "timing.sampling": "poisson", "period_s": 0.02}])
def test_one_cluster_is_the_star_draw_for_draw(tier, overrides):
    star = ring({"link.estimation_error_variance": 0.05} | overrides, runs=2, steps=100)
    cluster = star.replace({"network.heads_m": [[0, 0]]}, tiers=[tier | {"link": PERFECT, "mac": "ideal"}])
    first, second = cross_checked(star), cross_checked(cluster)
    np.testing.assert_allclose(second["mean_error"], first["mean_error"], rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(second["head_msd"][:, 0], first["msd"], rtol=1e-10)
    np.testing.assert_array_equal(second["fates"], first["fates"])


@pytest.mark.parametrize(
    "tier", [{"mode": "diffusion"}, {"mode": "diffusion", "combiner": "metropolis"}, {"feedback": True}]
)
def test_h_heads_with_h_times_the_step_are_one_center(tier):
    star = ring(nodes=12, link={"kind": "digital", "success_probability": 0.6, "noise_variance": 0.1})
    heads = {"network.heads_m": [[100, 0], [-50, 90], [-50, -90]], "estimators.*.step_size": 3 * 0.02}
    together = cross_checked(star.replace(heads, tiers=[tier | {"link": PERFECT}]))
    np.testing.assert_allclose(together["mean_error"], cross_checked(star)["mean_error"], rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(together["head_msd"][:, 1], cross_checked(star)["msd"], rtol=1e-10)


def test_three_tiers_of_perfect_relays_and_combiners_are_still_one_center():
    tiers = [{"clustering": {"kind": "k-means", "clusters": count}, "link": PERFECT} for count in (6, 2, 1)]
    star = ring(nodes=12, link=PERFECT)
    relayed = star.replace(tiers=[tier | {"mode": "relay"} for tier in tiers])
    np.testing.assert_allclose(cross_checked(relayed)["mean_error"], cross_checked(star)["mean_error"], atol=1e-12)
    mixed = relayed.replace(
        {f"tiers.{n}.{key}": value for n in (1, 2) for key, value in (("mode", "combine"), ("feedback", True))}
    )
    np.testing.assert_allclose(
        cross_checked(mixed.replace({"estimators.*.step_size": 0.04}))["mean_error"],
        cross_checked(star)["mean_error"],
        atol=1e-12,
    )


def test_noise_adds_up_over_analog_hops():
    link = {"fading": "none", "range_m": 150, "noise_variance": [0.1, 0.2, 0.4]}
    network = {"positions_m": [[100, 0], [200, 0], [300, 0]], "routing": "fewest-hops"}
    (window,) = windows_of(ring(steps=1, link=link, network=network))
    np.testing.assert_allclose(window.noise_variance, 0.1**2.5 / 0.01 * np.array([0.1, 0.3, 0.7]))


def test_the_sink_hears_of_the_heads_every_so_many_steps():
    curve = cross_checked(field({"every": 10}))["msd"].values[0]
    assert np.flatnonzero(np.diff(curve)).tolist() == [8, 18, 28, 38]


def test_weights_by_hand():
    estimates = np.array([1, 2j, 4])[:, None, None]
    reports = wsnsim.Reports(
        estimates, np.array([1.0, 3, 0]), np.zeros(3), np.array([3.0, 1, 5]), np.array([1.0, 5, 2])
    )
    assert InformationWeights().combine(reports).item() == pytest.approx(0.25 + 1.5j)
    # Neighbours get 1/4, 1/6 and 1/4, which leaves 1/3. The third was not heard.
    assert MetropolisWeights().combine(reports).item() == pytest.approx((1 / 3 + 2j / 4 + 4 / 6) / (3 / 4))


def test_information_is_the_precision_of_the_packets_behind_an_estimate():
    seen = []

    class Watch(wsnsim.Combiner):
        def weights(self, reports):
            seen.append(reports.information.tolist())
            return reports.information

    clustering = {"kind": "given", "members": {"0": [1, 2], "3": []}}
    cross_checked(
        field({"clustering": clustering, "combiner": Watch()}, {"link.noise_variance": 0.2}, nodes=4, steps=2)
    )
    np.testing.assert_allclose(seen, np.outer([1, 2], [1 / 0.05 + 2 / 0.25, 1 / 0.05]))
    aged = {"link.noise_variance": 0.2, "timing.delay_s": 1, "fusion.age_half_life_s": 1}
    cross_checked(field({"clustering": clustering, "combiner": Watch(), "delay_s": 0}, aged, nodes=4, steps=2))
    np.testing.assert_allclose(seen[-1], [2 / 0.05 + 2 * 0.5 / 0.25, 2 / 0.05])


def test_a_tier_has_its_own_delay_and_loss():
    relayed = cross_checked(field({"mode": "relay", "delay_s": 2}, {"timing.delay_s": 0.25}))
    assert sorted(set(relayed["node_latency_s"].values)) == [2, 2.25]
    assert fates(cross_checked(field({"mode": "relay", "link": PERFECT | {"success_probability": 0}})))["faded"] == 480


@pytest.mark.parametrize(("channels", "collided"), [("per-cluster", 0), ("per-tier", 80), ("single", 80)])
def test_clusters_collide_only_on_a_shared_channel(channels, collided):
    tier = {"clustering": {"kind": "given", "members": {"0": [1], "2": [3]}}, "mac": "ideal"}
    assert (
        fates(cross_checked(field(tier, {"network.channels": channels}, nodes=4, mac="aloha")))["collided"] == collided
    )


def test_tdma_shares_its_slots_among_all_clusters_on_the_channel():
    assert fates(cross_checked(field({"mode": "relay"}, {"network.channels": "single"}, mac="tdma")))["collided"] == 0


def test_members_of_a_failed_head_join_another_and_come_back():
    tier = {"clustering": {"kind": "given", "members": {"0": [1], "2": [3]}}}
    frames = wsnsim.trace(
        field(tier, nodes=4, steps=6, timing={"outages": [{"node": 0, "from_s": 2, "until_s": 4}]})
    ).frames
    assert frames[frames["sender"] == "1"]["receiver"].tolist() == ["0", "0", "2", "2", "0", "0"]


@pytest.mark.parametrize("estimator", [wsnsim.Clms(step_size=0.02), wsnsim.BcRls()])
def test_handing_over_keeps_the_whole_state_and_restarting_does_not(estimator):
    class InTurn(wsnsim.Clustering):
        def choose_heads(self, field):
            return [field.round % 4]

    star = ring(link=PERFECT, estimators=[estimator])
    rotating = star.replace(tiers=[{"clustering": InTurn(round_steps=10)}])
    np.testing.assert_allclose(cross_checked(rotating)["mean_error"], cross_checked(star)["mean_error"], atol=1e-12)
    restarted = cross_checked(rotating.replace({"tiers.0.handover": False}))["msd"].values[0]
    assert restarted[40] > 3 * cross_checked(star)["msd"].values[0, 40]


def test_leach_makes_each_living_node_head_once_an_epoch():
    leach = {"clustering": {"kind": "leach", "head_probability": 0.1, "round_steps": 2}}
    dataset = cross_checked(field(leach, steps=80, timing={"outages": [{"node": 5, "from_s": 40}]}))
    steps_as_head = dataset["head_msd"][0].notnull().values.reshape(12, 4, 20).sum(axis=2)
    assert steps_as_head.tolist() == [[2, 2, 0, 0] if node == 5 else [2] * 4 for node in range(12)]


@pytest.mark.parametrize("mode", ["relay", "combine", "diffusion"])
def test_in_a_round_with_no_head_nodes_send_to_the_sink(mode):
    star = ring(nodes=1, link=PERFECT)
    leach = star.replace(
        tiers=[{"mode": mode, "clustering": {"kind": "leach", "head_probability": 0.2, "round_steps": 2}}]
    )
    dataset = cross_checked(leach)
    assert dataset["head_msd"][0].notnull().sum() == 10
    np.testing.assert_allclose(dataset["mean_error"], cross_checked(star)["mean_error"], atol=1e-12)


def test_a_node_with_no_route_is_named_before_the_run():
    network = {"positions_m": [[100, 0], [200, 0], [5000, 0]], "ids": ["a", "b", "far"], "routing": "fewest-hops"}
    with pytest.warns(wsnsim.SimulationWarning) as told:
        result = wsnsim.run(ring(network=network), workers=1)
    assert str(told[0].message) == "No route, so nothing that they send arrives: node far."
    assert result.dataset["fates"].sel(node="far", fate="no_route") == 50


@pytest.mark.parametrize("tier", [{"feedback": True}, {"mode": "diffusion"}])
@pytest.mark.parametrize("slow", [{"delay_s": 0.2}, {"mac": "tdma"}, {"mac": "csma"}])
def test_links_that_are_quick_beside_the_period_only_delay_the_curve_by_a_step(tier, slow):
    rotating = {"clustering": {"kind": "leach", "head_probability": 0.5, "round_steps": 5}, "every": 5}
    quick, late = (cross_checked(field(tier | rotating | each, nodes=6, period_s=10, steps=30)) for each in ({}, slow))
    assert late["message_fates"].sel(fate="used") == late["message_fates"].sum() > 0
    if "feedback" in tier:
        np.testing.assert_allclose(late["mean_error"][:, 5::5], quick["mean_error"][:, 4:-1:5])
    else:
        np.testing.assert_allclose(late["mean_error"][:, 5::5], quick["mean_error"][:, 5::5])


def test_aloha_heads_do_not_all_send_at_once_and_lost_estimates_are_warned_of():
    counts = cross_checked(field({"mac": "aloha"}))["message_fates"]
    assert counts.sel(fate="used") > 0.9 * counts.sum()
    with pytest.warns(wsnsim.SimulationWarning, match="No estimate was used; the commonest fate was collided"):
        wsnsim.run(field({"mac": "aloha", "wait_s": 0}))


def test_a_head_that_nobody_joins_is_named_and_not_averaged_in():
    two = ring({"network.heads_m": [[100, 0], [-100, 0]], "tiers": [{}]}, nodes=6, link=PERFECT, steps=200)
    with pytest.warns(wsnsim.SimulationWarning, match="No member joins these heads: node head-2"):
        three = wsnsim.run(two.replace({"network.heads_m": [[100, 0], [-100, 0], [0, 5]]})).dataset
    np.testing.assert_allclose(three["msd"], cross_checked(two)["msd"])


def test_rls_keeps_its_history_when_the_sink_takes_over():
    star = ring(link=PERFECT, estimators=[wsnsim.Rls(forgetting_factor=1)])
    failing = {"network.heads_m": [[0, 1]], "tiers": [{}], "timing.outages": [{"node": "head-0", "from_s": 30}]}
    np.testing.assert_allclose(cross_checked(star.replace(failing))["msd"], cross_checked(star)["msd"])


def test_heads_keep_their_estimates_while_all_sensors_are_down():
    outages = [{"node": node, "from_s": 30, "until_s": 32} for node in range(4)]
    star = ring({"timing.outages": outages}, link=PERFECT)
    diffusing = star.replace({"network.heads_m": [[0, 1]], "tiers": [{"mode": "diffusion"}]})
    np.testing.assert_allclose(cross_checked(diffusing)["msd"], cross_checked(star)["msd"])


def test_information_weights_do_not_depend_on_which_estimators_run():
    raw = wsnsim.ConventionalClms(step_size=0.02)
    scenario = ring(nodes=12, tiers=[THREE_HEADS | {"combiner": "information"}], estimators=[raw])
    np.testing.assert_allclose(
        cross_checked(scenario.replace(estimators=[raw, wsnsim.Rls()]))["msd"][:1], cross_checked(scenario)["msd"]
    )


def test_a_delayed_packet_that_reaches_a_relay_after_its_route_was_dropped_still_has_a_fate():
    class Once(wsnsim.Clustering):
        def choose_heads(self, field):
            return [] if field.round else [0]

    tier = {"clustering": Once(round_steps=1), "mode": "relay", "mac": {"bit_rate_bps": 10}}
    dataset = cross_checked(field(tier, {"timing.delay_s": 1.5, "timing.offset_s": [9, 0, 0]}, nodes=3, steps=3))
    assert fates(dataset).sum() == dataset["packets"].sum() == 6


def test_a_rule_that_names_a_dead_head_is_refused():
    class Stubborn(wsnsim.Clustering):
        def choose_heads(self, field):
            return [0]

    with pytest.raises(wsnsim.InputError, match=r"tiers.0.clustering: got \[0\]; expected the numbers of living"):
        cross_checked(field({"clustering": Stubborn()}, timing={"outages": [{"node": 0, "from_s": 3}]}))


@pytest.mark.parametrize("top", [{"mode": "diffusion", "combiner": "metropolis", "neighbor_range_m": 300}, {}])
def test_a_relay_that_is_its_own_upper_head_changes_nothing(top):
    """Its packets are equalized once, and it is nobody's neighbour."""
    heads = {"clustering": {"heads": [0, 2, 4, 6]}, "link": PERFECT}
    alone = ring(nodes=12, tiers=[heads | top])
    stacked = alone.replace(tiers=[heads | {"mode": "relay"}, heads | top])
    np.testing.assert_allclose(cross_checked(stacked)["mean_error"], cross_checked(alone)["mean_error"], atol=1e-12)
