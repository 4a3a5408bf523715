"""Shapefiles, GeoPackages and FlatGeobuf, through pyogrio.

A GeoPackage holds several tables of features. GIS programs call them layers, and so does the option ``layer=``.
"""

import contextlib
import sqlite3
from pathlib import Path

import numpy as np

from raylos._checks import one_of
from raylos.errors import InputError
from raylos.readers.buildings.attributes.fields import TagTable
from raylos.readers.buildings.footprints import MAX_FOOTPRINTS, OPTIONS, limit_footprints, vector_layers
from raylos.readers.common.coordinates import early_crop
from raylos.readers.common.files import gis_module, head_of
from raylos.readers.common.layer import Layer
from raylos.readers.common.options import EmptyError, Options, pick_buildings
from raylos.readers.common.wkb import from_wkb

# GDAL chooses a driver by content, and some drivers open network addresses; so the content is checked first.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00", ".fgb": b"fgb\x03fgb"}
_ZERO_WITHIN = 16  # each format has a zero among its first bytes, which keeps GDAL's text drivers from reading on

# Where the formats' headers tell a file's length.
_SHP_HEADER_BYTES = 100
_SHP_LENGTH_IN_WORDS = slice(24, 28)  # a word is two bytes
_FGB_HEADER_LENGTH = slice(8, 12)

# A GeoPackage's geometry is a header, an envelope, and then WKB. Bits 1 to 3 of the flags give the envelope's kind.
_GPKG_HEADER_BYTES = 8
_GPKG_FLAGS = 3
_GPKG_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def read(path: Path, options: Options) -> list[Layer]:
    """Read the table that ``layer=`` names, or else the one that holds the buildings."""
    options.allow("a shapefile, GeoPackage or FlatGeobuf", *OPTIONS, "layer")
    pyogrio = gis_module("pyogrio")
    check_content(path)
    file = path.resolve()
    suffix = path.suffix.lower()
    try:
        table_name = _choose_table(dict(pyogrio.list_layers(file).tolist()), options)
    except pyogrio.errors.GeometryError:
        if suffix != ".gpkg":
            raise
        return _read_solids(file, options)

    about = pyogrio.read_info(file, layer=table_name)
    crop = early_crop(about["crs"], options)
    if crop is None:
        limit_footprints(about["features"])
    meta, _, wkb, columns = pyogrio.raw.read(
        file,
        layer=table_name,
        bbox=None if crop is None else tuple(crop.ravel()),
        max_features=MAX_FOOTPRINTS + 1,
        datetime_as_string=True,
    )
    if suffix == ".fgb" and crop is None:
        check_feature_count(len(wkb), about["features"])
    table = {str(name): column for name, column in zip(meta["fields"], columns, strict=True)}
    return vector_layers(from_wkb(wkb), table, about["crs"], options)


def check_content(path: Path) -> None:
    """Refuse a file that is not what its suffix says, or that GDAL would read in part without a word."""
    suffix = path.suffix.lower()
    head = head_of(path, _SHP_HEADER_BYTES)
    if not head.startswith(_SIGNATURES[suffix]) or 0 not in head[:_ZERO_WITHIN]:
        raise InputError(f"it does not begin as a {path.suffix} file does")
    size = path.stat().st_size
    if suffix == ".fgb" and size < _FGB_HEADER_LENGTH.stop + int.from_bytes(head[_FGB_HEADER_LENGTH], "little"):
        raise InputError("it is truncated")
    if suffix == ".shp":
        if size < max(2 * int.from_bytes(head[_SHP_LENGTH_IN_WORDS], "big"), _SHP_HEADER_BYTES):
            raise InputError("it is truncated")
        _require_sidecar(path.resolve(), ".shx", holds="index")
        _require_sidecar(path.resolve(), ".dbf", holds="fields")


def check_feature_count(found: int, promised: int) -> None:
    """Refuse a FlatGeobuf file that is cut between two features. GDAL reads the first of them without a word."""
    if found < promised:
        raise InputError(f"it is truncated: it holds {found:,} of its {promised:,} features")


def _require_sidecar(path: Path, suffix: str, holds: str) -> None:
    if not (path.with_suffix(suffix).is_file() or path.with_suffix(suffix.upper()).is_file()):
        raise InputError(f"its {suffix} file, which holds the {holds}, is missing")


def _choose_table(geometry_types: dict[str, str | None], options: Options) -> str:
    """Choose among a file's tables, given the type of geometry in each."""
    if options.layer is not None:
        return one_of(options.layer, "layer", geometry_types)
    names = [name for name, kind in geometry_types.items() if kind and "Point" not in kind and "Line" not in kind]
    if "multipolygons" in names and "other_relations" in names:  # OpenStreetMap, as ogr2ogr converts it
        return "multipolygons"
    if not names:
        raise EmptyError("it holds no polygons")
    return pick_buildings(names, options)


def _read_solids(file: Path, options: Options) -> list[Layer]:
    """Read a GeoPackage through SQLite, since pyogrio refuses one that has TINs or polyhedral surfaces."""
    with contextlib.closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as database:
        database.row_factory = sqlite3.Row
        listing = database.execute("SELECT * FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id)")
        tables = {row["table_name"]: row for row in listing}
        chosen = _choose_table({name: row["geometry_type_name"].title() for name, row in tables.items()}, options)
        quoted = chosen.replace('"', '""')
        rows = [dict(row) for row in database.execute(f'SELECT * FROM "{quoted}" LIMIT {MAX_FOOTPRINTS + 1}')]
    about = tables[chosen]
    wkb = np.array([_wkb_in(row.pop(about["column_name"])) for row in rows], dtype=object)
    crs = about["definition"] if about["srs_id"] > 0 else None
    return vector_layers(from_wkb(wkb), TagTable(rows), crs, options)


def _wkb_in(geometry: bytes | None) -> bytes | None:
    if not geometry:
        return None
    envelope_kind = (geometry[_GPKG_FLAGS] >> 1) & 0b111
    return geometry[_GPKG_HEADER_BYTES + _GPKG_ENVELOPE_BYTES[envelope_kind] :]
