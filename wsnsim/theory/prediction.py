"""What theory says about each estimator of a scenario, or why it says nothing."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.rules import of_nodes
from wsnsim.core.units import to_db
from wsnsim.estimators import BcClms, Clms, ConventionalClms, Estimator
from wsnsim.estimators.lms import Lms
from wsnsim.radio.fading import Fading
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.synchrony import asynchronous_settings
from wsnsim.theory.curves import learning_curve, mean_transient, steady_msd
from wsnsim.theory.moments import Moments, link_moments
from wsnsim.theory.paper import paper_approximation
from wsnsim.theory.recursion import Recursion, Statistics

MomentsOf = Callable[[bool], Moments]  # of equalized packets, or of raw ones
_SETTLED = 0.02  # about 0.1 dB


@dataclass(frozen=True)
class EstimatorPrediction:
    """A value is None where theory has no answer, and ``note`` then says why."""

    steady_msd_db: float | None = None
    bias: Complexes | None = None
    """w° − lim E[w]."""
    max_step_size_mean: float | None = None
    max_step_size_mean_square: float | None = None
    paper_approximation_msd_db: float | None = None
    msd: Reals | None = field(default=None, repr=False)
    """After each update, linear."""
    mean_error: Complexes | None = field(default=None, repr=False)
    settles: bool | None = None
    """Is the steady state reached by the last fifth of the scenario's steps?"""
    note: str | None = None


@dataclass(frozen=True)
class Prediction:
    """The theory of a scenario."""

    estimators: Mapping[str, EstimatorPrediction]
    success_probability: Mapping[str, float] | None
    """By node id: the chance that a packet passes the alarm, or the threshold of a digital link."""

    def summary(self) -> dict[str, Any]:
        """Plain values, as ``wsnsim theory --json`` prints them."""
        estimators = {}
        for name, each in self.estimators.items():
            values = {key: value for key, value in vars(each).items() if key not in ("msd", "mean_error")}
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
        return f"Theory covers the synchronous star with fading that is independent in time; {key} goes beyond it."
    if key := setup.links_redrawn_by:
        return f"Theory covers fixed links; {key} draws new ones for each run."
    law = type(scenario.link.fading)
    owners = [next(base for base in law.__mro__ if name in vars(base)) for name in ("survival", "coefficients")]
    if owners[0] is Fading or not issubclass(*owners):
        return f"Theory needs the fading law {law.kind!r} to define survival()."
    return None


def obstacle(setup: Setup, estimator: Estimator) -> str | None:
    """Why theory does not apply, if it does not."""
    link = setup.scenario.link
    if setup.recording:
        return "Theory needs the Gaussian signal model; signal.recording replaces it."
    if setup.scenario.signal.source:
        return "Theory needs the Gaussian signal model; signal.source replaces it."
    if reason := _link_obstacle(setup):
        return reason
    if link.quantizer:
        return "Theory needs Gaussian packets; link.quantizer rounds and clips them."
    if link.fading.has_memory:
        return "Theory needs fading that is independent in time; link.fading.correlation is not 0."
    if type(estimator) not in (Clms, BcClms, ConventionalClms):
        return f"Theory covers clms, bc-clms and conventional-clms, not {estimator.kind}."
    if isinstance(getattr(estimator, "step_size", None), tuple):
        return "Theory needs one step_size for all sensors."
    if getattr(estimator, "link_noise_variance", None) == "online":
        return 'Theory needs a fixed compensation; link_noise_variance = "online" learns it.'
    if estimator.equalized and link.equalizer_unbounded:
        return 'With link.alarm = "true-snr", ĥ can be near 0, so the equalized noise has infinite variance.'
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
        return EstimatorPrediction(note="No packet ever gets through, so the estimate stays at zero.")
    levels = [(0, np.array(signal.parameter))]
    levels += [(-(-setup.grid.ns(jump.time_s) // setup.period_ns), np.array(jump.parameter)) for jump in signal.jumps]
    parameter = [value for step, value in levels if step < scenario.steps][-1]

    result = EstimatorPrediction(max_step_size_mean=recursion.mean_limit)
    if recursion.mu < recursion.mean_limit:
        result = replace(result, bias=recursion.basis @ recursion.bias(recursion.basis.conj().T @ parameter) + 0)
    if setup.length > limits.THEORY_PARAMETER_LENGTH:
        return replace(result, note=f"Mean-square theory is limited to {limits.THEORY_PARAMETER_LENGTH} parameters.")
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
