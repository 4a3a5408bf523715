"""JSON files, which hold GeoJSON or CityJSON."""

import contextlib
import gc
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raylos.errors import InputError
from raylos.readers.buildings import cityjson, geojson
from raylos.readers.files import decode
from raylos.readers.options import Options
from raylos.scene import Scene

MAX_JSON_BYTES = 2 * 2**30


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """Parsing makes millions of lists and no cycles; the collector would make that quadratic."""
    if not gc.isenabled():  # by the caller, or by another thread, which will turn it on again
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _parse(path: Path) -> Any:
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(
            f"JSON is read whole, and the limit is {MAX_JSON_BYTES // 2**30} GiB; convert it to GeoPackage"
        )
    text = decode(path.read_bytes())[0].replace("\x1e", "").rstrip("\x1a\0")
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            with contextlib.suppress(json.JSONDecodeError):  # one feature a line
                return [json.loads(line) for line in text.split("\n") if line.strip()]
            raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"the JSON is damaged or truncated at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError("the JSON nests deeper than the limit, which is hundreds of levels") from None


def read(path: Path, options: Options) -> Scene:
    with _no_collection():
        document = _parse(path)
        if isinstance(document, list):
            if document and isinstance(document[0], dict) and document[0].get("type") == "CityJSON":
                raise InputError("it is a CityJSON sequence; collect it into one CityJSON file")
            document = {"type": "FeatureCollection", "features": document}
        kind = document.get("type") if isinstance(document, dict) else None
        if kind == "CityJSON":
            return cityjson.read(document, options)
        if kind not in geojson.TYPES:
            raise InputError(f"it is neither GeoJSON nor CityJSON: its type is {kind!r}")
        return geojson.read(document, options)
