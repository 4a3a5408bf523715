"""GeoTIFF surface models: the ground, and a flat-topped column for each cell that stands above it."""

from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, one_of
from raylos.generators.solids import Mesh, copies, merge, quad_faces
from raylos.readers.coordinates import choose_frame, crop_box, is_in_feet, source_crs
from raylos.readers.files import limit_triangles
from raylos.readers.options import Options
from raylos.readers.surfaces.geotiff import Grid, open_raster
from raylos.readers.surfaces.terrain import grid_ground, ground_under
from raylos.readers.units import metres_per
from raylos.scene import Scene

_LOWEST_COLUMN = 0.5
_WALL = 2.0  # a step this high between cells, and steeper than 45°, is a wall


def read(path: Path, options: Options) -> Scene:
    options.allow("GeoTIFF", "unit", "crs", "crop", "height_unit", "terrain", "surface")
    with open_raster(path) as raster:
        crs = source_crs(raster.crs, raster.bounds, raster.cell, options)
        crop = crop_box(crs, options)
        box = raster.bounds if crop is None else crop
        frame = choose_frame(crs, box, options)
        grid = raster.read(box, frame, smooth=False)
    if options.height_unit is None and raster.unit is None and is_in_feet(crs):
        options.warn(
            "heights were read as metres, but its CRS is in feet; give height_unit='ft' or 'm' (--height-unit)"
        )
    unit = (raster.unit or 1.0) if options.height_unit is None else metres_per(options.height_unit, "height_unit")
    values, gaps = grid.values * unit, np.isnan(grid.values)
    rows, columns = values.shape
    options.notes.append(
        f"{columns} × {rows} cells of {grid.step[0]:.3g} × {grid.step[1]:.3g} m; height unit {unit:g} m"
    )
    if gaps.any():
        options.notes.append(f"{gaps.sum():,} cells with no data are open ground")

    ground, land = ground_under(grid.bounds, frame, options if options.terrain is not None else Options())
    level = ground(*grid.centres())
    if options.surface is None:
        absolute = _looks_absolute(values, level if options.terrain is not None else None)
        reading = "absolute" if absolute else "above-ground"
        options.notes.append(f"heights taken as {reading}; surface= (--surface) overrides that")
    else:
        absolute = one_of(str(options.surface).replace("_", "-"), "surface", ("absolute", "above-ground")) == "absolute"
    if absolute and options.terrain is None:
        raised = _raised(values, max(_WALL, grid.step.max()))
        ground, land = grid_ground(Grid(np.where(raised, np.nan, values), grid.corner, grid.step))
        level = ground(*grid.centres())
        options.notes.append(
            f"no terrain given: the {raised.mean():.0%} of cells that stand behind walls are taken as buildings"
        )
    tops = values if absolute else level + values
    stands = tops - level >= _LOWEST_COLUMN
    options.notes.append(f"{stands.sum():,} cells stand {_LOWEST_COLUMN:g} m or more above the ground")
    slack = 0.0 if ground.heights.size == 1 else ground.footing + grid.step.max()
    mesh = merge([_columns(np.where(stands, tops, level - slack), stands, grid), land])
    return Scene(*mesh, crs=frame.target, interior=False, ground=ground, area=grid.bounds, notes=options.notes)


def _looks_absolute(values: FloatArray, terrain: FloatArray | None) -> bool:
    """Heights above the ground are zero, or no data, over much of the area."""
    open_ground = np.isnan(values) | (np.abs(values) < _LOWEST_COLUMN)
    if terrain is not None:
        on_terrain, buried = np.abs(values - terrain) < 2 * _LOWEST_COLUMN, values < terrain - _WALL
        if buried.mean() > 0.2 or on_terrain.mean() > 0.2:
            return bool(buried.mean() <= 0.2)
    # Sea or a void is open too, but land then rises from it gently, where buildings rise in steps.
    shore = (open_ground[:, 1:] != open_ground[:, :-1]) * np.nan_to_num(np.fmax(values[:, 1:], values[:, :-1]))
    rise = np.median(shore[shore != 0]) if shore.any() else _WALL
    return bool(open_ground.mean() < 0.2 or rise < _WALL or np.nanmedian(values) > 100)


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
