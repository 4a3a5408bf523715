"""The distribution of a weighted sum of independent uniform variables.

The textbook formula divides an alternating sum by the product of the weights, and cancels
ruinously as a weight nears zero. Here the weights are taken off one at a time, largest first.
With R the sum of the rest, E[(x - R)₊ᵏ] is 0 below R's range and a polynomial in R's moments
above it. Only inside it is a difference needed, and there x is no larger than a few of the
weights by which it divides, so nothing cancels.
"""

import math

import numpy as np

from raylos._checks import FloatArray, IntArray


def weighted_uniform_cdf(total: FloatArray, weights: FloatArray) -> FloatArray:
    """P(Σ wᵢUᵢ ≤ total) for ``(N,)`` totals and ``(K, N)`` weights, none negative."""
    weights = np.sort(weights, axis=0)[::-1]
    count = len(weights)
    # For the weights from each place on: their sum, and the even central moments over j! of their variable.
    sums, moments = [np.zeros_like(total)], [[np.zeros_like(total)] * ((count - 1) // 2)]
    for weight in weights[::-1]:
        own = [(weight / 2) ** (2 * j) / math.factorial(2 * j + 1) for j in range(1, len(moments[0]) + 1)]
        rest = moments[0]
        sums.insert(0, sums[0] + weight)
        moments.insert(0, [own[j] + rest[j] + sum(own[i] * rest[j - 1 - i] for i in range(j)) for j in range(len(own))])

    upper = total > sums[0] / 2  # the distribution is symmetric, and its lower half takes fewer steps
    lower = _ramp(0, np.where(upper, sums[0] - total, total), np.arange(len(total)), weights, sums, moments)
    return np.where(upper, 1 - lower, lower)


def _ramp(
    k: int, x: FloatArray, rows: IntArray, weights: FloatArray, sums: list[FloatArray], moments: list[list[FloatArray]]
) -> FloatArray:
    """E[(x - R)₊ᵏ] / k! for some rows, where R is the sum from place k on."""
    if k == len(weights):
        return _power(np.maximum(x, 0), k)
    span = sums[k][rows]
    centred = x - span / 2
    value = _power(centred, k)
    for j in range(1, k // 2 + 1):
        value += moments[k][j - 1][rows] * _power(centred, k - 2 * j)
    value *= x > 0
    if len(inside := np.flatnonzero((x > 0) & (x < span))):
        weight, rest = weights[k][rows[inside]], (rows[inside], weights, sums, moments)
        value[inside] = (_ramp(k + 1, x[inside], *rest) - _ramp(k + 1, x[inside] - weight, *rest)) / weight
    return value


def _power(x: FloatArray, k: int) -> FloatArray:
    """xᵏ / k!"""
    value = np.full_like(x, 1 / math.factorial(k))
    for _ in range(k):
        value *= x
    return value
