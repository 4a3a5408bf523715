"""Zips. They are unpacked within limits, and what they hold is read as plain files."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from raylos._checks import one_of
from raylos.errors import InputError
from raylos.readers.common.files import GIB, SIDECAR_SUFFIXES
from raylos.readers.common.layer import Layer
from raylos.readers.common.options import EmptyError, Options, named_for_buildings, naming, pick_buildings
from raylos.readers.compression import COMPRESSED_SUFFIXES, scratch_folder, too_large, unpack, unpacking_limit
from raylos.readers.formats import holds_scene, is_scene_file, read_plain_file

# A zip is read for one suffix: the first of these that it has.
_THEME_SUFFIXES = (".shp", ".gpkg", ".fgb", ".geojson", ".kml", ".osm", ".pbf")  # files such as roads and buildings
_TILE_SUFFIXES = (".gml", ".jsonl", ".parquet", ".laz", ".las", ".tif", ".tiff", ".asc", ".hgt")
# Failing those, it is read for the files with these suffixes whose content is a scene.
_OPEN_SUFFIXES = (".json", ".xml", ".geojsonl", ".geojsons", ".ndjson", ".csv", ".tsv", ".txt", *COMPRESSED_SUFFIXES)

_POINT_SUFFIXES = (".kml", ".shp", ".gpkg", ".fgb", ".geojson")

_LONGEST_STEM = 80


def read(path: Path, options: Options) -> list[Layer]:
    """Unpack a zip into a folder that lasts until the scene is made, and read what it holds."""
    return _read_members(_unpack_zip(path, scratch_folder(options), unpacking_limit(path), options), options)


def _unpack_zip(path: Path, folder: Path, limit: int, options: Options) -> dict[PurePosixPath, Path]:
    """Unpack the members that hold the scene, with their sidecars. Return where each of those members now is."""
    with zipfile.ZipFile(path) as archive:
        chosen = _choose_members(_scene_members(archive, _members(archive)), options)
        return _unpack_members(archive, chosen, folder, limit)


def unpacked_points(path: Path, options: Options) -> Path:
    """Unpack a zip's one file of points, or the one that ``layer=`` names, into a scratch folder."""
    with zipfile.ZipFile(path) as archive:
        files = _by_title([name for name in _members(archive) if name.suffix.lower() in _POINT_SUFFIXES])
        if not files:
            raise EmptyError(f"it holds no {', '.join(_POINT_SUFFIXES)} file; unpack it first")
        if len(files) > 1:
            if options.layer is None:
                raise InputError(f"it has several layers: {', '.join(files)}. Name one with layer=")
            chosen = files[one_of(options.layer, "layer", files)]
            options.layer = None  # it has served
        else:
            (chosen,) = files.values()
        return _unpack_members(archive, [chosen], scratch_folder(options), unpacking_limit(path))[chosen]


def _members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files that are not hidden."""
    members = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/"))
        if not member.is_dir() and not name.name.startswith("."):
            members[name] = member
    return members


def _unpack_members(
    archive: zipfile.ZipFile, chosen: list[PurePosixPath], folder: Path, limit: int
) -> dict[PurePosixPath, Path]:
    members = _members(archive)
    targets = _targets(chosen, members, folder)
    size = sum(members[name].file_size for name in targets)
    if size > limit:
        raise too_large(f"{size / GIB:.1f} GiB")
    for name, target in targets.items():
        target.parent.mkdir(exist_ok=True)
        with archive.open(members[name]) as packed:
            unpack(packed, target, limit)
    return {name: targets[name] for name in chosen}


def _targets(chosen: list[PurePosixPath], names: Iterable[PurePosixPath], folder: Path) -> dict[PurePosixPath, Path]:
    """Where to unpack each chosen member and its sidecars. The names are ours, so none can reach outside the folder."""
    by_lower_case = {str(name).lower(): name for name in names}
    targets = {}
    for number, name in enumerate(chosen):
        stem = str(name.with_suffix("")).lower()
        safe_stem = re.sub(r"[^\w.]", "_", name.stem[:_LONGEST_STEM], flags=re.ASCII)
        suffix = name.suffix.lower()
        targets[name] = folder / str(number) / f"{safe_stem}{suffix}"
        for ending in (*SIDECAR_SUFFIXES, f"{suffix}.aux.xml"):
            if sidecar := by_lower_case.get(stem + ending):
                targets[sidecar] = targets[name].with_name(safe_stem + ending)
    return targets


def _read_members(files: dict[PurePosixPath, Path], options: Options) -> list[Layer]:
    """Read a zip's unpacked members. Among several, notes and empty files are passed over."""
    is_alone = len(files) == 1
    layers = []
    for name, file in files.items():
        try:
            with naming(f"{name}:"):
                if is_alone or is_scene_file(file):
                    layers += read_plain_file(file, options)
        except EmptyError:
            if is_alone:
                raise
            options.skip(1, "files with nothing to build")
    if not layers:
        raise EmptyError("none of its files holds anything to build")
    return layers


def _scene_members(archive: zipfile.ZipFile, members: dict[PurePosixPath, zipfile.ZipInfo]) -> list[PurePosixPath]:
    """The members that may hold the scene. They have one suffix."""
    for suffix in _THEME_SUFFIXES + _TILE_SUFFIXES + _OPEN_SUFFIXES:
        names = [name for name in members if name.suffix.lower() == suffix]
        if suffix in _OPEN_SUFFIXES:
            names = [name for name in names if _holds_scene(archive, name, members[name])]
        if names:
            return names
    raise EmptyError(f"it holds no scene in a {', '.join(_THEME_SUFFIXES + _TILE_SUFFIXES + _OPEN_SUFFIXES)} file")


def _holds_scene(archive: zipfile.ZipFile, name: PurePosixPath, member: zipfile.ZipInfo) -> bool:
    with archive.open(member) as stream:
        return holds_scene(name, stream)


def _by_title(files: list[PurePosixPath]) -> dict[str, PurePosixPath]:
    """Each file by what ``layer=`` calls it: its stem, or its whole path if two folders have the same stem in them."""
    by_stem = {name.stem: name for name in files}
    by_path = {str(name.with_suffix("")): name for name in files}
    return by_stem if len(by_stem) == len(by_path) else by_path


def _choose_members(files: list[PurePosixPath], options: Options) -> list[PurePosixPath]:
    """Choose what to read of a zip: the file that ``layer=`` names, or all its tiles, or its file of buildings."""
    suffix = files[0].suffix.lower()
    by_title = _by_title(files)

    is_lone_geopackage = suffix == ".gpkg" and len(by_title) == 1  # then layer= names a layer within it
    if options.layer is not None and not is_lone_geopackage:
        title = one_of(options.layer, "layer", by_title)
        if options.report.several:
            options.allow("a zip", "layer")
        else:
            options.layer = None  # it has served, and the member's own reader would refuse it
        return [by_title[title]]

    of_buildings = named_for_buildings(by_title)
    if suffix == ".json" and len(of_buildings) == 1:
        return [by_title[of_buildings[0]]]
    if suffix not in _THEME_SUFFIXES or suffix == ".kml":
        return files
    return [by_title[pick_buildings(list(by_title), options)]]
