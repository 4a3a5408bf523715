"""GeoJSON footprints."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import shapely

from raylos._checks import MAX_COORDINATE, FloatArray
from raylos.errors import InputError
from raylos.readers.buildings.footprints import OPTIONS, footprint_scene, limit_footprints
from raylos.readers.buildings.heights import Columns
from raylos.readers.options import Options
from raylos.scene import Scene

TYPES = ("FeatureCollection", "Feature", "Polygon", "MultiPolygon", "GeometryCollection")


def read(document: dict[str, Any], options: Options) -> Scene:
    options.allow("GeoJSON", *OPTIONS)
    if document["type"] == "FeatureCollection":
        features = document.pop("features", None) or []
    else:
        features = [document if document["type"] == "Feature" else {"geometry": document}]
    limit_footprints(len(features))
    rings: list[list[Any]] = []
    polygon_of_ring: list[int] = []
    owners: list[int] = []
    for index, feature in enumerate(features):
        try:
            for polygon in _polygons(feature.get("geometry")):
                if polygon and len(polygon[0]) >= 3:
                    whole = [ring for ring in polygon if len(ring) >= 3]
                    rings += whole
                    polygon_of_ring += [len(owners)] * len(whole)
                    owners.append(index)
        except (TypeError, KeyError, AttributeError):
            raise InputError(f"feature {index} is not a GeoJSON feature with a geometry") from None
    shapes = np.full(len(features), None)
    if rings:
        ring_of_point = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        xy = _positions(rings, np.array(owners)[polygon_of_ring])
        polygons = shapely.polygons(shapely.linearrings(xy, indices=ring_of_point), indices=polygon_of_ring)
        shapely.multipolygons(polygons, indices=owners, out=shapes)
    properties = [feature.get("properties") or {} for feature in features]
    del features, rings
    return footprint_scene(
        shapes, Columns(properties), _declared_crs(document, options.crs is not None), options, degrees_by_rule=True
    )


def _polygons(geometry: Any) -> Iterator[Any]:
    kind = geometry and geometry["type"]
    if kind == "Polygon":
        yield geometry["coordinates"]
    elif kind == "MultiPolygon":
        yield from geometry["coordinates"]
    elif kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _polygons(member)


def _positions(rings: list[list[Any]], feature_of_ring: Any) -> FloatArray:
    """x and y of every point; a third number is ignored."""

    def convert(some: list[list[Any]]) -> FloatArray | None:
        try:
            xy = np.fromiter(chain.from_iterable((p[0], p[1]) for ring in some for p in ring), float)
        except (TypeError, ValueError, LookupError, OverflowError):
            return None
        return xy.reshape(-1, 2) if (np.abs(xy) <= MAX_COORDINATE).all() else None

    if (xy := convert(rings)) is None:
        bad = next(index for index, ring in enumerate(rings) if convert([ring]) is None)
        raise InputError(f"feature {feature_of_ring[bad]} has a position that is not two finite numbers")
    return xy


def _declared_crs(document: dict[str, Any], overridden: bool) -> Any:
    """From the ``crs`` member of GeoJSON 2008, which GIS programs still write."""
    member = document.get("crs")
    if not isinstance(member, dict):
        return member
    details = member.get("properties") or {}
    if "href" in details and not overridden:
        raise InputError("its CRS is a link, which raylos does not follow; give crs= (--crs)")
    return f"EPSG:{details['code']}" if "code" in details else details.get("name")
