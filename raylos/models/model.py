"""A LOS probability by distance, from a standard or from a fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, as_finite
from raylos.errors import InputError, warn

CURVE_KINDS = ("2d", "3d", "elevation")
ANY = (0.0, math.inf)
ROUND_LIGHT = 3e8  # the speed of light that the standards and papers compute with


@dataclass(frozen=True)
class Model:
    """Call it as ``model(distance, h_ut=..., h_bs=...)``; the arguments broadcast.

    Attributes:
        name: its name in the catalogue, or the family that was fitted.
        source: where it comes from.
        distance: ``"2d"`` for horizontal distance, ``"3d"``, or ``"elevation"`` if it takes degrees in its place.
        range: the distances in metres for which it holds; outside them a call warns.
        h_ut, h_bs: the heights in metres of the terminal and the base station, if a call omits them.
        h_ut_range: the terminal heights for which it holds.
        setting: what it describes, such as ``"urban"`` or ``"indoor"``.
        same_as: the catalogue model that it repeats, at least for terminals at street level.
    """

    name: str
    _formula: Callable[[FloatArray, FloatArray, FloatArray], FloatArray] = field(repr=False)
    source: str
    distance: str = "2d"
    range: tuple[float, float] = ANY
    h_ut: float = 1.5
    h_bs: float = 25.0
    h_ut_range: tuple[float, float] = ANY
    setting: str = "urban"
    same_as: str | None = None

    def __call__(self, distance: ArrayLike, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None) -> Any:
        """The probability of LOS, from 0 to 1."""
        d, terminal, station = lengths(
            distance=distance, h_ut=self.h_ut if h_ut is None else h_ut, h_bs=self.h_bs if h_bs is None else h_bs
        )
        by_angle = self.distance == "elevation"
        warn_outside(self.name, "elevation" if by_angle else "distance", d, self.range, "degrees" if by_angle else "m")
        warn_outside(self.name, "h_ut", terminal, self.h_ut_range)
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self._formula(d, terminal, station), 0.0, 1.0)[()]


def probability_at(model: Model, values: Any, kind: str, h_ut: Any = None, h_bs: Any = None) -> Any:
    """A model at distances or elevations of any ``kind``, which the heights turn into its own."""
    if kind != model.distance:
        rise = np.abs(np.subtract(model.h_bs if h_bs is None else h_bs, model.h_ut if h_ut is None else h_ut))
        if kind == "elevation":
            values = rise / np.tan(np.radians(np.maximum(values, 1e-6)))
        elif kind == "3d":
            values = np.sqrt(np.maximum(np.square(values) - rise**2, 0))
        if model.distance != "2d":
            values = np.hypot(values, rise) if model.distance == "3d" else np.degrees(np.arctan2(rise, values))
    return model(values, h_ut=h_ut, h_bs=h_bs)


def lengths(**named: ArrayLike) -> list[FloatArray]:
    """The arguments as finite, non-negative arrays of one shape."""
    arrays = {name: as_finite(value, name) for name, value in named.items()}
    for name, array in arrays.items():
        if array.size and array.min() < 0:
            raise InputError(f"{name} cannot be negative; got {array.min():g}")
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not broadcast: {shapes}") from None


def warn_outside(model: str, name: str, values: FloatArray, limits: tuple[float, float], unit: str = "m") -> None:
    if limits != ANY and values.size and (values.min() < limits[0] or values.max() > limits[1]):
        stray = values.min() if values.min() < limits[0] else values.max()
        warn(f"{model} holds for {name} from {limits[0]:g} to {limits[1]:g} {unit}; {stray:g} is outside that range")
