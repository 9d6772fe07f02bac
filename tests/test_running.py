"""Starting a process, its cache, and large batches. Speed itself is for the benchmarks."""

import os
import subprocess
import sys

import numpy as np
import pytest

import critlib as cl
from tests.fluids import ETHANE, METHANE

FIRST_POINT = """import critlib as cl, sys
parts = [cl.Component("C1", 190.56, 4.599e6, 0.011), cl.Component("C2", 305.32, 4.872e6, 0.099)]
print(cl.critical_point(cl.PengRobinson(parts, 0.0026), [0.1, 0.9]).T)
assert not {"pandas", "matplotlib", "chemicals", "scipy.optimize", "optax"} & set(sys.modules)"""


def test_a_missing_unwritable_or_damaged_cache_costs_only_time(tmp_path):
    def first_point(cache):
        environment = os.environ | {"CRITLIB_CACHE": str(cache)}
        run = subprocess.run(
            [sys.executable, "-W", "error", "-c", FIRST_POINT], capture_output=True, text=True, env=environment
        )
        assert not run.stderr and float(run.stdout) == pytest.approx(299.184670147, rel=1e-10)

    first_point(tmp_path / "new")
    entries = list((tmp_path / "new").iterdir())
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    first_point(tmp_path / "new")
    first_point(entries[0] / "under a file")


def test_a_large_batch_equals_small_ones_and_shows_progress(capsys):
    model, z = cl.PengRobinson([METHANE, ETHANE], translation="peneloux"), np.random.default_rng(0).random((70_001, 2))
    large = cl.critical_point(model, z, progress=True)
    assert "100%" in capsys.readouterr().err
    np.testing.assert_allclose(
        large.to_frame()[::7].astype(float), cl.critical_point(model, z[::7]).to_frame().astype(float), 1e-12
    )
    assert cl.critical_point(model, z[-1]).v == pytest.approx(large.v[-1], rel=1e-12) and not capsys.readouterr().err
