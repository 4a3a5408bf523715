"""The plain rule: does a link meet a triangle? Every CPU answer is settled by ``crossed_triangle``."""

from typing import NamedTuple

import numpy as np

from raylos.tracing.bvh import CORNER_A, CORNER_B, CORNER_C, LEAF_ROWS, NORMAL, STACK_SIZE, Tree
from raylos.tracing.jit import step, subroutine
from raylos.tracing.native import float32, lowest_bit, on_stack
from raylos.tracing.simd import WIDTH, Lanes, bits, greater, lane, lesser, load
from raylos.tracing.slabs import child_of, line_slabs, slab_test
from raylos.tracing.vectors import Vector, along, dot, leaf_vectors, minus

CLEAR = -1  # in place of a triangle's number


class Segment(NamedTuple):
    """A link in float32, lower end first, so that both directions round alike.

    Seen along the link, a point is at ``(p[u] - shear_u p[w], p[v] - shear_v p[w])``,
    where w is the axis on which the link is longest.
    """

    low: Vector
    high: Vector
    length: float
    u: int
    v: int
    w: int
    low_uvw: Vector
    shear_u: float
    shear_v: float


@step
def to_float32(p: Vector) -> Vector:
    return float32(p[0]), float32(p[1]), float32(p[2])


@step
def largest_part(p: Vector) -> float:
    return max(abs(p[0]), max(abs(p[1]), abs(p[2])))


@step
def starts_lower(a: Vector, b: Vector) -> bool:
    return a[2] < b[2] or (a[2] == b[2] and (a[1] < b[1] or (a[1] == b[1] and a[0] <= b[0])))


@subroutine
def _clip(a: Vector, b: Vector, limit: float) -> tuple[Vector, Vector]:
    """The part of a link within ``limit`` of the origin on every axis; a point if none is."""
    direction = minus(b, a)
    first, last = 0.0, 1.0
    for axis in range(3):
        if direction[axis] != 0:
            one, other = (-limit - a[axis]) / direction[axis], (limit - a[axis]) / direction[axis]
            first, last = max(first, min(one, other)), min(last, max(one, other))
        elif abs(a[axis]) > limit:
            last = -1.0
    if first >= last:
        return (limit, limit, limit), (limit, limit, limit)
    return along(a, direction, first), along(b, direction, last - 1)


@step
def near_scene(tree: Tree, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """A link's ends in float32. Far ends are first drawn in along the link, to keep their precision."""
    limit = 2 * tree.reach
    if max(largest_part(a), largest_part(b)) > limit:
        if starts_lower(a, b):
            a, b = _clip(a, b, limit)
        else:
            b, a = _clip(b, a, limit)
    return to_float32(a), to_float32(b)


@step
def make_segment(a: Vector, b: Vector) -> Segment:
    low, high = (a, b) if starts_lower(a, b) else (b, a)
    d = minus(high, low)
    length = np.sqrt(dot(d, d))
    if abs(d[0]) >= max(abs(d[1]), abs(d[2])):
        return Segment(low, high, length, 1, 2, 0, (low[1], low[2], low[0]), d[1] / d[0], d[2] / d[0])
    if abs(d[1]) >= abs(d[2]):
        return Segment(low, high, length, 2, 0, 1, (low[2], low[0], low[1]), d[2] / d[1], d[0] / d[1])
    return Segment(low, high, length, 0, 1, 2, low, d[0] / d[2], d[1] / d[2])


@step
def _project(tree: Tree, leaf: int, corner: int, segment: Segment) -> tuple[Lanes, Lanes]:
    at = (leaf * LEAF_ROWS + corner) * WIDTH
    depth = load(tree.leaves, at + segment.w * WIDTH) - segment.low_uvw[2]
    return (
        load(tree.leaves, at + segment.u * WIDTH) - segment.low_uvw[0] - depth * segment.shear_u,
        load(tree.leaves, at + segment.v * WIDTH) - segment.low_uvw[1] - depth * segment.shear_v,
    )


@step
def crossed_triangle(tree: Tree, leaf: int, segment: Segment) -> int:
    """The number of a triangle in ``leaf`` that blocks the segment, or ``CLEAR``."""
    # Triangles that share an edge compute the same two products for it, so the link falls
    # on one side of the edge or on it, never between them. Fusing these would break that.
    ax, ay = _project(tree, leaf, CORNER_A, segment)
    bx, by = _project(tree, leaf, CORNER_B, segment)
    cx, cy = _project(tree, leaf, CORNER_C, segment)
    ab, bc, ca = ax * by - ay * bx, bx * cy - by * cx, cx * ay - cy * ax
    least, most = lesser(ab, lesser(bc, ca)), greater(ab, greater(bc, ca))
    inside = bits(((least >= 0) & (most > 0)) | ((most <= 0) & (least < 0)))
    if not inside:
        return CLEAR
    normal, corner = leaf_vectors(tree, leaf, NORMAL), leaf_vectors(tree, leaf, CORNER_A)
    low, high = dot(normal, minus(segment.low, corner)), dot(normal, minus(segment.high, corner))
    nearer = lesser(abs(low), abs(high))
    # An end within rounding of the plane is on it, however shallow the angle.
    between = (low * high < 0) & (nearer > tree.margin)
    hits = inside & bits(between & (nearer * segment.length > abs(low - high) * tree.tolerance))
    return leaf * WIDTH + lowest_bit(hits) if hits else CLEAR


@subroutine
def find_blocker(tree: Tree, a: Vector, b: Vector) -> int:
    """A triangle that blocks the link, sought from ``a`` outwards, or ``CLEAR``. The ends are float32."""
    segment = make_segment(a, b)
    slabs = line_slabs(a, minus(b, a), float32(0))
    stack = on_stack(STACK_SIZE, np.int32)
    waiting, node = 0, 0
    while True:
        if node >= 0:
            hits, enters = slab_test(tree, node, slabs, float32(0), float32(1))
            if hits:
                nearest = lowest_bit(hits)
                hits &= hits - 1
                while hits:
                    other = lowest_bit(hits)
                    hits &= hits - 1
                    if lane(enters, other) < lane(enters, nearest):
                        nearest, other = other, nearest
                    stack[waiting] = child_of(tree, node, other)
                    waiting += 1
                node = child_of(tree, node, nearest)
                continue
        else:
            blocker = crossed_triangle(tree, ~node, segment)
            if blocker != CLEAR:
                return blocker
        if not waiting:
            return CLEAR
        waiting -= 1
        node = stack[waiting]
