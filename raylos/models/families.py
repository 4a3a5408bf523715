"""The shapes of LOS probability that can be fitted. Parameters broadcast against distance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raylos._checks import FloatArray
from raylos.models.model import Model


def three_gpp(d: FloatArray, d1: Any, d2: Any) -> FloatArray:
    near = np.exp(-d / d2)
    return np.where(d <= d1, 1.0, d1 / np.maximum(d, 1e-300) * (1 - near) + near)


def squared(d: FloatArray, d1: Any, d2: Any) -> FloatArray:
    return three_gpp(d, d1, d2) ** 2


def exponential(d: FloatArray, d3: Any, d4: Any) -> FloatArray:
    return np.minimum(d3 * np.exp(-d / d4), 1.0)


def decay(d: FloatArray, start: Any, scale: Any) -> FloatArray:
    """1 up to ``start``, then falling exponentially."""
    return np.exp(-np.maximum(d - start, 0.0) / scale)


def piecewise(d: FloatArray, d1: Any, d2: Any, A: Any, B: Any, C: Any) -> FloatArray:
    return np.where(d < d2, decay(d, d1, A), C * decay(d, d2, B))


class Range(NamedTuple):
    """Where a positive parameter is first sought, and the limits that it cannot pass.

    For a length, the low values are multiples of the shortest distance and the high ones of the longest.
    """

    is_length: bool
    search: tuple[float, float]
    limits: tuple[float, float]
    may_be_zero: bool = False


BREAK = Range(True, (0.05, 1.0), (1e-6, 1e3), may_be_zero=True)
SCALE = Range(True, (0.1, 30.0), (1e-4, 1e9))
GAIN = Range(False, (0.02, 1e3), (1e-9, 1e12))
SHARE = Range(False, (0.01, 1.0), (1e-9, 1.0), may_be_zero=True)


@dataclass(frozen=True)
class Family:
    name: str
    formula: Callable[..., FloatArray]
    parameters: Mapping[str, Range]

    def model(self, params: Mapping[str, float], **details: Any) -> Model:
        """The member of the family with these parameters."""
        return Model(details.pop("name", self.name), partial(_member, self.formula, dict(params)), **details)


def _member(formula: Callable[..., FloatArray], params: dict[str, float], d: FloatArray, *_: FloatArray) -> FloatArray:
    return formula(d, **params)


FAMILIES = {
    family.name: family
    for family in (
        Family("3gpp", three_gpp, {"d1": BREAK, "d2": SCALE}),
        Family("squared", squared, {"d1": BREAK, "d2": SCALE}),
        Family("exponential", exponential, {"d3": GAIN, "d4": SCALE}),
        Family("piecewise", piecewise, {"d1": BREAK, "d2": BREAK, "A": SCALE, "B": SCALE, "C": SHARE}),
    )
}
