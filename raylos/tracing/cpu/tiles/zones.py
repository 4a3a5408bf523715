"""The Fresnel rule for a whole tile: one walk with a shaft as wide as the widest zone, and eight links a test."""

from typing import Any

import numpy as np

from raylos._checks import FloatArray
from raylos.tracing.cpu.machine.jit import step, subroutine
from raylos.tracing.cpu.machine.memory import Pointer, as_int32, count_bits, float32, lowest_bit, on_stack
from raylos.tracing.cpu.machine.simd import WIDTH, Lanes, bits, greater, load, splat, store, where
from raylos.tracing.cpu.machine.threads import place_of
from raylos.tracing.cpu.rules.fresnel import SHORTEST, Frame, detours, link_frame, zone_radius
from raylos.tracing.cpu.rules.plain import to_float32
from raylos.tracing.cpu.rules.vectors import (
    Vector,
    dot,
    leaf_triangles,
    local_point,
    minus,
    point_at,
    points_at,
    put_point,
)
from raylos.tracing.cpu.tiles.shadows import edge_plane, rounding, span_over
from raylos.tracing.cpu.tiles.shafts import (
    LINK,
    ROW,
    VALUE,
    Shaft,
    add_hint,
    begin_walk,
    descend,
    open_shaft,
    shaft_sides,
)
from raylos.tracing.tree.layout import CORNER_A, CORNER_B, CORNER_C, LEAF_ROWS, NORMAL, STACK_SIZE, Tree

_ANCHOR, _X, _Y, _Z, _BACK, _AHEAD, _RADIUS, _FRAME_FLOATS = (ROW * row for row in (0, 3, 6, 9, 12, 13, 14, 15))
_WORTH_OF_A_LINK, _LEAF_COST = 60, 3  # as in shadows.py
FAILED = -1.0


@step
def _put_frames(
    tree: Tree, tx: Vector, ends: FloatArray, span: Vector, tile: Pointer, count: int, limit: float, frames: Pointer
) -> bool:
    """False if a link is too short to have a frame."""
    framed = True
    for i in range(count):
        frame, length = link_frame(tx, local_point(tree, ends, *place_of(span, tile[LINK + i])))
        framed &= length >= SHORTEST
        put_point(frames, _ANCHOR + i, ROW, frame.anchor)
        put_point(frames, _X + i, ROW, frame.x)
        put_point(frames, _Y + i, ROW, frame.y)
        put_point(frames, _Z + i, ROW, frame.z)
        frames[_BACK + i], frames[_AHEAD + i] = frame.back, frame.ahead
        frames[_RADIUS + i], tile[VALUE + i] = zone_radius(tree, length, limit), limit
    for at in range(0, _FRAME_FLOATS, ROW):
        store(frames, at + count, splat(frames[at]))
    store(tile, VALUE + count, splat(FAILED))
    return framed


@step
def _frames_at(frames: Pointer, at: int) -> Frame:
    anchor, x = points_at(frames, _ANCHOR + at, ROW), points_at(frames, _X + at, ROW)
    y, z = points_at(frames, _Y + at, ROW), points_at(frames, _Z + at, ROW)
    return Frame(anchor, x, y, z, load(frames, _BACK + at), load(frames, _AHEAD + at))


@step
def _beside(p: Vector, q: Vector, tx: Vector, shaft: Shaft, band: float) -> tuple[Lanes, Lanes]:
    """Whether every link passes an edge's line at more than the zone's radius, on its left; and on its right."""
    normal, size = edge_plane(p, q, tx)
    middle, stray = span_over(normal, shaft)
    return middle > stray + size * band, -middle > stray + size * band


@step
def _near_triangles(tree: Tree, leaf: int, tx: Vector, shaft: Shaft, radius: float, limit: float) -> int:
    """A bit for each of a leaf's triangles that may enter a zone."""
    a, b, c, normal = leaf_triangles(tree, leaf)
    doubt = rounding(tree, shaft)
    band = (radius + doubt) * shaft.longest
    ab, bc, ca = _beside(a, b, tx, shaft, band), _beside(b, c, tx, shaft, band), _beside(c, a, tx, shaft, band)
    passed = (ab[0] | bc[0] | ca[0]) & (ab[1] | bc[1] | ca[1])
    # A plane with both ends on one side, at heights g and h, needs a detour x with x (2 d + x) = 4 g h.
    height = dot(normal, minus(tx, a))
    middle, stray = span_over(normal, shaft)
    end = where(height < 0, -(height + middle), height + middle) - stray - doubt
    far = greater(abs(height) - doubt, 0) * end * 3.99 > limit * (2 * shaft.longest + limit)
    return bits(~(passed | far)) & ((1 << tree.leaf_sizes[leaf]) - 1)


@step
def _triangle(tree: Tree, leaf: int, slot: int) -> Any:
    at = leaf * LEAF_ROWS * WIDTH + slot
    a, b = point_at(tree.leaves, at + CORNER_A * WIDTH, WIDTH), point_at(tree.leaves, at + CORNER_B * WIDTH, WIDTH)
    return a, b, point_at(tree.leaves, at + CORNER_C * WIDTH, WIDTH), point_at(tree.leaves, at + NORMAL * WIDTH, WIDTH)


@subroutine
def find_detours(
    tree: Tree,
    tx: Vector,
    ends: FloatArray,
    span: Vector,
    tile: Pointer,
    count: int,
    limit: float,
    first_only: bool,
    hints: Pointer,
) -> bool:
    """Set each link's ``VALUE`` to its least detour, up to ``limit``; with ``first_only``, to ``FAILED`` if under it.

    Returns false if it gave up, and the links that have not failed must be tested alone.
    """
    frames, stack = on_stack(_FRAME_FLOATS, np.float32), on_stack(STACK_SIZE, np.float32)
    if not _put_frames(tree, tx, ends, span, tile, count, limit, frames):
        return False
    start, shaft = to_float32(tx), open_shaft(tile, count)
    radius = zone_radius(tree, shaft.longest, limit)
    sides = shaft_sides(shaft, start, radius + float32(tree.margin))
    waiting, credit, live = begin_walk(stack, hints), _WORTH_OF_A_LINK * count, count
    while waiting and credit >= 0:
        waiting -= 1
        item = as_int32(stack)[waiting]
        if item >= 0:
            waiting, credit = descend(tree, item, shaft, sides, stack, waiting), credit - 1
            continue
        triangles, before = _near_triangles(tree, ~item, start, shaft, radius, limit), live
        credit -= _LEAF_COST
        while triangles and live:
            triangle = _triangle(tree, ~item, lowest_bit(triangles))
            triangles &= triangles - 1
            for at in range(0, count, WIDTH):
                best = load(tile, VALUE + at)
                if not bits(best > 0):
                    continue
                found, credit = (
                    detours(tree, triangle, _frames_at(frames, at), best, load(frames, _RADIUS + at)),
                    credit - 2,
                )
                if first_only:
                    live -= count_bits(bits(found < best))
                    found = where(found < best, FAILED, best)
                store(tile, VALUE + at, found)
        if live < before:
            add_hint(hints, item)
            if not live:
                return True
            credit, shaft = min(credit, _WORTH_OF_A_LINK * live), open_shaft(tile, count)
            sides = shaft_sides(shaft, start, radius + float32(tree.margin))
    return not waiting
