"""LOS probability against distance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps

from raylos.models.model import Model
from raylos.plots.figure import COLOURS, DASHES, tidy
from raylos.statistics.comparison import REFERENCES, Comparison
from raylos.statistics.curve import LosCurve


def plot_curve(axes: Any, curve: LosCurve, *, label: str = "Traced", color: Any = "0.1", band: bool = True) -> Any:
    """A curve's points, and its interval as a band."""
    if band and curve.low is not None:
        axes.fill_between(curve.distance, curve.low, curve.high, color=color, alpha=0.13, linewidth=0)
    axes.plot(curve.distance, curve.probability, "o", markersize=2.2, color=color, label=label, zorder=3)
    axes.set(xlim=(0, curve.distance[-1] if curve.edges is None else curve.edges[-1]), ylim=(0, 1.02))
    return tidy(axes, f"{curve.kind.upper()} distance (m)", "LOS probability")


def plot_model(axes: Any, model: Model, *, h_ut: float | None = None, h_bs: float | None = None, **style: Any) -> Any:
    """A model's line over the axes' distances, within its range; ``style`` goes to ``axes.plot``."""
    first, last = np.clip(axes.get_xlim(), *model.range)
    distance = np.linspace(first, last, 600)
    axes.plot(distance, model(distance, h_ut=h_ut, h_bs=h_bs), **({"label": model.name, "linewidth": 1.4} | style))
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
        plot_model(axes, fit.model, color=colour, label=f"{fit.family}: {values}")
    shown = [s for rank, s in enumerate(comparison.standards) if rank == 0 or s.name in REFERENCES]
    for standard, dashes in zip(shown, DASHES, strict=False):
        axes.plot(curve.distance, standard.probability, linestyle=dashes, color="0.4", linewidth=1, label=standard.name)
    axes.legend(frameon=False, fontsize=8)
    return axes


def plot_heights(axes: Any, curves: Mapping[float, LosCurve], model: Model | None = None) -> Any:
    """A curve for each terminal height, with a model's line through each."""
    for (height, curve), colour in zip(
        curves.items(), colormaps["viridis"](np.linspace(0, 0.85, len(curves))), strict=True
    ):
        plot_curve(axes, curve, label=f"{height:g} m", color=colour)
        if model:
            plot_model(axes, model, h_ut=height, color=colour, label=None, linewidth=1)
    axes.legend(frameon=False, fontsize=8, title="Terminal height", title_fontsize=8, markerscale=2)
    return axes
