"""The ground from a grid of heights, and the choice between triangles and height fields.

A scene needs its ground twice: as a ``Ground``, which tells antennas and buildings where to stand, and as land, which
blocks links.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raylos._checks import BoolArray, FloatArray, number
from raylos.geometry.grids import Grid, Heights
from raylos.geometry.ground import VOID, Ground, fill_gaps
from raylos.geometry.height_fields import HeightField
from raylos.geometry.solids import Part, flat_ground, named
from raylos.readers.common.files import limit_triangles
from raylos.readers.common.options import Options
from raylos.readers.surfaces.mosaic import CELL_ROUNDING

Body = Part | HeightField  # something that blocks links

MOST_TRIANGLES = 1_000_000  # height fields that would make more stay as they are
_COLUMN_WEIGHT = 10  # the triangles of columns count this many times, since they are traced more slowly than a grid
_ROWS_SAMPLED = 64  # a look at this many rows shows most grids not to be level
_SAME_STEP = 1e-9  # as a share of the step


def level_ground(z: float, area: FloatArray) -> tuple[Ground, Part]:
    """Level ground, and its land within the box ``area``."""
    vertices, faces = flat_ground(*area)
    return Ground.level(z), named((vertices + np.array([0, 0, z]), faces), "ground", "ground")


def sea_level_of(options: Options) -> float:
    """The z that the caller gives for the water's surface, or else minus infinity."""
    return -np.inf if options.sea_level is None else number(options.sea_level, "sea_level")


def flooded(ground: Ground, area: FloatArray, options: Options) -> tuple[Ground, list[Part]]:
    """Lay the caller's sea over a ground whose land is triangles. Returns the new ground, and the water in ``area``."""
    sea_level = sea_level_of(options)
    if ground.heights.min() >= sea_level:
        return ground, []
    heights = ground.heights.copy()
    _flood(heights, options)
    _, water = level_ground(sea_level, area)
    return replace(ground, heights=heights), [water]


def grid_ground(grid: Grid, options: Options, known: BoolArray | None = None) -> tuple[Ground, Body]:
    """The ground through the centres of a grid's cells, carried level out to its edge; and its land.

    Args:
        grid: heights in metres. A cell with no data takes the nearest height.
        options: gives ``sea_level``. Water then covers the voids, and all that is lower.
        known: false in the voids, if there are any. The ground has a height there, but the land has a hole.
    """
    if grid.values.dtype == np.float32:
        heights = _filled_with_rim_in_one_copy(grid.values)
    else:
        heights = np.pad(fill_gaps(grid.values), 1, "edge")
        if 2 * heights.size > MOST_TRIANGLES and not options.as_triangles:
            heights = heights.astype(np.float32)  # it will stay a height field, which can then share this array

    land_heights = heights
    if known is not None and not known.all():
        if options.sea_level is None:
            land_heights = heights.copy()
        land_heights[~np.pad(known, 1, "edge")] = VOID
    if options.sea_level is not None:
        _flood(heights, options)

    some_rows = land_heights[:: 1 + len(heights) // _ROWS_SAMPLED]
    if np.ptp(some_rows) == 0 and np.ptp(land_heights) == 0:
        return level_ground(float(heights[0, 0]), grid.bounds)
    ground = Ground(heights, tuple(grid.corner - grid.step + grid.step / 2), tuple(grid.step))
    return ground, HeightField("ground", "ground", land_heights, grid.corner - grid.step, grid.step)


def note_voids(known: BoolArray, options: Options) -> None:
    """Say what becomes of the cells that are not ``known``, if there are any."""
    voids = known.size - np.count_nonzero(known)
    if voids:
        effect = "block nothing" if options.sea_level is None else "are taken as water"
        options.note(f"{voids:,} cells with no data get no antenna, and {effect}")


def _flood(heights: Heights, options: Options) -> None:
    """Raise to the sea's level the heights that are lower."""
    sea_level = sea_level_of(options)
    options.note(f"water at z = {sea_level:g} m covers {np.mean(heights < sea_level):.0%} of the ground")
    np.maximum(heights, sea_level, out=heights)


def _filled_with_rim_in_one_copy(values: Heights) -> Heights:
    """Fill the gaps of a large grid, and add a rim of one cell that repeats its edge."""
    heights = np.pad(values, 1, "edge")
    if np.isnan(heights.min()):
        from raylos.readers.surfaces.cells import fill_in_place  # it loads numba, which is slow

        heights[[0, -1]] = np.nan
        heights[:, [0, -1]] = np.nan
        fill_in_place(heights)
    heights[[0, -1]] = heights[[1, -2]]
    heights[:, [0, -1]] = heights[:, [1, -2]]
    return heights


def ground_under(ground: Ground, grid: Grid, rows: slice) -> Heights | float:
    """The ground's height at the centres of some rows of a grid's cells. For level ground it is one number."""
    if ground.heights.size == 1:
        return ground.heights[0, 0].item()
    x, y = grid.centres()
    # Interpolation is slow on a large grid, and needless if the ground's own points are the centres of its cells.
    if grid.values.dtype == np.float32 and np.allclose(ground.step, grid.step, rtol=_SAME_STEP, atol=0):
        shift = (np.array([x[0], y[0, 0]]) - ground.origin) / grid.step
        column, row = np.round(shift).astype(int)
        row_count, column_count = grid.values.shape
        beneath = ground.heights[max(row, 0) : row + row_count, max(column, 0) : column + column_count]
        if np.abs(shift - (column, row)).max() < CELL_ROUNDING and beneath.shape == grid.values.shape:
            return beneath[rows]
    return ground(x, y[rows])


def parts_and_height_fields(bodies: Sequence[Body], options: Options) -> tuple[list[Part], list[HeightField]]:
    """Turn all the height fields into triangles, which need fewer kernels, unless those would be too many."""
    fields = [body for body in bodies if isinstance(body, HeightField)]
    triangle_count = sum(field.most_triangles for field in fields)
    weighted_count = sum(field.most_triangles * (1 if field.stands is None else _COLUMN_WEIGHT) for field in fields)
    if weighted_count > MOST_TRIANGLES and not options.as_triangles:
        return [body for body in bodies if isinstance(body, Part)], [field.compact() for field in fields]
    limit_triangles(triangle_count)
    return [body if isinstance(body, Part) else named(body.triangles(), body.name, body.kind) for body in bodies], []
