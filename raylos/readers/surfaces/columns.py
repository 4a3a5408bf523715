"""Surface models (DSM): the ground, and a flat-topped column for each cell that stands above it."""

from typing import NamedTuple

import numpy as np

from raylos._checks import BoolArray, FloatArray
from raylos.geometry.grids import Grid, Heights, bands
from raylos.geometry.ground import Ground
from raylos.geometry.height_fields import HeightField
from raylos.readers.common.frames import Frame
from raylos.readers.common.options import Options
from raylos.readers.common.units import warn_of_feet
from raylos.readers.surfaces import height_kind
from raylos.readers.surfaces.ground import Body, grid_ground, ground_under, level_ground, note_voids, sea_level_of
from raylos.readers.surfaces.ground_filter import bare_earth
from raylos.readers.surfaces.height_kind import LOWEST_COLUMN, TELLING_SHARE, share_on
from raylos.readers.surfaces.mosaic import read_grid, wanted_boxes
from raylos.readers.surfaces.raster_layer import RasterLayer
from raylos.readers.surfaces.terrain import Terrain, terrain_grid, terrain_offset_of

GROUND_IS_ESTIMATED = "no terrain given: the ground was found from the surface"  # a line of ``scene.notes``

_MOST_SAMPLED_CELLS = 2_000_000  # what kind of model a larger one is, is judged from a sample


class Surface(NamedTuple):
    """What a surface model or LiDAR brings to a scene."""

    bodies: list[Body]  # the land among them
    ground: Ground
    known_cells: Grid | None  # true in the cells that have data, if some have none
    grid: Grid  # gives the place and the size of the cells


def build_surface(layers: list[RasterLayer], terrain: Terrain | None, frame: Frame, options: Options) -> Surface:
    """Read a surface model, find its ground, and stand columns on that."""
    grid = _read_surface(layers, frame, options)
    sample = grid.sampled(_MOST_SAMPLED_CELLS)
    terrain_cells = terrain_heights = None
    if terrain is not None:
        terrain_cells = _terrain_under(sample, terrain, grid.bounds, layers[0].unit or 1.0, frame, options)
        terrain_heights = _heights_under(sample, terrain_cells)
    is_absolute = height_kind.is_absolute(sample, grid.step.max(), terrain_heights, options)
    shows_ground = is_absolute and (terrain_heights is None or not height_kind.has_roofs_alone(sample, terrain_heights))
    if shows_ground and options.sea_level is None and height_kind.zeros_are_voids(sample):
        options.warn(
            "the value 0 was taken as no data, since all other heights are far above it; "
            "if it is the sea, give sea_level=0 (--sea-level)"
        )
        grid.values[grid.values == 0] = np.nan
    if shows_ground and terrain_heights is not None:
        _warn_of_offset(sample.values, terrain_heights, options)

    known = _known_cells(grid, shows_ground, terrain_cells, options)
    if terrain_cells is not None:
        ground, land = grid_ground(terrain_cells, options, known=_known_terrain(terrain_cells, grid, known))
    elif is_absolute:
        options.note(GROUND_IS_ESTIMATED)
        ground, land = grid_ground(grid.holding(bare_earth(grid)), options, known=known)
    else:
        ground, land = level_ground(max(0.0, sea_level_of(options)), grid.bounds)

    columns = columns_on(ground, grid, "surface model", is_absolute=is_absolute)
    count = np.count_nonzero(np.asarray(columns.stands))
    options.note(f"{count:,} cells stand {LOWEST_COLUMN:g} m or more above the ground")
    known_cells = None if known is None else grid.holding(known)
    return Surface([columns, land] if count else [land], ground, known_cells, grid)


def columns_on(ground: Ground, grid: Grid, name: str, *, is_absolute: bool) -> HeightField:
    """Make columns of the cells that are well above the ground. The grid's values are changed into their heights."""
    tops = grid.values
    stands = np.empty(tops.shape, dtype=bool)
    # The other cells give the height at which walls end. That is below uneven ground, so that no gap opens.
    depth = 0.0 if ground.heights.size == 1 else ground.footing + float(grid.step.max())
    lowest = np.inf
    for rows in bands(tops.shape):
        level = ground_under(ground, grid, rows)
        if not is_absolute:
            tops[rows] += level
        np.greater_equal(tops[rows] - level, LOWEST_COLUMN, out=stands[rows])
        np.copyto(tops[rows], level - depth, where=~stands[rows])
        lowest = min(lowest, float(np.min(level)) - depth)
    rim = lowest if tops.dtype == np.float32 or stands.all() else float(tops[~stands].min())
    return HeightField(name, "building", tops, grid.corner, grid.step, stands, rim=rim)


