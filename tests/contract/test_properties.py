"""Any valid scenario runs, conserves packets and survives saving. Any invalid one gets a message."""

import copy
import json
import tomllib

import numpy as np
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wsnsim
from tests.support import run
from wsnsim import Scenario
from wsnsim.scenario.loading import preset_names

SEEDED = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}


def one_of(*values):
    return st.sampled_from(values)


def table(required=None, **optional):
    return st.fixed_dictionaries(required or {}, optional=optional)


FADING = one_of(
    "rayleigh",
    "none",
    {"correlation": 0.9},
    {"kind": "jakes", "doppler_hz": 5},
    {"kind": "rician", "k_factor": 2},
    {"kind": "nakagami", "m": 0.5, "correlation": 0.5},
    {"kind": "log-normal", "sigma_db": 5},
)
ANY_LINK = {"noise_variance": one_of(0, 0.05), "fading": FADING, "shadowing_db": one_of(0, 5)}
LINK = (
    table(
        {"range_m": one_of(30, 300, 3000)},
        **ANY_LINK,
        estimation_error_variance=one_of(0, 0.1),
        alarm=one_of("true-snr"),
    )
    | table({"kind": one_of("digital"), "range_m": one_of(30, 300, 3000)}, **ANY_LINK)
    | table({"kind": one_of("digital"), "success_probability": one_of(0, 0.5, 1)}, noise_variance=one_of(0.1))
)
QUEUE = {"queue_packets": one_of(0, 2), "queue_policy": one_of("drop-oldest"), "payload_bytes": one_of(1, 100)}
MAC = (
    one_of("ideal")
    | table({"kind": one_of("ideal", "aloha", "slotted-aloha", "tdma"), "bit_rate_bps": one_of(2e4, 1e6)}, **QUEUE)
    | table({"kind": one_of("csma")}, ack=st.booleans(), **QUEUE)
)
DELAY = one_of(0, 0.01, 0.033, {"kind": "exponential", "mean_s": 0.02})
TIMING = table(
    {"duty_period_s": one_of(0.04)},
    sampling=one_of("poisson"),
    period_s=one_of(0.004, 0.03),
    offset_s=one_of("random", 0.003),
    jitter_s=one_of(0.001, 0.05),
    clock=one_of({"tolerance_ppm": 1e4}, {"drift_ppm": -3e5, "error_s": 0.03, "resync_s": 0.05}),
    duty_cycle=one_of(0, 0.5),
    delay_s=DELAY,
    outages=st.lists(
        table({"node": one_of(0, 1)}, from_s=one_of(0.035, 0.05), until_s=one_of(0.08, 0.105)), max_size=2
    ),
)
LATE = {"deadline_s": one_of(0.004), "max_age_s": one_of(0, 0.02), "age_half_life_s": one_of(0.01)}
FUSION = table(policy=one_of("on-arrival"), **LATE) | table(
    {"policy": one_of("quorum"), "quorum": one_of(1, 2)}, timeout_s=one_of(0, 0.02), **LATE
)
CLUSTERING = one_of(
    {"heads": [0]},
    {"kind": "given", "members": {"0": [], "1": []}},
    {"kind": "k-means", "clusters": 2},
    {"kind": "leach", "head_probability": 0.5, "round_steps": 2},
)


def tier(mode, **optional):
    shared = {
        "link": LINK,
        "mac": MAC,
        "delay_s": DELAY,
        "every": one_of(3),
        "wait_s": one_of(0, 0.001),
        "handover": st.booleans(),
    }
    return table({"mode": one_of(mode), "clustering": CLUSTERING}, **shared, **optional)


