"""A real Jupyter kernel, on loopback. `make test` has IPython 9 or later, and `make lowest` has 7."""

import pytest
from jupyter_client import KernelManager

pytestmark = pytest.mark.slow

CELLS = [
    """
import os, sqlite3, threading
import pydantic, wsnsim

lock, database = threading.Lock(), sqlite3.connect(":memory:")
GAIN, KERNEL = 0.9, os.getpid()
""",
    '''
class Leak(pydantic.BaseModel, frozen=True):
    share: float = 0.01

class InCell(wsnsim.Clms):
    scale: float = 1.0
    """Its help."""

    def update(self, state, window):
        assert (os.getpid() != KERNEL) == IN_WORKERS
        return {"estimate": (self.scale - Leak().share) * super().update(state, window)["estimate"]}
''',
    """
def make():
    guards = [threading.Lock()]  # Pydantic would hold a list strongly, so it outlives the call

    class InFunction(wsnsim.Clms):
        def update(self, state, window):
            return {"estimate": GAIN * super().update(state, window)["estimate"]}

    return InFunction(step_size=0.01)

scenario = wsnsim.Scenario.load("paper-fading", runs=4, steps=30, estimators=[InCell(step_size=0.01), make()])
IN_WORKERS = False
alone = wsnsim.run(scenario, workers=1)
IN_WORKERS = True
result = wsnsim.run(scenario, workers=2)
assert result.dataset.equals(alone.dataset)
result
""",
]


def test_own_estimators_from_a_cell_and_from_a_function_run_in_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    manager, messages = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json")), []
    manager.kernel_spec_manager.kernel_dirs = []  # so the kernel is this Python, whatever others are registered
    manager.start_kernel(cwd=tmp_path)
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        for cell in CELLS:
            reply = client.execute_interactive(cell, timeout=300, output_hook=messages.append)["content"]
            assert reply["status"] == "ok", "\n".join(reply["traceback"])
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    (shown,) = [each["content"]["data"] for each in messages if each["msg_type"] == "execute_result"]
    assert "<table" in shown["text/html"] and "in-function" in shown["text/html"]
