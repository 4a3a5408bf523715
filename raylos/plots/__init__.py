"""Matplotlib drawings. Each function takes axes, draws on them and returns them."""

from raylos.plots.curves import plot_curve, plot_heights, plot_model
from raylos.plots.maps import plot_map

__all__ = ["plot_curve", "plot_heights", "plot_map", "plot_model"]
