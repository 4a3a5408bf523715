"""Fitted models of every kind, and the points at which their exports are compared with them."""

import itertools
import warnings
from dataclasses import replace

import numpy as np

import raylos
from raylos.models.families import DUAL, FAMILIES
from raylos.models.model import across_heights

# It would end a comment or a string, or run a command, in one language or another.
AWKWARD = "a\nboom(\r*/ /* \"\"\" ''' %{\n%{\n\\input{none} ^^5c $x_1 & #1 ~ {0} é東 coding: none ??/\n} \\"

DISTANCES = [0, 0.5, 3, 9, 18, 18.01, 45, 90, 400, 5000]
ELEVATIONS = [0, 0.5, 10, 45, 89, 90]
HEIGHTS = [0, 1.5, 4, 10, 17, 22.5, 40]


def member(family, *values, **details):
    chosen = (FAMILIES | {"dual": DUAL})[family]
    params = dict(zip(chosen.parameters, values, strict=True))
    return chosen.model(params, source=AWKWARD, **{"range": (0, 300)} | details)


def by_height(pooled, fits):
    return across_heights(replace(pooled, fitted_heights=tuple(fits)), fits)


URBAN = member("3gpp", 18, 63)
SKY = member("sigmoid", 9.61, 0.16, distance="elevation", range=(0, 90))
MODELS = {
    "urban": URBAN,
    "no_break": member("3gpp", 0, 36),
    "squared": member("squared", 22, 100),
    "exponential": member("exponential", 1.2, 40, distance="3d"),
    "steep": member("exponential", 1e200, 0.1),
    "piecewise": member("piecewise", 3, 9, 4.7, 32.6, 0.32, distance="3d"),
    "tall": member("3gpp-height", 18, 63, 13, 1.5, 1.25e-6, 150, h_ut=20),
    "sky": SKY,
    "overflowing": member("sigmoid", 60, 100, distance="elevation"),
    "dual": member("dual", 20, 70, 0.9, 50, profile=(np.array([5, 50, 200]), np.array([1, 0.6, 0.1]))),
    "floors": by_height(
        member("exponential", 1, 90),
        {1.5: URBAN, 10: member("squared", 30, 150), 22.5: member("exponential", 1.1, 200)},
    ),
    "sky_floors": by_height(SKY, {1.5: SKY, 10: member("sigmoid", 4.88, 0.43, distance="elevation")}),
}


def points(model):
    """``(N, 2)`` pairs of the model's argument and a height, within its ranges and outside them."""
    return np.array(list(itertools.product(ELEVATIONS if model.distance == "elevation" else DISTANCES, HEIGHTS)))


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", raylos.RaylosWarning)
        return function(*arguments, **options)
