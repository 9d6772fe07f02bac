"""What a new process waits for, against importing JAX."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import race, report

FIRST_POINT = """import critlib as cl
parts = [cl.Component("C1", 190.56, 4.599e6, 0.011), cl.Component("C2", 305.32, 4.872e6, 0.099)]
assert abs(cl.critical_point(cl.PengRobinson(parts, 0.0026), [0.1, 0.9]).T - 299.185) < 1e-3"""


def python(code, cache):
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | {"CRITLIB_CACHE": str(cache)})


def main():
    with tempfile.TemporaryDirectory() as good, tempfile.TemporaryDirectory() as damaged:
        python(FIRST_POINT, damaged)
        for entry in Path(damaged).iterdir():
            entry.write_bytes(entry.read_bytes()[:100])
        jobs = {
            "import jax": ("import jax", good),
            "import critlib": ("import critlib", good),
            "first critical point, with a cache": (FIRST_POINT, good),
            "with no cache": (FIRST_POINT, ""),
            "with a damaged cache": (FIRST_POINT, damaged),
        }
        _, seconds = race(*(partial(python, *job) for job in jobs.values()))
    rows = [
        {"job": name, "time / s": taken, "times import jax": taken / seconds[0]}
        for name, taken in zip(jobs, seconds, strict=True)
    ]
    report("A new process", rows)
