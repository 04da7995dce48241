"""Predicts each estimator of a scenario in closed form, or says why it cannot."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wsnsim.core import limits
from wsnsim.core.units import to_db
from wsnsim.estimators import Estimator
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.permits import closed_form_obstacle
from wsnsim.scenario.setup import Setup
from wsnsim.theory.closed_form.curves import learning_curve, mean_transient, paper_approximation, steady_msd
from wsnsim.theory.closed_form.link_moments import LinkMoments, link_moments
from wsnsim.theory.closed_form.recursion import Recursion, Statistics
from wsnsim.theory.prediction import EXACT, EstimatorPrediction, Prediction

MomentsOf = Callable[[bool], LinkMoments]  # of equalized packets, or of raw ones
_SETTLED = 0.02  # about 0.1 dB


def predict(setup: Setup, *, curves: bool = True) -> Prediction:
    moments = functools.cache(functools.partial(link_moments, setup))  # quadrature can take a second
    estimators = {each.name: predict_estimator(setup, each, curves, moments) for each in setup.scenario.estimators}
    link = setup.scenario.link
    if not all(permits.delivery for _, permits in setup.permits):
        return Prediction(estimators, None)
    if link.equalizer_unbounded:  # the alarm then goes by the true gain, as if it were estimated without error
        error_free = setup.scenario.replace({"link.estimation_error_variance": 0})
        success = link_moments(replace(setup, scenario=error_free), True).success
    else:
        success = moments(True).success
    return Prediction(estimators, dict(zip(setup.deployment.ids, success.tolist(), strict=False)))


def predict_estimator(
    setup: Setup, estimator: Estimator, curves: bool = True, moments: MomentsOf | None = None
) -> EstimatorPrediction:
    if reason := closed_form_obstacle(setup, estimator):
        return EstimatorPrediction(note=reason)
    assert isinstance(estimator, Lms) and isinstance(estimator.step_size, float)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            statistics = Statistics(setup, estimator, moments(estimator.equalized) if moments else None)
            return solve(setup, Recursion(statistics, estimator.step_size), curves)
    except (FloatingPointError, np.linalg.LinAlgError):
        return EstimatorPrediction(note="The scenario's numbers are too far apart in size to solve the recursion.")


def solve(setup: Setup, recursion: Recursion, curves: bool) -> EstimatorPrediction:
    scenario, signal, s = setup.scenario, setup.scenario.signal, recursion.statistics
    if s.moments.success.sum() < 1e-30:
        return EstimatorPrediction(method=EXACT, note="No packet ever gets through, so the estimate stays at zero.")
    parameters = [(0, np.array(signal.parameter))]
    for jump in signal.jumps:
        first_step = -(-setup.time_grid.ns(jump.time_s) // setup.period_ns)  # rounded up
        parameters.append((first_step, np.array(jump.parameter)))
    parameter = [value for step, value in parameters if step < scenario.steps][-1]

    result = EstimatorPrediction(method=EXACT, max_step_size_mean=recursion.mean_limit)
    if recursion.mu < recursion.mean_limit:
        result = replace(result, bias=recursion.basis @ recursion.bias(recursion.basis.conj().T @ parameter) + 0)
    if setup.length > limits.THEORY_PARAMETER_LENGTH:
        note = f"The closed form of the MSD is limited to {limits.THEORY_PARAMETER_LENGTH} parameters."
        return replace(result, note=note)
    result = replace(result, max_step_size_mean_square=recursion.mean_square_limit)
    if not recursion.mean_limit:
        return replace(result, note="The compensation exceeds the signal, so no step size is stable.")
    if recursion.mu >= recursion.mean_square_limit:
        limit = f"{recursion.mean_square_limit:.4g}"
        return replace(result, note=f"step_size {recursion.mu:g} is past the mean-square stability limit {limit}.")

    drift = setup.drift_per_step
    endless = drift and (s.q.any() or s.leak.any())
    if curves or endless:
        msd, mean_error = learning_curve(recursion, parameters, drift, scenario.steps)
        result = replace(result, msd=msd, mean_error=mean_error)
    if endless:
        noise = "regressor" if s.regressor_noise.any() else "link"
        note = f"With drift and {noise} noise the MSD grows with ‖w°‖ for ever; this is the last fifth's exact mean."
        return replace(result, steady_msd_db=float(to_db(msd[-setup.steady_steps :].mean())), note=note)
    if s.compensates and not (drift or s.real or s.leak.any() or np.any(scenario.link.estimation_error_variance)):
        result = replace(result, paper_approximation_msd_db=float(to_db(paper_approximation(recursion, parameter))))
    steady = steady_msd(recursion, parameter, drift)
    late_jumps = [step + 1 for step, _ in parameters[1:] if 0 < scenario.steps - step <= setup.steady_steps]
    excess = mean_transient(recursion, parameters, max(late_jumps, default=scenario.steps - setup.steady_steps // 2))
    return replace(result, steady_msd_db=float(to_db(steady)), settles=excess <= max(_SETTLED * steady, 1e-25))
