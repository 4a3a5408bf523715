"""Which module reads which file."""

import contextlib
import importlib
import re
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO

from raylos._files import MAP_MARK
from raylos.errors import InputError
from raylos.readers.common.files import HEAD_BYTES, check_file, head_of, head_text, text_of
from raylos.readers.common.layer import Layer
from raylos.readers.common.markup import root_name
from raylos.readers.common.options import EmptyError, Options
from raylos.readers.compression import (
    COMPRESSED_SUFFIXES,
    MARK_BYTES,
    decompressed,
    is_compressed,
    plain_head,
    scratch_folder,
    unpack,
    unpacking_limit,
)

# Each reader's module under `readers`, and its suffixes. It has `read(path, options)`, which gives a list of layers.
READERS = {
    "meshes.obj": ".obj",
    "meshes.ply": ".ply",
    "meshes.stl": ".stl",
    "meshes.gltf": ".gltf .glb",
    "meshes.collada": ".dae",
    "meshes.mitsuba": ".xml",
    "json_files": ".json .geojson .geojsonl .geojsons .jsonl .ndjson .cityjson .esrijson",
    "buildings.ogr": ".shp .gpkg .fgb",
    "buildings.geoparquet": ".parquet .geoparquet",
    "buildings.wkt_table": ".csv .tsv",
    "buildings.kml": ".kml",
    "buildings.osm": ".osm .pbf",
    "buildings.models.citygml": ".gml .citygml",
    "surfaces.raster_layer": ".tif .tiff .asc .hgt .vrt",
    "lidar.cloud_layer": ".las .laz",
}
_READER_OF_SUFFIX = {suffix: module for module, suffixes in READERS.items() for suffix in suffixes.split()}

# Several formats go by the suffix .xml.
_READER_OF_XML_ROOT = {
    "osm": "buildings.osm",
    "CityModel": "buildings.models.citygml",
    "kml": "buildings.kml",
    "scene": "meshes.mitsuba",
}

ZIP_SUFFIXES = (".zip", ".kmz")
ARCHIVE_SUFFIXES = (*ZIP_SUFFIXES, *COMPRESSED_SUFFIXES)
_ALL_SUFFIXES = (*_READER_OF_SUFFIX, *ARCHIVE_SUFFIXES)
_TABLE_SUFFIXES = (".csv", ".tsv")  # Microsoft's lines of GeoJSON go by these too
_VAGUE_SUFFIXES = (".xml", *_TABLE_SUFFIXES)  # the content of such a file chooses its reader

_WEB_PAGE = "a web page, as from a failed download"
# What a file's start shows it to be, and the suffixes that suit that. The first is given to it when it is unpacked.
_SIGNATURES = {
    rb"PK\x03\x04": ("a zip", ".zip .kmz"),
    rb"\x1f\x8b": ("gzip", ".gz"),
    rb"BZh\d1AY": ("bzip2", ".bz2"),
    rb"\xfd7zXZ": ("xz", ".xz"),
    rb"(?s).{257}ustar": ("a tar archive", ".tar"),
    rb"(?s).{6}OSMHeader": ("OpenStreetMap's PBF", ".pbf"),
    rb"PAR1": ("Parquet", ".parquet .geoparquet"),
    rb"II[*+]\0|MM\0[*+]": ("a TIFF", ".tif .tiff"),
    rb"SQLite format": ("a GeoPackage", ".gpkg"),
    rb"fgb.fgb": ("FlatGeobuf", ".fgb"),
    rb"glTF": ("binary glTF", ".glb"),
    rb"LASF": ("LiDAR", ".las .laz"),
    rb"version https://git-lfs": ("a Git LFS pointer, whose file was never fetched", ""),
    rb"(?i)\s*<(!doctype )?html": (_WEB_PAGE, ""),
    rb'\s*\{\s*"': ("JSON", READERS["json_files"] + " .gltf"),
    rb"\s*<[?a-zA-Z]": ("XML", ".xml .gml .citygml .kml .osm .dae .vrt"),
}

_JSON_START = re.compile(r'\[?\s*\{\s*"')
# JSON that holds a scene has one of these words near its start.
_SCENE_IN_JSON = re.compile(r'"(features|CityObjects|elements|coordinates|CityJSON|FeatureCollection|vertices)"')

_FEATURE_LINE = re.compile(r'\{(?!.*"features")(?=.*"Feature").*\}\s*$', re.MULTILINE)  # one whole feature of GeoJSON
# A table of footprints has polygons, and Google's columns or a heading that speaks of heights.
_WKT_POLYGON = re.compile(r"POLYGON\s*Z?\s*\(", re.IGNORECASE)
_FOOTPRINTS_HEADER = re.compile(r'.*(height|levels|floors|area_in_meters)|([-\d.]+,){4}"POLYGON', re.IGNORECASE)


def read_plain_file(file: Path, options: Options) -> list[Layer]:
    """The layers of a file that is not a zip. It may be compressed."""
    check_file(file)
    if _is_packed(file, head_of(file)):
        with failures_explained(file):
            file = _unpacked(file, options)
        check_file(file)
    reader = reader_of(file)
    if reader is None:
        what = file.suffix or "files without a suffix"
        raise InputError(f"raylos does not read {what}{_wrong_suffix_hint(file)}; it reads {', '.join(_ALL_SUFFIXES)}")
    with failures_explained(file):
        return importlib.import_module(f"raylos.readers.{reader}").read(file, options)


