"""``Model``, the probability of LOS as a function of distance, from a standard or from a fit."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.models.arguments import NO_LIMITS, as_lengths, warn_outside
from raylos.models.export.description import Description, Member
from raylos.models.export.formats import exported

CURVE_KINDS = ("2d", "3d", "elevation")  # what a curve or a model can be a function of

# Takes the distance, h_ut and h_bs as arrays of one shape, and returns probabilities.
Formula = Callable[[FloatArray, FloatArray, FloatArray], FloatArray]

_LOWEST_ELEVATION = 1e-6  # degrees; a link along the horizon would have no end
_SAME_HEIGHT = 0.01  # metres; receivers' heights are rounded to this
_MOST_HEIGHTS_NAMED = 4


@dataclass(frozen=True)
class Model:
    """The probability of LOS as a function of distance and of the antennas' heights. Call it like a function.

    ``raylos.model`` gives the published ones, and ``Fit.model`` is a fitted one.

    Attributes:
        name: its name in the catalogue, or the family that was fitted.
        source: the standard or the paper that it comes from.
        distance: what it takes: ``"2d"`` for horizontal distance, ``"3d"``, or ``"elevation"`` for degrees.
        range: the least and the greatest distance for which it holds, in metres; or degrees, if it takes those.
        h_ut: the terminal's height in metres, if a call gives none.
        h_bs: the base station's height in metres, if a call gives none.
        h_ut_range: the least and the greatest height of a terminal for which it holds, in metres.
        setting: what it describes, such as ``"urban"`` or ``"indoor"``.
        same_as: the name of a catalogue model that it repeats, at least for terminals at street level; or None.
        fitted_heights: for a fit whose formula has no height in it, the terminals' heights in its curve, in metres.
            If there are several, it pools them.

    Examples:
        >>> uma = raylos.model("38.901-uma")
        >>> uma(200, h_ut=[1.5, 22.5]).round(2)
        array([0.13, 0.44])
    """

    name: str
    _formula: Formula = field(repr=False)
    source: str
    distance: str = "2d"
    range: tuple[float, float] = NO_LIMITS
    h_ut: float = 1.5
    h_bs: float = 25.0
    h_ut_range: tuple[float, float] = NO_LIMITS
    setting: str = "urban"
    same_as: str | None = None
    fitted_heights: tuple[float, ...] = ()

    def __call__(self, distance: ArrayLike, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None) -> FloatArray:
        """Give the probability of LOS. A distance or a height outside the model's range draws a warning.

        Args:
            distance: in metres, of the model's own kind; or degrees, for a model of elevation.
            h_ut: the terminal's height in metres; by default the model's own.
            h_bs: the base station's height in metres; by default the model's own.

        Returns:
            Probabilities from 0 to 1, in the shape that the arguments broadcast to. Plain numbers give a number.

        Raises:
            InputError: a value is negative or not finite, or the shapes do not broadcast.
        """
        height_is_given = h_ut is not None
        d, h_ut, h_bs = with_heights(self, distance, h_ut, h_bs)
        if height_is_given:
            self._warn_if_ignored(h_ut)
        if self.distance == "elevation":
            warn_outside(self.name, "elevation", d, self.range, "degrees")
        else:
            warn_outside(self.name, "distance", d, self.range)
        warn_outside(self.name, "h_ut", h_ut, self.h_ut_range)
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self._formula(d, h_ut, h_bs), 0.0, 1.0)

    def export(self, to: str) -> str:
        """Write a fitted model in another language. The code gives the same values, but none of the warnings.

        Args:
            to: ``"ns3"``, ``"python"``, ``"matlab"`` or ``"latex"``, as for ``Fit.export``. A model has no intervals,
                so its LaTeX table has only the parameters.

        Returns:
            The text of one file.

        Raises:
            InputError: the format is unknown, or the model is a published one.

        Examples:
            >>> d = np.arange(10, 300, 10)
            >>> curve = raylos.LosCurve.from_probabilities(d, raylos.model("38.901-umi")(d))
            >>> raylos.fit(curve).model.export("matlab").splitlines()[0]
            'function p = los_probability(distance, h_ut)'
        """
        return exported(describe(self), to)

    def _warn_if_ignored(self, h_ut: FloatArray) -> None:
        heights = self.fitted_heights
        if len(heights) > 1:
            warn(
                f"this {self.name} fit pools terminals at {heights_in_words(heights)}, and ignores h_ut; "
                "for a model that follows it, use result.model, or refit the run's folder with raylos fit"
            )
        elif heights and (np.abs(h_ut - heights[0]) > _SAME_HEIGHT).any():
            warn(f"this {self.name} fit is of terminals at {heights_in_words(heights)}, and ignores any other h_ut")


@dataclass(frozen=True)
class _ModelByHeight(Model):
    """A model that follows ``h_ut``, and answers with the pooled fit when a call gives none."""

    _pooled: Model = field(kw_only=True, repr=False)

    def __call__(self, distance: ArrayLike, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None) -> FloatArray:
        if h_ut is not None:
            return super().__call__(distance, h_ut, h_bs)
        heights = heights_in_words(self._pooled.fitted_heights)
        warn(f"no h_ut was given, so the answer pools terminals at {heights}; give h_ut (--h-ut) for one height")
        return self._pooled(distance, None, h_bs)


def across_heights(pooled: Model, by_height: Mapping[float, Model]) -> Model:
    """Join the fits at several heights into one model that follows ``h_ut``.

    Between two heights, the probability is interpolated in a straight line. Beyond the lowest or the highest it is
    that height's, with a warning.

    Args:
        pooled: the fit to all the heights together. It answers, with a warning, a call that gives no ``h_ut``.
        by_height: the fit at each height, in metres.

    Returns:
        The model, named after the families in it.
    """
    heights = sorted(by_height)
    formulas = tuple(by_height[height]._formula for height in heights)
    joined = replace(
        pooled,
        name="/".join(dict.fromkeys(by_height[height].name for height in heights)),
        _formula=partial(_between_heights, tuple(heights), formulas),
        h_ut_range=(heights[0], heights[-1]),
        fitted_heights=(),
    )
    return _ModelByHeight(**vars(joined), _pooled=pooled)


def _between_heights(
    heights: tuple[float, ...], formulas: tuple[Formula, ...], d: FloatArray, h_ut: FloatArray, h_bs: FloatArray
) -> FloatArray:
    """Each formula has all the weight at its own height, and none at its neighbours'."""
    probability = np.zeros(d.shape)
    for formula, weight_at_heights in zip(formulas, np.eye(len(heights)), strict=True):
        weight = np.interp(h_ut, heights, weight_at_heights)
        if weight.any():
            probability += weight * formula(d, h_ut, h_bs)
    return probability


