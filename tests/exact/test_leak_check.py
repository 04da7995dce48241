"""Before a study, a batched class is refused if it mixes its rows or gives a wrong shape."""

import numpy as np
import pytest

import wsnsim
from tests.benchmarks.networks import diffusion_ring
from tests.exact.plain_lms import BatchedPlain, gradient
from tests.support import ring, run

LEAKS = {
    "a norm": lambda state, window: state + gradient(state, window) / (1 + np.linalg.norm(window.regressors)),
    "a mean": lambda state, window: state + 1e-9 * gradient(state, window, window.noise_variance.mean()),
    "a length": lambda state, window: state + 0.1 * gradient(state, window) / len(window.measurements),
    "a row": lambda state, window: state + 0.1 * gradient(state[0], window),
    "a threshold": lambda state, window: state + 0.1 * gradient(state, window) * (abs(window.measurements).max() < 2),
    "chance": lambda state, window: state + 0.1 * np.random.default_rng().random() * gradient(state, window),
}


@pytest.mark.parametrize("leak", LEAKS)
@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_a_leak_between_rows_is_refused_even_where_each_call_has_one_row(leak, engine):
    class Leaky(BatchedPlain):
        def update(self, state, window):
            return LEAKS[leak](state, window)

    with pytest.raises(wsnsim.InputError, match=r"estimators\.plain: Leaky\.update gives a row another"):
        run(ring(runs=1, estimators=[Leaky()]), engine=engine)


def test_a_leak_that_begins_late_is_refused():
    class Late(BatchedPlain):
        def update(self, state, window, context):
            late = (context.time_s > 20)[:, None]
            return super().update(state, window) - 0.01 * late * state.mean(axis=0)

    with pytest.raises(wsnsim.InputError, match=r"Late\.update gives a row another"):
        run(ring(runs=8, steps=200, estimators=[Late()]))


@pytest.mark.parametrize("clock", ["time", "count"])
@pytest.mark.parametrize("pick", [lambda each: each[0], np.max])
def test_a_schedule_that_reads_another_rows_clock_is_refused(clock, pick):
    class GearShift(BatchedPlain):
        def init(self, length, nodes):
            return {"estimate": np.zeros(length), "count": 0}

        def update(self, state, window, context):
            step_size = 0.03 if pick(context.time_s if clock == "time" else state["count"]) < 100 else 0.003
            estimate = state["estimate"] + step_size * gradient(state["estimate"], window)
            return {"estimate": estimate, "count": state["count"] + 1}

    with pytest.raises(wsnsim.InputError, match=r"GearShift\.update gives a row another 'estimate'"):
        run(ring(runs=20, steps=300, estimators=[GearShift()]))


def test_rounding_is_not_taken_for_a_leak():
    class Transformed(BatchedPlain):
        """For real data, the transform has ties, and imaginary parts that are zero but for rounding."""

        def init(self, length, nodes):
            return {"estimate": np.zeros(length), "residual": 0.0}

        def update(self, state, window):
            estimate = state["estimate"] + 0.02 * gradient(state["estimate"], window)
            estimate -= estimate.mean(axis=1, keepdims=True)
            transform = np.fft.fft(np.eye(8))
            estimate -= 1e-3 * (np.sign((estimate @ transform).imag) @ transform).imag
            return {"estimate": estimate, "residual": estimate @ np.ones(8)}

    signal = {"signal.values": "real", "signal.parameter": [1, -1, 0, 0, 2, -2, 0, 0]}
    assert run(ring(signal, runs=20, estimators=[Transformed()]))["diverged_runs"].item() == 0


@pytest.mark.parametrize("method", ["estimate", "adopt", "weights", "combine"])
def test_a_leak_in_any_other_method_is_refused_by_its_name(method):
    leaks = {
        "estimate": (BatchedPlain, lambda self, state: state - state.mean()),
        "adopt": (BatchedPlain, lambda self, state, estimate: estimate / max(1, abs(estimate).max())),
        "weights": (wsnsim.Combiner, lambda self, reports: reports.age_s - reports.age_s.min()),
        "combine": (wsnsim.Combiner, lambda self, reports: reports.estimates[:, 0] - reports.estimates.mean()),
    }
    base, leak = leaks[method]
    own = type("Leaky", (base,), {"batched": True, method: leak, "__module__": __name__})()
    key = {"estimators": [own]} if base is BatchedPlain else {"tiers.0.combiner": own}
    with pytest.raises(wsnsim.InputError, match=rf"Leaky\.{method} gives a row another"):
        run(diffusion_ring(runs=1, steps=2).replace(key))


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda self, state, window: state.sum(axis=0), r"gave the shape \(3,\); expected the shape \(2, 3\)"),
        (lambda self, state, window: None, "update gave None"),
        (lambda self, state, window: {"estimate": state}, "expected an array, as from init"),
        (lambda self, state, window, context: state + context.random.random(), r"use context\.uniform"),
    ],
)
def test_a_wrong_result_gets_what_was_expected(update, message):
    own = type("Wrong", (BatchedPlain,), {"update": update, "__module__": __name__})()
    with pytest.raises(wsnsim.InputError, match=message):
        run(ring(estimators=[own]))
