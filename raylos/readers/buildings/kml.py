"""KML placemarks. Links to other files and to the network are never followed.

Each polygon has an altitude mode. Its z counts from the ground or from the sea, or is ignored, as it is by default. A
polygon that is extruded has walls from its edges down to the ground.
"""

import html
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from raylos.errors import InputError
from raylos.geometry.crs import WGS84
from raylos.readers.buildings.attributes.fields import Fields, TagTable
from raylos.readers.buildings.footprints import limit_footprints, vector_layers
from raylos.readers.buildings.heights import has_height
from raylos.readers.buildings.models.vector_solids import LOWEST_WALL, find_solids
from raylos.readers.common.files import GIB
from raylos.readers.common.layer import Layer
from raylos.readers.common.markup import local_name, xml_tree
from raylos.readers.common.options import Options
from raylos.readers.common.shapes import Polygon, Ring, polygon_shapes

_MAX_BYTES = GIB
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<>]{1,80})</t[dh]>\s*<td[^<>]*>([^<>]{0,200})</td>", re.IGNORECASE)

# By how the name of an altitude mode starts, since there are forms for the sea floor too, and misspellings.
_Z_FROM_OF_MODE = {"relative": "ground", "absolute": "sea", "clamp": ""}

_Fields = dict[str, str | None]


class _Face(NamedTuple):
    """One polygon of a placemark."""

    rings: Polygon
    z_from: str  # "ground" or "sea"; empty if it is clamped to the ground
    is_extruded: bool
    lowest: float
    highest: float


class _Feature(NamedTuple):
    """What is built of a placemark."""

    polygons: list[Polygon]
    z_from: str


def read(path: Path, options: Options) -> list[Layer]:
    """Read each placemark that has polygons as one feature."""
    options.allow("KML", "crop", "height", "height_unit", "default_height", "terrain")
    root = read_root(path, options)
    options.skip(len(root.findall(".//Model")), "COLLADA models", warn=True)

    placemarks = list(root.iter("Placemark"))
    limit_footprints(len(placemarks))
    faces = [_faces(placemark) for placemark in placemarks]
    table = TagTable([fields_of(placemark) for placemark in placemarks])
    has_walls = np.zeros(len(placemarks), dtype=bool)
    if any(face.highest > face.lowest for own in faces for face in own):
        has_walls = find_solids(polygon_shapes(faces, lambda own: [face.rings for face in own], "a placemark"))
    is_measured = has_height(Fields(table, np.arange(len(placemarks))), options)

    features = [
        _as_solid(own) if is_solid else _as_roofs(own, has_field, options)
        for own, is_solid, has_field in zip(faces, has_walls, is_measured, strict=True)
    ]
    shapes = polygon_shapes(features, lambda feature: feature.polygons, "a placemark")
    z_from = np.array([feature.z_from for feature in features], dtype=object)
    return vector_layers(shapes, table, WGS84, options, z_from=z_from)


def _as_solid(faces: list[_Face]) -> _Feature:
    """A placemark's faces, with the walls of those that are extruded."""
    z_from = next((face.z_from for face in faces if face.z_from), "")
    bottom = 0.0 if z_from == "ground" else min(face.lowest for face in faces)
    polygons = [face.rings for face in faces]
    for face in faces:
        if face.is_extruded and face.z_from:
            polygons += [wall for ring in face.rings for wall in _walls_under(ring, bottom)]
    return _Feature(polygons, z_from)


def _walls_under(ring: Ring, bottom: float) -> list[Polygon]:
    edges = [(start, end) for start, end in pairwise([*ring, ring[0]]) if start[:2] != end[:2]]
    return [
        [[start, (*start[:2], bottom), (*end[:2], bottom), end]]
        for start, end in edges
        if max(start[2], end[2]) > bottom
    ]


def _as_roofs(faces: list[_Face], has_field: bool, options: Options) -> _Feature:
    """A placemark with no walls. A field's height comes before one altitude, but cannot stand for several."""
    raised = [face for face in faces if face.z_from and face.highest > 0]
    z_from = raised[0].z_from if raised else ""
    if any(face.z_from != z_from for face in raised):
        options.warn("some placemarks mix altitude modes, and were read in that of their first raised polygon")
    is_stepped = len({face.highest for face in raised}) > 1
    if not raised or (has_field and (options.height is not None or not is_stepped)):
        return _Feature([[[point[:2] for point in ring] for ring in face.rings] for face in faces], "")

    options.skip(_count_uncovered(faces, raised), "polygons on the ground beside raised ones", warn=True)
    are_extruded = all(face.is_extruded for face in raised)
    is_sloping = any(face.highest - face.lowest > LOWEST_WALL for face in raised)
    if z_from == "ground" and are_extruded and is_sloping:
        return _as_solid(raised)
    if not are_extruded:
        options.warn("some polygons hang in the air and are not extruded; they were taken for the roofs of buildings")
    return _Feature([face.rings for face in raised], z_from)


