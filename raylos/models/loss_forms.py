"""The path loss of one state, LOS or NLOS, in three forms that can be fitted to measurements.

Each form is a straight line in lg d, in decibels, with normal shadowing about it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, as_finite, hertz, number
from raylos.errors import InputError
from raylos.models.arguments import NO_LIMITS, warn_outside

Intervals = dict[str, tuple[float, float]]

ROUNDED_SPEED_OF_LIGHT = 3e8  # metres a second, as the standards and papers compute with it

_WINNER_REFERENCE = 5e9  # hertz
_FREE_SPACE_C = 20.0  # decibels for a tenfold frequency


@dataclass(frozen=True, kw_only=True)
class LossForm:
    """What the forms share. Each gives its own ``_line``, and describes these fields among its own."""

    sigma: float = 0.0
    range: tuple[float, float] = NO_LIMITS
    intervals: Intervals = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "frequency":
                object.__setattr__(self, name, hertz(value))  # the class is frozen
            elif name == "sigma":
                number(value, name, least=0)
            elif name not in ("range", "intervals"):
                number(value, name)

    def __call__(self, distance: ArrayLike) -> FloatArray:
        """Give the mean loss. A distance outside the form's ``range`` draws a warning.

        Args:
            distance: in metres, of any shape.

        Returns:
            Decibels, of the same shape. A plain number gives a number.

        Raises:
            InputError: a distance is not above 0, or not finite.
        """
        intercept, slope = self._line()
        loss = intercept + slope * log_distance(distance)
        warn_outside(type(self).__name__, "distance", np.asarray(distance), self.range)
        return loss

    def _line(self) -> tuple[float, float]:
        """The loss at 1 m, and its rise for a tenfold distance, both in decibels."""
        raise NotImplementedError


@dataclass(frozen=True)
class CloseIn(LossForm):
    """The close-in form: the loss of free space at 1 m, plus 10 n lg d. Call it with distances.

    Args:
        frequency: in hertz, or text such as ``"28GHz"``.
        n: the path-loss exponent, which is 2 in free space.
        sigma: the standard deviation of the shadowing, in decibels.
        range: the least and the greatest distance for which it holds, in metres.
        intervals: the 95% intervals of ``n`` and ``sigma``, if they were fitted.

    Raises:
        InputError: the frequency is not understood, a value is not finite, or ``sigma`` is negative.

    Examples:
        >>> from raylos.models.pathloss import CloseIn
        >>> form = CloseIn.fit([40, 80, 120, 190], [118, 124, 133, 138], frequency="28GHz")
        >>> round(form.n, 2), round(form.sigma, 1)
        (3.4, 1.9)
    """

    frequency: float
    n: float
    range: tuple[float, float] = field(default=(1.0, np.inf), kw_only=True)

    def _line(self) -> tuple[float, float]:
        return free_space_at_one_metre(self.frequency), 10 * self.n

    @classmethod
    def fit(cls, distance: ArrayLike, loss: ArrayLike, frequency: Frequency) -> "CloseIn":
        """Fit n and the shadowing to measurements, by least squares.

        Args:
            distance: ``(N,)`` in metres.
            loss: ``(N,)`` in decibels.
            frequency: in hertz, or text such as ``"28GHz"``.

        Returns:
            The form, with its ``intervals``.

        Raises:
            InputError: the shapes differ, a distance is not above 0, or the measurements are too few.
        """
        found = _regress({"n": 10 * log_distance(distance)}, loss, known=free_space_at_one_metre(frequency))
        return cls(hertz(frequency), found.coefficients["n"], sigma=found.sigma, intervals=found.intervals)


@dataclass(frozen=True)
class FloatingIntercept(LossForm):
    """The floating-intercept form, α + 10 β lg d. It holds only where it was measured. Call it with distances.

    Args:
        alpha: the line's value at 1 m, in decibels.
        beta: a tenth of its rise in decibels for a tenfold distance.
        sigma: the standard deviation of the shadowing, in decibels.
        range: the least and the greatest distance for which it holds, in metres.
        intervals: the 95% intervals of ``alpha``, ``beta`` and ``sigma``, if they were fitted.

    Raises:
        InputError: a value is not finite, or ``sigma`` is negative.
    """

    alpha: float
    beta: float

    def _line(self) -> tuple[float, float]:
        return self.alpha, 10 * self.beta

    @classmethod
    def fit(cls, distance: ArrayLike, loss: ArrayLike) -> "FloatingIntercept":
        """Fit α, β and the shadowing to measurements, by least squares.

        Args:
            distance: ``(N,)`` in metres.
            loss: ``(N,)`` in decibels.

        Returns:
            The form, with its ``intervals``. Its ``range`` is that of the distances.

        Raises:
            InputError: the shapes differ, a distance is not above 0, or the measurements are too few or too alike.
        """
        found = _regress({"alpha": np.ones(()), "beta": 10 * log_distance(distance)}, loss)
        return cls(**found.coefficients, sigma=found.sigma, range=_span(distance), intervals=found.intervals)


@dataclass(frozen=True)
class Winner(LossForm):
    """WINNER II's form, A lg d + B + C lg(f / 5 GHz) + X. Call it with distances.

    ``dataclasses.replace(form, frequency=...)`` moves it to another frequency.

    Args:
        frequency: f in hertz, or text such as ``"28GHz"``.
        A: the rise in decibels for a tenfold distance.
        B: the loss at 1 m and 5 GHz, in decibels.
        C: the rise in decibels for a tenfold frequency, which is 20 in free space.
        X: any further loss in decibels, such as that of walls.
        sigma: the standard deviation of the shadowing, in decibels.
        range: the least and the greatest distance for which it holds, in metres.
        intervals: the 95% intervals of the values that were fitted.

    Raises:
        InputError: the frequency is not understood, a value is not finite, or ``sigma`` is negative.
    """

    frequency: float
    A: float
    B: float
    C: float = _FREE_SPACE_C
    X: float = 0.0

    def _line(self) -> tuple[float, float]:
        return self.B + self.C * float(np.log10(self.frequency / _WINNER_REFERENCE)) + self.X, self.A

    @classmethod
    def fit(cls, distance: ArrayLike, loss: ArrayLike, frequency: ArrayLike) -> "Winner":
        """Fit A, B and the shadowing to measurements, by least squares. C is fitted too if the frequencies differ.

        Args:
            distance: ``(N,)`` in metres.
            loss: ``(N,)`` in decibels.
            frequency: one for all, or ``(N,)``; each in hertz, or text such as ``"28GHz"``.

        Returns:
            The form at the median frequency, with its ``intervals``. Its ``range`` is that of the distances.

        Raises:
            InputError: the shapes differ, a distance is not above 0, or the measurements are too few or too alike.
        """
        given = np.asarray(frequency, dtype=object)
        frequencies = np.reshape([hertz(each) for each in given.flat], given.shape)
        lg_d = log_distance(distance)
        if frequencies.shape not in ((), lg_d.shape) or not frequencies.size:
            raise InputError("frequency must be one number, or one for each distance")
        lg_f = np.log10(frequencies / _WINNER_REFERENCE)
        if np.ptp(lg_f) > 0:
            found = _regress({"A": lg_d, "B": np.ones(()), "C": lg_f}, loss)
        else:
            found = _regress({"A": lg_d, "B": np.ones(())}, loss, known=_FREE_SPACE_C * lg_f)
        middle = float(np.median(frequencies))
        return cls(middle, **found.coefficients, sigma=found.sigma, range=_span(distance), intervals=found.intervals)


def log_distance(distance: ArrayLike) -> FloatArray:
    """lg d of a caller's distances in metres. One that is not above 0 is an ``InputError``."""
    d = as_finite(distance, "distance")
    if d.size and d.min() <= 0:
        raise InputError(f"path loss needs a distance above 0; got {d.min():g}")
    return np.log10(d)


