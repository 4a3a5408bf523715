"""A dataset's folder while it is written: who owns it, which parts are whole, and when they become visible.

Parts gather under ``unfinished/``. Their folders move up only when all are there, so a reader of
``links/`` finds every row or no folder at all.
"""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from raylos._files import PARTIAL_PREFIX, file_hash, make_folder, write_json
from raylos.campaigns.planning.spec import EDITION
from raylos.errors import InputError

KIND = "raylos dataset"
MANIFEST, JOURNAL, UNFINISHED = "manifest.json", "journal.jsonl", "unfinished"
PART_FOLDERS = ("counts", "rasters", "meshes", "links")
SUMMARIES = ("curves", "fits", "realisations.parquet")

Receipt = dict[str, Any]


def describe_files(root: Path, paths: Iterable[Path]) -> dict[str, dict[str, Any]]:
    return {
        path.relative_to(root).as_posix(): {"bytes": path.stat().st_size, "sha256": file_hash(path)}
        for path in sorted(paths)
        if path.is_file()
    }


def is_whole(path: Path, facts: Mapping[str, Any], *, by_hash: bool) -> bool:
    if not path.is_file() or path.stat().st_size != facts["bytes"]:
        return False
    return not by_hash or file_hash(path) == facts["sha256"]


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty if there is none, or it is damaged or another program's."""
    with contextlib.suppress(FileNotFoundError, ValueError, RecursionError):
        found = json.loads((folder / MANIFEST).read_bytes())
        if isinstance(found, dict) and found.get("kind") == KIND:
            return found
    return {}


def _journal(folder: Path) -> Iterator[dict[str, Any]]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), (folder / JOURNAL).open("rb") as journal:
        for line in journal:
            with contextlib.suppress(ValueError):
                entry = json.loads(line)
                if isinstance(entry, dict) and entry.keys() == {"identity", "receipt"}:
                    yield entry


def edition_of(folder: Path) -> int:
    """The edition of the rules that a folder's parts were made by; today's if it has none. 0.1.0 recorded none."""
    receipts = (
        [*read_manifest(folder).get("parts", ()), *(entry["receipt"] for entry in _journal(folder))]
        if folder.is_dir()
        else []
    )
    editions = {receipt.get("edition", 1) for receipt in receipts} or {EDITION}
    if len(editions) > 1 or not editions <= set(range(1, EDITION + 1)):
        raise InputError(f"{folder} was begun by a later raylos; finish it with that one, or choose another folder")
    return editions.pop()


class Folder:
    """``header`` is the start of the campaign's manifest."""

    def __init__(self, path: Path, header: Mapping[str, Any]) -> None:
        self.path, self.header, self._unfinished = path, header, path / UNFINISHED
        self.manifest: dict[str, Any] = {}
        self.receipts: dict[tuple[int, int], Receipt] = {}
        self.layouts: dict[int, Sequence[float]] = {}

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Lock the folder, and keep the receipts of the parts that are whole. The lock dies with its process."""
        make_folder(self.path)
        self._read()  # before the lock too, so that a refused folder is left as it was
        try:
            lock = FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.path}: another run is writing to it; wait for that, or stop it") from None
        with lock, ThreadPoolExecutor() as pool:
            found = self._read()
            whole = pool.map(lambda receipt: self.holds(receipt["files"]), found)
            self.receipts = {(r["realisation"], r["part"]): r for r, kept in zip(found, whole, strict=True) if kept}
            self.layouts = {number: receipt["layout"] for (number, _), receipt in self.receipts.items()}
            yield

    def holds(self, files: Mapping[str, Any], *, by_hash: bool = True) -> bool:
        return all(
            any(is_whole(root / name, facts, by_hash=by_hash) for root in (self._unfinished, self.path))
            for name, facts in files.items()
        )

    @property
    def finished(self) -> bool:
        return (
            bool(self.manifest.get("complete"))
            and all(self.receipts.get((part["realisation"], part["part"])) for part in self.manifest["parts"])
            and self.holds(self.manifest["summaries"])
            and not self._unfinished.exists()
        )

    def begin(self, folders: Iterable[str]) -> Path:
        """Hide whatever is there, drop what earlier runs left half done, and return this run's ticket."""
        write_json(self.path / MANIFEST, {**self.header, "complete": False, "parts": list(self.receipts.values())})
        self._unfinished.mkdir(exist_ok=True)
        for name in reversed(PART_FOLDERS):
            _move(self.path / name, self._unfinished / name)
        litter = [entry for entry in self._unfinished.iterdir() if entry.name not in PART_FOLDERS]
        litter += [
            entry for name in ("", "curves/*/", "fits/*/") for entry in self.path.glob(f"{name}{PARTIAL_PREFIX}*")
        ]
        for entry in litter:
            shutil.rmtree(entry, ignore_errors=True) if entry.is_dir() else entry.unlink()
        for name in folders:
            (self._unfinished / name).mkdir(exist_ok=True)
        ticket = self._unfinished / f"run-{uuid.uuid4().hex}"
        ticket.touch()
        return ticket

    def record(self, receipt: Receipt) -> None:
        # The line break comes first, to end a line that a killed run left torn.
        with (self.path / JOURNAL).open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps({"identity": self.header["identity"], "receipt": receipt}))
            journal.flush()
            os.fsync(journal.fileno())
        self.receipts[receipt["realisation"], receipt["part"]] = receipt

    def publish(self) -> None:
        for receipt in self.receipts.values():
            if not self.holds(receipt["files"], by_hash=False):
                name = next(iter(receipt["files"]))
                raise InputError(
                    f"{self.path}: the part with {name} changed during the run; run the same command again"
                )
        for name in PART_FOLDERS:
            _move(self._unfinished / name, self.path / name)
        shutil.rmtree(self._unfinished, ignore_errors=True)

    def _read(self) -> list[Receipt]:
        """Receipts from the manifest and the journal; either one is enough. Refuse a folder that is another's."""
        self.manifest, entries = read_manifest(self.path), list(_journal(self.path))
        owner = self.manifest or (entries[0] if entries else {})
        if not owner:
            for name in (MANIFEST, JOURNAL, UNFINISHED, *PART_FOLDERS, *SUMMARIES):
                if (self.path / name).exists():
                    raise InputError(f"{self.path} holds {name}, but no raylos dataset; choose another folder")
        elif owner.get("identity") != self.header["identity"]:
            changes = [
                change
                for key in ("specification", "inputs")
                for change in _differences(self.manifest.get(key, {}), self.header[key], "")
            ]
            which = f" ({', '.join(changes)} differs)" if self.manifest and changes else ""
            raise InputError(
                f"{self.path} holds the dataset of a different specification{which}; choose another folder"
            )
        ours = [entry["receipt"] for entry in entries if entry["identity"] == self.header["identity"]]
        distinct = {json.dumps(receipt, sort_keys=True): receipt for receipt in ours + self.manifest.get("parts", [])}
        return list(distinct.values())


def _differences(old: Any, new: Any, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted(old.keys() | new.keys()):
            yield from _differences(old.get(key), new.get(key), f"{place}.{key}" if place else key)
    elif old != new:
        yield place


def _move(source: Path, target: Path) -> None:
    if source.exists() and not target.exists():
        source.rename(target)
    elif source.exists():
        for entry in source.iterdir():
            entry.replace(target / entry.name)
        source.rmdir()
