"""Boxes and arrows: flowcharts, computational graphs and networks."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from critlib.plots.style import BLUE, GREY, panels

_FILLS = {"?": "#FBE7C2", ".": "#CDEBE0"}  # by the last character: a question, or an outcome


def flowchart(boxes: Mapping[str, tuple[float, float, str]], arrows: Iterable[str], row_height: float = 0.8) -> Figure:
    """Boxes are (column, row, text). An arrow is "from to", with an optional label after."""
    places = np.array([box[:2] for box in boxes.values()])
    figure, ax = panels(height=row_height * (np.ptp(places[:, 1]) + 1))
    figure.set_figwidth(9)
    texts = {}
    for name, (column, row, text) in boxes.items():
        frame = {"boxstyle": "round,pad=0.45", "facecolor": _FILLS.get(text[-1], "#E3EFF7"), "edgecolor": GREY}
        texts[name] = ax.text(column, row, text, ha="center", va="center", bbox=frame, fontsize=9.5)
    for arrow in arrows:
        start, stop, *label = arrow.split(maxsplit=2)
        ends = np.array([boxes[start][:2], boxes[stop][:2]])
        style = {
            "arrowstyle": "-|>",
            "color": "black",
            "patchA": texts[start].get_bbox_patch(),
            "patchB": texts[stop].get_bbox_patch(),
        }
        ax.annotate("", ends[1], ends[0], arrowprops=style, zorder=5)
        if label:
            ax.annotate(
                label[0],
                ends.mean(0),
                ha="center",
                va="center",
                color=BLUE,
                fontsize=9,
                bbox={"color": "white", "pad": 1},
                zorder=6,
            )
    ax.set(
        xlim=(places[:, 0].min() - 0.5, places[:, 0].max() + 0.5),
        ylim=(places[:, 1].max() + 0.5, places[:, 1].min() - 0.5),
    )
    ax.axis("off")
    return figure


def table_picture(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Figure:
    figure, ax = panels(2, height=0.3 * (len(rows) + 1.5))
    figure.clear()
    ax = figure.add_subplot()
    table = ax.table(rows, colLabels=header, cellLoc="left", colLoc="left", bbox=Bbox.unit(), edges="horizontal")
    table.auto_set_font_size(False)
    table.auto_set_column_width(range(len(header)))
    for (row, _), cell in table.get_celld().items():
        cell.set(edgecolor=GREY, linewidth=0.5)
        cell.set_text_props(weight="bold" if row == 0 else "normal")
    ax.axis("off")
    return figure


def draw_network(ax: Any, inputs: Sequence[str], widths: Sequence[int], outputs: Sequence[str]) -> None:
    """Hidden layers are drawn with eight of their neurons."""
    layers = [np.linspace(0.5, -0.5, count) * count for count in (len(inputs), *[8] * len(widths), len(outputs))]
    for k, (left, right) in enumerate(pairwise(layers)):
        ax.plot([k, k + 1], np.reshape(np.meshgrid(left, right), (2, -1)), color=GREY, linewidth=0.3)
    for k, heights in enumerate(layers):
        ax.plot([k] * len(heights), heights, "o", color=BLUE, markerfacecolor="white", markersize=11)
    for k, width in enumerate(widths, start=1):
        ax.text(k, -5, f"{width} ReLUs", ha="center")
    for x, names, heights, side in (
        (-0.15, inputs, layers[0], "right"),
        (len(layers) - 0.85, outputs, layers[-1], "left"),
    ):
        for name, height in zip(names, heights, strict=True):
            ax.text(x, height, name, ha=side, va="center")
    ax.set(xlim=(-0.5, len(layers) - 0.4), ylim=(-5.4, 4.6))
    ax.axis("off")
