"""What an estimator provides."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes
from wsnsim.core.config.marks import ANY_METHOD, MULTI_HOP, NO_THEORY
from wsnsim.core.config.parameters import per_node_lists
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import TEXT
from wsnsim.core.errors import InputError, bad_value, warn
from wsnsim.estimators.arrays import a_priori_errors, windows_from_arrays
from wsnsim.estimators.batched import BatchedStates
from wsnsim.estimators.batching import is_batched
from wsnsim.estimators.context import asks_for_context
from wsnsim.estimators.row_contexts import ContextsOfFit
from wsnsim.estimators.states import Calls, SeparateStates, StateBatch
from wsnsim.estimators.window import Window

OTHER_ALGORITHM = NO_THEORY.but(note="Theory covers clms, bc-clms and conventional-clms, not {table.kind}.")
# Over a recording's gaps, the star's fast path meets other fades than the event engine, which has always run these.
_NOT_THE_STAR = MULTI_HOP.but(when=lambda use: use.scenario.signal.recording and asks_for_context(use.table.update))


class Estimator(Plugin, permits=(OTHER_ALGORITHM, _NOT_THE_STAR)):
    """The base of algorithms that estimate the parameter from packets.

    Declare its settings as annotated attributes, and override ``update``::

        class Lms(wsnsim.Estimator):
            step_size: float

            def update(self, state, window):
                u, d = window.regressors, window.measurements
                return state + self.step_size * u.conj().T @ (d - u @ state)

    One frozen object serves every run and head, so all that changes belongs in the state, which ``init`` makes. The
    state is the estimate itself, or a dict with the estimate under ``"estimate"``. For any other state, override
    ``estimate`` and ``adopt`` as well. For speed, see ``batched``.
    """

    equalized: ClassVar[bool] = True
    """Set it to False in a subclass to get packets as received: with no equalizer and no alarm."""
    batched: ClassVar[bool]
    """Set it to True in a subclass to be called for many runs and heads at once, which is far faster. Every array that
    a method gets or returns then has one more axis in front, for these rows. ``init`` still makes one row.
    """

    name: Annotated[str, TEXT, ANY_METHOD] = ""
    """Its name in results and in keys. Default: the kind."""

    def model_post_init(self, context: Any) -> None:
        vars(self)["name"] = self.name or self.kind

    def init(self, length: int, nodes: int) -> Any:
        """The state before any packet, for a parameter of ``length`` entries and ``nodes`` senders."""
        return np.zeros(length, np.complex128)

    @abstractmethod
    def update(self, state: Any, window: Window) -> Any:
        """The state after one window. It may change ``state`` in place, but must return it.

        With a further parameter named ``context``, it is also told the time and given random numbers.
        """

    def estimate(self, state: Any) -> Complexes:
        """The estimate of the parameter that a state holds."""
        estimate: Complexes = state.get("estimate", state) if isinstance(state, dict) else state
        return estimate

    def adopt(self, state: Any, estimate: Complexes) -> Any:
        """The state with its estimate replaced by one combined from several heads."""
        return state | {"estimate": estimate} if isinstance(state, dict) else estimate

    def fit(
        self,
        regressors: ArrayLike,
        measurements: ArrayLike,
        *,
        noise_variance: ArrayLike | None = None,
        sender: ArrayLike = 0,
        packets_per_update: int = 1,
        return_errors: bool = False,
    ) -> Any:
        """Run on your own arrays, with no simulator, and return the estimate after each update, one in each row.

        A packet with a masked entry in any array is skipped. It keeps its place in its window, so a window with no
        other packet repeats the estimate before it.

        Args:
            regressors: A row for each packet, shaped (packets, length).
            measurements: A number for each packet.
            noise_variance: Of the noise in each entry of the regressors: one number, or one for each packet.
                Bias-compensated estimators need it.
            sender: The number of the node that sent each packet, from 0.
            packets_per_update: How many packets in a row make one window.
            return_errors: Return a pair: the estimates, and each packet's a-priori error d − u w, where w is the
                estimate before its update. A skipped packet's is NaN.
        """
        if noise_variance is None and self.needs_noise_variance:
            raise InputError(f"is missing; {self.kind} compensates for it (give 0 for none)", "noise_variance")
        windows, whole = windows_from_arrays(regressors, measurements, noise_variance, sender, packets_per_update)
        nodes = int(windows.sender.max()) + 1
        for key, values in per_node_lists(self):
            if len(values) < nodes:
                raise bad_value(values, f"a value for each of {nodes} senders", key)
        states = self._state_batch()(self, 1, len(windows.data) - 1, nodes)
        states.start(np.zeros(1, np.int64))
        start = states.estimates.copy()
        estimates = states.advance(windows, ContextsOfFit())
        sizes = np.abs(windows.data).max(axis=1)
        with np.errstate(all="ignore"):  # each entry counts by what it adds to a prediction, so units do not matter
            bounded = np.abs(estimates).max(axis=0) @ sizes[:-1] <= 1e6 * (sizes[-1] + np.abs(start[0]) @ sizes[:-1])
        if not bounded:
            warn(f"{self.name}: the estimate diverged. Is the step size too large?")
        if return_errors:
            return estimates, a_priori_errors(windows, whole, np.vstack([start, estimates[:-1]]))
        return estimates

    @property
    def needs_noise_variance(self) -> bool:
        """Internal: whether ``fit`` must be told the variance of the noise."""
        return False

    @property
    def needs_noise_samples(self) -> bool:
        """Internal: False spares the engines from drawing what ``measured_noise_variance`` is made of."""
        return True

    def _state_batch(self) -> type[StateBatch]:
        return BatchedStates if is_batched(self) else SeparateStates


def state_batch_of(estimator: Estimator) -> type[StateBatch]:
    """The class that holds this estimator's states, and calls it."""
    return estimator._state_batch()


def calls_of(estimator: Estimator) -> Calls:
    return state_batch_of(estimator).calls
