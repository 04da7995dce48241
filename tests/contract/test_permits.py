"""A key or a kind declares the engines and theories that it permits. One that says nothing permits none."""

import pickle
from dataclasses import replace

import pytest
from pydantic import create_model

import wsnsim
from tests.pinned import scenarios
from tests.schema import tables_in
from tests.support import cross_checked, ring
from wsnsim.core.config.marks import ANY_METHOD, Permits
from wsnsim.core.config.parameters import built_in_keys, marks, same
from wsnsim.core.config.plugins import KIND_PERMITS, Plugin
from wsnsim.radio.fading import Rayleigh
from wsnsim.scenario import declarations
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.permits import is_random, slotted_obstacle, theory_obstacle
from wsnsim.study.running.engine_choice import choose_engine

TABLES = list(dict.fromkeys(tables_in(wsnsim.Scenario)))
KINDS = [table for table in TABLES if issubclass(table, Plugin)]


@pytest.fixture(scope="module")
def parts():
    """Each table of scenarios that between them use every key and kind, with its scenario."""
    found = map(scenarios.scenario, scenarios.SYNCHRONOUS | scenarios.ASYNCHRONOUS)
    return [(scenario, part) for scenario in found for _, part in scenario.parts()]


def permit_all_but(monkeypatch, field=None, kind=None):
    """So that only the one that says nothing can be in the way."""
    monkeypatch.setattr(declarations, "marks", lambda each, _: [] if each is field else [ANY_METHOD])
    kinds = {each: () if each is kind else (ANY_METHOD,) for each in KIND_PERMITS}
    monkeypatch.setattr(declarations, "KIND_PERMITS", kinds)


def assert_nothing_permitted(scenario, part):
    setup = replace(setup_of(scenario))  # without what it has cached
    estimator = part if isinstance(part, wsnsim.Estimator) else scenario.estimators[0]
    assert choose_engine(setup, "auto") == "events"
    assert theory_obstacle(setup, estimator).startswith("Theory does not cover ")
    assert is_random(setup)
    return slotted_obstacle(setup)


def test_every_key_without_its_mark_gets_the_event_engine_and_no_theory(parts, monkeypatch):
    permit_all_but(monkeypatch)
    for scenario in {id(scenario): scenario for scenario, _ in parts}.values():
        assert slotted_obstacle(replace(setup_of(scenario))) is None
    tried = set()
    for scenario, part in parts:
        for key, field in built_in_keys(type(part)).items():
            if (type(part), key) not in tried and not same(getattr(part, key), field.default):
                permit_all_but(monkeypatch, field=field)
                assert assert_nothing_permitted(scenario, part).endswith(key)
                tried.add((type(part), key))
    for table in TABLES:  # a key that several kinds inherit is tried in some of them
        for key in table.model_fields.keys() - {"format_version"}:  # which has one value
            origin = [base for base in table.__mro__ if key in getattr(base, "model_fields", ())][-1]
            assert any(issubclass(each, origin) and name == key for each, name in tried), (table, key)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_kind_without_its_mark_gets_the_event_engine_and_no_theory(kind, parts, monkeypatch):
    permit_all_but(monkeypatch, kind=kind)
    assert_nothing_permitted(*next((scenario, part) for scenario, part in parts if type(part) is kind))


def test_whatever_permits_the_closed_form_permits_the_semi_analytic_theory():
    declared = [mark for table in TABLES for field in table.model_fields.values() for mark in marks(field, Permits)]
    declared += [mark for kind in KIND_PERMITS.values() for mark in kind]
    assert all(mark.semi_analytic and mark.delivery for mark in declared if mark.closed_form)


@pytest.mark.parametrize(
    ("module", "value", "engine", "method"),
    [("wsnsim.later", 0, "slotted", "exact"), ("wsnsim.later", 1, "events", None), ("mine", 1, "slotted", "exact")],
)
def test_a_new_key_counts_once_it_is_set_unless_it_is_a_users(module, value, engine, method):
    table = create_model("WithPatience", __base__=wsnsim.Fusion, __module__=module, patience=(int, 0))
    scenario = ring(fusion=table(patience=value))
    assert cross_checked(scenario).attrs["engine"] == engine
    theory = wsnsim.predict(scenario).estimators["clms"]
    assert theory.method == method
    assert method or theory.note == "Theory does not cover fusion.patience."


class WithFields(Rayleigh):
    permits: int = 0
    unused: wsnsim.Mac | None = None


class Moving(Rayleigh):
    doppler_hz: float = 3.0


def test_the_fields_of_a_users_class_cost_it_neither_engine_nor_theory():
    scenario = ring(link={"range_m": 320, "fading": WithFields(permits=2, unused=wsnsim.Mac.resolve("csma"))})
    assert slotted_obstacle(setup_of(scenario)) is None
    assert wsnsim.predict(scenario).estimators["clms"].method == "exact"


def test_a_key_that_a_users_class_declares_again_keeps_its_mark():
    assert slotted_obstacle(setup_of(ring({"link.fading": Moving()}))) == "link.fading.doppler_hz"


def test_a_scenario_can_be_pickled_after_its_engine_was_chosen():
    scenario = ring({"timing.period_s": 2})
    assert choose_engine(setup_of(scenario), "auto") == "events"
    assert pickle.loads(pickle.dumps(scenario)).timing.period_s == 2