def _read_surface(layers: list[RasterLayer], frame: Frame, options: Options) -> Grid:
    for layer in layers:
        if layer.unit is None and layer.place.foot:
            warn_of_feet(options, "its CRS is in feet")
    grid = read_grid(layers, wanted_boxes(layers, frame, options), frame, options, smooth=False)
    rows, columns = grid.values.shape
    unit = layers[0].unit or 1.0
    options.note(f"{columns} × {rows} cells of {grid.step[0]:.3g} × {grid.step[1]:.3g} m; height unit {unit:g} m")
    return grid


def _terrain_under(
    surface: Grid, terrain: Terrain, area: FloatArray, unit: float, frame: Frame, options: Options
) -> Grid:
    """A terrain model with no unit of its own has the surface model's, unless it fits under that only in metres."""
    grid = terrain_grid(terrain, area, frame, options, lambda layer: unit)
    offset = terrain_offset_of(options)
    if terrain.layers[0].unit is None and unit != 1:
        heights = _heights_under(surface, grid)
        fit_in_same_unit = share_on(surface.values, heights + offset)
        fit_in_metres = share_on(surface.values, heights / unit + offset)
        if max(fit_in_same_unit, fit_in_metres) <= TELLING_SHARE:
            options.warn(
                f"the terrain's unit was taken to be {unit:g} m too; terrain_unit= (--terrain-unit) overrides that"
            )
        elif fit_in_metres > fit_in_same_unit:
            grid = grid.holding(grid.values / unit)
    return grid.holding(grid.values + offset) if offset else grid


def _heights_under(surface: Grid, terrain: Grid) -> Heights:
    """The terrain's height at the centre of each cell of a surface. It is NaN at the terrain's voids."""
    if min(terrain.values.shape) == 1:
        return terrain.at(*surface.centres(), np.nan)
    return Ground(terrain.values, tuple(terrain.corner + terrain.step / 2), tuple(terrain.step))(*surface.centres())


def _warn_of_offset(heights: Heights, terrain: Heights, options: Options) -> None:
    """The finished scene cannot show this, since it keeps nothing of a surface that lies under its terrain."""
    offset = height_kind.offset_from(heights, terrain)
    if offset:
        options.warn(
            f"its streets and fields lie {abs(offset):.1f} m {'above' if offset > 0 else 'below'} the terrain; if the "
            f"two have different vertical datums, give terrain_offset={terrain_offset_of(options) + offset:.1f} "
            "(--terrain-offset)"
        )


def _known_cells(grid: Grid, shows_ground: bool, terrain: Grid | None, options: Options) -> BoolArray | None:
    """Where the surface is known; None if it is everywhere. A model that shows no ground leaves that to the terrain."""
    if shows_ground:
        known = ~np.isnan(grid.values)
    else:
        gaps = np.count_nonzero(np.isnan(grid.values))
        if gaps:
            options.note(f"{gaps:,} cells with no data are open ground")
        if terrain is None or not np.isnan(terrain.values).any():
            return None
        known = _looked_up(terrain.holding(~np.isnan(terrain.values)), grid, beyond=True)
        known |= grid.values >= LOWEST_COLUMN
    note_voids(known, options)
    return None if known.all() else known


def _known_terrain(terrain: Grid, surface: Grid, known: BoolArray | None) -> BoolArray | None:
    """A terrain model often has voids under buildings. They are filled where the surface is known."""
    has_data = ~np.isnan(terrain.values)
    if has_data.all():
        return None
    known = np.broadcast_to(True, surface.values.shape) if known is None else known
    return has_data | _looked_up(surface.holding(known), terrain, beyond=False)


def _looked_up(flags: Grid, cells: Grid, *, beyond: bool) -> BoolArray:
    """The flag of one grid at the centre of each cell of another."""
    x, y = cells.centres()
    return np.concatenate([flags.at(x, y[rows], beyond) for rows in bands(cells.values.shape)])
