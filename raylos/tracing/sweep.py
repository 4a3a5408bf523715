"""The CPU kernels that run over a sheet of links: ``starts`` and ``ends`` of shape ``(rows, columns, 3)``."""

import numpy as np

from raylos._checks import MAX_COORDINATE, BoolArray, FloatArray, IntArray
from raylos.tracing.blockers import (
    CELLS,
    SHADOW_FLOATS,
    SHADOWS,
    Table,
    clear_table,
    direction_cells,
    remember,
    shadow_holds,
    shadow_in_cell,
)
from raylos.tracing.bvh import Tree
from raylos.tracing.fresnel import least_detour
from raylos.tracing.jit import kernel, step, subroutine
from raylos.tracing.native import Pointer, address_of, atomic_add, float32, lowest_bit, on_stack
from raylos.tracing.packets import PACKET, PACKET_FLOATS, Engine, put_link, settle
from raylos.tracing.segment import CLEAR, largest_part, near_scene, starts_lower
from raylos.tracing.simd import WIDTH, bits, load, store
from raylos.tracing.vectors import Vector, local_point
from raylos.tracing.work import TRACED, claim, refuse, stopped

_BLOCK = 256
_X, _Y, _Z, _CELL, _BLOCK_FLOATS = (_BLOCK * row for row in range(5))
_QUEUE_SIZE = PACKET + WIDTH
FEWEST_FOR_TABLE = 2048
_LARGEST = 4 * MAX_COORDINATE

# Remembering a blocker costs about as much as tracing. Proofs earn credit and remembering
# spends it, so the table stops learning in a scene whose triangles are too small to repay it.
_FIRST_CREDIT = 4096


@step
def _is_finite(p: Vector) -> bool:
    return abs(p[0]) + abs(p[1]) + abs(p[2]) < _LARGEST


@subroutine
def _trace_pairs(
    control: IntArray, tree: Tree, engine: Engine, starts: FloatArray, ends: FloatArray, los: BoolArray, span: Vector
) -> None:
    """Links that share no end. Each is traced from its lower end, where a blocker is likeliest."""
    row, first, last = span
    packet, blockers = on_stack(PACKET_FLOATS, np.float32), on_stack(PACKET, np.int32)
    for column in range(first, last, PACKET):
        count = min(PACKET, last - column)
        for slot in range(count):
            a, b = local_point(tree, starts, row, column + slot), local_point(tree, ends, row, column + slot)
            if not (_is_finite(a) and _is_finite(b)):
                refuse(control)
                return
            a32, b32 = near_scene(tree, a, b)
            if starts_lower(a32, b32):
                put_link(packet, slot, a32, b32)
            else:
                put_link(packet, slot, b32, a32)
        settle(tree, engine, packet, count, blockers)
        for slot in range(count):
            los[row, column + slot] = blockers[slot] == CLEAR
        if column % _BLOCK < PACKET and stopped(control):
            return
    atomic_add(control, TRACED, last - first)


