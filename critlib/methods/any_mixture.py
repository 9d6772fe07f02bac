"""One network that predicts the Peng-Robinson critical point of any mixture of hydrocarbons, N2 and CO2.

Its inputs are averages over the components and over their pairs. So their order and number do not matter,
an absent component has no effect, and splitting one into two alike changes nothing.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import jax
import numpy as np
import optax
from jax import Array

from critlib import checks
from critlib.checks import Floats
from critlib.errors import InputError
from critlib.methods.networks import Layers, Stored, descend, forward, xavier
from critlib.models.cubic import PengRobinson
from critlib.models.feed import fractions_of
from critlib.models.substances.components import Component
from critlib.phase.critical import critical_point

OUTPUTS = "T, P of any mixture"
INPUTS, HIDDEN, BATCH = 34, [96, 96, 96], 256
_SCALES = np.array([0.1, 0.3])  # of the two outputs, ln T and ln P less their mixing rules


def features(model: PengRobinson, z: Floats) -> tuple[Floats, Floats]:
    """The inputs for the rows of z, and ln T and ln P by simple mixing rules."""
    size = model.Tc / model.Pc
    weights = z * size / (z @ size)[:, None]
    traits = np.array([np.log(model.Tc), np.log(size), model.omega])
    means = weights @ traits.T
    offsets = traits[:, None] - means.T[:, :, None]  # trait, row, component
    columns = [means[:, 2], np.log((z @ size) / np.exp(means[:, 1]))]
    for order in (2, 3):
        columns += [(weights * np.prod(group, 0)).sum(1) for group in combinations_with_replacement(offsets, order)]
    columns += [(z * offset**k).sum(1) for offset in offsets[:2] for k in (1, 2, 3)]
    columns += [(weights * offsets[0] ** 4).sum(1)]
    attraction = z * np.sqrt(size * model.Tc)
    attraction /= attraction.sum(1, keepdims=True)
    moments = [attraction, attraction * offsets[0], attraction * offsets[1]]
    columns += [((a @ model.kij) * b).sum(1) for a, b in combinations_with_replacement(moments, 2)]
    columns += [(attraction * (attraction @ model.kij) ** 2).sum(1), (attraction * offsets[0]).sum(1)]
    columns += [(attraction * offsets[0] ** 2 * (attraction @ model.kij)).sum(1)]
    T = weights @ model.Tc
    return np.column_stack(columns), np.log(np.column_stack([T, T / (z @ size)]))


def random_fluid(rng: np.random.Generator) -> PengRobinson:
    """Twelve invented components: one like N2, one like CO2, one like methane, and nine up to a random weight."""
    heaviest = rng.choice([8, 8, 8, 14, 35])
    n = np.append(1, np.exp(rng.uniform(np.log(1.5), np.log(heaviest), 9)))  # carbon numbers, on the alkanes' trends
    Tc = np.append([126, 304], 950 - 760 * np.exp(-0.163 * (n - 1) ** 0.75)) * rng.normal(1, 0.025, 12)
    Pc = np.append([3.4e6, 7.4e6], np.where(n == 1, 4.6e6, 6.6e6 / (1 + 0.19 * n**1.05))) * rng.lognormal(0, 0.04, 12)
    Pc[3:] *= (n[1:] / 1.5) ** (rng.uniform(0, 0.18) * (heaviest > 8))  # petroleum cuts are denser than alkanes
    omega = np.append([0.037, 0.225], np.where(n == 1, 0.011, 0.05 * n * rng.uniform(0.85, 1.1))) + rng.normal(
        0, 0.012, 12
    )
    volume = (Tc / Pc) ** (1 / 6)
    kij = (1 - 2 * np.outer(volume, volume) / (volume[:, None] ** 2 + volume**2)) * rng.uniform(0, 1.6)
    kij[0], kij[1] = np.clip(rng.normal(0.07, 0.04, 12), -0.03, 0.16), rng.normal(0.11, 0.025, 12)
    kij[0, 1:3] = rng.normal([-0.01, 0.03], 0.02)
    kij = np.triu(kij, 1) * (rng.random() > 0.1)
    return PengRobinson([Component(str(i), *row) for i, row in enumerate(zip(Tc, Pc, omega, strict=True))], kij + kij.T)


def labelled(fluids: int, rows: int, seed: int = 0) -> tuple[Floats, Floats]:
    """Inputs and outputs for random subsets of random fluids. Rows that the quick solver misses are left out."""
    rng, inputs, outputs = np.random.default_rng(seed), [], []
    for _ in range(checks.count("fluids", fluids)):
        model = random_fluid(rng)
        chances = rng.gumbel(size=(rows, 12)) + np.log([1, 1, 4, *[1] * 9])
        held = (-chances).argsort(1).argsort(1) < rng.choice([2, 2, 3, 3, 3, 4, 5, 6, 8, 12], (rows, 1))
        z = (rng.gamma(rng.choice([0.4, 1, 1], (rows, 1)), size=(rows, 12)) + 1e-9) * held
        z[:, 2] *= rng.choice([1, 1, 1, 8], rows)  # natural gases are mostly methane
        z /= z.sum(1, keepdims=True)
        z = z[z[:, 0] < 0.4]
        point = critical_point(model, z, search=False)
        x, rules = features(model, z[point.converged])
        inputs.append(x)
        outputs.append(np.log(np.c_[point.T, point.P][point.converged]) - rules)
    return np.concatenate(inputs), np.concatenate(outputs)


def _smooth(x: Any) -> Any:
    """A ReLU with its corner rounded, which needs no exponential."""
    return (x + (x * x + 1) ** 0.5) / 2


@dataclass(frozen=True, eq=False)
class AnyMixture(Stored):
    """Make one with `train`, or `AnyMixture.load(path)`."""

    def _sizes(self) -> tuple[int, int] | None:
        return (INPUTS, 2) if self.outputs == OUTPUTS else None

    def predict(self, model: PengRobinson, z: Any) -> tuple[Floats, Floats]:
        """T (K) and P (Pa). It gives numbers even where no critical point exists, so check with a solver."""
        if not isinstance(model, PengRobinson):
            raise InputError(f"model is a {type(model).__name__}: this network has learnt PengRobinson only.")
        z = fractions_of(model, z, batch=True)
        x, rules = features(model, np.atleast_2d(z))
        T, P = np.exp(rules + _SCALES * forward(self.layers, x, _smooth)).T
        return T.reshape(z.shape[:-1])[()], P.reshape(z.shape[:-1])[()]


@jax.jit
def _fit(layers: Layers, x: Array, y: Array, batches: Array) -> Layers:
    def loss(layers: Layers, k: Array) -> Array:
        return optax.huber_loss(forward(layers, x[k], _smooth), y[k], delta=0.05).mean()

    return descend(layers, loss, batches, len(batches), optax.cosine_onecycle_schedule(len(batches), 5e-3, 0.1))


def train(inputs: Floats, outputs: Floats, steps: int = 20_000, seed: int = 0) -> AnyMixture:
    """From the arrays that `labelled` gives."""
    rng, shift, spread = np.random.default_rng(seed), inputs.mean(0), inputs.std(0)
    single = jax.tree.map(np.float32, (xavier([INPUTS, *HIDDEN, 2], rng), (inputs - shift) / spread, outputs / _SCALES))
    batches = rng.integers(len(inputs), size=(checks.count("steps", steps), BATCH), dtype=np.int32)
    (weights, biases), *rest = jax.tree.map(lambda a: np.asarray(a, float), _fit(*single, batches))
    return AnyMixture([(weights / spread[:, None], biases - (shift / spread) @ weights), *rest], OUTPUTS, [])
