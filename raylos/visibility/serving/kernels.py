"""The two loops in which the choice of sites spends its time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray, IntArray
from raylos._jit import kernel


class Lists(NamedTuple):
    """Many lists of numbers, as the rows of a sparse array: list i is ``items[starts[i] : starts[i + 1]]``."""

    starts: IntArray
    items: NDArray[np.uint32]  # unsigned, so that numba does not test each for a negative index


@kernel(quick=True)
def sum_over_lists(lists: Lists, values: FloatArray) -> FloatArray:
    """For each list, the sum of the values that its items name."""
    sums = np.empty(len(lists.starts) - 1)
    for row in range(len(sums)):
        total = 0.0
        for item in lists.items[lists.starts[row] : lists.starts[row + 1]]:
            total += values[item]
        sums[row] = total
    return sums


@kernel("gains", quick=True)
def move_site(
    receivers: NDArray[np.uint32],
    step: int,
    sites_of: Lists,
    weights: FloatArray,
    worth: FloatArray,
    missing: IntArray,
    gains: FloatArray,
) -> int:
    """Add a site that serves these receivers if ``step`` is 1, or remove it if that is -1.

    Each receiver then lacks one site fewer or more, which may change what one more is worth to it. That change goes
    into the gain of every site that sees it. Returns how many entries were touched.
    """
    work = len(receivers)
    for receiver in receivers:
        before = worth[max(missing[receiver], 0)]
        missing[receiver] -= step
        change = (worth[max(missing[receiver], 0)] - before) * weights[receiver]
        if change:
            sites = sites_of.items[sites_of.starts[receiver] : sites_of.starts[receiver + 1]]
            for site in sites:
                gains[site] += change
            work += len(sites)
    return work
