"""The phase envelope of one composition."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from critlib import checks
from critlib.checks import Floats
from critlib.errors import ConvergenceError, InputError
from critlib.models.base import EquationOfState, check_equation_of_state, padded
from critlib.numerics.curves import Curve, Node
from critlib.phase import coexistence, criticality
from critlib.phase.branches import Diagram, stops
from critlib.phase.coexistence import HIGHEST_P, LN_P, LN_T, LOWEST_P, S, States
from critlib.phase.critical import CriticalPoint
from critlib.phase.critical_search import search
from critlib.phase.stability_search import are_stable
from critlib.tables import Columns, Tabular

STEP = 0.5
START_P = 1e4
_REASONS = {LN_T: ("lowest T", "highest T"), LN_P: ("lowest P", "highest P"), S: ("critical point",) * 2}


@dataclass(frozen=True, repr=False)
class Extreme(Tabular):
    """T in K and P in Pa."""

    T: float
    P: float

    def _title(self) -> str:
        return ""

    def _columns(self) -> Columns:
        return {"T / K": [self.T], "P / Pa": [self.P]}


@dataclass(frozen=True, repr=False, eq=False)
class PhaseEnvelope(Diagram):
    """Saturation points in the order of tracing, from the dew point at the lowest pressure.

    T, P, v: of the feed. incipient: a row for each point, the composition of the phase that appears.
    kind: "dew" or "bubble". branch: the number of the curve, since an open envelope may have several.
    stops: for each branch, why it ends at either end.
    """

    z: Floats
    T: Floats
    P: Floats
    v: Floats
    incipient: Floats
    kind: Any
    branch: Any
    stops: tuple[tuple[str, str], ...]
    _model: EquationOfState = field(kw_only=True)
    _curves: tuple[Curve, ...] = field(kw_only=True, compare=False)

    @cached_property
    def stable(self) -> Any:
        """For each point, whether it passes the tangent plane test. It is worked out when first asked for."""
        return self._stable(slice(None))

    def _stable(self, chosen: Any) -> Any:
        v = self.v[chosen] + self._model._translation(self.z)
        return are_stable(self._model, self.z, self.T[chosen], self.P[chosen], v, self.incipient[chosen])

    @property
    def closed(self) -> bool:
        """Whether the dew curve comes back as a bubble curve (or is a pure fluid's), and no branch runs off upwards."""
        returns = self.stops[0] == ("lowest P",) * 2 and self.kind[self.branch == 0][-1] == "bubble"
        return (returns or self.stops[0][1] == "critical point") and not any("highest P" in ends for ends in self.stops)

    @cached_property
    def critical_points(self) -> tuple[CriticalPoint, ...]:
        """Those that lie on the envelope, by falling volume."""
        u = np.concatenate([curve.nodes.u for curve in self._curves])
        on = np.flatnonzero(abs(u[:, 0]) < 1e-8)
        if not on.size:
            return ()
        energy, z, crowding = self._model._energy, padded(self.z, self._model._energy.size), np.exp(u[on, -1])
        w = criticality.conditions(energy, z, self.T[on], crowding)[2]
        roots = criticality.newton(energy, self.T[on], crowding, z[:, None], w, iterations=6)
        stable, v = (
            are_stable(self._model, self.z, roots.T, roots.P, roots.v),
            roots.v - self._model._translation(self.z),
        )
        found = [i for i in np.argsort(-v) if roots.found[i]]
        return tuple(
            CriticalPoint(roots.T[i].item(), roots.P[i].item(), v[i].item(), stable=bool(stable[i])) for i in found
        )

    @cached_property
    def cricondenbar(self) -> Extreme | None:
        """The highest stable maximum of P. An open envelope may have none, or rise above it elsewhere."""
        return self._highest(self.P)

    @cached_property
    def cricondentherm(self) -> Extreme | None:
        """The highest stable maximum of T, or None."""
        return self._highest(self.T)

    def _highest(self, values: Floats) -> Extreme | None:
        if self.stops[0][1] == "critical point":
            return Extreme(self.critical_points[0].T, self.critical_points[0].P)
        inner = (values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]) & (self.branch[:-2] == self.branch[2:])
        for i in sorted(np.flatnonzero(inner) + 1, key=lambda i: -values[i]):
            if self._stable([i])[0]:
                return Extreme(float(self.T[i]), float(self.P[i]))
        return None

    def _title(self) -> str:
        ends = "; ".join(f"from {start} to {stop}" for start, stop in self.stops)
        return f"{'Closed' if self.closed else 'Open'} phase envelope, traced {ends}"

    def _columns(self) -> Columns:
        return {"T / K": self.T, "P / Pa": self.P, "kind": self.kind, "stable": self.stable, "branch": self.branch}

    def _shown(self) -> Columns:
        named = [("critical point", point) for point in self.critical_points]
        named += [(name, getattr(self, name)) for name in ("cricondenbar", "cricondentherm")]
        columns = {"T / K": "T", "P / Pa": "P"}
        return {"point": [name for name, _ in named]} | {
            k: [getattr(p, a, None) for _, p in named] for k, a in columns.items()
        }


