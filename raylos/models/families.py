"""The shapes of LOS probability that can be fitted. Parameters broadcast against distance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raylos._checks import FloatArray, number, one_of
from raylos.errors import InputError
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


def height_term(d: FloatArray, h: FloatArray, h0: Any, exponent: Any, gain: Any, scale: Any) -> FloatArray:
    """C(d, h): the share by which a terminal above ``h0`` gains on one in the street."""
    return (np.maximum(h - h0, 0) / 10) ** exponent * gain * d**3 * np.exp(-d / scale)


def three_gpp_height(d: FloatArray, h: FloatArray, d1: Any, d2: Any, **lift: Any) -> FloatArray:
    return np.minimum(three_gpp(d, d1, d2) * (1 + height_term(d, h, **lift)), 1.0)


def sigmoid(elevation: FloatArray, a: Any, b: Any) -> FloatArray:
    """Al-Hourani's form, of degrees above the horizon."""
    return 1 / (1 + a * np.exp(-b * (elevation - a)))


def dual(d: FloatArray, f: FloatArray, d1: Any, d2: Any, d3: Any, d4: Any) -> FloatArray:
    return three_gpp(d, d1, d2) * f + exponential(d, d3, d4) * (1 - f)


class Range(NamedTuple):
    """Where a positive parameter is first sought, and the limits that it cannot pass.

    For a parameter in metres to a ``power``, the values are multiples of the shortest and the longest
    distance to that power.
    """

    power: int
    search: tuple[float, float]
    limits: tuple[float, float]
    may_be_zero: bool = False


BREAK = Range(1, (0.05, 1.0), (1e-6, 1e3), may_be_zero=True)
SCALE = Range(1, (0.1, 30.0), (1e-4, 1e9))
GAIN = Range(0, (0.02, 1e3), (1e-9, 1e300))  # a curve that holds at 1 and then falls steeply needs a huge gain
SHARE = Range(0, (0.01, 1.0), (1e-9, 1.0), may_be_zero=True)


@dataclass(frozen=True)
class Family:
    name: str
    formula: Callable[..., FloatArray]
    parameters: Mapping[str, Range]
    covariate: str | None = None  # what the formula takes after the distance

    def checked(self, params: Mapping[str, Any]) -> dict[str, float]:
        """Some or all of the parameters, each within what it can be."""
        values = {}
        for key, value in params.items():
            name = one_of(key, f"parameter of {self.name}", self.parameters)
            allowed = self.parameters[name]
            values[name] = number(
                value, name, least=0, above=None if allowed.may_be_zero else 0, most=1 if allowed is SHARE else None
            )
        if self.name == "piecewise" and values.get("d1", 0) > values.get("d2", np.inf) * (1 + 1e-9):
            raise InputError(f"d1 cannot lie beyond d2; got {values['d1']:g} and {values['d2']:g}")
        return values

    def model(self, params: Mapping[str, float], profile: Any = None, **details: Any) -> Model:
        """The member with these parameters. ``profile`` holds distances and the covariate at each."""
        return Model(self.name, partial(self._member, dict(params), profile), **details)

    def _member(
        self, params: dict[str, float], profile: Any, d: FloatArray, h: FloatArray, hb: FloatArray
    ) -> FloatArray:
        covariates = () if not self.covariate else (h,) if self.covariate == "h_ut" else (np.interp(d, *profile),)
        return self.formula(d, *covariates, **params)


_LIFT = {
    "h0": Range(0, (3.0, 40.0), (1e-3, 1e3), may_be_zero=True),
    "exponent": Range(0, (0.5, 3.0), (1e-2, 20.0)),
    "gain": Range(-3, (1.0, 0.01), (1e-9, 1e6), may_be_zero=True),
    "scale": Range(1, (2.0, 2.0), SCALE.limits),
}
FAMILIES = {
    family.name: family
    for family in (
        Family("3gpp", three_gpp, {"d1": BREAK, "d2": SCALE}),
        Family("squared", squared, {"d1": BREAK, "d2": SCALE}),
        Family("exponential", exponential, {"d3": GAIN, "d4": SCALE}),
        Family("piecewise", piecewise, {"d1": BREAK, "d2": BREAK, "A": SCALE, "B": SCALE, "C": SHARE}),
        Family("3gpp-height", three_gpp_height, {"d1": BREAK, "d2": SCALE, **_LIFT}, "h_ut"),
        Family(
            "sigmoid", sigmoid, {"a": Range(0, (0.1, 60.0), (1e-9, 1e4)), "b": Range(0, (0.005, 1.0), (1e-6, 100.0))}
        ),
    )
}
DUAL = Family("dual", dual, {"d1": BREAK, "d2": SCALE, "d3": GAIN, "d4": SCALE}, "f")
