"""The order of keys changes nothing, and every label of a sweep is true of the scenario that ran."""

import itertools

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import wsnsim
from tests.strategies import SEEDED
from tests.support import assert_same, ring
from wsnsim import InputError
from wsnsim.cli.arguments import parse_value
from wsnsim.study.experiments.point import Point

STEPS = [0.01, 0.03]
HEADS = {"clustering": {"heads": ["1", "2"]}}
# Keys that overlap in every way: a table and its keys, rivals, kinds, and several names for one entry of a list.
VALUES = {
    "estimators": [[wsnsim.Clms(step_size=0.05)], [{"kind": "nlms", "step_size": 0.2}, wsnsim.Clms(step_size=0.04)]],
    "estimators.*.step_size": STEPS,
    "estimators.0.step_size": [0.01, 0.06],
    "estimators.clms.step_size": [0.03, 0.07],
    "estimators.first.step_size": STEPS,
    "estimators.0": [{"kind": "nlms", "step_size": 0.3}, {"kind": "clms", "step_size": 0.08, "name": "first"}],
    "estimators.0.name": ["first", "other"],
    "estimators.0.kind": ["nlms", "conventional-clms"],
    "link": [{"range_m": 300, "noise_variance": 0.01}, wsnsim.Link(range_m=400, noise_variance=0.02)],
    "link.noise_variance": [0.03, 0.04],
    "link.fading": ["rayleigh", {"kind": "nakagami", "m": 2}],
    "link.fading.kind": ["rayleigh", "none"],
    "link.quantizer": [None, {"bits": 4, "full_scale": 5}],
    "link.quantizer.bits": [6, 8],
    "mac": ["csma", {"kind": "aloha", "payload_bytes": 30}],
    "mac.kind": ["aloha", "tdma"],
    "mac.payload_bytes": [20, 40],
    "energy": [None, {"battery_j": 5}],
    "energy.battery_j": [1, 2],
    "network": [{"layout": "circle", "nodes": 3, "size_m": 200}, {"positions_m": [[50, 0], [0, 60], [70, 70]]}],
    "network.nodes": [3, 5],
    "network.positions_m": [[[10, 0], [0, 20]], [[30, 0], [0, 40]]],
    "tiers": [[HEADS], [HEADS | {"link": {"range_m": 900}}]],
    "tiers.0.link.noise_variance": [0.05, 0.06],
}
GROUPS = [("estimators",), ("link", "tiers"), ("mac", "energy"), ("network",)]
KEYS = st.sampled_from(GROUPS).flatmap(
    lambda group: st.lists(
        st.sampled_from([key for key in VALUES if key.startswith(group)]), min_size=2, max_size=4, unique=True
    )
)
BASE = ring(steps=5)


def outcome(overrides):
    try:
        return BASE.replace(overrides).to_toml()
    except InputError as error:
        return str(error)


@settings(max_examples=100, **SEEDED)
@given(KEYS, st.data())
def test_the_order_of_overrides_changes_nothing(keys, data):
    items = [(key, data.draw(st.sampled_from([*VALUES[key], None]))) for key in keys]
    assert len({outcome(dict(order)) for order in itertools.permutations(items)}) == 1


def found_at(value, parts):
    """In a scenario's full table."""
    if not parts or value is None:
        return [value]
    first, *rest = parts
    if isinstance(value, dict):
        return found_at(value.get(first), rest)
    chosen = [item for place, item in enumerate(value) if first in ("*", str(place), item.get("name"))]
    return [each for item in chosen for each in found_at(item, rest)]


def holds(label, value):
    if isinstance(label, dict):
        return all(holds(item, value.get(key)) for key, item in label.items())
    if isinstance(label, list):
        return len(label) == len(value) and all(map(holds, label, value))
    return label == (value["kind"] if isinstance(value, dict) and "kind" in value else value)


def swept(over):
    """The result, and by its digest the full table of each scenario that was handed to an engine."""
    tables = {}
    conclude = Point.conclude

    def watched(point):
        tables[point.digest] = point.setup.scenario.to_table()
        return conclude(point)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Point, "conclude", watched)
        return wsnsim.sweep(BASE, over, workers=1, engine="events", theory=False).dataset, tables


