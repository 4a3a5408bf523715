"""Files in, scenes and tables out. One format a file."""

import importlib
import importlib.util
import os
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos.errors import InputError, warn
from raylos.readers.source import Options, check_file
from raylos.scene import Scene

# The module that reads each suffix. It has `read(path, options) -> Scene`.
_READERS = {
    ".obj": "obj",
    ".ply": "ply",
    ".stl": "stl",
    ".gltf": "gltf",
    ".glb": "gltf",
    ".dae": "collada",
    ".xml": "mitsuba",
}


def load(
    path: str | os.PathLike[str],
    *,
    up: str | None = None,
    unit: str | float | None = None,
    crs: Any = None,
    interior: bool | None = None,
    ground: float | None = None,
) -> Scene:
    """Read a scene into metres with z up. ``scene.notes`` lists what was assumed or skipped.

    Args:
        path: a file, or ``"sionna:munich"`` for a scene of the installed ``sionna-rt``.
        up: the file's vertical axis, such as ``"y"`` or ``"-z"``. By default the one that
            the file declares, else z.
        unit: the file's unit of length, by name or in metres. By default the one that the
            file declares, else the metre.
        crs: the coordinate system of the file's x and y.
        interior, ground: as for ``Scene``.
    """
    file = locate(path)
    options = Options(up=up, unit=unit, crs=crs, interior=interior, ground=ground)
    try:
        check_file(file)
        if file.suffix.lower() not in _READERS:
            raise InputError(
                f"raylos does not read {file.suffix or 'files without a suffix'}; it reads {', '.join(_READERS)}"
            )
        scene = importlib.import_module(f"raylos.readers.{_READERS[file.suffix.lower()]}").read(file, options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: cannot read {error.filename or 'it'}: {error.strerror or error}") from None
    except (MemoryError, Warning):
        raise
    except Exception as error:  # parsers fail on damaged files in every possible way
        raise InputError(f"{file}: the file is damaged or truncated ({type(error).__name__}: {error})") from error
    for message in options.warnings:
        warn(f"{file.name}: {message}")
    return scene


def locate(path: str | os.PathLike[str]) -> Path:
    """The file that a path or a ``sionna:`` name stands for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}")
    if not str(path).startswith("sionna:"):
        return Path(path).expanduser()
    spec = importlib.util.find_spec("sionna")  # found, not imported: importing it would start Mitsuba
    folders = (spec.submodule_search_locations or []) if spec else []
    scenes = {file.stem: file for folder in folders for file in sorted(Path(folder).glob("rt/scenes/*/*.xml"))}
    if not scenes:
        raise InputError(f"{path} needs Sionna's scenes: pip install --no-deps sionna-rt")
    return scenes[one_of(str(path).removeprefix("sionna:"), "Sionna scene", scenes)]
