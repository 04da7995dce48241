"""What either theory says about each estimator of a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.config.help_text import explained

EXACT, SEMI_ANALYTIC = "exact", "semi-analytic"
_CURVES = "msd", "mean_error", "msd_ci", "head_msd"


@explained
@dataclass(frozen=True)
class EstimatorPrediction:
    """The theory of one estimator. A value is None where theory has no answer, and ``note`` then says why."""

    steady_msd_db: float | None = None
    """The closed form's limit of the MSD; or the semi-analytic mean over the last fifth of the steps."""
    bias: Complexes | None = None
    """w° − E[w], in the limit or over the last fifth likewise."""
    max_step_size_mean: float | None = None
    """Past this step size the mean of the estimate diverges. Only the closed form gives it."""
    max_step_size_mean_square: float | None = None
    """Past this step size the MSD diverges. Only the closed form gives it."""
    paper_approximation_msd_db: float | None = None
    """The small-step formula of Abdolee and Champagne for BC-CLMS's steady MSD."""
    msd: Reals | None = field(default=None, repr=False)
    """The learning curve: the MSD at each step, linear."""
    mean_error: Complexes | None = field(default=None, repr=False)
    """E[w° − w], shaped (steps, length)."""
    settles: bool | None = None
    """Is the steady state reached by the last fifth of the scenario's steps?"""
    note: str | None = None
    """Why a value is missing, or what to keep in mind when reading it."""
    method: str | None = None
    """The closed form is "exact". Exact moments on simulated schedules are "semi-analytic"."""
    steady_msd_ci_db: list[float] | None = None
    """The 95% interval of a semi-analytic ``steady_msd_db``. It has no width if the network is not random."""
    schedules: int | None = None
    """How many schedules the semi-analytic values are the mean of."""
    head_steady_msd_db: dict[str, float | None] | None = None
    """By head: its own steady MSD, or None if it is never a head in the last fifth."""
    msd_ci: Reals | None = field(default=None, repr=False)
    """The lower and the upper end of a semi-analytic curve's 95% band, shaped (2, steps)."""
    head_msd: dict[str, Reals] | None = field(default=None, repr=False)
    """By head: its learning curve, which is NaN while the node is not a head."""

    @property
    def complete(self) -> bool:
        """Internal: has the closed form said all that there is to say of the MSD, if only that it diverges?"""
        return self.max_step_size_mean_square is not None or (self.method == EXACT and self.max_step_size_mean is None)

    def completed_by(self, other: "EstimatorPrediction") -> "EstimatorPrediction":
        """Internal: another method's values, with what only the closed form gave."""
        known = {key: value for key, value in vars(other).items() if value is not None or key == "note"}
        return replace(self, **known)


@explained
@dataclass(frozen=True)
class Prediction:
    """What ``predict`` returns: the theory of a scenario."""

    estimators: Mapping[str, EstimatorPrediction]
    """By the estimator's name, its ``EstimatorPrediction``."""
    success_probability: Mapping[str, float] | None
    """On the synchronous star, by node id: the chance that a packet passes the alarm, or a digital link's threshold."""

    def summary(self) -> dict[str, Any]:
        """Plain values, as ``wsnsim theory --json`` prints them."""
        estimators = {}
        for name, each in self.estimators.items():
            values = {key: value for key, value in vars(each).items() if key not in _CURVES}
            bias = None if each.bias is None else [[entry.real, entry.imag] for entry in each.bias.tolist()]
            estimators[name] = values | {"bias": bias}
        probabilities = self.success_probability and dict(self.success_probability)
        return {"estimators": estimators, "network": {"success_probability": probabilities}}
