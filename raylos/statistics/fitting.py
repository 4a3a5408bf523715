"""Fitting a family of models to a curve."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from raylos._checks import number, one_of, random_generator
from raylos.errors import InputError, warn
from raylos.models.families import FAMILIES, Family
from raylos.models.model import Model
from raylos.statistics import bootstrap
from raylos.statistics.curve import LosCurve
from raylos.statistics.problem import Problem


class Fit:
    """The result of ``fit``.

    Attributes:
        family: the name of the family.
        params: every parameter, fixed or fitted.
        fixed: the names of those that were held.
        rmse, max_error: the root-mean-square and the largest error over the bins.
        undetermined: the parameters that the curve does not determine; their values mean little.
        model: the fitted ``Model``, which stands wherever a published one can.
    """

    def __init__(self, curve: LosCurve, family: Family, fixed: Mapping[str, float], seed: Any) -> None:
        filled = ~np.isnan(curve.probability)
        if not filled.any():
            raise InputError("the curve has no links to fit")
        self._problem = Problem(family, fixed, curve.distance[filled], curve.probability[filled])
        self._found, self._rng = self._problem.search(), random_generator(seed)
        self._counts: Any = None
        if curve._counts is not None and (used := curve._counts.any(axis=(1, 2))).sum() >= bootstrap.FEWEST_GROUPS:
            self._counts = curve._counts[used][:, filled]

        self.family, self.fixed = family.name, tuple(fixed)
        self.params = self._problem.params(self._found.points[0])
        errors = self._problem.predict(self._found.points[:1]) - self._problem.probability
        self.rmse, self.max_error = float(np.sqrt((errors**2).mean())), float(np.abs(errors).max())
        self.undetermined = self._problem.undetermined(self._found)
        longest = float(curve.distance[-1] if curve.edges is None else curve.edges[-1])
        self.model: Model = family.model(
            self.params, source="fitted by raylos", distance=curve.kind, range=(0, longest)
        )

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Each parameter's 95% interval: 0 to infinity if undetermined, and one value if fixed."""
        found = {name: (value, value) for name, value in self.params.items()}
        if len(self.undetermined) < len(self._problem.free):
            if self._counts is None:
                limits = bootstrap.by_residual(self._problem, self._found, self._rng)
            else:
                limits = bootstrap.by_transmitter(self._problem, self._found, self._counts, self._rng)
            found |= {
                name: (low, high) for name, (low, high) in zip(self._problem.free, limits.T.tolist(), strict=True)
            }
        return found | dict.fromkeys(self.undetermined, (0.0, math.inf))

    @property
    def interval(self) -> str:
        """How ``intervals`` are found."""
        if self._counts is None:
            return "95% bootstrap of the residuals; it takes bins as independent, which is too narrow for one site"
        return f"95% bootstrap over {len(self._counts)} transmitters or groups of them"

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values, as ``fit.json`` holds it."""
        return {
            "family": self.family,
            "params": self.params,
            "intervals": self.intervals,
            "interval": self.interval,
            "fixed": self.fixed,
            "undetermined": self.undetermined,
            "rmse": self.rmse,
            "max_error": self.max_error,
            "distance": self.model.distance,
            "range": self.model.range,
        }

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<Fit {self.family}: {values}, rmse={self.rmse:.3g}>"


def fit(curve: LosCurve, family: str = "3gpp", *, fixed: Mapping[str, float] | None = None, seed: Any = 0) -> Fit:
    """The member of a family with the least squared error over the bins, found with no starting guess.

    Args:
        family: ``"3gpp"``, ``"squared"``, ``"exponential"`` or ``"piecewise"``.
        fixed: parameters to hold, such as ``{"d1": 18}``.
        seed: for the resampling behind the intervals. The parameters do not depend on it.
    """
    if not isinstance(curve, LosCurve):
        raise InputError(f"curve must be a LosCurve, as from LosCurve.from_probabilities; got {type(curve).__name__}")
    chosen = FAMILIES[one_of(family, "family", FAMILIES)]
    result = Fit(curve, chosen, _held(chosen, fixed or {}), seed)
    if result.undetermined:
        warn(f"the curve does not determine {', '.join(result.undetermined)} of {chosen.name}: {_cause(result)}")
    return result


def _held(family: Family, fixed: Mapping[str, float]) -> dict[str, float]:
    held = {}
    for key, value in fixed.items():
        name = one_of(key, f"parameter of {family.name}", family.parameters)
        allowed = family.parameters[name]
        most = 1.0 if allowed.limits[1] == 1.0 else None
        held[name] = number(value, name, least=0, above=None if allowed.may_be_zero else 0, most=most)
    if family.name == "piecewise" and held.get("d1", 0) > held.get("d2", math.inf):
        raise InputError(f"d1 cannot lie beyond d2; got {held['d1']:g} and {held['d2']:g}")
    return held


def _cause(result: Fit) -> str:
    problem = result._problem
    if (problem.probability == 1).all():
        return "every link is LOS"
    if (problem.probability == 0).all():
        return "no link is LOS"
    if (bins := len(np.unique(problem.distance))) <= len(problem.free):
        return f"{bins} bins are too few for {len(problem.free)} parameters"
    if all(result.params[name] < problem.distance[0] for name in result.undetermined):
        return "any value near 0 fits as well"
    return "other values fit as well"
