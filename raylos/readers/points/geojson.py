"""Points in GeoJSON, in Esri's JSON, or in a plain list of JSON objects."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from raylos.errors import InputError
from raylos.geometry.crs import WGS84
from raylos.readers.buildings import esri
from raylos.readers.buildings.geojson import declared_crs
from raylos.readers.common.files import Json
from raylos.readers.common.options import CrsLike, Options
from raylos.readers.json_files import parse_file
from raylos.readers.points.records import Records, table_of_rows
from raylos.readers.points.shapes import padded, tell_of_skipped

_NOWHERE = (np.nan, np.nan)


def read(path: Path, source: str, options: Options) -> Records:
    """Read one row for each point. Lines and areas are passed over."""
    document = parse_file(path, options)
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError("it is not GeoJSON, nor a list of objects")
    if not any("geometry" in feature or _is_geometry(feature) for feature in features):
        return Records(source, table_of_rows(features), "item", range(1, len(features) + 1))

    rows, numbers, positions = [], [], []
    areas = 0
    for number, feature in enumerate(features, 1):
        geometry = feature if _is_geometry(feature) else feature.get("geometry")
        fields = feature.get("properties") or feature.get("attributes") or {}
        if "id" in feature:
            fields.setdefault("id", feature["id"])
        own = list(_positions(geometry))
        if not own and not _is_line(geometry):
            areas += 1
        for position in own:
            rows.append(fields)
            numbers.append(number)
            positions.append(padded(position, f"feature {number}"))
    tell_of_skipped(source, areas)
    coordinates = np.array(positions).reshape(-1, 3)
    crs = _crs(document if isinstance(document, dict) else {}, features, coordinates, options)
    return Records(source, table_of_rows(rows), "feature", numbers, geometry=coordinates, crs=crs)


def _is_geometry(item: Json) -> bool:
    return "type" in item and ("coordinates" in item or "geometries" in item)


def _is_line(geometry: Json) -> bool:
    return "LineString" in geometry.get("type", "") or "paths" in geometry  # the second is Esri's form


def _positions(geometry: Json | None) -> Iterator[Any]:
    if not geometry:
        yield _NOWHERE
    elif "x" in geometry:
        yield geometry["x"], geometry.get("y"), geometry.get("z")
    elif geometry.get("type") == "Point":
        yield geometry.get("coordinates") or _NOWHERE
    elif geometry.get("type") == "MultiPoint":
        yield from geometry.get("coordinates") or [_NOWHERE]
    else:
        for member in geometry.get("geometries", ()):
            yield from _positions(member)


def _crs(document: Json, features: list[Json], coordinates: np.ndarray, options: Options) -> "CrsLike | None":
    """The CRS that the file declares; or else WGS 84, if the numbers can be degrees."""
    if reference := esri.spatial_reference(document, features):
        return esri.crs_of(reference)
    if declared := declared_crs(document, options):
        return declared
    if not (np.abs(coordinates[:, :2]) > 360).any():
        return WGS84
    if options.crs is None:
        options.warn("it names no CRS and is not in degrees; read as the scene's metres. Give crs= if they are not")
    return None
