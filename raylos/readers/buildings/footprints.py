"""From footprints and their fields to a scene: what every vector format shares."""

from typing import Any

import mapbox_earcut
import numpy as np
import shapely

from raylos._checks import BoolArray, FloatArray
from raylos.errors import InputError
from raylos.generators.solids import Mesh, merge, quad_faces
from raylos.ground import Ground
from raylos.readers.buildings.heights import Fields, default_height, some_rows, tag, underground, vertical_extents
from raylos.readers.coordinates import choose_frame, crop_box, is_in_feet, source_crs
from raylos.readers.files import limit_triangles
from raylos.readers.options import Options
from raylos.readers.surfaces.terrain import ground_under
from raylos.scene import Scene

OPTIONS = ("unit", "crs", "crop", "height", "height_unit", "default_height", "terrain")
MAX_FOOTPRINTS = 5_000_000

_COVERED_BY_PARTS = 0.8
_POLYGON = shapely.GeometryType.POLYGON


def limit_footprints(count: int) -> None:
    if count > MAX_FOOTPRINTS:
        raise InputError(f"it has {count:,} footprints; the limit is {MAX_FOOTPRINTS:,}. Give crop= (--crop)")


def footprint_scene(
    shapes: Any,
    fields: Fields,
    crs: Any,
    options: Options,
    *,
    degrees_by_rule: bool = False,
    heights_optional: bool = False,
) -> Scene:
    """``shapes`` holds a shapely geometry, or None, for each row of ``fields``."""
    limit_footprints(len(shapes))
    boxes = shapely.bounds(shapes)
    keep = (shapely.get_dimensions(shapes) == 2) & np.isfinite(boxes).all(axis=1)
    if not keep.any():
        raise InputError("it holds no polygons" + (" within the crop" if options.crop is not None else ""))
    _skip(options, ~keep, "features that are not polygons")
    size = float(np.median((boxes[keep, 2:] - boxes[keep, :2]).max(axis=1)))
    crs = source_crs(crs, _union(boxes[keep]), size, options, degrees_by_rule=degrees_by_rule)
    if (crop := crop_box(crs, options)) is not None:
        keep &= (boxes[:, :2] <= crop[1]).all(axis=1) & (boxes[:, 2:] >= crop[0]).all(axis=1)
        if not keep.any():
            raise InputError(f"no footprint lies in the crop; they span {shapely.total_bounds(shapes).tolist()}")
    frame = choose_frame(crs, _union(boxes[keep]), options)
    if not keep.all():
        fields = some_rows(fields, np.flatnonzero(keep).tolist())
    shapes = _repaired(shapely.transform(shapes[keep], frame), options)

    base, top, guessed = vertical_extents(
        fields, len(shapes), options, optional=heights_optional, feet_crs=is_in_feet(crs)
    )
    keep = ~_skip(options, underground(fields, guessed), "underground buildings")
    keep &= ~_skip(options, keep & (tag(fields, "extrude", len(shapes)) == "false"), "outlines marked extrude=false")
    keep &= ~_skip(options, keep & (shapely.area(shapes) == 0), "footprints with no area")
    keep &= ~_skip(options, keep & (base >= top), "footprints whose min_height is not below their height")
    is_part = ~np.isin(tag(fields, "building:part", len(shapes)), ("", "no", "nan"))
    keep &= ~_skip(
        options,
        _give_way_to_parts(shapes, keep & ~is_part, keep & is_part, base, top),
        "outlines that their parts replace",
    )
    if not keep.any():
        raise InputError(
            "no building is left: " + "; ".join(note for note in options.notes if note.startswith("skipped"))
        )
    options.notes.append(f"{keep.sum():,} footprints")
    if missing := (guessed & keep).sum():
        options.warn(
            f"{missing:,} of {keep.sum():,} buildings have no usable height and were given "
            f"{default_height(options):g} m; set default_height= (--default-height)"
        )

    extent = shapely.total_bounds(shapes[keep]).reshape(2, 2)
    area = extent if crop is None else frame.box(crop)
    ground, land = ground_under(_union(np.array([extent.ravel(), area.ravel()])), frame, options)
    buildings = extrude(shapes[keep], base[keep], top[keep], ground)
    return Scene(
        *merge([buildings, land]), crs=frame.target, interior=False, ground=ground, area=area, notes=options.notes
    )


