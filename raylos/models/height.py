"""What a terminal's height does in 3GPP's urban models."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, hertz, one_of, random_generator
from raylos.errors import InputError
from raylos.models.families import height_term
from raylos.models.model import ROUND_LIGHT, lengths, warn_outside

__all__ = ["breakpoint_distance", "environment_height"]

UMA_HEIGHTS = (0.0, 23.0)


def uma_lift(d: FloatArray, h: FloatArray) -> FloatArray:
    """C(d, h) of TR 38.901, held at its value for 23 m above that."""
    return np.where(d > 18, height_term(d, np.minimum(h, UMA_HEIGHTS[1]), 13, 1.5, 1.25e-6, 150), 0.0)


def environment_height(distance: ArrayLike, h_ut: ArrayLike, scenario: str = "uma", *, seed: Any = 0) -> Any:
    """Draw the height in metres at which each LOS link's ground reflection occurs.

    In ``"uma"`` it is 1 m, a street, with probability 1/(1 + C); otherwise it is a roof, one of
    12, 15, … up to ``h_ut`` - 1.5. In ``"umi"`` it is always 1 m.
    """
    d, h = lengths(distance=distance, h_ut=h_ut)
    if one_of(scenario, "scenario", ("uma", "umi")) == "umi":
        return np.ones(d.shape)[()]
    warn_outside("the environment height", "h_ut", h, UMA_HEIGHTS)
    route, floor = random_generator(seed).random((2, *d.shape))
    choices = np.maximum(np.floor((h - 13.5) / 3) + 1, 1)
    return np.where(route * (1 + uma_lift(d, h)) < 1, 1.0, 12 + 3 * np.floor(floor * choices))[()]


def breakpoint_distance(frequency: Frequency, h_ut: ArrayLike, h_bs: ArrayLike, h_e: ArrayLike = 1.0) -> Any:
    """The 2D distance beyond which a LOS link's loss steepens; ``h_e`` is the environment height."""
    terminal, station, environment = lengths(h_ut=h_ut, h_bs=h_bs, h_e=h_e)
    if (np.minimum(terminal, station) <= environment).any():
        raise InputError("there is no breakpoint unless both antennas are above the environment height")
    return (4 * (station - environment) * (terminal - environment) * hertz(frequency) / ROUND_LIGHT)[()]
