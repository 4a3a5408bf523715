"""Moving antennas out of the buildings that a survey's or a map's error has put them in."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, as_points, number
from raylos.errors import warn
from raylos.placement.area import Probe, above_ground, heights_of, scene_of, usable

# The search goes outwards in circles. Its places are this many metres apart, or this share of the radius if more.
_FINEST_STEP = 0.1
_STEP_SHARE = 0.02
_RIM_POINTS = 32  # a square corner reaches a tenth of the margin past these at most
_POINTS_AT_ONCE = 256
_ON_A_SURFACE = 0.01  # metres under a roof or the ground, within which a point is on it but for rounding


class Moved(NamedTuple):
    """Points after ``nearest_open_air``.

    Attributes:
        points: ``(..., 3)`` in metres.
        distance: ``(...)``, the metres that each one moved. It is NaN for one that found no open air, and stayed.
    """

    points: FloatArray
    distance: FloatArray


def nearest_open_air(tracer: Probe, points: ArrayLike, *, margin: float = 1.0, reach: float = 100.0) -> Moved:
    """Move each point sideways to the nearest open air, at its own height above the ground.

    A place is in the open air if it is outdoors where the scene has data, and ``margin`` clear of the walls around it
    and of any roof below it. So an antenna that lies on a roof goes over the nearest edge, and one on a mast stays.
    A point under the ground is first lifted onto it. An interior has no indoors to leave.

    Args:
        tracer: a ``Tracer`` of the scene, which may be of triangles or of rasters.
        points: ``(..., 3)`` in metres.
        margin: the metres to keep from buildings. With 0, any place outdoors will do.
        reach: the most metres that a point may move sideways.

    Returns:
        The points, and how far each one moved. Places are tried 0.1 m apart, or 2% of the move if that is more.

    Raises:
        InputError: a point is not finite, or a length is negative. A point that finds no open air draws a warning.
    """
    scene = scene_of(tracer)
    given = as_points(points, "points")
    margin = number(margin, "margin", least=0)
    reach = number(reach, "reach", least=0)

    starts = given.reshape(-1, 3)
    lifted = starts.astype(float)
    lifted[:, 2] -= heights_of(scene, starts).clip(max=0)
    ends = np.empty_like(lifted)
    for first in range(0, len(starts), _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        ends[some] = _search(tracer, lifted[some], margin, reach)

    distance = np.linalg.norm(ends - starts, axis=1)
    is_stuck = np.isnan(distance)
    if is_stuck.any():
        warn(f"{is_stuck.sum():,} of {len(starts):,} points have no open air within {reach:g} m, and were not moved")
        ends[is_stuck] = starts[is_stuck]
    return Moved(ends.reshape(given.shape), distance.reshape(given.shape[:-1]))


def are_buried(tracer: Probe, position: FloatArray) -> BoolArray:
    """Which points are under the ground, or under a roof that is not an interior's."""
    raised = position + np.array([0, 0, _ON_A_SURFACE])
    is_underground = heights_of(tracer.scene, raised) < 0
    return is_underground if tracer.scene.interior else is_underground | tracer.indoor(raised)


def moved_outdoors(tracer: Probe, points: FloatArray) -> FloatArray:
    """``(N, 3)`` points, with those that ``are_buried`` moved to the nearest open air."""
    moved = points.astype(float)
    is_buried = are_buried(tracer, points)
    if is_buried.any():
        # A table of links names the same mast many times, and the search is slow.
        distinct, which = np.unique(points[is_buried], axis=0, return_inverse=True)
        moved[is_buried] = nearest_open_air(tracer, distinct).points[which.ravel()]
    return moved


def _search(tracer: Probe, starts: FloatArray, margin: float, reach: float) -> FloatArray:
    """The nearest open air to each of ``(N, 3)`` points, or NaN if there is none within reach."""
    heights = heights_of(tracer.scene, starts)
    ends = np.where(_is_open(tracer, starts[:, :2], heights, margin)[:, None], starts, np.nan)
    for offsets in _widening_circles(reach):
        waiting = np.flatnonzero(np.isnan(ends[:, 0]))
        if not len(waiting):
            break
        places = starts[waiting, None, :2] + offsets
        is_open = _is_open(tracer, places.reshape(-1, 2), np.repeat(heights[waiting], len(offsets)), margin)
        is_open = is_open.reshape(len(waiting), len(offsets))
        has_arrived = is_open.any(axis=1)
        x, y = places[has_arrived, is_open[has_arrived].argmax(axis=1)].T
        arrived = waiting[has_arrived]
        ends[arrived] = above_ground(tracer.scene, x, y, heights[arrived])
    return ends


def _is_open(tracer: Probe, places: FloatArray, heights: FloatArray, margin: float) -> BoolArray:
    """Whether each of ``(N, 2)`` places is in the open air, at its own one of ``(N,)`` heights above the ground."""
    # Test the middle and the rim of a level disc below the antenna. Whatever is over the antenna is over the disc too.
    disc_heights = np.maximum(heights - margin, heights / 2)  # the disc stays above the ground
    is_open = usable(tracer, above_ground(tracer.scene, places[:, 0], places[:, 1], disc_heights))
    rims = places[is_open, None] + _circle(margin, _RIM_POINTS)
    rim_points = above_ground(tracer.scene, rims[..., 0], rims[..., 1], disc_heights[is_open, None])
    is_open[is_open] = usable(tracer, rim_points).all(axis=1)
    return is_open


def _widening_circles(reach: float) -> Iterator[FloatArray]:
    """The ``(N, 2)`` offsets to try on each circle, out to a radius of ``reach`` metres."""
    radius = 0.0
    while radius < reach:
        step = max(_FINEST_STEP, _STEP_SHARE * radius)
        radius = min(radius + step, reach)
        yield _circle(radius, math.ceil(math.tau * radius / step))


def _circle(radius: float, count: int) -> FloatArray:
    angles = np.linspace(0, math.tau, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])
