"""JSON files, which hold GeoJSON, Esri JSON, Overpass JSON, CityJSON or a CityJSON sequence."""

import contextlib
import gc
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raylos.errors import InputError
from raylos.readers.buildings import esri, geojson, osm
from raylos.readers.buildings.models import cityjson
from raylos.readers.common.files import (
    END_PADDING,
    GIB,
    RECORD_SEPARATOR,
    Json,
    decode,
    encoding_of,
    head_of,
    head_text,
)
from raylos.readers.common.layer import Layer
from raylos.readers.common.options import Options

MAX_JSON_BYTES = 2 * GIB
_CITYJSON_TYPE = re.compile(r'"type"\s*:\s*"CityJSON"')
_WHOLE_LINE = re.compile(r"\s*[^\r\n]+[\r\n]\s*")


def read(path: Path, options: Options) -> list[Layer]:
    """Parse a file, and hand it to the reader that its content calls for."""
    with garbage_collector_paused():
        if _is_cityjson_sequence(path):
            return cityjson.read(_parse_lines(path), options)
        document = parse_file(path, options)
        if isinstance(document, list):
            if document and isinstance(document[0], dict) and document[0].get("type") == "CityJSON":
                return cityjson.read(iter(document), options)
            features = [{"geometry": each} if _is_geometry(each) else each for each in document]
            document = {"type": "FeatureCollection", "features": features}
        if not isinstance(document, dict):
            raise InputError("it is neither GeoJSON nor CityJSON, but a lone value")
        return _read_object(document, options)


def _is_geometry(item: object) -> bool:
    return isinstance(item, dict) and "coordinates" in item


def _read_object(document: Json, options: Options) -> list[Layer]:
    kind = document.get("type")
    if kind in geojson.TYPES:
        return geojson.read(document, options)
    if kind == "CityJSON":
        return cityjson.read(iter([document]), options)
    if kind is None and "elements" in document:
        return osm.read_overpass(document, options)
    if kind is None and "features" in document:
        return esri.read(document, options)
    if kind == "CityJSONFeature":
        raise InputError("it is a CityJSON feature without the first line of its sequence, which holds the scale")
    raise InputError(f"it is neither GeoJSON nor CityJSON, nor Esri's or Overpass's JSON: its type is {kind!r}")


def _is_cityjson_sequence(path: Path) -> bool:
    """Whether the first line is a whole CityJSON object, and more follows."""
    first, _, rest = head_text(path).replace("\r", "\n").partition("\n")
    if not _CITYJSON_TYPE.search(first):
        return False
    if not rest:  # the first line may be longer than the head, so only the suffix can tell
        return path.suffix.lower() == ".jsonl"
    is_whole = first.rstrip().endswith("}") and first.count("{") == first.count("}")
    return is_whole and bool(rest.strip())


def parse_file(path: Path, options: Options) -> object:
    """Parse a whole file, in any usual encoding."""
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(f"JSON is read whole, and the limit is {MAX_JSON_BYTES // GIB} GiB; convert it to GeoPackage")
    text, guessed = decode(path.read_bytes())
    if guessed:
        options.warn("it is not Unicode, and was read as Windows-1252; names may look wrong")
    return _parse(_without_control_marks(text))


def _parse_lines(path: Path) -> Iterator[Json]:
    """Parse one line at a time, so that a sequence of any length fits in memory."""
    with path.open(encoding=encoding_of(head_of(path)), errors="replace") as stream:
        line_number = 0
        while line := stream.readline(MAX_JSON_BYTES):
            line_number += 1
            if text := _without_control_marks(line).strip():
                yield _parse(text, line_number)


def _parse(text: str, first_line: int = 1) -> Any:
    """Parse JSON. A text with one value on each line gives the list of them."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and _WHOLE_LINE.fullmatch(text, 0, error.pos):
            lines = enumerate(text.split("\n" if "\n" in text else "\r"), first_line)
            return [_parse(line, number) for number, line in lines if line.strip()]
        place = f"line {first_line - 1 + error.lineno}, column {error.colno}"
        raise InputError(f"the JSON is damaged or truncated at {place}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON nests deeper than the limit, which is hundreds of levels") from None


def _without_control_marks(text: str) -> str:
    return text.replace(RECORD_SEPARATOR, "").rstrip(END_PADDING)


@contextlib.contextmanager
def garbage_collector_paused() -> Iterator[None]:
    """Parsing makes millions of lists and no cycles, and the collector would search them again and again."""
    if not gc.isenabled():  # the caller paused it, or another thread did, which will start it again
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
