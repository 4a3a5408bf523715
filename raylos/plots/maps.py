"""A ``LosMap`` from above, and the colours and the frame that all views from above share."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage, PcolorImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray
from raylos.geometry.grids import Grid, bands
from raylos.geometry.objects import KINDS
from raylos.placement.area import above_ground
from raylos.placement.receivers import section
from raylos.plots.sectors import draw_sectors
from raylos.tracing.tracer import Tracer
from raylos.visibility.maps import NO_SECTOR, LosMap

Extent = tuple[float, float, float, float]  # west, east, south and north, in metres

LOS_COLOUR = "#F5B836"
SHADOW_COLOUR = "#E3EAF2"
BUILDING_COLOUR = "#565D69"
NO_DATA_COLOUR = "white"
SITE_COLOUR = "#C1121F"
KIND_COLOURS = {  # in the order of KINDS
    "ground": "#B9A58A",
    "building": "#8C97A8",
    "vegetation": "#009E73",
    "vehicle": "#0072B2",
    "person": "#CC79A7",
    "other": "#D55E00",
}
BLOCKER_COLOURS = (LOS_COLOUR, *KIND_COLOURS.values(), SHADOW_COLOUR)  # by a map's code; the last is for no sector

# The quantities that have a colour bar, and its label.
BARS = {
    "clearance": "Free share of the first Fresnel zone's radius",
    "shadow-depth": "Shadow depth (m)",
    "sites": "Sites in view",
}

_MOST_PIXELS = 4000  # along a side; a larger map is thinned
_STREET_LEVEL = 1.5  # metres; what covers a receiver at this height is a building on every higher map too
_SECTOR_RADIUS = 0.07  # as a share of the map's longer side
_STRIP = 0.25  # a map whose depth is no more than this share of its width has its colour bar below

# The ends of the colour scales.
_SHALLOWEST_SHADOW = 1  # metres
_LEAST_DEEPEST_SHADOW = 10.0
_CLEARANCES = (1e-9, 2)  # a blocked link's 0 lies below the scale
_MOST_SITES = 250

# Sizes on the page, in inches.
_MAP_WIDTH = 6.2
_MOST_MAP_HEIGHT = 7.5
_MARGIN = 0.9
_LEAST_FIGURE_WIDTH = 4.5
_STRIP_FIGURE_WIDTH = 11.0
_STRIP_WIDTH = 10.2
_STRIP_MARGIN = 1.2
_COLOUR_BAR = 0.8
_LEGEND_DROP = 0.42  # which clears the labels of the x axis
_LEGEND_COLUMN = 1.0


class Colouring(NamedTuple):
    """How a map is coloured.

    Attributes:
        colours: the colour map.
        scale: turns a value into a place on it.
        values: ``(rows, columns)``, the map's values as they are to be shown.
        keys: a legend's ``Patch`` entries for the colours that no colour bar explains.
    """

    colours: Colormap
    scale: Normalize
    values: FloatArray
    keys: list[Any]


def plot_map(axes: Axes, found: LosMap) -> Axes:
    """Draw a map from above, with its buildings, its transmitters and their sectors, a scale and a legend.

    A building that is lower than the receivers is outlined, so that the values above its roof still show.

    Args:
        axes: where to draw. A quantity with a range of values adds a colour bar to their figure.
        found: from ``los_map``.

    Returns:
        The same axes.

    Examples:
        >>> from raylos import plots
        >>> found = raylos.los_map(raylos.Tracer(raylos.madrid_grid()), (138, 276, 25), spacing=5)
        >>> figure, axes = plots.new_figure()
        >>> plots.plot_map(axes, found).figure.savefig("map.png")
    """
    extent = cell_extent(found.x, found.y, found.spacing)
    every = 1 + max(found.values.shape) // _MOST_PIXELS
    found = replace(
        found,
        x=found.x[::every],
        y=found.y[::every],
        values=found.values[::every, ::every],
        indoor=found.indoor[::every, ::every],
    )

    colours, scale, values, colour_keys = colouring(found)
    image = show_cells(axes, values, extent, colours.with_extremes(bad=BUILDING_COLOUR), scale)
    if found.quantity in BARS:
        ticks = MaxNLocator(integer=True) if found.quantity == "sites" else None
        add_colour_bar(axes, image, (len(found.y), len(found.x)), label=BARS[found.quantity], ticks=ticks, format="%g")

    keys: list[Artist] = list(colour_keys)
    keys += _draw_buildings(axes, found, extent)
    keys += _draw_outside(axes, found, extent)
    keys += _draw_transmitters(axes, found.tx, extent)
    if found.sectors is not None:
        west, east, south, north = extent
        keys += draw_sectors(axes, found.sectors, _SECTOR_RADIUS * max(east - west, north - south), SITE_COLOUR)
    add_legend_below(axes, keys, title=f"RX at {found.height:g} m")
    return frame_plan(axes, extent)


def colouring(found: LosMap) -> Colouring:
    """Choose the colours for a map's quantity."""
    los_key = Patch(color=LOS_COLOUR, label="LOS")
    nlos_key = Patch(color=SHADOW_COLOUR, label="NLOS")
    values = found.values
    if found.quantity == "los":
        return Colouring(ListedColormap([SHADOW_COLOUR, LOS_COLOUR]), Normalize(0, 1), values, [los_key, nlos_key])

    if found.quantity == "blocker":  # 0 is LOS, and the kinds count from 1
        kinds = [kind for code, kind in enumerate(KINDS, 1) if (values == code).any()]
        keys = [los_key] + [Patch(color=KIND_COLOURS[kind], label=f"By {kind}") for kind in kinds]
        if (values == NO_SECTOR).any():
            keys.append(Patch(color=SHADOW_COLOUR, label="In no sector"))
        by_code = ListedColormap(BLOCKER_COLOURS)
        return Colouring(by_code, Normalize(-0.5, NO_SECTOR + 0.5), values, keys)

    if found.quantity == "shadow-depth":  # LOS has no depth, and is put below the logarithmic scale
        deepest = max(_LEAST_DEEPEST_SHADOW, high_value(values[np.isfinite(values) & (values > 0)]))
        depths = np.where(values == 0, _SHALLOWEST_SHADOW / 2, values.clip(_SHALLOWEST_SHADOW, deepest))
        pale_blues = ListedColormap(colormaps["Blues"](np.linspace(0.02, 0.62, 256))).with_extremes(under=LOS_COLOUR)
        return Colouring(pale_blues, LogNorm(_SHALLOWEST_SHADOW, deepest), depths, [los_key])

    colours = colormaps["plasma_r"].with_extremes(under=SHADOW_COLOUR)
    if found.quantity == "clearance":
        return Colouring(colours, Normalize(*_CLEARANCES), values, [nlos_key])

    # Sites in view have a colour for each whole number.
    most = int(np.clip(np.nanmax(values, initial=1), 2, _MOST_SITES))
    return Colouring(colours, BoundaryNorm(np.arange(most + 1) + 0.5, colours.N), values, [nlos_key])


