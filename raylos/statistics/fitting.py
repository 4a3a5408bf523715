"""Fitting a family of models to a curve, or to curves at several heights. The methods are in ``estimation``."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from raylos._checks import FloatArray, IntArray, Seed, number, one_of, random_generator
from raylos._views import html_table, rounded_outwards
from raylos.errors import InputError, warn
from raylos.models.export.description import TableEntry
from raylos.models.export.formats import FORMATS
from raylos.models.families import FAMILIES, Family
from raylos.models.model import Model, describe, heights_in_words
from raylos.statistics.curve import LosCurve, far_end, group_name
from raylos.statistics.estimation import bootstrap, diagnostics, validation
from raylos.statistics.estimation.problem import Problem
from raylos.statistics.estimation.profile import supported_range
from raylos.statistics.estimation.refitting import refit_different
from raylos.statistics.estimation.search import global_search

ELEVATION_FAMILY = "sigmoid"

_METHODS = ("least-squares", "binomial")
_ZENITH = 90  # degrees


class Fit:
    """The member of a family that fits a curve best. ``fit`` makes it, and checks the arguments first.

    The intervals and the held-out error take longer than the fit, so each is computed when it is first read.

    Args:
        curves: one curve, or one for each terminal height.
        covariate: the formula's second argument in each bin of all the curves, or None if it has none.
        family: the formula, and the range of each parameter.
        fixed: the values of the parameters to hold.
        method: ``"least-squares"`` or ``"binomial"``.
        seed: for the resampling behind the intervals.

    Attributes:
        family: the family's name.
        method: ``"least-squares"`` or ``"binomial"``.
        params: every parameter by name, fixed or fitted. Lengths are in metres.
        fixed: the names of the parameters that were held.
        rmse: the root-mean-square error of the probability, over the bins.
        max_error: the largest error in any bin.
        undetermined: the names of the parameters that the curve does not determine. See ``supported``.
        at_bounds: the names of the parameters that ended on a limit of the search, and might fit better beyond it.
        model: the fitted ``Model``. Call it with distances, or pass it wherever a published model can stand.
    """

    # Fits that were pickled by 0.1.0 lack these.
    at_bounds: tuple[str, ...] = ()
    _sites: int | None = None

    _shared_draws: bootstrap.GroupDraws | None = None  # see ``share_draws``

    def __init__(
        self,
        curves: Sequence[LosCurve],
        covariate: FloatArray | None,
        family: Family,
        fixed: Mapping[str, float],
        method: str,
        seed: Seed,
    ) -> None:
        self.family = family.name
        self.method = method
        self.fixed = tuple(fixed)

        # Find the best point.
        self._problem = _problem_of(curves, covariate, family, fixed, method)
        self._found = global_search(self._problem)
        self.params = self._problem.params(self._found.points[0])
        self.model: Model = _fitted_model(self._problem, self.params, curves, covariate)

        # Judge it.
        errors = self._problem.predict(self._found.points[:1]) - self._problem.probability
        self.rmse = float(np.sqrt((errors**2).mean()))
        self.max_error = float(np.abs(errors).max())
        self.undetermined = diagnostics.undetermined(self._problem, self._found)
        self.at_bounds = diagnostics.at_bounds(self._problem, self._found)
        self._warn_of_doubts()

        # Keep what the intervals and the held-out error will need.
        self._rng = random_generator(seed)
        self._counts = group_counts(curves)
        self._sites = _site_count(curves)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The low and the high end of each parameter's 95% interval, by the bootstrap.

        Both ends of a fixed parameter are its value. An undetermined one runs from 0 to infinity. The others are NaN
        if the curve was traced from fewer than eight sites.
        """
        free = self._problem.free
        intervals = {name: (value, value) for name, value in self.params.items()}
        if self._too_few_sites:
            intervals |= dict.fromkeys(free, (math.nan, math.nan))
        elif len(self.undetermined) < len(free):
            lows, highs = self._bootstrap().tolist()
            intervals |= {name: (low, high) for name, low, high in zip(free, lows, highs, strict=True)}
        return intervals | dict.fromkeys(self.undetermined, (0.0, math.inf))

    @cached_property
    def supported(self) -> dict[str, tuple[float, float]]:
        """For each undetermined parameter, the least and the greatest value that the curve allows, at 95%.

        An open end is 0 or infinity, so ``(0, 3)`` reads "under 3". With fewer than eight sites, the range holds for
        this curve alone, and not for other sites.
        """
        counts = None if self._too_few_sites else self._counts
        return {name: supported_range(self._problem, self._found, name, counts) for name in self.undetermined}

    def _bootstrap(self) -> FloatArray:
        """``(2, P)`` ends of the intervals, by the kind of bootstrap that the curve allows."""
        if self._counts is not None:
            draws = self._shared_draws or bootstrap.GroupDraws(self._counts, self._rng)
            return bootstrap.by_transmitter(self._problem, self._found, draws)
        if self.method == "binomial":
            return bootstrap.by_binomial(self._problem, self._found, self._rng)
        return bootstrap.by_residual(self._problem, self._found, self._rng)

    @property
    def interval(self) -> str:
        """A phrase that says how ``intervals`` are found, or why there are none."""
        if self._too_few_sites:
            return (
                f"none, since fewer than {bootstrap.FEWEST_FOR_INTERVALS} sites are too few to tell how sites differ; "
                f"this curve has {self._sites}"
            )
        if self._counts is None:
            return "95% bootstrap of the bins; it takes them as independent, which is too narrow for one site"
        return f"95% bootstrap over {len(self._counts)} {group_name(self.model.distance)}"

    @property
    def _too_few_sites(self) -> bool:
        return self._sites is not None and self._sites < bootstrap.FEWEST_FOR_INTERVALS

    @cached_property
    def held_out_rmse(self) -> float | None:
        """The RMSE on data that the fit did not see, which is the fair way to compare families.

        A fifth of what ``held_out`` names is left out in turn, and the rest is fitted afresh. It is None if the bins
        are too few for that.
        """
        return validation.held_out_rmse(self._problem, self._counts)

    @property
    def held_out(self) -> str:
        """What ``held_out_rmse`` leaves out.

        That is ``"transmitters"``, or ``"blocks"`` of receivers for a curve by elevation. If the curve has fewer than
        three of those, it is ``"bins"``.
        """
        if self._counts is None:
            return "bins"
        return "blocks" if self.model.distance == "elevation" else "transmitters"

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as plain values, as ``fit.json`` holds it.

        Returns:
            Each attribute but ``model``, by name; and the model's ``distance`` and ``range``. A fit across heights has
            the model's ``h_ut_range`` too.
        """
        document: dict[str, Any] = {
            "family": self.family,
            "method": self.method,
            "params": self.params,
            "intervals": self.intervals,
            "interval": self.interval,
            "fixed": self.fixed,
            "undetermined": self.undetermined,
            "supported": self.supported,
            "at_bounds": self.at_bounds,
            "rmse": self.rmse,
            "max_error": self.max_error,
            "held_out_rmse": self.held_out_rmse,
            "held_out": self.held_out,
            "distance": self.model.distance,
            "range": self.model.range,
        }
        if self._problem.family.covariate == "h_ut":
            document["h_ut_range"] = self.model.h_ut_range
        return document

    def export(self, to: str) -> str:
        """Write the fit for a simulator or a paper. The code gives the values of ``model``, but none of its warnings.

        Args:
            to: ``"ns3"`` for a header that defines ``ns3::RaylosChannelConditionModel``; ``"python"`` or ``"matlab"``
                for a function ``los_probability(distance, h_ut)``; or ``"latex"`` for the equation and a table of the
                parameters with their intervals.

        Returns:
            The text of one file.

        Raises:
            InputError: the format is unknown.

        Examples:
            >>> d = np.arange(10, 300, 10)
            >>> curve = raylos.LosCurve.from_probabilities(d, raylos.model("38.901-umi")(d))
            >>> names = {}
            >>> exec(raylos.fit(curve).export("python"), names)
            >>> round(names["los_probability"](100), 2)
            0.23
        """
        to = one_of(to, "format", FORMATS)
        table = [TableEntry("", self.to_dict())] if to == "latex" else []  # the intervals take time
        return FORMATS[to](replace(describe(self.model), undetermined=self.undetermined, table=table))

    def _warn_of_doubts(self) -> None:
        if self.undetermined:
            names = ", ".join(self.undetermined)
            warn(f"the curve does not determine {names} of {self.family}: {self._why_undetermined()}")
        for name in self.at_bounds:
            if name not in self.undetermined:
                warn(f"{name} of {self.family} ended on its bound, {self.params[name]:.3g}; the family may not suit")

    def _why_undetermined(self) -> str:
        problem = self._problem
        if (problem.probability == 1).all():
            return "every link is LOS"
        if (problem.probability == 0).all():
            return "no link is LOS"
        if problem.distinct_bins <= len(problem.free):
            return f"{problem.distinct_bins} bins are too few for {len(problem.free)} parameters"
        if all(name in ("d1", "d2") and self.params[name] < problem.distance.min() for name in self.undetermined):
            return "any value near 0 fits as well"
        return "other values fit as well"

    @property
    def _title(self) -> str:
        heights = self.model.fitted_heights
        return f"{self.family}, pooled over {heights_in_words(heights)}" if len(heights) > 1 else self.family

    def _repr_html_(self) -> str:
        rows = [(name, parameter_text(self, name)) for name in self.params]
        return html_table(("Parameter", "Value"), rows, "<<", f"{self._title}, RMSE {self.rmse:.3g}; {self.interval}")

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name} {bound_text(self, name)}" if name in self.undetermined else f"{name}={value:.4g}"
            for name, value in self.params.items()
        )
        return f"<Fit {self._title}: {values}, rmse={self.rmse:.3g}>"


def fit(
    curve: LosCurve | Mapping[float, LosCurve],
    family: str = "3gpp",
    *,
    fixed: Mapping[str, float] | None = None,
    method: str = "least-squares",
    seed: Seed = 0,
) -> Fit:
    """Find the member of a family that fits a curve best. No starting guess is needed.

    Args:
        curve: the curve to fit. For ``"3gpp-height"`` it is a dict of curves by the terminal's height in metres, as
            from ``height_curves``.
        family: ``"3gpp"``, ``"squared"``, ``"exponential"``, ``"piecewise"`` or ``"3gpp-height"``. A curve by
            elevation takes ``"sigmoid"``.
        fixed: parameters to hold, such as ``{"d1": 18}``.
        method: ``"least-squares"``, in which each bin counts alike, as in the papers; or ``"binomial"`` likelihood,
            in which each link does.
        seed: for the resampling behind the intervals. The parameters do not depend on it.

    Returns:
        The fit. A parameter that the curve does not determine, or that ends on a bound, draws a warning.

    Raises:
        InputError: the family is unknown or does not suit the curve, a fixed parameter is unknown or out of range, the
            curve has no links, or the binomial method is asked of a curve that has no counts.

    Examples:
        >>> d = np.arange(10, 300, 10)
        >>> curve = raylos.LosCurve.from_probabilities(d, raylos.model("38.901-umi")(d))
        >>> found = raylos.fit(curve, "3gpp")
        >>> round(found.params["d1"], 1), round(found.params["d2"], 1)
        (18.0, 36.0)
        >>> found.model([50, 100]).round(2)
        array([0.52, 0.23])
    """
    chosen = FAMILIES[one_of(family, "family", FAMILIES)]
    curves = _checked_curves(curve, chosen)
    heights = None
    if isinstance(curve, Mapping):
        levels = [number(height, "a terminal height", least=0) for height in curve]
        heights = np.repeat(levels, [len(each.distance) for each in curves])
    return Fit(curves, heights, chosen, chosen.checked(fixed or {}), one_of(method, "method", _METHODS), seed)


def _checked_curves(curve: LosCurve | Mapping[float, LosCurve], family: Family) -> list[LosCurve]:
    """The caller's curve or curves as a list, if the family can be fitted to them."""
    by_height = isinstance(curve, Mapping)
    curves = list(curve.values()) if isinstance(curve, Mapping) else [curve]
    if not curves or not all(isinstance(each, LosCurve) for each in curves):
        raise InputError(f"curve must be a LosCurve, as from LosCurve.from_probabilities; got {type(curve).__name__}")
    if by_height != (family.covariate == "h_ut"):
        raise InputError("3gpp-height, and no other family, is fitted to a dict of curves by terminal height")
    if len({each.kind for each in curves}) > 1:
        raise InputError("the curves must all have the same kind of distance")
    if curves[0].kind == "elevation" and family.name != ELEVATION_FAMILY:
        raise InputError(f"{family.name} is a family of distance; a curve by elevation takes {ELEVATION_FAMILY!r}")
    if family.name == ELEVATION_FAMILY and curves[0].distance[-1] > _ZENITH:
        raise InputError(f"{ELEVATION_FAMILY} is a family of elevation, up to 90°, and this curve is by distance")
    return curves


