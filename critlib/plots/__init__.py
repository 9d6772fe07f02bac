"""Figures, tables and sliders for the notebooks, in one style."""

from critlib.plots.gallery import Gallery, Table
from critlib.plots.widgets import sliders

__all__ = ["Gallery", "Table", "sliders"]
