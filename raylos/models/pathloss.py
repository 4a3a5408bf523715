"""Path loss, outage and coverage over the two states of a link."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, as_finite, as_points, hertz, one_of, random_generator
from raylos.errors import InputError
from raylos.models.catalogue import model
from raylos.models.height import breakpoint_distance, environment_height
from raylos.models.loss_forms import CloseIn, FloatingIntercept, LossForm, Winner, log_distance
from raylos.models.model import Model, lengths, probability_at, warn_outside

__all__ = ["CloseIn", "FloatingIntercept", "PathLoss", "Winner"]

# Hertz; LOS n and σ; NLOS n and σ; NLOS α, β and σ.
_NYU = {
    "nyu-28": (28e9, 2.1, 3.6, 3.4, 9.7, 79.2, 2.6, 9.6),
    "nyu-73-access": (73e9, 2.0, 5.2, 3.3, 7.6, 81.9, 2.7, 7.5),
    "nyu-73-backhaul": (73e9, 2.0, 4.2, 3.5, 7.9, 84.0, 2.8, 7.8),
    "nyu-73-hybrid": (73e9, 2.0, 4.8, 3.4, 7.9, 80.6, 2.9, 7.8),
}
NAMES = ("38.901-uma", "38.901-umi", *_NYU)


@dataclass(frozen=True)
class _Urban:
    """One state of TR 38.901's UMa or UMi."""

    scenario: str
    frequency: float
    is_los: bool
    range: tuple[float, float] = (10.0, 5000.0)

    @property
    def sigma(self) -> float:
        return 4.0 if self.is_los else 6.0 if self.scenario == "uma" else 7.82

    def __call__(self, d: FloatArray, h: FloatArray, hb: FloatArray, h_e: ArrayLike) -> FloatArray:
        name, macro = f"38.901-{self.scenario} path loss", self.scenario == "uma"
        warn_outside(name, "distance", d, self.range)
        warn_outside(name, "h_ut", h, (1.5, 22.5))
        warn_outside(name, "frequency", np.array(self.frequency / 1e9), (0.5, 100), "GHz")
        lg_d, lg_f = log_distance(np.hypot(d, hb - h)), np.log10(self.frequency / 1e9)
        start, slope, bend = (28.0, 22, 9) if macro else (32.4, 21, 9.5)
        knee = breakpoint_distance(self.frequency, h, hb, h_e)
        los = (
            start + 20 * lg_f + np.where(d <= knee, slope * lg_d, 40 * lg_d - bend * np.log10(knee**2 + (hb - h) ** 2))
        )
        if self.is_los:
            return los
        if macro:
            return np.maximum(los, 13.54 + 39.08 * lg_d + 20 * lg_f - 0.6 * (h - 1.5))
        return np.maximum(los, 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (h - 1.5))


