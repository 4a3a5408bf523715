"""The CPU kernel, which runs over a sheet of links: ``starts`` and ``ends`` of shape ``(rows, columns, 3)``.

Links from one transmitter are sorted into tiles and settled a tile at a time. What a tile leaves
unsettled, and links that share no end, wait in a queue and are traced alone.
"""

from typing import NamedTuple

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.tracing.cpu.machine.jit import kernel, section, step, subroutine
from raylos.tracing.cpu.machine.memory import (
    CACHE_LINE,
    Pointer,
    atomic_add,
    float32,
    line_in,
    lowest_bit,
    moved,
    on_stack,
)
from raylos.tracing.cpu.machine.simd import WIDTH
from raylos.tracing.cpu.machine.threads import (
    GROUP,
    LARGEST_GROUP,
    LONGEST_SPAN,
    TRACED,
    claim,
    place_of,
    refuse,
    stopped,
)
from raylos.tracing.cpu.rules.fresnel import least_detour
from raylos.tracing.cpu.rules.plain import largest_part, near_scene, to_float32
from raylos.tracing.cpu.rules.vectors import Vector, local_point
from raylos.tracing.cpu.scattered import RECORD, STREAM, add_link, is_clear, trace_stream
from raylos.tracing.cpu.tiles import sorting
from raylos.tracing.cpu.tiles.shadows import clear_links, hand_on
from raylos.tracing.cpu.tiles.shafts import HINT_INTS, LINK, TILE, TILE_FLOATS, VALUE
from raylos.tracing.cpu.tiles.sorting import BLOCK, BLOCK_FLOATS, BUCKET_FLOATS, LARGEST, MOST_BUCKETS
from raylos.tracing.cpu.tiles.zones import FAILED, find_detours
from raylos.tracing.embree.packets import (
    PACKET,
    PACKET_FLOATS,
    PASSED,
    UNSETTLED,
    Engine,
    link_in,
    put_link,
    trace_packet,
    verdict,
)
from raylos.tracing.tree.layout import Tree

FEWEST_FOR_TILES = 1024
_ALL_HINTS = 2 * LARGEST_GROUP * HINT_INTS  # for the two rules of each transmitter
_QUEUE_FLOATS = STREAM + TILE + WIDTH


class Job(NamedTuple):
    """With a ``limit``, clear links get the Fresnel test: their least detours go to ``detours``, if that has room."""

    control: IntArray
    tree: Tree
    engine: Engine
    starts: FloatArray
    ends: FloatArray
    los: BoolArray
    limit: float
    detours: FloatArray
    records: Pointer


@step
def _is_finite(p: Vector) -> bool:
    return abs(p[0]) + abs(p[1]) + abs(p[2]) < LARGEST


@step
def _write(job: Job, row: int, column: int, detour: float) -> None:
    """The result of a link that passed the plain rule."""
    if job.detours.size:
        job.detours[row, column] = detour if detour < float32(job.limit) else job.limit
    else:
        job.los[row, column] = detour >= float32(job.limit)


@subroutine
def _finish(job: Job, span: Vector, links: Pointer, count: int) -> None:
    """Apply the Fresnel rule, if any, to each of some links that passed the plain one."""
    detour, hint = float32(0), np.int64(-1)
    for i in range(count):
        row, column = place_of(span, links[i])
        if job.limit and not stopped(job.control):
            a, b = local_point(job.tree, job.starts, row, column), local_point(job.tree, job.ends, row, column)
            detour, hint = least_detour(job.tree, a, b, job.limit, not job.detours.size, hint)
        _write(job, row, column, detour)


@subroutine
def _trace_alone(job: Job, span: Vector, queue: Pointer, end: int) -> int:
    """Trace the queue's last ``STREAM`` links, and return how many are left."""
    tree, start, packet = job.tree, max(end - STREAM, 0), on_stack(PACKET_FLOATS, np.float32)
    streamed, clear = on_stack(STREAM, np.float32), on_stack(STREAM, np.float32)
    streaming = passed = np.int64(0)
    for at in range(start, end, PACKET):
        count = min(PACKET, end - at)
        for slot in range(count):
            row, column = place_of(span, queue[at + slot])
            a, b = local_point(tree, job.starts, row, column), local_point(tree, job.ends, row, column)
            if not (_is_finite(a) and _is_finite(b)):
                refuse(job.control)
                return 0
            put_link(packet, slot, *near_scene(tree, a, b))
        together = trace_packet(tree, job.engine, packet, count)
        for slot in range(count):
            found = verdict(tree, packet, slot) if together else UNSETTLED
            if found == PASSED:
                clear[passed], passed = queue[at + slot], passed + 1
            elif found == UNSETTLED:
                add_link(job.records, streaming, *link_in(packet, slot))
                streamed[streaming], streaming = queue[at + slot], streaming + 1
    trace_stream(tree, job.records, streaming)
    for slot in range(streaming):
        clear[passed] = streamed[slot]
        passed += is_clear(job.records, slot)
    _finish(job, span, clear, passed)
    atomic_add(job.control, TRACED, end - start)
    return start


