"""A folder that holds one command's results, beside files of the user's that are never touched."""

import contextlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from raylos._files import SOFTWARE, file_hash, make_folder, will_write, write_json
from raylos.errors import InputError, warn

_TABLE_HEADERS: tuple[bytes, ...] = (
    b"distance,links,los,probability,low,high",
    b"height,distance,links,los,probability,low,high",
)
_TABLE_HEADERS += (
    b"elevation,links,los,probability",
    b"height,elevation,links,los,",
    b"site,x,y,z,",
    b"distance,probability,lost_to_",
)
_TABLE_HEADERS += (
    b"time,link,los,kind",
    b"link,start,duration,kind,",
    b"distance,samples,los,",
    b"link,tx,rx,samples,",
)


def read_record(path: Path) -> dict[str, Any]:
    """A JSON document that a command wrote; empty if there is none, or it is another program's."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        found = json.loads(path.read_bytes()) if path.is_file() else None
        if isinstance(found, dict) and {"version", "command"} <= found.keys():
            return found
    return {}


class ResultFolder:
    """``record`` names the JSON file that describes the results, and lists the other files with their hashes."""

    def __init__(self, path: Path, record: str) -> None:
        self.path, self._record = path, record
        self.earlier = read_record(path / record)

    def claim(self, names: Iterable[str]) -> None:
        """Call before the work: it refuses an input or a user's own file under one of these names."""
        files = [self.path / name for name in (self._record, *names)]
        will_write(*files)
        for file in files:
            if file.is_file() and file.stat().st_size and not self._looks_ours(file):
                raise InputError(
                    f"{file} was not written by raylos, and would be overwritten; move it, or choose another --out"
                )
        make_folder(self.path)

    def finish(self, document: dict[str, Any], written: Sequence[str], kept: Sequence[str] = ()) -> dict[str, Any]:
        """Remove the earlier results but those ``kept``, and write the record. Return it."""
        earlier = self._earlier_files()
        for name in earlier.keys() - {*written, *kept}:
            if (file := self.path / name).is_file() and earlier[name] == file_hash(file):
                will_write(file)
                file.unlink()
            elif file.exists():
                warn(f"{file} belongs to earlier results, but has been changed since, so it is left")
        files = {name: earlier[name] for name in kept if name in earlier}
        document = document | {"files": files | {name: file_hash(self.path / name) for name in written}}
        write_json(self.path / self._record, document)
        return document

    def _earlier_files(self) -> dict[str, Any]:
        if isinstance(listed := self.earlier.get("files"), dict):
            return {name: digest for name, digest in listed.items() if name == Path(name).name}
        # Version 0.1.0 kept no list, but its record tells which files it wrote.
        names = []
        with contextlib.suppress(LookupError, TypeError):
            names += ["heights.png"] * any(each["family"] == "3gpp-height" for each in self.earlier["fits"])
            names += ["heights.csv"] * (len(self.earlier["inputs"]["heights"]) > 1)
        files = [self.path / name for name in names]
        return {file.name: file_hash(file) for file in files if file.is_file() and self._looks_ours(file)}

    def _looks_ours(self, file: Path) -> bool:
        if file.name == self._record:
            return bool(self.earlier)
        with file.open("rb") as stream:
            head = stream.read(1024)
        unmarked = bool(self.earlier) and "files" not in self.earlier and b"Matplotlib" in head  # by 0.1.0
        return head.startswith(_TABLE_HEADERS) or SOFTWARE.encode() in head or unmarked
