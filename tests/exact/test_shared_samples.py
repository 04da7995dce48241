"""Agents that send their samples to their neighbours."""

import numpy as np
import pytest

import wsnsim
from tests.ingredients import EVERY_KIND, ORDERS, random_synchronous_scenario
from tests.support import PERFECT, assert_close, assert_mean, assert_share, bias_misses, ring, run, stacked, windows_of

ALONE = {"mode": "diffusion", "clustering": "every-node", "combiner": "none"}
PATH = {"edges": [[0, 1], [1, 2], [2, 3]]}
ENGINES = ["events", "slotted"]


def sharing(rule=True, tier=None, **keys):
    return ring(**{"link": PERFECT, "tiers": [ALONE | {"share_samples": rule} | (tier or {})]} | keys)


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_complete_graph_with_weights_of_one_each_agent_is_the_fusion_center(engine):
    # An assumed link noise would differ, as an agent's own sample crosses no link.
    keys = {"estimators": [each for each in EVERY_KIND if each.get("name") != "assumed"], "runs": 2}
    agents, center = run(sharing(**keys), engine=engine), run(ring(link=PERFECT, **keys))
    for head in agents["head"]:
        np.testing.assert_allclose(agents["head_msd"].sel(head=head), center["msd"], rtol=1e-8)
    assert agents["packets"].sum() == 3 * center["packets"].sum()
    assert agents["bits"] == 3 * center["bits"]


MATRIX = [[0.5, 0.1, 0, 0], [0.5, 0.6, 0, 0], [0, 0.3, 0.2, 0.4], [0, 0, 0.8, 0.6]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rule", "given_by_agent_1"),
    [
        (True, [1, 1, 1]),
        ("uniform", [1 / 3] * 3),
        ("metropolis", [1 / 3] * 3),
        ("hastings", [1 / 4, 7 / 12, 1 / 6]),  # σ² = 2, 1, 2 and n = 2, 3, 3
        ({"kind": "matrix", "weights": MATRIX}, [0.1, 0.6, 0.3]),
        ({"kind": "matrix", "weights": np.transpose(MATRIX).tolist()}, [0.5, 0.6, 0]),  # its rows sum to 1
    ],
)
def test_a_weight_scales_a_packet_by_its_root(rule, given_by_agent_1, engine):
    def at_agent_1(rule):
        scenario = sharing(rule, network=PATH, steps=1).replace({"signal.noise_variance": [2, 1, 2, 1]})
        return next(each for each in windows_of(scenario, engine=engine) if each.sender.tolist() == [0, 1, 2])

    ratio = at_agent_1(rule).measurements / at_agent_1(True).measurements
    np.testing.assert_allclose(ratio, np.sqrt(given_by_agent_1))


@pytest.mark.parametrize("engine", ENGINES)
def test_each_copy_meets_noise_of_its_own_on_the_tiers_link(engine):
    clean = stacked(windows_of(sharing(steps=300), engine=engine), "measurements")
    windows = windows_of(sharing(tier={"link": PERFECT | {"noise_variance": 0.5}}, steps=300), engine=engine)
    noise = (stacked(windows, "measurements") - clean).reshape(300, 4, 4)  # step, receiver, sender
    np.testing.assert_array_equal(stacked(windows, "noise_variance").reshape(300, 4, 4)[0], 0.5 * (1 - np.eye(4)))
    assert not np.einsum("skk->sk", noise).any()
    assert_mean(abs(noise[:, 1:, 0]) ** 2, 0.5)
    assert_mean((noise[:, 1, 0] * noise[:, 2, 0].conj()).real, 0)


def test_link_noise_biases_an_agent_by_the_closed_form_and_bc_clms_removes_it():
    """With white regressors, the mean is w° Σ c p / Σ c p (1 + q), where p = 1 and q = 0 for its own sample."""
    link = {"kind": "digital", "success_probability": 0.6, "noise_variance": 0.5}
    scenario = sharing("uniform", link=link, runs=300, steps=800).replace({"signal.regressor_correlation": 0})
    data = run(scenario, engine="slotted")
    lost = 1 - (1 + 3 * 0.6) / (1 + 3 * 0.6 * 1.5)
    parameter = np.array(scenario.signal.parameter)
    assert bias_misses(data, "clms", lost * np.column_stack([parameter.real, parameter.imag])) <= 1
    assert bias_misses(data, "bc-clms") <= 1
    assert "it reaches several" in data["theory_note"].values[0]


