"""Sorting receivers into tiles, in one pass: each falls in a bucket, which is traced when full."""

from typing import Any, NamedTuple

import numpy as np

from raylos._checks import MAX_COORDINATE, FloatArray
from raylos.tracing.cpu.machine.jit import step, subroutine
from raylos.tracing.cpu.machine.memory import Pointer, address_of, float32
from raylos.tracing.cpu.machine.simd import WIDTH, bits, load, splat, store
from raylos.tracing.cpu.rules.vectors import Vector
from raylos.tracing.cpu.tiles.shadows import pad
from raylos.tracing.cpu.tiles.shafts import LINK, TILE, VALUE, X, Y, Z

LARGEST = 4 * MAX_COORDINATE
BLOCK = 64  # the bits of an integer
_X, _Y, _Z, _COLUMN, _BUCKET, BLOCK_FLOATS = ((BLOCK + 2 * WIDTH) * row for row in range(6))

MOST_BUCKETS = 1024
BUCKET_FLOATS = VALUE + 16  # a tile's first four rows; and a cache line more, to spread them over the cache
_USUAL_LOAD = 0.5 * TILE
_SAMPLE = 61


class Cells(NamedTuple):
    """A grid of buckets; receivers beyond it fall in its outer ones."""

    low: Vector
    scale: Vector
    counts: Vector


@subroutine
def choose_cells(ends: FloatArray, span: Vector, origin: Vector) -> Cells:
    """Cubes that would hold a usual load each if the receivers filled their box evenly."""
    row, first, last = span
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for i in range(_SAMPLE):
        column = first + int((last - first - 1) * (1.0 if i == 1 else i * 0.6180339887 % 1))
        x, y, z = ends[row, column, 0] - origin[0], ends[row, column, 1] - origin[1], ends[row, column, 2] - origin[2]
        if abs(x) + abs(y) + abs(z) < LARGEST:
            low, high = (
                (min(low[0], x), min(low[1], y), min(low[2], z)),
                (max(high[0], x), max(high[1], y), max(high[2], z)),
            )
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
    return np.trunc(place if place < last else last)


@step
def load_block(
    ends: FloatArray, row: int, first: int, count: int, offset: int, origin: Vector, cells: Cells, block: Pointer
) -> bool:
    """Each receiver about the tree's origin, and its bucket. False if one is not finite."""
    line = ends[row, first : first + count]
    if line.strides[0] == 24 and line.strides[1] == 8:  # known strides let the compiler vectorise
        packed = address_of(line)
        for i in range(count):
            block[_X + i], block[_Y + i] = packed[3 * i] - origin[0], packed[3 * i + 1] - origin[1]
            block[_Z + i] = packed[3 * i + 2] - origin[2]
    else:
        for i in range(count):
            block[_X + i], block[_Y + i], block[_Z + i] = (
                line[i, 0] - origin[0],
                line[i, 1] - origin[1],
                line[i, 2] - origin[2],
            )
    finite = True
    for i in range(count):
        x, y, z = block[_X + i], block[_Y + i], block[_Z + i]
        finite &= abs(x) + abs(y) + abs(z) < float32(LARGEST)
        layer = _cell(cells, 2, z) * float32(cells.counts[1]) + _cell(cells, 1, y)
        block[_BUCKET + i] = layer * float32(cells.counts[0]) + _cell(cells, 0, x)
        block[_COLUMN + i] = np.int32(offset + i)
    return finite


@step
def runs_in(block: Pointer, count: int) -> int:
    """A bit for each receiver that ends a run of up to eight with one bucket."""
    ends = 0
    for at in range(0, BLOCK, WIDTH):
        this, following = load(block, _BUCKET + at), load(block, _BUCKET + at + 1)
        ends |= (bits((this < following) | (this > following)) | 1 << (WIDTH - 1)) << at
    last = 1 << (count - 1)
    return ends & (last - 1) | last


@step
def drop(block: Pointer, start: int, end: int, buckets: Pointer, loads: Pointer) -> int:
    """Add a run of receivers to its bucket. Return that bucket if it is now full, else -1."""
    bucket: Any = np.int32(block[_BUCKET + start])
    at = bucket * BUCKET_FLOATS + loads[bucket]
    store(buckets, at + X, load(block, _X + start))
    store(buckets, at + Y, load(block, _Y + start))
    store(buckets, at + Z, load(block, _Z + start))
    store(buckets, at + LINK, load(block, _COLUMN + start))
    loads[bucket] += end - start
    return bucket if loads[bucket] > TILE - WIDTH else -1


@step
def fill_tile(tile: Pointer, buckets: Pointer, bucket: int, count: int, tx: Vector, first_link: int) -> None:
    """A bucket's receivers as one transmitter sees them, with ``first_link`` added to their columns."""
    for i in range(0, count, WIDTH):
        at = bucket * BUCKET_FLOATS + i
        store(tile, X + i, load(buckets, at + X) - tx[0])
        store(tile, Y + i, load(buckets, at + Y) - tx[1])
        store(tile, Z + i, load(buckets, at + Z) - tx[2])
        store(tile, LINK + i, load(buckets, at + LINK) + first_link)
        store(tile, VALUE + i, splat(0))
    pad(tile, count)
