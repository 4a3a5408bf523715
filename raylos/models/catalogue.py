"""Published LOS models."""

import inspect
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import FloatArray, number, one_of
from raylos.errors import InputError, warn
from raylos.models.families import FAMILIES, decay, piecewise, sigmoid, squared, three_gpp
from raylos.models.height import UMA_HEIGHTS, uma_lift
from raylos.models.model import ANY, Model
from raylos.models.stored import stored_model

Array = FloatArray


def _of_distance(formula: Any, *params: float) -> Any:
    return partial(_ignoring_heights, formula, params)


def _ignoring_heights(formula: Any, params: tuple[float, ...], d: Array, h: Array, hb: Array) -> Array:
    return formula(d, *params)


def _uma(d: Array, h: Array, hb: Array) -> Array:
    return three_gpp(d, 18, 63) * (1 + uma_lift(d, h))


def _open_office(d: Array, h: Array, hb: Array) -> Array:
    return np.where(d <= 49, decay(d, 5, 70.8), 0.54 * decay(d, 49, 211.7))


def _low_factory(d: Array, h: Array, hb: Array, *, clutter_size: float, clutter_density: float) -> Array:
    return np.exp(d * np.log1p(-number(clutter_density, "clutter_density", most=0.999)) / clutter_size)


def _high_factory(
    d: Array, h: Array, hb: Array, *, clutter_size: float, clutter_density: float, clutter_height: float
) -> Array:
    if ((hb < clutter_height) & (h < clutter_height)).any():
        warn(
            f"this factory model is for a base station above the clutter, at {clutter_height:g} m; the low one's "
            "formula was used"
        )
    in_clutter = np.maximum(clutter_height - h, 0) / np.maximum(np.maximum(hb, clutter_height) - h, 1e-300)
    return _low_factory(d * in_clutter, h, hb, clutter_size=clutter_size, clutter_density=clutter_density)


def _rma_aerial(d: Array, h: Array, hb: Array) -> Array:
    lg = np.log10(np.maximum(h, 10))
    flying = three_gpp(d, np.maximum(1350.8 * lg - 1602, 18), np.maximum(15021 * lg - 16053, 1000))
    return np.select([h <= 10, h <= 40], [decay(d, 10, 1000), flying], 1.0)


def _uma_aerial(d: Array, h: Array, hb: Array) -> Array:
    lg = np.log10(np.maximum(h, 22.5))
    return np.select(
        [h <= 22.5, h <= 100], [_uma(d, h, hb), three_gpp(d, np.maximum(460 * lg - 700, 18), 4300 * lg - 3800)], 1.0
    )


def _umi_aerial(d: Array, h: Array, hb: Array) -> Array:
    lg = np.log10(np.maximum(h, 22.5))
    return np.where(
        h <= 22.5, three_gpp(d, 18, 36), three_gpp(d, np.maximum(294.05 * lg - 432.94, 18), 233.98 * lg - 0.95)
    )


def _highway(d: Array, h: Array, hb: Array) -> Array:
    return np.where(d <= 475, 2.1013e-6 * d**2 - 0.002 * d + 1.0193, 0.54 - 0.001 * (d - 475))


def _winner_office(d: Array, h: Array, hb: Array) -> Array:
    return np.where(d <= 2.5, 1.0, 1 - 0.9 * np.cbrt(1 - (1.24 - 0.61 * np.log10(np.maximum(d, 2.5))) ** 3))


def _by_elevation(d: Array, h: Array, hb: Array, *, a: float, b: float) -> Array:
    return sigmoid(np.degrees(np.arctan2(np.abs(hb - h), d)), a, b)


def _tabulated(table: tuple[float, ...], elevation: Array, h: Array, hb: Array) -> Array:
    """The value at the nearest of 10°, 20°, … 90°."""
    return np.array(table)[np.clip(np.floor(elevation / 10 + 0.5), 1, 9).astype(int) - 1]


def _p1410(d: Array, h: Array, hb: Array, *, alpha: float, beta: float, gamma: float) -> Array:
    buildings = np.floor(d / 1000 * np.sqrt(number(alpha, "alpha, the built share,", most=1) * beta))
    clear = np.ones(d.shape)
    for i in range(int(number(buildings.max(initial=0), "the number of buildings on a link", most=10_000))):
        ray = hb - (i + 0.5) * (hb - h) / np.maximum(buildings, 1)
        clear = np.where(i < buildings, clear * -np.expm1(-(ray**2) / (2 * gamma**2)), clear)
    return clear


_38901, _36873, _36777, _37885 = (f"3GPP TR {number}" for number in ("38.901", "36.873", "36.777", "37.885"))
_M2135, _WINNER = "ITU-R M.2135", "WINNER II"
_SPARSE: dict[str, Any] = {"clutter_size": 10, "clutter_density": 0.2}
_DENSE: dict[str, Any] = {"clutter_size": 2, "clutter_density": 0.6}
_AL_HOURANI = {
    "suburban": (4.88, 0.43),
    "urban": (9.61, 0.16),
    "dense-urban": (12.08, 0.11),
    "high-rise": (27.23, 0.08),
}
_38811 = {
    "dense-urban": (0.282, 0.331, 0.398, 0.468, 0.537, 0.612, 0.738, 0.820, 0.981),
    "urban": (0.246, 0.386, 0.493, 0.613, 0.726, 0.805, 0.919, 0.968, 0.992),
    "suburban": (0.782, 0.869, 0.919, 0.929, 0.935, 0.940, 0.949, 0.952, 0.998),  # and rural
}

