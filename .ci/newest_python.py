"""Prints the path of the newest Python on the PATH or in pyenv, or nothing if none is newer than the one running."""

import os
import re
import subprocess
import sys
from pathlib import Path


def candidates():
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for folder in [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]:
        yield from (path for path in folder.glob("python3.*") if re.fullmatch(r"python3\.\d+", path.name))


def version(python):
    """Empty for a pre-release, which libraries have no wheels for, and for a shim of pyenv that is not in use."""
    try:
        answer = subprocess.run([python, "--version"], capture_output=True, text=True).stdout
    except OSError:
        return ()
    release = re.fullmatch(r"Python (\d+)\.(\d+)\.(\d+)\s*", answer)
    return tuple(map(int, release.groups())) if release else ()


newest = max(candidates(), key=version, default=sys.executable)
if version(newest)[:2] > sys.version_info[:2]:
    print(newest)
