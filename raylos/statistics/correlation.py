"""The correlation distance of a LOS map, so that geometry can calibrate a random field."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, as_finite, as_floats, random_generator
from raylos.errors import InputError, warn
from raylos.models.fields import los_field

_ROUNDS, _DRAWS = 3, 4


def correlation_distance(
    los: ArrayLike, x: ArrayLike, y: ArrayLike, tx: ArrayLike, *, kind: str = "anchor", seed: Any = 0
) -> float:
    """The ``correlation_distance`` at which a ``los_field`` varies in space as this map does.

    The map's own p(d) is taken off, and the lag is found at which what is left decorrelates to 1/e.
    Fields are then drawn with the same p(d) and gaps, and scaled until their lag is the same.

    Args:
        los: 1, 0 or NaN at ``(x[column], y[row])`` of a square grid, as in a ``LosMap``.
        tx: the transmitter.
    """
    values, columns, rows, site = (
        as_floats(los, "los"),
        as_finite(x, "x"),
        as_finite(y, "y"),
        as_finite(tx, "tx").ravel(),
    )
    if (
        columns.ndim != 1
        or values.shape != (rows.size, columns.size)
        or min(values.shape) < 8
        or len(site) not in (2, 3)
    ):
        raise InputError("los must have shape (len(y), len(x)), at least 8 × 8, and tx must be one point")
    spacing, known = abs(float(columns[1] - columns[0])), ~np.isnan(values)
    if (
        not np.allclose(np.abs(np.r_[np.diff(columns), np.diff(rows)]), spacing)
        or not np.isin(values[known], (0, 1)).all()
    ):
        raise InputError("los must hold 1, 0 or NaN, on a square grid")
    points = np.stack(np.broadcast_arrays(columns, rows[:, None]), axis=-1)[known]
    ring = (np.linalg.norm(points - site[:2], axis=1) / (4 * spacing)).astype(int)

    def by_ring(states: FloatArray) -> FloatArray:
        return (np.bincount(ring, states) / np.maximum(np.bincount(ring), 1))[ring]

    pairs = _radial_products(known.astype(float))

    def lag(states: FloatArray) -> float:
        residual = np.zeros(known.shape)
        residual[known] = states - by_ring(states)
        if not residual.any():
            raise InputError("the map has no correlation distance: at each distance it is all LOS or all NLOS")
        covariance = _radial_products(residual) / np.maximum(pairs, 1)
        falling = np.minimum.accumulate(covariance / covariance[0])
        return spacing * float(np.interp(-1 / np.e, -falling, np.arange(len(falling))))

    probability, wanted, rng = by_ring(values[known]), lag(values[known]), random_generator(seed)
    estimate = 2 * wanted
    for _ in range(_ROUNDS):
        fields = [los_field(kind, correlation_distance=estimate, seed=rng) for _ in range(_DRAWS)]
        estimate *= wanted / float(np.mean([lag((field(points) < probability).astype(float)) for field in fields]))
    if not 3 * spacing < estimate < spacing * min(values.shape) / 5:
        warn(
            f"a correlation distance of {estimate:.3g} m is poorly measured on this map; it needs finer cells or "
            "a wider area"
        )
    return estimate


def _radial_products(values: FloatArray) -> Any:
    """The sum of products of all pairs of cells, for each whole number of cells between them."""
    from scipy.signal import fftconvolve

    rows, columns = values.shape
    apart = np.hypot(np.arange(1 - columns, columns), np.arange(1 - rows, rows)[:, None]).round().astype(int)
    return np.bincount(apart.ravel(), fftconvolve(values, values[::-1, ::-1]).ravel())[: max(rows, columns) // 2]
