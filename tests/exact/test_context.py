"""What the context tells an estimator or a combiner."""

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, ring


def test_an_estimator_learns_the_time_and_has_a_stream_at_each_head():
    seen = []

    class Timed(wsnsim.Estimator):
        def update(self, state, window, context):
            seen.append((context.node, context.time_s, context.random.random()))
            return state

    keys = {"link": PERFECT, "steps": 2, "runs": 2, "fusion": {"deadline_s": 0.25}, "estimators": [Timed()]}
    cross_checked(ring(tiers=[{"clustering": {"heads": [0, 2]}}], **keys))
    assert [each[:2] for each in seen] == [(0, 0.25), (2, 0.25), (0, 1.25), (2, 1.25)] * 2
    assert len({each[2] for each in seen}) == 8
    seen.clear()
    Timed().fit([[1], [2]], [1, 2])
    assert [each[1] for each in seen] == [0, 1]


def test_a_third_parameter_of_another_name_is_left_alone():
    class Scaled(wsnsim.Estimator):
        def update(self, state, window, scale=2):
            return state + scale

    assert Scaled().fit([[1]], [1]).item() == 2


@pytest.mark.parametrize(("mode", "senders"), [("combine", {4: [0, 2]}), ("diffusion", {0: [0, 2], 2: [2, 0]})])
def test_a_combiner_knows_who_sent_what_and_keeps_a_state_at_each_head(mode, senders):
    seen = {}

    class OnlyTwo(wsnsim.Combiner):
        def weights(self, reports, context):
            context.state["calls"] = context.state.get("calls", 0) + 1
            seen[context.node] = context.senders.tolist()
            assert context.state["calls"] == context.time_s + 1
            return context.senders == 2

    dataset = cross_checked(
        ring(link=PERFECT, runs=2, tiers=[{"clustering": {"heads": [0, 2]}, "mode": mode, "combiner": OnlyTwo()}])
    )
    assert seen == senders
    np.testing.assert_allclose(dataset["msd"], dataset["head_msd"].sel(head="2"))
