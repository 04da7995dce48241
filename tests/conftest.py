import os

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run side by side, each on small matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--strict-deprecations", action="store_true", help="fail on a deprecated call of our own")


def pytest_configure(config):
    # A warning names the module that made the call, so what libraries call among themselves stays a warning.
    if config.getoption("--strict-deprecations"):
        for category in ("DeprecationWarning", "PendingDeprecationWarning", "FutureWarning"):
            config.addinivalue_line("filterwarnings", rf"error::{category}:(wsnsim|tests)\b")
