"""Batches of critical points against thermopack and FeOs."""

from functools import partial

import numpy as np

import critlib as cl
from benchmarks import peers
from benchmarks.timing import race, report

POINTS = 4096


def main():
    rows = []
    for model in peers.MODELS:
        z = np.random.default_rng(0).dirichlet(np.ones(len(model.names)), POINTS)
        (ours, thermopack, feos), seconds = race(
            partial(cl.critical_point, model, z),
            partial(peers.each, peers.thermopack_temperature, peers.thermopack_model(model), z),
            partial(peers.each, peers.feos_temperature, peers.feos_model(model), z),
            rounds=3,
        )
        difference = np.nanmax(abs(thermopack / ours.T - 1))
        rows.append(
            {"components": z.shape[1]}
            | dict(zip(["critlib / µs", "thermopack / µs", "FeOs / µs"], 1e6 * seconds / POINTS, strict=True))
            | {
                "times faster": seconds[1:].min() / seconds[0],
                "failures": " / ".join(str(np.isnan(T).sum()) for T in (ours.T, thermopack, feos)),
                "thermopack's difference": difference,
                "FeOs on another root": int((abs(feos / ours.T - 1) > 1e-3).sum()),
            }
        )
        assert difference < 1e-5, rows[-1]
    report(f"A batch of {POINTS} critical points, Peng-Robinson: time a point, largest relative difference in T", rows)
