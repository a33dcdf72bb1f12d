"""Speed, memory and quality measurements. Run one with `python -m benchmarks.NAME`."""

import os

# As the command line does. Idle BLAS threads spin, and would be counted as CPU seconds.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
