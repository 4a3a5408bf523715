"""The plain rule for a whole tile.

A triangle's shadow is bounded by four planes, so a few vector operations tell which links it blocks.
A link is settled here only if it is inside, or outside, by more than rounding can move it. The rest,
if nothing else blocks them, are handed on to be traced alone. So no answer depends on which links
happened to share a tile.
"""

import numpy as np

from raylos.tracing.cpu.machine.jit import step, subroutine
from raylos.tracing.cpu.machine.memory import Pointer, as_int32, count_bits, float32, lowest_bit, on_stack
from raylos.tracing.cpu.machine.simd import (
    ALL_LANES,
    WIDTH,
    Lanes,
    bits,
    compress,
    greater,
    lesser,
    load,
    splat,
    store,
    where,
)
from raylos.tracing.cpu.rules.vectors import (
    Vector,
    absolute,
    cross,
    dot,
    fused_dot,
    leaf_triangles,
    minus,
    point_at,
    points_at,
)
from raylos.tracing.cpu.tiles.shafts import (
    LINK,
    ROW,
    VALUE,
    Shaft,
    X,
    Y,
    Z,
    add_hint,
    begin_walk,
    descend,
    open_shaft,
    shaft_sides,
)
from raylos.tracing.tree.layout import STACK_SIZE, Tree

_DOUBT_MARGINS = 4
_SHORTEST = float32(1e-12)  # added to lengths that divide, since an edge can vanish in float32
_CLEAR, _BLOCKED = 0, 2  # a link's VALUE is at most the first, or above the second, or it is in doubt
_PLANE = 3 * WIDTH
_OFFSET, _CAP = 4 * _PLANE, 4 * _PLANE + WIDTH
_PLANE_FLOATS = _CAP + WIDTH

# A walk gives up once it has cost what tracing its links alone would. The unit is one node's test.
_WORTH_OF_A_LINK, _LEAST_CREDIT, _LEAF_COST = 24, 80, 3


@step
def rounding(tree: Tree, shaft: Shaft) -> float:
    """How far rounding may move a receiver of the tile against a triangle."""
    return float32(_DOUBT_MARGINS * tree.margin + 4e-7 * shaft.longest)


@step
def edge_plane(p: Vector, q: Vector, tx: Vector) -> tuple[Vector, Lanes]:
    """The normal of the plane through the transmitter and an edge, and at least the edge's length.

    For a link d, ``normal · d`` is at most that length times |d| times the gap between the link and the edge's line.
    """
    edge = minus(q, p)
    return cross(minus(p, tx), edge), abs(edge[0]) + abs(edge[1]) + abs(edge[2]) + _SHORTEST


@step
def span_over(normal: Vector, shaft: Shaft) -> tuple[Lanes, Lanes]:
    """``normal · d`` at the middle of the tile, and how far it can stray from that."""
    return fused_dot(normal, shaft.middle, 0), fused_dot(absolute(normal), shaft.half, 0)


@step
def _may_reach(normal: Vector, sign: Lanes, shaft: Shaft, value: Lanes) -> Lanes:
    middle, stray = span_over(normal, shaft)
    return middle * sign + stray >= value


@step
def _put_plane(planes: Pointer, at: int, normal: Vector, scale: Lanes) -> None:
    store(planes, at, normal[0] * scale)
    store(planes, at + WIDTH, normal[1] * scale)
    store(planes, at + 2 * WIDTH, normal[2] * scale)


@step
def _shadows(tree: Tree, leaf: int, tx: Vector, shaft: Shaft, planes: Pointer) -> int:
    """A bit for each of a leaf's triangles whose shadow may touch the tile.

    Their planes are scaled so that a link above 1 on all four is blocked, and one below -1 on any is not.
    """
    a, b, c, normal = leaf_triangles(tree, leaf)
    height = dot(normal, minus(tx, a))  # rounded exactly as the rule rounds it
    sign, doubt = where(height < 0, 1, -1), rounding(tree, shaft)
    near = (abs(height) > tree.margin) & _may_reach(normal, sign, shaft, abs(height) - doubt)
    (ab, ab_size), (bc, bc_size), (ca, ca_size) = edge_plane(a, b, tx), edge_plane(b, c, tx), edge_plane(c, a, tx)
    band = float32(_DOUBT_MARGINS * tree.margin) * (shaft.longest + _SHORTEST)
    near = near & _may_reach(ab, sign, shaft, ab_size * -band) & _may_reach(bc, sign, shaft, bc_size * -band)
    found = bits(near & _may_reach(ca, sign, shaft, ca_size * -band))
    if not found:
        return 0
    _put_plane(planes, 0, ab, sign / (ab_size * band))
    _put_plane(planes, _PLANE, bc, sign / (bc_size * band))
    _put_plane(planes, 2 * _PLANE, ca, sign / (ca_size * band))
    behind = float32(1) / float32(tree.tolerance + doubt)
    _put_plane(planes, 3 * _PLANE, normal, sign * behind)
    store(planes, _OFFSET, abs(height) * -behind)
    store(planes, _CAP, where(abs(height) > 2 * tree.tolerance, 2, 0))  # it may cross in the end that does not count
    return found & ((1 << tree.leaf_sizes[leaf]) - 1)


