"""Points in the binary formats of GIS: GeoPackages, shapefiles, FlatGeobuf and Parquet."""

import json
from pathlib import Path

from raylos._checks import one_of
from raylos.errors import InputError
from raylos.geometry.crs import WGS84
from raylos.readers.buildings.ogr import check_content, check_feature_count
from raylos.readers.common.files import gis_module
from raylos.readers.common.options import Options
from raylos.readers.common.wkb import from_wkb
from raylos.readers.points.frames import columns_of
from raylos.readers.points.records import Records
from raylos.readers.points.shapes import records_of_shapes


def read_ogr(path: Path, source: str, options: Options, encoding: str | None) -> Records:
    """Read the table that ``layer=`` names, or else the only one that may hold points."""
    pyogrio = gis_module("pyogrio")
    check_content(path)
    file = path.resolve()
    layer = _choose_table(dict(pyogrio.list_layers(file).tolist()), options.layer)
    meta, _, wkb, columns = pyogrio.raw.read(file, layer=layer, encoding=encoding, datetime_as_string=True)
    table = {str(name): column for name, column in zip(meta["fields"], columns, strict=True)}
    if wkb is None:
        return Records(source, table, "row", range(1, max(map(len, columns), default=0) + 1))
    if path.suffix.lower() == ".fgb":
        check_feature_count(len(wkb), pyogrio.read_info(file, layer=layer)["features"])
    return records_of_shapes(source, table, from_wkb(wkb), meta["crs"])


def read_parquet(path: Path, source: str) -> Records:
    """Read a plain table, or GeoParquet."""
    content = gis_module("pyarrow.parquet").read_table(path)
    table = columns_of(content)
    about = json.loads((content.schema.metadata or {}).get(b"geo", "{}"))
    if not about:
        return Records(source, table, "row", range(1, len(content) + 1))
    geometry = about["columns"][about["primary_column"]]
    if geometry["encoding"].upper() != "WKB":
        raise InputError("its points are not stored as WKB; read it with GeoPandas, and pass the frame")
    shapes = from_wkb(table.pop(about["primary_column"]))
    return records_of_shapes(source, table, shapes, geometry.get("crs", WGS84), row_word="row")


def _choose_table(geometry_types: dict[str, str | None], layer: str | None) -> str:
    if layer is not None:
        return one_of(layer, "layer", geometry_types)
    names = [name for name, kind in geometry_types.items() if kind and ("Point" in kind or "Unknown" in kind)]
    names = names or list(geometry_types)
    if len(names) != 1:
        raise InputError(f"it has several layers: {', '.join(names)}. Name one with layer=")
    return names[0]
