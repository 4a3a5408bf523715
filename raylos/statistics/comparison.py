"""Fits and published models against one curve."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raylos._checks import FloatArray, one_of
from raylos.errors import InputError, RaylosWarning
from raylos.models.catalogue import CATALOGUE
from raylos.models.families import FAMILIES
from raylos.statistics.curve import LosCurve
from raylos.statistics.fitting import Fit, fit

_CITY_FAMILIES, _INTERIOR_FAMILIES = ("3gpp", "squared", "exponential"), ("piecewise", "exponential")
_CITY_MODELS, _INTERIOR_MODELS = (
    ("38.901-uma", "38.901-umi"),
    ("38.901-inh-mixed", "38.901-inh-open", "metro-carriage"),
)


@dataclass(frozen=True)
class Standard:
    """A published model at a curve's distances."""

    name: str
    probability: FloatArray
    rmse: float
    max_error: float
    in_range: bool


@dataclass(frozen=True)
class Comparison:
    """Each list has the best first."""

    curve: LosCurve
    fits: list[Fit]
    standards: list[Standard]

    def to_dict(self) -> dict[str, Any]:
        return {
            "links": None if self.curve.links is None else self.curve.links.sum(),
            "curve_interval": self.curve.interval,
            "best": self.fits[0].family,
            "fits": [each.to_dict() for each in self.fits],
            "standards": [
                {"name": s.name, "rmse": s.rmse, "max_error": s.max_error, "in_range": s.in_range}
                for s in self.standards
            ],
        }


def default_families(interior: bool) -> tuple[str, ...]:
    return _INTERIOR_FAMILIES if interior else _CITY_FAMILIES


def compare(
    curve: LosCurve,
    families: Sequence[str],
    *,
    interior: bool,
    h_ut: float | None = None,
    h_bs: float | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int = 0,
) -> Comparison:
    """Fit each family, holding those of ``fixed`` that it has, and score the models that suit the setting."""
    parameters = {name: FAMILIES[name].parameters for name in (one_of(f, "family", FAMILIES) for f in families)}
    known = dict.fromkeys(name for names in parameters.values() for name in names)
    held = {one_of(key, "parameter to fix", known): value for key, value in (fixed or {}).items()}
    if not parameters:
        raise InputError("name at least one family to fit")
    fits = [
        fit(curve, f, fixed={k: v for k, v in held.items() if k in names}, seed=seed) for f, names in parameters.items()
    ]
    standards = [_score(name, curve, h_ut, h_bs) for name in (_INTERIOR_MODELS if interior else _CITY_MODELS)]
    return Comparison(curve, sorted(fits, key=lambda f: f.rmse), sorted(standards, key=lambda s: s.rmse))


def _score(name: str, curve: LosCurve, h_ut: float | None, h_bs: float | None) -> Standard:
    model, distance = CATALOGUE[name], curve.distance
    if model.distance != curve.kind and h_ut is not None and h_bs is not None:
        sign = 1 if model.distance == "3d" else -1
        distance = np.sqrt(np.maximum(distance**2 + sign * (h_bs - h_ut) ** 2, 0))
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always", RaylosWarning)
        predicted = model(distance, h_ut=h_ut, h_bs=h_bs)
    errors = (predicted - curve.probability)[~np.isnan(curve.probability)]
    return Standard(name, predicted, float(np.sqrt((errors**2).mean())), float(np.abs(errors).max()), not complaints)
