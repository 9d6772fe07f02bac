"""The public call for phase stability, and its results."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from critlib import checks
from critlib.checks import Floats
from critlib.errors import InputError
from critlib.models.base import EquationOfState, check_equation_of_state, padded
from critlib.phase import fugacity, tangent_plane
from critlib.phase.tangent_plane import LN_ABSENT, Trials
from critlib.tables import Columns, Tabular, TabularSequence, counted

UNSTABLE_BELOW = -1e-10  # of the distance / RT; rounding reaches about 1e-12
FLAT = 1e-7  # a smaller curvature counts as zero, as at a critical point
STATIONARY = 1e-7  # the largest residual of a point that is reported
FEEDS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class StationaryPoint:
    """A composition where the tangent plane distance (`tpd`, over RT) is a "minimum", "saddle" or "maximum"."""

    x: Floats
    tpd: float
    kind: str


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Tabular):
    """The verdict on the feed z, its lowest distance / RT, and the stationary points by rising distance."""

    z: Floats
    stable: bool
    tpd: float
    points: tuple[StationaryPoint, ...]
    certified: bool = False
    _names: tuple[str, ...] = field(default=(), kw_only=True)

    def _title(self) -> str:
        trust = "certified" if self.certified else "searched, not proved"
        return f"{'Stable' if self.stable else 'Unstable'} ({trust}): {counted(len(self.points), 'stationary point')}"

    def _columns(self) -> Columns:
        x = {f"x({name})": [point.x[i] for point in self.points] for i, name in enumerate(self._names)}
        return x | {"distance / RT": [p.tpd for p in self.points], "kind": [p.kind for p in self.points]}


@dataclass(frozen=True, repr=False, eq=False)
class Stabilities(TabularSequence[Stability]):
    """One result for each feed of a batch."""

    _items: tuple[Stability, ...]
    _names: tuple[str, ...]

    def _title(self) -> str:
        return f"{sum(result.stable for result in self)} of {len(self)} feeds stable"

    def _columns(self) -> Columns:
        return {f"z({name})": [result.z[i] for result in self] for i, name in enumerate(self._names)} | {
            "stable": [result.stable for result in self],
            "lowest distance / RT": [result.tpd for result in self],
            "certified": [result.certified for result in self],
        }


def stability(model: EquationOfState, z: Any, T: Any = None, P: Any = None) -> Any:
    """Whether the feed z stays one phase at T (K) and P (Pa), by the tangent plane test.

    The search reports the feed and the minima that it finds. A negative distance shows instability
    for certain; "stable" means that no start led to one. z of shape (M, N) gives a sequence of results.
    """
    check_equation_of_state(model)
    z = checks.mole_fractions("z", z, len(model.names), batch=True)
    T, P = checks.positive("T", T, "K"), checks.positive("P", P, "Pa")
    feeds = np.atleast_2d(z)
    results = []
    for first in range(0, len(feeds), FEEDS_AT_ONCE):
        part = feeds[first : first + FEEDS_AT_ONCE]
        found = _search(model, part, np.full(len(part), T), np.full(len(part), P))
        results += [
            _result(model, feed, T, P, Trials(*(a[..., i, :] for a in found.trials))) for i, feed in enumerate(part)
        ]
    return Stabilities(tuple(results), model.names) if z.ndim == 2 else results[0]


def are_stable(model: EquationOfState, z: Floats, T: Floats, P: Floats, v: Floats) -> NDArray[np.bool_]:
    """Whether each state is stable. z is one composition or a row for each; v is untranslated."""
    stable = P > 0
    if stable.any():
        feeds = np.broadcast_to(z, (len(T), z.shape[-1]))[stable]
        found = _search(model, feeds, T[stable], P[stable])
        # At a pure fluid's critical point the three roots meet, and v is known to five digits only.
        on_lowest_root = abs(found.v / v[stable] - 1) < 1e-3
        stable[stable] = on_lowest_root & (found.trials.tpd.min(1) > UNSTABLE_BELOW)
    return stable


class _Search(NamedTuple):
    v: Floats  # of each feed
    trials: Trials


def _search(model: EquationOfState, z: Floats, T: Floats, P: Floats) -> _Search:
    energy = model._energy
    x = padded(z, energy.size).T
    feed = fugacity.evaluate(energy, T, P, x)
    undefined = ~np.isfinite(feed.slopes).all((0, 1)) | ~np.isfinite(feed.ln_phi).all(0)
    for i in np.flatnonzero(undefined):
        raise InputError(f"The model has no phase at T = {T[i]:g} K, P = {P[i]:g} Pa and z = {z[i]}: check the units.")
    ln_z = np.log(x, out=np.full_like(x, LN_ABSENT), where=x > 0)
    softest = _curvatures(x, feed.slopes)[1][:, :, 0].T / np.sqrt(np.maximum(x, 1e-30))
    softest /= np.maximum(np.sqrt(abs(softest).max(0)), abs(softest).max(0) / 5)
    ln_K = padded(wilson_ln_K(model, T[:, None], P[:, None]), energy.size).T
    starts, roots = tangent_plane.starting_points(ln_z, feed.ln_phi, ln_K, softest)
    d = np.where(x > 0, ln_z + feed.ln_phi, LN_ABSENT)
    return _Search(feed.v, tangent_plane.descend(energy, T, P, d, starts, roots))


def wilson_ln_K(model: EquationOfState, T: Any, P: Any) -> Any:
    """Wilson's estimate of ln(y / x) between a vapour and a liquid."""
    return np.log(model.Pc / P) + 5.373 * (1 + model.omega) * (1 - model.Tc / T)


def _curvatures(x: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues and vectors of the scaled Hessian of the distance, with the states along the first axis."""
    root_x = np.sqrt(x)
    return np.linalg.eigh(np.eye(len(x)) + np.moveaxis(root_x[:, None] * slopes * root_x, -1, 0))


def kind_of(descending: int, dimensions: int) -> str:
    """The kind of a stationary point that falls in `descending` of its `dimensions` directions."""
    return "minimum" if descending == 0 else "maximum" if descending == dimensions else "saddle"


def _result(model: EquationOfState, z: Floats, T: float, P: float, trials: Trials) -> Stability:
    present = np.flatnonzero(z)
    places, distances = [np.log(z[present])], [0.0]
    order = np.argsort(trials.residual)
    remaining = order[trials.residual[order] < STATIONARY]
    while True:
        # In a flat valley, as next to a critical point, walks stop apart at the same height.
        apart = abs(trials.ln_x[present][:, remaining] - places[-1][:, None]).max(0)
        level = abs(trials.tpd[remaining] - distances[-1]) < 1e-12
        remaining = remaining[apart > np.where(level, 5e-3, 1e-5)]
        if not remaining.size:
            break
        places.append(trials.ln_x[present, remaining[0]])
        distances.append(float(trials.tpd[remaining[0]]))
    x = np.zeros((model._energy.size, len(places)))
    x[present] = np.exp(places).T
    x[: len(z), 0] = z
    descending = (_curvatures(x, fugacity.evaluate(model._energy, T, P, x).slopes)[0] < -FLAT).sum(1)
    points = [
        StationaryPoint(x[: len(z), i].copy(), distances[i], kind_of(descending[i], len(present) - 1))
        for i in np.argsort(distances)
    ]
    lowest = float(trials.tpd.min())
    stable = bool(lowest > UNSTABLE_BELOW and descending[0] == 0)
    tpd = lowest if lowest < points[0].tpd + UNSTABLE_BELOW else points[0].tpd
    return Stability(z, stable, tpd, tuple(points), _names=model.names)