class PathLoss:
    """A loss in LOS, a loss in NLOS, and the probability that weighs them.

    ``distance`` goes as it is to the forms and to the probability; TR 38.901's is 2D. Heights
    default to those of the published scenario, or else of the probability model. Arguments broadcast, and
    losses are in decibels.

    Args:
        los, nlos: a ``CloseIn``, ``FloatingIntercept`` or ``Winner`` for each state.
        probability: anything that ``raylos.model`` takes, such as a name or a ``Fit``.
    """

    _scenario: Model | None = None  # gives the heights

    def __init__(self, los: Any, nlos: Any, probability: Any) -> None:
        if not all(isinstance(form, LossForm | _Urban) for form in (los, nlos)):
            raise InputError("los and nlos must each be a CloseIn, a FloatingIntercept or a Winner")
        self.los, self.nlos = los, nlos
        self.probability: Model = model(probability)

    def states(
        self, distance: ArrayLike, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None, h_e: ArrayLike = 1.0
    ) -> Any:
        """The mean loss in LOS and in NLOS. ``h_e`` is TR 38.901's environment height."""
        d, h, hb = self._lengths(distance, h_ut, h_bs)
        return tuple(form(d, h, hb, h_e)[()] if isinstance(form, _Urban) else form(d) for form in (self.los, self.nlos))

    def mean(self, distance: ArrayLike, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None) -> Any:
        """P PL_LOS + (1 - P) PL_NLOS."""
        p, (los, nlos) = self._probability(distance, h_ut, h_bs), self.states(distance, h_ut, h_bs)
        return p * los + (1 - p) * nlos

    def sigma(
        self,
        distance: ArrayLike,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        *,
        method: str = "gaussian",
    ) -> Any:
        """NYU's √(P² σ_LOS² + (1 - P)² σ_NLOS²); or, for ``"mixture"``, the true spread of a link of unknown state."""
        p = self._probability(distance, h_ut, h_bs)
        if one_of(method, "method", ("gaussian", "mixture")) == "gaussian":
            return np.hypot(p * self.los.sigma, (1 - p) * self.nlos.sigma)
        los, nlos = self.states(distance, h_ut, h_bs)
        return np.sqrt(p * self.los.sigma**2 + (1 - p) * self.nlos.sigma**2 + p * (1 - p) * (nlos - los) ** 2)

    def outage(
        self,
        distance: ArrayLike,
        max_loss: ArrayLike,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        *,
        method: str = "mixture",
    ) -> Any:
        """The probability that the loss exceeds ``max_loss``: exactly, or by NYU's single ``"gaussian"``."""
        limit = as_finite(max_loss, "max_loss")
        if one_of(method, "method", ("gaussian", "mixture")) == "gaussian":
            return _exceeds(self.mean(distance, h_ut, h_bs), self.sigma(distance, h_ut, h_bs), limit)
        p, (los, nlos) = self._probability(distance, h_ut, h_bs), self.states(distance, h_ut, h_bs)
        return p * _exceeds(los, self.los.sigma, limit) + (1 - p) * _exceeds(nlos, self.nlos.sigma, limit)

    def coverage(
        self,
        distance: ArrayLike,
        max_loss: ArrayLike,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        *,
        method: str = "mixture",
    ) -> Any:
        """One less the outage."""
        return 1 - self.outage(distance, max_loss, h_ut, h_bs, method=method)

    def links(
        self,
        tx: ArrayLike,
        rx: ArrayLike,
        los: ArrayLike,
        *,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        shadowing: ArrayLike | bool = True,
        seed: Any = 0,
    ) -> Any:
        """The loss of each link, given its traced or drawn state.

        Args:
            los: true or false for each link; a soft state between 0 and 1 blends the two losses.
            h_ut, h_bs: heights above the ground, for TR 38.901; by default the antennas' z.
            shadowing: true to draw it, and UMa's environment height, for each link; false for the
                mean; or standard normal values of the caller's own, such as spatially consistent ones.
        """
        a, b, state, rng = as_points(tx, "tx"), as_points(rx, "rx"), as_finite(los, "los"), random_generator(seed)
        if state.size and (state.min() < 0 or state.max() > 1):
            raise InputError("los must lie from 0 to 1")
        try:
            apart = np.broadcast_to(b - a, (*np.broadcast_shapes((b - a).shape[:-1], state.shape), 3))
        except ValueError:
            raise InputError(f"tx {a.shape}, rx {b.shape} and los {state.shape} do not broadcast") from None
        urban, h_e = isinstance(self.los, _Urban), 1.0
        d = np.linalg.norm(apart[..., : 2 if urban else 3], axis=-1)
        if urban:
            d, h_ut, h_bs = self._lengths(d, b[..., 2] if h_ut is None else h_ut, a[..., 2] if h_bs is None else h_bs)
            if shadowing is True:
                roofs = environment_height(d, np.minimum(h_ut, 23), self.los.scenario, seed=rng)
                h_e = np.where(roofs < h_bs, roofs, 1.0)  # type: ignore[assignment]
        normal = rng.standard_normal(d.shape) if shadowing is True else as_finite(shadowing, "shadowing")
        clear, blocked = self.states(d, h_ut, h_bs, h_e)
        return state * (clear + self.los.sigma * normal) + (1 - state) * (blocked + self.nlos.sigma * normal)

    def _probability(self, distance: ArrayLike, h_ut: ArrayLike | None, h_bs: ArrayLike | None) -> Any:
        if self.probability.distance != "elevation":
            return self.probability(distance, h_ut, h_bs)
        d, h, hb = self._lengths(distance, h_ut, h_bs)
        return probability_at(self.probability, d, "2d", h, hb)

    def _lengths(self, distance: ArrayLike, h_ut: ArrayLike | None, h_bs: ArrayLike | None) -> list[FloatArray]:
        known = self._scenario or self.probability
        return lengths(
            distance=distance, h_ut=known.h_ut if h_ut is None else h_ut, h_bs=known.h_bs if h_bs is None else h_bs
        )


def _exceeds(mean: Any, sigma: Any, limit: FloatArray) -> Any:
    from scipy.special import ndtr

    return np.where(sigma > 0, ndtr((mean - limit) / np.maximum(sigma, 1e-100)), mean > limit)[()]


def path_loss(
    name: str, frequency: Frequency | None = None, *, probability: Any = None, nlos: str = "close-in"
) -> PathLoss:
    """A published two-state model.

    Args:
        name: ``"38.901-uma"`` or ``"38.901-umi"``, which need a frequency; or ``"nyu-28"``,
            ``"nyu-73-access"``, ``"nyu-73-backhaul"`` or ``"nyu-73-hybrid"``.
        probability: a LOS model, in place of the one that was published with it.
        nlos: NYU's ``"close-in"`` or ``"floating"`` form.
    """
    name, floating = (
        one_of(name, "path-loss model", NAMES),
        one_of(nlos, "NLOS form", ("close-in", "floating")) == "floating",
    )
    if name not in _NYU:
        if frequency is None or floating:
            raise InputError(f"{name} path loss needs a frequency, and has one NLOS form")
        frequency = hertz(frequency)
        return _published(_Urban(name[-3:], frequency, True), _Urban(name[-3:], frequency, False), name, probability)
    band, n, sigma, nlos_n, nlos_sigma, alpha, beta, floating_sigma = _NYU[name]
    used = band if frequency is None else hertz(frequency)
    los = CloseIn(used, n, sigma=sigma)
    warn_outside(name, "frequency", np.array(used / 1e9), (0.95 * band / 1e9, 1.05 * band / 1e9), "GHz")
    blocked = (
        FloatingIntercept(alpha, beta, sigma=floating_sigma, range=(30, 200))
        if floating
        else CloseIn(used, nlos_n, sigma=nlos_sigma)
    )
    return _published(los, blocked, "nyu-2015", probability)


def _published(los: Any, nlos: Any, scenario: str, probability: Any) -> PathLoss:
    law = PathLoss(los, nlos, probability or scenario)
    law._scenario = model(scenario)
    return law
