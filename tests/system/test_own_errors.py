"""A user's exception arrives as itself, from any engine and any kind of worker."""

import errno
import json
import threading

import numpy as np
import pydantic
import pytest

import wsnsim
from tests.support import PERFECT, ring
from wsnsim.study.running import workers


class TooLargeError(Exception):
    """Its constructor does not take its ``args``."""

    def __init__(self, value, *, limit):
        super().__init__(f"{value} is over {limit}")
        self.value = value


class RewordedError(ValueError):
    """Made again from its ``args``, it would say it twice."""

    def __init__(self, what):
        super().__init__(f"bad {what}")
        self.lock = threading.Lock()


def local_error():
    class LocalError(KeyError):
        pass

    return LocalError


LocalError = local_error()
ERRORS = [
    lambda: TooLargeError(3, limit=2),
    lambda: RewordedError("gain"),
    lambda: LocalError("key"),
    lambda: json.JSONDecodeError("no value", "{", 1),
    lambda: FileNotFoundError(errno.ENOENT, "not there", "gains.npy"),
    lambda: np.exceptions.AxisError(2, 1),
    lambda: pydantic.ValidationError.from_exception_data("T", [{"type": "missing", "loc": ("x",), "input": {}}]),
    lambda: ExceptionGroup("two", [TooLargeError(3, limit=2), ValueError()]),
    lambda: wsnsim.InputError("is odd", "gain"),
]


def fail(number):
    error = ERRORS[number]()
    error.add_note("Mine.")
    raise error


class Raising(wsnsim.Estimator):
    number: int

    def update(self, state, window):
        fail(self.number)


class RaisingSender(wsnsim.Sender):
    number: int

    def decide(self, state, sample):
        fail(self.number)


def assert_all_arrive(**options):
    for number, make in enumerate(ERRORS):
        expected = make()
        for engine, keys, culprit in (
            ("slotted", {"estimators": [Raising(number=number)]}, "Raising, at node sink"),
            ("events", {"sender": RaisingSender(number=number)}, "RaisingSender, at node 0"),
        ):
            with pytest.raises(type(expected)) as caught:
                wsnsim.run(ring(runs=2, link=PERFECT, **keys), engine=engine, theory=False, **options)
            error = caught.value
            assert (type(error), str(error)) == (type(expected), str(expected))
            assert error.__notes__ == ["Mine.", f"In {culprit}, at the simulated time 0 s."]
            assert getattr(error, "value", None) == getattr(expected, "value", None)
    return error


def test_in_this_process():
    assert assert_all_arrive(workers=1).__context__ is None


@pytest.fixture
def one_pool(monkeypatch):
    """Starting processes for each error would take most of the time."""
    pool = workers.Processes(2)
    close = pool.close
    monkeypatch.setattr(pool, "close", lambda: None)
    monkeypatch.setattr(workers, "Processes", lambda count: pool)
    yield
    close()


@pytest.fixture
def no_forking(monkeypatch):
    monkeypatch.setattr(workers, "_can_fork", lambda: False)


def test_from_local_processes_with_the_workers_traceback(one_pool):
    assert "in decide" in str(assert_all_arrive(workers=2).__cause__)


@pytest.mark.slow
def test_from_processes_that_start_afresh(no_forking, one_pool):
    assert_all_arrive(workers=2)


@pytest.mark.slow
def test_from_dask():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert_all_arrive(scheduler=cluster)


def test_a_cause_is_kept_in_this_process():
    class Wrapping(wsnsim.Process):
        def run(self, network):
            yield network.wait(1)
            raise TooLargeError(3, limit=2) from KeyError("gain")

    with pytest.raises(TooLargeError) as caught:
        wsnsim.run(ring(processes=[Wrapping()]), workers=1)
    assert repr(caught.value.__cause__) == "KeyError('gain')"