def _span(distance: ArrayLike) -> tuple[float, float]:
    return float(np.min(distance)), float(np.max(distance))


def free_space_at_one_metre(frequency: Frequency) -> float:
    """20 lg(4π / λ), in decibels."""
    return float(20 * np.log10(4 * np.pi * hertz(frequency) / ROUNDED_SPEED_OF_LIGHT))


class _Regression(NamedTuple):
    coefficients: dict[str, float]
    sigma: float  # of the residuals, in decibels
    intervals: Intervals  # of each coefficient, and of sigma


def _regress(terms: dict[str, FloatArray], loss: ArrayLike, known: FloatArray | float = 0.0) -> _Regression:
    """Fit loss = known + Σ coefficient × term by least squares. ``terms`` are named after their coefficients."""
    from scipy import stats

    measured = as_finite(loss, "loss")
    shape = np.broadcast_shapes(*(np.shape(term) for term in terms.values()))
    if measured.shape != shape:
        raise InputError(f"distance and loss must have one shape; got {shape} and {measured.shape}")
    design = np.stack([np.broadcast_to(term, shape).ravel() for term in terms.values()], axis=1)
    degrees_of_freedom = len(design) - len(terms)
    if degrees_of_freedom < 1 or np.linalg.matrix_rank(design) < len(terms):
        raise InputError(
            f"these {len(design)} measurements cannot determine {', '.join(terms)}; they must be more, and more varied"
        )

    target = (measured - known).ravel()
    values = np.linalg.lstsq(design, target)[0]
    squares = float(((target - design @ values) ** 2).sum())

    # A coefficient's 95% interval follows Student's t, and that of sigma follows χ².
    standard_errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / degrees_of_freedom)
    margins = stats.t.ppf(0.975, degrees_of_freedom) * standard_errors
    intervals = {
        name: (float(value - margin), float(value + margin))
        for name, value, margin in zip(terms, values, margins, strict=True)
    }
    intervals["sigma"] = tuple(np.sqrt(squares / stats.chi2.ppf([0.975, 0.025], degrees_of_freedom)).tolist())
    coefficients = dict(zip(terms, values.tolist(), strict=True))
    return _Regression(coefficients, sigma=(squares / degrees_of_freedom) ** 0.5, intervals=intervals)
