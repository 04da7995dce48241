import os

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run side by side, each on small matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
