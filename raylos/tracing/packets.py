"""Sixteen links at a time: laid out as Embree's ``RTCRayHit16``, and settled with or without it.

Embree holds triangles a little larger than the scene's, so what it finds clear is clear. The
triangle that it proposes is checked by the plain rule; if that fails, the link only grazed it
and the tree decides. The two back ends therefore give the same answers.
"""

from typing import NamedTuple

import numpy as np

from raylos.tracing.bvh import Tree
from raylos.tracing.jit import step, subroutine
from raylos.tracing.native import Pointer, as_int32, call_query, float32, on_stack
from raylos.tracing.segment import CLEAR, crossed_triangle, find_blocker, make_segment
from raylos.tracing.simd import WIDTH, bits, load, splat, sqrt, store, where
from raylos.tracing.vectors import Vector, cross, dot, minus

PACKET = 16
_ORIGIN, _T_NEAR, _DIRECTION, _TIME, _T_FAR, _MASK, _ID, _FLAGS = (PACKET * r for r in (0, 3, 4, 7, 8, 9, 10, 11))
_PRIMITIVE, _GEOMETRY = 17 * PACKET, 18 * PACKET
_END = 40 * PACKET  # ours, past the longest hit record of any Embree build
PACKET_FLOATS = 43 * PACKET

_QUERY_FLAGS, _FEATURE_MASK, _ARGUMENT_WORDS = 0, 1, 16  # RTCIntersectArguments, as int32
_COHERENT = 1 << 16
_COHERENT_SINE_SQUARED = float32(0.1)


class Engine(NamedTuple):
    """Addresses of ``rtcIntersect16`` and of an Embree scene; zero to use the tree alone."""

    intersect: int
    scene: int


@step
def put_link(packet: Pointer, slot: int, start: Vector, end: Vector) -> None:
    packet[_ORIGIN + slot], packet[_ORIGIN + PACKET + slot], packet[_ORIGIN + 2 * PACKET + slot] = start
    packet[_END + slot], packet[_END + PACKET + slot], packet[_END + 2 * PACKET + slot] = end


@step
def _point(packet: Pointer, at: int) -> Vector:
    return packet[at], packet[at + PACKET], packet[at + 2 * PACKET]


@step
def _points(packet: Pointer, at: int) -> Vector:
    return load(packet, at), load(packet, at + PACKET), load(packet, at + 2 * PACKET)


@step
def _fill_packet(tree: Tree, packet: Pointer, count: int, valid: Pointer) -> bool:
    """Complete the rays, and say whether they run close together."""
    for slot in range(count, PACKET):
        put_link(packet, slot, _point(packet, _ORIGIN), _point(packet, _END))
    origin = _point(packet, _ORIGIN)
    leader = minus(_point(packet, _END), origin)
    strays = 0
    for half in range(0, PACKET, WIDTH):
        direction = minus(_points(packet, _END + half), _points(packet, _ORIGIN + half))
        store(packet, _DIRECTION + half, direction[0])
        store(packet, _DIRECTION + PACKET + half, direction[1])
        store(packet, _DIRECTION + 2 * PACKET + half, direction[2])
        length_squared = dot(direction, direction)
        trim = 0.5 * tree.tolerance / sqrt(length_squared)
        store(packet, _T_NEAR + half, where(trim < 0.5, trim, 0.5))
        store(packet, _T_FAR + half, where(trim < 0.5, 1 - trim, 0.25))  # an empty range for a link too short
        store(packet, _TIME + half, splat(0))
        turn, apart = cross(direction, leader), minus(_points(packet, _ORIGIN + half), origin)
        spread = length_squared * _COHERENT_SINE_SQUARED
        strays |= bits((dot(turn, turn) > spread * dot(leader, leader)) | (dot(apart, apart) > spread))
    words = as_int32(packet)
    for slot in range(PACKET):
        valid[slot] = -1 if slot < count and packet[_T_NEAR + slot] < 0.5 else 0
        words[_MASK + slot], words[_ID + slot], words[_FLAGS + slot], words[_GEOMETRY + slot] = -1, 0, 0, -1
    return strays == 0


@subroutine
def settle(tree: Tree, engine: Engine, packet: Pointer, count: int, blockers: Pointer) -> None:
    """Find a blocker, or ``CLEAR``, for each of the first ``count`` links of a packet."""
    words, valid = as_int32(packet), on_stack(PACKET, np.int32)
    # Links that scatter gain nothing from a packet; the tree takes them one by one, faster.
    together = engine.scene != 0 and _fill_packet(tree, packet, count, valid)
    if together:
        arguments = on_stack(_ARGUMENT_WORDS, np.int32)
        for word in range(_ARGUMENT_WORDS):
            arguments[word] = 0
        arguments[_QUERY_FLAGS], arguments[_FEATURE_MASK] = _COHERENT, -1
        call_query(engine.intersect, valid, engine.scene, packet, arguments)
    for slot in range(count):
        blocker = CLEAR
        if not together or words[_GEOMETRY + slot] != -1:
            start, end = _point(packet, _ORIGIN + slot), _point(packet, _END + slot)
            if together:
                blocker = crossed_triangle(tree, words[_PRIMITIVE + slot] // WIDTH, make_segment(start, end))
            if blocker == CLEAR:
                blocker = find_blocker(tree, start, end)
        blockers[slot] = blocker
