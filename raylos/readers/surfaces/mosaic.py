"""Reading tiles into one grid along the scene's axes, in metres, with NaN for no data."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.errors import InputError
from raylos.geometry.grids import Grid, Heights
from raylos.readers.common.boxes import are_apart, box_around, moved_box, union
from raylos.readers.common.coordinates import Place
from raylos.readers.common.files import gis_module
from raylos.readers.common.frames import Frame
from raylos.readers.common.options import Options, naming
from raylos.readers.surfaces.height_kind import LOWEST_PLATEAU, WIDEST_BUILT_CELL
from raylos.readers.surfaces.raster_layer import RasterLayer
from raylos.readers.surfaces.stored_values import paste, read_cells
from raylos.readers.surfaces.tiles import Tile, moved_corners, translation

MAX_CELLS = 2_000_000_000
LARGE = 2_000_000  # cells; a larger grid is float32, and is read only within a job's window
_BYTES_A_CELL = 20  # at the peak of a map

# Two tiles are in step if their cells have the same size and direction, and lie whole cells apart, to within these.
_SIZE_TOLERANCE = 1e-7
_SHIFT_TOLERANCE = 0.01  # of a cell
CELL_ROUNDING = 1e-6  # of a cell; a box that passes a cell's edge by less than this does not reach into the next

# A warp of a surface model interpolates, but takes the nearest cell at walls, which keeps them upright.
_FINE_CELL = 2.0  # metres; for cells no wider, the nearest is near enough everywhere
_BEND_OF_A_WALL = 0.25  # the change of slope from one cell to the next
_WIDEST_STRIP = 5000.0  # metres
_FEWEST_STRIP_COLUMNS = 32

_AREA_DECIMALS = 6  # cells whose areas agree to this many decimals are equally fine
_ANY_CRS = "EPSG:3857"  # a raster with no CRS is only turned, and any one system on both sides of a warp does that


class _UsedTile(NamedTuple):
    tile: Tile
    unit: float  # metres in its unit of height


@dataclass
class _Lattice:
    """Tiles whose cells are in step. They are joined before any warp, which then leaves no seam."""

    place: Place
    box: FloatArray  # what is wanted of them, in their CRS
    members: list[_UsedTile]

    @property
    def transform(self) -> FloatArray:
        """From the lattice's columns and rows, which are those of its first tile, to its CRS."""
        return self.members[0].tile.transform

    def from_cells_of(self, tile: Tile) -> NDArray[np.floating]:
        """The transform from a tile's columns and rows to the lattice's."""
        return np.linalg.solve(self.transform, tile.transform)

    def is_in_step_with(self, tile: Tile) -> bool:
        transform = self.from_cells_of(tile)
        shift = transform[:2, 2]
        same_cells = np.allclose(transform[:2, :2], np.eye(2), atol=_SIZE_TOLERANCE)
        return same_cells and np.allclose(shift, np.round(shift), rtol=0, atol=_SHIFT_TOLERANCE)


def wanted_boxes(layers: list[RasterLayer], frame: Frame, options: Options) -> list[FloatArray]:
    """The box to read of each layer: all of it, unless the rasters are large and the job has a window on them."""
    whole = [layer.bounds for layer in layers]
    window = None if options.window is None else options.window.corners(frame.target)
    if window is None or sum(layer.cell_count for layer in layers) <= LARGE:
        return whole
    near = [np.clip(moved_box(window, frame.target, layer.place.crs) / frame.scale, *layer.bounds) for layer in layers]
    if not any(np.ptp(box, axis=0).min() > 0 for box in near):
        return whole
    options.note("only the cells within range of the transmitters were read")
    return near


def read_grid(
    layers: list[RasterLayer], boxes: list[FloatArray], frame: Frame, options: Options, *, smooth: bool
) -> Grid:
    """Read rasters into one grid.

    Args:
        layers: the rasters. One with no unit is read in metres.
        boxes: what to read of each layer, in its own coordinates.
        frame: gives the scene's coordinates.
        options: takes the warnings.
        smooth: whether the rasters are terrain, which has no walls that a warp must keep.
    """
    lattices = _sort_into_lattices(layers, boxes)
    if not lattices:
        span = union(np.array([tile.bounds for layer in layers for tile in layer.tiles]))
        raise InputError(f"it does not overlap the area wanted; it spans {span.ravel().tolist()}")
    grids = []
    for lattice in lattices:
        heights, transform = _read_lattice(lattice, options)
        grids.append(_along_scene_axes(heights, transform, frame.of(lattice.place), smooth))
    grid = grids[0] if len(grids) == 1 else _overlaid(grids, options)
    if np.isnan(np.fmax.reduce(grid.values, axis=None)):
        raise InputError("every cell in the area is no-data")
    return grid


