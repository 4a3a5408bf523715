"""Files in, scenes and tables out. One format a file."""

import importlib.util
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos.errors import InputError, warn
from raylos.readers import in_memory
from raylos.readers.formats import read_file
from raylos.readers.options import Options
from raylos.scene import Scene


def load(
    path: Any,
    *,
    up: str | None = None,
    unit: str | float | None = None,
    crs: Any = None,
    interior: bool | None = None,
    ground: float | None = None,
    crop: Sequence[float] | None = None,
    height: str | None = None,
    height_unit: str | float | None = None,
    default_height: float | None = None,
    terrain: str | os.PathLike[str] | None = None,
    surface: str | None = None,
    layer: str | None = None,
) -> Scene:
    """Read a scene into metres with z up. ``scene.notes`` lists what was assumed or skipped.

    Args:
        path: a file, or ``"sionna:munich"`` for a scene of the installed ``sionna-rt``; or a
            ``trimesh.Trimesh``, a ``trimesh.Scene`` or a ``GeoDataFrame``.
        up: the file's vertical axis, such as ``"y"`` or ``"-z"``. By default the one that
            the file declares, else z.
        unit: the file's unit of length, by name or in metres. By default the one that the
            file declares, else the metre.
        crs: the coordinate system of the file's x and y, in place of any that it declares;
            ``"local"`` for plain metres.
        interior, ground: for a mesh, as for ``Scene``.
        crop: ``(west, south, east, north)``, in degrees or in the file's coordinates. Buildings that
            reach into it are kept whole.
        height: the field that holds the footprints' heights. By default it is found by its usual names.
        height_unit: the unit of heights, such as ``"ft"``.
        default_height: metres for buildings that have no height; by default 10, with a warning.
        terrain: a GeoTIFF of the ground, for buildings and antennas to stand on.
        surface: whether a GeoTIFF's heights are ``"absolute"`` or ``"above-ground"``. By default its values decide.
        layer: the layer of a GeoPackage, or the file in a zip.
    """
    is_file = isinstance(path, str | os.PathLike)
    file = locate(path) if is_file else Path(f"the {type(path).__name__}")
    options = Options(
        up, unit, crs, interior, ground, crop, height, height_unit, default_height, terrain, surface, layer
    )
    try:
        scene = read_file(file, options) if is_file else in_memory.read(path, options)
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
