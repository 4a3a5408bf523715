"""Which calls with NumPy arrays ``auto`` gives to the GPU.

The bus decides most of this. A point is 24 bytes, and a desktop's CPU traces several of a fan's links in the time that
those take, so the GPU gains only where each point serves many links. And a small job never wins back the start of
CUDA. The limits are estimates from the counts in docs/cuda.md; no GPU was timed.
"""

import numpy as np

from raylos._checks import FloatArray
from raylos.tracing.interface.broadcasting import spread_sample

FEWEST_LINKS = 1 << 28
FEWEST_CELLS = 1 << 24  # of a map; the CPU would have to make each one's point too
_FEWEST_LINKS_PER_POINT = 32

# The share of links that are in range is judged from so many of each end.
_SAMPLED_SITES = 64
_SAMPLED_RECEIVERS = 4096


def links_suit_gpu(links: float, *ends: FloatArray) -> bool:
    """Whether a call is large, and each of the points that must go up serves many of its links."""
    points = sum(points.size // 3 for points in ends)
    return links >= max(FEWEST_LINKS, _FEWEST_LINKS_PER_POINT * points)


def links_in_range_suit_gpu(tx: FloatArray, rx: FloatArray, reach: float) -> bool:
    """The same for the links from each of ``(T, 3)`` sites to those of ``(R, 3)`` receivers that are within reach."""
    pairs = len(tx) * len(rx)
    if not links_suit_gpu(pairs, tx, rx):
        return False
    sites, receivers = spread_sample(tx, _SAMPLED_SITES), spread_sample(rx, _SAMPLED_RECEIVERS)
    with np.errstate(all="ignore"):  # a bad point is refused later, by name
        in_range = np.linalg.norm(sites[:, None, :2] - receivers[:, :2], axis=2) <= reach
    return links_suit_gpu(pairs * in_range.mean(), tx, rx)


def map_suits_gpu(sites: int, cells: int) -> bool:
    """A map's points are made on the device, so only its size matters."""
    return cells >= FEWEST_CELLS or sites * cells >= FEWEST_LINKS