def high_value(values: FloatArray) -> float:
    """Where to end a colour scale so that a few extremes do not flatten it: the 99th percentile, or 0 for no values."""
    return float(np.percentile(values, 99)) if len(values) else 0.0


def _draw_buildings(axes: Axes, found: LosMap, extent: Extent) -> list[Artist]:
    """Draw an interior's walls, or outline a city's low buildings. The others are there, as cells with no value."""
    if found.scene.interior:
        walls = section(found.scene, found.height)[:, :, :2]
        axes.add_collection(LineCollection(list(walls), colors="0.2", linewidths=0.4))
        return []

    keys: list[Artist] = [Patch(color=BUILDING_COLOUR, label="Building")]
    is_low = _over_low_buildings(found)
    if is_low.any():
        # A border of open cells closes the outlines at the map's edge.
        west, east, south, north = extent
        rows, columns = is_low.shape
        x = west + (np.arange(-1, columns + 1) + 0.5) * (east - west) / columns
        y = south + (np.arange(-1, rows + 1) + 0.5) * (north - south) / rows
        axes.contour(x, y, np.pad(is_low, 1), levels=[0.5], colors=BUILDING_COLOUR, linewidths=0.5)
        keys.append(Patch(fill=False, edgecolor=BUILDING_COLOUR, label="Lower building"))
    return keys


def _over_low_buildings(found: LosMap) -> BoolArray:
    """Which of a map's receivers are above a roof: they have a value, but would be indoors at street level."""
    is_low = np.zeros(found.values.shape, dtype=bool)
    if found.height > _STREET_LEVEL:
        tracer = Tracer(found.scene)
        for band in bands(is_low.shape):
            is_low[band] = tracer.indoor(above_ground(found.scene, found.x, found.y[band, None], _STREET_LEVEL))
    return is_low & ~np.isnan(found.values)


def _draw_outside(axes: Axes, found: LosMap, extent: Extent) -> list[Artist]:
    """Blank the outdoor cells that have no value, and outline the area. Return their key, if there are any."""
    outside = np.isnan(found.values) & ~found.indoor
    if not outside.any():
        return []
    show_cells(axes, np.ma.masked_array(outside, ~outside), extent, ListedColormap([NO_DATA_COLOUR]), Normalize(0, 1))
    if found.outline is not None:
        import shapely

        rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(shapely.boundary(found.outline))]
        axes.add_collection(LineCollection(rings, colors="0.15", linewidths=0.7, linestyles="--"))
    return [Patch(facecolor=NO_DATA_COLOUR, edgecolor="0.6", label="Outside the area")]


