"""Reads the pinned numbers, and writes them from a checkout of wsnsim. README.md says when that is allowed.

usage: python tests/pinned/store.py CHECKOUT [CASE ...]
"""

import argparse
import json
import math
import sys
import warnings
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_name("numbers.npz")


def read():
    """For each case, its arrays by name."""
    with np.load(FILE) as file:
        shapes, values = json.loads(file["shapes"].tobytes()), file["values"]
    cases, start = {}, 0
    for case, arrays in shapes.items():
        for name, shape in arrays.items():
            end = start + math.prod(shape)
            cases.setdefault(case, {})[name] = values[start:end].reshape(shape)
            start = end
    return cases


def write(cases):
    """All arrays end to end, as thousands of members would make the file several times larger."""
    shapes = {case: {name: array.shape for name, array in arrays.items()} for case, arrays in cases.items()}
    values = np.concatenate([array.ravel() for arrays in cases.values() for array in arrays.values()])
    np.savez_compressed(FILE, shapes=np.frombuffer(json.dumps(shapes).encode(), np.uint8), values=values)


def main():
    parser = argparse.ArgumentParser(description="Pin the cases that have no numbers yet, and those that are named.")
    parser.add_argument("checkout", type=Path, help="the folder that holds the wsnsim package to take numbers from")
    parser.add_argument("cases", nargs="*", help="cases whose numbers are to be replaced")
    arguments = parser.parse_args()
    package = arguments.checkout.resolve() / "wsnsim"

    sys.path.insert(0, str(package.parent))
    import wsnsim

    if Path(wsnsim.__file__).parent != package:
        parser.error(f"wsnsim came from {wsnsim.__file__}, not from {package}")
    sys.path[0] = str(FILE.resolve().parents[2])  # the cases are this checkout's
    from tests.pinned.cases import CASES

    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    warnings.simplefilter("ignore", wsnsim.SimulationWarning)
    pinned = read() if FILE.exists() else {}
    for case, compute in CASES.items():
        if case in arguments.cases or case not in pinned:
            print(case)
            pinned[case] = compute()
    write({case: pinned[case] for case in CASES})


if __name__ == "__main__":
    main()