def phase_envelope(model: EquationOfState, z: Any, P_range: Any = (1e4, 2e8)) -> PhaseEnvelope:
    """The dew and bubble curves of z within `P_range` (Pa), down to 0.3 of the lowest Tc."""
    check_equation_of_state(model)
    z = model._fractions("z", z)
    low, high = checked_P_range(P_range)
    energy, feed, T_range = model._energy, padded(z, model._energy.size), coexistence.T_range(model, z)
    # Curves start at low pressure, so they are traced down to it again: else one could be taken for two.
    limits = coexistence.bounds(T_range, (min(low, START_P), high))
    pure = np.count_nonzero(z) == 1
    limits[S, 0] = 0 if pure else -np.inf
    curves: list[Curve] = []

    def extend(starts: list[Floats]) -> None:
        coexistence.add_curves(curves, energy, feed, starts, limits, STEP)

    extend(coexistence.low_pressure_starts(model, z, min(low, START_P), dew=True, every_liquid=True))
    if not pure and not (curves and _returns(curves[0], limits)):
        extend(coexistence.low_pressure_starts(model, z, min(low, START_P), dew=False))
        roots = search(energy, feed, T_range)
        inside = (low < roots.P) & (roots.P < high)
        extend(
            [
                coexistence.critical_unknowns(energy, feed, *at)
                for at in zip(roots.T[inside], roots.crowding[inside], strict=True)
            ]
        )
    if low > START_P:
        limits[LN_P, 0] = coexistence.ln_pressure(low)
        curves = [part for curve in curves for part in curve.parts_above(LN_P, limits[LN_P, 0])]
    curves = [marked for curve in curves if (marked := _marked(curve, limits)) is not None]
    if not curves:
        raise ConvergenceError(
            f"No saturation curve of z = {z} was found for P from {low:g} to {high:g} Pa: widen P_range."
        )
    found: States = coexistence.states(
        Node(*map(np.concatenate, zip(*(curve.nodes for curve in curves), strict=True))), z
    )
    return PhaseEnvelope(
        z,
        found.T,
        found.P,
        found.v - model._translation(z),
        found.x,
        np.where(found.denser | pure, "dew", "bubble"),
        np.repeat(np.arange(len(curves)), [len(curve) for curve in curves]),
        tuple(stops(curve, limits, _REASONS) for curve in curves),
        _model=model,
        _curves=tuple(curve.detached() for curve in curves),
    )


def checked_P_range(P_range: Any) -> tuple[float, float]:
    low, high = checks.positive_range("P_range", P_range, "Pa")
    if low < LOWEST_P or high > 10 * HIGHEST_P:
        raise InputError(f"P_range = {P_range!r} must lie between {LOWEST_P:g} and {10 * HIGHEST_P:g} Pa.")
    return low, high


def _returns(curve: Curve, limits: Floats) -> bool:
    """Whether it ends as a bubble curve at the lowest pressure, with an incipient phase far lighter than the feed."""
    u = curve.nodes.u[-1]
    return bool(curve.nodes.values[-1, LN_P] < limits[LN_P, 0] and u[0] * u[-3] < -2)


def _marked(curve: Curve, limits: Floats) -> Curve | None:
    """The part inside the limits, with its critical points and its maxima of T and P among the points."""
    values = curve.nodes.values
    inside = np.flatnonzero(((limits[:, 0] <= values) & (values <= limits[:, 1])).all(1))
    if not inside.size:
        return None
    curve = curve.between(max(inside[0] - 1, 0), min(inside[-1] + 1, len(curve) - 1)).clipped(limits)
    if limits[S, 0] == 0:
        return curve
    return curve.between(0, len(curve) - 1, [*curve.zeros_of_unknown(0), *curve.turns(LN_T), *curve.turns(LN_P)])
