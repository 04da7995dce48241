"""Any valid scenario runs, conserves packets and survives saving. Any invalid one gets a message."""

import copy
import json
import tomllib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import wsnsim
from tests.strategies import CLOSED_LOOP, SEEDED, VALID
from tests.support import cross_checked
from wsnsim import Scenario
from wsnsim.scenario.loading import preset_names

pytestmark = pytest.mark.slow


def check_result(dataset):
    np.testing.assert_array_equal(dataset["fates"].sum("fate"), dataset["packets"])
    assert (dataset["fates"].sel(fate="used") <= dataset["delivered"]).all()
    assert (dataset["delivered"] <= dataset["packets"]).all()
    assert not np.isnan(dataset["msd"]).any()
    assert json.dumps(wsnsim.Result(dataset).summary(), allow_nan=False)


@settings(max_examples=250, **SEEDED)
@given(VALID | CLOSED_LOOP)
def test_any_valid_scenario_runs_and_every_packet_has_one_fate(keys):
    scenario = Scenario(**keys)
    dataset, packets = cross_checked(scenario.replace(runs=1)), wsnsim.trace(scenario).packets
    check_result(dataset)
    assert packets["fate"].notna().all()
    counts = {"sample": dataset["fates"].sum("node"), "estimate": dataset.get("message_fates", 0 * dataset["fates"][0])}
    counts["broadcast"] = dataset.get("broadcast_fates", 0 * dataset["fates"][0])
    counts["broadcast"] = counts["broadcast"].drop_sel(fate="no_route")  # copies that were never made
    for kind, counted in counts.items():
        traced = packets[packets["kind"] == kind]["fate"].value_counts().to_dict()
        assert traced == {fate: count for fate, count in counted.to_series().items() if count}


@settings(max_examples=25, **SEEDED)
@given(VALID | CLOSED_LOOP)
def test_any_result_survives_saving_and_reproduces_from_its_own_scenario(tmp_path_factory, keys):
    result = wsnsim.Result(cross_checked(Scenario(**keys)))
    loaded = wsnsim.load_result(result.save(tmp_path_factory.mktemp("saved") / "result.nc"))
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    assert (loaded.summary(), repr(loaded)) == (result.summary(), repr(result))
    xr.testing.assert_identical(cross_checked(loaded.scenario), result.dataset)


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place for key, item in items for place in ((*path, key), *places(item, (*path, key)))]


SMALL = {"runs": 1, "steps": 3}
TABLES = [tomllib.loads(Scenario.load(name, SMALL).to_toml()) for name in preset_names()]
JUNK = st.sampled_from(
    (
        *(-1, 0, 0.5, 3, 1e-300, 1e-25, 1e25, 1e300, 10**30, float("nan"), float("inf"), True, None),
        *(
            "",
            "x",
            "1",
            "none",
            "\0",
            [],
            [[]],
            [1, "a"],
            [[1, 2]],
            [{}],
            {},
            {"kind": 3},
            {"kind": []},
            {"x": {"y": 1}},
        ),
    )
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
        dataset = cross_checked(Scenario(**keys))
    except wsnsim.InputError as error:
        assert error.key and "\n" not in str(error)
    else:
        check_result(dataset)
