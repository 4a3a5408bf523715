"""Spatially consistent random fields, uniform on [0, 1] at every point.

Random values sit on an endless lattice of anchors. Each is a hash of the seed and the anchor's
indices, so nothing is stored, and a value depends only on the seed and the position.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, IntArray, as_xyz, number, one_of, random_generator, require_finite, whole
from raylos.errors import InputError
from raylos.models.uniform_sum import weighted_uniform_cdf

KINDS = ("anchor", "complex-normal")

_CHUNK = 1 << 14
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

Bits = Any  # uint64 arrays, which wrap around


def _mix(bits: Bits) -> Bits:
    """SplitMix64's output function."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)


def _uniform(bits: Bits) -> FloatArray:
    return ((bits >> 12).view(np.int64) + 0.5) * 2.0**-52


def _complex_normal(bits: Bits) -> Any:
    return np.sqrt(-np.log(_uniform(bits))) * np.exp(2j * np.pi * _uniform(_mix(bits + _GOLDEN)))


@dataclass(frozen=True)
class LosField:
    """Call it with points of shape ``(..., 2)`` or ``(..., 3)``. A link is LOS where the value is below p."""

    kind: str
    correlation_distance: float
    dimensions: int
    _key: int

    def __call__(self, points: ArrayLike) -> Any:
        given = as_xyz(points, "points")
        if not given.ndim or not self.dimensions <= given.shape[-1] <= 3:
            shapes = "(..., 3)" if self.dimensions == 3 else "(..., 2) or (..., 3)"
            raise InputError(f"points must have shape {shapes}; got {given.shape}")
        rows = require_finite(given, "points").reshape(-1, given.shape[-1])
        values = np.empty(len(rows))
        for first in range(0, len(rows), _CHUNK):
            part = np.ascontiguousarray(rows[first : first + _CHUNK, : self.dimensions].T)
            values[first : first + _CHUNK] = self._values(part / self.correlation_distance)
        return values.clip(2.0**-60, 1 - 2.0**-53, out=values).reshape(given.shape[:-1])[()]

    def _values(self, scaled: FloatArray) -> FloatArray:
        cell = np.floor(scaled)
        shares = [(1 - fraction, fraction) for fraction in scaled - cell]
        corners = list(itertools.product((0, 1), repeat=self.dimensions))
        weights = np.array([math.prod(shares[axis][side] for axis, side in enumerate(corner)) for corner in corners])
        if self.kind == "anchor":
            values = self._anchors(cell.astype(np.int64), corners, _uniform)
            return weighted_uniform_cdf(sum(w * v for w, v in zip(weights, values, strict=True)), weights)  # type: ignore[arg-type]
        values = self._anchors(cell.astype(np.int64), corners, _complex_normal)
        return np.abs(np.angle(sum(np.sqrt(w) * v for w, v in zip(weights, values, strict=True)))) / np.pi

    def _anchors(self, cell: IntArray, corners: list[tuple[int, ...]], draw: Callable[[Bits], Any]) -> list[Any]:
        """The value at each corner of each cell; from a table, when the cells are few."""

        def at(indices: Any) -> Any:
            bits: Any = np.uint64(self._key)
            for index in indices:
                bits = _mix(bits + index.view(np.uint64) * _GOLDEN)
            return draw(bits)

        low = cell.min(axis=1)
        sizes = (cell.max(axis=1) - low + 2).tolist()
        if math.prod(sizes) > len(corners) * cell.shape[1] // 2:
            return [at(cell + np.array(corner)[:, None]) for corner in corners]
        table = at(np.indices(sizes, dtype=np.int64).reshape(len(sizes), -1) + low[:, None])
        place = np.ravel_multi_index(tuple(cell - low[:, None]), sizes)
        return [table[place + np.ravel_multi_index(corner, sizes)] for corner in corners]


def los_field(
    kind: str = "anchor", *, correlation_distance: float = 50.0, seed: Any = 0, dimensions: int = 2
) -> LosField:
    """A continuous random field over all of space, uniform on [0, 1] at every point.

    Args:
        kind: ``"anchor"``, the bilinear mean of the uniform anchors around a point, made uniform
            again by its exact distribution; or ``"complex-normal"``, the phase of complex normal
            anchors weighted by the square roots of those weights.
        correlation_distance: metres between anchors. TR 38.901 has 50 for UMa and UMi, 60 for RMa and 10 indoors.
        dimensions: 2 ignores z; 3 has anchors in height too.
    """
    spacing = number(correlation_distance, "correlation_distance", least=1e-6)
    key = int(random_generator(seed).bit_generator.random_raw())
    return LosField(
        one_of(kind, "kind of field", KINDS), spacing, whole(dimensions, "dimensions", least=2, most=3), key
    )
