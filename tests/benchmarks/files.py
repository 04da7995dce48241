"""Times the loading of a recording like the Intel Berkeley lab's, beside a plain ``pandas.read_csv`` of it.

usage: python -m tests.benchmarks.files [ROWS]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import wsnsim

COLUMNS = ["date", "time", "epoch", "moteid", "temperature", "humidity", "light", "voltage"]
ROWS, MOTES, INTERVAL_S = 2_300_000, 54, 31


def write_recording(path, rows):
    """Blank-separated, with no header. Every time is distinct, and one row in a hundred is cut short."""
    random = np.random.default_rng(0)
    with open(path, "w") as file:
        for mote in range(1, MOTES + 1):
            epochs = np.arange(rows // MOTES)
            microseconds = epochs * INTERVAL_S * 10**6 + random.integers(10**6, size=len(epochs))
            stamps = np.datetime_as_string(np.datetime64("2004-02-28T00:59:16") + microseconds.astype("m8[us]"))
            values = random.normal([22, 39, 400, 2.6], [3, 6, 100, 0.1], (len(epochs), 4)).tolist()
            cut = random.random(len(epochs)) < 0.01
            for stamp, epoch, readings, short in zip(stamps.tolist(), epochs.tolist(), values, cut, strict=True):
                rest = "" if short else " {:.4f} {:.4f} {:.2f} {:.5f}".format(*readings)
                file.write(f"{stamp.replace('T', ' ')} {epoch} {mote}{rest}\n")


def load(path):
    recording = wsnsim.Recording(
        file=path,
        columns=COLUMNS,
        node_column="moteid",
        time_column=["date", "time"],
        interval=INTERVAL_S,
        target_column="temperature",
        regressor_columns=["humidity", "light", "voltage"],
        intercept=True,
    )
    link = {"kind": "digital", "success_probability": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wsnsim.SimulationWarning)  # of the short rows
        wsnsim.Scenario(signal={"recording": recording}, link=link, estimators=[{"kind": "rls"}])


def plain_pandas(path):
    pd.read_csv(path, sep=" ", names=COLUMNS)


def _cost(task, path):
    began = time.process_time()
    task(path)
    seconds = time.process_time() - began
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure_recording(rows=ROWS, rounds=3):
    """Median CPU seconds and peak memory. Each load has a new process, so nothing is cached."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.txt"
        write_recording(path, rows)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            costs = [[pool.submit(_cost, task, path).result() for task in (load, plain_pandas)] for _ in range(rounds)]
    (seconds, peak_mib), (pandas_seconds, pandas_peak_mib) = np.median(costs, axis=0).tolist()
    return {
        "seconds": seconds,
        "pandas_seconds": pandas_seconds,
        "ratio": seconds / pandas_seconds,
        "peak_mib": peak_mib,
        "pandas_peak_mib": pandas_peak_mib,
    }


if __name__ == "__main__":
    for name, value in measure_recording(*map(int, sys.argv[1:])).items():
        print(f"{name}: {value:.4g}")
