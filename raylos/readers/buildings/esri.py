"""Esri JSON, as ArcGIS services give it."""

from typing import NamedTuple

import shapely

from raylos.readers.buildings.attributes.fields import TagTable
from raylos.readers.buildings.footprints import OPTIONS, limit_footprints, vector_layers
from raylos.readers.common.files import Json
from raylos.readers.common.layer import Layer
from raylos.readers.common.options import Options
from raylos.readers.common.shapes import Polygon, Ring, polygon_shapes

_FIRST_OF_ESRIS_OWN = 32_768  # codes under this are EPSG's
_SLIVER = 1e-6  # a ring whose area in plan is under this share of its length squared stands upright


class _Outline(NamedTuple):
    """An outer ring and the holes found in it so far."""

    shape: shapely.Polygon
    ring: Ring
    holes: list[Ring]


def read(document: Json, options: Options) -> list[Layer]:
    """Read a parsed feature set."""
    options.allow("Esri JSON", *OPTIONS)
    features = document["features"] or []
    limit_footprints(len(features))
    shapes = polygon_shapes(features, lambda feature: _polygons(feature, document), "an Esri feature")
    geometries = [feature.get("geometry") or {} for feature in features]
    options.skip(sum("curveRings" in each for each in geometries), "footprints with true curves", warn=True)
    if document.get("exceededTransferLimit"):
        options.warn("the server cut the list of features short (exceededTransferLimit), so buildings are missing")
    table = TagTable([feature.get("attributes") or {} for feature in features])
    return vector_layers(shapes, table, crs_of(spatial_reference(document, features)), options)


def _polygons(feature: Json, document: Json) -> list[Polygon]:
    """A feature's polygons. In a solid, each ring is a face of its own."""
    geometry = feature.get("geometry") or {}
    has_z = geometry.get("hasZ", document.get("hasZ"))
    dimensions = 3 if has_z else 2  # with no z, a third number is a measure along the ring
    rings: list[Ring] = [
        [point[:dimensions] for point in ring] for ring in geometry.get("rings") or () if len(ring) >= 3
    ]
    if len(rings) < 2 or (has_z and _is_solid(rings)):
        return [[ring] for ring in rings]
    return _nested(rings)


def _is_solid(rings: list[Ring]) -> bool:
    """Whether the rings lie at several heights, and one of them is a wall."""
    if len({point[2] for ring in rings for point in ring}) == 1:
        return False
    return any(shape.area <= _SLIVER * shape.length**2 for shape in map(shapely.Polygon, rings))


def _nested(rings: list[Ring]) -> list[Polygon]:
    """Sort rings, which come in any order, into polygons. One that lies within an odd number of others is a hole."""
    largest_first = sorted(((shapely.Polygon(ring), ring) for ring in rings), key=lambda pair: -pair[0].area)
    outlines: list[_Outline] = []
    for shape, ring in largest_first:
        point = shape.point_on_surface()
        innermost = next((outline for outline in reversed(outlines) if outline.shape.contains(point)), None)
        if innermost is None or any(shapely.Polygon(hole).contains(point) for hole in innermost.holes):
            outlines.append(_Outline(shape, ring, []))
        else:
            innermost.holes.append(ring)
    return [[outline.ring, *outline.holes] for outline in outlines]


def spatial_reference(document: Json, features: list[Json]) -> Json:
    """The feature set's spatial reference, or else that of the first geometry that has one. Empty if none has."""
    geometries = (feature.get("geometry") or {} for feature in features)
    return next((each["spatialReference"] for each in (document, *geometries) if each.get("spatialReference")), {})


def crs_of(reference: Json) -> str | None:
    """The CRS that a spatial reference names, if any."""
    code = reference.get("latestWkid") or reference.get("wkid")
    if not code:
        return reference.get("wkt")
    authority = "EPSG" if int(code) < _FIRST_OF_ESRIS_OWN else "ESRI"
    return f"{authority}:{code}"
