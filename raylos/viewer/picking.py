"""Places in the scene, from the clicks and drags that a page sends. A page may send anything, so all is checked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray
from raylos.geometry.scene import MAST_HEIGHT, Scene
from raylos.tracing.tracer import Tracer
from raylos.viewer.roofs import LOWEST_ROOF
from raylos.viewer.settings import HIGHEST, Point, as_point

# Lengths are in metres.
FARTHEST = 1e7  # from the scene, for a camera or a handle
_LEEWAY = 10.0  # beyond the limits that the scene's size sets
_STEP_BACK = 0.2  # along the ray, so that a click on a wall lands beside it
_DROP = 0.5  # from there down to a roof
_FROM_AN_OUTER_WALL = 0.4  # of an interior


class Landing(NamedTuple):
    """Where a click lands: a ``(3,)`` point on a roof, or else on the ground."""

    foot: FloatArray
    on_roof: bool


def height_above_ground(scene: Scene, point: Point) -> float:
    """How many metres a point is above the ground."""
    return float(point[2] - scene.ground_height(point[0], point[1]))


def kept_near(scene: Scene, point: ArrayLike) -> Point:
    """The point, moved to within about one width of the scene and no more than ``HIGHEST`` above it.

    Raises:
        ValueError: it is not three finite numbers.
    """
    given = np.array(point, float).reshape(3)
    if not np.isfinite(given).all():
        raise ValueError("a point is not finite")
    low, high = scene.bounds
    sideways = np.ptp(scene.area, axis=0) + _LEEWAY
    return as_point(given.clip(low - np.append(sideways, _LEEWAY), high + np.append(sideways, HIGHEST)))


def landing_of(tracer: Tracer, scene: Scene, eye: ArrayLike, direction: ArrayLike, ceiling: float) -> Landing:
    """Where a ray from the camera lands.

    Args:
        tracer: of the objects that are shown.
        scene: the whole scene.
        eye: the camera's place.
        direction: a unit vector.
        ceiling: the ray passes through all that is above this z, such as an interior's hidden roof.

    Raises:
        ValueError: the ray is not usable, or points at the sky.
    """
    start = np.array(eye, float).reshape(3)
    way = np.array(direction, float).reshape(3)
    is_near = np.abs(start - scene.bounds[0]).max() < FARTHEST
    is_about_a_unit = 0.5 < np.linalg.norm(way) < 2
    if not (is_near and is_about_a_unit):  # NaN fails both
        raise ValueError("the ray is not usable")
    if start[2] > ceiling and way[2] < 0:
        start = _at_level(start, way, ceiling)

    hit = _first_hit(tracer, scene, start, way)
    beside = np.array(kept_near(scene, hit - way * _STEP_BACK))
    if scene.interior:
        return Landing(_on_the_floor(tracer, scene, beside, way), on_roof=False)
    below = tracer.blocker(beside, beside - (0, 0, _DROP))
    ground = float(scene.ground_height(*beside[:2]))
    if below.kind in ("building", "other") and below.point[2] > ground + LOWEST_ROOF:
        return Landing(below.point, on_roof=True)
    return Landing(np.append(beside[:2], ground), on_roof=False)


def _on_the_floor(tracer: Tracer, scene: Scene, beside: FloatArray, way: FloatArray) -> FloatArray:
    """The floor of an interior, for a click that landed ``beside`` a surface, perhaps on a wall's outer side."""
    # A wall that has the ceiling only behind it was clicked from outside.
    behind = beside + way * (_STEP_BACK + _FROM_AN_OUTER_WALL)
    x, y, _ = np.transpose([beside, behind])
    is_covered = tracer.surface_height(x, y) > scene.ground_height(x, y) + LOWEST_ROOF
    place = behind if is_covered[1] and not is_covered[0] else beside

    # Not every interior has a ceiling, but each ends with its area.
    low, high = scene.area
    inset = np.minimum(_FROM_AN_OUTER_WALL, (high - low) / 2)
    inside = place[:2].clip(low + inset, high - inset)
    return np.append(inside, scene.ground_height(*inside))


def point_under(points: FloatArray, radius: float, eye: ArrayLike, direction: ArrayLike) -> FloatArray | None:
    """Of ``(N, 3)`` points, the nearest to a ray from the camera; None unless it is within ``radius`` metres of it."""
    way = np.array(direction, float).reshape(3)
    offsets = points - np.array(eye, float).reshape(3)
    from_the_ray = np.linalg.norm(np.cross(offsets, way), axis=1)
    is_hit = (from_the_ray < radius * np.linalg.norm(way)) & (offsets @ way > 0)
    return points[is_hit][from_the_ray[is_hit].argmin()] if is_hit.any() else None


def transmitter_at(scene: Scene, landing: Landing, present: Point) -> Point:
    """The transmitter after a click: on a mast if that is on a roof, or else as high above the ground as at present."""
    height = MAST_HEIGHT if landing.on_roof else height_above_ground(scene, present)
    return kept_near(scene, landing.foot + (0, 0, height))


def _first_hit(tracer: Tracer, scene: Scene, start: FloatArray, way: FloatArray) -> FloatArray:
    """The first surface on a ray; or if it meets none, where it reaches the level of the ground."""
    past_the_scene = 2 * np.linalg.norm(scene.bounds - start, axis=1).sum()
    point = tracer.blocker(start, start + way * past_the_scene).point
    if not np.isnan(point).any():
        return point
    if way[2] >= 0:
        raise ValueError("the ray meets nothing")
    return _at_level(start, way, float(scene.ground_height(*scene.area.mean(axis=0))))


def _at_level(start: FloatArray, way: FloatArray, z: float) -> FloatArray:
    return start + way * (z - start[2]) / way[2]
