"""An upper bound on the share that any choice of so many sites can serve, by Lagrangian relaxation.

Give each receiver a *price* p between 0 and its weight w, and let each of the n sites that it needs earn p / n for
seeing it. A receiver that is served has paid its sites at least p, so its weight is no more than that plus w - p. So
no choice serves more than the sum of all w - p, and the earnings of the candidates that earn most.

That holds for any prices. Subgradient steps look for low ones: a receiver that the top earners see more often than it
needs gets cheaper, and one that they miss gets dearer.
"""

import numpy as np

from raylos._checks import IntArray
from raylos.visibility.serving.kernels import sum_over_lists
from raylos.visibility.serving.search import Problem

_WORK = 1_000_000_000  # entries that the steps may touch
_FEWEST_STEPS, _MOST_STEPS = 12, 300
_MEMORY = 0.6  # the share of the last step's direction that is kept, which damps the zigzag
_PATIENCE = 10  # steps with no better bound, after which the steps are halved
_TIGHT = 1e-9


def upper_bound(problem: Problem, count: int, chosen: IntArray) -> float:
    """The most that ``count`` candidates could serve, as a share. ``chosen`` are the best that are known."""
    counts = problem.counts(chosen)
    achieved = problem.share(counts)
    already = problem.share(np.zeros_like(counts))
    count = min(count, problem.candidates)

    # Only the receivers that are not served yet, but could be, have a price. It is held as a share of the weight.
    needed = np.maximum(problem.needed, 1)
    is_open = (problem.needed > 0) & (needed <= np.minimum(np.diff(problem.sites_of.starts), count))
    weights = np.where(is_open, problem.weights / problem.weights.sum(), 0.0)
    prices = np.minimum(needed / (counts + 1.0), 1.0) ** 2

    best = already + weights.sum()
    direction = np.zeros(len(weights))
    pace, idle_steps = 1.0, 0
    for _ in range(int(np.clip(_WORK // max(problem.sight.nnz, 1), _FEWEST_STEPS, _MOST_STEPS))):
        if best <= achieved + _TIGHT:
            break
        paid = weights * prices
        earnings = sum_over_lists(problem.receivers_of, paid / needed)
        top = np.argpartition(earnings, -count)[-count:]
        bound = already + weights.sum() - paid.sum() + earnings[top].sum()
        idle_steps = 0 if bound < best else idle_steps + 1
        best = min(best, bound)
        if idle_steps == _PATIENCE:
            pace, idle_steps = pace / 2, 0

        # Polyak's step: far enough to reach the known share, if the bound went on falling at this rate.
        direction = _MEMORY * direction + (1 - _MEMORY) * (1 - problem.counts(top) / needed)
        is_free = np.where(direction > 0, prices < 1, prices > 0)
        steepness = float(weights @ (direction * is_free) ** 2)
        if not steepness:
            break
        prices = np.clip(prices + pace * (bound - achieved) / steepness * direction, 0, 1)
    return float(np.clip(best, achieved, 1.0))