def describe(model: Model) -> Description:
    """A fitted model as plain values, for export. It is an ``InputError`` if the model is a published one."""

    def member(formula: Formula) -> Member:
        # ``Family.model`` binds the parameters and the profile to a method of the family.
        if not isinstance(formula, partial) or not hasattr(formula.func, "__self__"):
            raise InputError(f"only a fitted model can be exported, and {model.name} is not one")
        return Member(formula.func.__self__.name, *formula.args)

    pooled = model
    by_height = {}
    if isinstance(model, _ModelByHeight) and isinstance(model._formula, partial):
        pooled = model._pooled
        heights, formulas = model._formula.args
        by_height = dict(zip(heights, map(member, formulas), strict=True))
    return Description(
        source=model.source,
        distance=model.distance,
        range=model.range,
        member=member(pooled._formula),
        h_ut=model.h_ut,
        fitted_heights=model.fitted_heights,
        by_height=by_height,
    )


def heights_in_words(heights: Collection[float]) -> str:
    """Such as ``"1.5 and 10 m"``, or ``"9 heights from 1.5 to 25.5 m"``."""
    if len(heights) > _MOST_HEIGHTS_NAMED:
        return f"{len(heights):,} heights from {min(heights):g} to {max(heights):g} m"
    *lower, highest = (f"{height:g}" for height in sorted(heights))
    return f"{', '.join(lower)} and {highest} m" if lower else f"{highest} m"


def with_heights(model: Model, distance: ArrayLike, h_ut: ArrayLike | None, h_bs: ArrayLike | None) -> list[FloatArray]:
    """The distance, ``h_ut`` and ``h_bs`` as checked arrays of one shape. A height that is None is the model's own."""
    return as_lengths(
        distance=distance, h_ut=model.h_ut if h_ut is None else h_ut, h_bs=model.h_bs if h_bs is None else h_bs
    )


def probability_at(
    model: Model, values: FloatArray, kind: str, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None
) -> FloatArray:
    """Call a model with any kind of distance, which the heights turn into the model's own kind.

    Args:
        model: the one to call.
        values: distances in metres, or elevations in degrees.
        kind: which of ``CURVE_KINDS`` the values are.
        h_ut: the terminal's height in metres; by default the model's own.
        h_bs: the base station's height in metres; by default the model's own.

    Returns:
        Probabilities, in the shape that the arguments broadcast to.
    """
    if kind != model.distance:
        rise = np.abs(np.subtract(model.h_bs if h_bs is None else h_bs, model.h_ut if h_ut is None else h_ut))
        values = _from_horizontal(_to_horizontal(values, kind, rise), model.distance, rise)
    return model(values, h_ut=h_ut, h_bs=h_bs)


def _to_horizontal(values: FloatArray, kind: str, rise: FloatArray) -> FloatArray:
    """The horizontal distance of links whose ends differ in height by ``rise``."""
    if kind == "elevation":
        return rise / np.tan(np.radians(np.maximum(values, _LOWEST_ELEVATION)))
    if kind == "3d":
        return np.sqrt(np.maximum(np.square(values) - rise**2, 0))
    return values


def _from_horizontal(horizontal: FloatArray, kind: str, rise: FloatArray) -> FloatArray:
    """The reverse of ``_to_horizontal``."""
    if kind == "elevation":
        return np.degrees(np.arctan2(rise, horizontal))
    if kind == "3d":
        return np.hypot(horizontal, rise)
    return horizontal
