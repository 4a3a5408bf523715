"""Where a file lies: its coordinate reference system (CRS), the order of its axes, and the caller's crop."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyproj

from raylos._checks import BoolArray, FloatArray, as_finite, as_rectangle
from raylos.errors import InputError
from raylos.geometry.crs import WGS84, parse_crs, transformer
from raylos.readers.common.boxes import meets, moved_box, union
from raylos.readers.common.options import CrsLike, EmptyError, Options
from raylos.readers.common.units import is_foot

# What a format says of the order of its axes:
#   "east": east comes first.
#   "degrees": east comes first, and a file that names no CRS is meant to be in WGS 84.
#   "crs": the order is the one that the CRS defines.
#   "either": writers differ, so east comes first unless the coordinates show otherwise.
AxisOrder = Literal["east", "degrees", "crs", "either"]

# No building or raster cell is this many degrees across, or so few metres. So a smaller one is in degrees.
_LARGEST_IN_DEGREES = 0.05
_HIGHEST_LATITUDE = 90.01  # the edge of a raster's last cell may pass the pole
_AREA_MARGIN = 3  # degrees by which data may lie outside the area that its CRS is meant for

# A crop is taken to be in degrees if its longitudes, latitudes and sides stay within these.
_CROP_LIMITS = (185, 90)
WIDEST_IN_DEGREES = 5
_NEAR_ANTIMERIDIAN = 170

# Names that city models use and PROJ does not know, and what to call them instead.
_OTHER_NAMES = {
    r"^urn:adv:crs:ETRS89_UTM(3\d)": r"EPSG:258\1",
    r"^urn:adv:crs:DE_DHDN_3GK([2-5])": r"DHDN / 3-degree Gauss-Kruger zone \1",
    r"^(?:https?:|urn:)[^,?&]*(?:EPSG|epsg)\D+(?:[\d.]+[/:])?(\d+)$": r"EPSG:\1",
}


@dataclass(frozen=True)
class Place:
    """What a file's coordinates mean. They are called upright once x is east, y is north and nothing jumps at 180°."""

    crs: pyproj.CRS | None  # the horizontal system; None for plain lengths. A local one is kept only for its unit
    vertical_unit: float | None  # metres in a unit of the CRS's vertical axis, if it has one
    north_first: bool = False
    middle_longitude: float | None = None  # set only if the file may cross 180°
    crop: FloatArray | None = None  # the caller's crop, as a box in upright coordinates

    def upright(self, xy: FloatArray) -> FloatArray:
        """Make ``(..., 2)`` coordinates of the file upright."""
        if self.north_first:
            xy = xy[..., ::-1]
        if self.middle_longitude is None:
            return xy
        turns = np.round((self.middle_longitude - xy[..., 0]) / 360)
        return np.stack([xy[..., 0] + 360 * turns, xy[..., 1]], axis=-1)

    def in_crop(self, boxes: FloatArray, what: str) -> BoolArray:
        """Say which of ``(N, 2, 2)`` upright boxes reach into the crop. If none does, raise ``EmptyError``."""
        if self.crop is None:
            return np.ones(len(boxes), dtype=bool)
        kept = meets(boxes, self.crop)
        if not kept.any():
            raise EmptyError(f"no {what} lies in the crop; they span {union(boxes).ravel().tolist()}")
        return kept

    @property
    def length_unit(self) -> float | None:
        """Metres in a unit of x and y, if the CRS gives them as lengths."""
        if self.crs is None or self.crs.is_geographic:
            return None
        return self.crs.axis_info[0].unit_conversion_factor

    @property
    def foot(self) -> float | None:
        """The length of the horizontal unit in metres if it is some kind of foot, and otherwise None."""
        unit = self.length_unit
        return unit if unit is not None and is_foot(unit) else None


