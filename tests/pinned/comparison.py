"""Compares what a case gives today with its pinned numbers."""

import numpy as np

from tests.pinned import store
from tests.pinned.cases import CASES

PINNED = store.read()


def differences(case):
    """Names of the pinned arrays that are gone or changed. New ones may be added."""
    found = CASES[case]()
    return [
        name
        for name, pinned in PINNED[case].items()
        if name not in found
        or found[name].shape != pinned.shape
        or not np.allclose(found[name], pinned, rtol=1e-9, atol=1e-12, equal_nan=True)
    ]
