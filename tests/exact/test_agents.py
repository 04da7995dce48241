"""Agents against built-in diffusion, against themselves in the other engine, and against figures by hand."""

import random
from typing import ClassVar

import numpy as np
import pytest

import wsnsim
from tests import strategies
from tests.ingredients import ORDERS, REAL, Nosy, random_synchronous_scenario
from tests.support import PERFECT, assert_close, assert_mean, ring, run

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


class Sized(wsnsim.Agent, wsnsim.Clms):
    """Its message has 3 complex numbers, 2 real ones, 5 flags and a 16-bit integer."""

    def message(self, state):
        return {"estimate": state["estimate"], "real": [1.0, 2.0], "flags": np.ones(5, bool), "count": np.int16(-7)}


@pytest.mark.parametrize("engine", ["events", "slotted"])
@pytest.mark.parametrize(("overrides", "numbers"), [({}, 8), (REAL, 5)])
@pytest.mark.parametrize(("broadcast", "frames"), [(False, 6), (True, 4)])
def test_a_messages_numbers_set_its_bits_and_joules(engine, overrides, numbers, broadcast, frames):
    network = {"positions_m": [[10, 5], [20, 5], [30, 5], [40, 5]], **PATH}
    scenario = on_a_path(Sized(step_size=0.1), {"broadcast": broadcast}, network=network, energy="first-order")
    data = run(scenario.replace(overrides), engine=engine)
    bits = 32 * numbers + 24  # 21 bits of flags and integer, in whole bytes
    np.testing.assert_array_equal(data["sent_bits"], frames * bits * np.arange(1, 5))
    assert data["bits"] == 4 * frames * bits
    by_use = data["energy_by_use_j"].to_series() / 4
    assert by_use["transmit"] == pytest.approx(frames * bits * (50e-9 + 10e-12 * 10**2))
    assert by_use["receive"] == pytest.approx(6 * bits * 50e-9)
    assert by_use["aggregate"] == pytest.approx((6 * bits + 4 * 32 * (4 if overrides else 8)) * 5e-9)


def test_a_quantizer_shortens_the_floats_and_so_the_airtime():
    link = PERFECT | {"quantizer": {"bits": 3, "full_scale": 4}}
    frames = wsnsim.trace(on_a_path(Sized(step_size=0.1), link=link, mac={"bit_rate_bps": 1000})).frames
    np.testing.assert_allclose(frames["end_s"] - frames["start_s"], 0.048)  # 8 × 3 + 21 bits, in 6 bytes


class Recorder(wsnsim.Agent):
    """Sends constants, and keeps its inboxes."""

    seen: ClassVar[list] = []

    def update(self, state, window):
        return state

    def message(self, state, context):
        exact = {"node": context.node, "wide": np.array([2**63 - 1, -(2**62) - 3]), "unsigned": np.uint64(2**64 - 5)}
        return {"complex": np.full(50, 0.3j), "real": np.full(50, 0.3), "flag": context.node == 1} | exact

    def merge(self, state, inbox, context):
        self.seen.append((context, wsnsim.Inbox(*inbox)))
        return state


def inboxes_of(scenario, engine="events"):
    Recorder.seen.clear()
    run(scenario, engine=engine)
    return list(Recorder.seen)


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_floats_meet_the_noise_that_the_inbox_states_and_the_rest_arrives_exact(engine):
    scenario = ring(estimators=[Recorder()], tiers=[AGENTS], steps=40, link={"range_m": 600, "noise_variance": 0.01})
    seen = inboxes_of(scenario, engine)
    assert len(seen) == 4 * 40
    assert {len(inbox.sender) for _, inbox in seen} >= {0, 3}
    sent = {key: np.concatenate([inbox.values[key] for _, inbox in seen]) for key in seen[0][1].values}
    sender, variance = (np.concatenate([inbox[place] for _, inbox in seen]) for place in (3, 5))
    np.testing.assert_array_equal(sent["node"], sender)
    np.testing.assert_array_equal(sent["flag"], sender == 1)
    assert set(map(tuple, sent["wide"].tolist())) == {(2**63 - 1, -(2**62) - 3)}
    assert set(sent["unsigned"].tolist()) == {2**64 - 5}
    assert_mean((abs(sent["complex"] - 0.3j) ** 2 / variance[:, None]).ravel(), 1)
    assert_mean(((sent["real"] - 0.3) ** 2 / variance[:, None]).ravel(), 0.5)  # the real part of complex noise
    assert all(inbox.own_weight + inbox.weights.sum() == pytest.approx(1) for _, inbox in seen)


def test_a_quantizer_rounds_only_the_floats():
    link = PERFECT | {"quantizer": {"bits": 2, "full_scale": 1}}
    inbox = next(inbox for context, inbox in inboxes_of(on_a_path(Recorder(), link=link)) if context.node == 3)
    assert (inbox.values["real"] == 0.25).all()
    assert inbox.values["node"].tolist() == [2]
    assert inbox.noise_variance == pytest.approx(2 * 0.5**2 / 12)