def _count_uncovered(faces: list[_Face], raised: list[_Face]) -> int:
    """Count the polygons with no altitude that are not merely the floor under a raised one."""
    floors = [shapely.Polygon(face.rings[0]).point_on_surface() for face in faces if face not in raised]
    return sum(not any(shapely.Polygon(roof.rings[0]).intersects(floor) for roof in raised) for floor in floors)


def read_root(path: Path, options: Options) -> Element:
    """Parse a whole KML file, and return its root. The tags lose their namespaces, and links draw a warning."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"KML is read whole, and the limit is {_MAX_BYTES // GIB} GiB; convert it to GeoPackage")
    root = xml_tree(path)
    for element in root.iter():
        element.tag = local_name(element)
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"its root element is <{root.tag}>, not <kml>")
    options.skip(len(root.findall(".//NetworkLink")), "links to other KML files", warn=True)
    return root


def _faces(placemark: Element) -> list[_Face]:
    faces = []
    for polygon in placemark.iter("Polygon"):
        boundaries = polygon.findall("outerBoundaryIs") + polygon.findall("innerBoundaryIs")
        positions = [_positions(ring) for boundary in boundaries for ring in boundary]
        if positions and len(positions[0]) >= 3:
            z_from = z_from_of(polygon, placemark)
            is_extruded = _setting_of("extrude", polygon, placemark) in ("1", "true")
            altitudes = [point[2] for point in positions[0]]
            rings = [ring for ring in positions if ring]
            faces.append(_Face(rings, z_from, is_extruded, min(altitudes), max(altitudes)))
    return faces


def z_from_of(shape: Element, placemark: Element) -> str:
    """What a shape's z counts from, by its altitude mode: "ground" or "sea", or nothing if z is ignored."""
    mode = _setting_of("altitudeMode", shape, placemark) or "clampToGround"
    for start, z_from in _Z_FROM_OF_MODE.items():
        if mode.lower().startswith(start):
            return z_from
    raise InputError(f"{mode[:40]!r} is no altitude mode; they are clampToGround, relativeToGround and absolute")


def _setting_of(name: str, shape: Element, placemark: Element) -> str:
    """A shape's own setting. Some writers state it once for all, on the shapes' group or on their placemark."""
    own = next(shape.iter(name), None)
    text = own.text if own is not None else placemark.findtext(f"MultiGeometry/{name}") or placemark.findtext(name)
    return (text or "").strip()


def _positions(ring: Element) -> Ring:
    """Spaces separate the positions, and commas their numbers. Some writers put spaces around the commas too."""
    texts = re.sub(r"\s*,\s*", ",", ring.findtext("coordinates") or "").split()
    try:
        offset = float(ring.findtext("altitudeOffset") or 0)
        numbers = [[*map(float, text.strip(",").split(",")), 0.0] for text in texts]  # z is 0 if it is left out
        return [(lon, lat, z + offset) for lon, lat, z, *_ in numbers]
    except ValueError as error:
        raise InputError(f"a polygon's coordinates are damaged: {error}") from None


def fields_of(placemark: Element) -> _Fields:
    """Gather a placemark's fields from all the places where writers put them."""
    fields: _Fields = {}
    for name, value in _TABLE_ROW.findall(placemark.findtext("description") or ""):  # ArcGIS writes an HTML table
        fields[html.unescape(name).strip()] = html.unescape(value)
    for element in placemark.iter("Data"):
        fields[element.get("name", "")] = element.findtext("value")
    for element in placemark.iter("SimpleData"):
        fields[element.get("name", "")] = element.text
    if name := placemark.findtext("name"):
        fields["name"] = name.strip()
    if identifier := placemark.get("id"):
        fields["id"] = identifier.strip()
    fields.pop("extrude", None)  # in KML it is a way of drawing, and does not say whether to build
    return fields
