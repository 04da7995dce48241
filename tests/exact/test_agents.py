"""Agents against built-in diffusion, against themselves in the other engine, and against figures by hand."""

import random
from typing import ClassVar

import numpy as np
import pytest

import wsnsim
from tests import strategies
from tests.ingredients import ORDERS, REAL, Nosy, random_synchronous_scenario
from tests.support import PERFECT, assert_close, ring, run

AGENTS = {"mode": "diffusion", "clustering": "every-node"}
PATH = {"edges": [[0, 1], [1, 2], [2, 3]]}
TWO_HEADS = {"clustering": {"heads": [0, 2]}}


def on_a_path(agent, tier=None, **keys):
    keys = {"network": PATH, "link": PERFECT, "tiers": [AGENTS | (tier or {})], "steps": 4} | keys
    return ring(estimators=[agent], **keys)


class Mean(wsnsim.Agent, wsnsim.BcClms):
    """Sends its estimate and takes the weighted mean, in its own words."""

    def message(self, state):
        return {"estimate": state["estimate"]}

    def merge(self, state, inbox):
        others = np.einsum("...n,...nm->...m", inbox.weights, inbox.values["estimate"])
        return state | {"estimate": np.asarray(inbox.own_weight)[..., None] * state["estimate"] + others}


class BatchedMean(Mean):
    batched = True


class DefaultRls(wsnsim.BcRls, wsnsim.Agent):
    """It overrides nothing, and its bases come in the other order."""


def _as_agents(scenario, kind):
    online = {"step_size": 0.03, "link_noise_variance": "online"}
    plain = [wsnsim.BcClms(name="lms", **online), wsnsim.BcRls(name="rls")]
    agents = [kind(name="lms", **online), DefaultRls(name="rls")]
    return scenario.replace(estimators=plain), scenario.replace(estimators=agents)


def assert_equal_but_for_theory(agents, plain, engine):
    first, second = (run(each, engine=engine, theory=False) for each in (agents, plain))
    assert_close(first.drop_vars("theory_note"), second.drop_vars("theory_note"))


def _random_diffusion(seed):
    """Any timing, MAC, delay, outage and battery. The payload is given, as a plain estimate's has a spare number."""
    chance = random.Random(seed)
    while not ((keys := strategies.any_scenario(chance))["tiers"] and keys["tiers"][-1]["mode"] == "diffusion"):
        pass
    if seed % 2:
        keys |= {"tiers": [strategies.AGENTS(chance)], "fusion": {}}
    if seed % 3 == 0:
        keys["tiers"][-1]["combiner"] = Nosy()
    if seed % 5 == 0:
        keys["tiers"][-1]["link"] = PERFECT | {"noise_variance": 0.01, "quantizer": {"bits": 6, "full_scale": 2}}
    for table in keys, *keys["tiers"]:
        mac = table.get("mac", "ideal")
        table["mac"] = ({"kind": mac} if isinstance(mac, str) else mac) | {"payload_bytes": 30}
    keys["fusion"] = keys.get("fusion", {}) | ({"broadcast_every": 2} if seed % 7 == 0 else {})
    return wsnsim.Scenario(**keys | {"steps": 20, "data_draws": 1 + (seed % 4 == 1)})


@pytest.mark.parametrize("seed", range(40))
def test_an_agent_that_takes_the_mean_equals_built_in_diffusion(seed):
    plain, agents = _as_agents(_random_diffusion(seed), BatchedMean if seed % 3 else Mean)
    assert_equal_but_for_theory(agents, plain, "events")


@pytest.mark.parametrize("engine", ["events", "slotted"])
@pytest.mark.parametrize("feedback", [False, True])
def test_on_links_that_lose_nothing_it_equals_a_built_in_hierarchy(engine, feedback):
    tier = TWO_HEADS | {"feedback": feedback, "every": 2, "combiner": "information"}
    scenario = ring(link=PERFECT | {"noise_variance": 0.01}, mac={"payload_bytes": 30}, tiers=[tier], runs=2)
    assert_equal_but_for_theory(*_as_agents(scenario, BatchedMean), engine)


class Fussy(wsnsim.Agent):
    """Its estimate depends on all that it is told, and on how often each method is called. It suits both forms."""

    def init(self, length, nodes):
        return {"estimate": np.zeros(length, complex), "calls": np.int32(0), "drawn": 0.0}

    def update(self, state, window):
        errors = window.measurements - np.einsum("...pm,...m->...p", window.regressors, state["estimate"])
        step = np.einsum("...pm,...p->...m", window.regressors.conj(), errors)
        return state | {"estimate": state["estimate"] + 0.03 * step}

    def sends(self, state, context):
        state["calls"] = state["calls"] + np.int32(1)
        draws = context.uniform(context.neighbors.shape[-1]) + context.neighbors % 3 / 10
        return draws + abs(state["estimate"][..., :1]) / 10 > 0.4

    def message(self, state, context):
        state["drawn"] = state["drawn"] + context.normal(1)[..., 0] + context.uniform(1, shared=True)[..., 0]
        large = state["estimate"].real > 0.1
        return {"calls": state["calls"], "estimate": state["estimate"], "large": large, "drawn": state["drawn"]}

    def merge(self, state, inbox, context):
        sent = inbox.values
        told = sent["calls"] + sent["drawn"] + sent["large"].sum(axis=-1) + inbox.sender + inbox.noise_variance
        told = (told + inbox.age_s) * (1 + np.arange(inbox.sender.shape[-1]))
        facts = told.sum(axis=-1) + context.neighbors.sum(axis=-1) + context.time_s + len(context.direction)
        others = np.einsum("...n,...nm->...m", inbox.weights, sent["estimate"])
        nudge = 0.01 * np.sin(facts + state["drawn"] + context.node)[..., None]
        return state | {"estimate": np.asarray(inbox.own_weight)[..., None] * state["estimate"] + others + nudge}


class BatchedFussy(Fussy):
    batched = True


@pytest.mark.parametrize("seed", range(45))
def test_both_engines_and_both_forms_give_the_same_numbers(seed):
    while not ((scenario := random_synchronous_scenario(seed)).tiers and scenario.tiers[-1].mode != "relay"):
        seed += 100
    scenario = scenario.replace({"tiers.*.broadcast": False}, steps=12)
    first, *others = (
        run(scenario.replace(estimators=[kind(name="fussy")]), engine=engine)
        for kind, engine in (
            (Fussy, "events"),
            (BatchedFussy, "slotted"),
            ((BatchedFussy, "events"), (Fussy, "slotted"))[seed % 2],
        )
    )
    for other in others:
        assert_close(other.drop_vars("theory_note"), first.drop_vars("theory_note"))