def test_a_late_message_is_merged_at_the_next_chance_and_shows_its_age():
    seen = inboxes_of(on_a_path(Recorder(), {"every": 3, "delay_s": 1.25, "wait_s": 0.5}, steps=6))
    at_an_end = [(context.time_s, inbox.age_s.tolist()) for context, inbox in seen if context.node == 0]
    assert at_an_end == [(2.5, []), (3.5, [1.5]), (5.5, [])]


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_parents_and_children_merge_even_if_nothing_came(engine):
    tier = TWO_HEADS | {"feedback": True, "link": {"kind": "digital", "success_probability": 0.5}}
    seen = inboxes_of(ring(estimators=[Recorder()], tiers=[tier], steps=30), engine)
    turns = [(context.node, context.direction, context.neighbors.tolist()) for context, _ in seen]
    assert sorted(turns) == sorted([(4, "up", [0, 2]), (0, "down", [4]), (2, "down", [4])] * 30)
    assert {(len(inbox.sender), inbox.own_weight) for _, inbox in seen} == {(0, 1), (1, 0), (2, 0)}


def test_over_slow_links_the_way_down_ends_before_the_next_update():
    tiers = [TWO_HEADS | {"feedback": True}, {"clustering": {"heads": [0]}, "feedback": True, "every": 2}]
    seen = inboxes_of(ring(estimators=[Recorder()], link=PERFECT, tiers=tiers, timing={"delay_s": 0.1}, steps=3))
    turns = [(context.time_s, context.node, context.direction, len(inbox.sender)) for context, inbox in seen]
    assert turns[3:8] == [
        (1.25, 0, "up", 2),
        (1.5, 4, "up", 1),
        (1.75, 0, "down", 1),
        (2, 0, "down", 1),
        (2, 2, "down", 1),
    ]


class ToTheRight(wsnsim.Agent, wsnsim.Clms):
    def sends(self, state, context):
        return context.neighbors > context.node


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_what_is_not_sent_costs_nothing(engine):
    data = run(on_a_path(ToTheRight(step_size=0.1), energy="cc2420"), engine=engine)
    assert data["transmissions"] == data["message_fates"].sum() == 3 * 4
    assert data["bits"] == 3 * 4 * 3 * 64
    assert (data["node_energy_j"].sel(use="transmit") > 0).values.tolist() == [True, True, True, False]


def test_an_agent_that_chooses_its_receivers_gets_one_set_of_data():
    data = run(on_a_path(ToTheRight(step_size=0.1), data_draws=4))
    assert data["data_sets"] == 1
    assert "may make the network depend on the data" in data.attrs["warnings"]


class SameDraws(wsnsim.Agent, wsnsim.Clms):
    def message(self, state, context):
        return {"drawn": context.uniform(1, shared=True)}

    def merge(self, state, inbox, context):
        assert (inbox.values["drawn"] == context.uniform(1, shared=True)).all()
        return state


@pytest.mark.parametrize("order", ORDERS)
def test_shared_numbers_last_through_an_exchange_that_spans_two_periods(order):
    data = run(on_a_path(SameDraws(step_size=0.1), {"order": order, "delay_s": 0.1}))
    assert data["message_fates"].sel(fate="used") >= 3 * 6


@pytest.mark.parametrize("handover", [True, False])
def test_a_failed_agent_is_not_called_and_comes_back_as_handover_says(handover):
    class Counter(Recorder):
        def init(self, length, nodes):
            return {"estimate": np.zeros(length), "sent": 0}

        def message(self, state):
            state["sent"] += 1
            return {"sent": state["sent"]}

    outage = {"outages": [{"node": 0, "from_s": 1.5, "until_s": 3.5}]}
    seen = inboxes_of(on_a_path(Counter(), {"handover": handover}, timing=outage, steps=5))
    heard = [inbox.values["sent"][inbox.sender == 0].tolist() for context, inbox in seen if context.node == 1]
    assert heard == [[1], [2], [], [], [3 if handover else 1]]


def test_an_agents_sender_sees_that_agents_estimate():
    class Numbered(wsnsim.Agent, wsnsim.Clms):
        def merge(self, state, inbox, context):
            return {"estimate": np.full(3, context.node + context.time_s + 0j)}

    class Checks(wsnsim.Sender):
        def decide(self, state, sample):
            assert not sample.time_s or (sample.estimate == sample.node + sample.time_s - 1).all()
            return sample

    assert run(on_a_path(Numbered(step_size=0.1), sender=Checks()))["delivered"].sum() == 16


