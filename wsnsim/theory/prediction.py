"""What theory says about each estimator of a scenario, and the closed form that says it on the synchronous star."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.explanations import explained
from wsnsim.core.rules import of_nodes
from wsnsim.core.units import to_db
from wsnsim.estimators import BcClms, Estimator
from wsnsim.estimators.lms import Lms
from wsnsim.radio.fading import Fading
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.synchrony import asynchronous_settings
from wsnsim.theory import reach
from wsnsim.theory.curves import learning_curve, mean_transient, steady_msd
from wsnsim.theory.moments import Moments, link_moments
from wsnsim.theory.paper import paper_approximation
from wsnsim.theory.recursion import Recursion, Statistics

MomentsOf = Callable[[bool], Moments]  # of equalized packets, or of raw ones
_SETTLED = 0.02  # about 0.1 dB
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
    """By head: its own steady MSD, or None if it is never in office in the last fifth."""
    msd_ci: Reals | None = field(default=None, repr=False)
    """The lower and the upper end of a semi-analytic curve's 95% band, shaped (2, steps)."""
    head_msd: dict[str, Reals] | None = field(default=None, repr=False)
    """By head: its learning curve, which is NaN while it is out of office."""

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


def predict(setup: Setup, *, curves: bool = True) -> Prediction:
    moments = functools.cache(functools.partial(link_moments, setup))  # quadrature can take a second
    estimators = {each.name: predict_estimator(setup, each, curves, moments) for each in setup.scenario.estimators}
    link = setup.scenario.link
    if _link_obstacle(setup):
        return Prediction(estimators, None)
    if link.equalizer_unbounded:
        success = link_moments(
            replace(setup, scenario=setup.scenario.replace({"link.estimation_error_variance": 0})), True
        ).success
    else:
        success = moments(True).success
    return Prediction(estimators, dict(zip(setup.deployment.ids, success.tolist(), strict=False)))


def _link_obstacle(setup: Setup) -> str | None:
    scenario = setup.scenario
    if key := next(asynchronous_settings(setup), None):
        return f"The closed form covers the synchronous star; {key} goes beyond it."
    if key := setup.links_redrawn_by:
        return f"The closed form covers fixed links; {key} draws new ones for each run."
    law = type(scenario.link.fading)
    owners = [next(base for base in law.__mro__ if name in vars(base)) for name in ("survival", "coefficients")]
    if owners[0] is Fading or not issubclass(*owners):
        return f"The closed form needs the fading law {law.kind!r} to define survival()."
    return None


def obstacle(setup: Setup, estimator: Estimator) -> str | None:
    """Why the closed form does not apply, if it does not."""
    if reason := reach.obstacle(setup, estimator) or _link_obstacle(setup):
        return reason
    if setup.scenario.link.fading.has_memory:
        return "The closed form needs fading that is independent in time; link.fading.correlation is not 0."
    if isinstance(getattr(estimator, "step_size", None), tuple):
        return "The closed form needs one step_size for all sensors."
    return None


def statistics(setup: Setup, estimator: Estimator, known: MomentsOf | None = None) -> Statistics:
    signal, nodes = setup.scenario.signal, setup.nodes
    noise = of_nodes(setup.scenario.link.noise_variance, nodes)
    assumed = getattr(estimator, "link_noise_variance", 0.0)
    regressor_noise = of_nodes(signal.regressor_noise_variance, nodes)
    moments = known(estimator.equalized) if known else link_moments(setup, estimator.equalized)
    return Statistics(
        *signal.covariances(nodes),
        measurement_noise=signal.noise_power(nodes),
        link_noise=noise,
        regressor_noise=regressor_noise,
        assumed_link_noise=noise if isinstance(assumed, str) else of_nodes(assumed, nodes),
        assumed_regressor_noise=regressor_noise * isinstance(estimator, BcClms),
        moments=moments,
        real=signal.real,
    )


def predict_estimator(
    setup: Setup, estimator: Estimator, curves: bool = True, moments: MomentsOf | None = None
) -> EstimatorPrediction:
    if reason := obstacle(setup, estimator):
        return EstimatorPrediction(note=reason)
    assert isinstance(estimator, Lms) and isinstance(estimator.step_size, float)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return solve(
                setup, Recursion(statistics(setup, estimator, moments), estimator.step_size), type(estimator), curves
            )
    except (FloatingPointError, np.linalg.LinAlgError):
        return EstimatorPrediction(note="The scenario's numbers are too far apart in size to solve the recursion.")


def solve(setup: Setup, recursion: Recursion, kind: type[Estimator], curves: bool) -> EstimatorPrediction:
    scenario, signal, s = setup.scenario, setup.scenario.signal, recursion.statistics
    if s.moments.success.sum() < 1e-30:
        return EstimatorPrediction(method=EXACT, note="No packet ever gets through, so the estimate stays at zero.")
    levels = [(0, np.array(signal.parameter))]
    levels += [(-(-setup.grid.ns(jump.time_s) // setup.period_ns), np.array(jump.parameter)) for jump in signal.jumps]
    parameter = [value for step, value in levels if step < scenario.steps][-1]

    result = EstimatorPrediction(method=EXACT, max_step_size_mean=recursion.mean_limit)
    if recursion.mu < recursion.mean_limit:
        result = replace(result, bias=recursion.basis @ recursion.bias(recursion.basis.conj().T @ parameter) + 0)
    if setup.length > limits.THEORY_PARAMETER_LENGTH:
        return replace(
            result, note=f"The closed form of the MSD is limited to {limits.THEORY_PARAMETER_LENGTH} parameters."
        )
    result = replace(result, max_step_size_mean_square=recursion.mean_square_limit)
    if not recursion.mean_limit:
        return replace(result, note="The compensation exceeds the signal, so no step size is stable.")
    if recursion.mu >= recursion.mean_square_limit:
        limit = f"{recursion.mean_square_limit:.4g}"
        return replace(result, note=f"step_size {recursion.mu:g} is past the mean-square stability limit {limit}.")

    drift = setup.drift_per_step
    endless = drift and (s.q.any() or s.leak.any())
    if curves or endless:
        msd, mean_error = learning_curve(recursion, levels, drift, scenario.steps)
        result = replace(result, msd=msd, mean_error=mean_error)
    if endless:
        noise = "regressor" if s.regressor_noise.any() else "link"
        note = f"With drift and {noise} noise the MSD grows with ‖w°‖ for ever; this is the last fifth's exact mean."
        return replace(result, steady_msd_db=float(to_db(msd[-setup.steady_steps :].mean())), note=note)
    if kind is BcClms and not (drift or s.real or s.leak.any() or np.any(scenario.link.estimation_error_variance)):
        result = replace(result, paper_approximation_msd_db=float(to_db(paper_approximation(recursion, parameter))))
    steady = steady_msd(recursion, parameter, drift)
    excess = mean_transient(recursion, levels, scenario.steps - setup.steady_steps // 2)
    return replace(result, steady_msd_db=float(to_db(steady)), settles=excess <= max(_SETTLED * steady, 1e-25))
