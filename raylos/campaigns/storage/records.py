"""The names in a dataset's folder, and its two records of what is written: the journal and the manifest.

The journal gains a receipt as each part is done. The manifest is written at the start and at the end of a run, and
repeats the receipts that are known by then. Either record is enough to resume from.
"""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from raylos._files import file_hash
from raylos.campaigns.planning.realisation import Description

KIND = "raylos dataset"
FORMAT = 1

MANIFEST = "manifest.json"
JOURNAL = "journal.jsonl"
UNFINISHED = "unfinished"
PART_FOLDERS = ("counts", "rasters", "meshes", "links")
SUMMARIES = ("curves", "fits", "realisations.parquet", "transmitters.parquet")
# Arrow, Spark and raylos's own readers pass over a folder whose name starts with an underscore.
KEPT = "_kept"
SET_ASIDE = "_set-aside"

Manifest = dict[str, Any]  # docs/datasets.md lists its keys


class FileFacts(TypedDict):
    bytes: int
    sha256: str


class Receipt(TypedDict):
    """What a task wrote for one part."""

    realisation: int
    part: int
    layout: list[float]  # the realisation's `Fingerprint`
    links: int
    edition: NotRequired[int]  # 0.1.0 recorded neither this nor its version
    raylos: NotRequired[str]
    files: dict[str, FileFacts]  # by their paths within the dataset
    warnings: list[str]
    backend: str
    seconds: float
    description: NotRequired[Description]  # only in a realisation's first part


class JournalEntry(TypedDict):
    identity: str
    receipt: Receipt


def describe_files(root: Path, paths: Iterable[Path]) -> dict[str, FileFacts]:
    """The size and the hash of each file among ``paths``, by its path from ``root``."""
    return {
        path.relative_to(root).as_posix(): FileFacts(bytes=path.stat().st_size, sha256=file_hash(path))
        for path in sorted(paths)
        if path.is_file()
    }


def is_whole(path: Path, facts: FileFacts, *, by_hash: bool) -> bool:
    """Whether a file has the recorded size and, with ``by_hash``, the recorded hash."""
    if not path.is_file() or path.stat().st_size != facts["bytes"]:
        return False
    return not by_hash or file_hash(path) == facts["sha256"]


def read_manifest(folder: Path) -> Manifest:
    """A folder's manifest. It is empty if the file is missing, damaged or another program's."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
        found = json.loads((folder / MANIFEST).read_bytes())
        if isinstance(found, dict) and found.get("kind") == KIND:
            return found
    return {}


def read_journal(folder: Path) -> Iterator[JournalEntry]:
    """The journal's entries, oldest first. A line that is damaged is passed over."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), (folder / JOURNAL).open("rb") as journal:
        for line in journal:
            with contextlib.suppress(ValueError):
                entry = json.loads(line)
                if isinstance(entry, dict) and entry.keys() == {"identity", "receipt"}:
                    yield JournalEntry(identity=entry["identity"], receipt=entry["receipt"])


def append_to_journal(folder: Path, entry: JournalEntry) -> None:
    """Add an entry, and wait until it is on the disk."""
    with (folder / JOURNAL).open("a", encoding="utf-8") as journal:
        # The line break comes first, to end any line that a killed run left half written.
        journal.write("\n" + json.dumps(entry))
        journal.flush()
        os.fsync(journal.fileno())
