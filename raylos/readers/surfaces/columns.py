"""Surface models (DSM): the ground, and a flat-topped column for each cell that stands above it."""

from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, one_of
from raylos.generators.solids import Mesh, Part, copies, flat_ground, join, named, quad_faces
from raylos.grids import Grid
from raylos.ground import Ground
from raylos.readers.coordinates import Frame
from raylos.readers.files import limit_triangles
from raylos.readers.options import Options
from raylos.readers.surfaces.mosaic import read_grid
from raylos.readers.surfaces.raster_layer import RasterLayer
from raylos.readers.surfaces.terrain import grid_ground, terrain_grid
from raylos.readers.units import assume_metres

_LOWEST_COLUMN = 0.5
_WALL = 2.0  # a step this high between cells, and steeper than 45°, is a wall
_LOWEST_PLATEAU = 10.0  # zeros beside land that is nowhere lower than this are no data, not a sea


def build_surface(
    layers: list[RasterLayer], frame: Frame, options: Options
) -> tuple[Part, Ground, Grid | None, FloatArray]:
    """The triangles, the ground, the cells with data if some have none, and the corners."""
    for layer in layers:
        layer.unit = layer.unit or assume_metres(options, "its CRS is in feet" if layer.place.foot else None)
    grid = read_grid(layers, [layer.bounds for layer in layers], frame, options, smooth=False)
    values, unit = grid.values, layers[0].unit or 1.0
    rows, columns = values.shape
    options.note(f"{columns} × {rows} cells of {grid.step[0]:.3g} × {grid.step[1]:.3g} m; height unit {unit:g} m")

    ground, land, level = Ground.level(0.0), flat_ground(*grid.bounds), None
    if options.terrain is not None:
        ground, land = _terrain_under(grid, unit, frame, options)
        level = ground(*grid.centres())
    if options.surface is None:
        absolute = _looks_absolute(grid, level, options)
        options.note(
            f"heights taken as {'absolute' if absolute else 'above-ground'}; surface= (--surface) overrides that"
        )
    else:
        absolute = one_of(str(options.surface).replace("_", "-"), "surface", ("absolute", "above-ground")) == "absolute"
    if (
        absolute
        and (values == 0).any()
        and values[values != 0].size
        and np.nanmin(values, where=values != 0, initial=np.inf) > _LOWEST_PLATEAU
        and _is_land(grid, values > 0)
    ):
        options.warn("the value 0 was taken as no data, since all other heights are far above it")
        values[values == 0] = np.nan
    if (gaps := np.isnan(values)).any():
        options.note(
            f"{gaps.sum():,} cells with no data "
            + ("get no antenna, and block nothing" if absolute else "are open ground")
        )
    if absolute and level is None:
        raised = _raised(values, max(_WALL, grid.step.max()))
        ground, land = grid_ground(grid.holding(np.where(raised, np.nan, values)))
        options.note(
            f"no terrain given: the {raised.mean():.0%} of cells that stand behind walls are taken as buildings"
        )
    level = ground(*grid.centres())
    tops = values if absolute else level + values
    stands = tops - level >= _LOWEST_COLUMN
    options.note(f"{stands.sum():,} cells stand {_LOWEST_COLUMN:g} m or more above the ground")
    slack = 0.0 if ground.heights.size == 1 else ground.footing + grid.step.max()
    standing = named(_columns(np.where(stands, tops, level - slack), stands, grid), "surface model", "building")
    part = join([standing] * bool(stands.any()) + [named(land, "ground", "ground")])
    return part, ground, grid.holding(~gaps) if absolute and gaps.any() else None, grid.bounds


def _terrain_under(surface: Grid, unit: float, frame: Frame, options: Options) -> tuple[Ground, Mesh]:
    """A terrain model with no unit of its own has the surface model's, unless it fits under that only in metres."""
    grid, stated = terrain_grid(surface.bounds, frame, options, lambda _: unit)
    if not stated and unit != 1:
        sampled = grid.at(*surface.centres(), np.nan)
        shared, metric = (
            (np.abs(surface.values - sampled * each) < 2 * _LOWEST_COLUMN).mean() for each in (1, 1 / unit)
        )
        if max(shared, metric) <= 0.2:
            options.warn(
                f"the terrain's unit was taken to be {unit:g} m too; terrain_unit= (--terrain-unit) overrides that"
            )
        if metric > max(shared, 0.2):
            grid = grid.holding(grid.values / unit)
    return grid_ground(grid)


