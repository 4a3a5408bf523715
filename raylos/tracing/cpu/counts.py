"""Counting traced links by distance."""

import numpy as np
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.tracing.cpu.machine.jit import kernel, step, subroutine
from raylos.tracing.cpu.machine.memory import Pointer, address_of, float32, on_stack
from raylos.tracing.cpu.machine.threads import GROUP, claim
from raylos.tracing.cpu.rules.vectors import Vector, minus, point_at, put_point

_BLOCK = 256
_BLOCK_SIZE = 3 * _BLOCK
_STEPS = 1 << 15
_COPIES = 4  # of the counts, so that neighbours in one bin need not wait for each other


def bin_guide(edges: FloatArray) -> NDArray[np.int32]:
    """The bin of each of many even steps of distance from 0, or -1 if the step is within float32 rounding of an edge.

    A distance outside the edges has the bin after the last, and the last step holds all that are longer.
    """
    ends = np.append(np.arange(_STEPS + 2) * max(edges[-1], 1e-9) / _STEPS, np.inf)
    first, last = np.searchsorted(edges, ends[:-1] * (1 - 1e-6) - 1e-15), np.searchsorted(edges, ends[1:] * (1 + 1e-6))
    return np.where(first == last, (first - 1) % len(edges), -1).astype(np.int32)


@step
def _squared(site: Vector, block: Pointer, i: int, z_weight: float) -> float:
    x, y, z = minus(point_at(block, i, _BLOCK), site)
    return x * x + y * y + z * z * z_weight


@subroutine
def _exact_bin(edges: FloatArray, distance: float) -> int:
    low, high = 0, len(edges) - 1
    if not edges[low] <= distance <= edges[high]:
        return high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if distance >= edges[middle] else (low, middle)
    return low


@step
def _tally(
    site: Vector,
    block: Pointer,
    count: int,
    marks: Pointer,
    edges: FloatArray,
    guide: NDArray[np.int32],
    z_weight: float,
    steps: Pointer,
    tally: Pointer,
) -> None:
    scale = float32(_STEPS / max(edges[len(edges) - 1], 1e-9))
    for i in range(count):
        position = np.sqrt(float32(_squared(site, block, i, z_weight))) * scale
        steps[i] = np.int32(position if position < float32(_STEPS + 1) else float32(_STEPS + 1))
    for i in range(count):
        place = np.int64(guide[steps[i]])
        if place < 0:
            place = _exact_bin(edges, np.sqrt(_squared(site, block, i, z_weight)))
        tally[(2 * place + marks[i]) * _COPIES + (i & (_COPIES - 1))] += 1


@kernel()
def count_links(
    control: IntArray,
    tx: FloatArray,
    rx: FloatArray,
    los: BoolArray,
    edges: FloatArray,
    guide: NDArray[np.int32],
    z_weight: float,
) -> IntArray:
    """``(T, bins, 2)`` counts of blocked and LOS links, binned as by ``numpy.histogram``."""
    bins = len(edges) - 1
    counts, tallies = np.zeros((len(tx), bins, 2), np.int64), np.zeros((control[GROUP], bins + 1, 2, _COPIES), np.int32)
    block, steps = on_stack(_BLOCK_SIZE, np.float64), on_stack(_BLOCK, np.uint32)
    while True:
        row, first, last = claim(control, len(tx), len(rx))
        if row < 0:
            return counts
        group = min(control[GROUP], len(tx) - row)
        for start in range(first, last, _BLOCK):
            count = min(_BLOCK, last - start)
            for i in range(count):
                put_point(block, i, _BLOCK, (rx[start + i, 0], rx[start + i, 1], rx[start + i, 2]))
            for member in range(group):
                site = tx[row + member, 0], tx[row + member, 1], tx[row + member, 2]
                marks, tally = address_of(los[row + member, start:]), address_of(tallies[member])
                _tally(site, block, count, marks, edges, guide, z_weight, steps, tally)
        for member, place, state, copy in np.ndindex(group, bins, 2, _COPIES):
            counts[row + member, place, state] += tallies[member, place, state, copy]
        tallies[:] = 0
