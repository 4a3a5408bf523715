"""Writing files so that they appear whole or not at all, and never over an input."""

import contextlib
import csv
import hashlib
import json
import math
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

from raylos._version import __version__
from raylos.errors import InputError

PARTIAL_PREFIX = ".partial-"
SOFTWARE = "raylos, with Matplotlib"  # in each PNG, which tells ours from a user's
MAP_MARK = "raylos map"  # in each GeoTIFF, so that a map among a folder's tiles is not read as one of them
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


class WriteError(InputError):
    """Its arguments are the path and the system's reason."""

    def __str__(self) -> str:
        return "{}: cannot write it: {}".format(*self.args)


_guarded: ContextVar[tuple[list[Path], list[Path]] | None] = ContextVar("guarded", default=None)  # inputs, outputs


@contextlib.contextmanager
def inputs_guarded() -> Iterator[None]:
    """Within it, a file that is both read and to be written is an error, as soon as both are known."""
    token = _guarded.set(_guarded.get() or ([], []))
    try:
        yield
    finally:
        _guarded.reset(token)


def will_read(*paths: Path) -> None:
    if files := _guarded.get():
        _refuse_overlap(paths, files[1])
        files[0].extend(paths)


def will_write(*paths: Path) -> None:
    if files := _guarded.get():
        _refuse_overlap(files[0], paths)
        files[1].extend(paths)


def _refuse_overlap(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    for output in outputs:
        for source in inputs:
            with contextlib.suppress(OSError):  # one of them does not exist
                if output.is_file() and output.samefile(source):
                    alias = "an input" if output == source else f"the same file as the input {source}"
                    raise InputError(f"{output} is {alias}, and would be overwritten; choose another --out")


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write; it replaces ``path`` only if the block ends well."""
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device
        yield path
        return
    if files := _guarded.get():
        _refuse_overlap(files[0], [path])
    target = path.resolve()
    partial = target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        raise WriteError(path, error.strerror or str(error)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def make_folder(path: Path) -> None:
    """Create an output folder before the work that fills it, so that a bad path fails early."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot use it as a folder: {error.strerror}") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)  # a path, or a CRS


def record(command: str, **content: Any) -> dict[str, Any]:
    """The document that ``--json`` prints."""
    return {"version": __version__, "command": command, **content}


def json_text(document: Any) -> str:
    """Strict JSON: arrays become lists, and NaN and infinity become null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def write_json(path: Path, document: Any) -> None:
    with whole_file(path) as partial:
        partial.write_text(json_text(document), encoding="utf-8")


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """A compressed NPZ that opens without pickle."""
    import numpy as np

    with whole_file(path) as partial, partial.open("wb") as stream:
        np.savez_compressed(stream, allow_pickle=False, **arrays)


def inert(text: str) -> str:
    """A user's text, marked so that a spreadsheet will not run it as a formula."""
    risky = text[:1] in ("\t", "\r") or text.lstrip()[:1] in ("=", "+", "-", "@")
    return "'" + text if risky and not _NUMBER.fullmatch(text.strip()) else text


def print_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        print_csv(stream, header, rows)
