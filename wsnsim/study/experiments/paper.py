"""The experiments behind the three figures of Abdolee and Champagne, and the results that they report."""

from typing import Any

from wsnsim.scenario.keys.settings import Overrides
from wsnsim.scenario.model import Scenario

REPORTED_CLMS_BIAS = (-0.1489 - 0.0086j, -0.0278 + 0.0317j, 0.1064 - 0.0025j)
REPORTED_GAIN_DB = 8.0

FADING, LINK_FAILURE, CONVENTIONAL = "fading", "link failure", "conventional CLMS"
ESTIMATION_ERRORS: dict[str, Overrides] = {
    "error 0.1": {"link.estimation_error_variance": 0.1},
    "error 0.1, true-SNR alarm": {"link.estimation_error_variance": 0.1, "link.alarm": "true-snr"},
}
CORRELATIONS: dict[str, Overrides] = {
    "correlation 0.99": {"link.fading.correlation": 0.99},
    "correlation 0.999": {"link.fading.correlation": 0.999},
}


def paper_scenarios(overrides: Overrides) -> dict[str, Scenario]:
    """By label. The paper does not give its third figure's error variances or correlations."""
    fading = Scenario.load("paper-fading", overrides)
    compensated: Any = fading.estimators[-1]
    alone = fading.replace(estimators=[compensated])
    conventional = {"kind": "conventional-clms", "step_size": compensated.step_size}
    return {
        FADING: fading,
        LINK_FAILURE: Scenario.load("paper-link-failure", overrides),
        CONVENTIONAL: fading.replace(estimators=[conventional]),
        **{case: alone.replace(keys) for case, keys in (ESTIMATION_ERRORS | CORRELATIONS).items()},
    }