@pytest.mark.parametrize("seed", range(24))
def test_both_engines_agree(seed):
    scenario = random_synchronous_scenario(seed)
    rule, combiner = (
        [True, "metropolis", "hastings"][seed % 3],
        ["none", "information", "metropolis", "uniform"][seed % 4],
    )
    tier = ALONE | {"share_samples": rule, "combiner": combiner, "order": ORDERS[seed // 8], "broadcast": seed % 5 < 2}
    scenario = scenario.replace(tiers=[tier | ({"link": scenario.tiers[0].link} if scenario.tiers else {})], steps=12)
    assert_close(*(run(scenario, engine=engine) for engine in ENGINES))


@pytest.mark.parametrize("quantizer", [None, {"bits": 5, "full_scale": 5}])
def test_sets_of_data_are_the_runs_of_a_network_that_does_not_vary(quantizer):
    link = PERFECT | {"noise_variance": 0.1, "quantizer": quantizer}
    scenario = sharing("metropolis", {"delay_s": 1.5}, link=link, network=PATH, estimators=EVERY_KIND)
    np.testing.assert_allclose(
        run(scenario.replace(data_draws=3))["msd"], run(scenario.replace(runs=3))["msd"], rtol=1e-9
    )


def test_a_late_copy_joins_a_later_window_and_an_age_weight_multiplies_its_own():
    scenario = sharing("uniform", {"delay_s": 0.5}, steps=2, fusion={"age_half_life_s": 1})
    late, prompt = windows_of(scenario)[-1], windows_of(sharing(steps=1))[-1]
    assert late.age_s.tolist() == [1, 1, 1, 0]
    np.testing.assert_allclose(late.measurements[:3], np.sqrt(0.5 / 4) * prompt.measurements[:3])


def test_every_copy_is_traced_to_one_fate_under_contention_and_failures():
    timing = {"offset_s": "random", "outages": [{"node": 1, "from_s": 0.05, "until_s": 0.1}]}
    scenario = sharing(mac="csma", timing=timing, period_s=0.01, steps=20)
    data, packets = run(scenario), wsnsim.trace(scenario).packets
    packets = packets[packets.duplicated(["node", "number"])]  # the first row of a sample is its agent's own use
    assert len(packets) == data["packets"].sum() == data["fates"].sum()
    assert packets["fate"].value_counts().to_dict() == {
        k: v for k, v in data["fates"].sum("node").to_series().items() if v
    }
    assert data["bits"] == data["transmissions"] * 8 * (32 + 17)


@pytest.mark.parametrize(
    ("tier", "problem"),
    [
        ({"share_samples": "information"}, "expected true, false, "),
        ({"share_samples": "nonsense"}, "expected true, false, "),
        ({"share_samples": MATRIX}, 'kind = "matrix"'),
        (
            {"share_samples": True, "clustering": {"heads": [0]}},
            'needs mode = "diffusion" and clustering = "every-node"',
        ),
        ({"share_samples": {"kind": "matrix", "weights": [[1]]}}, "has 1 rows; expected 4"),
    ],
)
def test_what_cannot_be_shared_is_refused(tier, problem):
    with pytest.raises(wsnsim.InputError, match=rf"^tiers\.0\.share_samples.*{problem}"):
        ring(tiers=[ALONE | tier])


@pytest.mark.parametrize("engine", ENGINES)
def test_delivery_and_age_are_those_of_the_links(engine):
    data = run(sharing(link=PERFECT | {"success_probability": 0.1}, steps=400, runs=4), engine=engine)
    assert data["packets"].sum() == 4 * 400 * 4 * 3
    assert_share(data["delivered"].sum(), data["packets"].sum(), 0.1)
    assert_mean(data["node_age_s"], 1 / (1 - 0.9**3) - 0.5)  # a sample reaches any of three neighbours, or none


def test_latency_is_that_of_the_links_and_sharing_nothing_is_warned_of():
    assert run(sharing(tier={"delay_s": 3}))["mean_latency_s"] == 3
    assert "No packet was used; the commonest fate was collided" in run(sharing(mac="aloha")).attrs["warnings"]


class EvenSeconds(wsnsim.Sender):
    def decide(self, state, sample):
        return sample.time_s % 2 == 0


def test_a_withheld_sample_counts_as_often_as_one_that_is_sent():
    data = run(sharing(sender=EvenSeconds(), network=PATH, steps=10))
    assert data["packets"].values.tolist() == [10, 20, 20, 10]
    assert data["fates"].sel(fate="withheld").values.tolist() == [5, 10, 10, 5]


def test_a_matrix_that_joins_agents_with_no_link_is_warned_of():
    data = run(sharing({"kind": "matrix", "weights": np.full((4, 4), 0.25)}, network=PATH))
    assert "share_samples joins agents that are not neighbours, to no effect: 0 and 2" in data.attrs["warnings"]


@pytest.mark.parametrize("broadcast", [False, True])
@pytest.mark.parametrize("mac", ["aloha", "slotted-aloha", "tdma", "csma", {"kind": "ideal", "bit_rate_bps": 250e3}])
def test_on_a_single_channel_an_agent_sends_samples_and_estimates_from_one_queue(mac, broadcast):
    tier = {"combiner": "uniform", "broadcast": broadcast}
    keys = {"mac": mac, "period_s": 0.03, "steps": 200, "timing": {"sampling": "poisson"}}
    trace = wsnsim.trace(sharing(tier=tier, network={"edges": [[0, 1]], "channels": "single"}, **keys))
    frames = trace.frames.query("kind != 'ack' and sender == '0'").sort_values("start_s")
    packets = trace.packets.set_index("packet").loc[frames["packet"]]
    assert set(packets["kind"]) == {"sample", "estimate"}
    assert (frames["start_s"].values[1:] >= frames["end_s"].values[:-1]).all()
    assert packets["sampled_s"].is_monotonic_increasing