def check_room(cell_count: float, bytes_a_cell: int = _BYTES_A_CELL) -> None:
    """Refuse a grid that has too many cells, or would not fit in the free memory."""
    if cell_count > MAX_CELLS:
        raise InputError(f"that is {cell_count:,.0f} cells; the limit is {MAX_CELLS:,}. Give crop= (--crop)")
    if cell_count <= LARGE:
        return
    needed = cell_count * bytes_a_cell
    free = _free_memory()
    if needed > free:
        raise InputError(
            f"its {cell_count:,.0f} cells need about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free. "
            "Give crop= (--crop)"
        )


def _free_memory() -> float:
    """The bytes that this process could still use."""
    import psutil

    free = float(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):  # there may be no container, or it may have no limit
        container_limit = float(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, container_limit - psutil.Process().memory_info().rss)
    return free


def _empty(size: IntArray, options: Options) -> Heights:
    """A grid of NaN with ``(columns, rows)`` cells. A large one is float32, unless it must become triangles."""
    columns, rows = size
    cell_count = float(columns) * float(rows)
    check_room(cell_count)
    is_large = cell_count > LARGE and not options.as_triangles
    return np.full((rows, columns), np.nan, np.float32 if is_large else np.float64)


def _sort_into_lattices(layers: list[RasterLayer], boxes: list[FloatArray]) -> list[_Lattice]:
    """Group the tiles that reach into their layers' boxes."""
    lattices: list[_Lattice] = []
    for layer, box in zip(layers, boxes, strict=True):
        for tile in layer.tiles:
            if are_apart(tile.bounds, box):
                continue
            member = _UsedTile(tile, layer.unit or 1.0)
            for lattice in lattices:
                if lattice.place.crs == layer.place.crs and lattice.is_in_step_with(tile):
                    lattice.members.append(member)
                    lattice.box = union(np.array([lattice.box, box]))
                    break
            else:
                lattices.append(_Lattice(layer.place, box, [member]))
    return lattices


def _read_lattice(lattice: _Lattice, options: Options) -> tuple[Heights, FloatArray]:
    """Join a lattice's tiles. Return the heights, and the transform from their columns and rows to the CRS."""
    # Find where each tile lies, and what is wanted, in the lattice's columns and rows.
    tiles = [member.tile for member in lattice.members]
    origins = np.array([np.round(lattice.from_cells_of(tile)[:2, 2]) for tile in tiles]).astype(int)
    windows = np.round([tile.window for tile in tiles]) + origins[:, None]
    low, high = box_around(moved_corners(np.linalg.inv(lattice.transform), lattice.box))
    wanted = np.array([np.floor(low + CELL_ROUNDING), np.ceil(high - CELL_ROUNDING)])
    first, end = np.clip(wanted, *union(windows)).astype(int)

    heights = _empty(np.maximum(end - first, 1), options)
    if lattice.transform[1, 1] < 0:  # north comes first, and the grid must be contiguous once it is turned over
        heights = heights[::-1]
    for (tile, unit), origin, window in zip(lattice.members, origins, windows, strict=True):
        part = np.clip(window, first, end).astype(int)
        if (part[1] > part[0]).all():
            with naming(f"{tile.path.name}:" if len(tiles) > 1 else ""):
                cells = read_cells(tile, part - origin, unit)
            (column, row), (end_column, end_row) = part - first
            paste(cells, heights[row:end_row, column:end_column], options)
    return heights, lattice.transform @ translation(first)


def _along_scene_axes(heights: Heights, transform: FloatArray, frame: Frame, smooth: bool) -> Grid:
    """Make a grid whose columns run east and whose rows run north, by a warp if need be."""
    is_turned = transform[0, 1] != 0 or transform[1, 0] != 0
    if is_turned or frame.source != frame.target:
        heights, transform = _warp(heights, transform, frame, smooth)
    step = transform.diagonal()[:2]
    corner = _corners_of(heights, transform).min(axis=0)
    if step[0] < 0:
        heights = heights[:, ::-1]
    if step[1] < 0:
        heights = heights[::-1]
    return Grid(heights, corner * frame.scale, np.abs(step) * frame.scale)