_RMA = Model("38.901-rma", _of_distance(decay, 10, 1000), _38901, range=(0, 10_000), h_bs=35, setting="rural")
_UMI = Model("38.901-umi", _of_distance(three_gpp, 18, 36), _38901, range=(0, 5000), h_bs=10)
_UMA = Model("38.901-uma", _uma, _38901, range=(0, 5000), h_ut_range=UMA_HEIGHTS)
_FLAT_UMA = Model("m2135-uma", _of_distance(three_gpp, 18, 63), _M2135, range=(0, 5000), same_as="38.901-uma")
_indoor = partial(Model, h_bs=3, setting="indoor")
_factory = partial(Model, source=_38901, range=(0, 600), setting="factory")
_aerial = partial(Model, source=_36777, h_ut_range=(0, 300), setting="aerial terminal")
_vehicle = partial(Model, source=_37885, h_ut=1.6, h_bs=1.6, setting="vehicle")

CATALOGUE = {
    entry.name: entry
    for entry in (
        _UMA,
        _UMI,
        _RMA,
        _indoor("38.901-inh-mixed", _of_distance(piecewise, 1.2, 6.5, 4.7, 32.6, 0.32), _38901, range=(0, 150)),
        _indoor("38.901-inh-open", _open_office, _38901, range=(0, 150)),
        _factory("38.901-inf-sl", partial(_low_factory, **_SPARSE), h_bs=1.5),
        _factory("38.901-inf-dl", partial(_low_factory, **_DENSE), h_bs=1.5),
        _factory("38.901-inf-sh", partial(_high_factory, **_SPARSE, clutter_height=2), h_bs=8),
        _factory("38.901-inf-dh", partial(_high_factory, **_DENSE, clutter_height=6), h_bs=8),
        *(replace(m, name=m.name.replace("38.901", "36.873"), source=_36873, same_as=m.name) for m in (_UMA, _UMI)),
        _aerial("36.777-uma-av", _uma_aerial, range=(0, 4000)),
        _aerial("36.777-umi-av", _umi_aerial, range=(0, 4000), h_bs=10),
        _aerial("36.777-rma-av", _rma_aerial, range=(0, 10_000), h_bs=35),
        _vehicle("37.885-urban", _of_distance(FAMILIES["exponential"].formula, 1.05, 1 / 0.0114)),
        _vehicle("37.885-highway", _highway),
        _FLAT_UMA,
        *(replace(m, name=m.name.replace("38.901", "m2135"), source=_M2135, same_as=m.name) for m in (_UMI, _RMA)),
        Model("m2135-sma", _of_distance(decay, 10, 200), _M2135, range=(0, 5000), h_bs=35),
        _indoor("m2135-inh", _of_distance(piecewise, 18, 37, 27, np.inf, 0.5), _M2135, range=(0, 150)),
        _indoor("winner-a1", _winner_office, _WINNER, range=(0, 100)),
        _indoor("winner-b3", _of_distance(decay, 10, 45), _WINNER, range=(0, 100), h_bs=6),
        Model("winner-c1", _of_distance(decay, 0, 200), _WINNER, range=(0, 5000)),
        replace(_FLAT_UMA, name="winner-c2", source=_WINNER),
        Model("winner-d1", _of_distance(decay, 0, 1000), _WINNER, range=(0, 10_000), h_bs=32, setting="rural"),
        Model(
            "nyu-2015", _of_distance(squared, 27, 71), "Samimi, Rappaport and MacCartney, 2015", range=(0, 200), h_bs=17
        ),
        Model("nyu-umi", _of_distance(squared, 22, 100), "NYU WIRELESS", range=ANY, h_bs=10),
        _indoor(
            "metro-carriage",
            _of_distance(piecewise, 0.7, 7, 6.7, 2.4, 0.36),
            "Ulloa, Luque, Clemente-Arenas and Inca",
            distance="3d",
            range=(0, 67),
            h_bs=2.2,
        ),
        *(
            Model(
                f"al-hourani-{name}",
                partial(_by_elevation, a=a, b=b),
                "Al-Hourani et al., 2014",
                h_bs=100,
                setting="aerial station",
            )
            for name, (a, b) in _AL_HOURANI.items()
        ),
        *(
            Model(
                f"38.811-{name}",
                partial(_tabulated, table),
                "3GPP TR 38.811",
                "elevation",
                (5, 90),
                h_bs=6e5,
                setting="satellite",
            )
            for name, table in _38811.items()
        ),
        Model("p1410", partial(_p1410, alpha=0.3, beta=500, gamma=15), "ITU-R P.1410"),
    )
}


def parameters_of(entry: Model) -> dict[str, float]:
    """What ``model`` lets a caller change, with the published values."""
    found = inspect.signature(entry._formula).parameters.values()
    return {parameter.name: parameter.default for parameter in found if parameter.kind is parameter.KEYWORD_ONLY}


def model(name: Any, **parameters: Any) -> Model:
    """A published model by name, or a fitted one from a ``fit.json`` or a ``Fit``.

    ``raylos models`` lists the names, and the parameters that some take. For a ``fit.json``,
    ``family=`` picks a fit other than the best.
    """
    if isinstance(name, str | os.PathLike) and str(name).lower().endswith(".json"):
        return stored_model(Path(name), parameters)
    found = getattr(name, "model", name)
    if not isinstance(found, Model):
        found = CATALOGUE[one_of(name, "model", CATALOGUE)]
    if not parameters:
        return found
    if not (known := parameters_of(found)):
        raise InputError(f"{found.name} takes no parameters; heights are given when it is called")
    changed = {
        one_of(key, f"parameter of {found.name}", known): number(value, key, above=0)
        for key, value in parameters.items()
    }
    return replace(found, _formula=partial(found._formula, **changed))
