"""Bounded Levenberg–Marquardt on many small problems at once.

A global search and a bootstrap each solve hundreds of problems of two to five unknowns. Stepping
them together in NumPy is about a hundred times quicker than calling SciPy for each.
"""

from collections.abc import Callable

import numpy as np

from raylos._checks import FloatArray, IntArray

# Takes (K, P) points and which problem each belongs to; gives (K, N) residuals.
Residuals = Callable[[FloatArray, IntArray], FloatArray]

_STEP = 1e-7
_LONGEST_MOVE = 2.0
_BATCH = 256


def costs(residuals: Residuals, points: FloatArray) -> FloatArray:
    """The sum of squares at each of ``(K, P)`` points."""
    batches = np.array_split(np.arange(len(points)), 1 + len(points) // _BATCH)
    return np.concatenate([(residuals(points[batch], batch) ** 2).sum(axis=1) for batch in batches])


def jacobian(residuals: Residuals, points: FloatArray, problems: IntArray, at_points: FloatArray) -> FloatArray:
    """``(K, P, N)`` slopes."""
    moves = _STEP * np.eye(points.shape[1])
    return np.stack([residuals(points + move, problems) - at_points for move in moves], axis=1) / _STEP


def descend(
    residuals: Residuals, starts: FloatArray, limits: FloatArray, iterations: int = 60
) -> tuple[FloatArray, FloatArray]:
    """A local minimum from each of ``(K, P)`` starts, and its cost.

    ``limits`` is ``(2, K, P)``, low then high; equal limits pin an unknown.
    """
    low, high = limits
    points = np.clip(starts, low, high)
    cost, damping = costs(residuals, points), np.full(len(points), 1e-3)
    identity = np.eye(points.shape[1])
    for active in np.array_split(np.arange(len(points)), 1 + len(points) // _BATCH):
        for _ in range(iterations if points.size else 0):
            x = points[active]
            errors = residuals(x, active)
            slopes = jacobian(residuals, x, active, errors)
            gradient = np.einsum("kpn,kn->kp", slopes, errors)
            free = ~(((x <= low[active]) & (gradient > 0)) | ((x >= high[active]) & (gradient < 0)))
            slopes *= free[:, :, None]
            curvature = slopes @ slopes.transpose(0, 2, 1)
            diagonal = np.einsum("kpp->kp", curvature)
            brake = damping[active, None] * (diagonal + 1e-4 * diagonal.max(axis=1, keepdims=True)) + 1e-30
            move = np.linalg.solve(curvature + brake[:, :, None] * identity, -(gradient * free)[:, :, None])[:, :, 0]
            longest = np.maximum(_LONGEST_MOVE, x / 4)  # a huge gain must be free to move as far as it is large
            trial = np.clip(x + move.clip(-longest, longest), low[active], high[active])
            gain = cost[active] - (trial_cost := (residuals(trial, active) ** 2).sum(axis=1))
            better = gain > 0
            points[active[better]], cost[active[better]] = trial[better], trial_cost[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 8.0), 1e-9)
            settled = np.where(better, gain < 1e-10 * trial_cost, damping[active] > 1e5)
            if not len(active := active[~settled]):
                break
    return points, cost
