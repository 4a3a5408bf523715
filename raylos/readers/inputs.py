"""From what the caller names, a file, a folder, a pattern or several of them, to the files."""

import glob
import hashlib
import importlib.util
import os
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos._files import file_hash
from raylos.errors import InputError
from raylos.readers.formats import is_scene_file

_MOST_FILES = 100_000


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def locate(path: str | os.PathLike[str]) -> Path:
    """The file that a path or a ``sionna:`` name stands for."""
    if not is_path(path):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}")
    if not str(path).startswith("sionna:"):
        return Path(path).expanduser()
    spec = importlib.util.find_spec("sionna")  # found, not imported: importing it would start Mitsuba
    folders = (spec.submodule_search_locations or []) if spec else []
    scenes = {file.stem: file for folder in folders for file in sorted(Path(folder).glob("rt/scenes/*/*.xml"))}
    if not scenes:
        raise InputError(f"{path} needs Sionna's scenes: pip install --no-deps sionna-rt")
    return scenes[one_of(str(path).removeprefix("sionna:"), "Sionna scene", scenes)]


def expand(source: Any) -> list[Any]:
    """Each file once, in order. What is no path, such as a mesh in memory, is passed on."""
    found: dict[Any, Any] = {}
    for each in source if isinstance(source, list | tuple) else [source]:
        for item in _files(locate(each)) if is_path(each) else [each]:
            found.setdefault(item.resolve() if isinstance(item, Path) else id(item), item)
    if not 0 < len(found) <= _MOST_FILES:
        raise InputError(f"give from 1 to {_MOST_FILES:,} files; got {len(found):,}")
    return list(found.values())


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        hidden = (".", "_")
        within = [
            file for file in path.rglob("*") if not any(p.startswith(hidden) for p in file.relative_to(path).parts)
        ]
    elif not path.exists() and any(mark in str(path) for mark in "*?["):
        within = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    else:
        return [path]
    files = sorted(file for file in within if file.is_file() and is_scene_file(file))
    if not files:
        raise InputError(f"{path}: no file {'in this folder' if path.is_dir() else 'of this pattern'} holds a scene")
    # A Mitsuba scene places its own meshes.
    described = [file for file in files if file.suffix.lower() == ".xml" and is_scene_file(file) == "meshes.mitsuba"]
    return [file for file in files if not (described and file.suffix.lower() in (".ply", ".obj"))]


def source_hash(source: Any) -> str:
    """The SHA-256 of a file; for several, that of their hashes."""
    hashes = [file_hash(file) for file in expand(source)]
    return hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()
