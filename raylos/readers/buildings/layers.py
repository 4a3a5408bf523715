"""Shapefiles and GeoPackages, through pyogrio."""

from pathlib import Path
from typing import Any

import shapely

from raylos._checks import one_of
from raylos.errors import InputError
from raylos.readers.buildings.footprints import MAX_FOOTPRINTS, OPTIONS, footprint_scene, limit_footprints
from raylos.readers.coordinates import crop_box
from raylos.readers.files import gis_module
from raylos.readers.options import Options, pick_buildings
from raylos.scene import Scene, parse_crs

# GDAL chooses a driver by content, and some drivers open network addresses; so the content is checked first.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00"}


def read(path: Path, options: Options) -> Scene:
    options.allow("a shapefile or GeoPackage", *OPTIONS, "layer")
    pyogrio, file = gis_module("pyogrio"), path.resolve()
    with file.open("rb") as stream:
        head = stream.read(100)
    if not head.startswith(_SIGNATURES[path.suffix.lower()]):
        raise InputError(f"it does not begin as a {path.suffix} file does")
    if path.suffix.lower() == ".shp":
        _check_shapefile(file, head)
    layer = _layer(pyogrio.list_layers(file).tolist(), options)
    info = pyogrio.read_info(file, layer=layer)
    crs = info["crs"] if options.crs is None else options.crs
    box: Any = None
    if options.crop is not None and crs is not None and str(crs).lower() != "local":
        box = crop_box(parse_crs(crs).to_2d(), Options(crop=options.crop))
        box = tuple(box.ravel())
    else:
        limit_footprints(info["features"])
    meta, _, geometry, columns = pyogrio.raw.read(
        file, layer=layer, bbox=box, force_2d=True, max_features=MAX_FOOTPRINTS + 1, datetime_as_string=True
    )
    fields = {str(name): column for name, column in zip(meta["fields"], columns, strict=True)}
    return footprint_scene(shapely.from_wkb(geometry, on_invalid="fix"), fields, info["crs"], options)


def _check_shapefile(path: Path, head: bytes) -> None:
    if path.stat().st_size < max(2 * int.from_bytes(head[24:28], "big"), 100):
        raise InputError("it is truncated")
    for suffix, holds in ((".shx", "index"), (".dbf", "fields")):
        if not any(path.with_suffix(ending).is_file() for ending in (suffix, suffix.upper())):
            raise InputError(f"its {suffix} file, which holds the {holds}, is missing")


def _layer(layers: list[Any], options: Options) -> str:
    if options.layer is not None:
        return one_of(options.layer, "layer", [name for name, _ in layers])
    names = [name for name, kind in layers if kind and not any(word in kind for word in ("Point", "LineString"))]
    if not names:
        raise InputError("it holds no polygons")
    return pick_buildings(names, options)