def _corners_of(heights: Heights, transform: FloatArray) -> FloatArray:
    rows, columns = heights.shape
    return moved_corners(transform, [(0, 0), (columns, rows)])


def _warp(heights: Heights, transform: FloatArray, frame: Frame, smooth: bool) -> tuple[Heights, FloatArray]:
    """Resample into the scene's CRS, on cells of the same true size. Return the heights and their transform."""
    rasterio = gis_module("rasterio")
    warp = gis_module("rasterio.warp")
    rows, columns = heights.shape
    corners = frame(_corners_of(heights, transform)) / frame.scale
    side_lengths = np.linalg.norm(corners[1:3] - corners[0], axis=1)  # along a row, and along a column
    step = side_lengths / (columns, rows)
    low, high = box_around(corners)
    new_columns, new_rows = np.maximum(np.round((high - low) / step), 1).astype(int)

    new_transform = np.array([(step[0], 0, low[0]), (0, -step[1], high[1]), (0, 0, 1)])

    def resampled(source: Heights, method: str) -> Heights:
        warped = np.full((new_rows, new_columns), np.nan, heights.dtype)
        # GDAL follows a curved row by chords, which stray by up to an eighth of a cell unless the row is short.
        strip_columns = max(int(_WIDEST_STRIP / step[0]), _FEWEST_STRIP_COLUMNS)
        for first in range(0, new_columns, strip_columns):
            strip = warped[:, first : first + strip_columns]
            strip[:], _ = warp.reproject(
                source,
                np.ascontiguousarray(strip),
                src_transform=rasterio.Affine(*transform[:2].ravel()),
                src_crs=_for_gdal(frame.source),
                src_nodata=np.nan,
                dst_transform=rasterio.Affine(*(new_transform @ translation((first, 0)))[:2].ravel()),
                dst_crs=_for_gdal(frame.target),
                dst_nodata=np.nan,
                resampling=warp.Resampling[method],
            )
        return warped

    heights = np.ascontiguousarray(heights)
    cell = float(step.max() * frame.scale)
    if not smooth and cell <= _FINE_CELL:
        return resampled(heights, "nearest"), new_transform
    at_wall = np.False_ if smooth else _cells_at_walls(heights, cell)
    if not at_wall.any():
        return resampled(heights, "bilinear"), new_transform
    warped = resampled(np.where(at_wall, np.nan, heights), "bilinear")
    np.copyto(warped, resampled(heights, "nearest"), where=np.isnan(warped))
    return warped, new_transform


def _cells_at_walls(heights: Heights, cell: float) -> BoolArray:
    """The cells that a warp must not blend with their neighbours."""
    at_wall = heights == 0
    if np.any(heights < LOWEST_PLATEAU, where=~at_wall):  # otherwise the zeros may stand for no data
        at_wall[:] = False
    if cell <= WIDEST_BUILT_CELL:
        for values, flags in ((heights, at_wall), (heights.T, at_wall.T)):
            flags[1:-1] |= np.abs(values[:-2] + values[2:] - 2 * values[1:-1]) > _BEND_OF_A_WALL * cell
    return at_wall


def _for_gdal(crs: pyproj.CRS | None) -> str:
    return _ANY_CRS if crs is None else crs.to_wkt()


def _overlaid(grids: list[Grid], options: Options) -> Grid:
    """Join grids that are not in step, on the cells of the finest. Where they overlap, the finer one counts."""
    coarsest_first = sorted(grids, key=lambda grid: -round(float(grid.step.prod()), _AREA_DECIMALS))
    finest = coarsest_first[-1]
    low, high = union(np.array([grid.bounds for grid in grids]))
    corner = finest.corner - np.round((finest.corner - low) / finest.step) * finest.step
    size = np.round((high - corner) / finest.step).astype(int)
    whole = Grid(_empty(size, options), corner, finest.step)
    x, y = whole.centres()
    for grid in coarsest_first:
        heights = grid.at(x, y, np.nan)
        np.copyto(whole.values, heights, where=~np.isnan(heights))

    # A crack one cell wide may be left between two grids. It takes the lower of the heights on its two sides.
    for heights in (whole.values, whole.values.T):
        np.copyto(heights[1:-1], np.minimum(heights[:-2], heights[2:]), where=np.isnan(heights[1:-1]))
    return whole
