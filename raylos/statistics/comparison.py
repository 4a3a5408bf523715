"""Fits and published models against one curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raylos._checks import FloatArray, number, one_of
from raylos.errors import InputError, collected_warnings
from raylos.models.catalogue import CATALOGUE
from raylos.models.families import FAMILIES
from raylos.models.model import Model, probability_at
from raylos.statistics.curve import LosCurve
from raylos.statistics.estimation.validation import folds, pooled_rmse
from raylos.statistics.fitting import ELEVATION_FAMILY, Fit, fit, group_counts

FIT_FORMAT = 1
HEIGHT_FAMILY = "3gpp-height"
REFERENCES = ("38.901-uma", "38.901-umi", "38.901-inh-mixed", "38.901-inh-open", "38.811-urban", "al-hourani-urban")

_CITY_FAMILIES, _INTERIOR_FAMILIES = ("3gpp", "squared", "exponential"), ("piecewise", "exponential")
_FLYING_TERMINAL, _FLYING_STATION, _FACTORY_CEILING = 22.5, 60.0, 5.0


@dataclass(frozen=True)
class Standard:
    """A published model at a curve's distances. Its held-out error is on the parts that the fits were tested on."""

    name: str
    probability: FloatArray
    rmse: float
    max_error: float
    held_out_rmse: float
    in_range: bool


@dataclass(frozen=True)
class Comparison:
    """Each list has the best first; fits are ranked by their held-out error. The fit across heights stands apart."""

    curve: LosCurve
    fits: list[Fit]
    standards: list[Standard]
    setting: dict[str, Any]
    by_height: Mapping[float, LosCurve]
    height_fit: Fit | None
    left_out: dict[str, str]  # published models that cannot be evaluated here, and why

    @property
    def all_fits(self) -> list[Fit]:
        return self.fits + ([self.height_fit] if self.height_fit else [])

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FIT_FORMAT,
            **self.setting,
            "links": None if self.curve.links is None else self.curve.links.sum(),
            "curve_interval": self.curve.interval,
            "best": self.all_fits[0].family,
            "fits": [each.to_dict() for each in self.all_fits],
            "standards": [{k: v for k, v in vars(s).items() if k != "probability"} for s in self.standards],
            "left_out": self.left_out,
        }


def default_families(interior: bool, heights: int = 1, kind: str = "2d") -> tuple[str, ...]:
    if kind == "elevation":
        return (ELEVATION_FAMILY,)
    return _INTERIOR_FAMILIES if interior else _CITY_FAMILIES + (HEIGHT_FAMILY,) * (heights >= 3)


def compare(
    curve: LosCurve,
    families: Sequence[str],
    *,
    interior: bool,
    by_height: Mapping[float, LosCurve] | None = None,
    h_ut: float | None = None,
    h_bs: float | None = None,
    fixed: Mapping[str, float] | None = None,
    method: str = "least-squares",
    seed: int = 0,
) -> Comparison:
    """Fit each family, holding those of ``fixed`` that it has, and rank the published models that suit the setting."""
    parameters = {name: FAMILIES[name].parameters for name in (one_of(f, "family", FAMILIES) for f in families)}
    known = dict.fromkeys(name for names in parameters.values() for name in names)
    held = {one_of(key, "parameter to fix", known): value for key, value in (fixed or {}).items()}
    if HEIGHT_FAMILY in parameters and len(by_height or ()) < 2:
        raise InputError(f"{HEIGHT_FAMILY} needs receivers at two or more heights")
    fits = {
        family: fit(
            (by_height or {}) if family == HEIGHT_FAMILY else curve,
            family,
            fixed={name: value for name, value in held.items() if name in names},
            method=method,
            seed=seed,
        )
        for family, names in parameters.items()
    }
    height_fit = fits.pop(HEIGHT_FAMILY, None)
    ranked = sorted(fits.values(), key=lambda f: (f.held_out_rmse is None, f.held_out_rmse or f.rmse))
    heights = [None if h is None else number(h, name, least=0) for name, h in (("h_ut", h_ut), ("h_bs", h_bs))]
    standards, left_out = [], {}
    for model in (each for each in CATALOGUE.values() if _suits(each, curve.kind, interior, *heights)):
        try:
            standards.append(_score(model, curve, *heights))
        except InputError as error:
            left_out[model.name] = str(error)
    standards.sort(key=lambda s: s.rmse)
    setting = {"setting": "indoor" if interior else "urban", "h_ut": h_ut, "h_bs": h_bs}
    return Comparison(curve, ranked, standards, setting, by_height or {}, height_fit, left_out)


def _suits(model: Model, kind: str, interior: bool, h_ut: float | None, h_bs: float | None) -> bool:
    if model.same_as:
        return False
    if kind == "elevation":  # h_bs is the platform's altitude, or None for a satellite
        within_reach = (
            h_bs is not None and (model.name == "p1410" or model.setting == "aerial terminal") and h_bs <= 300
        )
        return model.setting in ("satellite", "aerial station") or within_reach
    if interior:
        return model.setting == "indoor" or (model.setting == "factory" and (h_bs or 0) >= _FACTORY_CEILING)
    flies = max(h_ut or 0, h_bs or 0) >= _FLYING_STATION
    aerial = {"aerial terminal": flies or (h_ut or 0) > _FLYING_TERMINAL, "aerial station": flies}
    return model.setting in ("urban", "rural") or aerial.get(model.setting, False)


def _heights_for(model: Model, kind: str, h_ut: float | None, h_bs: float | None) -> tuple[float | None, float | None]:
    """The end in the air is the terminal in TR 36.777, and the base station in Al-Hourani's model."""
    if kind == "elevation":
        h_ut, h_bs = 1.5 if h_ut is None else h_ut, 1e4 if h_bs is None else h_bs
    if not model.setting.startswith("aerial") or max(h_ut or 0, h_bs or 0) < _FLYING_STATION * (kind != "elevation"):
        return h_ut, h_bs
    low, high = sorted((1.5 if h_ut is None else h_ut, 1.5 if h_bs is None else h_bs))
    return (high, low) if model.setting == "aerial terminal" else (low, high)


def _score(model: Model, curve: LosCurve, h_ut: float | None, h_bs: float | None) -> Standard:
    filled, heights = ~np.isnan(curve.probability), _heights_for(model, curve.kind, h_ut, h_bs)
    with collected_warnings() as complaints:
        predicted = probability_at(model, curve.distance, model.distance if None in heights else curve.kind, *heights)
    errors = (predicted - curve.probability)[filled]
    tested = pooled_rmse(
        [predicted[filled] - test for _, test, _ in folds(curve.probability[filled], group_counts([curve]))]
    )
    return Standard(model.name, predicted, pooled_rmse([errors]), float(np.abs(errors).max()), tested, not complaints)
