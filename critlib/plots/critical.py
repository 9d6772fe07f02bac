"""Pictures of the critical point conditions."""

from typing import Any

import numpy as np
from contourpy import contour_generator

from critlib.checks import Floats
from critlib.models.base import EquationOfState, padded
from critlib.phase import criticality
from critlib.phase.critical import critical_points
from critlib.plots.style import BLUE, PALE, RED, mark

T_LABEL, V_LABEL, P_LABEL = "T / K", "v / (cm³/mol)", "P / MPa"


def draw_conditions(
    ax: Any, model: EquationOfState, z: Any, T_range: tuple[float, float], v_range: tuple[float, float]
) -> None:
    """The limit of stability and the zeros of the cubic form in the (v, T) plane. Ranges are in SI."""
    z = np.asarray(z, float) / np.sum(z)
    v, T = np.meshgrid(np.linspace(*v_range, 150), np.linspace(*T_range, 120))
    b = float(model.covolume(T.mean(), z))
    crowding = (b + model._translation(z)) / (v - b)
    x = padded(z, model._energy.size)
    eigenvalue, cubic, w = criticality.conditions(model._energy, x, T.ravel(), crowding.ravel())
    eigenvalue = eigenvalue.reshape(T.shape)
    ax.contourf(1e6 * v, T, eigenvalue, [-np.inf, 0], colors=[PALE])
    ax.fill([], [], color=PALE, label="unstable: λ < 0")
    draw_zeros(ax, 1e6 * v, T, eigenvalue, color=BLUE, label="λ = 0")
    aligned = cubic.reshape(T.shape) * _continuous_signs((np.sqrt(x)[:, None] * w).reshape(-1, *T.shape))
    draw_zeros(ax, 1e6 * v, T, aligned, color=RED, linestyle="--", label="c = 0")
    draw_points(ax, [(1e6 * p.v, p.T, p.stable) for p in critical_points(model, z, T_range)])
    ax.set(xlabel=V_LABEL, ylabel=T_LABEL, xlim=1e6 * np.array(v_range), ylim=T_range)


def draw_points(ax: Any, points: list[tuple[float, float, Any]]) -> None:
    """Critical points as (x, y, stable)."""
    for stable, label in ((True, "critical point"), (False, "critical point, not stable")):
        chosen = [point[:2] for point in points if point[2] == stable]
        if chosen:
            mark(ax, *np.transpose(chosen), label=label, filled=stable)


def draw_zeros(ax: Any, x: Floats, y: Floats, values: Floats, label: str | None = None, **style: Any) -> None:
    """The zero contour, as lines that a legend can show."""
    for line in contour_generator(x, y, values).lines(0.0):
        ax.plot(*np.asarray(line).T, **style)
    ax.plot([], [], label=label, **style)


def _continuous_signs(u: Floats) -> Floats:
    """Signs that make the eigenvectors u (N, rows, columns) continuous: along the top row, then down."""

    def along_first_axis(u: Floats) -> Floats:
        flips = np.where((u[:, 1:] * u[:, :-1]).sum(0) < 0, -1.0, 1.0)
        return np.cumprod(np.concatenate([np.ones_like(flips[:1]), flips]), axis=0)

    return along_first_axis(u[:, -1]) * along_first_axis(u[:, ::-1])[::-1]
