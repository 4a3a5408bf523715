"""Measured loss against distance, and a map of a model's errors."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from raylos._checks import BoolArray, FloatArray
from raylos._views import counted
from raylos.geometry.grids import Grid
from raylos.models.loss_forms import CloseIn
from raylos.models.stored_loss import FittedForm
from raylos.plots.figure import COLOURS, tidy
from raylos.plots.maps import add_colour_bar, add_legend_below, frame_plan, grid_extent, high_value, show_cells

_STATE_COLOURS = {"LOS": COLOURS[0], "NLOS": COLOURS[1]}
_LEAST_SCALE = 5.0  # decibels at each end of the errors' colour bar


def plot_losses(
    axes: Axes,
    distance: FloatArray,
    loss: FloatArray,
    los: BoolArray,
    forms: Mapping[str, FittedForm],
    assumed: Collection[str],
    is_absolute: bool,
) -> Axes:
    """Draw each link's loss in the colour of its traced state, and each state's line with a band of ±σ."""
    size = float(np.clip(6000 / len(distance), 2, 24))
    opacity = float(np.clip(1500 / len(distance), 0.15, 0.8))
    keys = []
    for state, is_in_state in (("NLOS", ~los), ("LOS", los)):
        form, colour = replace(forms[state], range=(0, np.inf)), _STATE_COLOURS[state]
        x = distance[is_in_state]
        axes.scatter(x, loss[is_in_state], s=size, color=colour, alpha=opacity, linewidths=0, rasterized=True)
        spanned = distance if state in assumed else x
        ends = np.array([spanned.min(), spanned.max()])
        style: Literal["-", "--"] = "--" if state in assumed else "-"
        axes.plot(ends, form(ends), style, color=colour, linewidth=2, zorder=3)
        axes.fill_between(ends, form(ends) - form.sigma, form(ends) + form.sigma, color=colour, alpha=0.12, linewidth=0)
        slope = f"n = {form.n:.2f}" if isinstance(form, CloseIn) else f"α = {form.alpha:.1f} dB, β = {form.beta:.2f}"
        label = f"{state}, {counted(len(x), 'link')}: {'assumed ' * (state in assumed)}{slope}, σ = {form.sigma:.1f} dB"
        keys.append(Line2D([], [], marker="o", markersize=4, linestyle=style, color=colour, label=label))

    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(handles=keys, fontsize=8, frameon=False, loc="upper left")
    return tidy(axes, "3D distance (m)", "Path loss (dB)" if is_absolute else "Path loss, to an unknown level (dB)")


def plot_errors(axes: Axes, kinds: Grid, sites: FloatArray, terminals: FloatArray, errors: FloatArray) -> Axes:
    """Draw the mean held-out error of the links at each terminal's place, over a ``kind_plan``. NaN is no error."""
    extent = grid_extent(kinds)
    show_cells(axes, kinds.values > 0, extent, ListedColormap(["white", "0.82"]), Normalize(0, 1))
    places, place = np.unique(terminals[:, :2], axis=0, return_inverse=True)
    place, is_known = place.ravel(), ~np.isnan(errors)
    counts = np.bincount(place[is_known], minlength=len(places))
    is_tested = counts > 0
    means = np.bincount(place[is_known], errors[is_known], len(places))[is_tested] / counts[is_tested]

    size = float(np.clip(8000 / len(places), 5, 50))
    keys = []
    if not is_tested.all():
        x, y = places[~is_tested].T
        keys += axes.plot(
            x, y, "x", color="0.35", markersize=np.sqrt(size) * 0.7, markeredgewidth=0.5, label="Not tested"
        )
    scale = max(high_value(np.abs(means)), _LEAST_SCALE)
    x, y = places[is_tested].T
    edge = 0.4 if size > 15 else 0.1
    dots = axes.scatter(
        x, y, s=size, c=means, cmap="RdBu_r", vmin=-scale, vmax=scale, edgecolors="0.3", linewidths=edge, zorder=3
    )
    add_colour_bar(axes, dots, kinds.values.shape, label="Measured less predicted loss, held out (dB)", extend="both")
    x, y = np.unique(sites[:, :2], axis=0).T
    keys += axes.plot(x, y, "^", color="black", markeredgecolor="white", markersize=9, label="Site", zorder=4)
    add_legend_below(axes, list(keys), title="")
    return frame_plan(axes, extent)
