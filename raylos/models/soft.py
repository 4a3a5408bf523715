"""Soft transitions between LOS and NLOS.

A map is a 2D array on a square grid, 1 or true for LOS, traced or drawn. Cells that are NaN, such
as buildings, belong to neither state and make no boundary of their own.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, Frequency, as_finite, as_floats, number, wavelength
from raylos.errors import InputError

__all__ = ["boundaries", "signed_distance", "soft_los", "soft_state"]


def _states(los: ArrayLike) -> tuple[BoolArray, BoolArray]:
    """Each cell's state, or that of the nearest cell that has one; and which have none."""
    from scipy.ndimage import distance_transform_edt

    values = as_floats(los, "los")
    gaps = np.isnan(values)
    if values.ndim != 2 or min(values.shape) < 2 or gaps.all() or not (gaps | (values == 0) | (values == 1)).all():
        raise InputError(f"los must be a map, at least 2 × 2, of 1 and 0; got shape {values.shape}")
    if gaps.any():
        values = values[tuple(distance_transform_edt(gaps, return_distances=False, return_indices=True))]
    return values == 1, gaps


def _contours(states: BoolArray) -> list[FloatArray]:
    import contourpy

    return contourpy.contour_generator(z=states.astype(float), line_type="Separate").lines(0.5)  # type: ignore[return-value]


def boundaries(los: ArrayLike, spacing: float, origin: tuple[float, float] = (0.0, 0.0)) -> list[FloatArray]:
    """``(N, 2)`` lines between LOS and NLOS, by marching squares. ``origin`` is where ``los[0, 0]`` lies."""
    return [
        line * number(spacing, "spacing", above=0) + as_finite(origin, "origin") for line in _contours(_states(los)[0])
    ]


def signed_distance(los: ArrayLike, spacing: float) -> FloatArray:
    """Metres from each cell to the boundaries: negative in LOS, infinite if there are none, NaN where the map is."""
    from scipy.ndimage import distance_transform_edt

    spacing, (states, gaps) = number(spacing, "spacing", above=0), _states(los)
    distance = np.full(states.shape, np.inf)
    if lines := _contours(states):
        # Vertices lie on the half-cell lattice: find the nearest there, then measure to its two segments.
        closed = [np.array_equal(line[0], line[-1]) for line in lines]
        vertex = np.concatenate([line[:-1] if ring else line for line, ring in zip(lines, closed, strict=True)])
        number_at = np.full((2 * states.shape[0] - 1, 2 * states.shape[1] - 1), -1, dtype=np.int32)
        number_at[tuple(np.rint(2 * vertex[:, ::-1]).astype(int).T)] = np.arange(len(vertex))
        nearest = number_at[
            tuple(distance_transform_edt(number_at < 0, return_distances=False, return_indices=True)[:, ::2, ::2])
        ]
        start = vertex @ (1, 1j)
        offset = np.arange(states.shape[1]) + 1j * np.arange(states.shape[0])[:, None] - start[nearest]
        for way in (1, -1):
            parts = [_neighbours(line @ (1, 1j), ring, way) for line, ring in zip(lines, closed, strict=True)]
            side = (np.concatenate(parts) - start)[nearest]
            share = np.clip((offset * side.conj()).real / np.maximum(np.abs(side) ** 2, 1e-12), 0, 1)
            distance = np.minimum(distance, np.abs(offset - share * side))
    return np.where(gaps, np.nan, np.where(states, -spacing, spacing) * distance)


def _neighbours(line: Any, closed: bool, way: int) -> Any:
    return np.roll(line[:-1], -way) if closed else line[np.clip(np.arange(len(line)) + way, 0, len(line) - 1)]


def soft_los(los: ArrayLike, spacing: float, frequency: Frequency) -> FloatArray:
    """COST 259's transition, ½ - arctan(sgn(x) √(|x|/λ))/π, of the signed distance x: near 1 well inside LOS."""
    length, x = wavelength(frequency), signed_distance(los, spacing)
    return 0.5 - np.arctan(np.sign(x) * np.sqrt(np.abs(x) / length)) / np.pi


def soft_state(probability: ArrayLike, field: ArrayLike, frequency: Frequency) -> Any:
    """TR 38.901's soft LOS state, from p and a ``los_field``'s values; above ½ where those are below p."""
    from scipy.special import ndtri

    p, uniform = as_finite(probability, "probability"), as_finite(field, "field")
    if any(values.size and (values.min() < 0 or values.max() > 1) for values in (p, uniform)):
        raise InputError("probability and field must lie from 0 to 1")
    margin = ndtri(p) - ndtri(uniform.clip(1e-300, 1 - 1e-16))
    return (0.5 + np.arctan(np.sqrt(20 / wavelength(frequency)) * margin) / np.pi)[()]
