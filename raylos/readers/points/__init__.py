"""Sites and customers as users hold them. They are read here with no scene, and ``placement`` puts them in one."""

from pathlib import Path

from raylos.errors import InputError, warn
from raylos.readers.archives import unpacked_points
from raylos.readers.common.files import check_file, head_text
from raylos.readers.common.markup import root_name
from raylos.readers.common.options import CrsLike, Options, naming
from raylos.readers.formats import ZIP_SUFFIXES, failures_explained
from raylos.readers.inputs import is_path
from raylos.readers.json_files import garbage_collector_paused
from raylos.readers.points import frames, geojson, gis, kml, sheets
from raylos.readers.points.meaning import raw_points
from raylos.readers.points.raw import RawPoints
from raylos.readers.points.records import Records
from raylos.readers.tables.table import check_decimal

__all__ = ["RawPoints", "read_points"]

_OGR_SUFFIXES = (".gpkg", ".shp", ".fgb")
_PARQUET_SUFFIXES = (".parquet", ".geoparquet")
_JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson")
_SUFFIXES = (".kml", *ZIP_SUFFIXES, *_OGR_SUFFIXES, *_PARQUET_SUFFIXES, *_JSON_SUFFIXES)


def read_points(
    source: object,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    crs: "CrsLike | None" = None,
    layer: str | None = None,
) -> RawPoints:
    """Read and check all that needs no scene. The arguments are those of ``load_points``."""
    check_decimal(decimal)
    with garbage_collector_paused():
        if not is_path(source):
            _refuse_layer(layer, "a data frame")
            return raw_points(frames.read(source), decimal, crs)
        path = Path(source).expanduser()
        if suffix := _format_of(path):
            return raw_points(_read_features(path, suffix, Options(crs=crs, layer=layer), encoding), decimal, crs)
        _refuse_layer(layer, "a table")
        return raw_points(sheets.read(path, encoding, decimal), decimal, crs)


def _format_of(path: Path) -> str | None:
    """The usual suffix of a file's format; None for delimited text, which may come from a pipe."""
    if path.suffix.lower() in _SUFFIXES:
        return path.suffix.lower()
    with naming(f"{path}:"), failures_explained(path):
        head = head_text(path) if path.is_file() else ""
    if head.startswith("<") and root_name(head) == "kml":
        return ".kml"
    return ".json" if head.startswith("{") else None


def _read_features(path: Path, suffix: str, options: Options, encoding: str | None) -> Records:
    source = str(path)
    with options.report.scratch, naming(f"{source}:"), failures_explained(path):
        check_file(path)
        if suffix in ZIP_SUFFIXES:
            path = unpacked_points(path, options)
            suffix = path.suffix
        if suffix == ".kml":
            records = kml.read(path, source, options)
        elif suffix in _OGR_SUFFIXES:
            records = gis.read_ogr(path, source, options, encoding)
        elif suffix in _PARQUET_SUFFIXES:
            _refuse_layer(options.layer, "Parquet")
            records = gis.read_parquet(path, source)
        else:
            _refuse_layer(options.layer, "JSON")
            records = geojson.read(path, source, options)
    for message in options.report.all_warnings():
        warn(f"{source}: {message}")
    return records


def _refuse_layer(layer: str | None, format_name: str) -> None:
    if layer is not None:
        raise InputError(f"layer= does not apply to {format_name}")
