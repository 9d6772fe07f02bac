"""Henderson's objective over the plane of T and P."""

from typing import Any

import numpy as np

from critlib.checks import Floats
from critlib.plots.critical import P_LABEL, T_LABEL

HEIGHT = "ln(q² + c²)"


def draw_map(ax: Any, T: Floats, P: Floats, objective: Floats, levels: Any = 24) -> Any:
    """Filled contours of its logarithm. Returns them, for a colour bar."""
    ax.set(xlabel=T_LABEL, ylabel=P_LABEL)
    return ax.contourf(T, P / 1e6, np.log(objective), levels, extend="both")


def draw_surface(ax: Any, T: Floats, P: Floats, objective: Floats, elevation: float = 25, azimuth: float = -60) -> None:
    ax.plot_surface(
        T, P / 1e6, np.log(objective).clip(None, 30), cmap="cividis", rcount=70, ccount=70, linewidth=0, rasterized=True
    )
    ax.view_init(elevation, azimuth)
    ax.set_box_aspect(None, zoom=0.85)
    ax.locator_params(nbins=4)
    ax.set(xlabel=T_LABEL, ylabel=P_LABEL, zlabel=HEIGHT)
