"""Batches of critical points against thermopack and FeOs."""

from functools import partial

import numpy as np

import critlib as cl
from benchmarks import peers
from benchmarks.timing import race, report


def row(model, points):
    z = np.random.default_rng(0).dirichlet(np.ones(len(model.names)), points)
    (ours, thermopack, feos), seconds = race(
        partial(cl.critical_point, model, z),
        partial(peers.each, peers.thermopack_temperature, peers.thermopack_model(model), z),
        partial(peers.each, peers.feos_temperature, peers.feos_model(model), z),
        rounds=3,
    )
    differences = abs(np.array([thermopack, feos]) / ours.T - 1)
    assert np.nanmedian(differences[0]) < 1e-6 and np.nanmin(differences, 0).max() < 1e-4
    return {
        "components": z.shape[1],
        **dict(zip(["critlib / µs", "thermopack / µs", "FeOs / µs"], 1e6 * seconds / points, strict=True)),
        "times faster": seconds[1:].min() / seconds[0],
        "failures": " / ".join(str(np.isnan(T).sum()) for T in (ours.T, thermopack, feos)),
        "peers on another root": " / ".join(map(str, (differences > 1e-3).sum(1))),
        "thermopack's largest difference": differences[0][differences[0] < 1e-3].max(),
    }


def main():
    report("A batch of 4096 critical points, Peng-Robinson: time a point", [row(model, 4096) for model in peers.MODELS])
    report("A batch of 512, PC-SAFT", [row(cl.PCSAFT(model.names), 512) for model in peers.MODELS])
