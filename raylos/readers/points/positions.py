"""The places and the heights that a file's geometry and columns give."""

import re
from typing import TYPE_CHECKING

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.geometry.crs import WGS84, parse_crs
from raylos.readers.common.options import CrsLike, naming
from raylos.readers.common.units import METRES_PER_UNIT, is_foot
from raylos.readers.points.cells import Cells, texts_of
from raylos.readers.points.raw import Heights, Places
from raylos.readers.points.records import Records

if TYPE_CHECKING:
    import pyproj

TEXT_PLACES = ("wkt", "lat_lon", "lon_lat")  # the columns that hold a whole position in one cell

_NUMBER = r"([-+]?\d*\.?\d+(?:e[-+]?\d+)?)"
_WKT_POINT = re.compile(rf"(?:multi)?point\s*(?:zm?)?[\s(]+{_NUMBER}\s+{_NUMBER}(?:\s+{_NUMBER})?[^,]*\)", re.I)
_PAIR = re.compile(rf"[(\[]?{_NUMBER}°?[\s,;/]+{_NUMBER}°?[)\]]?")
_LONGEST_QUOTE = 200


def positions_of(
    records: Records, columns: dict[str, str], cells: Cells, crs: "CrsLike | None"
) -> tuple[list[Places], list[Heights]]:
    """Every way in which the rows give their places and their heights, the most trusted first."""
    has_degrees = {"lon", "lat"} <= set(columns) or "lat_lon" in columns or "lon_lat" in columns
    has_metres = {"x", "y"} <= set(columns)
    geometry = records.geometry
    if geometry is None and "wkt" in columns and not (has_degrees or has_metres):
        geometry = _coordinates_in_text(records, columns["wkt"], _WKT_POINT, "is not a point such as POINT (2.3 48.8)")
    stated = records.crs if crs is None else crs
    system = _system(stated, records.source)

    places = []
    heights = _heights_in_columns(records, columns, cells)
    if geometry is not None:
        places.append(Places("the geometry", geometry[:, :2], system, may_be_degrees=stated is None))
        heights += _heights_in_geometry(records, geometry[:, 2], system)
    if has_degrees:
        is_geographic = crs is not None and system is not None and system.is_geographic
        places.append(_degrees(records, columns, cells, system if is_geographic else parse_crs(WGS84)))
    if has_metres:
        # Beside a geometry or degrees, x and y in a geographic file are the scene's, as raylos writes them.
        own = None if places and system is not None and system.is_geographic else system
        xy = np.column_stack([_in_units_of(own, cells, columns[axis]) for axis in "xy"])
        places.append(Places(f"{columns['x']} and {columns['y']}", xy, own, may_be_degrees=crs is None and own is None))
    if not places:
        found = ", ".join(records.table)[:_LONGEST_QUOTE]
        raise InputError(f"{records.source}: it needs the columns lon, lat; or x, y. It has: {found}")
    return places, sorted(heights, key=lambda each: ("roof", "ground", "datum").index(each.above))


def _system(stated: "CrsLike | None", source: str) -> "pyproj.CRS | None":
    """The CRS that is stated, if it has a place on the earth."""
    if stated is None or (isinstance(stated, str) and stated.lower() == "local"):
        return None
    with naming(f"{source}:"):
        system = parse_crs(stated)
    return system if system.is_geographic or system.is_projected else None


def _degrees(records: Records, columns: dict[str, str], cells: Cells, system: "pyproj.CRS | None") -> Places:
    if {"lon", "lat"} <= set(columns):
        east, north = columns["lon"], columns["lat"]
        lon, lat = cells.numbers(east), cells.numbers(north)
        label = f"{east} and {north}"
    else:
        east = north = label = columns.get("lat_lon") or columns["lon_lat"]
        pairs = _coordinates_in_text(records, label, _PAIR, "is not two numbers of degrees")
        lon, lat = pairs[:, [1, 0] if "lat_lon" in columns else [0, 1]].T
    records.require(east, ~(np.abs(lon) > 360), "is no longitude; call a column of metres x")
    records.require(north, ~(np.abs(lat) > 90), "is no latitude; are latitude and longitude swapped?")
    return Places(label, np.column_stack([lon, lat]), system)


def _coordinates_in_text(records: Records, heading: str, pattern: re.Pattern[str], complaint: str) -> FloatArray:
    """``(N, 3)``: the numbers that a pattern finds in each cell, and NaN for the rest."""
    coordinates = np.full((len(records.row_numbers), 3), np.nan)
    for row, text in enumerate(texts_of(records.table[heading])):
        if found := pattern.fullmatch(text):
            coordinates[row, : pattern.groups] = [float(number) for number in found.groups("nan")]
        elif text:
            raise records.error(heading, row, complaint)
    return coordinates


def _in_units_of(system: "pyproj.CRS | None", cells: Cells, heading: str) -> FloatArray:
    """A column of x or y in the unit of its CRS. One that states a unit has been read as metres."""
    values = cells.numbers(heading)
    stated = METRES_PER_UNIT.get(cells.unit(heading))
    if stated is None or system is None or system.is_geographic:
        return values
    unit = system.axis_info[0].unit_conversion_factor
    return values / (stated if is_foot(stated) and is_foot(unit) else unit)  # "ft" means the CRS's own foot


def _heights_in_columns(records: Records, columns: dict[str, str], cells: Cells) -> list[Heights]:
    def read(name: str) -> tuple[str, FloatArray]:
        return f"column {columns[name]!r}", cells.numbers(columns[name])

    heights = []
    if "height_above_roof" in columns:
        heights.append(Heights(*read("height_above_roof"), "roof"))
    if "height" in columns:
        heights.append(Heights(*read("height"), "ground"))
    for name in ("z", "altitude"):
        if name in columns:
            heights.append(Heights(*read(name), "datum", is_from_sea=name == "altitude"))
    if "mast_height" in columns and not {"height", "height_above_roof"} & set(columns):
        heights.append(Heights(*read("mast_height"), "ground"))
        warn(
            f"{records.source}: {heights[-1].label} was read as the antenna's height above the ground; "
            "call it height to confirm that, or height_above_roof"
        )
    # A GIS exports points that have no height with a z of 0. A z of 0 in a scene's own metres is taken at its word.
    is_on_earth = records.geometry is not None or "x" not in columns or len(heights) > 1
    return [each for each in heights if not (each.above == "datum" and is_on_earth and _is_blank(each.metres))]


def _heights_in_geometry(records: Records, z: FloatArray, system: "pyproj.CRS | None") -> list[Heights]:
    if _is_blank(z):
        return []
    if system is not None:
        units = [axis.unit_conversion_factor for axis in system.axis_info if axis.direction == "up"]
        if not units and system.is_projected and is_foot(system.axis_info[0].unit_conversion_factor):
            warn(f"{records.source}: its CRS is in feet and names no unit of height, so z was read in feet too")
            units = [system.axis_info[0].unit_conversion_factor]
        z = z * (units[0] if units else 1)
    label = "the geometry's third coordinate"
    return [
        Heights(label, np.where(records.z_is_above_ground, z, np.nan), "ground"),
        Heights(label, np.where(records.z_is_above_ground, np.nan, z), "datum", is_from_sea=system is not None),
    ]


def _is_blank(z: FloatArray) -> bool:
    return not np.nan_to_num(z).any()
