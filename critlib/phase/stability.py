"""The public call for phase stability."""

from dataclasses import replace
from typing import Any

import numpy as np

from critlib import checks
from critlib.checks import Floats
from critlib.errors import InputError
from critlib.models.base import EquationOfState
from critlib.models.cubic_energy import CubicEnergy
from critlib.models.nrtl import NRTL
from critlib.phase.stability_proof import CubicFluid, Mixture, Proved, prove
from critlib.phase.stability_search import searched
from critlib.phase.verdicts import Stabilities, Stability, StationaryPoint

MAX_TESTS = 3_000_000
MOST_PROVED = {"NRTL": 6, "a cubic equation": 2}  # components; the boxes multiply about twentyfold with each


def stability(
    model: EquationOfState | NRTL,
    z: Any,
    T: Any = None,
    P: Any = None,
    certify: bool = False,
    *,
    max_tests: int = MAX_TESTS,
) -> Any:
    """Whether the feed z stays one phase at T (K) and P (Pa), by the tangent plane test.

    The search reports the feed and the minima that it finds; "stable" then means that no start led to a
    negative distance. With `certify`, all stationary points and the verdict are proved. If `max_tests` root
    inclusion tests a feed do not finish the proof, `.certified` is False and the search fills the gaps.

    NRTL needs no P, and T only if tau depends on it. z of shape (M, N) gives a sequence of results.
    """
    T, P = checked_state(model, T, P)
    z = model._fractions("z", z, batch=True)
    feeds = np.atleast_2d(z)
    if certify:
        results = _certified(model, feeds, T, P, checks.count("max_tests", max_tests))
    else:
        results = searched(model, feeds, T, P)
    return Stabilities(tuple(results), model.names) if z.ndim == 2 else results[0]


def checked_state(model: Any, T: Any, P: Any) -> tuple[float, float]:
    """T and P, with 1 for either if it is left out and the model ignores it."""
    if not isinstance(model, EquationOfState | NRTL):
        raise InputError(f"model is a {type(model).__name__}: give a model, such as PengRobinson([...]) or NRTL(...).")
    if isinstance(model, NRTL):
        T, P = 1.0 if T is None and not model._needs_T else T, 1.0 if P is None else P
    return checks.positive("T", T, "K"), checks.positive("P", P, "Pa")


def _certified(model: EquationOfState | NRTL, feeds: Floats, T: float, P: float, max_tests: int) -> list[Stability]:
    mixture: Mixture
    if isinstance(model, NRTL):
        mixture, family = model._at(T), "NRTL"
    elif isinstance(model._energy, CubicEnergy):
        mixture, family = CubicFluid(model._energy, T, P), "a cubic equation"
    else:
        raise InputError(
            f"certify=True is not available for {type(model).__name__}: it needs NRTL, or a cubic equation with "
            "van der Waals mixing. Leave it out for a search."
        )
    if (most := (feeds > 0).sum(1).max(initial=0)) > MOST_PROVED[family]:
        raise InputError(
            f"certify=True is not available for {most} components: with {family} it takes up to "
            f"{MOST_PROVED[family]}. Leave it out for a search."
        )
    results: dict[int, Stability] = {}
    for held in {tuple(row) for row in (feeds > 0).tolist()}:
        present, rows = np.flatnonzero(held), np.flatnonzero(((feeds > 0) == held).all(1))
        at_once = 256 if len(present) <= 3 else 4  # bounds the memory
        for part in np.split(rows, range(at_once, len(rows), at_once)):
            proofs = _PURE * len(part)
            if len(present) > 1:
                proofs = prove(mixture.of(present), feeds[part][:, present], max_tests)
            results |= {i: _result(model, feeds[i], T, P, proof) for i, proof in zip(part, proofs, strict=True)}
    return [results[i] for i in range(len(feeds))]


_PURE = [
    Proved(
        [StationaryPoint(np.ones(1), 0.0, "minimum", np.ones((1, 2)), (0.0, 0.0))], True, True, 0, np.empty((0, 1, 2))
    )
]


def _result(model: EquationOfState | NRTL, z: Floats, T: float, P: float, proof: Proved) -> Stability:
    def in_place(rows: Any) -> Floats:
        full = np.zeros((len(z), *rows.shape[1:]))
        full[z > 0] = rows
        return full

    points = [replace(p, x=in_place(p.x), enclosure=in_place(p.enclosure)) for p in proof.points]
    stable, certified = proof.stable, proof.complete and proof.stable is not None
    if not certified:
        search = searched(model, z[None], T, P)[0]
        stable = search.stable if stable is None else stable
        points += [p for p in search.points if not any(np.allclose(p.x, q.x, 1e-5, 0) for q in points)]
    points.sort(key=lambda point: point.tpd)
    undecided = in_place(proof.undecided.swapaxes(0, 1)).swapaxes(0, 1)
    return Stability(
        z, bool(stable), points[0].tpd, tuple(points), certified, proof.tests, undecided, _names=model.names
    )
