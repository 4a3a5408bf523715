"""A plan of sites: who is served, seen from above, and the share served against the number of sites."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from raylos._checks import FloatArray, IntArray
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import Sectors
from raylos.geometry.grids import Grid
from raylos.plots.figure import literal, tidy
from raylos.plots.maps import LOS_COLOUR, SITE_COLOUR, add_legend_below, frame_plan, grid_extent, show_cells
from raylos.plots.sectors import draw_sectors

# What became of a receiver.
UNSERVED, SERVED_BEFORE, NEWLY_SERVED = 0, 1, 2

EXISTING_COLOUR = "#003F73"
NEW_COLOUR = SITE_COLOUR
STATE_COLOURS = ("#30343B", "#56B4E9", LOS_COLOUR)

_BUILDING_COLOUR = "#C9CDD3"
_MOST_NAMES = 25  # with more sites than this, their names would hide the plan
_LONGEST_NAME = 18
_SECTOR_RADIUS = 0.07  # as a share of the plan's width


def service_states(before: IntArray, after: IntArray, k: int) -> IntArray:
    """What became of each receiver that needs ``k`` sites, from how many it sees before and after the new ones."""
    return np.select([before >= k, after >= k], [SERVED_BEFORE, NEWLY_SERVED], UNSERVED)


def street_cells(rx: FloatArray, states: IntArray, spacing: float) -> Grid:
    """The states of the streets' receivers as cells, with NaN where there is none.

    A staggered grid may put two receivers in a cell, and leave its neighbour empty.
    """
    corner = rx[:, :2].min(axis=0) - spacing / 2
    columns, rows = ((rx[:, :2] - corner) // spacing).astype(int).T
    cells = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    cells[rows, columns] = states
    return Grid(cells, corner, np.full(2, spacing))


def plot_service(
    axes: Axes, kinds: Grid, rx: FloatArray, states: IntArray, spacing: float | None, links: FloatArray
) -> list[Artist]:
    """Draw the buildings, and the receivers by their state. Returns the keys for a legend.

    Args:
        axes: where to draw.
        kinds: the scene behind them, from ``kind_plan``.
        rx: ``(R, 3)`` receivers.
        states: ``UNSERVED``, ``SERVED_BEFORE`` or ``NEWLY_SERVED`` for each.
        spacing: of their grid, if they are the streets; None for single points.
        links: ``(N, 2, 3)`` links to draw.
    """
    extent = grid_extent(kinds)
    show_cells(axes, kinds.values > 0, extent, ListedColormap(["white", _BUILDING_COLOUR]), Normalize(0, 1))
    has_both = (states == SERVED_BEFORE).any() and (states == NEWLY_SERVED).any()
    labels = ("Not served", *(("Served before", "Newly served") if has_both else ("Served", "Served")))
    present = [state for state in (UNSERVED, SERVED_BEFORE, NEWLY_SERVED) if (states == state).any()]

    keys: list[Artist] = []
    if spacing is None:
        axes.add_collection(LineCollection(list(links[..., :2]), colors="0.35", linewidths=0.4, alpha=0.6))
        size = float(np.clip(12_000 / len(rx), 2, 22))
        for state in present:
            x, y = rx[states == state, :2].T
            axes.scatter(x, y, s=size, color=STATE_COLOURS[state], linewidths=0, zorder=3)
            keys.append(Line2D([], [], marker="o", linestyle="", color=STATE_COLOURS[state], label=labels[state]))
    else:
        streets = street_cells(rx, states, spacing)
        colours = ListedColormap(STATE_COLOURS).with_extremes(bad=(0, 0, 0, 0))
        show_cells(axes, streets.values, grid_extent(streets), colours, Normalize(-0.5, 2.5))
        keys += [Patch(color=STATE_COLOURS[state], label=labels[state]) for state in present]
    frame_plan(axes, extent)
    return keys


def plot_plan_sites(axes: Axes, sites: Points, sectors: Sectors, existing: int, keys: list[Artist]) -> None:
    """Mark the sites on a plan, of which the first ``existing`` are built, and add the legend after ``keys``."""
    keys = keys + draw_sectors(axes, sectors, _SECTOR_RADIUS * np.ptp(axes.get_xlim()), EXISTING_COLOUR)
    size = float(np.clip(45 / np.sqrt(max(len(sites), 1)), 3, 9))
    style: dict[str, Any] = {"markeredgecolor": "white", "markeredgewidth": size / 10, "markersize": size, "zorder": 4}
    x, y = sites.position[:, :2].T
    if existing:
        keys += axes.plot(x[:existing], y[:existing], "^", color=EXISTING_COLOUR, label="Site", **style)
    if len(sites) > existing:
        keys += axes.plot(x[existing:], y[existing:], "^", color=NEW_COLOUR, label="New site", **style)

    # The sectors of one mast share a place, which is named once.
    _, named = np.unique(sites.position[:, :2], axis=0, return_index=True)
    for site in named if len(named) <= _MOST_NAMES else ():
        axes.annotate(
            literal(str(sites.name[site]), _LONGEST_NAME),
            xy=(x[site], y[site]),
            xytext=(5, 5),
            textcoords="offset points",
            fontsize=7,
            color=EXISTING_COLOUR if site < existing else NEW_COLOUR,
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
            zorder=5,
        )
    add_legend_below(axes, keys, title="")


def plot_shares(axes: Axes, of_existing: FloatArray, of_new: FloatArray, bound: float | None, k: int) -> Axes:
    """Draw the share served as sites are added, the best first: the existing ones, and then the new."""
    shares = np.concatenate([[0], of_existing, of_new])
    numbers = np.arange(len(shares))
    built = len(of_existing)
    marker = "o" if len(shares) <= 50 else ""
    if built:
        label = "Existing sites, the best first"
        axes.plot(shares[: built + 1], marker=marker, markersize=3.5, color=EXISTING_COLOUR, label=label, zorder=3)
    if len(of_new):
        axes.plot(numbers[built:], shares[built:], marker=marker, markersize=3.5, color=NEW_COLOUR, label="New sites")
    if bound is not None:
        axes.plot(numbers[-1], bound, "_", color="0.2", markersize=12, label="No choice serves more", clip_on=False)
    axes.set(xlim=(0, max(numbers[-1], 1) * 1.03), ylim=(0, 1.02))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if len(shares) > 1:
        axes.legend(fontsize=8, frameon=False, loc="lower right" if shares[-1] > 0.5 else "upper left")
    return tidy(axes, "Number of sites", "Share served" if k == 1 else f"Share that sees {k} sites or more")