def settle_place(
    declared: "CrsLike | None",
    boxes: FloatArray,
    options: Options,
    *,
    size: float | None = None,
    order: AxisOrder = "east",
) -> Place:
    """Decide a file's CRS, axis order and crop. Every reader does so here.

    Args:
        declared: the CRS that the file names, if any.
        boxes: ``(N, 2, 2)``, around each of the file's features, in its own coordinates.
        options: the caller's, which may override the CRS.
        size: the width of a typical feature, which tells degrees from metres. By default that of the median box.
        order: what the format says of the order of its axes.
    """
    named = _named_crs(declared, options)
    if size is None:
        size = float(np.median(np.ptp(boxes, axis=1).max(axis=1)))
    bounds = union(boxes)
    looks_like_degrees = size < _LARGEST_IN_DEGREES and np.abs(bounds).max() <= 360
    if options.crs is None and (declared is None or _says_nothing_of_the_plan(named)):
        named = _guessed_crs(looks_like_degrees, order, options)
    vertical_unit = vertical_unit_of(options.crs) or vertical_unit_of(declared)  # a crs= of x and y leaves z as it is
    if named is None:
        return Place(None, vertical_unit, crop=_noted_crop(None, options))

    crs = _horizontal(named)
    if crs.is_engineering:
        has_own_unit = options.unit is None and crs.axis_info[0].unit_conversion_factor != 1
        return Place(crs if has_own_unit else None, vertical_unit, crop=_noted_crop(None, options))
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{crs.name} is neither geographic nor projected")
    if crs.is_projected and looks_like_degrees:
        options.warn(f"its numbers look like degrees, but {crs.name} is not; if they are, give crs='EPSG:4326' (--crs)")

    typical_point = boxes[len(boxes) // 2, 0]
    north_first = order in ("crs", "either") and _has_north_first(crs, typical_point, order, options)
    if north_first:
        options.note(f"it has north first, as {crs.name} may")
        typical_point = typical_point[::-1]
        bounds = bounds[:, ::-1]
    if crs.is_geographic:
        _check_degrees(bounds)

    crop = _noted_crop(crs, options)
    return Place(
        crs=crs,
        vertical_unit=vertical_unit,
        north_first=north_first,
        middle_longitude=_middle_longitude(bounds, crop, typical_point) if crs.is_geographic else None,
        crop=crop,
    )


def early_crop(declared: "CrsLike | None", options: Options) -> FloatArray | None:
    """The crop as a box in a file's coordinates, for a reader that can skip what lies outside it.

    It is None if there is no crop, or if the whole file must be read to place the crop in it.
    """
    crs = _named_crs(declared, options)
    crs_is_unknown = crs is None and options.crs is None
    if options.crop is None or crs_is_unknown:
        return None
    if crs is not None and _horizontal(crs).is_engineering:
        crs = None
    box = _crop_in(crs, options.crop)
    crosses_antimeridian = crs is not None and crs.is_geographic and np.abs(box[:, 0]).max() > 180
    return None if crosses_antimeridian else box


def vertical_unit_of(name: "CrsLike | None") -> float | None:
    """Metres in a unit of a CRS's vertical axis. None if it has none, or cannot be read."""
    try:
        crs = _parsed(name)
    except InputError:  # a file's may be replaced by crs= for that very reason
        return None
    axes = [] if crs is None else crs.axis_info
    return next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), None)


def could_be_degrees(xy: FloatArray) -> bool:
    """Whether all of ``(..., 2)`` coordinates lie within the ranges of longitude and latitude."""
    return bool((np.abs(xy) <= (180, 90)).all())


def puts_north_first(crs: pyproj.CRS) -> bool:
    """Whether a CRS's own definition has north before east."""
    first, second = (axis.direction for axis in crs.axis_info[:2])
    return first in ("north", "south") and second in ("east", "west")


def _named_crs(declared: "CrsLike | None", options: Options) -> pyproj.CRS | None:
    """The system that the caller or else the file names, with any vertical part."""
    return _parsed(declared if options.crs is None else options.crs)


def _parsed(name: "CrsLike | None") -> pyproj.CRS | None:
    if name is None:
        return None
    if isinstance(name, str):
        if name.lower() == "local":
            return None
        for pattern, code in _OTHER_NAMES.items():
            if found := re.search(pattern, name.strip()):
                name = found.expand(code)
    return parse_crs(name)


def _says_nothing_of_the_plan(crs: pyproj.CRS | None) -> bool:
    """Whether a CRS is only a vertical one, or is what GDAL and others write where they know none."""
    if crs is None:
        return False
    plan = _horizontal(crs)
    is_blank = plan.name.lower() in ("unknown", "unnamed") and plan.axis_info[0].unit_conversion_factor == 1
    return len(plan.axis_info) == 1 or (plan.is_engineering and is_blank)


