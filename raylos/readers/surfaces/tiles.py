"""Opening files of heights through rasterio: GeoTIFF, Esri's ASCII grids and SRTM's ``.hgt``."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import FloatArray
from raylos.errors import InputError
from raylos.readers.common.boxes import box_around
from raylos.readers.common.files import check_file, gis_module, head_of
from raylos.readers.common.geo_keys import GeoKeys, codes_in_tiff
from raylos.readers.common.markup import check_xml
from raylos.readers.common.units import is_foot

if TYPE_CHECKING:
    from rasterio import DatasetReader


class _Driver(NamedTuple):
    name: str  # GDAL's
    description: str


_GEOTIFF = _Driver("GTiff", "a GeoTIFF")
_DRIVERS = {
    ".tif": _GEOTIFF,
    ".tiff": _GEOTIFF,
    ".asc": _Driver("AAIGrid", "an ASCII grid"),
    ".hgt": _Driver("SRTMHGT", "an SRTM tile named like N45E007.hgt"),
}
_GDAL_SETTINGS = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE", "GDAL_CACHEMAX": 64 * 2**20, "GDAL_NUM_THREADS": "ALL_CPUS"}

# GDAL opens these files beside a raster with any driver, and some drivers open network addresses.
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_STARTS_OF_SIDECAR = {".ovr": _TIFF_STARTS, ".msk": _TIFF_STARTS, ".aux": (b"EHFA_HEADER_TAG\0",)}

_HEIGHT_BAND = re.compile(r"height|elev|altit|surface|(?<![a-z])(n?dsm|dem|dtm|chm|z)(?![a-z])")
_OTHER_BAND = re.compile(r"std|sigma|err|uncert|count|mask|qual|conf")
_FEET = ("foot", "US survey foot")  # as GDAL spells them
_COLOUR_BANDS = 3
_MOST_CELLS_A_BLOCK = 2**30


@dataclass(frozen=True)
class Tile:
    """One band of a file, or a part of it. A stored number is ``number * scale + offset`` units of height."""

    path: Path
    band: int  # from 1
    window: FloatArray  # the part that is used, as a box of columns and rows
    transform: FloatArray  # 3 × 3, from its columns and rows to its CRS
    crs: str | None
    unit: str | None  # the band's own
    keyed_unit: float | None = None  # metres in the unit of height that a GeoTIFF's keys state
    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()  # marks for no data, besides the one that the file declares

    @property
    def bounds(self) -> FloatArray:
        """The box around the window, in the tile's CRS."""
        return box_around(moved_corners(self.transform, self.window))

    @property
    def cell_size(self) -> float:
        """The side of a square with the area of one cell, in the CRS's units."""
        return float(abs(np.linalg.det(self.transform)) ** 0.5)


def translation(shift: ArrayLike) -> FloatArray:
    """The 3 × 3 transform that adds ``(x, y)``."""
    matrix = np.eye(3)
    matrix[:2, 2] = shift
    return matrix


def moved_corners(transform: NDArray[np.floating], box: ArrayLike) -> FloatArray:
    """The ``(4, 2)`` corners of a box after a 3 × 3 transform."""
    (x0, y0), (x1, y1) = np.asarray(box)
    return np.array([(x0, y0, 1), (x1, y0, 1), (x0, y1, 1), (x1, y1, 1)]) @ transform[:2].T


@contextlib.contextmanager
def opened(path: Path) -> Iterator["DatasetReader"]:
    """Open a raster with the driver that its suffix names, and no other."""
    rasterio = gis_module("rasterio")
    check_file(path)
    driver = _DRIVERS.get(path.suffix.lower())
    if driver is None:
        raise InputError(f"{path.name} is no grid of heights that raylos reads; it reads {', '.join(_DRIVERS)}, .vrt")
    file = path.resolve()
    _check_sidecars(file)
    try:
        with rasterio.Env(**_GDAL_SETTINGS), rasterio.open(file, driver=driver.name) as dataset:
            yield dataset
    except rasterio.errors.RasterioIOError as error:
        raise InputError(f"it is damaged, truncated or not {driver.description} ({error.__cause__ or error})") from None


