"""The plain rule for links that have nothing in common.

One link's walk is a chain of branches that the processor cannot predict. Here many links take
turns instead: all that stand at a node test it, then all that stand at a leaf, with no branch on
the outcome. The tests are those of ``find_blocker``, so the answers are the same.
"""

from typing import Any

import numpy as np

from raylos.tracing.cpu.machine.jit import step, subroutine
from raylos.tracing.cpu.machine.memory import Pointer, as_int32, float32, on_stack
from raylos.tracing.cpu.rules.boxes import Slab, line_slabs, push_children, slab_test
from raylos.tracing.cpu.rules.plain import Segment, crossed_triangles, make_segment
from raylos.tracing.cpu.rules.vectors import Vector, minus, point_at, put_point
from raylos.tracing.tree.layout import STACK_SIZE, Tree, sector_of

STREAM = 128
_LIST = STREAM + 1

# A link's record, in 4-byte words: what the two tests need, and then its stack.
_SLABS, _SECTOR, _WAITING, _LOW, _HIGH, _LOW_UVW, _SIZES, _AXES, _STACK = 0, 12, 13, 16, 19, 22, 25, 28, 32
RECORD = (_STACK + STACK_SIZE) // 32 * 32 + 48  # an odd number of cache lines, to spread them over the cache
_CLEAR, _BLOCKED = 0x7FFFFFFF, 0x7FFFFFFE  # at the bottom of each stack


@step
def _put_slab(records: Pointer, at: int, slab: Slab) -> None:
    as_int32(records)[at], as_int32(records)[at + 1] = slab.near_row, slab.far_row
    records[at + 2], records[at + 3] = slab.inverse, slab.near_shift


@step
def _slab(records: Pointer, at: int) -> Slab:
    return Slab(as_int32(records)[at], as_int32(records)[at + 1], records[at + 2], records[at + 3], records[at + 3])


@step
def add_link(records: Pointer, slot: int, a: Vector, b: Vector) -> None:
    """It is traced from its lower end, where a blocker is likeliest."""
    at, words, segment = slot * RECORD, as_int32(records), make_segment(a, b)
    direction = minus(segment.high, segment.low)
    x, y, z = line_slabs(segment.low, direction, float32(0))
    _put_slab(records, at + _SLABS, x)
    _put_slab(records, at + _SLABS + 4, y)
    _put_slab(records, at + _SLABS + 8, z)
    put_point(records, at + _LOW, 1, segment.low)
    put_point(records, at + _HIGH, 1, segment.high)
    put_point(records, at + _LOW_UVW, 1, segment.low_uvw)
    put_point(records, at + _SIZES, 1, (segment.length, segment.shear_u, segment.shear_v))
    put_point(words, at + _AXES, 1, (segment.u, segment.v, segment.w))
    words[at + _SECTOR], words[at + _WAITING] = sector_of(direction[0], direction[1]), at + _STACK + 2
    words[at + _STACK], words[at + _STACK + 1], words[at + _STACK + 2] = _BLOCKED, _CLEAR, 0


@step
def _segment(records: Pointer, at: int) -> Segment:
    (length, shear_u, shear_v), (u, v, w) = point_at(records, at + _SIZES), point_at(as_int32(records), at + _AXES)
    low, high = point_at(records, at + _LOW), point_at(records, at + _HIGH)
    return Segment(low, high, length, u, v, w, point_at(records, at + _LOW_UVW), shear_u, shear_v)


@step
def _sort(words: Pointer, links: Pointer, count: int, at_nodes: Pointer, at_leaves: Pointer, lengths: Any) -> Any:
    """Add each link to the list of those at a node or at a leaf, or to neither if it is done."""
    nodes, leaves = lengths
    for i in range(count):
        at = links[i]
        item = words[words[at + _WAITING]]
        at_nodes[nodes] = at_leaves[leaves] = at
        nodes, leaves = nodes + (np.uint32(item) < _BLOCKED), leaves + (item < 0)
    return nodes, leaves


@subroutine
def trace_stream(tree: Tree, records: Pointer, count: int) -> None:
    words, at_nodes, at_leaves = as_int32(records), on_stack(_LIST, np.int32), on_stack(_LIST, np.int32)
    for slot in range(count):
        at_nodes[slot] = slot * RECORD
    nodes, leaves = count, 0
    while nodes or leaves:
        for i in range(nodes):
            at = at_nodes[i]
            slabs = _slab(records, at + _SLABS), _slab(records, at + _SLABS + 4), _slab(records, at + _SLABS + 8)
            top = words[at + _WAITING]
            overlaps = slab_test(tree, words[top], slabs, float32(0), float32(1))
            words[at + _WAITING] = push_children(tree, words[top], overlaps, words[at + _SECTOR], records, top) - 1
        nodes, leaves = _sort(words, at_nodes, nodes, at_nodes, at_leaves, (0, leaves))
        for i in range(leaves):
            at = at_leaves[i]
            top = words[at + _WAITING]
            crossed = crossed_triangles(tree, ~words[top], _segment(records, at))
            words[at + _WAITING] = top - 1 - (crossed != 0) * (top - 1 - at - _STACK)
        nodes, leaves = _sort(words, at_leaves, leaves, at_nodes, at_leaves, (nodes, 0))


@step
def is_clear(records: Pointer, slot: int) -> bool:
    return as_int32(records)[slot * RECORD + _WAITING] != slot * RECORD + _STACK
