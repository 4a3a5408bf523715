"""The ground under a geographic scene: flat, or from the caller's terrain model."""

from pathlib import Path

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError
from raylos.generators.solids import Mesh, flat_ground, quad_faces
from raylos.ground import Ground, fill_gaps
from raylos.readers.coordinates import Frame, is_in_feet, moved_box, source_crs
from raylos.readers.options import Options
from raylos.readers.surfaces.geotiff import Grid, Raster, open_raster
from raylos.readers.units import metres_per

_KEPT_WHOLE = 1_000_000  # cells; a larger terrain model is cut to the scene and a margin
_MARGIN = 500.0


def ground_under(area: FloatArray, frame: Frame, options: Options) -> tuple[Ground, Mesh]:
    """The ground for ``(2, 2)`` corners in the scene, and its triangles."""
    if options.terrain is None:
        options.notes.append("the ground is flat, at z = 0")
        return Ground.level(0.0), flat_ground(*area)
    path = Path(options.terrain).expanduser()
    try:
        with open_raster(path) as raster:
            grid = _read(raster, area, frame, options)
    except InputError as error:
        raise InputError(f"terrain {path}: {error}") from None
    if (grid.bounds[0] >= area[1]).any() or (grid.bounds[1] <= area[0]).any():
        raise InputError(f"terrain {path} does not overlap the scene")
    if (grid.bounds[0] > area[0] + grid.step).any() or (grid.bounds[1] < area[1] - grid.step).any():
        options.warn(f"terrain {path.name} covers only part of the scene; beyond it the ground keeps its edge's height")
    gaps = np.isnan(grid.values).sum()
    options.notes.append(
        f"terrain from {path.name}" + (f"; {gaps:,} cells with no data took the nearest height" if gaps else "")
    )
    return grid_ground(grid)


def _read(raster: Raster, area: FloatArray, frame: Frame, options: Options) -> Grid:
    crs = frame.source if raster.crs is None else source_crs(raster.crs, raster.bounds, raster.cell, Options())
    if frame.target is None and crs is not None:
        if not crs.is_projected or is_in_feet(crs):
            raise InputError(f"it is in {crs.name} and the scene has no CRS; give crs= (--crs)")
        crs = None
    own = Frame(crs, frame.target, frame.scale if raster.crs is None else 1.0)
    wanted = moved_box(area + np.array([[-_MARGIN], [_MARGIN]]), frame.target, crs) / own.scale
    small = raster.cells <= _KEPT_WHOLE and np.ptp(raster.bounds, axis=0).max() < 5 * np.ptp(wanted, axis=0).max()
    grid = raster.read(raster.bounds if small and options.crop is None else wanted, own, smooth=True)
    in_feet = is_in_feet(crs) and raster.unit is None
    if in_feet and options.height_unit is None:
        options.warn("the terrain's heights were read as metres, but its CRS is in feet; give height_unit='ft' or 'm'")
    unit = raster.unit or (metres_per(options.height_unit, "height_unit") if in_feet and options.height_unit else 1.0)
    return Grid(grid.values * unit, grid.corner, grid.step)


def grid_ground(grid: Grid) -> tuple[Ground, Mesh]:
    """The surface through the centres of a grid's cells, carried level out to the grid's edge."""
    heights = np.pad(fill_gaps(grid.values), 1, mode="edge")
    if np.ptp(heights) == 0:
        vertices, faces = flat_ground(*grid.bounds)
        return Ground.level(heights[0, 0]), (vertices + np.array([0, 0, heights[0, 0]]), faces)
    x, y = Grid(heights, grid.corner - grid.step, grid.step).centres()
    ground = Ground(heights, (x[0], y[0, 0]), (grid.step[0], grid.step[1]))
    vertices = np.stack(np.broadcast_arrays(x.clip(*grid.bounds[:, 0]), y.clip(*grid.bounds[:, 1]), heights), axis=-1)
    index = np.arange(heights.size).reshape(heights.shape)
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    return ground, (vertices.reshape(-1, 3), quad_faces(quads.reshape(-1, 4)))