COMBINE = tier("combine", feedback=st.booleans(), combiner=one_of("information"))
TOP = st.lists(COMBINE, max_size=2) | st.lists(tier("diffusion", combiner=one_of("metropolis")), max_size=1)
VALID = table(
    {
        "seed": st.integers(0, 99),
        "runs": one_of(1, 2),
        "steps": one_of(1, 4, 20),
        "period_s": one_of(0.01),
        "signal": table(
            {"parameter": one_of([1j], [1, -1j, 0.5])},
            noise_variance=one_of(0.1),
            drift_variance_per_s=one_of(0.5),
        ),
        "network": table(
            {"layout": one_of("uniform", "grid", "circle"), "nodes": one_of(2, 3, 9), "size_m": one_of(40, 500)},
            routing=one_of("fewest-hops", "least-transmissions"),
            channels=one_of("per-tier", "single"),
        ),
        "link": LINK,
        "estimators": st.lists(
            one_of(
                {"kind": "clms", "step_size": 0.05},
                {"kind": "clms", "name": "wild", "step_size": 1e6},
                {"kind": "bc-clms", "step_size": 0.05, "link_noise_variance": "online"},
                {"kind": "conventional-clms", "step_size": 0.05},
                {"kind": "bc-rls"},
            ),
            min_size=1,
            max_size=3,
            unique_by=str,
        ),
    },
    timing=TIMING,
    mac=MAC,
    fusion=FUSION,
    tiers=st.builds(list.__add__, st.lists(tier("relay"), max_size=1), TOP),
    energy=table({"kind": one_of("first-order", "cc2420")}, battery_j=one_of(1e-9, 2e-4, 4e-3)),
)


def check_result(dataset):
    np.testing.assert_array_equal(dataset["fates"].sum("fate"), dataset["packets"])
    assert (dataset["fates"].sel(fate="used") <= dataset["delivered"]).all()
    assert (dataset["delivered"] <= dataset["packets"]).all()
    assert not np.isnan(dataset["msd"]).any()
    assert json.dumps(wsnsim.Result(dataset).summary(), allow_nan=False)


@settings(max_examples=250, **SEEDED)
@given(VALID)
def test_any_valid_scenario_runs_and_every_packet_has_one_fate(keys):
    scenario = Scenario(**keys)
    dataset, packets = run(scenario.replace(runs=1)), wsnsim.trace(scenario).packets
    check_result(dataset)
    assert packets["fate"].notna().all()
    counts = {"sample": dataset["fates"].sum("node"), "estimate": dataset.get("message_fates", 0 * dataset["fates"][0])}
    for kind, counted in counts.items():
        traced = packets[packets["kind"] == kind]["fate"].value_counts().to_dict()
        assert traced == {fate: count for fate, count in counted.to_series().items() if count}


@settings(max_examples=25, **SEEDED)
@given(VALID)
def test_any_result_survives_saving_and_reproduces_from_its_own_scenario(tmp_path_factory, keys):
    result = wsnsim.Result(run(Scenario(**keys)))
    loaded = wsnsim.load_result(result.save(tmp_path_factory.mktemp("saved") / "result.nc"))
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    assert (loaded.summary(), repr(loaded)) == (result.summary(), repr(result))
    xr.testing.assert_identical(run(loaded.scenario), result.dataset)


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place for key, item in items for place in ((*path, key), *places(item, (*path, key)))]


SMALL = {"runs": 1, "steps": 3}
TABLES = [tomllib.loads(Scenario.load(name, SMALL).to_toml()) for name in preset_names()]
JUNK = one_of(
    *(-1, 0, 0.5, 3, 1e-300, 1e-25, 1e25, 1e300, 10**30, float("nan"), float("inf"), True, None),
    *("", "x", "1", "none", "\0", [], [[]], [1, "a"], [[1, 2]], [{}], {}, {"kind": 3}, {"kind": []}, {"x": {"y": 1}}),
)


@settings(max_examples=1500, **SEEDED)
@given(st.sampled_from([(each, place) for each in TABLES for place in places(each)]), JUNK)
def test_any_value_anywhere_gives_a_result_or_a_one_line_message(where, junk):
    keys, (*parents, last) = copy.deepcopy(where[0]), where[1]
    holder = keys
    for parent in parents:
        holder = holder[parent]
    holder[last] = junk
    try:
        dataset = run(Scenario(**keys))
    except wsnsim.InputError as error:
        assert error.key and "\n" not in str(error)
    else:
        check_result(dataset)
