"""GeoJSON footprints."""

from collections.abc import Iterator

from raylos.errors import InputError
from raylos.readers.buildings.attributes.fields import TagTable
from raylos.readers.buildings.footprints import OPTIONS, limit_footprints, vector_layers
from raylos.readers.common.files import Json
from raylos.readers.common.layer import Layer
from raylos.readers.common.options import Options
from raylos.readers.common.shapes import Polygon, Shapes, polygon_shapes

TYPES = ("FeatureCollection", "Feature", "Polygon", "MultiPolygon", "GeometryCollection")


def read(document: Json, options: Options) -> list[Layer]:
    """Read a parsed file. Its features are taken out of ``document``."""
    options.allow("GeoJSON", *OPTIONS)
    shapes, properties = _take_features(document)
    return vector_layers(shapes, TagTable(properties), declared_crs(document, options), options, order="degrees")


def _take_features(document: Json) -> tuple[Shapes, list[Json]]:
    """Each feature's shape and properties. The lists of coordinates, which fill most of the memory, are let go."""
    if document["type"] == "FeatureCollection":
        features = document.pop("features", None) or []
    elif document["type"] == "Feature":
        features = [document]
    else:
        features = [{"geometry": document}]
    limit_footprints(len(features))
    shapes = polygon_shapes(features, lambda feature: _polygons(feature.get("geometry")), "a GeoJSON feature")
    properties = [feature.get("properties") or {} for feature in features]
    for feature, fields in zip(features, properties, strict=True):
        if "id" in feature and isinstance(fields, dict):
            fields.setdefault("id", feature["id"])
    return shapes, properties


def _polygons(geometry: Json | None) -> Iterator[Polygon]:
    if not geometry:
        return
    kind = geometry["type"]
    if kind == "Polygon":
        yield geometry["coordinates"]
    elif kind == "MultiPolygon":
        yield from geometry["coordinates"]
    elif kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _polygons(member)


def declared_crs(document: Json, options: Options) -> str | None:
    """Read the ``crs`` member of GeoJSON 2008, which GIS programs still write."""
    member = document.get("crs")
    if not isinstance(member, dict):
        return member
    details = member.get("properties") or {}
    if "href" in details and options.crs is None:
        raise InputError("its CRS is a link, which raylos does not follow; give crs= (--crs)")
    return f"EPSG:{details['code']}" if "code" in details else details.get("name")
