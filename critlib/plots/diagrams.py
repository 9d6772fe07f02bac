"""Phase diagrams. What is not stable is dotted."""

from functools import singledispatch
from typing import Any

import matplotlib as mpl
import numpy as np

from critlib.checks import Floats
from critlib.errors import InputError
from critlib.phase.binary_diagrams import BinaryDiagram
from critlib.phase.binodal import Binodal
from critlib.phase.branches import runs
from critlib.phase.coexistence import states
from critlib.phase.critical_lines import CriticalLines
from critlib.phase.envelope import PhaseEnvelope
from critlib.phase.flash import Flash
from critlib.plots.critical import P_LABEL, T_LABEL, draw_points
from critlib.plots.stability import label_sides, ternary_panels
from critlib.plots.style import BLUE, GREEN, GREY, PALE, RED, STYLE, mark, panels, plain


def plot(diagram: Any, ax: Any = None) -> Any:
    with mpl.rc_context(STYLE):
        if ax is None:
            ax = ternary_panels(diagram.names)[1] if isinstance(diagram, Binodal) else panels()[1]
        _draw(diagram, ax)
        handles, labels = ax.get_legend_handles_labels()
        if labels:
            once = dict(zip(labels, handles, strict=True))
            corner = {"loc": "upper left", "bbox_to_anchor": (-0.15, 1.1)} if isinstance(diagram, Binodal) else {}
            ax.legend(once.values(), once.keys(), **corner)
    return ax


def _line(ax: Any, coordinates: Floats, stable: Any, colour: str, label: str) -> None:
    for first, last in runs(stable):
        ax.plot(*coordinates[first : last + 1].T, color=colour, label=label)
    for first, last in runs(~stable):
        ax.plot(*coordinates[max(first - 1, 0) : last + 2].T, ":", color=GREY, linewidth=1.1, label="not stable")


@singledispatch
def _draw(diagram: Any, ax: Any) -> None:
    raise NotImplementedError


@_draw.register
def _(envelope: PhaseEnvelope, ax: Any) -> None:
    pure = np.count_nonzero(envelope.z) == 1
    for branch, curve in enumerate(envelope._curves):
        # Cubics through the traced points round the corners.
        positions = np.linspace(0, len(curve) - 1, 4 * len(curve) - 3)
        drawn, nearest = states(curve.interpolated(positions), envelope.z), positions.round().astype(int)
        points, stable = np.c_[drawn.T, drawn.P / 1e6], envelope.stable[envelope.branch == branch][nearest]
        for dew, colour, label in ((True, BLUE, "dew points"), (False, RED, "bubble points")):
            for first, last in runs((drawn.denser | pure) == dew):
                part = slice(first, last + 2)
                _line(ax, points[part], stable[part], colour, "vapour pressure" if pure else label)
    draw_points(ax, [(point.T, point.P / 1e6, point.stable) for point in envelope.critical_points])
    for name, marker in (("cricondenbar", "^"), ("cricondentherm", ">")) * (not pure):
        if extreme := getattr(envelope, name):
            mark(ax, extreme.T, extreme.P / 1e6, name, marker=marker, color=GREEN, zorder=5)
    landmarks = [
        point.P for point in (*envelope.critical_points, envelope.cricondenbar, envelope.cricondentherm) if point
    ]
    top = min(1.1 * envelope.P.max(), 3 * max(landmarks, default=np.inf))
    ax.set(xlabel=T_LABEL, ylabel=P_LABEL, ylim=(0, top / 1e6))


@_draw.register
def _(diagram: CriticalLines, ax: Any) -> None:
    peaks = []
    for line in diagram.lines:
        _line(ax, np.c_[line.T, line.P / 1e6], line.stable, BLUE, "critical line")
        peaks += list(line.P[1:-1][(np.diff(np.sign(np.diff(line.P))) != 0) & line.stable[1:-1]])
        for end in (0, -1):
            if line.stops[end] == "pure component":
                peaks.append(line.P[end])
                mark(ax, line.T[end], line.P[end] / 1e6, "pure component")
    for point in diagram.end_points:
        mark(ax, point.T, point.P / 1e6, "critical end point", marker="^", color=RED, clip_on=False)
    open_above = any("highest P" in line.stops for line in diagram.lines)
    title = f"{' + '.join(map(plain, diagram.names))}: type {diagram.type}"
    ax.set(xlabel=T_LABEL, ylabel=P_LABEL, ylim=(0, max(peaks) / 1e6 * (2.5 if open_above else 1.2)), title=title)


@_draw.register
def _(diagram: BinaryDiagram, ax: Any) -> None:
    def height(state: Any) -> Any:
        return state.P / 1e6 if diagram.T else state.T

    for branch in diagram.branches:
        for x, colour, label in ((branch.x, RED, "denser phase, x"), (branch.y, BLUE, "lighter phase, y")):
            for first, last in runs(branch.stable):
                ax.plot(x[first : last + 1, 0], height(branch)[first : last + 1], color=colour, label=label)
        for end in (0, -1):
            if branch.stops[end] == "critical point" and branch.stable[end]:
                mark(ax, branch.x[end, 0], height(branch)[end], "critical point")
    for three in diagram.three_phases:
        ax.plot(three.x[:, 0], [height(three)] * 3, "o-", color=GREEN, markersize=4, label="three phases")
    if diagram.T and diagram.three_phases and any("highest P" in branch.stops for branch in diagram.branches):
        ax.set_ylim(0, 2.5 * max(map(height, diagram.three_phases)))
    title = f"{diagram.T:g} K" if diagram.T else f"{(diagram.P or 0) / 1e6:g} MPa"
    label = f"mole fraction of {plain(diagram.names[0])}"
    ax.set(xlabel=label, ylabel=P_LABEL if diagram.T else T_LABEL, xlim=(0, 1), title=title)


@_draw.register
def _(diagram: Binodal, ax: Any) -> None:
    if not hasattr(ax, "taxis"):
        raise InputError("ax must be a triangle: import mpltern, and make it with projection='ternary'.")
    label_sides(ax, diagram.names)
    for branch in diagram.branches:
        for first, last in runs(branch.stable):
            ties = branch.tie_lines[first : last + 1]
            length = np.append(0, np.linalg.norm(np.diff(ties, axis=0), axis=2).max(1).cumsum())
            for tie in ties[np.unique(np.searchsorted(length, np.arange(0.03, length[-1], 0.06)))]:
                ax.plot(*tie.T, color=GREY, linewidth=0.7, label="tie line")
            for side in (0, 1):
                ax.plot(*ties[:, side].T, color=BLUE, label="binodal")
    for triangle in diagram.three_liquids:
        ax.fill(*triangle.T, facecolor=PALE, edgecolor=GREEN, label="three liquids")
    if len(diagram.plait_points):
        ax.plot(*diagram.plait_points.T, "o", color="black", label="plait point")


@_draw.register
def _(result: Flash, ax: Any) -> None:
    places, height = np.arange(len(result.names)), 0.8 / len(result.phases)
    for k, phase in enumerate(result.phases):
        ax.barh(
            places + height * (k + 0.5) - 0.4,
            phase.x,
            height,
            label=f"phase {k + 1}: {phase.fraction:.1%} of the moles",
        )
    ax.set_yticks(places, [plain(name) for name in result.names])
    ax.set(xlabel="mole fraction", ylim=(len(places) - 0.5, -0.5))
