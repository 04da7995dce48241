"""Real processes and real signals."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

import wsnsim
from tests.support import COMMAND, assert_same, command

pytestmark = pytest.mark.slow

EVENTS = ["--set", "runs=24", "--set", "steps=1500", "--engine", "events", "--workers", "2", "--figures", "none"]
SWEEP = ["sweep", "paper-fading", "--over", "link.range_m=280,300,320,340", *EVENTS]
RUN = ["run", "paper-fading", *EVENTS, "--set", "runs=96"]
FAULTY = """
import os
import wsnsim

class Faulty(wsnsim.Clms):
    fault: str = "none"

    def update(self, state, window):
        if self.fault == "raise":
            raise ArithmeticError("no good")
        if self.fault == "crash":
            os._exit(9)
        return super().update(state, window)
"""


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@contextlib.contextmanager
def started(arguments, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options
    # A shell's background job ignores Ctrl-C, and its children would too.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(list(map(str, arguments)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def checkpoints(folder):
    return list(folder.glob("checkpoints/*.npz"))


def alive(process):
    """What is known of it, read at once. A process can end at any moment, and then there is nothing."""
    with contextlib.suppress(psutil.NoSuchProcess):
        facts = process.as_dict(["status", "cmdline", "cpu_times"])
        if facts["status"] != psutil.STATUS_ZOMBIE and facts["cpu_times"]:
            return facts
    return None


def gone(processes):
    return not any(map(alive, processes))


def is_busy_worker(process):
    facts = alive(process)
    return facts and "LokyProcess" in str(facts["cmdline"]) and facts["cpu_times"].user > 0.5


@pytest.fixture(scope="module")
def unbroken():
    scenario = wsnsim.Scenario.load("paper-fading", runs=24, steps=1500)
    options = {"engine": "events", "workers": 1}
    sweep = wsnsim.sweep(scenario, {"link.range_m": [280, 300, 320, 340]}, **options)
    return {"sweep": sweep.dataset, "run": wsnsim.run(scenario.replace(runs=96), **options).dataset}


@pytest.mark.parametrize(
    ("arguments", "sent"), [(SWEEP, signal.SIGINT), (SWEEP, signal.SIGKILL), (RUN, signal.SIGKILL)]
)
def test_after_a_signal_no_worker_stays_and_the_same_command_resumes(arguments, sent, tmp_path, unbroken):
    with started([*COMMAND, *arguments, "--out", tmp_path]) as process:
        wait_for(lambda: checkpoints(tmp_path))
        workers = psutil.Process(process.pid).children(recursive=True)
        assert len(workers) >= 2
        (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)  # a terminal signals the whole group
        assert process.wait(60) == (130 if sent == signal.SIGINT else -sent)
        wait_for(lambda: gone(workers))
        assert "Traceback" not in process.stderr.read()
    assert not (tmp_path / "result.nc").exists()
    assert command(*arguments, "--out", tmp_path).returncode == 0
    assert_same(wsnsim.load_result(tmp_path).dataset, unbroken[arguments[0]])


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_ctrl_c_in_a_script_with_threads_ends_its_workers(engine):
    """With a thread running, as in a notebook, workers are started afresh. The script has no main guard.

    It also has a child that ended and was not waited for, as the programs that libraries call are for a moment.
    """
    script = f"""
import subprocess, threading, time, wsnsim
ended = subprocess.Popen(["true"])
threading.Thread(target=time.sleep, args=[999], daemon=True).start()
try:
    wsnsim.run(wsnsim.Scenario.load("paper-fading", runs=10**7), engine={engine!r}, workers=2)
except KeyboardInterrupt:
    print("caught", flush=True)
    time.sleep(999)
