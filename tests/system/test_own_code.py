"""Saved runs are not reused after any change to the user's code or values, and are reused without one."""

import os
import subprocess
import sys
from types import ModuleType

import pytest

import wsnsim
from tests.support import assert_same, ring
from wsnsim.scenario.model import setup_of
from wsnsim.study.running import checkpoints, tasks
from wsnsim.study.running.fingerprint import fingerprint, surroundings
from wsnsim.study.running.own_code import own_models

CELL = """
import collections, dataclasses, enum, functools, os, sys, numba, numpy, pydantic, wsnsim
{}
class Mine(wsnsim.Estimator):
    {}
    def update(self, state, window):
        {}
"""
# The text before the class, in it, and in its method. Each has a 1 or a 2 in the place of the question mark.
CHANGES = {
    "global": ("STEP = ?", "", "return STEP"),
    "global by its name": ("STEP = ?", "", "return globals()['STEP']"),
    "global named by a key": ("STEP = ?", "which: str = 'STEP'", "return globals()[self.which]"),
    "closure": ("f = (lambda x: lambda: x)(?)", "", "return f()"),
    "model_ method": ("", "def model_step(self): return ?", "return self.model_step()"),
    "private attribute": ("", "_step: float = ?", "return self._step"),
    "special method": ("", "def __call__(self): return ?", "return self()"),
    "cached property": ("", "step = functools.cached_property(lambda self: ?)", "return self.step"),
    "function's attribute": ("def f(): pass\nf.step = ?", "", "return f.step"),
    "order of arguments": ("f = [lambda a, b: a, lambda b, a: b][? - 1]", "", "return f(a=1, b=2)"),
    "nesting": ("X = [[[0], 0], [[0, 0]]][? - 1]", "", "return X"),
    "repeated object": ("X = [[0], [1]]\nX.append(X[? - 1])", "", "return X"),
    "set": ("X = {'a', 'b', 'c?'}", "", "return X"),
    "default of a table": ("class T(pydantic.BaseModel):\n    x: int = ?", "", "return T().x"),
    "default of a dataclass": ("@dataclasses.dataclass\nclass T:\n    x: int = ?", "", "return T().x"),
    "enumeration": ("class T(enum.Enum):\n    x = ?", "", "return T.x.value"),
    "default of a dict": ("X = collections.defaultdict(lambda: ?)", "", "return X[0]"),
    "cached function": ("@functools.cache\ndef f(): return ?", "", "return f()"),
    "compiled function": ("STEP = ?\n@numba.njit\ndef f(): return STEP", "", "return f()"),
    "wrapper": ("f = functools.wraps(numpy.sum)(lambda x: ?)", "", "return f(0)"),
    "main module": ("STEP = ?", "", "import __main__; return __main__.STEP"),
    "environment": ("os.environ['MY_STEP'] = '?'", "", "return os.environ['MY_STEP']"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_a_notebooks_cell_is_seen(change, monkeypatch):
    monkeypatch.setenv("MY_STEP", "")
    monkeypatch.setattr(sys, "path", [])

    def digest(value, number):
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        text = "\n" * number + CELL.format(*CHANGES[change]).replace("?", value) + f"unrelated = {number}"
        exec(compile(text, f"<cell {number}>", "exec"), vars(main))
        return surroundings([[main.Mine()]])

    assert digest("1", 1) == digest("1", 2) != digest("2", 1)


def test_a_subclass_of_any_table_counts():
    def digest(gain):
        class Scaled(wsnsim.Link):
            def check(self):
                assert gain

        return fingerprint(own_models(setup_of(ring(link=Scaled(range_m=300)))))

    assert digest(1) == digest(1) != digest(2)


class Lazy(wsnsim.Clms):
    module: str

    def update(self, state, window):
        step = __import__(self.module, fromlist=["*"]).step()
        return {"estimate": step * super().update(state, window)["estimate"]}


@pytest.mark.parametrize("module", ["lazy_helper", "lazy_folder.inner.helper"])
def test_a_sweep_never_mixes_runs_from_before_and_after_a_helper_was_edited(module, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    path = tmp_path / f"{module.replace('.', '/')}.py"
    path.parent.mkdir(parents=True, exist_ok=True)
    blocks, real = [], tasks.simulate
    monkeypatch.setattr(tasks, "simulate", lambda *arguments: blocks.append(arguments[2]) or real(*arguments))

    def attempt(step, seeds):
        path.write_text(f"def step(): return {step}")
        scenario, options = ring(estimators=[Lazy(step_size=0.02, module=module)]), {"workers": 1, "figures": []}
        blocks.clear()
        saved = wsnsim.sweep(scenario, {"seed": seeds}, out=tmp_path / "out", **options)
        computed = len(blocks)
        assert_same(saved.dataset, wsnsim.sweep(scenario, {"seed": seeds}, **options).dataset)
        del sys.modules[module]
        return computed

    assert [attempt(1.0, [1, 2]), attempt(1.0, [1, 2, 3]), attempt(0.9, [1, 2, 3, 4])] == [2, 1, 4]


SCRIPT = """
import sys, time, wsnsim, helper
started, WORDS = time.time(), {"a", "b", "c", "d"}
helper.GAIN = float(sys.argv[1])

class Mine(wsnsim.Clms):
    def update(self, state, window):
        from helper import scaled
        print("computed", len(WORDS))
        return {"estimate": scaled(super().update(state, window)["estimate"])}

scenario = wsnsim.Scenario.load("paper-fading", estimators=[Mine(step_size=0.01)], runs=2, steps=5)
wsnsim.run(scenario, out="out", force=True, figures=[], workers=1)
"""


@pytest.mark.slow
def test_an_unchanged_script_resumes_and_one_that_sets_a_helpers_value_does_not(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("import time\nLOADED = time.time()\ndef scaled(x):\n    return GAIN * x\n")

    def computes(gain, hash_seed):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": hash_seed}, "text": True}
        return "computed" in subprocess.check_output([sys.executable, "study.py", gain], **options)

    assert [computes("1", "1"), computes("1", "2"), computes("0.9", "1")] == [True, False, True]


def test_runs_of_another_source_of_wsnsim_are_not_reused(tmp_path, monkeypatch):
    for digest in ("a", "a", "b"):
        monkeypatch.setattr(checkpoints, "package_digest", lambda digest=digest: digest)
        wsnsim.run(ring(), out=tmp_path, force=True, figures=[])
    assert len(list(tmp_path.glob("checkpoints/*"))) == 2