@step
def _cast(planes: Pointer, triangle: int, tile: Pointer, count: int) -> int:
    """Raise each link's ``VALUE``, from 0, to 1 more than its depth in one shadow. Return whether any is blocked."""
    ab, bc = point_at(planes, triangle, WIDTH), point_at(planes, _PLANE + triangle, WIDTH)
    ca, normal = point_at(planes, 2 * _PLANE + triangle, WIDTH), point_at(planes, 3 * _PLANE + triangle, WIDTH)
    offset, cap, deepest = planes[_OFFSET + triangle] + float32(1), planes[_CAP + triangle] + float32(1), splat(0)
    for at in range(0, count, WIDTH):
        d = points_at(tile, at, ROW)
        depth = lesser(lesser(fused_dot(ab, d, 1), fused_dot(bc, d, 1)), lesser(fused_dot(ca, d, 1), cap))
        depth = lesser(depth, fused_dot(normal, d, offset))
        store(tile, VALUE + at, greater(depth, load(tile, VALUE + at)))
        deepest = greater(depth, deepest)
    return bits(deepest > _BLOCKED)


@step
def pad(tile: Pointer, count: int) -> None:
    """Fill the spare lanes with the first receiver, so that they do what it does."""
    for row in (X, Y, Z, VALUE):
        store(tile, row + count, splat(tile[row]))


@step
def _present(at: int, count: int) -> int:
    return ALL_LANES >> max(at + WIDTH - count, 0)


@step
def _thin(tile: Pointer, count: int, most: float) -> int:
    """Keep the links whose ``VALUE`` is at most this, and return their number."""
    kept = 0
    for at in range(0, count, WIDTH):
        stay = bits(load(tile, VALUE + at) <= most) & _present(at, count)
        for row in (X, Y, Z, LINK, VALUE):
            store(tile, row + kept, compress(load(tile, row + at), stay))
        kept += count_bits(stay)
    pad(tile, kept)
    return kept


@step
def hand_on(tile: Pointer, count: int, queue: Pointer, queued: int) -> int:
    for i in range(count):
        queue[queued + i] = tile[LINK + i]
    return queued + count


@subroutine
def clear_links(
    tree: Tree, tx: Vector, tile: Pointer, count: int, hints: Pointer, queue: Pointer, queued: int
) -> tuple[int, int]:
    """Leave in the tile only the links that are surely clear; add the numbers of the unsettled to ``queue``.

    ``tx`` is float32, and ``VALUE`` is 0. Returns the lengths of both.
    """
    stack, planes = on_stack(STACK_SIZE, np.float32), on_stack(_PLANE_FLOATS, np.float32)
    waiting, credit, growth = begin_walk(stack, hints), _LEAST_CREDIT + _WORTH_OF_A_LINK * count, float32(tree.margin)
    shaft = open_shaft(tile, count)
    sides = shaft_sides(shaft, tx, growth)
    while waiting:
        if credit < 0:
            return 0, hand_on(tile, count, queue, queued)
        waiting -= 1
        item = as_int32(stack)[waiting]
        if item >= 0:
            waiting, credit = descend(tree, item, shaft, sides, stack, waiting), credit - 1
            continue
        triangles, touched = _shadows(tree, ~item, tx, shaft, planes), 0
        credit -= _LEAF_COST + count_bits(triangles) * (1 + count // 16)
        while triangles:
            touched |= _cast(planes, lowest_bit(triangles), tile, count)
            triangles &= triangles - 1
        if touched:
            add_hint(hints, item)
            count = _thin(tile, count, _BLOCKED)
            if not count:
                return 0, queued
            credit = min(credit, _LEAST_CREDIT + _WORTH_OF_A_LINK * count)
            shaft = open_shaft(tile, count)
            sides = shaft_sides(shaft, tx, growth)
    for at in range(0, count, WIDTH):
        doubtful = bits(load(tile, VALUE + at) > _CLEAR) & _present(at, count)
        store(queue, queued, compress(load(tile, LINK + at), doubtful))
        queued += count_bits(doubtful)
    return _thin(tile, count, _CLEAR), queued