def _problem_of(
    curves: Sequence[LosCurve], covariate: FloatArray | None, family: Family, fixed: Mapping[str, float], method: str
) -> Problem:
    """Put the curves' bins end to end, and leave out the empty ones."""
    distance = np.concatenate([curve.distance for curve in curves])
    probability = np.concatenate([curve.probability for curve in curves])
    filled = ~np.isnan(probability)
    if not filled.any():
        raise InputError("the curve has no links to fit")
    links = None
    if method == "binomial":
        if any(curve.links is None for curve in curves):
            raise InputError("the binomial method needs counts of links, and this curve has only probabilities")
        links = np.concatenate([curve.links for curve in curves])
    return Problem(family, fixed, distance, probability, covariate, links).subset(filled)


def _fitted_model(
    problem: Problem, params: dict[str, float], curves: Sequence[LosCurve], covariate: FloatArray | None
) -> Model:
    """The family's member with these parameters. It holds over the distances and heights that the curves cover."""
    family = problem.family
    source = "fitted by raylos"
    if family.name == ELEVATION_FAMILY:
        return family.model(params, source=source, distance="elevation", range=(0, _ZENITH))
    details: dict[str, Any] = {"distance": curves[0].kind, "range": (0, max(far_end(curve) for curve in curves))}
    if covariate is not None and family.covariate == "h_ut":
        details["h_ut_range"] = (0, float(covariate.max()))
    elif covariate is not None:
        details["profile"] = (problem.distance, problem.covariate)
    return family.model(params, source=source, **details)


