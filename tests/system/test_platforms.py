"""Windows, legacy encodings, Octave, damaged caches and batch systems."""

import io
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from scipy.io import loadmat

import wsnsim
from tests.support import assert_same, command, cross_checked, paper, ring, run
from wsnsim.api import progress
from wsnsim.core import memory
from wsnsim.scenario.model import setup_of
from wsnsim.study.running import files, tasks, workers
from wsnsim.study.running.job import Job

NAMES = ["Größe μ 传感器", "📡 dish"]


def named(**keys):
    return ring(estimators=[{"kind": "clms", "step_size": 0.02, "name": name} for name in NAMES], **keys)


@pytest.fixture
def windows(monkeypatch):
    """What our modules see of Windows. The libraries below them still see the real system."""
    for module in (workers, files):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers, "signal", SimpleNamespace(SIGINT=signal.SIGINT))
    monkeypatch.setattr(workers, "resource_tracker", None)  # its ensure_running needs _posixsubprocess
    monkeypatch.setattr(workers, "ProcessPoolExecutor", None)  # only for forking


def test_on_windows_a_parallel_run_is_saved_and_equals_a_serial_one(windows, tmp_path):
    run(ring(runs=4), workers=2, out=tmp_path, figures=[])
    assert_same(wsnsim.load_result(tmp_path).dataset, cross_checked(ring(runs=4)))


def test_on_windows_no_more_workers_start_than_it_can_wait_for(windows, monkeypatch):
    monkeypatch.setattr(workers, "Processes", lambda count: count)
    assert 50 < workers.local_workers([Job(setup_of(ring(runs=500)), "auto")], 128) <= 61


def test_on_windows_a_file_that_is_open_is_waited_for_and_then_named(windows, monkeypatch, tmp_path):
    path, refusals, real = tmp_path / "summary.csv", [2], os.replace

    def replace(*paths):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: None))
    files.write_atomically(path, b"first")
    refusals[0] = 1000
    with pytest.raises(PermissionError, match=r"open in another program.*summary\.csv"):
        files.write_atomically(path, b"second")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"first"]


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Größe mu"), ("ascii", "Grosse mu"), ("cp437", "Größe mu")])
def test_printing_a_result_in_a_legacy_encoding(encoding, name, monkeypatch):
    result, stream = wsnsim.run(named(), workers=1), io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    print(result, wsnsim.predict(paper()), flush=True)
    text = stream.buffer.getvalue().decode(encoding)
    assert "|Bias|" in text and rf"dish - {name} \u4f20" in text and "?" not in text


def test_commands_in_ascii():
    options = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}, "encoding": "ascii"}
    assert "Bias, wo - E[w]" in command("theory", "paper-fading", **options).stdout
    assert "V1,V2,... where" in command("sweep", "paper-fading", "--over", "seed=1,", **options).stderr
    assert "--over" in command("sweep", "--help", **options).stdout


def test_a_class_defined_beside_locals_that_cannot_be_pickled_can_be():
    guard = threading.Lock()

    class Beside(wsnsim.Clms):
        pass

    with guard:
        assert cloudpickle.loads(cloudpickle.dumps(Beside(step_size=0.25))).step_size == 0.25


def test_the_mat_file_holds_every_variable_as_doubles_or_whole_text(tmp_path):
    result = wsnsim.sweep(named(runs=2), {"seed": [1, 2**53 + 1], "steps": [20, 30, 40]}, workers=1)
    content = loadmat(result.save(tmp_path / "a.mat"), simplify_cells=True)
    for name in result.dataset.data_vars.keys() - {
        "error",
        "theory_note",
        "interval_note",
        "settled_note",
    }:  # SciPy reads empty text as an array
        np.testing.assert_array_equal(content[name], result.dataset[name])
    assert content["packets"].dtype == float and content["error_message"].shape == (2, 3)
    assert (content["estimator"].tolist(), content["seed"].tolist()) == (NAMES, ["1", str(2**53 + 1)])
    assert content["attributes"]["scenario"] == result.dataset.attrs["scenario"]


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_reads_the_mat_file(tmp_path):
    result = wsnsim.run(named(runs=2), workers=1)
    result.save(tmp_path / "one.mat")
    wsnsim.sweep(ring(), {"seed": [1, 2]}, workers=1).save(tmp_path / "many.mat")
    script = """
        load many.mat; load one.mat;
        printf("%s\\n", estimator{:}, dimensions.position_m{2});
        printf("%.17g\\n", delivered(1) ./ packets(1), msd(2, 7), exist("axis", "var") + exist("error", "var"));
        printf("%s", attributes.scenario);
    """
    done = subprocess.run(["octave", "-qfH", "--eval", script], cwd=tmp_path, capture_output=True, encoding="utf-8")
    first, second, axis, ratio, msd, shadowing, scenario = done.stdout.split("\n", 6)
    data = result.dataset
    assert ([first, second], axis, shadowing, scenario) == (NAMES, "axis_name", "0", data.attrs["scenario"])
    assert (float(ratio), float(msd)) == (data["delivered"][0] / data["packets"][0], data["msd"][1, 6])