"""
    with started([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:

        def workers():
            found = list(filter(is_busy_worker, psutil.Process(process.pid).children()))
            return len(found) == 2 and found

        running = wait_for(workers)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.readline() == "caught\n"
        assert gone(running)


@pytest.mark.parametrize("largest_file", [20_000, 300_000])
def test_after_the_disk_refuses_a_write_the_same_command_resumes(largest_file, tmp_path, unbroken):
    """The smaller limit stops a checkpoint, and the larger one the result.

    A checkpoint holds 52 kB for each block of runs. One worker finishes them in order, so there are at most four.
    """

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    failed = command(*SWEEP, "--workers", 1, "--out", tmp_path, preexec_fn=limit)
    assert failed.returncode == 1 and "File too large" in failed.stderr and "Traceback" not in failed.stderr
    assert len(checkpoints(tmp_path)) == (4 if largest_file > 20_000 else 0)
    assert not (tmp_path / "result.nc").exists() and not list(tmp_path.rglob("*partial"))
    assert command(*SWEEP, "--out", tmp_path).returncode == 0
    assert_same(wsnsim.load_result(tmp_path).dataset, unbroken["sweep"])


def test_a_second_command_on_a_folder_is_refused_and_does_no_harm(tmp_path, unbroken):
    with started([*COMMAND, *SWEEP, "--out", tmp_path]) as first:
        wait_for(lambda: checkpoints(tmp_path))
        os.killpg(first.pid, signal.SIGSTOP)
        second = command(*SWEEP, "--set", "seed=2", "--out", tmp_path, "--force")
        os.killpg(first.pid, signal.SIGCONT)
        assert second.returncode == 2 and "another wsnsim command" in second.stderr
        assert first.wait(120) == 0
    assert_same(wsnsim.load_result(tmp_path).dataset, unbroken["sweep"])


def test_points_that_raise_or_crash_their_worker_are_reported_and_the_rest_finish(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    keys = ["--set", "runs=3", "--set", "steps=100", "--set", "estimators=[{kind='faulty', step_size=0.01}]"]
    options = ["--over", "estimators.faulty.fault=none,crash,raise,harmless", "--plugin", "faulty.py", "--workers", 2]
    done = command("sweep", "paper-fading", *keys, *options, "--out", "out", "--json", cwd=tmp_path)
    first, crashed, raised, last = json.loads(done.stdout)["rows"]
    assert done.returncode == 1 and "estimators.faulty.fault=raise" in done.stderr
    assert crashed["error"] and raised["error"].startswith("ArithmeticError: no good; In Faulty, at node sink")
    assert raised["steady_msd_db"] is None and first["steady_msd_db"] == last["steady_msd_db"] < 0


DICE = """
class Dice(wsnsim.Process):
    def run(self, network):
        while True:
            network.record("die", network.random.integers(6))
            yield network.wait(100)
"""


def test_dask_with_a_killed_worker_and_no_shared_files_gives_the_local_result(tmp_path):
    from distributed import Client

    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir(), there.mkdir()
    (here / "places.txt").write_text("100 0\n0 200\n-250 10\n")
    (here / "faulty.py").write_text(FAULTY + DICE)
    (here / "s.toml").write_text(
        "runs = 8\nsteps = 1000\nsignal.parameter = ['1j']\nnetwork.positions_file = 'places.txt'\n"
        "processes = [{kind = 'dice'}]\n"
        "link = {range_m = 300, noise_variance = 0.1}\nestimators = [{kind = 'faulty', step_size = 0.01}]\n"
    )
    sweep = ["sweep", "s.toml", "--plugin", "faulty.py", "--over", "seed=1,2,3,4,5,6,7,8", "--figures", "none"]
    assert command(*sweep, "--out", "local", cwd=here).returncode == 0

    dask, contact, quiet = [sys.executable, "-m", "dask"], there / "scheduler.json", {"cwd": there, "stderr": None}
    loopback = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    ]
    worker = [*dask, "worker", *loopback, "--nthreads", 1, "--no-nanny"]
    with (
        started([*dask, "scheduler", *loopback, "--port", 0], **quiet),
        started(worker, **quiet) as doomed,
        started(worker, **quiet),
        Client(scheduler_file=contact, timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with started(
            [*COMMAND, *sweep, "--out", "remote", "--scheduler", client.scheduler.address], cwd=here
        ) as process:
            wait_for(lambda: checkpoints(here / "remote"))
            doomed.kill()
            (here / "places.txt").unlink(), (here / "faulty.py").unlink()
            assert not (here / "remote" / "result.nc").exists()
            assert process.wait(200) == 0, process.stderr.read()
        for preset in ("paper-fading", "clustered"):  # with the closed form, and with semi-analytic theory
            small = wsnsim.Scenario.load(preset, runs=9)
            remote = wsnsim.run(small, theory=True, scheduler=client).dataset
            assert remote["theory_msd"].notnull().all()
            assert_same(remote, wsnsim.run(small, theory=True, workers=1).dataset)
    assert_same(wsnsim.load_result(here / "remote").dataset, wsnsim.load_result(here / "local").dataset)