def _check_sidecars(file: Path) -> None:
    for suffix, starts in _STARTS_OF_SIDECAR.items():
        names = [f"{stem}{ending}" for stem in (file, file.with_suffix("")) for ending in (suffix, suffix.upper())]
        for sidecar in map(Path, names):
            if sidecar.is_file() and not head_of(sidecar).startswith(starts):
                raise InputError(f"{sidecar.name} beside it is not what its suffix says; remove it")
    metadata = Path(f"{file}.aux.xml")
    if metadata.is_file() and metadata.stat().st_size:
        check_xml(metadata)  # GDAL would ignore a damaged one, and with it the scale


def open_tile(path: Path, band: int | str | None, *, needs_place: bool = True) -> Tile:
    """Read a file's header. A source of a virtual raster needs no place on the map of its own."""
    with opened(path) as dataset:
        if needs_place and dataset.transform.is_identity:
            raise InputError("it is a plain TIFF, with no place on the map and no cell size")
        if band is None and _is_picture(dataset):
            raise InputError("it is a picture in colour, not a grid of heights; if one band holds heights, give band=")
        if np.prod(dataset.block_shapes[0], dtype=float) > _MOST_CELLS_A_BLOCK:
            raise InputError(f"it is stored in blocks of over {_MOST_CELLS_A_BLOCK:,} cells; save it with tiles")
        number = choose_band(_band_names(dataset), band)
        tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(number)).items()}
        unit = dataset.units[number - 1]
        keys = codes_in_tiff(path) if dataset.driver == _GEOTIFF.name else GeoKeys.parse(b"")
        # GDAL gives a band with no unit that of the keys. It says metres even where they say feet, or nothing.
        if keys.are_vertical and (unit == "metre" or (unit in _FEET and is_foot(keys.vertical_unit() or 1.0))):
            unit = None
        return Tile(
            path=path,
            band=number,
            window=np.array([(0, 0), (dataset.width, dataset.height)]),
            transform=np.reshape(dataset.transform[:9], (3, 3)),
            crs=_crs_of(dataset, path),
            unit=unit or tags.get("units") or tags.get("unit"),
            keyed_unit=keys.vertical_unit(),
            scale=dataset.scales[number - 1],
            offset=dataset.offsets[number - 1],
        )


def _is_picture(dataset: "DatasetReader") -> bool:
    return dataset.count >= _COLOUR_BANDS and dataset.dtypes[0] == "uint8" and not any(dataset.descriptions)


def _band_names(dataset: "DatasetReader") -> list[str | None]:
    uses = [use.name for use in dataset.colorinterp]
    return ["alpha" if use == "alpha" else name for name, use in zip(dataset.descriptions, uses, strict=True)]


def _crs_of(dataset: "DatasetReader", path: Path) -> str | None:
    if dataset.crs:
        return dataset.crs.to_wkt()
    sidecar = path.with_suffix(".prj")
    return sidecar.read_text() if sidecar.is_file() else None


def choose_band(names: list[str | None], band: int | str | None) -> int:
    """The number, from 1, of the caller's band, else of the only one, else of the only one named for heights."""
    listing = ", ".join(f"{number} ({name})" if name else str(number) for number, name in enumerate(names, 1))
    by_number = {number: (name or "").lower() for number, name in enumerate(names, 1)}
    if band is not None:
        for number, name in by_number.items():
            if str(band).lower() in (str(number), name):
                return number
        raise InputError(f"it has no band {band!r}; its bands are {listing}")
    candidates = [number for number, name in by_number.items() if name != "alpha"]
    if len(candidates) > 1:
        candidates = [number for number in candidates if _is_named_for_heights(by_number[number])]
    if len(candidates) != 1:
        raise InputError(f"it has several bands: {listing}. Name the one of heights with band= (--band)")
    return candidates[0]


def _is_named_for_heights(name: str) -> bool:
    return bool(_HEIGHT_BAND.search(name)) and not _OTHER_BAND.search(name)
