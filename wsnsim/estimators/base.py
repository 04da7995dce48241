"""What an estimator provides."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes
from wsnsim.core.errors import InputError, warn
from wsnsim.core.explanations import explained
from wsnsim.core.plugins import Plugin
from wsnsim.core.rules import TEXT
from wsnsim.estimators.arrays import windows_from_arrays
from wsnsim.estimators.context import Context, asks_for_context
from wsnsim.estimators.window import Window, Windows


@explained
class Estimator(Plugin):
    """The base of algorithms that estimate the parameter from packets.

    Declare its settings as annotated attributes, and override ``update``::

        class Lms(wsnsim.Estimator):
            step_size: float

            def update(self, state, window):
                u, d = window.regressors, window.measurements
                return state + self.step_size * u.conj().T @ (d - u @ state)

    One frozen object serves every run and head, so all that changes belongs in the state, which ``init`` makes. The
    state is the estimate itself, or a dict with the estimate under ``"estimate"``. For any other state, override
    ``estimate`` and ``adopt`` as well.
    """

    equalized: ClassVar[bool] = True
    """Set it to False in a subclass to get packets as received: with no equalizer and no alarm."""

    name: Annotated[str, TEXT] = ""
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
    ) -> Complexes:
        """Run on your own arrays, with no simulator, and return the estimate after each update, one in each row.

        Args:
            regressors: A row for each packet, shaped (packets, length).
            measurements: A number for each packet.
            noise_variance: Of the noise in each entry of the regressors: one number, or one for each packet.
                Bias-compensated estimators need it.
            sender: The number of the node that sent each packet, from 0.
            packets_per_update: How many packets in a row make one window.
        """
        if noise_variance is None and self.needs_noise_variance:
            raise InputError(f"is missing; {self.kind} compensates for it (give 0 for none)", "noise_variance")
        windows = windows_from_arrays(regressors, measurements, noise_variance, sender, packets_per_update)
        nodes = int(windows.sender.max()) + 1
        self.check_nodes(nodes)
        bank = self.bank(1, len(windows.data) - 1, nodes)
        bank.start(0)
        estimates = bank.advance(windows)
        if not np.abs(estimates).max() < 1e6 * (
            1 + np.abs(windows.data[-1]).max() / (np.abs(windows.data[:-1]).max() or 1)
        ):
            warn(f"{self.name}: the estimate diverged. Is the step size too large?")
        return estimates

    @property
    def needs_noise_variance(self) -> bool:
        """Internal: whether ``fit`` must be told the variance of the noise."""
        return False

    @property
    def needs_noise_samples(self) -> bool:
        """Internal: False spares the engines from drawing what ``measured_noise_variance`` is made of."""
        return True

    def check_nodes(self, nodes: int) -> None:
        """Internal: raise ``InputError`` if the estimator cannot serve this many senders."""

    def bank(self, rows: int, length: int, nodes: int) -> "Bank":
        """Internal: room for its states in ``rows`` runs or fusion centers."""
        return Bank(self, length, nodes)


class Bank:
    """The states of one estimator in many runs, or at many fusion centers: one in each row."""

    def __init__(self, estimator: Estimator, length: int, nodes: int) -> None:
        self.estimator, self.length, self.nodes = estimator, length, nodes
        self._states: dict[int, Any] = {}
        self.takes_context = asks_for_context(estimator.update)

    def __getitem__(self, row: int) -> Any:
        return self._states[row]

    def __setitem__(self, row: int, state: Any) -> None:
        self._states[row] = state

    def start(self, row: int) -> None:
        self[row] = self.estimator.init(self.length, self.nodes)

    def estimate(self, row: int) -> Complexes:
        estimate = self.estimator.estimate(self[row])
        if not isinstance(estimate, np.ndarray) or estimate.shape != (self.length,):
            raise InputError(
                f"its state gives the estimate {estimate!r:.60}; expected an array of shape ({self.length},). "
                'Does update return the state, and has a dict the key "estimate"?',
                f"estimators.{self.estimator.name}",
            )
        return estimate

    def adopt(self, row: int, estimate: Complexes) -> None:
        self[row] = self.estimator.adopt(self[row], estimate.copy())

    def update(self, row: int, window: Window, context: Context | None = None) -> None:
        extra = {"context": context} if self.takes_context else {}
        with np.errstate(all="ignore"):  # a run that diverges is counted as such
            if not self._diverged(row):
                self[row] = self.estimator.update(self[row], window, **extra)

    def advance(self, windows: Windows) -> Complexes:
        """Update through all windows in order, and return the owner's estimate after each."""
        estimates = np.empty((len(windows.owner), self.length), np.complex128)
        bounds = windows.bounds.tolist()
        context = Context(0, np.random.default_rng(0)) if self.takes_context else None  # only fit comes here with one
        for place, row in enumerate(windows.owner.tolist()):
            if bounds[place] < bounds[place + 1]:
                self.update(
                    row, windows.cut(bounds[place], bounds[place + 1]), context and replace(context, time_s=place)
                )
            estimates[place] = self.estimate(row)
        return estimates

    def _diverged(self, row: int) -> bool:
        # A user's linear algebra would raise on infinities, and take the other runs down with it.
        estimate = self.estimate(row)
        return not abs(np.vdot(estimate, estimate)) < 1e200
