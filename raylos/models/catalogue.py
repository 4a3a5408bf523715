"""The published LOS models: first their formulas, and then the table of them.

The numbers in a formula are its source's own. Users' pickles refer to the formulas by name, private as they are, so
they cannot be renamed or moved.
"""

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from raylos._checks import FloatArray, number, one_of
from raylos.errors import InputError, warn
from raylos.models.families import TINY, decay, exponential, piecewise, sigmoid, squared, three_gpp
from raylos.models.height import UMA_HEIGHTS, uma_height_term
from raylos.models.model import Formula, Model
from raylos.models.stored import stored_model
from raylos.models.stored_loss import names_a_file

_MOST_CLUTTER_DENSITY = 0.999
_MOST_BUILDINGS_ON_A_LINK = 10_000


class HasModel(Protocol):
    """A ``Fit``, which this folder cannot import."""

    model: Model


# All that ``model`` takes: a name in the catalogue, the path of a fit.json, a Fit, or a Model.
ModelLike = str | os.PathLike[str] | HasModel | Model


def _of_distance(formula: Callable[..., FloatArray], *params: float) -> Formula:
    """A model's formula from a family's, with these values of its parameters."""
    return partial(_ignoring_heights, formula, params)


def _ignoring_heights(
    formula: Callable[..., FloatArray], params: tuple[float, ...], d: FloatArray, h_ut: FloatArray, h_bs: FloatArray
) -> FloatArray:
    return formula(d, *params)


