"""The estimator's defaults, apart from the numerics so that `--help` can show them.

benchmarks/defaults.py chose them; see docs/cluster.md.
"""

DELTA = 30
N = 1.5
LOW_RANK_WEIGHT = 0.0
MU0 = 3.0
SUBSPACE_DIM = 6
MAX_ITER = 100
MAX_FIT_SAMPLES = 3000
