"""Estimators, and ways to combine their estimates. Importing an estimator's file registers it."""

from wsnsim.estimators.base import Estimator
from wsnsim.estimators.lms import BcClms, Clms, ConventionalClms, Nlms
from wsnsim.estimators.rls import BcRls, Rls
from wsnsim.estimators.window import Window

__all__ = ["BcClms", "BcRls", "Clms", "ConventionalClms", "Estimator", "Nlms", "Rls", "Window"]