def _uma(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 38.901's urban macrocell."""
    return three_gpp(d, d1=18, d2=63) * (1 + uma_height_term(d, h_ut))


def _open_office(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 38.901's open office."""
    return np.where(d <= 49, decay(d, start=5, scale=70.8), 0.54 * decay(d, start=49, scale=211.7))


def _low_factory(
    d: FloatArray, h_ut: FloatArray, h_bs: FloatArray, *, clutter_size: float, clutter_density: float
) -> FloatArray:
    """TR 38.901's factory with a base station in the clutter: each ``clutter_size`` metres block with that density."""
    density = number(clutter_density, "clutter_density", most=_MOST_CLUTTER_DENSITY)
    return np.exp(d * np.log1p(-density) / clutter_size)


def _high_factory(
    d: FloatArray,
    h_ut: FloatArray,
    h_bs: FloatArray,
    *,
    clutter_size: float,
    clutter_density: float,
    clutter_height: float,
) -> FloatArray:
    """TR 38.901's factory with a base station above the clutter: only the part of a link in the clutter counts."""
    if ((h_bs < clutter_height) & (h_ut < clutter_height)).any():
        warn(
            f"this factory model is for a base station above the clutter, at {clutter_height:g} m; the low one's "
            "formula was used"
        )
    share_in_clutter = np.maximum(clutter_height - h_ut, 0) / np.maximum(np.maximum(h_bs, clutter_height) - h_ut, TINY)
    return _low_factory(d * share_in_clutter, h_ut, h_bs, clutter_size=clutter_size, clutter_density=clutter_density)


def _rma_aerial(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 36.777's rural macrocell: TR 38.901's for a terminal up to 10 m, and always LOS above 40 m."""
    lg_h = np.log10(np.maximum(h_ut, 10))
    flying = three_gpp(d, d1=np.maximum(1350.8 * lg_h - 1602, 18), d2=np.maximum(15021 * lg_h - 16053, 1000))
    return np.select([h_ut <= 10, h_ut <= 40], [decay(d, start=10, scale=1000), flying], default=1.0)


def _uma_aerial(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 36.777's urban macrocell: TR 38.901's for a terminal up to 22.5 m, and always LOS above 100 m."""
    lg_h = np.log10(np.maximum(h_ut, 22.5))
    flying = three_gpp(d, d1=np.maximum(460 * lg_h - 700, 18), d2=4300 * lg_h - 3800)
    return np.select([h_ut <= 22.5, h_ut <= 100], [_uma(d, h_ut, h_bs), flying], default=1.0)


def _umi_aerial(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 36.777's urban microcell: TR 38.901's for a terminal up to 22.5 m."""
    lg_h = np.log10(np.maximum(h_ut, 22.5))
    flying = three_gpp(d, d1=np.maximum(294.05 * lg_h - 432.94, 18), d2=233.98 * lg_h - 0.95)
    return np.where(h_ut <= 22.5, three_gpp(d, d1=18, d2=36), flying)


def _highway(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 37.885's link between vehicles on a highway."""
    return np.where(d <= 475, 2.1013e-6 * d**2 - 0.002 * d + 1.0193, 0.54 - 0.001 * (d - 475))


def _winner_office(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """WINNER II's indoor office, A1."""
    lg_d = np.log10(np.maximum(d, 2.5))
    return np.where(d <= 2.5, 1.0, 1 - 0.9 * np.cbrt(1 - (1.24 - 0.61 * lg_d) ** 3))


def _by_elevation(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray, *, a: float, b: float) -> FloatArray:
    """Al-Hourani's sigmoid, at the elevation that the distance and the heights make."""
    return sigmoid(np.degrees(np.arctan2(np.abs(h_bs - h_ut), d)), a, b)


def _tabulated(table: tuple[float, ...], elevation: FloatArray, h_ut: FloatArray, h_bs: FloatArray) -> FloatArray:
    """TR 38.811's value at the nearest of the table's elevations, which are 10°, 20°, … 90°."""
    tens_of_degrees = np.clip(np.floor(elevation / 10 + 0.5), 1, len(table)).astype(int)
    return np.array(table)[tens_of_degrees - 1]


def _p1410(d: FloatArray, h_ut: FloatArray, h_bs: FloatArray, *, alpha: float, beta: float, gamma: float) -> FloatArray:
    """ITU-R P.1410: the probability that each of the evenly spaced buildings on a link is lower than the link there.

    ``alpha`` is the share of the ground that is built, ``beta`` the buildings on a square kilometre, and ``gamma`` the
    scale of their Rayleigh heights in metres.
    """
    buildings_per_km = np.sqrt(number(alpha, "alpha, the built share,", most=1) * beta)
    buildings = np.floor(d / 1000 * buildings_per_km)
    most = number(buildings.max(initial=0), "the number of buildings on a link", most=_MOST_BUILDINGS_ON_A_LINK)
    probability = np.ones(d.shape)
    for building in range(int(most)):
        link_height = h_bs - (building + 0.5) * (h_bs - h_ut) / np.maximum(buildings, 1)
        is_lower = -np.expm1(-(link_height**2) / (2 * gamma**2))
        probability = np.where(building < buildings, probability * is_lower, probability)
    return probability


def _repeated(original: Model, name: str, source: str) -> Model:
    """The same model, as another source publishes it."""
    return replace(original, name=name, source=source, same_as=original.same_as or original.name)


def _al_hourani(environment: str, a: float, b: float) -> Model:
    formula = partial(_by_elevation, a=a, b=b)
    return Model(f"al-hourani-{environment}", formula, "Al-Hourani et al., 2014", h_bs=100, setting="aerial station")


def _satellite(environment: str, table: tuple[float, ...]) -> Model:
    return Model(
        f"38.811-{environment}",
        partial(_tabulated, table),
        "3GPP TR 38.811",
        distance="elevation",
        range=(5, 90),
        h_bs=6e5,
        setting="satellite",
    )


_TR_38901 = "3GPP TR 38.901"
_TR_36873 = "3GPP TR 36.873"
_M2135 = "ITU-R M.2135"
_WINNER = "WINNER II"

# Each of these makes a Model with what several have in common.
_indoor = partial(Model, h_bs=3, setting="indoor")
_factory = partial(Model, source=_TR_38901, range=(0, 600), setting="factory")
_aerial = partial(Model, source="3GPP TR 36.777", h_ut_range=(0, 300), setting="aerial terminal")
_vehicle = partial(Model, source="3GPP TR 37.885", h_ut=1.6, h_bs=1.6, setting="vehicle")

# These are repeated by other sources.
_UMA = Model("38.901-uma", _uma, _TR_38901, range=(0, 5000), h_ut_range=UMA_HEIGHTS)
_UMI = Model("38.901-umi", _of_distance(three_gpp, 18, 36), _TR_38901, range=(0, 5000), h_bs=10)
_RMA = Model("38.901-rma", _of_distance(decay, 10, 1000), _TR_38901, range=(0, 10_000), h_bs=35, setting="rural")
_STREET_UMA = Model("m2135-uma", _of_distance(three_gpp, 18, 63), _M2135, range=(0, 5000), same_as="38.901-uma")

_MODELS = (
    # 3GPP, on the ground.
    _UMA,
    _UMI,
    _RMA,
    _indoor("38.901-inh-mixed", _of_distance(piecewise, 1.2, 6.5, 4.7, 32.6, 0.32), _TR_38901, range=(0, 150)),
    _indoor("38.901-inh-open", _open_office, _TR_38901, range=(0, 150)),
    _factory("38.901-inf-sl", partial(_low_factory, clutter_size=10, clutter_density=0.2), h_bs=1.5),
    _factory("38.901-inf-dl", partial(_low_factory, clutter_size=2, clutter_density=0.6), h_bs=1.5),
    _factory("38.901-inf-sh", partial(_high_factory, clutter_size=10, clutter_density=0.2, clutter_height=2), h_bs=8),
    _factory("38.901-inf-dh", partial(_high_factory, clutter_size=2, clutter_density=0.6, clutter_height=6), h_bs=8),
    _repeated(_UMA, "36.873-uma", _TR_36873),
    _repeated(_UMI, "36.873-umi", _TR_36873),
    # 3GPP, for drones and vehicles.
    _aerial("36.777-uma-av", _uma_aerial, range=(0, 4000)),
    _aerial("36.777-umi-av", _umi_aerial, range=(0, 4000), h_bs=10),
    _aerial("36.777-rma-av", _rma_aerial, range=(0, 10_000), h_bs=35),
    _vehicle("37.885-urban", _of_distance(exponential, 1.05, 1 / 0.0114)),
    _vehicle("37.885-highway", _highway),
    # ITU-R M.2135.
    _STREET_UMA,
    _repeated(_UMI, "m2135-umi", _M2135),
    _repeated(_RMA, "m2135-rma", _M2135),
    Model("m2135-sma", _of_distance(decay, 10, 200), _M2135, range=(0, 5000), h_bs=35),
    _indoor("m2135-inh", _of_distance(piecewise, 18, 37, 27, np.inf, 0.5), _M2135, range=(0, 150)),
    # WINNER II.
    _indoor("winner-a1", _winner_office, _WINNER, range=(0, 100)),
    _indoor("winner-b3", _of_distance(decay, 10, 45), _WINNER, range=(0, 100), h_bs=6),
    Model("winner-c1", _of_distance(decay, 0, 200), _WINNER, range=(0, 5000)),
    _repeated(_STREET_UMA, "winner-c2", _WINNER),
    Model("winner-d1", _of_distance(decay, 0, 1000), _WINNER, range=(0, 10_000), h_bs=32, setting="rural"),
    # Papers.
    Model("nyu-2015", _of_distance(squared, 27, 71), "Samimi, Rappaport and MacCartney, 2015", range=(0, 200), h_bs=17),
    Model("nyu-umi", _of_distance(squared, 22, 100), "NYU WIRELESS", h_bs=10),
    _indoor(
        "metro-carriage",
        _of_distance(piecewise, 0.7, 7, 6.7, 2.4, 0.36),
        "Ulloa, Luque, Clemente-Arenas and Inca",
        distance="3d",
        range=(0, 67),
        h_bs=2.2,
    ),
    # To platforms and satellites. TR 38.811's suburban table is its rural one too.
    _al_hourani("suburban", a=4.88, b=0.43),
    _al_hourani("urban", a=9.61, b=0.16),
    _al_hourani("dense-urban", a=12.08, b=0.11),
    _al_hourani("high-rise", a=27.23, b=0.08),
    _satellite("dense-urban", (0.282, 0.331, 0.398, 0.468, 0.537, 0.612, 0.738, 0.820, 0.981)),
    _satellite("urban", (0.246, 0.386, 0.493, 0.613, 0.726, 0.805, 0.919, 0.968, 0.992)),
    _satellite("suburban", (0.782, 0.869, 0.919, 0.929, 0.935, 0.940, 0.949, 0.952, 0.998)),
    # From the statistics of a city's buildings.
    Model("p1410", partial(_p1410, alpha=0.3, beta=500, gamma=15), "ITU-R P.1410"),
)
CATALOGUE = {entry.name: entry for entry in _MODELS}


def parameters_of(entry: Model) -> dict[str, float]:
    """The parameters that ``model`` lets a caller change, which are the formula's keywords, with their values."""
    arguments = inspect.signature(entry._formula).parameters.values()
    return {argument.name: argument.default for argument in arguments if argument.kind is argument.KEYWORD_ONLY}


def model(name: ModelLike, **parameters: Any) -> Model:
    """Get a published model by its name, or a fitted one.

    Args:
        name: a name that ``raylos models`` lists, such as ``"38.901-uma"``; the path of a ``fit.json``; a ``Fit``; the
            ``Result`` of a run; or a ``Model``. A run at several heights gives a model that follows ``h_ut``.
        **parameters: new values for a published model's parameters, which ``raylos models`` lists too. A ``fit.json``
            takes only ``family``, to pick another fit than the best.

    Returns:
        The model. Call it with distances in metres.

    Raises:
        InputError: the name or a parameter is unknown, a value is not above 0, or the file is not a ``fit.json``.

    Examples:
        >>> raylos.model("38.901-umi")([18, 50, 100]).round(2)
        array([1.  , 0.52, 0.23])
        >>> factory = raylos.model("38.901-inf-sl", clutter_density=0.5)
        >>> factory([10, 20])
        array([0.5 , 0.25])
    """
    if names_a_file(name):
        options = {one_of(key, "parameter of a stored fit", ["family"]): value for key, value in parameters.items()}
        return stored_model(Path(str(name)), options.get("family"))
    found = getattr(name, "model", name)
    if not isinstance(found, Model):
        found = CATALOGUE[one_of(name, "model", CATALOGUE)]
    return _with_parameters(found, parameters) if parameters else found


def _with_parameters(original: Model, parameters: dict[str, float]) -> Model:
    known = parameters_of(original)
    if not known:
        raise InputError(f"{original.name} takes no parameters; heights are given when it is called")
    changed = {
        one_of(key, f"parameter of {original.name}", known): number(value, key, above=0)
        for key, value in parameters.items()
    }
    return replace(original, _formula=partial(original._formula, **changed))
