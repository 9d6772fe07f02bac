"""Pictures of maps from the plane to the plane: critical curves, banks and paths."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from critlib.checks import Floats
from critlib.numerics.plane import Bank, CriticalSet, Path, PlaneMap
from critlib.plots.style import BLUE, GREEN, GREY, PALE, RED, mark


def draw_signs(ax: Any, plane_map: PlaneMap) -> None:
    """Grey where det J is negative."""
    signs = plane_map.determinant(plane_map.grid(300)).T > 0
    colours = ListedColormap(["#AAAAAA", "white"])
    ax.imshow(signs, extent=plane_map.domain.ravel(), origin="lower", aspect="auto", cmap=colours, vmin=0, vmax=1)


def draw_curves(
    ax: Any, critical: CriticalSet, color: Any = BLUE, label: str | None = "det J = 0", poles: bool = True
) -> None:
    for curve in critical.curves:
        ax.plot(*curve.T, color=color, linewidth=1.3)
    ax.plot([], [], color=color, label=label)
    if poles and len(critical.poles):
        ax.plot(*critical.poles.T, ".", color=GREY, markersize=1.5, label="pole of F")
    ax.set(xlim=critical.map.domain[0], ylim=critical.map.domain[1])


def draw_images(ax: Any, critical: CriticalSet, color: Any = BLUE, label: str | None = "critical image") -> None:
    """Lines are broken where they pass through infinity."""
    for line in critical.images:
        far = abs(line) > 3 * critical.map.frame.scale
        through = ((line[1:] * line[:-1] < 0) & far[1:] & far[:-1]).any(1)
        ax.plot(*np.insert(line, np.flatnonzero(through) + 1, np.nan, axis=0).T, color=color, linewidth=1.3)
    ax.plot([], [], color=color, label=label)


def draw_cusps(ax: Any, critical: CriticalSet, in_image: bool = False) -> None:
    if critical.cusps:
        places = np.array([cusp.image if in_image else cusp.point for cusp in critical.cusps])
        mark(ax, *places.T, label="cusp", marker="^", color=GREEN)


def draw_bank(ax: Any, bank: Bank, in_image: bool = False) -> None:
    places = bank.images if in_image else np.concatenate(bank.preimages)
    ax.plot(*places.T, "s", color=GREY, markerfacecolor=PALE, markersize=4, label="bank")


def draw_origin(ax: Any) -> None:
    mark(ax, 0, 0, "q = (0, 0)", marker="+", markersize=10)


def draw_paths(
    ax: Any, paths: Iterable[Path], color: Any = RED, label: str | None = "path", in_image: bool = False
) -> None:
    """Each from a square, through a small dot at each corner, to a disc. A cross marks one that did not arrive."""
    for path in paths:
        line = path.images if in_image else path.points
        ax.plot(*line.T, color=color, zorder=4)
        ax.plot(*line[list(path.corners[1:])].T, ".", color=color, zorder=4)
        mark(ax, *line[0], marker="s", color=GREY, filled=False)
        mark(ax, *line[-1], marker="o" if path.arrived else "X", color=color)
    ax.plot([], [], color=color, label=label)


def zoom(ax: Any, *points: Floats, margin: float = 0.25) -> None:
    """Limit the view to these points."""
    cloud = np.concatenate([np.reshape(group, (-1, 2)) for group in points])
    low, high = cloud.min(0) - margin * np.ptp(cloud, axis=0), cloud.max(0) + margin * np.ptp(cloud, axis=0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.locator_params(nbins=5)
