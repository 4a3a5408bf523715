"""The one place where the numbers that a raster stores become metres, or NaN for no data."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from raylos._checks import IntArray
from raylos.errors import InputError
from raylos.geometry.grids import Heights, bands
from raylos.readers.common.files import gis_module
from raylos.readers.common.options import Options
from raylos.readers.surfaces.tiles import Tile, opened

if TYPE_CHECKING:
    from rasterio import DatasetReader

# Many files mark no data with a number that they do not declare. A height outside these metres is such a mark.
_LOWEST_HEIGHT = -11_000.0
_HIGHEST_HEIGHT = 9000.0
# So is one of the usual marks, such as -99 or 65535, if it is more than this many metres from any other value.
_USUAL_MARK = re.compile(r"-(9+(\.9+)?|8{2,}|7{2,}|10{2,}|12[78]|255|3276[78])|9{3,}(\.9+)?|3276[78]|65535")
_USUAL_MARK_OF_BYTES = 255
_MARK_GAP = 20.0
# Below all dry land, so is any value that is this far from any other, unless the caller has said that there is a sea.
_LOWEST_LAND = -900.0
_DEEP_MARK_GAP = 500.0
_TOO_MANY_MARKS = 4  # if this many values at one end seem to be marks, the unit is wrong instead

_MARK_ROUNDING = 2e-7  # a declared mark may differ by this share from the float32 that is stored

_Values = TypeVar("_Values", float, Heights)


@dataclass
class StoredCells:
    """Some cells of a tile, as floats that hold the stored numbers exactly. No data is NaN."""

    values: Heights
    were_bytes: bool
    tile: Tile
    unit: float  # metres in the tile's unit of height

    def in_metres(self, values: _Values) -> _Values:
        if (self.tile.scale, self.tile.offset, self.unit) == (1, 0, 1):
            return values
        return (values * self.tile.scale + self.tile.offset) * self.unit


def read_cells(tile: Tile, window: IntArray, unit: float) -> StoredCells:
    """Read a box of a tile's columns and rows, and blank the cells that the file declares to have no data."""
    (column, row), (end_column, end_row) = window.tolist()
    with opened(tile.path) as dataset:
        cells = gis_module("rasterio").windows.Window(column, row, end_column - column, end_row - row)
        values = dataset.read(tile.band, window=cells)
        were_bytes = values.dtype == np.uint8
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        mask_kinds = _mask_kinds(dataset, tile.band)
        if mask_kinds - {"all_valid", "nodata"}:  # it has a mask of its own
            values[dataset.read_masks(tile.band, window=cells) == 0] = np.nan
        # GDAL makes a mask of an alpha band only if that holds 8 or 16 bits, and no mark for no data is declared.
        for band, use in enumerate(dataset.colorinterp, 1):
            if use.name == "alpha" and band != tile.band:
                values[dataset.read(band, window=cells) == 0] = np.nan
        marks = list(tile.nodata)
        if "nodata" in mask_kinds:
            marks.append(dataset.nodatavals[tile.band - 1])
    with np.errstate(over="ignore"):  # the mark may be the greatest float32
        for mark in marks:
            low, high = np.sort(mark * (1 + np.array([-_MARK_ROUNDING, _MARK_ROUNDING]))).astype(values.dtype)
            np.copyto(values, np.nan, where=(values >= low) & (values <= high))
    return StoredCells(values, were_bytes, tile, unit)


def _mask_kinds(dataset: "DatasetReader", band: int) -> set[str]:
    return {flag.name for flag in dataset.mask_flag_enums[band - 1]}


def paste(cells: StoredCells, target: Heights, options: Options) -> None:
    """Write the cells that have data into a grid of the same shape, in metres."""
    _blank_undeclared_marks(cells, np.fmin, options)
    _blank_undeclared_marks(cells, np.fmax, options)
    for rows in bands(cells.values.shape):
        values = cells.values[rows].astype(target.dtype, copy=False)
        gaps = np.isnan(values)
        np.copyto(target[rows], cells.in_metres(values), where=~gaps if gaps.any() else True)  # True is faster


def _blank_undeclared_marks(cells: StoredCells, extreme: np.ufunc, options: Options) -> None:
    """Blank the lowest or the highest value, and then the next, for as long as each is a mark for no data."""
    for _ in range(_TOO_MANY_MARKS):
        value = extreme.reduce(cells.values, axis=None)
        if np.isnan(value) or not _is_mark(value, cells, extreme, options):
            return
        options.warn(f"the value {value:.6g} was taken as no data, although the file does not declare it")
        cells.values[cells.values == value] = np.nan
    raise InputError(f"its heights reach {cells.in_metres(float(value)):.6g} m; give height_unit= (--height-unit)")


def _is_mark(value: np.floating, cells: StoredCells, extreme: np.ufunc, options: Options) -> bool:
    height = cells.in_metres(float(value))
    if not _LOWEST_HEIGHT <= height <= _HIGHEST_HEIGHT:
        return True
    if _USUAL_MARK.fullmatch(f"{value:.6g}") or (cells.were_bytes and value == _USUAL_MARK_OF_BYTES):
        gap = _MARK_GAP
    elif height < _LOWEST_LAND and options.sea_level is None:
        gap = _DEEP_MARK_GAP
    else:
        return False
    nearest = extreme.reduce(cells.values, axis=None, where=cells.values != value, initial=np.nan)
    if np.isnan(nearest):  # a tile may hold nothing else
        return height < _LOWEST_LAND and gap == _MARK_GAP
    rise = cells.in_metres(float(nearest)) - height
    return (rise if extreme is np.fmin else -rise) > gap