def _draw_transmitters(axes: Axes, tx: FloatArray, extent: Extent) -> list[Artist]:
    """Mark them, the smaller the more they are. Return their key, if any lies on the map."""
    x, y = tx[:, 0], tx[:, 1]
    size = float(np.clip(40 / np.sqrt(len(tx)), 2.5, 9))
    marks = axes.plot(x, y, "^", color=SITE_COLOUR, markeredgecolor="white", markersize=size, label="TX")
    west, east, south, north = extent
    on_map = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    return list(marks) if on_map.any() else []


def add_legend_below(axes: Axes, keys: list[Artist], title: str) -> None:
    """Put a legend under the axes, in as many columns as their room on the page allows."""
    inches = axes.get_position(original=True).width * axes.figure.canvas.figure.get_figwidth()
    axes.legend(
        handles=keys,
        title=title,
        title_fontsize=9,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + ScaledTranslation(0, -_LEGEND_DROP, axes.figure.dpi_scale_trans),
        ncols=min(len(keys), max(2, int(inches / _LEGEND_COLUMN))),
        frameon=False,
        fontsize=8,
        columnspacing=1,
    )


def map_size(shape: tuple[int, ...], with_bar: bool) -> tuple[float, float]:
    """Choose the size of a figure that shows a map in its true proportions.

    Args:
        shape: the map's rows and columns.
        with_bar: whether to leave room for a colour bar.

    Returns:
        The width and the height, in inches.
    """
    depth_to_width = shape[0] / shape[1]
    bar = _COLOUR_BAR if with_bar else 0.0
    if depth_to_width <= _STRIP:
        return _STRIP_FIGURE_WIDTH, _STRIP_WIDTH * depth_to_width + _STRIP_MARGIN + bar
    width = min(_MAP_WIDTH, _MOST_MAP_HEIGHT / depth_to_width)
    height = min(_MAP_WIDTH * depth_to_width, _MOST_MAP_HEIGHT)
    return max(_LEAST_FIGURE_WIDTH, width + _MARGIN) + bar, height + _MARGIN


def cell_extent(x: FloatArray, y: FloatArray, spacing: float) -> Extent:
    """The outer edges of square cells that have these centres."""
    return x[0] - spacing / 2, x[-1] + spacing / 2, y[0] - spacing / 2, y[-1] + spacing / 2


def grid_extent(grid: Grid) -> Extent:
    """The outer edges of a grid's cells."""
    (west, south), (east, north) = grid.bounds
    return west, east, south, north


def show_cells(axes: Axes, values: NDArray[Any], extent: Extent, cmap: Colormap, norm: Normalize) -> AxesImage:
    """Draw ``(rows, columns)`` values as sharp cells, the first row in the south, four times as fast as ``imshow``."""
    west, east, south, north = extent
    rows, columns = values.shape
    x_edges = np.linspace(west, east, columns + 1)
    y_edges = np.linspace(south, north, rows + 1)
    image = PcolorImage(axes, x_edges, y_edges, values, cmap=cmap, norm=norm, extent=extent)
    axes.add_image(image)
    axes.set_aspect("equal")
    return image


def add_colour_bar(axes: Axes, image: ScalarMappable, shape: tuple[int, ...], **options: Any) -> None:
    """Put a colour bar beside a map of so many rows and columns, or below a strip. ``options`` go to ``colorbar``."""
    rows, columns = shape
    if rows <= _STRIP * columns:
        axes.figure.colorbar(image, ax=axes, shrink=0.7, location="bottom", aspect=40, **options)
    else:
        axes.figure.colorbar(image, ax=axes, shrink=0.7, aspect=30, **options)


def frame_plan(axes: Axes, extent: tuple[float, ...]) -> Axes:
    """Give a view from above its limits, its labels and a scale bar.

    Args:
        axes: the ones to change.
        extent: west, east, south and north, in metres.

    Returns:
        The same axes.
    """
    west, east, south, north = extent
    axes.set(xlim=(west, east), ylim=(south, north), xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=8)
    axes.locator_params(axis="x", nbins=4)
    _add_scale_bar(axes, east - west)
    return axes


def _add_scale_bar(axes: Axes, width: float) -> None:
    """Add a bar of a round length, no more than a sixth of the view's ``width`` in metres."""
    longest = width / 6
    power = 10.0 ** math.floor(math.log10(longest))
    length = max(step * power for step in (1, 2, 5) if step * power <= longest)
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    bar = AnchoredSizeBar(
        axes.transData,
        length,
        label,
        "lower left",
        pad=0.4,
        sep=3,
        size_vertical=width / 400,
        fontproperties={"size": 8},
    )
    bar.patch.set(alpha=0.85, linewidth=0)
    axes.add_artist(bar)