def _site_count(curves: Sequence[LosCurve]) -> int | None:
    """How many groups have links in the curves; None if a curve came from a table, which tells of no sites."""
    sites: set[Hashable] = set()
    for curve in curves:
        if len(curve._groups) == 1 and not isinstance(curve._groups[0], tuple):  # a traced site's key is a tuple
            return None
        with_links = np.flatnonzero(curve._counts.any(axis=(1, 2)))
        sites.update(curve._groups[row] for row in with_links)
    return len(sites)


def group_counts(curves: Sequence[LosCurve]) -> IntArray | None:
    """Gather each group's counts from several curves, for resampling.

    Args:
        curves: the curves of one fit.

    Returns:
        ``(groups, N, 2)`` blocked and LOS links, where N runs over the filled bins of each curve in turn. It is None
        if a curve has no counts, or if too few groups have links.
    """
    if any(curve._counts is None for curve in curves):
        return None
    groups = dict.fromkeys(group for curve in curves for group in curve._groups)
    row_of = {group: row for row, group in enumerate(groups)}
    parts = []
    for curve in curves:
        filled = curve.links > 0
        part = np.zeros((len(groups), np.count_nonzero(filled), 2), dtype=np.int64)
        part[[row_of[group] for group in curve._groups]] = curve._counts.compress(filled, axis=1)
        parts.append(part)
    counts = np.concatenate(parts, axis=1)
    counts = counts[counts.any(axis=(1, 2))]
    return counts if len(counts) >= bootstrap.FEWEST_GROUPS else None