@pytest.mark.parametrize("other", [wsnsim.Clms(step_size=0.1), Mean(step_size=0.1), ToTheRight(step_size=0.1)])
def test_estimators_that_send_differently_are_refused_and_the_sweep_charges_each_its_own(other):
    sized = Sized(step_size=0.1)
    with pytest.raises(wsnsim.InputError, match=r'would not send alike.*\{"estimators": \[\[first\], \[second\]\]\}'):
        on_a_path(sized).replace(estimators=[sized, other])
    swept = wsnsim.sweep(on_a_path(sized), {"estimators": [[sized], [other]]}, workers=1)
    alone = [float(run(on_a_path(each))["bits"]) for each in (sized, other)]
    assert swept.to_dataframe()["bits"].tolist() == alone
    assert [line.get_xdata()[-1] for line in swept.plot("msd-bits").lines if line.get_gid()] == alone


def broken(batched=False, **methods):
    return type("Broken", (wsnsim.Agent, wsnsim.Clms), methods | {"batched": batched, "__module__": __name__})(
        step_size=0.1
    )


@pytest.mark.parametrize(
    ("methods", "problem"),
    [
        ({"message": lambda self, state: state["estimate"]}, "expected a dict of arrays"),
        ({"message": lambda self, state: {}}, "not all empty"),
        ({"message": lambda self, state: {"text": "a"}}, "expected arrays of numbers or flags"),
        ({"message": lambda self, state: {"a": np.flatnonzero(state["estimate"]), "b": 1}}, "keeps its size"),
        ({"message": lambda self, state: {str(state["estimate"].any()): 1}}, "with the keys"),
        ({"message": lambda self, state: {"a": state["estimate"][0].real or 0}}, "the type float64; expected int64"),
        ({"message": lambda self, state: {"a": state["estimate"][0] or 0.0}}, "complex numbers; expected real"),
        ({"sends": lambda self, state, context: context.neighbors}, "expected True or False"),
        ({"sends": lambda self, state, context: True}, r"in the shape \(1,\)"),
        ({"merge": lambda self, state, inbox: None}, "Does merge return the state"),
        ({"merge": lambda self, state, inbox: state["estimate"]}, "ndarray; expected a dict"),
        ({"message": lambda self, state: {"a": 1.0}}, "needs a merge of its own"),
        ({"batched": True, "message": lambda self, state: {"a": 1.0}}, r"expected \(1,\)"),
        ({"batched": True, "merge": lambda self, state, inbox: None}, "merge gave None"),
        (
            {"batched": True, "message": lambda self, s: {"estimate": s["estimate"] - s["estimate"].mean()}},
            "message gives",
        ),
        ({"batched": True, "merge": lambda self, s, inbox: {"estimate": s["estimate"][::-1]}}, "Broken.merge gives"),
    ],
)
def test_a_slip_in_an_agent_is_named(methods, problem):
    with pytest.raises(wsnsim.InputError, match=problem):
        run(on_a_path(broken(**methods), runs=3), engine="slotted")


def test_what_an_agent_cannot_do_is_refused_with_the_reason():
    class Median(wsnsim.Combiner):
        def combine(self, reports):
            return np.median(reports.estimates, axis=0)

    with pytest.raises(wsnsim.InputError, match="an agent merges by itself"):
        on_a_path(Mean(step_size=0.1), {"combiner": Median()})
    with pytest.raises(wsnsim.InputError, match=r"^tiers\.0\.broadcast: sends chose some neighbours"):
        run(on_a_path(ToTheRight(step_size=0.1), {"broadcast": True}))


def test_settings_that_hide_an_agents_messages_are_warned_of():
    assert "never sends or merges" in run(ring(estimators=[Sized(step_size=0.1)])).attrs["warnings"]
    fixed = on_a_path(Sized(step_size=0.1), mac={"payload_bytes": 99}, energy="cc2420")
    assert "fixes the payload at 99 bytes, so an agent's message does not cost its 35" in run(fixed).attrs["warnings"]


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_an_error_in_merge_arrives_as_itself_with_its_place(engine):
    def merge(self, state, inbox, context):
        return state if (context.node, context.time_s) != (2, 3) else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        run(on_a_path(broken(merge=merge)), engine=engine)
    assert caught.value.__notes__ == ["In Broken, at node 2, at the simulated time 3 s."]


@pytest.mark.parametrize("batched", [False, True])
def test_an_agent_that_diverges_is_called_no_more_and_takes_no_other_run_with_it(batched):
    def merge(self, state, inbox, context):
        assert np.isfinite(state["estimate"]).all()
        merged = wsnsim.Agent.merge(self, state, inbox)["estimate"]
        return {"estimate": np.where(context.uniform(1) < 0.02, np.nan, merged)}

    first, second = (
        run(on_a_path(each, runs=12, steps=10), engine="slotted")["run_steady_msd"].values
        for each in (broken(batched, merge=merge), wsnsim.Clms(step_size=0.1))
    )
    kept = np.isfinite(first)
    assert 0 < kept.sum() < 12
    np.testing.assert_allclose(first[kept], second[kept], rtol=1e-9)