def _union(boxes: FloatArray) -> FloatArray:
    return np.array([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def _skip(options: Options, which: BoolArray, what: str) -> BoolArray:
    if which.any():
        options.notes.append(f"skipped {which.sum():,} {what}")
    return which


def _repaired(shapes: Any, options: Options) -> Any:
    if (invalid := ~shapely.is_valid(shapes)).any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        options.notes.append(f"repaired {invalid.sum():,} invalid footprints")
    return shapes


def _give_way_to_parts(
    shapes: Any, outlines: BoolArray, parts: BoolArray, base: FloatArray, top: FloatArray
) -> BoolArray:
    """Which outlines their parts replace. From the others, lower parts are cut out, in place."""
    replaced = np.zeros(len(shapes), dtype=bool)
    outline_rows, part_rows = np.flatnonzero(outlines), np.flatnonzero(parts)
    if not len(part_rows):
        return replaced
    owner, part = shapely.STRtree(shapely.point_on_surface(shapes[parts])).query(shapes[outlines], predicate="contains")
    owners, starts = np.unique(owner, return_index=True)
    for row, inside in zip(outline_rows[owners], np.split(part_rows[part], starts)[1:], strict=True):
        covered = shapely.intersection(shapely.union_all(shapes[inside]), shapes[row])
        replaced[row] = covered.area >= _COVERED_BY_PARTS * shapes[row].area
        lower = inside[(top[inside] < top[row]) & (base[inside] <= base[row])]
        shapes[row] = shapely.difference(shapes[row], shapely.union_all(shapes[lower])) if len(lower) else shapes[row]
    return replaced


def extrude(shapes: Any, base: FloatArray, top: FloatArray, ground: Ground) -> Mesh:
    """Walls and flat roofs, with an underside where the base is off the ground.

    On a slope, heights count from the mean ground level of the outline, and walls reach its lowest.
    """
    polygons, owner = shapely.get_parts(shapes, return_index=True)
    while (nested := shapely.get_type_id(polygons) > _POLYGON).any():
        inner, parent = shapely.get_parts(polygons[nested], return_index=True)
        polygons, owner = np.r_[polygons[~nested], inner], np.r_[owner[~nested], owner[nested][parent]]
    solid = (shapely.get_type_id(polygons) == _POLYGON) & ~shapely.is_empty(polygons)
    limit_triangles(4 * shapely.get_num_coordinates(polygons).sum())
    rings, polygon_of_ring = shapely.get_rings(shapely.orient_polygons(polygons[solid]), return_index=True)
    xy, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    opens = np.r_[ring_of_point[1:] == ring_of_point[:-1], False]  # drops each ring's closing point
    xy, ring_of_point = xy[opens], ring_of_point[opens]
    ring_ends = np.cumsum(np.bincount(ring_of_point))
    following = np.arange(1, len(xy) + 1)
    following[ring_ends - 1] = np.r_[0, ring_ends[:-1]]

    building = owner[solid][polygon_of_ring[ring_of_point]]
    level = ground(xy[:, 0], xy[:, 1])
    mean = (np.bincount(building, level) / np.maximum(np.bincount(building), 1))[building]
    lowest = np.full(len(shapes), np.inf)
    np.minimum.at(lowest, building, level - ground.footing)
    raised = base[building] > 0
    vertices = np.r_[
        np.c_[xy, np.where(raised, mean + base[building], lowest[building])], np.c_[xy, mean + top[building]]
    ]

    count, here = len(xy), np.arange(len(xy))
    walls = quad_faces(np.stack([here, following, following + count, here + count], axis=-1))
    roofs = _caps(xy - xy[0], ring_ends, polygon_of_ring)
    return vertices, np.concatenate([walls, roofs + count, roofs[raised[roofs[:, 0]], ::-1]])


def _caps(xy: FloatArray, ring_ends: Any, polygon_of_ring: Any) -> Any:
    last_rings = np.cumsum(np.bincount(polygon_of_ring))
    starts = np.r_[0, ring_ends[last_rings - 1]]
    ends = (ring_ends - starts[polygon_of_ring]).astype(np.uint32)
    spans = zip(starts.tolist(), starts[1:].tolist(), [0, *last_rings.tolist()], last_rings.tolist(), strict=False)
    caps = [mapbox_earcut.triangulate_float64(xy[a:b], ends[first:last]) for a, b, first, last in spans]
    return (np.concatenate(caps) + np.repeat(starts[:-1], [len(cap) for cap in caps])).reshape(-1, 3)
