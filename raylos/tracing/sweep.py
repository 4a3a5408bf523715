"""The CPU kernel, which runs over a sheet of links: ``starts`` and ``ends`` of shape ``(rows, columns, 3)``.

Links from one transmitter are sorted into tiles and settled a tile at a time. What a tile leaves
unsettled, and links that share no end, wait in a queue and are traced alone.
"""

from typing import Any, NamedTuple

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.tracing import buckets
from raylos.tracing.buckets import BLOCK, BLOCK_FLOATS, BUCKET_FLOATS, LARGEST, MOST_BUCKETS
from raylos.tracing.bvh import Tree
from raylos.tracing.fresnel import least_detour
from raylos.tracing.jit import kernel, step, subroutine
from raylos.tracing.native import Pointer, atomic_add, float32, line_in, on_stack
from raylos.tracing.occlusion import clear_links
from raylos.tracing.packets import PACKET, PACKET_FLOATS, Engine, link_in, put_link, trace_packet, verdict
from raylos.tracing.segment import largest_part, near_scene, to_float32
from raylos.tracing.shaft import COLUMN, HINT_INTS, HINTS, TILE, TILE_FLOATS, VALUE
from raylos.tracing.simd import WIDTH
from raylos.tracing.stream import STREAM, STREAM_FLOATS, add_link, is_clear, trace_stream
from raylos.tracing.vectors import Vector, local_point
from raylos.tracing.work import TRACED, claim, refuse, stopped
from raylos.tracing.zones import FAILED, find_detours

FEWEST_FOR_TILES = 1024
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


@step
def _finish(job: Job, row: int, column: int, hint: int) -> int:
    """Apply the Fresnel rule, if any, to one link that passed the plain one."""
    detour = float32(0)
    if job.limit:
        a, b = local_point(job.tree, job.starts, row, column), local_point(job.tree, job.ends, row, column)
        detour, hint = least_detour(job.tree, a, b, job.limit, not job.detours.size, hint)
    _write(job, row, column, detour)
    return hint


@subroutine
def _trace_alone(job: Job, span: Vector, queue: Pointer, start: int, end: int) -> None:
    """Up to ``STREAM`` links of the queue, which holds columns counted from the span's first."""
    (row, first, _), tree = span, job.tree
    packet = on_stack(PACKET_FLOATS, np.float32)
    streamed, clear = on_stack(STREAM, np.int64), on_stack(STREAM, np.int64)
    streaming = passed = 0
    for at in range(start, end, PACKET):
        count = min(PACKET, end - at)
        for slot in range(count):
            column = first + np.int64(queue[at + slot])
            a, b = local_point(tree, job.starts, row, column), local_point(tree, job.ends, row, column)
            if not (_is_finite(a) and _is_finite(b)):
                refuse(job.control)
                return
            put_link(packet, slot, *near_scene(tree, a, b))
        together = trace_packet(tree, job.engine, packet, count)
        for slot in range(count):
            column, found = first + np.int64(queue[at + slot]), verdict(tree, packet, slot) if together else 0
            if found > 0:
                clear[passed], passed = column, passed + 1
            elif found == 0:
                add_link(job.records, streaming, *link_in(packet, slot))
                streamed[streaming], streaming = column, streaming + 1
    trace_stream(tree, job.records, streaming)
    for slot in range(streaming):
        clear[passed] = streamed[slot]
        passed += is_clear(job.records, slot)
    hint = -1
    for i in range(passed):
        hint = _finish(job, row, clear[i], hint)
        if job.limit and stopped(job.control):
            break
    atomic_add(job.control, TRACED, end - start)


@subroutine
def _trace_tile(job: Job, span: Vector, tile: Pointer, count: int, hints: Any, queue: Pointer, queued: int) -> int:
    """Return the queue's length, which is left under ``STREAM``."""
    row, first, _ = span
    tx = local_point(job.tree, job.starts, row, 0)
    count, queued = clear_links(job.tree, to_float32(tx), tile, count, hints[0], queue, queued)
    if not job.limit:
        for i in range(count):
            job.los[row, first + np.int64(tile[COLUMN + i])] = True
    elif count:
        done = find_detours(job.tree, tx, job.ends, span, tile, count, job.limit, not job.detours.size, hints[1])
        hint = -1
        for i in range(count):
            if done:
                _write(job, row, first + np.int64(tile[COLUMN + i]), tile[VALUE + i])
            elif tile[VALUE + i] != FAILED and not stopped(job.control):
                hint = _finish(job, row, first + np.int64(tile[COLUMN + i]), hint)
    while queued >= STREAM:
        _trace_alone(job, span, queue, queued - STREAM, queued)
        queued -= STREAM
    return queued


@subroutine
def _trace_fan(job: Job, span: Vector, store: Pointer, queue: Pointer) -> None:
    row, first, last = span
    block, tile = on_stack(BLOCK_FLOATS, np.float32), on_stack(TILE_FLOATS, np.float32)
    loads, hints = on_stack(MOST_BUCKETS, np.int32), (on_stack(HINT_INTS, np.int32), on_stack(HINT_INTS, np.int32))
    tx = job.starts[row, 0, 0], job.starts[row, 0, 1], job.starts[row, 0, 2]
    cells = buckets.choose_cells(job.ends, span, tx)
    used = cells.counts[0] * cells.counts[1] * cells.counts[2]
    for bucket in range(used):
        loads[bucket] = 0
    queued = hints[0][HINTS] = hints[1][HINTS] = 0
    for column in range(first, last, BLOCK):
        count, i = min(BLOCK, last - column), 0
        if not buckets.load_block(job.ends, row, column, count, tx, cells, block):
            refuse(job.control)
            return
        while i < count:
            i, full = buckets.drop(block, i, count, column - first, store, loads)
            if full >= 0 and not stopped(job.control):
                queued = _trace_tile(job, span, tile, buckets.empty_into(tile, store, loads, full), hints, queue, queued)
            elif full >= 0:
                return
    for bucket in range(used):
        if loads[bucket] and not stopped(job.control):
            queued = _trace_tile(job, span, tile, buckets.empty_into(tile, store, loads, bucket), hints, queue, queued)
    _trace_alone(job, span, queue, 0, queued)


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
) -> Any:
    """Fill ``detours``, or if that is empty ``los``; either is zero on entry. See ``Job``."""
    rows, columns = los.shape
    fans = starts.strides[1] == 0 and columns >= FEWEST_FOR_TILES
    memory = np.empty(STREAM_FLOATS * min(columns, STREAM) // STREAM + 16, np.float32)
    store = np.empty(fans * MOST_BUCKETS * BUCKET_FLOATS + 16, np.float32)
    job = Job(control, tree, engine, starts, ends, los, limit, detours, line_in(memory))
    queue = on_stack(_QUEUE_FLOATS, np.float32)
    while True:
        span = row, first, last = claim(control, rows, columns)
        if row < 0:
            return len(memory) + len(store)  # which keeps them from being freed while their addresses are in use
        tx = local_point(tree, starts, row, 0)
        if fans and _is_finite(tx) and largest_part(tx) <= 2 * tree.reach:
            _trace_fan(job, span, line_in(store), queue)
            continue
        for start in range(0, last - first, STREAM):
            count = min(STREAM, last - first - start)
            for i in range(count):
                queue[i] = start + i
            if not stopped(control):
                _trace_alone(job, span, queue, 0, count)
