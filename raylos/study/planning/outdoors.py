"""What ``--move-outdoors`` does to bare coordinates. ``load_points`` does the same to a file's points."""

import numpy as np

from raylos._checks import FloatArray
from raylos.placement.area import heights_of
from raylos.placement.open_air import nearest_open_air
from raylos.tracing.tracer import Tracer

_ON_A_SURFACE = 0.01  # metres under a roof or the ground, within which a point is on it but for rounding


def moved_outdoors(tracer: Tracer, points: FloatArray) -> FloatArray:
    """``(N, 3)`` points, with those under the ground or under a city's roofs moved to the nearest open air."""
    raised = points + np.array([0, 0, _ON_A_SURFACE])
    is_buried = heights_of(tracer.scene, raised) < 0
    if not tracer.scene.interior:
        is_buried |= tracer.indoor(raised)
    moved = points.astype(float)
    if is_buried.any():
        # A table of links names the same mast many times, and the search is slow.
        distinct, which = np.unique(points[is_buried], axis=0, return_inverse=True)
        moved[is_buried] = nearest_open_air(tracer, distinct).points[which.ravel()]
    return moved
