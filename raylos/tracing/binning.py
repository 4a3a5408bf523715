"""Counting traced links by distance."""

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.tracing.jit import kernel
from raylos.tracing.native import on_stack
from raylos.tracing.work import claim

_BLOCK = 256


def bin_guide(edges: FloatArray) -> IntArray:
    """For each of many even steps from the first edge to the last, a bin at or before that step's."""
    steps = np.linspace(edges[0], edges[-1], max(4096, 4 * len(edges)) + 1)
    return np.searchsorted(edges[1:-1], steps - 1e-6 * (steps[1] - steps[0]), side="right").astype(np.int64)


@kernel()
def count_links(
    control: IntArray,
    tx: FloatArray,
    rx: FloatArray,
    los: BoolArray,
    edges: FloatArray,
    guide: IntArray,
    z_weight: float,
) -> IntArray:
    """``(T, bins, 2)`` counts of blocked and LOS links, binned as by ``numpy.histogram``."""
    bins = len(edges) - 1
    counts = np.zeros((len(tx), bins, 2), np.int64)
    distances = on_stack(_BLOCK, np.float64)
    low, high = edges[0], edges[bins]
    scale = (len(guide) - 1) / (high - low)
    while True:
        row, first, last = claim(control, len(tx), len(rx))
        if row < 0:
            return counts
        x, y, z = tx[row, 0], tx[row, 1], tx[row, 2]
        for block in range(first, last, _BLOCK):
            points, marks = rx[block : min(block + _BLOCK, last)], los[row, block:]
            for i in range(len(points)):
                dx, dy, dz = points[i, 0] - x, points[i, 1] - y, (points[i, 2] - z) * z_weight
                distances[i] = np.sqrt(dx * dx + dy * dy + dz * dz)
            for i in range(len(points)):
                if low <= distances[i] <= high:
                    place = guide[np.uint64((distances[i] - low) * scale)]
                    while distances[i] >= edges[np.uint64(place + 1)] and place < bins - 1:
                        place += 1
                    counts[row, np.uint64(place), np.uint64(marks[i])] += 1
