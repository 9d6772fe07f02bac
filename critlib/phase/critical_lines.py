"""The critical lines of a binary, their end points, and its type after van Konynenburg and Scott (1980)."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from critlib import checks
from critlib.checks import Floats
from critlib.errors import ConvergenceError, InputError
from critlib.models.base import Energy, EquationOfState, R, check_equation_of_state
from critlib.numerics.continuation import Tracer
from critlib.numerics.curves import Curve, Node
from critlib.phase import criticality, fugacity
from critlib.phase.branches import Diagram, runs, stacked, stops, with_stability
from critlib.phase.coexistence import HIGHEST_P, T_SCALE, ln_pressure, pressure
from critlib.phase.critical_search import search
from critlib.phase.stability_search import are_stable, lowest_trials
from critlib.tables import Columns, Tabular, counted

LN_T, LN_P, LOGIT, LN_V, OTHER_EIGENVALUE = range(5)  # the watched values
PURE = 28.0  # a logit of x beyond this is a pure component
STEP = 0.15
_REASONS = {
    LN_T: ("lowest T", "highest T"),
    LN_P: ("lowest P", "highest P"),
    LOGIT: ("pure component",) * 2,
    OTHER_EIGENVALUE: ("second eigenvalue vanishes",) * 2,
}


@dataclass(frozen=True, repr=False, eq=False)
class CriticalLine(Tabular):
    """Arrays along one line: T (K), P (Pa), v (m³/mol), rows of mole fractions x, and `stable`."""

    T: Floats
    P: Floats
    v: Floats
    x: Floats
    stable: Any
    stops: tuple[str, str]

    def _title(self) -> str:
        return "Critical line from {} to {}".format(*self.stops)

    def _columns(self) -> Columns:
        return {"x1": self.x[:, 0], "T / K": self.T, "P / Pa": self.P, "v / (m³/mol)": self.v, "stable": self.stable}


@dataclass(frozen=True, eq=False)
class EndPoint:
    """Where a critical phase x meets another. `kind` names what merges: "liquid-liquid" or "liquid-vapour"."""

    T: float
    P: float
    v: float
    x: Floats
    kind: str


@dataclass(frozen=True, repr=False, eq=False)
class CriticalLines(Diagram):
    """The lines, the first from the less volatile component; the critical end points by rising T; the type."""

    lines: tuple[CriticalLine, ...]
    end_points: tuple[EndPoint, ...]
    type: str
    T_range: tuple[float, float]
    names: tuple[str, ...]

    def _title(self) -> str:
        parts = f"{counted(len(self.lines), 'critical line')}, {counted(len(self.end_points), 'end point')}"
        return f"Type {self.type} above {self.T_range[0]:.4g} K: {parts.lower()} (searched, not proved)"

    def _columns(self) -> Columns:
        parts = [{"line": np.full(len(line.T), i)} | dict(line._columns()) for i, line in enumerate(self.lines)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _shown(self) -> Columns:
        columns = {"end point": "kind", "T / K": "T", "P / Pa": "P"}
        shown = {name: [getattr(point, attribute) for point in self.end_points] for name, attribute in columns.items()}
        return shown | {f"x({self.names[0]})": [point.x[0] for point in self.end_points]}


def _equations(u: Array, energy: Energy) -> Array:
    """The unknowns are asinh of logit x and of w, then T_SCALE ln T and ln crowding."""
    logit, w = jnp.sinh(u[0]), jnp.sinh(u[1:3])[:, None]
    z, T, crowding = jax.nn.sigmoid(jnp.stack([logit, -logit]))[:, None], jnp.exp(u[3:4] / T_SCALE), jnp.exp(u[4:])
    b, compressibility = energy.isotherm(T, z)
    v = b * (1 + 1 / crowding)
    trace = 2 + (jnp.diagonal(energy.hessians(T, crowding, z)[..., 0]) * z[:, 0]).sum()
    watched = [jnp.log(T), ln_pressure(compressibility(crowding) * R * T / v), logit[None], jnp.log(v), trace[None]]
    return jnp.concatenate([criticality.residuals(energy, T, crowding, z, w)[:, 0], *watched])


_TRACER = Tracer(_equations, differences=True)


def check_binary(model: Any) -> None:
    check_equation_of_state(model)
    if len(model.names) != 2:
        raise InputError(f"model has {len(model.names)} components: this diagram needs a binary.")


def critical_lines(model: EquationOfState, T_range: Any = None) -> CriticalLines:
    """Every critical line found within `T_range` (K) and up to 1 GPa, with its stable parts.

    The range starts by default at 0.4 of the lower Tc. The type depends on it: most models split into two
    liquids when cold enough, far below where the real mixture would freeze.
    """
    check_binary(model)
    default = (0.4 * float(model.Tc.min()), model._hottest * float(model.Tc.max()))
    T_range = default if T_range is None else checks.positive_range("T_range", T_range, "K")
    if not T_range[0] < model.Tc.min() <= model.Tc.max() < T_range[1]:
        raise InputError(f"T_range = {T_range!r} must hold both critical temperatures, {model.Tc} K.")
    curves, limits = traced(model, T_range)
    lines, ends = [], []
    for curve in curves:
        curve, stable, changes = with_stability(curve.clipped(limits), lambda nodes: are_stable(model, *_states(nodes)))
        x, T, P, v = _states(curve.nodes)
        x = np.where(abs(curve.nodes.values[:, [LOGIT]]) > PURE - 1e-6, x.round(), x)
        lines.append(CriticalLine(T, P, v - model._translation(x), x, stable, stops(curve, limits, _REASONS)))
        ends += [_end_point(model, *pair) for pair in changes]
    return CriticalLines(tuple(lines), tuple(sorted(ends, key=lambda end: end.T)), _type(lines), T_range, model.names)


def traced(model: EquationOfState, T_range: tuple[float, float]) -> tuple[list[Curve], Floats]:
    """The lines through each start, and the limits that they overshoot."""
    energy, everything = model._energy, [-np.inf, np.inf]
    limits = np.array(
        [np.log(T_range), ln_pressure(np.array([-1e8, HIGHEST_P])), [-PURE, PURE], everything, [0, np.inf]]
    )
    curves: list[Curve] = []
    for logit, T, crowding, axis in _starts(model, T_range):
        z = fractions(np.array([logit]))[0]
        w = criticality.conditions(energy, z, np.array([T]), np.array([crowding]))[2][:, 0]
        u, normal = (
            np.array([np.arcsinh(logit), *np.arcsinh(w), T_SCALE * np.log(T), np.log(crowding)]),
            np.eye(5)[axis],
        )
        if curves:
            landed = curves[0].land(u, normal)
            if landed is None or ((landed.values < limits[:, 0]) | (landed.values > limits[:, 1])).any():
                continue
            if any(curve.distance_to(landed.u * [[1, 1, 1, 1, 1], [1, -1, -1, 1, 1]]).min() < 3e-3 for curve in curves):
                continue
        curve = _TRACER.both_ways(energy, u, -np.sign(logit or 1) * normal, limits, STEP)
        if curve is not None and len(curve) > 2:
            curves.append(curve)
    if not curves or abs(curves[0].nodes.values[0, LOGIT]) < PURE:
        raise ConvergenceError("The less volatile component has no critical point to start from: check the model.")
    return curves, limits


def _starts(model: EquationOfState, T_range: tuple[float, float]) -> list[tuple[float, float, float, int]]:
    """Logit x, T, crowding, and the unknown to hold: next to the pure components, then wherever a search leads."""
    energy, starts = model._energy, []
    edge = (PURE - 1) * (1 if model.Tc[0] > model.Tc[1] else -1)
    for logit in (edge, -edge, 0.0, -1.5, 1.5):
        roots = search(energy, fractions(np.array([logit]))[0], T_range)
        starts += [(logit, T, crowding, 0) for T, crowding in zip(roots.T, roots.crowding, strict=True)]
    # A liquid-liquid line may keep to one composition, but it crosses isobars where the least curvature vanishes.
    logits, T = np.meshgrid(np.linspace(-4, 4, 24), np.geomspace(T_range[0], min(T_range[1], 1.2 * model.Tc.max()), 48))
    x = fractions(logits.ravel()).T
    for P in (1e6, 3e7, 5e8):
        phase = fugacity.evaluate(energy, T.ravel(), P, x, fugacity.LIQUID)
        curvature = np.nan_to_num(1 + x[0] * (phase.slopes[0, 0] - phase.slopes[0, 1]), nan=1.0).reshape(T.shape)
        free = np.where(phase.v > phase.b, phase.v - phase.b, np.nan)  # PC-SAFT has no liquid when very cold
        crowding, least = (phase.b / free).reshape(T.shape), curvature.min(1)
        for i in np.flatnonzero(least[1:] * least[:-1] < 0):
            j = curvature[i].argmin()
            starts += [(logits[i, j], T[i, j], crowding[i, j], 4)] * bool(crowding[i, j] > 0.8)
    return starts


def fractions(logit: Floats) -> Floats:
    return 1 / (1 + np.exp(logit[:, None] * [-1, 1]))


def _states(nodes: Node) -> tuple[Floats, Floats, Floats, Floats]:
    ln_T, ln_P, logit, ln_v, _ = nodes.values.T
    return fractions(logit), np.exp(ln_T), pressure(ln_P), np.exp(ln_v)


def _end_point(model: EquationOfState, stable: Node, unstable: Node) -> EndPoint:
    x, T, P, v = _states(stacked([stable, unstable]))
    third_is_denser = P[1] > 0 and np.diff(lowest_trials(model, x[1], T[1:], P[1:]).crowding[:, 0]) > 0
    kind = "liquid-vapour" if third_is_denser else "liquid-liquid"
    return EndPoint(float(T[0]), float(P[0]), float(v[0] - model._translation(x[0])), x[0], kind)


def _type(lines: list[CriticalLine]) -> str:
    """From how the stable stretches end. The first starts at the less volatile component."""
    stretches = [
        (line.stops[0] if first == 0 else "end point", line.stops[1] if last == len(line.T) - 1 else "end point")
        for line in lines
        for first, last in runs(line.stable)
    ]
    main, apart = (
        stretches[0][1],
        [ends for ends in stretches[1:] if "pure component" not in ends and "end point" in ends],
    )
    if main == "pure component":
        return "VI" if ("end point", "end point") in apart or len(apart) > 1 else "II" if apart else "I"
    if main == "end point":
        return "IV" if apart else "V"
    return "III"
