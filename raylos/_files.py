"""Writing files so that they appear whole or not at all."""

import contextlib
import csv
import json
import math
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from raylos.errors import InputError

PARTIAL_PREFIX = ".partial-"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


class WriteError(InputError):
    """Its arguments are the path and the system's reason."""

    def __str__(self) -> str:
        return "{}: cannot write it: {}".format(*self.args)


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write; it replaces ``path`` only if the block ends well."""
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device
        yield path
        return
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
    return str(value) if isinstance(value, Path) else value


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
