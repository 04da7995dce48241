"""The largest inputs accepted. Each is well above real use, and stops a slip before it costs hours."""

NODES = 100_000
ROUTED_NODES = 5_000  # multi-hop routing holds a node-by-node matrix
CONTENDING_NODES = 10_000  # every frame on the air is compared with every other
PARAMETER_LENGTH = 512
THEORY_PARAMETER_LENGTH = 48  # the mean-square recursion holds a matrix of length⁴ entries
MOMENT_ENTRIES = 1024  # heads × parameter length: semi-analytic theory holds their whole covariance
MOMENT_ENTRIES_IN_PLAY = 5000  # the same with what is on its way; 400 MB
SCHEDULE_LINES = 10_000_000  # each takes some 250 bytes at the peak
STEPS = 20_000_000
RUNS = 10_000_000  # also of runs × data_draws: each set of data has the random streams of a run
DATA_DRAWS = 10_000
SAMPLES_PER_NODE = 2**32 - 1  # in one run: the width of the random streams' index
SWEEP_POINTS = 10_000
FILE_BYTES = 256 * 2**20  # packed or unpacked
SECONDS = 4e9  # sums of two times still fit in 64-bit nanoseconds
MAGNITUDE = 1e30  # of any number: fourth powers stay finite