@step
def _load_block(ends: FloatArray, row: int, first: int, count: int, tx: Vector, block: Pointer) -> None:
    """Each receiver as seen from the transmitter, padded to whole vectors."""
    line = ends[row, first : first + count]
    if line.strides[0] == 24 and line.strides[1] == 8:  # known strides let the compiler vectorise
        packed = address_of(line)
        for i in range(count):
            block[_X + i], block[_Y + i] = packed[3 * i] - tx[0], packed[3 * i + 1] - tx[1]
            block[_Z + i] = packed[3 * i + 2] - tx[2]
    else:
        for i in range(count):
            block[_X + i], block[_Y + i], block[_Z + i] = (line[i, 0] - tx[0], line[i, 1] - tx[1], line[i, 2] - tx[2])
    for i in range(count, (count + WIDTH - 1) // WIDTH * WIDTH):
        block[_X + i] = block[_Y + i] = block[_Z + i] = 0


@step
def _unproven(table: Table, block: Pointer, at: int, recent: int) -> tuple[int, int]:
    """A bit for each of eight receivers that no shadow holds, or -1 if one is not finite; and the shadow to try next.

    Receivers in order mostly lie in the shadow that held the ones before.
    """
    x, y, z = load(block, _X + at), load(block, _Y + at), load(block, _Z + at)
    if bits(~(abs(x) + abs(y) + abs(z) < _LARGEST)):
        return -1, recent
    unproven = shadow_holds(table, recent, x, y, z) ^ 0xFF
    if not unproven:
        return 0, recent
    store(block, _CELL + at, direction_cells(x, y, z))
    shadow = 0
    for slot in range(WIDTH):
        i = at + slot
        shadow = shadow_in_cell(table, np.int32(block[_CELL + i]), block[_X + i], block[_Y + i], block[_Z + i])
        unproven &= ~((shadow != 0) << slot)
    return unproven, shadow if shadow else recent


@subroutine
def _trace_fan(
    control: IntArray,
    tree: Tree,
    engine: Engine,
    starts: FloatArray,
    ends: FloatArray,
    los: BoolArray,
    span: Vector,
    table: Table,
    credit: int,
) -> int:
    """Links from one transmitter: only those that the table cannot prove blocked are traced.

    ``los`` is false on entry. Returns the credit that is left.
    """
    row, first, last = span
    packet, blockers = on_stack(PACKET_FLOATS, np.float32), on_stack(PACKET, np.int32)
    block = on_stack(_BLOCK_FLOATS, np.float32)
    columns, cells = on_stack(_QUEUE_SIZE, np.int64), on_stack(_QUEUE_SIZE, np.int64)
    tx, tx_local = ((starts[row, 0, 0], starts[row, 0, 1], starts[row, 0, 2]), local_point(tree, starts, row, 0))
    waiting, traced, recent = 0, 0, 0
    for column in range(first, last, _BLOCK):
        if stopped(control):
            break
        count = min(_BLOCK, last - column)
        _load_block(ends, row, column, count, tx, block)
        credit += count
        for at in range(0, count, WIDTH):
            unproven, recent = _unproven(table, block, at, recent)
            if unproven < 0:
                refuse(control)
                return credit
            while unproven and at + lowest_bit(unproven) < count:
                i = at + lowest_bit(unproven)
                columns[waiting], cells[waiting] = column + i, np.int32(block[_CELL + i])
                waiting, unproven, credit = waiting + 1, unproven & (unproven - 1), credit - 1
            while waiting >= PACKET or (waiting and column + at + WIDTH >= last):
                size = min(waiting, PACKET)
                for slot in range(size):
                    a, b = near_scene(tree, tx_local, local_point(tree, ends, row, columns[slot]))
                    put_link(packet, slot, a, b)
                settle(tree, engine, packet, size, blockers)
                for slot in range(size):
                    if blockers[slot] == CLEAR:
                        los[row, columns[slot]] = True
                    elif credit > 0:
                        recent, credit = (remember(table, tree, tx_local, cells[slot], blockers[slot]), credit - 1)
                traced, waiting = traced + size, waiting - size
                for slot in range(waiting):
                    columns[slot], cells[slot] = columns[size + slot], cells[size + slot]
    atomic_add(control, TRACED, traced)
    return credit


@kernel("los")
def trace_plain(
    control: IntArray, tree: Tree, engine: Engine, starts: FloatArray, ends: FloatArray, los: BoolArray
) -> None:
    """Set ``los``, which is false on entry, where the plain rule passes."""
    rows, columns = los.shape
    fans = starts.strides[1] == 0 and columns >= FEWEST_FOR_TABLE
    size = 1 if fans else 0
    table = Table(
        np.empty(size * CELLS, np.uint32),
        np.empty(size * SHADOWS * SHADOW_FLOATS, np.float32),
        np.empty(size * SHADOWS, np.int32),
    )
    table_row, credit = -1, 0
    while True:
        span = claim(control, rows, columns)
        row = span[0]
        if row < 0:
            return
        tx = local_point(tree, starts, row, 0)
        if fans and _is_finite(tx) and largest_part(tx) <= 2 * tree.reach:
            if row != table_row:
                clear_table(table)
                table_row, credit = row, _FIRST_CREDIT
            credit = _trace_fan(control, tree, engine, starts, ends, los, span, table, credit)
        else:
            _trace_pairs(control, tree, engine, starts, ends, los, span)


@kernel("los", "detours")
def trace_zones(
    control: IntArray,
    tree: Tree,
    starts: FloatArray,
    ends: FloatArray,
    los: BoolArray,
    limit: float,
    detours: FloatArray,
) -> None:
    """Visit the links that ``los`` marks.

    Write each one's least detour, up to ``limit``, to ``detours``; or, if that array is
    empty, unmark the links with a detour under the limit.
    """
    rows, columns = los.shape
    first_only, hint = detours.size == 0, -1
    while True:
        row, first, last = claim(control, rows, columns)
        if row < 0:
            return
        for block in range(first, last, _BLOCK):
            if stopped(control):
                return
            marks = los[row, block : min(block + _BLOCK, last)]
            for i in range(len(marks)):
                if not marks[i]:
                    continue
                a, b = local_point(tree, starts, row, block + i), local_point(tree, ends, row, block + i)
                detour, hint = least_detour(tree, a, b, limit, first_only, hint)
                if first_only:
                    marks[i] = detour >= float32(limit)
                else:
                    detours[row, block + i] = detour if detour < float32(limit) else limit
