"""How much memory this process may use, and the refusal of work that needs more."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from wsnsim.core.errors import InputError

_ROOT = Path("/")


def machine_bytes() -> int:
    """The memory that this process may use. A container, a batch job or ``ulimit -v`` may limit it."""
    allowed = [psutil.virtual_memory().total, *_cgroup_limits(_ROOT)]
    if sys.platform == "linux":
        allowed.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(size for size in allowed if size > 0)  # no limit is −1


@cache
def _cgroup_limits(root: Path) -> list[int]:
    """The memory limits of this process's control groups (version 1 or 2) and their ancestors, where SLURM's is."""
    try:
        memberships = (root / "proc/self/cgroup").read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return []
    found = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = root / "sys/fs/cgroup" / controllers, "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            with suppress(OSError, ValueError):  # a level that a container hides, or "max"
                found.append(int((mount / level / name).read_bytes()))
    return found


def _size(count: float) -> str:
    return f"{round(count / 1e9, 1 if count < 1e10 else 0):,.15g} GB"


def require_memory(needs: dict[str, float]) -> None:
    """Refuse work that cannot fit. ``needs`` maps what a user could reduce, in words, to a low estimate of bytes."""
    if (needed := sum(needs.values())) > (present := machine_bytes()):
        raise InputError(
            f"this needs at least {_size(needed)} of memory, and this machine or job has {_size(present)}; "
            f"reduce {max(needs, key=needs.__getitem__)}"
        )