@pytest.mark.slow
@settings(max_examples=40, **SEEDED)
@given(KEYS.map(lambda keys: keys[:2]))
@example(["estimators.*.step_size", "estimators"])
@example(["link.noise_variance", "link"])
@example(["mac.kind", "energy.battery_j"])
def test_every_label_is_true_and_the_order_of_a_sweeps_keys_changes_nothing(keys):
    over = {key: VALUES[key] for key in keys}
    try:
        dataset, tables = swept(over)
    except InputError:
        with pytest.raises(InputError):
            swept(dict(reversed(over.items())))
        assume(False)
    for row in dataset["digest"].to_dataframe().reset_index().to_dict("records"):
        for key in keys:
            label = parse_value(row[key], key) if isinstance(row[key], str) else row[key]
            assert all(holds(label, each) for each in found_at(tables[row["digest"]], key.split("."))), (key, label)
    backwards, _ = swept(dict(reversed(over.items())))
    assert_same(
        backwards["msd"].transpose(*dataset["msd"].dims).sortby("estimator"), dataset["msd"].sortby("estimator")
    )


def test_a_key_before_its_own_table_is_applied_and_leaves_that_tables_label():
    dataset, _ = swept({"estimators.*.step_size": STEPS, "estimators": [[wsnsim.Clms(step_size=0.05)]]})
    assert dataset["estimators"].values.tolist() == ['[{kind = "clms"}]']
    for step, curve in zip(STEPS, dataset["msd"].squeeze(), strict=True):
        alone = wsnsim.run(BASE.replace(estimators=[wsnsim.Clms(step_size=step)]), engine="events")
        assert curve.values.tolist() == alone.dataset["msd"][0].values.tolist()


@pytest.mark.parametrize(
    "over",
    [
        {"estimators.*.step_size": STEPS, "estimators.clms.step_size": [0.07]},
        {"energy": [None], "energy.battery_j": [1]},
        {"mac": ["csma"], "mac.kind": ["aloha"]},
        {"energy": [{"battery_j": 3}, {"battery_j": 4}], "energy.battery_j": [1]},
        {"estimators.clms": [None], "estimators.clms.step_size": STEPS},
    ],
)
def test_a_sweep_that_no_true_labels_can_describe_is_refused(over):
    with pytest.raises(InputError, match="another key of the sweep overwrites"):
        wsnsim.sweep(BASE, over)


def test_a_point_keeps_its_key_inside_a_swept_table_and_a_default_table_can_be_adjusted():
    result = wsnsim.sweep(BASE, {"link.fading": [None, "rayleigh"]}, points=[{"link.fading.correlation": 0.5}])
    alone = wsnsim.run(BASE.replace({"link.fading.correlation": 0.5})).dataset["msd"]
    assert (result.dataset["msd"] == alone).all()


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"estimators.0.name": "a", "estimators.a.step_size": 0.1}, {"a": 0.1, "bc-clms": 0.02}),
        ({"estimators.clms.step_size": 0.1, "estimators.clms.name": "a"}, {"a": 0.1, "bc-clms": 0.02}),
        ({"estimators.0": None, "estimators.0.step_size": 0.1}, {"bc-clms": 0.1}),
        ({"estimators.1.step_size": 0.1, "estimators.0": None}, {"bc-clms": 0.1}),
        ({"estimators.clms.step_size": 0.1, "estimators.*.step_size": 0.2}, {"clms": 0.1, "bc-clms": 0.2}),
    ],
)
def test_an_entry_is_found_by_its_old_address_or_its_new_one(overrides, expected):
    assert {each.name: each.step_size for each in BASE.replace(overrides).estimators} == expected


def test_a_tier_inherits_the_sensors_link_as_overridden():
    scenario = BASE.replace({"tiers.0.link.range_m": 900, "link.noise_variance": 0.5, "tiers": [HEADS]})
    assert (scenario.tiers[0].link.range_m, scenario.tiers[0].link.noise_variance) == (900, 0.5)


def test_two_names_for_one_key_must_agree():
    with pytest.raises(InputError, match=r"same key as estimators\.0\.step_size"):
        BASE.replace({"estimators.clms.step_size": 0.1, "estimators.0.step_size": 0.2})
