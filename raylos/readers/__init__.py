"""Files in, scenes and tables out. One format a file."""

import importlib
import importlib.util
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos.errors import InputError, warn
from raylos.readers.files import Options, check_file, decode
from raylos.scene import Scene

# The module that reads each suffix. It has `read(path, options) -> Scene`.
_READERS = {
    ".obj": "meshes.obj",
    ".ply": "meshes.ply",
    ".stl": "meshes.stl",
    ".gltf": "meshes.gltf",
    ".glb": "meshes.gltf",
    ".dae": "meshes.collada",
    ".xml": "meshes.mitsuba",
    ".geojson": "json_files",
    ".geojsonl": "json_files",
    ".json": "json_files",
    ".cityjson": "json_files",
    ".shp": "buildings.layers",
    ".gpkg": "buildings.layers",
    ".zip": "archives",
    ".osm": "buildings.osm",
    ".pbf": "buildings.osm",
    ".tif": "surfaces.columns",
    ".tiff": "surfaces.columns",
}


def load(
    path: str | os.PathLike[str],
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
        path: a file, or ``"sionna:munich"`` for a scene of the installed ``sionna-rt``.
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
    file = locate(path)
    options = Options(
        up, unit, crs, interior, ground, crop, height, height_unit, default_height, terrain, surface, layer
    )
    try:
        scene = read_file(file, options)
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


def read_file(file: Path, options: Options) -> Scene:
    check_file(file)
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise InputError(
            f"raylos does not read {file.suffix or 'files without a suffix'}; it reads {', '.join(_READERS)}"
        )
    if reader == "meshes.mitsuba":
        with file.open("rb") as stream:
            reader = "buildings.osm" if re.search(r"<osm[\s>]", decode(stream.read(4096))[0]) else reader
    return importlib.import_module(f"raylos.readers.{reader}").read(file, options)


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
