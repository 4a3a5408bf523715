"""A zipped shapefile, or any other one file of footprints in a zip."""

import shutil
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from raylos._checks import one_of
from raylos.errors import InputError
from raylos.readers.files import MAX_FILE_BYTES
from raylos.readers.formats import read_file
from raylos.readers.options import Options, pick_buildings
from raylos.scene import Scene

_MAIN = (".shp", ".gpkg", ".geojson", ".json", ".osm")
_BESIDE = (".shx", ".dbf", ".prj", ".cpg")
_MOST_RATIO, _RATIO_APPLIES_FROM = 500, 2**27


def read(path: Path, options: Options) -> Scene:
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        members = {
            PurePosixPath(m.filename): m
            for m in archive.infolist()
            if not PurePosixPath(m.filename).name.startswith(".")
        }
        kind = next((suffix for suffix in _MAIN if any(name.suffix.lower() == suffix for name in members)), None)
        if kind is None:
            raise InputError(f"it holds no {', '.join(_MAIN)} file")
        found = [name for name in members if name.suffix.lower() == kind]
        distinct = len({name.stem for name in found}) == len(found)
        layers = {name.stem if distinct else str(name.with_suffix("")): name for name in found}
        if options.layer is not None and (kind != ".gpkg" or len(layers) > 1):
            main, options.layer = layers[one_of(options.layer, "layer", layers)], None
        else:
            main = layers[pick_buildings(list(layers), options)]
        wanted = [
            n for n in members if n.with_suffix("") == main.with_suffix("") and n.suffix.lower() in (kind, *_BESIDE)
        ]
        size = sum(members[name].file_size for name in wanted)
        if size > min(MAX_FILE_BYTES, max(_RATIO_APPLIES_FROM, _MOST_RATIO * path.stat().st_size)):
            raise InputError(
                f"it unpacks to {size / 2**30:.1f} GiB; the limit is {MAX_FILE_BYTES // 2**30} GiB and "
                f"{_MOST_RATIO} times its size"
            )
        for name in wanted:  # under names of our own, so that none can reach outside the folder
            with archive.open(members[name]) as packed, Path(folder, "layer" + name.suffix.lower()).open("wb") as out:
                shutil.copyfileobj(packed, out)
        return read_file(Path(folder, "layer" + kind), options)
