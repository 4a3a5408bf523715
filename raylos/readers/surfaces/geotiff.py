"""Grids of heights from GeoTIFF, through rasterio."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError
from raylos.readers.coordinates import Frame
from raylos.readers.files import check_file, gis_module
from raylos.readers.units import METRES_PER_UNIT

MAX_CELLS = 25_000_000
_PLAUSIBLE = (-900.0, 30_000.0)  # beyond these, a value is an undeclared mark for no data


@dataclass(frozen=True)
class Grid:
    """``values[row, column]`` is the cell whose low corner is ``corner + (column, row) * step``. No data is NaN."""

    values: FloatArray
    corner: FloatArray
    step: FloatArray

    @property
    def bounds(self) -> FloatArray:
        return np.array([self.corner, self.corner + self.step * self.values.shape[::-1]])

    def centres(self) -> tuple[FloatArray, FloatArray]:
        """x of shape ``(columns,)`` and y of shape ``(rows, 1)``."""
        x, y = (self.corner[a] + (np.arange(n) + 0.5) * self.step[a] for a, n in enumerate(self.values.shape[::-1]))
        return x, y[:, None]


class Raster:
    """An open file. ``crs`` and ``unit`` are what it declares, or None."""

    def __init__(self, dataset: Any, path: Path) -> None:
        self._dataset, self._transform = dataset, dataset.transform
        self.crs = dataset.crs.to_wkt() if dataset.crs else None
        if self._transform.is_identity:
            world = next((file for file in map(path.with_suffix, (".tfw", ".tifw", ".wld")) if file.is_file()), None)
            if world is None:
                raise InputError("it is a plain TIFF, with no place on the map and no cell size")
            self._transform = gis_module("affine").loadsw(world.read_text())
        if self.crs is None and path.with_suffix(".prj").is_file():
            self.crs = path.with_suffix(".prj").read_text()
        if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
            raise InputError("it is a picture in colour, not a grid of heights")
        self.unit = METRES_PER_UNIT.get((dataset.units[0] or "").lower().replace("us survey foot", "us-ft"))
        self.cell = abs(self._transform.determinant) ** 0.5
        corners = _corners(self._transform, (0, 0), (dataset.width, dataset.height))
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        self.cells = dataset.width * dataset.height

    def read(self, box: FloatArray, frame: Frame, *, smooth: bool) -> Grid:
        """The cells that meet ``box``, in the file's coordinates, as a grid along the scene's axes."""
        rasterio, dataset = gis_module("rasterio"), self._dataset
        pixels = _corners(~self._transform, box[0], box[1])
        size = (dataset.width, dataset.height)
        first = np.clip(np.floor(pixels.min(axis=0) + 1e-6), 0, size).astype(int)
        count = np.clip(np.ceil(pixels.max(axis=0) - 1e-6), 0, size).astype(int) - first
        if count.min() <= 0:
            raise InputError(f"it does not reach the area wanted; it spans {self.bounds.ravel().tolist()}")
        if count.prod() > MAX_CELLS or np.prod(dataset.block_shapes[0], dtype=float) > 40 * MAX_CELLS:
            raise InputError(f"that is {count.prod():,} cells; the limit is {MAX_CELLS:,}. Give crop= (--crop)")
        window = rasterio.windows.Window(*first.tolist(), *count.tolist())
        values = dataset.read(1, window=window, masked=True).astype(float).filled(np.nan)
        values = values * dataset.scales[0] + dataset.offsets[0]
        values[(values < _PLAUSIBLE[0]) | (values > _PLAUSIBLE[1])] = np.nan
        if np.isnan(values).all():
            raise InputError("every cell in the area is no-data")
        whole, (x, y) = self._transform, _corners(self._transform, first, first)[0]
        placed = rasterio.Affine(whole.a, whole.b, x, whole.d, whole.e, y)
        if frame.source != frame.target or placed.b or placed.d:
            values, placed = _warp(values, placed, frame, smooth)
        step = np.array([placed.a, placed.e])
        corner = _corners(placed, (0, 0), values.shape[::-1]).min(axis=0)
        return Grid(
            values[:: int(np.sign(step[1])), :: int(np.sign(step[0]))], corner * frame.scale, np.abs(step) * frame.scale
        )


def _corners(affine: Any, low: Any, high: Any) -> FloatArray:
    """The four corners of a rectangle after an affine transform, along x first."""
    return (
        np.array([(x, y, 1) for y in (low[1], high[1]) for x in (low[0], high[0])]) @ np.reshape(affine[:6], (2, 3)).T
    )


def _warp(values: FloatArray, placed: Any, frame: Frame, smooth: bool) -> tuple[FloatArray, Any]:
    rasterio, warp = gis_module("rasterio"), gis_module("rasterio.warp")
    rows, columns = values.shape
    corners = frame(_corners(placed, (0, 0), (columns, rows))) / frame.scale
    step = np.linalg.norm(corners[1:3] - corners[0], axis=1) / (columns, rows)
    low, high = corners.min(axis=0), corners.max(axis=0)
    moved = np.full(np.maximum(np.round((high - low) / step), 1).astype(int)[::-1], np.nan)
    target = rasterio.Affine(step[0], 0, low[0], 0, -step[1], high[1])
    # A file with no CRS is only turned, and any one system on both sides does that.
    systems = [crs.to_wkt() if crs is not None else "EPSG:3857" for crs in (frame.source, frame.target)]
    warp.reproject(
        values,
        moved,
        src_transform=placed,
        src_crs=systems[0],
        src_nodata=np.nan,
        dst_transform=target,
        dst_crs=systems[1],
        dst_nodata=np.nan,
        resampling=warp.Resampling.bilinear if smooth else warp.Resampling.nearest,
    )
    return moved, target


@contextlib.contextmanager
def open_raster(path: Path) -> Iterator[Raster]:
    """Only as TIFF, and blind to files beside it: other drivers, masks and overviews can name network addresses."""
    rasterio = gis_module("rasterio")
    check_file(path)
    try:
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open(path.resolve(), driver="GTiff") as dataset,
        ):
            yield Raster(dataset, path)
    except rasterio.errors.RasterioIOError as error:
        raise InputError(f"it is damaged, truncated or not a GeoTIFF ({error.__cause__ or error})") from None