def _looks_absolute(grid: Grid, terrain: FloatArray | None, options: Options) -> bool:
    """Heights above the ground are zero, or no data, over much of the area, and stand on it as islands."""
    values = grid.values
    open_ground = np.isnan(values) | (np.abs(values) < _LOWEST_COLUMN)
    if terrain is not None:
        known = max(np.count_nonzero(~np.isnan(values)), 1)
        on_terrain, buried = (
            (np.abs(values - terrain) < 2 * _LOWEST_COLUMN).sum() / known,
            (values < terrain - _WALL).sum() / known,
        )
        if buried > 0.2 or on_terrain > 0.2:
            return bool(buried <= 0.2)
    if open_ground.mean() < 0.2:
        return True
    # Sea or a void is open too, but land then rises from it gently, where buildings rise in steps.
    shore = (open_ground[:, 1:] != open_ground[:, :-1]) * np.nan_to_num(np.fmax(values[:, 1:], values[:, :-1]))
    rise = np.median(shore[shore != 0]) if shore.any() else _WALL
    if rise < _WALL or np.nanmedian(values) > 100:
        return True
    zeros = (np.abs(values) < _LOWEST_COLUMN).any()
    if zeros and np.nanmin(values, where=~open_ground, initial=np.inf) <= _LOWEST_PLATEAU:
        return False
    if clipped := _is_land(grid, ~open_ground):
        if zeros and np.ptp(values[~open_ground]) < _WALL:
            return False  # one wide building
        if np.ptp(values[~open_ground]) < _WALL:
            options.warn("its data is one level patch, taken as ground; if it is a roof, give surface='above-ground'")
    return clipped


def _is_land(grid: Grid, filled: BoolArray) -> bool:
    """Whether most of the filled cells make one patch, too wide for a building."""
    from scipy.ndimage import label

    labels = label(filled)[0]
    sizes = np.bincount(labels.ravel())[1:]
    if not len(sizes) or sizes.max() < 0.4 * sizes.sum():
        return False
    patch = labels == sizes.argmax() + 1
    spread = patch.any(axis=0).mean(), patch.any(axis=1).mean()
    return bool(
        max(spread) > 0.9 or min(spread) > 0.6 or patch.mean() >= 0.25 or sizes.max() * grid.step.prod() > 50_000
    )


def _raised(values: FloatArray, wall: float) -> BoolArray:
    """Cells of the patches whose walls mostly drop away from them, and of patches that lean on those."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    index, flat = np.arange(values.size, dtype=np.int32).reshape(values.shape), values.ravel()
    a, b = np.r_[index[:, :-1].ravel(), index[:-1].ravel()], np.r_[index[:, 1:].ravel(), index[1:].ravel()]
    step = flat[a] - flat[b]
    joined, walled = np.abs(step) <= wall, np.abs(step) > wall
    graph = coo_array((np.ones(joined.sum(), dtype=bool), (a[joined], b[joined])), shape=(values.size,) * 2)
    count, labels = connected_components(graph, directed=False)
    patch: Any = labels
    upper, lower = patch[np.where(step > 0, (a, b), (b, a))[:, walled]]
    sizes, drops = np.bincount(patch, ~np.isnan(flat)), np.bincount(upper, minlength=count)
    raised: Any = np.zeros(count, dtype=bool)
    for _ in range(4):
        raised = drops > np.bincount(lower, ~raised[upper], minlength=count)
        raised[sizes.argmax()] &= bool(
            drops[sizes.argmax()] > 4 * (lower == sizes.argmax()).sum() + 2 * sizes.max() ** 0.5
        )
    return raised[patch].reshape(values.shape)


def _runs(wanted: BoolArray, *layers: FloatArray) -> tuple[Any, Any, Any]:
    """Row, first column and end of each run of wanted cells in which no layer changes."""
    same = wanted[:, 1:] & wanted[:, :-1]
    for layer in layers:
        same &= layer[:, 1:] == layer[:, :-1]
    row, first = np.nonzero(wanted & ~np.pad(same, ((0, 0), (1, 0))))
    return row, first, np.nonzero(wanted & ~np.pad(same, ((0, 0), (0, 1))))[1] + 1


def _columns(tops: FloatArray, stands: BoolArray, grid: Grid) -> Mesh:
    """Roofs and exposed walls, joined along rows. ``tops`` lies at or under the ground where nothing stands."""
    limit_triangles(6 * stands.sum())
    row, first, end = _runs(stands, tops)
    z = tops[row, first]
    quads = [np.array([(first, row, z), (end, row, z), (end, row + 1, z), (first, row + 1, z)])]
    for turned in (False, True):
        level = np.pad(
            tops.T if turned else tops, ((1, 1), (0, 0)), constant_values=tops[~stands].min(initial=tops.min())
        )
        solid = np.pad(stands.T if turned else stands, ((1, 1), (0, 0)))
        low, high = np.minimum(level[:-1], level[1:]), np.maximum(level[:-1], level[1:])
        line, first, end = _runs((solid[:-1] | solid[1:]) & (low < high), low, high)
        low, high = low[line, first], high[line, first]
        walls = np.array([(first, line, low), (end, line, low), (end, line, high), (first, line, high)])
        quads.append(walls[:, [1, 0, 2]] if turned else walls)
    corners = np.concatenate(quads, axis=2).transpose(2, 0, 1) * np.append(grid.step, 1) + np.append(grid.corner, 0)
    return copies(corners, quad_faces(np.array([[0, 1, 2, 3]])))
