"""The phases into which a feed splits at given T and P.

A phase is added wherever the tangent plane test finds one, and the Gibbs energy is minimised again
(Michelsen, *Fluid Phase Equilibria* 9, 21, 1982), until the test finds none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from critlib.checks import Floats
from critlib.errors import ConvergenceError
from critlib.models.base import EquationOfState
from critlib.models.nrtl import NRTL
from critlib.phase import fugacity
from critlib.phase.branches import Diagram
from critlib.phase.fugacity import Phases
from critlib.phase.stability import checked_state
from critlib.phase.stability_search import energy_at, searched
from critlib.tables import Columns, counted

TOLERANCE = 1e-11  # in ln fugacity
Evaluate = Callable[[Floats], Phases]  # of amounts (components, phases)


@dataclass(frozen=True, eq=False)
class Phase:
    """Its mole fractions, its share of the feed's moles, and its molar volume (m³/mol; None for NRTL)."""

    x: Floats
    fraction: float
    v: float | None


@dataclass(frozen=True, repr=False, eq=False)
class Flash(Diagram):
    """The phases by falling volume. They passed the tangent plane search, whose lowest distance / RT is `tpd`."""

    phases: tuple[Phase, ...]
    stable: bool
    tpd: float
    names: tuple[str, ...]

    def _title(self) -> str:
        return f"{counted(len(self.phases), 'phase')}, stable (searched, not proved)"

    def _columns(self) -> Columns:
        columns = {"fraction": [p.fraction for p in self.phases], "v / (m³/mol)": [p.v for p in self.phases]}
        return columns | {f"x({name})": [p.x[i] for p in self.phases] for i, name in enumerate(self.names)}


def flash(model: EquationOfState | NRTL, z: Any, T: Any = None, P: Any = None) -> Flash:
    """The stable phases of the feed z at T (K) and P (Pa). NRTL needs no P, and T only if tau depends on it."""
    T, P = checked_state(model, T, P)
    z = model._fractions("z", z)
    energy, present = energy_at(model, T), np.flatnonzero(z)

    def in_place(amounts: Floats, size: int) -> Floats:
        x = np.zeros((size, amounts.shape[1]))
        x[present] = amounts / amounts.sum(0)
        return x

    def evaluate(amounts: Floats) -> Phases:
        found = fugacity.evaluate(energy, T, P, in_place(amounts, energy.size))
        return found._replace(ln_phi=found.ln_phi[present], slopes=found.slopes[present][:, present])

    amounts = z[present, None]
    for _ in range(12):
        x = in_place(amounts, len(z)).T
        test = min(searched(model, x, T, P), key=lambda result: result.tpd)
        if test.tpd > -1e-10 - 10 * TOLERANCE * (len(x) > 1):
            v = [None] * len(x) if isinstance(model, NRTL) else (evaluate(amounts).v - model._translation(x)).tolist()
            phases = sorted(map(Phase, x, amounts.sum(0).tolist(), v), key=lambda p: (-(p.v or 0), *-p.x))
            return Flash(tuple(phases), True, test.tpd, model.names)
        amounts = _equilibrate(evaluate, amounts, np.maximum(test.points[0].x[present], 1e-300))
    raise ConvergenceError(f"No stable set of phases was found for z = {z} at T = {T:g} K and P = {P:g} Pa.")


def _equilibrate(evaluate: Evaluate, amounts: Floats, trial: Floats) -> Floats:
    """Substitution decides which phases stay, and sets the traces. Newton's method gives the speed."""
    z = amounts.sum(1)
    amounts = _substituted(z, evaluate(np.c_[amounts, trial]).ln_phi, np.append(amounts.sum(0), 0))
    for iteration in range(300):
        phases = evaluate(amounts)
        if np.ptp(_potentials(amounts, phases), axis=1).max() < TOLERANCE:
            break
        if iteration % 2 and iteration > 3:
            amounts = _newton_step(evaluate, amounts, phases)
            continue
        following = _substituted(z, phases.ln_phi, amounts.sum(0))
        if _gibbs(following, evaluate(following)) < _gibbs(amounts, phases) + 1e-13:
            amounts = following
    return _merged(amounts, evaluate(amounts).v)


