"""An error in a user's code keeps its type, and says where it happened."""

import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, ring


class BadSender(wsnsim.Sender):
    def decide(self, state, sample):
        return 1 / (sample.node != 2 or sample.time_s < 3) > 0


class BadEstimator(wsnsim.Estimator):
    def update(self, state, window):
        return state + 1 + 0 / int(3 - state[0].real)


class BadCombiner(wsnsim.Combiner):
    def weights(self, reports):
        return 1 / 0


class BadMac(wsnsim.Mac):
    def access(self, radio):
        yield radio.wait(5)
        return 1 / (radio.slot - 1)


class BadProcess(wsnsim.Process):
    def run(self, network):
        yield network.wait(2.5)
        network.record("x", 1 / 0)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"sender": BadSender()}, "In BadSender, at node 2, at the simulated time 3 s."),
        ({"estimators": [BadEstimator()]}, "In BadEstimator, at node sink, at the simulated time 3 s."),
        (
            {"tiers": [{"clustering": {"heads": [1, 2]}, "mode": "diffusion", "every": 2, "combiner": BadCombiner()}]},
            "In BadCombiner, at node 1, at the simulated time 1 s.",
        ),
        ({"mac": BadMac()}, "In BadMac, at node 1, at the simulated time 5e-09 s."),
        ({"processes": [BadProcess()]}, "In BadProcess, at the simulated time 2.5 s."),
    ],
)
def test_an_error_in_a_users_code_keeps_its_type_and_names_class_node_and_time(keys, note):
    with pytest.raises(ZeroDivisionError) as caught:
        cross_checked(ring(link=PERFECT, **keys))
    assert caught.value.__notes__ == [note]


def test_the_note_comes_back_from_a_worker_into_a_sweeps_failures():
    points = [{}, {"sender": BadSender()}]
    (failure,) = wsnsim.sweep(ring(runs=2), points=points, workers=2).failures
    assert failure.endswith("In BadSender, at node 2, at the simulated time 3 s.")
