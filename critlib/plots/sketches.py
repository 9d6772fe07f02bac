"""The explanatory figures of the plane inversion papers."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from critlib.checks import Floats
from critlib.numerics.plane import Bank, Path, PlaneMap
from critlib.numerics.plane.critical_set import sign_changes
from critlib.plots.plane import draw_bank, draw_paths
from critlib.plots.style import BLUE, GREEN, GREY, ORANGE, RED, mark


def folded_line(F: Callable[[Any], Any], critical: Floats, solutions: dict[float, Floats], counts: list[int]) -> Figure:
    """Six views of a function of one variable with two critical points. `counts` are the solutions in each tile."""
    layout = [["c", "b", "d", "a"], ["e", "e", "f", "f"]]
    figure, ax = plt.subplot_mosaic(layout, figsize=(9.6, 5), width_ratios=[1, 3, 1, 2.2], height_ratios=[3.5, 1])  # type: ignore[arg-type]
    p = np.linspace(-2.25, 2.25, 200)
    ax["b"].plot(F(p), p, color=BLUE)
    for (q, roots), colour in zip(solutions.items(), (RED, GREEN, ORANGE), strict=True):
        ax["b"].axvline(q, color=colour, linewidth=0.8)
        for name, x, y in (("b", q + 0 * roots, roots), ("c", 0 * roots, roots), ("d", 0, q)):
            mark(ax[name], x, y, color=colour)
    ax["b"].set(xlabel="q = F(p)", ylim=(-2.4, 2.4), title="(b) the graph, turned")
    for name, title, reach in (("c", "(c) domain, p", 2.4), ("d", "(d) codomain, q", 4)):
        ax[name].spines["left"].set_position("zero")
        ax[name].spines["bottom"].set_visible(False)
        ax[name].set(xticks=[], xlim=(-1, 1), ylim=(-reach, reach), title=title)

    places = {"domain": (0.15, 0.2), "graph": (0.5, 0.8), "codomain": (0.85, 0.2)}
    for name, place in places.items():
        ax["a"].text(*place, name, ha="center", va="center")
    for start, stop, text, at in (
        ("domain", "graph", "bend\nand fold", (0.12, 0.52)),
        ("graph", "codomain", "project", (0.88, 0.52)),
        ("domain", "codomain", "F", (0.48, 0.23)),
    ):
        shrink = 28 if text == "F" else 12
        ax["a"].annotate(
            "", places[stop], places[start], arrowprops={"arrowstyle": "->", "shrinkA": shrink, "shrinkB": shrink}
        )
        ax["a"].text(*at, text, ha="center", color=BLUE)
    ax["a"].set_title("(a) two ways round")
    ax["a"].axis("off")

    signs = ["+" if F(x + 1e-6) > F(x) else "−" for x in (critical[0] - 1, critical.mean(), critical[1] + 1)]
    _number_line(ax["e"], critical, signs, "(e) the sign of F′, and the critical points")
    _number_line(ax["f"], np.sort(F(critical)), counts, "(f) the number of solutions, and the critical images")
    return figure


def _number_line(ax: Any, marks: Floats, labels: list[Any], title: str) -> None:
    mark(ax, marks, 0 * marks, clip_on=False)
    for x, label in zip((1.6 * marks[0], marks.mean(), 1.6 * marks[1]), labels, strict=True):
        ax.text(x, 0.3, label, ha="center", fontsize=13, color=BLUE)
    ax.spines["left"].set_visible(False)
    ax.set(xlim=2.2 * marks, ylim=(0, 1), xticks=marks, yticks=[], title=title)


def draw_sign_grid(ax: Any, plane_map: PlaneMap, count: int = 12) -> None:
    grid = plane_map.grid(count)
    positive = plane_map.determinant(grid) > 0
    for lines in (grid, grid.swapaxes(0, 1)):
        ax.plot(lines[..., 0], lines[..., 1], color=GREY, linewidth=0.4)
    mark(ax, *grid[positive].T, label="det J > 0", markersize=5)
    mark(ax, *grid[~positive].T, label="det J < 0", markersize=5, filled=False)
    mark(ax, *sign_changes(plane_map.determinant, grid)[0].T, label="det J = 0", marker="*", markersize=10, color=RED)


def draw_nearest(ax: Any, bank: Bank, q: Floats, path: Path) -> None:
    """The three shortest distances from q to the bank, and the L-shaped path from the nearest."""
    draw_bank(ax, bank, in_image=True)
    for k, near in enumerate(bank.images[np.hypot(*(bank.images - q).T).argsort()[:3]], start=1):
        ax.plot(*np.transpose([q, near]), ":", color=BLUE)
        ax.annotate(f"$d_{k}$", (q + 2 * near) / 3, color=BLUE, ha="center", bbox={"color": "white", "pad": 0.5})
    draw_paths(ax, [path], label="L-shaped path", in_image=True)
    for text, place in (("$q$", q), (r"$\tilde q$", path.images[path.corners[-1]])):
        ax.annotate(text, place, xytext=(-12, -10), textcoords="offset points", fontsize=12)
