"""LOS probability against distance."""

import colorsys
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from raylos.models import catalogue
from raylos.models.model import probability_at
from raylos.plots.figure import COLOURS, DASHES, tidy
from raylos.statistics.comparison import REFERENCES, Comparison
from raylos.statistics.curve import LosCurve, axis_name

_CURVE = "raylos curve"  # marks the lines that plot_curve drew
_LONGEST_UNASKED = 500.0


def _label(kind: str) -> str:
    return "Elevation (degrees)" if kind == "elevation" else f"{axis_name(kind)} (m)"


def _next_colour(axes: Any) -> Any:
    """Near-black first, then house colours that no line on the axes has yet, then hues a golden angle apart."""
    used = {to_hex(line.get_color()) for line in axes.lines}
    hues = (to_hex(colorsys.hsv_to_rgb(step * 0.381966 % 1, 0.75, 0.7)) for step in range(len(used) + 1))
    return next(colour for colour in chain(("0.1", *COLOURS), hues) if to_hex(colour) not in used)


def plot_curve(axes: Any, curve: LosCurve, *, label: str = "Traced", color: Any = None, band: bool = True) -> Any:
    """A curve's points, and its interval as a band. Each curve on the axes gets a new colour unless one is given."""
    color = _next_colour(axes) if color is None else color
    earlier = axes.get_xlim()[1] if any(line.get_gid() == _CURVE for line in axes.lines) else 0
    if band and curve.low is not None:
        axes.fill_between(curve.distance, curve.low, curve.high, color=color, alpha=0.13, linewidth=0)
    axes.plot(curve.distance, curve.probability, "o", markersize=2.2, color=color, label=label, zorder=3, gid=_CURVE)
    axes.set(xlim=(0, max(earlier, curve.distance[-1] if curve.edges is None else curve.edges[-1])), ylim=(0, 1.02))
    return tidy(axes, _label(curve.kind), "LOS probability")


def plot_model(axes: Any, model: Any, *, h_ut: float | None = None, h_bs: float | None = None, **style: Any) -> Any:
    """A line over the axes' distances, within the model's range; ``style`` goes to ``axes.plot``.

    ``model`` is anything that ``raylos.model`` takes: a name, a ``Fit``, a ``Model`` or a ``fit.json``.
    """
    model = catalogue.model(model)
    if not axes.has_data() and axes.get_autoscalex_on():
        axes.set(xlim=(0, min(model.range[1], _LONGEST_UNASKED)), ylim=(0, 1.02))
        tidy(axes, _label(model.distance), "LOS probability")
    kind = "elevation" if axes.get_xlabel() == _label("elevation") else "2d"
    kind = kind if "elevation" in (kind, model.distance) else model.distance
    first, last = np.clip(axes.get_xlim(), *(model.range if kind == model.distance else (0.5, np.inf)))
    distance = np.linspace(first, last, 600)
    usual = {"label": model.name, "linewidth": 1.4, "color": _next_colour(axes)}
    axes.plot(distance, probability_at(model, distance, kind, h_ut, h_bs), **(usual | normalize_kwargs(style, Line2D)))
    return axes


def plot_comparison(axes: Any, comparison: Comparison, *, label: str = "Traced") -> Any:
    """A curve with its fits, 3GPP's models and the best published one."""
    curve = comparison.curve
    plot_curve(axes, curve, label=label + ("" if curve.low is None else ", with 95% interval"))
    for fit, colour in zip(comparison.fits, COLOURS, strict=False):
        values = ", ".join(
            f"${name[0]}_{{{name[1:]}}}$ = {'?' if name in fit.undetermined else f'{value:.3g}'}"
            for name, value in fit.params.items()
        )
        plot_model(axes, fit, color=colour, label=f"{fit.family}: {values}")
    shown = [s for rank, s in enumerate(comparison.standards) if rank == 0 or s.name in REFERENCES]
    for standard, dashes in zip(shown, DASHES, strict=False):
        axes.plot(curve.distance, standard.probability, linestyle=dashes, color="0.4", linewidth=1, label=standard.name)
    axes.legend(frameon=False, fontsize=8)
    return axes


def plot_heights(axes: Any, curves: Mapping[float, LosCurve], model: Any = None) -> Any:
    """A curve for each terminal height, with a model's line through each."""
    for (height, curve), colour in zip(
        curves.items(), colormaps["viridis"](np.linspace(0, 0.85, len(curves))), strict=True
    ):
        plot_curve(axes, curve, label=f"{height:g} m", color=colour)
        if model:
            plot_model(axes, model, h_ut=height, color=colour, label=None, linewidth=1)
    axes.legend(frameon=False, fontsize=8, title="Terminal height", title_fontsize=8, markerscale=2)
    return axes
