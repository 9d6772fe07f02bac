"""Timings of critlib as ratios to other packages. `make bench` runs them."""

import os

# Read before the benchmarks hold themselves to one core.
ALL_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))