def share_draws(fits: Sequence[Fit]) -> None:
    """Let fits of one curve with one seed, which would each draw the same groups for their intervals, do so once."""
    if fits and fits[0]._counts is not None:
        draws = bootstrap.GroupDraws(fits[0]._counts, fits[0]._rng)
        for each in fits:
            each._shared_draws = draws


def fit_each(pooled: Fit, curve: LosCurve, probabilities: FloatArray, threads: int) -> dict[str, FloatArray]:
    """Fit the same family to each part of a curve, such as each site's, by least squares.

    Args:
        pooled: the fit to the whole curve.
        curve: the whole curve.
        probabilities: ``(K, bins)``, a row for each part; NaN where it has no links.
        threads: how many share the work.

    Returns:
        ``(K,)`` values of each parameter and of ``"rmse"``. They are NaN for a part with too few bins, or no LOS.
    """
    problem = pooled._problem
    samples = probabilities[:, ~np.isnan(curve.probability)]
    points = refit_different(problem, pooled._found, samples, threads)

    filled_bins = np.count_nonzero(~np.isnan(samples), axis=1)
    squared_errors = np.nan_to_num(problem.predict(points) - samples) ** 2
    columns = {name: np.full(len(samples), value) for name, value in pooled.params.items()}
    columns |= dict(zip(problem.free, np.exp(points).T, strict=True))
    columns["rmse"] = np.sqrt(squared_errors.sum(axis=1) / np.maximum(filled_bins, 1))

    can_be_fitted = (filled_bins > len(problem.free)) & (samples > 0).any(axis=1)
    return {name: np.where(can_be_fitted, column, np.nan) for name, column in columns.items()}


def parameter_text(found: Fit, name: str) -> str:
    """A parameter's value for a table, with its interval or the reason why it has none."""
    if name in found.undetermined:
        return bound_text(found, name)
    value = _rounded(found.params[name])
    if name in found.at_bounds:
        return f"{value} (on its bound)"
    if name in found.fixed:
        return f"{value} (fixed)"
    low, high = found.intervals[name]
    return value if math.isnan(low) else f"{value} [{_rounded(low)}, {_rounded(high)}]"


def bound_text(found: Fit, name: str) -> str:
    """What the curve tells of an undetermined parameter, such as ``"< 3"``, to follow its name."""
    low, high = rounded_outwards(*found.supported[name])
    if low == 0:
        return "undetermined" if math.isinf(high) else f"< {_rounded(high)}"
    if math.isinf(high):
        return f"> {_rounded(low)}"
    return f"from {_rounded(low)} to {_rounded(high)}"


def _rounded(value: float) -> str:
    """Three significant digits; but thousands and millions are written out."""
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"