def _guessed_crs(looks_like_degrees: bool, order: AxisOrder, options: Options) -> pyproj.CRS | None:
    """Choose between WGS 84 and plain lengths for a file that has no CRS, and tell the caller."""
    if looks_like_degrees:
        tell = options.note if order == "degrees" else options.warn
        tell("it names no CRS and looks like degrees; read as WGS 84")
        return parse_crs(WGS84)
    if options.unit is None:
        options.warn("it names no CRS and is not in degrees; read as metres. Give crs= (--crs), or 'local' to confirm")
    return None


def _horizontal(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.sub_crs_list[0] if crs.is_compound else crs


def _check_degrees(bounds: FloatArray) -> None:
    if np.abs(bounds[:, 1]).max() > _HIGHEST_LATITUDE or np.abs(bounds[:, 0]).max() > 360:
        raise InputError(
            f"({bounds[1, 0]:.6g}, {bounds[1, 1]:.6g}) is not a longitude and a latitude; are they swapped, or is "
            "another crs= needed?"
        )


def _middle_longitude(bounds: FloatArray, crop: FloatArray | None, typical_point: FloatArray) -> float | None:
    """The longitude to gather the data around, if they and the crop seem to span over half of the globe."""
    longitudes = bounds[:, 0] if crop is None else np.concatenate([bounds[:, 0], crop[:, 0]])
    if np.ptp(longitudes) > 180:
        return float(typical_point[0] if crop is None else crop[:, 0].mean())
    return None


def _has_north_first(crs: pyproj.CRS, point: FloatArray, order: AxisOrder, options: Options) -> bool:
    """Decide the order of a file's axes from one of its points.

    Writers often break their format's rule. So if only one order puts the point in the area that the CRS is meant for,
    that order wins.
    """
    crs_has_north_first = puts_north_first(crs)
    if order == "either" and not crs_has_north_first:
        return False
    fits_as_given, fits_swapped = _orders_that_fit(crs, point)
    if fits_as_given != fits_swapped:
        return bool(fits_swapped)
    if order == "crs":
        return crs_has_north_first
    if fits_as_given and crs.is_geographic:
        options.warn(
            f"({point[0]:.4f}, {point[1]:.4f}) was read with longitude first, though {crs.name} has latitude first"
        )
    return False


def _orders_that_fit(crs: pyproj.CRS, point: FloatArray) -> BoolArray:
    """Whether a point lies in the CRS's area of use: as it is given, and with its two coordinates swapped."""
    x, y = point, point[::-1]  # each holds one value for each order
    lon, lat = (x, y) if crs.is_geographic else transformer(crs, WGS84).transform(x, y)
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    width = (east - west) % 360 or 360  # the area may cross 180°
    with np.errstate(invalid="ignore"):
        lon_fits = (lon - west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
        lat_fits = (lat >= south - _AREA_MARGIN) & (lat <= north + _AREA_MARGIN) & (np.abs(lat) <= 90)
    return lon_fits & lat_fits


def _noted_crop(crs: pyproj.CRS | None, options: Options) -> FloatArray | None:
    """The caller's crop in a file's coordinates, with a note that says how it was understood."""
    if options.crop is None:
        return None
    box, in_degrees = _given_crop(crs, options.crop)
    options.note(f"cropped to {box.ravel().tolist()}, in {'degrees' if in_degrees else 'the units of the file'}")
    return _crop_in(crs, options.crop)


def _crop_in(crs: pyproj.CRS | None, crop: Sequence[float]) -> FloatArray:
    """The caller's crop as a box in the coordinates of a file with this CRS."""
    box, in_degrees = _given_crop(crs, crop)
    if crs is not None and in_degrees:
        return moved_box(box, parse_crs(WGS84), _horizontal(crs))
    return box


def _given_crop(crs: pyproj.CRS | None, crop: Sequence[float]) -> tuple[FloatArray, bool]:
    """The caller's crop as a checked box, and whether it is in degrees. Without a CRS it cannot be."""
    sides = as_finite(crop, "crop").flatten()
    if crs is not None and len(sides) == 4:
        west, _, east, _ = sides
        if _NEAR_ANTIMERIDIAN < west <= 180 and -180 <= east < -_NEAR_ANTIMERIDIAN:
            sides[2] = east + 360
    box = as_rectangle(sides, "crop")
    fits_degrees = (np.abs(box) <= _CROP_LIMITS).all() and np.ptp(box, axis=0).max() < WIDEST_IN_DEGREES
    return box, crs is not None and bool(fits_degrees)
