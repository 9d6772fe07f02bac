"""The public calls for critical points, and their results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np

from critlib import checks
from critlib.checks import Floats
from critlib.errors import ConvergenceError, InputError, NoCriticalPoint
from critlib.models.base import EquationOfState, check_equation_of_state, padded
from critlib.models.cubic import Cubic
from critlib.models.cubic_energy import CubicEnergy
from critlib.phase import critical_proof, implicit, quick
from critlib.phase.critical_search import V_OVER_B_RANGE, default_T_range, search
from critlib.phase.stability_search import are_stable
from critlib.phase.verdicts import trust_text
from critlib.tables import Columns, Tabular, TabularSequence, counted

_NO_BOXES = np.empty((0, 3, 2))


@partial(
    jax.tree_util.register_dataclass, data_fields=["T", "P", "v", "converged", "enclosure"], meta_fields=["stable"]
)
@dataclass(frozen=True, repr=False, eq=False)
class CriticalPoint(Tabular):
    """T in K, P in Pa and v in m³/mol: numbers for one composition, arrays for a batch.

    In a batch, rows with no critical point have `converged` False and NaN elsewhere.
    `stable` is None unless a tangent plane test was made, as `critical_points` does.
    A proved point has an `enclosure`, with rows (low, high) for T, P and v.
    """

    T: Any
    P: Any
    v: Any
    converged: Any = True
    stable: bool | None = None
    enclosure: Floats | None = None

    def _title(self) -> str:
        if np.ndim(self.T):
            return f"Critical points: found for {np.sum(self.converged)} of {len(self.T)} compositions"
        return "Critical point"

    def _columns(self) -> Columns:
        columns = {"T / K": self.T, "P / Pa": self.P, "v / (m³/mol)": self.v}
        columns |= {"converged": self.converged} if self.stable is None else {"stable": self.stable}
        return {name: np.atleast_1d(values) for name, values in columns.items()}


@dataclass(frozen=True, repr=False, eq=False)
class CriticalPoints(TabularSequence[CriticalPoint]):
    """The critical points of one composition by falling volume, and the domain that was covered.

    After a proof, `tests` counts its root inclusion tests and `undecided` holds the boxes of (T, P, v) left open.
    """

    _items: tuple[CriticalPoint, ...]
    T_range: tuple[float, float]
    v_over_b_range: tuple[float, float] = V_OVER_B_RANGE
    certified: bool = False
    tests: int = 0
    undecided: Floats = field(default_factory=lambda: np.empty((0, 3, 2)))

    def _title(self) -> str:
        trust = trust_text(self.certified, len(self.undecided))
        return f"{counted(len(self), 'critical point')} for {_domain_text(self.T_range)} ({trust})"

    def _columns(self) -> Columns:
        attributes = {"T / K": "T", "P / Pa": "P", "v / (m³/mol)": "v", "stable": "stable"}
        return {name: [getattr(point, attribute) for point in self] for name, attribute in attributes.items()}


def critical_point(model: EquationOfState, z: Any, *, search: bool = True, progress: bool = False) -> CriticalPoint:
    """The critical point of largest volume at positive pressure. It needs no starting guess.

    z of shape (N,) raises `NoCriticalPoint` where there is none. z of shape (M, N) gives arrays, and
    `.converged` marks the rows that have one. Stability is not tested: `critical_points` does that.
    Where the quick iteration misses, a full search takes a thousand times longer; `search=False` skips it.
    A large batch uses every core, and `progress` shows a bar.

    JAX can differentiate T, P and v in z and in the model's parameters. Under `jit` or `vmap` no error can be
    raised, so check `.converged`; and 16 fixed starts stand in for the full search.
    """
    check_equation_of_state(model)
    row = checks.plain_amounts(z, len(model.names))
    if row is not None and not model._traced and (found := quick.one(model, row)) is not None:
        return CriticalPoint(found[0], found[1], found[2])
    z = model._fractions("z", z, batch=True, traceable=True)
    if model._traced or not isinstance(z, np.ndarray):
        return _differentiable(model, z)
    rows = np.atleast_2d(z)
    with _progress_bar(progress, len(rows)) as advance:
        states = (
            quick.many(model, rows, advance)
            if z.ndim == 2
            else np.array([quick.one(model, z.tolist()) or [np.nan] * 3]).T
        )
        for i in np.flatnonzero(np.isnan(states[0])):
            states[:, i] = _largest_root(model, rows[i]) if search else np.nan
            advance(1)
    T, P, v = states
    if z.ndim == 2:
        return CriticalPoint(T, P, v, np.isfinite(T))
    if np.isnan(T[0]) and not search:
        raise ConvergenceError(f"The quick iteration missed at z = {z}: leave out search=False.")
    if np.isnan(T[0]):
        raise NoCriticalPoint(
            f"z = {np.array2string(z, precision=6, threshold=12)} has no critical point at positive pressure for "
            f"{_domain_text(_own_T_range(model, z))}. critical_points(model, z, T_range=...) lists every root, "
            "and can look further."
        )
    return CriticalPoint(T.item(), P.item(), v.item())


@contextmanager
def _progress_bar(wanted: bool, total: int) -> Iterator[Callable[[int], Any]]:
    if not wanted:
        yield lambda _: None
        return
    from tqdm.auto import tqdm  # slow to import

    with tqdm(total=total, unit=" points", unit_scale=True) as bar:
        yield bar.update


def _largest_root(model: EquationOfState, z: Floats) -> Any:
    every = search(model._energy, padded(z, model._energy.size), _own_T_range(model, z))
    positive = np.stack([every.T, every.P, every.v - model._translation(z)])[:, every.P > 0]
    return positive[:, 0] if positive.size else np.nan


def _differentiable(model: EquationOfState, z: Any) -> CriticalPoint:
    known_model, known_z = jax.tree.map(jax.lax.stop_gradient, (model, z))
    if checks.is_traced(known_model, known_z):
        return CriticalPoint(*implicit.critical_point(model, z))
    known_model, known_z = jax.device_get((known_model, known_z))
    point = critical_point(known_model, known_z)
    return CriticalPoint(*implicit.critical_point(model, z, (point.T, point.v + known_model._translation(known_z))))


def critical_points(
    model: EquationOfState, z: Any, T_range: Any = None, certify: bool = False, *, max_tests: int | None = None
) -> CriticalPoints:
    """Every critical point in the domain, by falling volume, each labelled stable or not by a search.

    The domain is v/b from 1.01 to 20, and `T_range` in K: by default from 50 K (0.4 of the lowest Tc,
    if that is less) to twice the highest Tc. Roots at negative pressure are listed, and are never stable.

    With `certify`, each root is enclosed and the rest of the domain proved empty. If `max_tests` root inclusion
    tests (by default about a minute's worth) do not finish that, `.certified` is False and a search fills the gaps.
    """
    check_equation_of_state(model)
    z = model._fractions("z", z)
    T_range = _own_T_range(model, z) if T_range is None else checks.positive_range("T_range", T_range, "K")
    proved, undecided, tests = _prove(model, z, T_range, max_tests) if certify else (_NO_BOXES, _NO_BOXES, 0)
    certified, shift = bool(certify) and not len(undecided), model._translation(z)
    states = proved.mean(-1)
    if not certified:
        roots = search(model._energy, padded(z, model._energy.size), T_range)
        found = np.stack([roots.T, roots.P, roots.v - shift], axis=1)
        known = (abs(found[:, None] - states) < 1e-6 * abs(states))[..., ::2].all(-1).any(1)
        states = np.concatenate([states, found[~known]])
    stable = are_stable(model, z, states[:, 0], states[:, 1], states[:, 2] + shift)
    points = [
        CriticalPoint(T, P, v, stable=bool(stable[i]), enclosure=proved[i] if i < len(proved) else None)
        for i, (T, P, v) in enumerate(states.tolist())
    ]
    points.sort(key=lambda point: -point.v)
    return CriticalPoints(tuple(points), T_range, V_OVER_B_RANGE, certified, tests, undecided)


def _prove(model: EquationOfState, z: Floats, T_range: Any, max_tests: int | None) -> tuple[Floats, Floats, int]:
    """The roots and the undecided boxes, as enclosures of T, P and v, and the number of tests."""
    present = np.flatnonzero(z)
    if not (isinstance(model, Cubic) and isinstance(model._energy, CubicEnergy)):
        raise InputError(
            f"certify=True is not available for {type(model).__name__}: it needs a cubic equation with "
            "van der Waals mixing. Leave it out for a search."
        )
    if len(present) > critical_proof.MOST_COMPONENTS:
        raise InputError(
            f"certify=True is not available for {len(present)} components: it takes up to "
            f"{critical_proof.MOST_COMPONENTS}. Lump similar ones, or leave it out for a search."
        )
    energy, limit = model._energy.of(present), None if max_tests is None else checks.count("max_tests", max_tests)
    proof = critical_proof.prove(energy, z[present], T_range, limit)
    as_states = partial(critical_proof.states, energy, z[present], model.translation[present])
    return as_states(proof.enclosures), as_states(proof.undecided), proof.tests


def _own_T_range(model: EquationOfState, z: Floats) -> tuple[float, float]:
    low, high = default_T_range(model.Tc, z)
    return float(low), float(high)


def _domain_text(T_range: tuple[float, float]) -> str:
    return "T from {:g} to {:g} K and v/b from {:g} to {:g}".format(*T_range, *V_OVER_B_RANGE)
