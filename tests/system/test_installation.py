"""The package as users get it. Its dependencies are borrowed from this environment, to save minutes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]


def call(*arguments, **options):
    return subprocess.run(list(map(str, arguments)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "wsnsim", folder / "wsnsim", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for step in (["init", "-q"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "all"]):
        call("git", *step, cwd=folder)
    return folder


def run_installed(site, folder, **environment):
    environment = os.environ | {"PYTHONPATH": str(site)} | environment
    home = call(sys.executable, "-c", "import wsnsim; print(wsnsim.__file__)", cwd=folder, env=environment)
    assert home.startswith(str(site))
    output = call(site / "bin" / "wsnsim", "run", "paper-fading", "--json", cwd=folder, env=environment)
    assert round(json.loads(output)["estimators"]["bc-clms"]["theory_msd_db"], 3) == -25.663


def test_a_wheel_runs_outside_the_checkout_and_caches_its_compiled_code(repository, tmp_path):
    call(*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
    call(*PIP, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl"))
    run_installed(tmp_path / "site", tmp_path)
    assert list((tmp_path / "site").rglob("lms._lms*.nbi")) and list((tmp_path / "site").rglob("page.html"))


def test_an_install_from_git_runs_with_nowhere_to_cache(repository, tmp_path):
    """Permissions do not stop root, so files stand where each cache folder would go."""
    site = tmp_path / "site"
    call(*PIP, "install", "--no-deps", "--no-compile", "--target", site, f"git+{repository.as_uri()}")
    for package in (site / "wsnsim").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    run_installed(
        site, tmp_path, HOME=str(tmp_path / "home"), XDG_CACHE_HOME=str(tmp_path / "home"), NUMBA_CACHE_DIR=""
    )
    assert not list(tmp_path.rglob("*.nbi"))
