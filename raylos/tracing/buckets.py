"""Sorting one transmitter's receivers into tiles, in one pass: each falls in a bucket, which is traced when full."""

from typing import Any, NamedTuple

import numpy as np

from raylos._checks import MAX_COORDINATE, FloatArray
from raylos.tracing.jit import step, subroutine
from raylos.tracing.native import Pointer, address_of, as_int32, float32
from raylos.tracing.occlusion import pad
from raylos.tracing.shaft import COLUMN, TILE, VALUE, X, Y, Z
from raylos.tracing.simd import WIDTH, splat, store
from raylos.tracing.vectors import Vector

LARGEST = 4 * MAX_COORDINATE
BLOCK = 256
_X, _Y, _Z, _BUCKET, BLOCK_FLOATS = (BLOCK * row for row in range(5))

MOST_BUCKETS = 1024
BUCKET_FLOATS = 4 * TILE + 16  # x, y, z and column of each receiver; and a line more, to spread them over the cache
_USUAL_LOAD = 0.6 * TILE
_SAMPLE = 61


class Cells(NamedTuple):
    """A grid of buckets; receivers beyond it fall in its outer ones."""

    low: Vector
    scale: Vector
    counts: Vector


@subroutine
def choose_cells(ends: FloatArray, span: Vector, tx: Vector) -> Cells:
    """Cubes that would hold a usual load each if the receivers filled their box evenly."""
    row, first, last = span
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for i in range(_SAMPLE):
        column = first + int((last - first - 1) * (1.0 if i == 1 else i * 0.6180339887 % 1))
        x, y, z = ends[row, column, 0] - tx[0], ends[row, column, 1] - tx[1], ends[row, column, 2] - tx[2]
        if abs(x) + abs(y) + abs(z) < LARGEST:
            low, high = (min(low[0], x), min(low[1], y), min(low[2], z)), (max(high[0], x), max(high[1], y), max(high[2], z))
    sizes = max(high[0] - low[0], 1e-9), max(high[1] - low[1], 1e-9), max(high[2] - low[2], 1e-9)
    wanted, side = min((last - first) / _USUAL_LOAD, MOST_BUCKETS), max(sizes[0], max(sizes[1], sizes[2]))
    counts = 1, 1, 1
    while True:
        side /= 1.05
        more = int(sizes[0] / side + 0.5), int(sizes[1] / side + 0.5), int(sizes[2] / side + 0.5)
        more = max(more[0], 1), max(more[1], 1), max(more[2], 1)
        if more[0] * more[1] * more[2] > wanted:
            break
        counts = more
    scale = float32(counts[0] / sizes[0]), float32(counts[1] / sizes[1]), float32(counts[2] / sizes[2])
    return Cells((float32(low[0]), float32(low[1]), float32(low[2])), scale, counts)


@step
def _cell(cells: Cells, axis: int, value: float) -> Any:
    place = (value - cells.low[axis]) * cells.scale[axis]
    place = place if place > 0 else float32(0)
    last = float32(cells.counts[axis] - 1)
    return np.int32(place if place < last else last)


@step
def load_block(ends: FloatArray, row: int, first: int, count: int, tx: Vector, cells: Cells, block: Pointer) -> bool:
    """Each receiver as seen from the transmitter, and its bucket. False if one is not finite."""
    line = ends[row, first : first + count]
    if line.strides[0] == 24 and line.strides[1] == 8:  # known strides let the compiler vectorise
        packed = address_of(line)
        for i in range(count):
            block[_X + i], block[_Y + i] = packed[3 * i] - tx[0], packed[3 * i + 1] - tx[1]
            block[_Z + i] = packed[3 * i + 2] - tx[2]
    else:
        for i in range(count):
            block[_X + i], block[_Y + i], block[_Z + i] = (line[i, 0] - tx[0], line[i, 1] - tx[1], line[i, 2] - tx[2])
    finite = True
    for i in range(count):
        x, y, z = block[_X + i], block[_Y + i], block[_Z + i]
        finite &= abs(x) + abs(y) + abs(z) < float32(LARGEST)
        layer = _cell(cells, 2, z) * cells.counts[1] + _cell(cells, 1, y)
        as_int32(block)[_BUCKET + i] = layer * cells.counts[0] + _cell(cells, 0, x)
    return finite


@step
def drop(block: Pointer, i: int, count: int, column: int, buckets: Pointer, loads: Pointer) -> tuple[int, int]:
    """Drop receivers from the ``i``th on, until a bucket fills. Return the next receiver, and that bucket or -1."""
    words, slots = as_int32(block), as_int32(buckets)
    while i < count:
        bucket = words[_BUCKET + i]
        held = loads[bucket]
        at = bucket * BUCKET_FLOATS + 4 * held
        slots[at], slots[at + 1], slots[at + 2], slots[at + 3] = words[_X + i], words[_Y + i], words[_Z + i], column + i
        loads[bucket], i = held + 1, i + 1
        if held == TILE - 1:
            return i, bucket
    return i, -1


@step
def empty_into(tile: Pointer, buckets: Pointer, loads: Pointer, bucket: int) -> int:
    at, count = bucket * BUCKET_FLOATS, loads[bucket]
    for i in range(count):
        tile[X + i], tile[Y + i], tile[Z + i] = buckets[at + 4 * i], buckets[at + 4 * i + 1], buckets[at + 4 * i + 2]
        tile[COLUMN + i] = np.int32(as_int32(buckets)[at + 4 * i + 3])
    for i in range(0, count, WIDTH):
        store(tile, VALUE + i, splat(0))
    pad(tile, count)
    loads[bucket] = 0
    return count
