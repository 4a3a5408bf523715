"""CityJSON 1.1 and 2.0: each object at its highest level of detail."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from raylos._checks import FloatArray, as_finite, as_points
from raylos.errors import InputError
from raylos.generators.solids import Mesh, merge
from raylos.ground import Ground, ground_from_feet, sample_surface
from raylos.readers.coordinates import choose_frame, crop_box, is_in_feet, source_crs
from raylos.readers.files import limit_triangles
from raylos.readers.meshes.assembly import transformed
from raylos.readers.meshes.polygons import check_indices, ear_clip, triangulate
from raylos.readers.options import Options
from raylos.readers.surfaces.terrain import ground_under
from raylos.readers.units import metres_per
from raylos.scene import Scene

_NESTING = {"MultiSurface": 0, "CompositeSurface": 0, "Solid": 1, "MultiSolid": 2, "CompositeSolid": 2}
_LAND = ("TINRelief", "Road", "Railway", "TransportSquare", "LandUse", "PlantCover", "WaterBody", "Waterway")
_HIDDEN = (
    "Room",
    "BuildingFurniture",
    "BridgeFurniture",
    "TunnelFurniture",
    "Storey",
    "BuildingUnit",
    "HollowSpace",
    "CityObjectGroup",
)


def read(document: dict[str, Any], options: Options) -> Scene:
    options.allow("CityJSON", "unit", "crs", "crop", "height_unit", "terrain")
    scaling = document.get("transform", {})
    points = as_points(document["vertices"] or np.empty((0, 3)), "vertices")
    points = points * as_finite(scaling.get("scale", 1), "scale") + as_finite(scaling.get("translate", 0), "translate")
    objects = list(_objects(document, points, options))
    if not objects:
        raise InputError("it holds no surfaces")
    boxes = np.array([(vertices[:, :2].min(axis=0), vertices[:, :2].max(axis=0)) for _, (vertices, _) in objects])
    declared = document.get("metadata", {}).get("referenceSystem")
    if code := re.search(r"EPSG\D+(?:[\d.]+[/:])?(\d+)$", str(declared)):
        declared = f"EPSG:{code[1]}"
    crs = source_crs(declared, _union(boxes), float(np.median(np.ptp(boxes, axis=1).max(axis=1))), options)
    keep = np.ones(len(boxes), dtype=bool)
    if (crop := crop_box(crs, options)) is not None:
        keep = (boxes[:, 0] <= crop[1]).all(axis=1) & (boxes[:, 1] >= crop[0]).all(axis=1)
        if not keep.any():
            raise InputError(f"no object lies in the crop; they span {_union(boxes).ravel().tolist()}")
    frame = choose_frame(crs, _union(boxes[keep]), options)
    natural = crs.axis_info[0].unit_conversion_factor if is_in_feet(crs) else frame.scale
    z_unit = natural if options.height_unit is None else metres_per(options.height_unit, "height_unit")
    objects = [each for each, kept in zip(objects, keep, strict=True) if kept]
    kinds = Counter(kind for kind, _ in objects)
    options.notes += [
        f"z unit: {z_unit:g} m",
        "objects: " + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items()),
    ]

    vertices, faces = merge(mesh for _, mesh in objects)
    vertices = np.c_[frame(vertices[:, :2]), vertices[:, 2] * z_unit]
    owner = np.repeat(np.arange(len(objects)), [len(mesh[1]) for _, mesh in objects])
    is_land, is_building = (np.array([kind.startswith(names) for kind, _ in objects]) for names in (_LAND, "Building"))
    area = frame.box(_union(boxes[keep][is_building if is_building.any() else ...]) if crop is None else crop)
    if options.terrain is not None:
        ground, land = ground_under(area, frame, options)
        vertices, faces = merge([(vertices, faces), land])
    else:
        ground = _own_ground(vertices[faces], is_land[owner], owner, options)
    return Scene(vertices, faces, crs=frame.target, interior=False, ground=ground, area=area, notes=options.notes)


def _union(boxes: FloatArray) -> FloatArray:
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _own_ground(triangles: FloatArray, is_land: Any, owner: Any, options: Options) -> Ground:
    """Its land surfaces where it has them, and elsewhere the level of the nearest object's foot."""
    corners, owners = triangles[~is_land].reshape(-1, 3), np.repeat(owner[~is_land], 3)
    lowest = np.full(owner.max() + 1, np.inf)
    np.minimum.at(lowest, owners, corners[:, 2])
    if is_land.any():
        options.notes.append("the ground is that of its land surfaces")
        return sample_surface(triangles[is_land], triangles[:, :, :2].reshape(-1, 2))
    options.notes.append("it has no land surfaces; the ground is the level of the nearest building's foot")
    return ground_from_feet(corners[corners[:, 2] <= lowest[owners] + 0.01])


def _objects(document: dict[str, Any], points: FloatArray, options: Options) -> Iterator[tuple[str, Mesh]]:
    members, library = document["CityObjects"], document.get("geometry-templates", {})
    templates = library.get("templates", [])
    template_points = np.array(library.get("vertices-templates", []), dtype=float).reshape(-1, 3)
    shapes = [_mesh(template, template_points) for template in templates]

    def definition(geometry: dict[str, Any]) -> dict[str, Any]:
        return templates[geometry["template"]] if geometry["type"] == "GeometryInstance" else geometry

    def detail(name: str) -> float:
        member = members.get(name, {"type": "CityObjectGroup"})
        geometries = [] if member["type"].endswith(_HIDDEN) else map(definition, member.get("geometry") or [])
        return max((float(g["lod"]) for g in geometries if g["type"] in _NESTING), default=-1)

    flat = total = 0
    for name, member in members.items():
        best = detail(name)
        parts = [
            child for child in member.get("children", []) if members.get(child, {}).get("type", "").endswith("Part")
        ]
        if best < 0 or any(detail(part) > best for part in parts):
            continue
        if best < 1 and member["type"].startswith("Building"):
            flat += 1
            continue
        for geometry in member["geometry"]:
            if float(definition(geometry)["lod"]) != best:
                continue
            if geometry["type"] == "GeometryInstance":
                vertices, faces = transformed(
                    shapes[geometry["template"]], np.reshape(geometry["transformationMatrix"], (4, 4))
                )
                vertices = vertices + points[geometry["boundaries"][0]]
            else:
                vertices, faces = _mesh(geometry, points)
            total += len(faces)
            limit_triangles(total)
            if len(faces):
                yield member["type"], (vertices, faces)
    if flat:
        options.warn(f"skipped {flat:,} buildings that have only a flat outline (LoD 0)")


def _mesh(geometry: dict[str, Any], points: FloatArray) -> Mesh:
    surfaces = geometry["boundaries"] if geometry["type"] in _NESTING else []
    for _ in range(_NESTING.get(geometry["type"], 0)):
        surfaces = list(chain.from_iterable(surfaces))
    simple = [surface[0] for surface in surfaces if len(surface) == 1]
    holed = [surface for surface in surfaces if len(surface) > 1]
    listed = np.fromiter(chain.from_iterable(chain(simple, *holed)), np.int64)
    check_indices(points, listed)
    used, local = np.unique(listed, return_inverse=True)
    vertices, start = points[used], sum(map(len, simple))
    faces = [triangulate(vertices, local[:start], [len(ring) for ring in simple])]
    for surface in holed:
        ends = np.cumsum([len(ring) for ring in surface])
        indices, start = local[start : start + ends[-1]], start + ends[-1]
        faces.append(indices[ear_clip(vertices[indices], ends)])
    return vertices, np.concatenate(faces)
