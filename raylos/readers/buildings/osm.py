"""OpenStreetMap buildings, from XML or, through osmium, from PBF."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from raylos.errors import InputError
from raylos.readers.buildings.footprints import footprint_scene, limit_footprints
from raylos.readers.buildings.heights import Columns
from raylos.readers.coordinates import WGS84, crop_box
from raylos.readers.files import gis_module
from raylos.readers.markup import parse_xml, xml_parser
from raylos.readers.options import Options
from raylos.scene import Scene, parse_crs

_KEYS = ("building", "building:part")

Tags = dict[str, str]
Line = list[tuple[float, float] | None]  # None for a node that the extract lacks


@dataclass
class _Extract:
    ways: list[tuple[Tags, Line]] = field(default_factory=list)
    relations: list[tuple[Tags, list[int]]] = field(default_factory=list)
    members: dict[int, Line] = field(default_factory=dict)


def _is_building(tags: Any) -> bool:
    return any(tags.get(key, "no") != "no" for key in _KEYS)


def read(path: Path, options: Options) -> Scene:
    options.allow("OpenStreetMap", "crop", "height", "height_unit", "default_height", "terrain")
    crop = crop_box(parse_crs(WGS84), Options(crop=options.crop))
    extract = _read_pbf(path, crop) if path.suffix.lower() == ".pbf" else _read_xml(path)
    found = [(tags, _polygon(line)) for tags, line in extract.ways]
    found += [
        (tags, _multipolygon([extract.members.get(way, [None]) for way in ways])) for tags, ways in extract.relations
    ]
    whole = [(tags, shape) for tags, shape in found if shape is not None]
    if not whole:
        raise InputError("it holds no whole building" + ("" if crop is None else " within the crop"))
    if len(whole) < len(found):
        options.warn(
            f"skipped {len(found) - len(whole):,} buildings whose outline is open or lacks nodes, as at an "
            "extract's edge"
        )
    rows, shapes = zip(*whole, strict=True)
    return footprint_scene(np.array(shapes), Columns(rows), WGS84, options, heights_optional=True)


def _polygon(line: Line) -> Any:
    return shapely.Polygon(line) if len(line) > 3 and None not in line and line[0] == line[-1] else None


def _multipolygon(lines: list[Line]) -> Any:
    """Rings may be split among ways, and roles may be wrong; what lies inside an odd number of rings is built."""
    if not lines or any(None in line or len(line) < 2 for line in lines):
        return None
    area = shapely.build_area(shapely.node(shapely.MultiLineString(lines)))
    return None if area.is_empty else area


def _read_xml(path: Path) -> _Extract:
    """In one pass and in any order, since Overpass puts ways before their nodes."""
    nodes: dict[int, tuple[float, float]] = {}
    ways: dict[int, tuple[Tags, list[Any]]] = {}
    relations: list[tuple[Tags, list[int]]] = []
    tags: Tags = {}
    points: list[Any] = []
    members: list[int] = []

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal tags, points, members
        if name == "nd":
            inline = "lon" in attributes
            points.append(
                (float(attributes["lon"]), float(attributes["lat"])) if inline else int(attributes.get("ref", 0))
            )
        elif name == "tag":
            tags[attributes["k"]] = attributes["v"]
        elif name == "member" and attributes["type"] == "way":
            members.append(int(attributes["ref"]))
            points = []  # Overpass's `out geom` lists a member's points here
            ways.setdefault(members[-1], ({}, points))
        elif name in ("node", "way", "relation"):
            tags, points, members = {}, [], []
            if attributes.get("action") == "delete" or attributes.get("visible") == "false":
                return
            if name == "node" and "lon" in attributes:
                nodes[int(attributes["id"])] = float(attributes["lon"]), float(attributes["lat"])
            elif name == "way" and not ways.get(int(attributes["id"]), ({},))[0]:
                ways[int(attributes["id"])] = tags, points
            elif name == "relation":
                relations.append((tags, members))

    parser = xml_parser(enter)
    try:
        parse_xml(parser, path)
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(f"line {parser.CurrentLineNumber} has a missing or bad attribute: {error}") from None

    def line(way: int) -> Line:
        return [nodes.get(point) if isinstance(point, int) else point for point in ways[way][1]]

    relations = [
        (tags, members) for tags, members in relations if _is_building(tags) and tags.get("type") != "building"
    ]
    buildings = [(tags, line(way)) for way, (tags, _) in ways.items() if _is_building(tags)]
    return _Extract(buildings, relations, {way: line(way) for _, members in relations for way in members})


def _read_pbf(path: Path, crop: Any) -> _Extract:
    osmium, file, extract = gis_module("osmium"), str(path.resolve()), _Extract()

    def line(way: Any) -> Line:
        return [(node.lon, node.lat) if node.location.valid() else None for node in way.nodes]

    def meets_crop(points: Line) -> bool:
        known = np.array([point for point in points if point]).reshape(-1, 2)
        return bool(len(known) and (known.min(axis=0) <= crop[1]).all() and (known.max(axis=0) >= crop[0]).all())

    def ways(wanted: Any) -> Any:
        source = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        return source.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)).with_filter(wanted)

    for relation in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter(*_KEYS)):
        if _is_building(relation.tags) and relation.tags.get("type") != "building":
            extract.relations.append((dict(relation.tags), [m.ref for m in relation.members if m.type == "w"]))
    for way in ways(osmium.filter.KeyFilter(*_KEYS)):
        points = line(way)
        if _is_building(way.tags) and (crop is None or meets_crop(points)):
            extract.ways.append((dict(way.tags), points))
            limit_footprints(len(extract.ways))
    if members := {way for _, listed in extract.relations for way in listed}:
        extract.members = {way.id: line(way) for way in ways(osmium.filter.IdFilter(members))}
    return extract
