"""Published LOS models."""

import numpy as np

from raylos._checks import FloatArray, one_of
from raylos.models.families import FAMILIES, decay, three_gpp
from raylos.models.model import Model

_TR_38901 = "3GPP TR 38.901, Table 7.4.2-1"


def _uma(d: FloatArray, h: FloatArray, _: FloatArray) -> FloatArray:
    lift = (np.maximum(h - 13, 0) / 10) ** 1.5 * 1.25e-6 * d**3 * np.exp(-d / 150)
    return three_gpp(d, 18, 63) * (1 + np.where(d > 18, lift, 0))


def _open_office(d: FloatArray, *_: FloatArray) -> FloatArray:
    return np.where(d <= 49, decay(d, 5, 70.8), 0.54 * decay(d, 49, 211.7))


CATALOGUE = {
    entry.name: entry
    for entry in (
        Model("38.901-uma", _uma, _TR_38901, range=(0, 5000), h_ut_range=(0, 23)),
        FAMILIES["3gpp"].model({"d1": 18, "d2": 36}, name="38.901-umi", source=_TR_38901, range=(0, 5000), h_bs=10),
        FAMILIES["piecewise"].model(
            {"d1": 1.2, "d2": 6.5, "A": 4.7, "B": 32.6, "C": 0.32},
            name="38.901-inh-mixed",
            source=_TR_38901,
            range=(0, 150),
        ),
        Model("38.901-inh-open", _open_office, _TR_38901, range=(0, 150)),
        FAMILIES["piecewise"].model(
            {"d1": 0.7, "d2": 7, "A": 6.7, "B": 2.4, "C": 0.36},
            name="metro-carriage",
            source="Ulloa et al.",
            distance="3d",
        ),
    )
}


def model(name: str) -> Model:
    """A published model by name."""
    return CATALOGUE[one_of(name, "model", CATALOGUE)]