@pytest.fixture
def compiled(tmp_path):
    """Makes a kernel as a new process would; gives its value at 10, and whether it came from the cache."""
    path = tmp_path / "own.py"

    def call(expression):
        source = f"from wsnsim.core.compiling.kernels import kernel\n@kernel\ndef f(x):\n    return {expression}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        names = {"__name__": "__main__"}
        exec(compile(source, path, "exec"), names)
        return names["f"](10), bool(names["f"].stats.cache_hits)

    return call


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_compile_cache_heals(suffix, compiled, tmp_path):
    assert [compiled("x + 1"), compiled("x + 1")] == [(11, False), (11, True)]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    for damaged in (b"", b"garbage", whole[: len(whole) // 2], whole[:150] + b"\xff" * 40 + whole[190:]):
        path.write_bytes(damaged)
        assert [compiled("x + 1"), compiled("x + 1")] == [(11, False), (11, True)]


def test_numbas_own_cache_serves_if_a_private_part_of_it_is_gone(compiled, monkeypatch):
    monkeypatch.setattr("wsnsim.core.compiling.cache._CheckedFiles", lambda files: files._renamed_by_numba)
    assert [compiled("x + 1"), compiled("x + 1"), compiled("x + 100")] == [(11, False), (11, True), (110, False)]


def test_a_full_cache_disk_stops_nothing_and_serves_no_old_code(compiled):
    """The limit lets the index through, but not the code that it points at."""
    resource = pytest.importorskip("resource")
    assert compiled("x + 1") == (11, False)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, before[1]))
    try:
        on_the_full_disk = compiled("x + 100")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert [on_the_full_disk, compiled("x + 100"), compiled("x + 100")] == [(110, False), (110, False), (110, True)]


@pytest.mark.parametrize(
    ("memberships", "limits"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": 5000, "slurm/job_7/step_0/memory.max": "max"}),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/other/memory.limit_in_bytes": 1,
                "memory/slurm/job_7/memory.limit_in_bytes": 5000,
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": 6000,
            },
        ),
        ("4:memory:/docker/hidden", {"memory/memory.limit_in_bytes": 5000}),
        ("0::/", {"memory.max": 5000}),
    ],
)
def test_the_memory_limit_is_the_least_of_the_control_groups(memberships, limits, tmp_path, monkeypatch):
    contents = {"proc/self/cgroup": memberships} | {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, content in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.machine_bytes() == 5000


@pytest.mark.parametrize("passes_for_a_terminal", [False, True])  # as Jupyter does, which cannot erase a line
def test_progress_comes_in_lines_and_knows_the_total_before_the_first_run_ends(passes_for_a_terminal, monkeypatch):
    logged, lines, real = threading.Event(), [], tasks.simulate
    monkeypatch.setattr(progress, "_LOG_EVERY_S", 0.01)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(progress.Console, "is_terminal", passes_for_a_terminal)
    monkeypatch.setattr(progress.Console, "print", lambda _, line: lines.append(line) or logged.set())
    monkeypatch.setattr(tasks, "simulate", lambda *arguments: logged.wait(60) and real(*arguments))
    wsnsim.sweep(ring(runs=3), {"seed": [1, 2]}, workers=1, progress=True)
    assert lines[0].startswith("0 of 6 runs")


def test_a_dask_cluster_serves_as_the_scheduler_and_stays_up():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        for runs in (2, 3):
            assert_same(wsnsim.run(ring(runs=runs), scheduler=cluster).dataset, cross_checked(ring(runs=runs)))
    with ThreadPoolExecutor() as other, pytest.raises(wsnsim.InputError, match="a Client, or a cluster"):
        wsnsim.run(ring(), scheduler=other)
