"""The least detour by way of one flat polygon, in float64, for surfaces that are made as they are needed."""

import numpy as np

from raylos._jit import step, subroutine
from raylos.tracing.cpu.rules.vectors import Vector, along, cross, dot, minus

Found = tuple[float, Vector]  # a detour, and the point that gives it


@step
def norm(p: Vector) -> float:
    return np.sqrt(dot(p, p))


@step
def _by_point(p: Vector, a: Vector, b: Vector, length: float) -> Found:
    return max(norm(minus(p, a)) + norm(minus(p, b)) - length, 0.0), p


@subroutine
def by_polygon(corners: tuple[Vector, Vector, Vector, Vector], a: Vector, b: Vector, best: Found) -> Found:
    """The lesser of ``best`` and the detour by a convex polygon. A triangle repeats its last corner."""
    normal, length = cross(minus(corners[1], corners[0]), minus(corners[2], corners[0])), norm(minus(b, a))
    size = norm(normal)
    if not size > 0:
        return best
    normal = along((0.0, 0.0, 0.0), normal, 1 / size)
    one, other = dot(minus(a, corners[0]), normal), dot(minus(b, corners[0]), normal)
    share = abs(one) / (abs(one) + abs(other) + 1e-30)
    mirror = along(along(a, minus(b, a), share), normal, -(one + (other - one) * share))
    plane = _by_point(mirror, a, b, length)
    if plane[0] >= best[0]:
        return best
    holds = True
    for k in range(4):  # the best point is the mirror point, or on an edge that has that outside it
        p = corners[k]
        edge = minus(corners[(k + 1) % 4], p)
        if dot(cross(edge, minus(mirror, p)), normal) < 0:
            holds = False
            near, far = norm(cross(minus(a, p), edge)) + 1e-30, norm(cross(minus(b, p), edge)) + 1e-30
            share = (dot(minus(a, p), edge) * far + dot(minus(b, p), edge) * near) / (near + far) / dot(edge, edge)
            found = _by_point(along(p, edge, min(max(share, 0.0), 1.0)), a, b, length)
            best = found if found[0] < best[0] else best
    return plane if holds else best


@step
def zone_width(length: float, detour: float, t: float) -> float:
    """No point of the zone whose nearest point on the link is at share ``t`` is farther than this from it."""
    ratio = detour * (2 * length + detour) / (length + detour) ** 2
    return np.sqrt(ratio * (t * length + detour / 2) * ((1 - t) * length + detour / 2)) + 1e-6