def _unpacked(file: Path, options: Options) -> Path:
    """Unpack a file under a suffix that suits its content. A browser may have unpacked it, and kept its name."""
    plain = scratch_folder(options) / _inner_name(file).name
    with file.open("rb") as stream:
        unpack(decompressed(stream), plain, unpacking_limit(file))
    suffix = _suiting_suffix(plain, head_of(plain))
    if suffix in (*ARCHIVE_SUFFIXES, ".tar"):
        raise InputError("it holds another archive; unpack it first")
    return plain.rename(plain.with_suffix(suffix))


def _is_packed(name: PurePath, start: bytes) -> bool:
    return is_compressed(start) or name.suffix.lower() in COMPRESSED_SUFFIXES


def _inner_name(name: PurePath) -> PurePath:
    return name.with_suffix("") if name.suffix.lower() in COMPRESSED_SUFFIXES else name


def _suiting_suffix(name: PurePath, head: bytes) -> str:
    """A file's own suffix, unless its content shows it to be something else."""
    _, suffixes = _looks_of(head)
    return suffixes[0] if suffixes and name.suffix.lower() not in suffixes else name.suffix.lower()


@contextlib.contextmanager
def failures_explained(file: Path) -> Iterator[None]:
    """Turn whatever a parser raises into an ``InputError``. The system's own errors pass through."""
    try:
        yield
    except (EmptyError, MemoryError, Warning):
        raise
    except InputError as error:
        raise InputError(f"{error}{_wrong_suffix_hint(file)}") from error.__cause__
    except Exception as error:  # parsers fail on damaged files in every possible way
        if isinstance(error, OSError) and error.errno:
            raise
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the file is damaged or truncated ({cause}){_wrong_suffix_hint(file)}") from error


def is_scene_file(file: Path) -> bool:
    """Whether a file in a folder is to be read. Notes, sidecars and raylos's own maps are not."""
    try:
        with file.open("rb") as stream:
            return holds_scene(file, stream)
    except OSError:
        return _inner_name(file).suffix.lower() in _ALL_SUFFIXES  # reading it will give the cause


def holds_scene(name: PurePath, stream: IO[bytes]) -> bool:
    """Whether a file among others is to be read. So is what looks like a failed download, for the caller to hear of."""
    start = stream.read(MARK_BYTES)
    stream.seek(0)
    suffix = name.suffix.lower()
    if _is_packed(name, start):
        head = plain_head(stream)
        if not start or head is None or _looks_of(head)[0] == _WEB_PAGE:
            return True
        suffix = _suiting_suffix(_inner_name(name), head)
        return _is_scene_by_content(head) if suffix not in _ALL_SUFFIXES else _is_scene_by_suffix(suffix, head)
    if suffix in _ALL_SUFFIXES:
        return _is_scene_by_suffix(suffix, stream.read(HEAD_BYTES))

    # A backup or a sidecar may look like a scene, so only what often lacks its own suffix is taken by its content.
    if start.startswith(b"PAR1"):
        return not suffix
    return b"{" in start and bool(_FEATURE_LINE.match(text_of(stream.read(HEAD_BYTES))))


def _is_scene_by_suffix(suffix: str, head: bytes) -> bool:
    if suffix in (".tif", ".tiff"):
        return MAP_MARK.encode() not in head
    if suffix == ".json":
        return not head or bool(_SCENE_IN_JSON.search(text_of(head)))
    return suffix not in _VAGUE_SUFFIXES or _is_scene_by_content(head)


def _is_scene_by_content(head: bytes) -> bool:
    reader = _reader_by_content(head)
    if reader == "json_files":
        return bool(_SCENE_IN_JSON.search(text_of(head)))
    if reader == "buildings.wkt_table":
        return bool(_FOOTPRINTS_HEADER.match(text_of(head)))
    return reader is not None


def is_mitsuba_scene(file: Path) -> bool:
    """Whether a file is a Mitsuba scene description."""
    return file.suffix.lower() == ".xml" and _xml_reader(head_text(file)) == "meshes.mitsuba"


def reader_of(file: Path) -> str | None:
    """The module that reads a plain file, as ``READERS`` names it; None if there is none."""
    suffix = file.suffix.lower()
    if suffix in _READER_OF_SUFFIX and suffix not in _VAGUE_SUFFIXES:
        return _READER_OF_SUFFIX[suffix]
    return _reader_by_content(head_of(file, HEAD_BYTES)) or _READER_OF_SUFFIX.get(suffix)


def _reader_by_content(head: bytes) -> str | None:
    """Tell the formats whose readers do not mind a file's name: Parquet, and those that are text."""
    if head.startswith(b"PAR1"):
        return "buildings.geoparquet"
    text = text_of(head)
    if _JSON_START.match(text):
        return "json_files"
    if text.startswith("<"):
        return _xml_reader(text)
    return "buildings.wkt_table" if _WKT_POLYGON.search(text) else None


def _xml_reader(text: str) -> str | None:
    return _READER_OF_XML_ROOT.get(root_name(text) or "")


def _looks_of(head: bytes) -> tuple[str, list[str]]:
    """What a file's start shows it to be, and the suffixes that suit that. Both are empty if it shows nothing."""
    for pattern, (what, suffixes) in _SIGNATURES.items():
        if re.match(pattern, head):
            return what, suffixes.split()
    return "", []


def _wrong_suffix_hint(file: Path) -> str:
    """A sentence to add to an error if the file's content belies its suffix, and otherwise nothing."""
    what, suffixes = _looks_of(head_of(file))
    return f". Despite its name, it looks like {what}" if what and file.suffix.lower() not in suffixes else ""
