"""Which module reads which file."""

import importlib
import re
from pathlib import Path

from raylos.errors import InputError
from raylos.readers.files import check_file, decode
from raylos.readers.options import Options
from raylos.scene import Scene

# The module that reads each suffix. It has `read(path, options) -> Scene`.
READERS = {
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


def read_file(file: Path, options: Options) -> Scene:
    check_file(file)
    reader = READERS.get(file.suffix.lower())
    if reader is None:
        raise InputError(
            f"raylos does not read {file.suffix or 'files without a suffix'}; it reads {', '.join(READERS)}"
        )
    if reader == "meshes.mitsuba":
        with file.open("rb") as stream:
            reader = "buildings.osm" if re.search(r"<osm[\s>]", decode(stream.read(4096))[0]) else reader
    return importlib.import_module(f"raylos.readers.{reader}").read(file, options)
