"""From a file's coordinates to true metres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj

from raylos._checks import FloatArray, as_rectangle
from raylos.errors import InputError
from raylos.readers.options import Options
from raylos.readers.units import metres_per
from raylos.scene import parse_crs

WGS84 = "EPSG:4326"
_SCALE_TOLERANCE = 0.0015  # lets UTM and national grids stand as they are
_LARGEST_IN_DEGREES = 0.05  # no building or raster cell is this many degrees, or so few metres, across
_FLAT_EARTH = 10_000.0
_WIDEST = 1_000_000.0


@dataclass(frozen=True)
class Frame:
    """The file's coordinate system, and the scene's. Both are None if the file has none."""

    source: Any
    target: Any
    scale: float = 1.0

    def __call__(self, xy: FloatArray) -> FloatArray:
        """``(N, 2)`` file coordinates in the scene."""
        if self.source == self.target:
            return xy * self.scale
        moved = np.stack(transformer(self.source, self.target).transform(xy[:, 0], xy[:, 1]), axis=-1)
        if not np.isfinite(moved).all():
            raise InputError(f"its coordinates are not valid in {self.source.name}; is crs= right?")
        return moved

    def box(self, bounds: FloatArray) -> FloatArray:
        """``(2, 2)`` corners in the scene that hold these corners in the file."""
        return moved_box(bounds, self.source, self.target) * self.scale


def transformer(source: Any, target: Any) -> Any:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def moved_box(bounds: FloatArray, source: Any, target: Any) -> FloatArray:
    if source == target:
        return bounds
    return np.reshape(transformer(source, target).transform_bounds(*bounds.ravel()), (2, 2))


def source_crs(
    declared: Any, bounds: FloatArray, size: float, options: Options, *, degrees_by_rule: bool = False
) -> Any:
    """The system that a file is in, or None for plain metres. ``size`` is that of a typical feature."""
    tiny = size < _LARGEST_IN_DEGREES and np.abs(bounds).max() <= 360
    if options.crs is not None and str(options.crs).lower() == "local":
        return None
    if options.crs is not None or declared is not None:
        crs = parse_crs(declared if options.crs is None else options.crs)
        if crs.is_engineering:
            return None
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        if crs.is_projected and tiny:
            options.warn(
                f"its numbers look like degrees, but {crs.name} is not; if they are, give crs='EPSG:4326' (--crs)"
            )
    elif tiny:
        crs = parse_crs(WGS84)
        (options.notes.append if degrees_by_rule else options.warn)(
            "it names no CRS and looks like degrees; read as WGS 84"
        )
    else:
        if options.unit is None:
            options.warn(
                "it names no CRS and is not in degrees; read as metres. Give crs= (--crs), or 'local' to confirm"
            )
        return None
    if crs.is_geographic and (np.abs(bounds[:, 1]).max() > 90 or np.abs(bounds[:, 0]).max() > 360):
        raise InputError(
            f"({bounds[1, 0]:.6g}, {bounds[1, 1]:.6g}) is not a longitude and a latitude; are they swapped, or is "
            "another crs= needed?"
        )
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{crs.name} is neither geographic nor projected")
    return crs


def crop_box(crs: Any, options: Options) -> FloatArray | None:
    """``(2, 2)`` corners of the caller's crop, in the file's coordinates."""
    if options.crop is None:
        return None
    box = as_rectangle(options.crop, "crop")
    in_degrees = crs is not None and (np.abs(box) <= (180, 90)).all() and np.ptp(box, axis=0).max() < 5
    options.notes.append(
        f"cropped to {box.ravel().tolist()}, in {'degrees' if in_degrees else 'the units of the file'}"
    )
    return moved_box(box, parse_crs(WGS84), crs) if in_degrees else box


def choose_frame(crs: Any, bounds: FloatArray, options: Options) -> Frame:
    """Keep a system whose units are true metres here; else project about the middle of ``bounds``."""
    if crs is None:
        frame = Frame(None, None, metres_per(options.unit or 1.0, "unit"))
        options.notes.append(f"CRS: none; unit: {frame.scale:g} m")
    else:
        middle = bounds.mean(axis=0)
        step = 1e-4 if crs.is_geographic else 10.0
        lon, lat = transformer(crs, WGS84).transform(*(middle + step * np.array([(0, 0), (1, 0), (0, 1)])).T)
        if not np.isfinite([lon, lat]).all():
            raise InputError(f"its coordinates are not valid in {crs.name}; is crs= right?")
        unit = pyproj.Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2] / step
        if crs.is_projected and np.abs(unit - 1).max() < _SCALE_TOLERANCE:
            frame = Frame(crs, crs)
            options.notes.append(f"CRS: {crs.name}, kept; its metres are true within {np.abs(unit - 1).max():.2%}")
        else:
            centre = f"+lon_0={round(lon[0], 2)} +lat_0={round(lat[0], 2)}"
            frame = Frame(crs, parse_crs(f"+proj=tmerc {centre} +datum=WGS84 +units=m"))
            options.notes.append(f"CRS: {crs.name}, projected to metres about ({lon[0]:.2f}, {lat[0]:.2f})")
    width = np.ptp(frame.box(bounds), axis=0).max()
    if not width < _WIDEST:
        raise InputError(
            f"it spans over {_WIDEST / 1000:,.0f} km. If a feature is astray, or it crosses 180°, give crop= (--crop)"
        )
    if width > _FLAT_EARTH:
        options.notes.append(
            f"it spans {width / 1000:.0f} km, and the earth is taken as flat: that misleads on links over 5 km"
        )
    return frame


def is_in_feet(crs: Any) -> bool:
    return crs is not None and "foot" in crs.axis_info[0].unit_name.lower()