def _potentials(amounts: Floats, phases: Phases) -> Floats:
    return np.log(amounts / amounts.sum(0)) + phases.ln_phi


def _gibbs(amounts: Floats, phases: Phases) -> float:
    return float((amounts * _potentials(amounts, phases)).sum())


def _substituted(z: Floats, ln_phi: Floats, fractions: Floats) -> Floats:
    """The amounts for fixed fugacity coefficients: a convex problem in the phase fractions (Michelsen, 1994)."""
    weights = np.exp(np.maximum(ln_phi.min(1, keepdims=True) - ln_phi, -600))

    def objective(fractions: Floats) -> float:
        return float(fractions.sum() - z @ np.log(np.maximum(weights @ fractions, 1e-300)))

    for _ in range(200):
        x = weights * (z / (weights @ fractions))[:, None]
        gradient = 1 - x.sum(0)
        free = (fractions > 0) | (gradient < 0)
        if abs(gradient[free]).max() < 1e-14:
            break
        while True:
            columns = x[:, free] / np.sqrt(z)[:, None]
            scale = abs(columns).max(0)
            hessian, step = (columns / scale).T @ (columns / scale), np.zeros_like(fractions)
            step[free] = -np.linalg.solve(hessian + 1e-14 * np.eye(free.sum()), gradient[free] / scale) / scale
            if not (blocked := (fractions == 0) & (step < 0)).any():
                break
            free &= ~blocked
        room = np.divide(fractions, -step, out=np.full_like(step, np.inf), where=step < 0)
        length = min(1.0, room.min())
        while objective(moved := np.where(room <= length, 0, fractions + length * step)) > objective(fractions) + 1e-15:
            length /= 2
        if (moved == fractions).all():
            break
        fractions = moved
    kept = fractions > 0
    return np.maximum((weights * (z / (weights @ fractions))[:, None] * fractions)[:, kept], 1e-300)


def _newton_step(evaluate: Evaluate, amounts: Floats, phases: Phases) -> Floats:
    """Each component moves between the phase that holds most of it and the others."""
    size, count = amounts.shape
    hessian = np.zeros((size, count, size, count))
    for k, total in enumerate(amounts.sum(0)):
        hessian[:, k, :, k] = np.diag(1 / amounts[:, k]) + (phases.slopes[:, :, k] - 1) / total
    richest = np.arange(size) * count + amounts.argmax(1)
    others = np.setdiff1d(np.arange(size * count), richest)
    moves = (np.eye(size * count)[others] - np.eye(size * count)[richest[others // count]]).T * np.sqrt(
        amounts.ravel()[others]
    )
    curvatures, axes = np.linalg.eigh(moves.T @ hessian.reshape(size * count, -1) @ moves)
    gradient = moves.T @ _potentials(amounts, phases).ravel()
    step = (moves @ axes @ (-(axes.T @ gradient) / np.maximum(abs(curvatures), 1e-12))).reshape(size, count)
    step /= max(1, (-step / amounts).max() / 0.9)
    for _ in range(12):
        if _gibbs(amounts + step, evaluate(amounts + step)) < _gibbs(amounts, phases) + 1e-13:
            return amounts + step
        step /= 3
    return amounts


def _merged(amounts: Floats, v: Floats) -> Floats:
    """Two phases that have become the same are one."""
    ln_x = np.log(np.vstack([amounts / amounts.sum(0), v]))
    twin = (abs(ln_x[:, :, None] - ln_x[:, None]).max(0) < 1e-6).argmax(0)
    return np.stack([amounts[:, twin == k].sum(1) for k in np.unique(twin)], 1)
