"""Path loss in one state, in decibels: three straight lines in log distance that can be fitted."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, as_finite, hertz, number
from raylos.errors import InputError
from raylos.models.model import ANY, ROUND_LIGHT, warn_outside

Intervals = dict[str, tuple[float, float]]


def log_distance(distance: ArrayLike) -> FloatArray:
    d = as_finite(distance, "distance")
    if d.size and d.min() <= 0:
        raise InputError(f"path loss needs a distance above 0; got {d.min():g}")
    return np.log10(d)


def _regress(columns: dict[str, FloatArray], loss: ArrayLike, known: Any = 0.0) -> dict[str, Any]:
    """Least squares: each coefficient, ``sigma`` and their 95% ``intervals``."""
    from scipy import stats

    measured, shape = as_finite(loss, "loss"), np.broadcast_shapes(*(np.shape(c) for c in columns.values()))
    if measured.shape != shape:
        raise InputError(f"distance and loss must have one shape; got {shape} and {measured.shape}")
    design = np.stack([np.broadcast_to(column, shape).ravel() for column in columns.values()], axis=1)
    degrees, target = len(design) - len(columns), (measured - known).ravel()
    if degrees < 1 or np.linalg.matrix_rank(design) < len(columns):
        raise InputError(
            f"these {len(design)} measurements cannot determine {', '.join(columns)}; they must be more, and more "
            "varied"
        )
    values = np.linalg.lstsq(design, target)[0]
    squares = float(((target - design @ values) ** 2).sum())
    spread = stats.t.ppf(0.975, degrees) * np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / degrees)
    intervals = {name: (float(v - s), float(v + s)) for name, v, s in zip(columns, values, spread, strict=True)}
    intervals["sigma"] = tuple(np.sqrt(squares / stats.chi2.ppf([0.975, 0.025], degrees)).tolist())
    return dict(zip(columns, values.tolist(), strict=True)) | {
        "sigma": (squares / degrees) ** 0.5,
        "intervals": intervals,
    }


@dataclass(frozen=True, kw_only=True)
class LossForm:
    """Call a form with distances for the mean loss. ``intervals`` are the 95% ones of a fit."""

    sigma: float = 0.0
    range: tuple[float, float] = ANY
    intervals: Intervals = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "frequency":
                object.__setattr__(self, name, hertz(value))
            elif name not in ("range", "intervals"):
                number(value, name, least=0 if name == "sigma" else None)

    def __call__(self, distance: ArrayLike) -> Any:
        intercept, slope = self._line()
        loss = intercept + slope * log_distance(distance)
        warn_outside(type(self).__name__, "distance", np.asarray(distance), self.range)
        return loss[()]

    def _line(self) -> tuple[float, float]:
        raise NotImplementedError


def _span(distance: ArrayLike) -> tuple[float, float]:
    return float(np.min(distance)), float(np.max(distance))


def _first_metre(frequency: Frequency) -> float:
    return float(20 * np.log10(4 * np.pi * hertz(frequency) / ROUND_LIGHT))


@dataclass(frozen=True)
class CloseIn(LossForm):
    """Free space to 1 m, then 10 n lg d."""

    frequency: float
    n: float
    range: tuple[float, float] = field(default=(1.0, np.inf), kw_only=True)

    def _line(self) -> tuple[float, float]:
        return _first_metre(self.frequency), 10 * self.n

    @classmethod
    def fit(cls, distance: ArrayLike, loss: ArrayLike, frequency: Frequency) -> "CloseIn":
        return cls(hertz(frequency), **_regress({"n": 10 * log_distance(distance)}, loss, _first_metre(frequency)))


@dataclass(frozen=True)
class FloatingIntercept(LossForm):
    """α + 10 β lg d. It holds only over the distances that were measured."""

    alpha: float
    beta: float

    def _line(self) -> tuple[float, float]:
        return self.alpha, 10 * self.beta

    @classmethod
    def fit(cls, distance: ArrayLike, loss: ArrayLike) -> "FloatingIntercept":
        return cls(**_regress({"alpha": np.ones(()), "beta": 10 * log_distance(distance)}, loss), range=_span(distance))


@dataclass(frozen=True)
class Winner(LossForm):
    """A lg d + B + C lg(f / 5 GHz) + X. ``dataclasses.replace`` moves it to another frequency."""

    frequency: float
    A: float
    B: float
    C: float = 20.0
    X: float = 0.0

    def _line(self) -> tuple[float, float]:
        return self.B + self.C * float(np.log10(self.frequency / 5e9)) + self.X, self.A

    @classmethod
    def fit(cls, distance: ArrayLike, loss: ArrayLike, frequency: ArrayLike) -> "Winner":
        """``frequency`` is one for all or one for each. C is fitted if they differ, and is else free space's 20."""
        given = np.asarray(frequency, dtype=object)
        bands = np.reshape([hertz(each) for each in given.flat], given.shape)
        columns = {"A": log_distance(distance), "B": np.ones(())}
        if bands.shape not in ((), columns["A"].shape) or not bands.size:
            raise InputError("frequency must be one number, or one for each distance")
        band = np.log10(bands / 5e9)
        found = _regress(columns | {"C": band}, loss) if np.ptp(band) else _regress(columns, loss, 20 * band)
        return cls(float(np.median(bands)), **found, range=_span(distance))
