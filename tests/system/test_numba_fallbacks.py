"""The pinned numbers hold with nothing compiled, and with a Numba that lacks the private names that we use."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

# Numba itself needs the module, so it is hidden only while our kernels are defined.
WITHOUT_PRIVATE_NAMES = """
import sys
import numba

sys.modules["numba.core.cgutils"] = None
from wsnsim.core.compiling.kernels import scratch
from wsnsim.estimation.vectors import add_scaled
sys.modules["numba.core.cgutils"] = numba.core.cgutils
assert numba.extending.is_jitted(scratch) and numba.extending.is_jitted(add_scaled)

from tests.pinned.comparison import differences
for case in ("adapt-then-combine/slotted", "nine-entries/slotted"):  # a short parameter and a long one
    assert differences(case) == [], case
"""


def python(*arguments, **variables):
    command, root = [sys.executable, *arguments], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=os.environ | variables, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_case_gives_its_pinned_numbers_uncompiled():
    python("-m", "pytest", "-q", "tests/pinned", "-k", "gives_its_pinned_numbers", NUMBA_DISABLE_JIT="1")


def test_plain_loops_replace_the_intrinsics_if_a_private_name_is_gone(tmp_path):
    python("-c", WITHOUT_PRIVATE_NAMES, NUMBA_CACHE_DIR=str(tmp_path))
