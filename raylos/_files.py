"""Writing files so that they appear whole or not at all, and never over an input."""

import contextlib
import csv
import hashlib
import json
import math
import os
import platform
import re
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from raylos._version import __version__
from raylos.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PARTIAL_PREFIX = ".partial-"  # begins the name of a file that is still being written
SOFTWARE = "raylos, with Matplotlib"  # written into each picture, so that ours can be told from a user's
MAP_MARK = "raylos map"  # written into each GeoTIFF, so that a map among a folder's tiles is not read as one of them

# The name of a partial file tells which machine and process write it. Versions 0.1.0 and 0.2.0 left those out.
_PARTIAL = re.compile(re.escape(PARTIAL_PREFIX) + r"((?P<machine>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]{12}(\..*)?")
_ABANDONED_AFTER = 24 * 3600  # seconds without a change, if it cannot be told whether the writer is alive

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


class WriteError(InputError):
    """A file could not be written. Make it as ``WriteError(path, reason)``."""

    def __str__(self) -> str:
        path, reason = self.args
        return f"{path}: cannot write it: {reason}"


class _FilesInUse(NamedTuple):
    inputs: list[Path]
    outputs: list[Path]


_guarded: ContextVar[_FilesInUse | None] = ContextVar("guarded", default=None)


@contextlib.contextmanager
def inputs_guarded() -> Iterator[None]:
    """Within this block, it is an error to write over a file that is read. A block within another shares its lists.

    Readers and writers report their files with ``will_read`` and ``will_write``. The error comes as soon as a file is
    on both lists.
    """
    token = _guarded.set(_guarded.get() or _FilesInUse(inputs=[], outputs=[]))
    try:
        yield
    finally:
        _guarded.reset(token)


@contextlib.contextmanager
def files_read() -> Iterator[list[Path]]:
    """Yield a list that, after the block, holds each file that the readers opened or looked for within it."""
    found: list[Path] = []
    with inputs_guarded():
        # A command's guard may already list some files.
        in_use = _guarded.get()
        assert in_use is not None
        earlier = len(in_use.inputs)
        yield found
        found += in_use.inputs[earlier:]


def will_read(*paths: Path) -> None:
    """Report some inputs. Within ``inputs_guarded``, one that is to be written is an ``InputError``."""
    files = _guarded.get()
    if files is not None:
        _refuse_overlap(paths, files.outputs)
        files.inputs.extend(paths)


def will_write(*paths: Path) -> None:
    """Report some outputs. Within ``inputs_guarded``, one that is an input is an ``InputError``."""
    files = _guarded.get()
    if files is not None:
        _refuse_overlap(files.inputs, paths)
        files.outputs.extend(paths)


def _refuse_overlap(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    for output in outputs:
        for source in inputs:
            with contextlib.suppress(OSError):  # one of them does not exist
                if output.is_file() and output.samefile(source):
                    alias = "an input" if output == source else f"the same file as the input {source}"
                    raise InputError(f"{output} is {alias}, and would be overwritten; choose another --out")


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's contents, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_record(path: Path) -> dict[str, object]:
    """What a JSON record says of an input table. A pipe cannot be read twice, so it has no hash."""
    return {"file": path, "sha256": file_hash(path) if path.is_file() else None}


def _machine() -> str:
    """A short tag that is shared by the processes that can see each other. A container has its own."""
    name = platform.node()
    with contextlib.suppress(OSError):  # only Linux has this
        name += str(Path("/proc/self/ns/pid").readlink())
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:8]


def partial_path(folder: Path, suffix: str) -> Path:
    """A new hidden path in a folder, for something that this process is about to write."""
    return folder / f"{PARTIAL_PREFIX}{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:12]}{suffix}"


def leftovers(folder: Path) -> list[Path]:
    """What was written in a folder at a ``partial_path``, by processes that have since died."""
    try:
        names = [entry.name for entry in os.scandir(folder)]
    except OSError:
        return []
    partials = filter(None, map(_PARTIAL.fullmatch, names))
    return [folder / name.string for name in partials if _is_abandoned(folder, name)]


def _is_abandoned(folder: Path, name: re.Match[str]) -> bool:
    if name["machine"] == _machine():
        import psutil

        return not psutil.pid_exists(int(name["pid"]))
    path = folder / name.string
    try:
        last_change = max(each.stat().st_mtime for each in (path, *path.glob("*")))
    except OSError:  # its writer has just moved it
        return False
    return time.time() - last_change > _ABANDONED_AFTER


def sweep(folder: Path) -> None:
    """Delete the partial files that killed processes left in a folder. Hidden folders may hold results, and stay."""
    for leftover in leftovers(folder):
        with contextlib.suppress(OSError):
            leftover.unlink()


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to. That file replaces ``path`` if the block ends well, and is removed if not.

    What killed processes left beside it is swept away.

    Raises:
        WriteError: the system refuses to write it.
        InputError: ``path`` is one of the guarded inputs.
    """
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device cannot be replaced
        yield path
        return
    files = _guarded.get()
    if files is not None:
        _refuse_overlap(files.inputs, [path])
    target = path.resolve()  # so that a link stays a link
    sweep(target.parent)
    partial = partial_path(target.parent, path.suffix)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        is_staged = _PARTIAL.fullmatch(path.parent.name)  # then the user knows it by the place that it is meant for
        raise WriteError(path.parent.parent / path.name if is_staged else path, error.strerror or str(error)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def make_folder(path: Path) -> None:
    """Create an output folder before the work that fills it, so that a bad path fails early."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot use it as a folder: {error.strerror}") from None


def plain(value: object) -> Any:
    """The value in the types that JSON has. Arrays become lists, and NaN and infinity become None."""
    if isinstance(value, float):  # first, since a document may hold a hundred thousand
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return value if isinstance(value, str | int | None) else str(value)  # a path, or a CRS


def record(command: str, **content: Any) -> dict[str, Any]:
    """The document that a command's ``--json`` prints: the version, the command's name, and then ``content``."""
    return {"version": __version__, "command": command, **content}


def json_text(document: object) -> str:
    """A document as strict JSON. Arrays become lists, and NaN and infinity become null."""
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def write_json(path: Path, document: object) -> None:
    """Write a document as ``json_text`` gives it."""
    with whole_file(path) as partial:
        partial.write_text(json_text(document), encoding="utf-8")


def write_arrays(path: Path, arrays: Mapping[str, "ArrayLike"]) -> None:
    """Write arrays by name into a compressed NPZ file, which opens without pickle."""
    import numpy as np

    with whole_file(path) as partial, partial.open("wb") as stream:
        np.savez_compressed(stream, allow_pickle=False, **arrays)


def inert(text: str) -> str:
    """A user's text for a CSV cell. If a spreadsheet would run it as a formula, an apostrophe is put before it."""
    risky = text[:1] in ("\t", "\r") or text.lstrip()[:1] in ("=", "+", "-", "@")
    return "'" + text if risky and not _NUMBER.fullmatch(text.strip()) else text


def print_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV table to an open stream. Pass any text of a user's through ``inert`` first."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in UTF-8, as ``print_csv`` does."""
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        print_csv(stream, header, rows)
