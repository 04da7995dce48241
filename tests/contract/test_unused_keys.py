"""A key that is changed either changes the result, or is named in a warning; and never both."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import wsnsim
from tests.ingredients import Turning
from tests.schema import tables_in
from tests.strategies import SEEDED, VALID
from tests.support import PERFECT, cross_checked, ring, run
from wsnsim import Scenario
from wsnsim.core.config.marks import Unused
from wsnsim.core.config.parameters import marks
from wsnsim.scenario import validation
from wsnsim.scenario.loading import preset_names
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.validation.config_warnings import config_warnings
from wsnsim.scenario.validation.unused_keys import unused_keys

LOSSY = {"kind": "digital", "success_probability": 0.6, "noise_variance": 0.05}
TWO_HEADS = {"clustering": {"kind": "k-means", "clusters": 2}}
OWN_HOPS = {"clustering": "every-node", "link": LOSSY, "mac": "ideal", "delay_s": 0}
BUSY = {"period_s": 0.004, "timing.sampling": "poisson", "network.size_m": 50}
SETTINGS = {
    "analog": {},
    "noiseless": {"link.noise_variance": 0},
    "estimated": {"link.estimation_error_variance": 0.2},
    "digital": {"link.kind": "digital"},
    "lossy": {"link": LOSSY},
    "perfect": {"link": PERFECT},
    "unplaced": {"link": LOSSY, "network": {"nodes": 4}},
    "scattered": {"network.layout": "uniform"},
    "scattered, lossy": {"network.layout": "uniform", "link": LOSSY},
    "unfaded": {"link.fading": "none", "link.kind": "digital"},
    "sensitive": {"link.sensitivity_dbm": 23, "link.kind": "digital"},
    "friis": {"link.sensitivity_dbm": -80, "link.frequency_hz": 2.4e9, "link.kind": "digital"},
    "lossy, friis": {"link": LOSSY | {"sensitivity_dbm": -80}},
    "scalar": {"signal.parameter": [1j]},
    "real parameter": {"signal.parameter": [1, -1]},
    "impulsive": {"signal.impulses": {"probability": 0.1, "variance": 9}},
    "quantized": {"link": LOSSY | {"quantizer": {"bits": 4, "full_scale": 3}}},
    "online": {"estimators.bc-clms.link_noise_variance": "online"},
    "censoring": {"sender": {"kind": "censoring", "threshold": 0.5}, "fusion.broadcast_every": 2},
    "late": {"timing.delay_s": 2.5},
    "drifting": {"timing.clock.drift_ppm": 1e5},
    "sleepy": {"timing.duty_period_s": 4, "timing.duty_cycle": 0.7},
    "awake": {"timing.duty_period_s": 4},
    "aligned": {"timing.duty_period_s": 1},
    "quorum": {"fusion.policy": "quorum", "fusion.quorum": 3},
    "quorum of one": {"fusion.policy": "quorum", "fusion.quorum": 1},
    "aloha": {"mac": "aloha"} | BUSY,
    "queued": {"mac": {"bit_rate_bps": 3e4, "queue_packets": 2}} | BUSY,
    "csma": {"mac": "csma", "link.kind": "digital"} | BUSY,
    "no acks": {"mac": {"kind": "csma", "ack": False}} | BUSY,
    "hasty": {"mac": {"kind": "csma", "max_backoffs": 0}} | BUSY,
    "tdma": {"mac": "tdma"},
    "slotted": {"mac": "slotted-aloha"} | BUSY,
    "first-order": {"energy": "first-order"},
    "first-order, near": {"energy": "first-order", "network.size_m": 60},
    "amplified": {"energy": {"amplifier_efficiency": 0.3}, "link": LOSSY},
    "cc2420": {"energy": "cc2420"},
    "cc2420, heads": {"energy": "cc2420", "tiers": [TWO_HEADS]},
    "first-order, heads": {"energy": "first-order", "tiers": [{}], "network.heads_m": [[9, 9], [-9, 9]]},
    "relay": {"tiers": [TWO_HEADS | {"mode": "relay"}]},
    "combine": {"tiers": [TWO_HEADS]},
    "late estimates": {"tiers": [TWO_HEADS | {"delay_s": 3}]},
    "one head": {"tiers": [{"clustering": {"heads": [0]}}]},
    "member fails": {"tiers": [{"clustering": {"heads": [0]}}], "timing.outages": [{"node": 1, "from_s": 9}]},
    "head fails": {
        "tiers": [{"clustering": {"heads": [0]}}],
        "timing.outages": [{"node": 0, "from_s": 9, "until_s": 20}],
    },
    "marked": {"tiers": [{}], "network.heads": [0, 2]},
    "diffusion": {"tiers": [TWO_HEADS | {"mode": "diffusion", "link": PERFECT}]},
    "agents": {"tiers": [{"clustering": "every-node", "mode": "diffusion"}], "link": LOSSY},
    "agents, own hops": {"tiers": [OWN_HOPS | {"mode": "diffusion"}], "link": PERFECT},
    "all heads, own hops": {"tiers": [OWN_HOPS], "link": PERFECT, "energy": "first-order"},
    "all relays, own hops": {"tiers": [OWN_HOPS | {"mode": "relay"}], "link": PERFECT},
    "no cooperation": {"tiers": [{"clustering": "every-node", "mode": "diffusion", "combiner": "none"}]},
    "lone diffusion": {"tiers": [{"clustering": {"heads": [0]}, "mode": "diffusion"}]},
    "contending heads": {"tiers": [TWO_HEADS | {"mode": "relay"}], "mac": "aloha"} | BUSY,
    "leach": {"tiers": [{"clustering": {"kind": "leach", "head_probability": 0.5, "round_steps": 5}}]},
    "two tiers": {"tiers": [TWO_HEADS | {"feedback": True}, TWO_HEADS], "link": LOSSY},
    "routed": {"network.routing": "fewest-hops", "link.range_m": 230, "network.layout": "uniform"},
    "listed": {"network.edges": [[0, 1], [2, 3], [1, 2], [0, "sink"]], "tiers": [{"clustering": {"heads": [0, 2]}}]},
}
LINKS = ["analog", "noiseless", "digital", "lossy", "sensitive", "friis", "unfaded", "csma"]
MODES = ["relay", "combine"]

# Each key, a value that is not its default, and the settings to try it in.
CHANGES = [
    ("seed", 2, ["analog"]),
    ("runs", 3, ["analog"]),
    ("data_draws", 3, ["analog"]),
    ("steps", 7, ["analog"]),
    ("period_s", 2, ["analog"]),
    ("signal.parameter", [1, 2, 3], ["analog"]),
    ("signal.regressor_correlation", 0.7, ["analog", "scalar"]),
    ("signal.regressor_variance", 2, ["analog"]),
    ("signal.regressor_covariance", [[2]], ["scalar"]),
    ("signal.noise_variance", 1, ["analog"]),
    ("signal.values", "real", ["real parameter"]),
    ("signal.impulses", {"probability": 0, "variance": 9}, ["analog"]),
    ("signal.impulses.probability", 0.2, ["impulsive"]),
    ("signal.impulses.variance", 4, ["impulsive"]),
    ("signal.regressor_noise_variance", 0.1, ["analog"]),
    ("signal.drift_variance_per_s", 1, ["analog"]),
    ("signal.jumps", [{"time_s": 39, "parameter": [1]}], ["scalar"]),
    ("signal.jumps", [{"time_s": 39.5, "parameter": [1]}], ["scalar"]),
    ("network.fusion_center_m", [5, 5], ["analog", "unplaced"]),
    ("network.positions_m", [[1, 1]], ["analog"]),
    ("network.layout", "grid", ["analog"]),
    ("network.nodes", 5, ["analog"]),
    ("network.size_m", 50, ["analog"]),
    ("network.field_center_m", [5, 5], ["analog"]),
    ("network.redraw", True, ["scattered", "scattered, lossy"]),
    ("network.ids", list("abcd"), ["analog"]),
    ("network.heads", [1], ["analog", "combine", "leach", "one head", "marked"]),
    ("network.heads_m", [[5, 5]], ["marked", "combine"]),
    ("network.edges", [[0, "sink"]], ["analog"]),
    ("network.routing", "least-transmissions", ["routed"]),
    ("network.min_delivery", 0.7, ["routed"]),
    ("network.channels", "single", ["analog", "aloha", "combine", "contending heads"]),
    ("link.kind", "digital", ["analog"]),
    ("link.transmit_power_w", 0.02, [*LINKS, "amplified"]),
    ("link.range_m", 200, ["analog", "digital", "lossy", "unfaded"]),
    ("link.sensitivity_dbm", 20, ["analog", "lossy"]),
    ("link.frequency_hz", 5e9, ["friis", "lossy, friis"]),
    ("link.transmit_gain_dbi", 3, ["friis", "lossy, friis"]),
    ("link.receive_gain_dbi", 3, ["sensitive", "lossy, friis"]),
    ("link.reference_distance_m", 500, LINKS),
    ("link.reference_loss_db", 3, LINKS),
    ("link.path_loss_exponent", 4, LINKS),
    ("link.shadowing_db", 6, ["analog"]),
    ("link.fading", "none", ["analog"]),
    ("link.fading.variance", 0.2, ["analog", "unfaded"]),
    ("link.fading.correlation", 0.9, ["analog", "lossy", "perfect", "unfaded"]),
    ("link.fading.doppler_hz", 0.1, ["analog", "lossy", "perfect", "unfaded"]),
    ("link.noise_variance", 0.3, ["analog", "lossy"]),
    ("link.estimation_error_variance", 0.1, ["analog"]),
    ("link.alarm", "true-snr", ["analog", "estimated", "digital", "lossy"]),
    ("link.success_probability", 0.3, ["digital"]),
    ("link.noise_samples", 9, ["analog", "online"]),
    ("link.quantizer.bits", 5, ["quantized"]),
    ("link.quantizer.full_scale", 4, ["quantized"]),
    ("link.noise_variance", 0.3, ["agents", "agents, own hops", "all heads, own hops"]),
    ("link.success_probability", 0.3, ["agents", "agents, own hops", "all relays, own hops"]),
    ("mac", "aloha", ["agents", "agents, own hops", "all heads, own hops"]),
    ("mac.payload_bytes", 90, ["all heads, own hops"]),
    ("timing.delay_s", 1, ["agents", "agents, own hops", "all relays, own hops"]),
    ("tiers.0.link", LOSSY, ["combine", "no cooperation"]),
    ("tiers.0.link.noise_samples", 9, MODES),
    ("tiers.0.link.transmit_power_w", 9, MODES),
    ("timing.sampling", "poisson", ["analog"]),
    ("timing.period_s", 2, ["analog"]),
    ("timing.offset_s", 0.5, ["analog"]),
    ("timing.jitter_s", 0.1, ["analog"]),
    ("timing.clock.error_s", -0.1, ["analog"]),
    ("timing.clock.drift_ppm", -10, ["analog"]),
    ("timing.clock.tolerance_ppm", 1e4, ["analog"]),
    ("timing.clock.resync_s", 10, ["analog", "drifting"]),
    ("timing.clock.resync_s", 1000, ["drifting"]),
    ("timing.duty_cycle", 0.4, ["awake", "aligned"]),
    ("timing.duty_cycle", 0.8, ["awake"]),
    ("timing.duty_period_s", 7, ["analog", "sleepy"]),
    ("timing.outages", [{"node": 0, "from_s": 9, "until_s": 20}], ["analog"]),
    ("timing.outages", [{"node": 0, "from_s": 40}], ["analog"]),
    ("timing.outages.0.until_s", 99, ["member fails"]),
    ("timing.delay_s", 1, ["analog"]),
    ("mac", "aloha", ["analog"]),
    ("mac.payload_bytes", 90, ["analog", "aloha", "first-order", "cc2420"]),
    ("mac.bit_rate_bps", 1e4, ["analog", "aloha"]),
    ("mac.queue_packets", 0, ["aloha"]),
    ("mac.queue_policy", "drop-oldest", ["analog", "aloha", "queued"]),
    ("mac.ack", False, ["csma"]),
    ("mac.max_retries", 0, ["csma", "no acks"]),
    ("mac.max_backoffs", 1, ["csma"]),
    ("mac.min_backoff_exponent", 1, ["csma"]),
    ("mac.max_backoff_exponent", 3, ["csma", "hasty"]),
    ("mac.cca_threshold_db", -10, ["csma"]),
    ("mac.cca", "end", ["no acks"]),
    ("mac.guard_s", 0.001, ["tdma", "slotted"]),
    ("mac.slot_s", 0.1, ["tdma"]),
    ("fusion.policy", "on-arrival", ["analog"]),
    ("fusion.deadline_s", 0.5, ["analog"]),
    ("fusion.quorum", 2, ["quorum"]),
    ("fusion.timeout_s", 0.1, ["quorum", "quorum of one"]),
    ("fusion.max_age_s", 0.5, ["analog", "late", "late estimates", "quorum", "tdma"]),
    ("fusion.max_age_s", 9, ["late"]),
    ("fusion.age_half_life_s", 1, ["analog", "late", "late estimates"]),
    ("fusion.broadcast_every", 3, ["analog", "censoring"]),
    ("fusion.broadcast_estimator", "bc-clms", ["analog", "censoring"]),
    ("sender.threshold", 0.9, ["censoring"]),
    ("tiers.0.mode", "diffusion", MODES),
    ("tiers.0.every", 3, [*MODES, "no cooperation"]),
    ("tiers.0.order", "consensus", [*MODES, "lone diffusion", "no cooperation"]),
    ("tiers.0.broadcast", True, ["agents", "combine", "lone diffusion", "no cooperation"]),
    ("tiers.0.share_samples", True, ["agents"]),
    ("tiers.0.wait_s", 0.3, MODES),
    ("tiers.0.combiner", "information", [*MODES, "one head"]),
    ("tiers.0.feedback", True, ["combine"]),
    ("tiers.1.feedback", True, ["two tiers"]),
    ("tiers.0.handover", False, ["combine", "leach", "member fails", "head fails"]),
    ("tiers.0.neighbor_range_m", 1, ["diffusion", "lone diffusion"]),
    ("tiers.0.own_radio", True, ["combine", "listed"]),
    ("tiers.0.mac", "aloha", [*MODES, "no cooperation"]),
    ("tiers.0.delay_s", 2, [*MODES, "no cooperation"]),
    ("tiers.0.clustering.round_steps", 3, ["combine", "one head", "leach"]),
    ("tiers.0.clustering.heads", [1], ["marked"]),
    ("tiers.0.clustering.clusters", 3, ["combine"]),
    ("tiers.0.clustering.head_probability", 0.25, ["leach"]),
    ("energy.battery_j", 1e-3, ["first-order"]),
    ("energy.head_battery_j", 1e-4, ["first-order, heads"]),
    ("energy.target_msd_db", -3, ["first-order"]),
    ("energy.amplifier_efficiency", 0.5, ["first-order", "cc2420"]),
    ("energy.electronics_j_per_bit", 1e-6, ["first-order"]),
    ("energy.free_space_j_per_bit_m2", 1e-9, ["first-order, near", "amplified"]),
    ("energy.multipath_j_per_bit_m4", 1e-12, ["first-order", "amplified"]),
    ("energy.aggregation_j_per_bit", 1e-6, ["first-order", "first-order, heads"]),
    ("energy.supply_v", 2, ["cc2420"]),
    ("energy.transmit_a", 1, ["cc2420"]),
    ("energy.receive_a", 1, ["cc2420", "cc2420, heads"]),
    ("energy.sleep_a", 1, ["cc2420"]),
    ("estimators.0.name", "other", ["analog"]),
    ("estimators.0.step_size", 0.05, ["analog"]),
    ("estimators.1.link_noise_variance", "online", ["analog", "noiseless"]),
    ("estimators.1.link_noise_variance", 0.01, ["analog", "noiseless"]),
]
# Keys of a kind that is chosen together with them: the key that holds it, the kind, and a changed value for each.
OF_KINDS = [
    ("estimators.0", {"kind": "rls"}, {"forgetting_factor": 0.9, "regularization": 3}),
    ("estimators.0", {"kind": "nlms", "step_size": 0.5}, {"regularization": 3}),
    ("signal", {"source": Turning()}, {"source.rate": 1}),
    ("link.fading", {"kind": "rician", "k_factor": 1}, {"k_factor": 2}),
    ("link.fading", {"kind": "nakagami", "m": 1}, {"m": 2}),
    ("link.fading", {"kind": "log-normal", "sigma_db": 1}, {"sigma_db": 2}),
    ("timing.delay_s", {"kind": "uniform", "high_s": 2}, {"low_s": 1, "high_s": 3}),
    ("timing.delay_s", {"kind": "exponential", "mean_s": 2}, {"mean_s": 1}),
    ("timing.delay_s", {"kind": "log-normal", "median_s": 2, "sigma": 1}, {"median_s": 1, "sigma": 2}),
    (
        "timing.delay_s",
        {"kind": "scipy", "distribution": "expon"},
        {"distribution": "uniform", "arguments": {"loc": 1}},
    ),
    (
        "tiers",
        [{"clustering": "every-node", "mode": "diffusion", "combiner": {"kind": "matrix", "weights": np.eye(4)}}],
        {"0.combiner.weights": np.full((4, 4), 0.25)},
    ),
    ("tiers", [{"clustering": {"kind": "given", "members": {"0": []}}}], {"0.clustering.members": {"1": []}}),
]
# These say what a file holds or how to read it, or hold a user's code. Their own tests show what each does.
OF_FILES = {
    "processes",
    "format_version",
    "positions_file",
    "links_file",
    "channel",
    "sink",
    "recording",
    *wsnsim.Recording.model_fields,
}


def outcome(scenario):
    """What was simulated. A key that is idle may still put the scenario beyond the reach of theory."""
    dataset = run(scenario, engine="events")
    return dataset.drop_vars(
        [name for name in dataset if name.startswith(("theory", "settled", "interval", "before_death_interval"))]
    )


def agree(first, second):
    def same(one, other):
        close = one.dtype.kind == "f" and one.shape == other.shape and np.allclose(one, other, 1e-9, 1e-12, True)
        return close or np.array_equal(one, other)

    names = set(first.variables)
    return names == set(second.variables) and all(same(first[name].values, second[name].values) for name in names)


def is_named(key, dataset):
    return any(message.startswith(key) and " has no effect: " in message for message in wsnsim.Result(dataset).warnings)


@pytest.mark.parametrize(("key", "value", "setting"), [(*change, each) for *change, where in CHANGES for each in where])
def test_a_changed_key_changes_the_result_or_is_named(key, value, setting):
    scenario = ring(SETTINGS[setting], steps=40, runs=2)
    changed = outcome(scenario.replace({key: value}))
    if key == "network.heads_m":  # even an idle head is on the map
        changed = changed.drop_sel(site="head-0")
    assert is_named(key, changed) == agree(outcome(scenario), changed)


@pytest.mark.parametrize(("holder", "kind", "changes"), OF_KINDS)
def test_the_keys_of_a_kind_change_the_result(holder, kind, changes):
    scenario = ring({holder: kind})
    for key, value in changes.items():
        assert not agree(outcome(scenario), outcome(scenario.replace({f"{holder}.{key}": value})))


def test_every_key_of_the_reference_is_tried():
    page = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "generate.py"))["reference"]()
    documented = {line.split("`")[1] for line in page.splitlines() if line.startswith("| `")}
    keys = [key for key, _, _ in CHANGES] + [key for _, _, changes in OF_KINDS for key in changes]
    in_lists = {
        key for _, value, _ in CHANGES if isinstance(value, list) and isinstance(value[0], dict) for key in value[0]
    }
    assert documented - {word for key in keys for word in key.split(".")} - in_lists - OF_FILES == set()


def test_every_case_of_an_idle_key_is_seen_to_hold(monkeypatch):
    seen, reason = set(), validation.unused_keys._reason

    def watched(cases, uses):
        seen.update(case for case in cases for use in uses if case.when(use))
        return reason(cases, uses)

    monkeypatch.setattr(validation.unused_keys, "_reason", watched)
    for key, value, where in CHANGES:
        for setting in where:
            unused_keys(setup_of(ring(SETTINGS[setting], steps=40).replace({key: value})))
    fields = [field for table in tables_in(Scenario) for field in table.model_fields.values()]
    declared = {case for field in fields for case in marks(field, Unused)}
    unseen = {case.reason for case in declared - seen}
    assert unseen == {"the gains of network.links_file take the place of the path loss"}  # see test_gains.py


@pytest.mark.slow
@settings(max_examples=80, phases=[Phase.generate], **SEEDED)
@given(VALID, st.lists(st.sampled_from([change[:2] for change in CHANGES if change[0] != "steps"]), max_size=6))
def test_removing_the_keys_that_are_called_idle_changes_nothing(keys, changes):
    scenario = Scenario(**keys)
    for key, value in changes:
        try:
            scenario = scenario.replace({key: value})
        except wsnsim.InputError:
            continue
    before = outcome(scenario)
    for key in unused_keys(setup_of(scenario)):
        if key.endswith("heads_m"):  # they are on the map even so
            continue
        try:
            without = scenario.replace({key: None})
        except wsnsim.InputError:  # another idle key depends on it
            continue
        assert agree(before, outcome(without)), key


def warnings_of(scenario):
    return "\n".join(wsnsim.run(scenario.replace(runs=1, steps=20), workers=1).warnings)


@pytest.mark.parametrize("preset", preset_names())
def test_no_preset_warns_of_its_settings_as_it_is_or_as_saved(preset):
    scenario = Scenario.load(preset)
    for each in (scenario, Scenario(**tomllib.loads(scenario.to_toml()))):
        assert list(config_warnings(setup_of(each))) == []
    assert "transmit_power_w" not in warnings_of(scenario)


def test_a_key_that_a_tier_only_inherits_is_not_the_users_doing():
    scenario = ring({"tiers": [TWO_HEADS], "link.transmit_power_w": 0.02}).replace({"tiers.0.link.kind": "digital"})
    assert unused_keys(setup_of(scenario)) == {}


@pytest.mark.parametrize(
    ("keys", "message", "remedy"),
    [
        (
            {"tiers": [TWO_HEADS | {"feedback": True, "delay_s": 1e-6}], "fusion.policy": "on-arrival"},
            "tiers.0.wait_s defaults to 0.5 s",
            {"tiers.0.wait_s": 1e-6},
        ),
        (SETTINGS["friis"], "reference_loss_db = 40.05", {"link.path_loss_exponent": 2}),
        ({"energy": "first-order", "mac.payload_bytes": 1}, "mac.payload_bytes = 1 saves", {"mac.payload_bytes": 16}),
        (
            {"energy": "first-order", "link.transmit_power_w": 10},
            "link.transmit_power_w is not paid for",
            {"energy.amplifier_efficiency": 0.3},
        ),
        (
            {"tiers": [TWO_HEADS | {"delay_s": 3}], "timing.delay_s": 2, "fusion.max_age_s": 2},
            "fusion.max_age_s applies to samples only",
            {"tiers.0.delay_s": 1},
        ),
        (
            SETTINGS["agents, own hops"] | {"timing.delay_s": 2, "fusion.max_age_s": 1},
            "fusion.max_age_s has no effect",
            {"fusion.max_age_s": None},
        ),
        ({"tiers": [TWO_HEADS, TWO_HEADS | {"feedback": True}]}, "tiers.1.feedback has no", {"tiers.0.feedback": True}),
        ({"timing.outages": [{"node": 0, "until_s": 99}]}, "outages.0.until_s has no", {"timing.outages.0.until_s": 9}),
    ],
)
def test_a_choice_that_may_mislead_is_warned_of_until_it_is_mended(keys, message, remedy):
    assert message in warnings_of(ring(keys))
    assert message not in warnings_of(ring(keys).replace(remedy))


@pytest.mark.parametrize("kind", ["clms", "nlms", "rls"])
@pytest.mark.parametrize("policy", ["on-arrival", "periodic"])
@pytest.mark.parametrize("delay_s", [2, [0, 0, 3, 3]])
def test_weights_by_age_change_an_estimator_or_it_is_named(kind, policy, delay_s):
    estimator = {"clms": wsnsim.Clms(step_size=0.02), "nlms": wsnsim.Nlms(), "rls": wsnsim.Rls(regularization=1e-6)}
    plain = ring({"fusion.policy": policy, "timing.delay_s": delay_s}, estimators=[estimator[kind]])
    weighted = cross_checked(plain.replace({"fusion.age_half_life_s": 1}))
    named = any(f"has almost no effect on {kind}" in each for each in wsnsim.Result(weighted).warnings)
    assert named == np.allclose(weighted["msd"][:, 10:], cross_checked(plain)["msd"][:, 10:], rtol=1e-3)


def test_an_amplifier_that_follows_the_power_by_hand():
    scenario = ring({"link.transmit_power_w": [0.01, 0.02, 0.03, 0.04]}, energy={"amplifier_efficiency": 0.25})
    expected = 50 * 256 * (50e-9 + np.array([0.01, 0.02, 0.03, 0.04]) / 0.25 / 250_000)
    np.testing.assert_allclose(cross_checked(scenario)["node_energy_j"].sum("use"), expected)


def test_a_sweep_over_a_power_that_costs_nothing_is_warned_of():
    def told(energy):
        return str(wsnsim.sweep(ring(energy=energy), {"link.transmit_power_w": [0.01, 0.02]}, workers=1).warnings)

    assert "more power comes free" in told("first-order")
    assert "transmit_power_w" not in told({"amplifier_efficiency": 0.3}).replace("At link.transmit_power_w", "")


@pytest.mark.parametrize("function", [wsnsim.predict, wsnsim.trace, lambda scenario: wsnsim.tune(scenario, -10)])
def test_the_other_functions_name_an_idle_key_too(function):
    with pytest.warns(wsnsim.SimulationWarning, match="timing.clock.resync_s has no effect"):
        function(ring({"timing.clock.resync_s": 5}))