@section
def _test_zones(job: Job, span: Vector, tx: Vector, tile: Pointer, count: int, hints: Pointer) -> int:
    """Write the tile's results, and return how many links, moved to its front, must be tested alone."""
    done, left = find_detours(job.tree, tx, job.ends, span, tile, count, job.limit, not job.detours.size, hints), 0
    for i in range(count):
        if done:
            _write(job, *place_of(span, tile[LINK + i]), tile[VALUE + i])
        elif tile[VALUE + i] != FAILED:
            tile[LINK + left], left = tile[LINK + i], left + 1
    return left


@subroutine
def _trace_bucket(
    job: Job, span: Vector, store: Pointer, bucket: int, held: int, hints: Pointer, queue: Pointer, queued: int
) -> int:
    """A tile for each transmitter of the group. Return the queue's length, which is left under ``STREAM``."""
    tile = on_stack(TILE_FLOATS, np.float32)
    for member in range(min(job.control[GROUP], len(job.los) - span[0])):
        if stopped(job.control):
            return 0
        tx = local_point(job.tree, job.starts, span[0] + member, 0)
        sorting.fill_tile(tile, store, bucket, held, to_float32(tx), member * LONGEST_SPAN)
        if _is_finite(tx) and largest_part(tx) <= 2 * job.tree.reach:
            own = moved(hints, 2 * member * HINT_INTS)
            count, queued = clear_links(job.tree, to_float32(tx), tile, held, own, queue, queued)
            if job.limit and count:
                count = _test_zones(job, span, tx, tile, count, moved(own, HINT_INTS))
            _finish(job, span, moved(tile, LINK), count)
        else:  # too far away for float32
            queued = hand_on(tile, held, queue, queued)
        while queued >= STREAM:
            queued = _trace_alone(job, span, queue, queued)
    return queued


@section
def _trace_fans(job: Job, span: Vector, store: Pointer, queue: Pointer) -> None:
    row, first, last = span
    block, loads = on_stack(BLOCK_FLOATS, np.float32), on_stack(MOST_BUCKETS, np.int32)
    cells, hints = sorting.choose_cells(job.ends, span, job.tree.origin), on_stack(_ALL_HINTS, np.int32)
    used, queued = cells.counts[0] * cells.counts[1] * cells.counts[2], np.int64(0)
    for i in range(used):
        loads[i] = 0
    for i in range(_ALL_HINTS):
        hints[i] = 0
    for column in range(first, last, BLOCK):
        count = min(BLOCK, last - column)
        if not sorting.load_block(job.ends, row, column, count, column - first, job.tree.origin, cells, block):
            refuse(job.control)
            return
        runs, start = sorting.runs_in(block, count), np.int64(0)
        while runs:
            end = lowest_bit(runs) + 1
            full = sorting.drop(block, start, end, store, loads)
            runs, start = runs & (runs - 1), end
            if full >= 0:
                queued, loads[full] = _trace_bucket(job, span, store, full, loads[full], hints, queue, queued), 0
    for bucket in range(used):
        if loads[bucket]:
            queued = _trace_bucket(job, span, store, bucket, loads[bucket], hints, queue, queued)
    _trace_alone(job, span, queue, queued)


@section
def _trace_pairs(job: Job, span: Vector, queue: Pointer) -> None:
    row, first, last = span
    queued = np.int64(0)
    for member in range(min(job.control[GROUP], len(job.los) - row)):
        for column in range(last - first):
            queue[queued], queued = member * LONGEST_SPAN + column, queued + 1
            if queued == STREAM:
                if stopped(job.control):
                    return
                queued = _trace_alone(job, span, queue, queued)
    _trace_alone(job, span, queue, queued)


@kernel("los", "detours")
def trace_links(
    control: IntArray,
    tree: Tree,
    engine: Engine,
    starts: FloatArray,
    ends: FloatArray,
    los: BoolArray,
    limit: float,
    detours: FloatArray,
) -> int:
    """Fill ``detours``, or if that is empty ``los``; either is zero on entry. See ``Job``."""
    rows, columns = los.shape
    fans = starts.strides[1] == 0 and columns >= FEWEST_FOR_TILES
    memory = np.empty(RECORD * min(rows * columns, STREAM) + CACHE_LINE, np.float32)
    store = np.empty(fans * MOST_BUCKETS * BUCKET_FLOATS + CACHE_LINE, np.float32)
    job = Job(control, tree, engine, starts, ends, los, limit, detours, line_in(memory))
    queue = on_stack(_QUEUE_FLOATS, np.float32)
    while True:
        span = claim(control, rows, columns)
        if span[0] < 0:
            return len(memory) + len(store)  # which keeps them from being freed while their addresses are in use
        if fans:
            _trace_fans(job, span, line_in(store), queue)
        else:
            _trace_pairs(job, span, queue)
