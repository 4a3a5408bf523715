"""Path loss, outage and coverage over the two states of a link, LOS and NLOS."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, Seed, as_finite, as_points, hertz, one_of, random_generator
from raylos.errors import InputError
from raylos.models.arguments import warn_outside
from raylos.models.catalogue import ModelLike, model
from raylos.models.height import HIGHEST_UMA_TERMINAL, STREET_REFLECTION, environment_height
from raylos.models.loss_forms import CloseIn, FloatingIntercept, LossForm, Winner
from raylos.models.model import Model, probability_at, with_heights
from raylos.models.stored_loss import names_a_file, stored_loss
from raylos.models.urban_loss import UrbanLoss

__all__ = ["CloseIn", "FloatingIntercept", "PathLoss", "Winner"]

_Urban = UrbanLoss  # its name in pickles of 0.1.0 and 0.2.0

_METHODS = ("gaussian", "mixture")


class _Measured(NamedTuple):
    """What NYU measured in one band. Each sigma and alpha is in decibels."""

    frequency: float
    los_close_in: tuple[float, float]  # n and sigma
    nlos_close_in: tuple[float, float]  # n and sigma
    nlos_floating: tuple[float, float, float]  # alpha, beta and sigma


_NYU = {
    "nyu-28": _Measured(28e9, (2.1, 3.6), (3.4, 9.7), (79.2, 2.6, 9.6)),
    "nyu-73-access": _Measured(73e9, (2.0, 5.2), (3.3, 7.6), (81.9, 2.7, 7.5)),
    "nyu-73-backhaul": _Measured(73e9, (2.0, 4.2), (3.5, 7.9), (84.0, 2.8, 7.8)),
    "nyu-73-hybrid": _Measured(73e9, (2.0, 4.8), (3.4, 7.9), (80.6, 2.9, 7.8)),
}
_NYU_FLOATING_RANGE = (30, 200)  # metres
_NYU_BAND = (0.95, 1.05)  # a frequency outside these shares of the measured one draws a warning

NAMES = ("38.901-uma", "38.901-umi", *_NYU)


class PathLoss:
    """A loss in LOS, a loss in NLOS, and the probability of LOS that weighs them. ``path_loss`` gives published ones.

    A method's ``distance`` goes as it is to both losses and to the probability; TR 38.901 takes it as horizontal. A
    height that is not given is that of the published scenario, or else of the probability model.

    Args:
        los: the loss in LOS: a ``CloseIn``, a ``FloatingIntercept`` or a ``Winner``.
        nlos: the loss in NLOS, likewise.
        probability: anything that ``raylos.model`` takes, such as a name or a ``Fit``.

    Attributes:
        los: the loss in LOS.
        nlos: the loss in NLOS.
        probability: the ``Model`` of the probability of LOS.

    Raises:
        InputError: a loss is not one of those forms, or the probability is unknown.

    Examples:
        >>> from raylos.models.pathloss import CloseIn, PathLoss
        >>> law = PathLoss(CloseIn("28GHz", 2.0, sigma=4), CloseIn("28GHz", 3.3, sigma=9), "38.901-umi")
        >>> law.coverage([50, 200], max_loss=130).round(2)
        array([0.96, 0.28])
    """

    _scenario: Model | None = None  # of a published law; it gives the heights, whatever the probability

    def __init__(self, los: LossForm | UrbanLoss, nlos: LossForm | UrbanLoss, probability: ModelLike) -> None:
        if not all(isinstance(form, LossForm | UrbanLoss) for form in (los, nlos)):
            raise InputError("los and nlos must each be a CloseIn, a FloatingIntercept or a Winner")
        self.los = los
        self.nlos = nlos
        self.probability: Model = model(probability)

    def states(
        self,
        distance: ArrayLike,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        h_e: ArrayLike = STREET_REFLECTION,
    ) -> tuple[FloatArray, FloatArray]:
        """Give the mean loss in each state.

        Args:
            distance: in metres.
            h_ut: the terminal's height in metres.
            h_bs: the base station's height in metres.
            h_e: TR 38.901's environment height in metres.

        Returns:
            Decibels in LOS and in NLOS, each in the shape that the arguments broadcast to.

        Raises:
            InputError: a link has no length, a value is negative or not finite, or the shapes do not broadcast. For
                TR 38.901, both antennas must be above the environment height.
        """
        d, terminal, station = self._with_heights(distance, h_ut, h_bs)

        def loss_of(form: LossForm | UrbanLoss) -> FloatArray:
            return form(d, terminal, station, h_e) if isinstance(form, UrbanLoss) else form(d)

        return loss_of(self.los), loss_of(self.nlos)

    def mean(self, distance: ArrayLike, h_ut: ArrayLike | None = None, h_bs: ArrayLike | None = None) -> FloatArray:
        """Give the mean loss of a link whose state is not known: P PL_LOS + (1 - P) PL_NLOS.

        Args:
            distance: in metres.
            h_ut: the terminal's height in metres.
            h_bs: the base station's height in metres.

        Returns:
            Decibels, in the shape that the arguments broadcast to.

        Raises:
            InputError: as for ``states``.
        """
        p = self._probability(distance, h_ut, h_bs)
        los, nlos = self.states(distance, h_ut, h_bs)
        return p * los + (1 - p) * nlos

    def sigma(
        self,
        distance: ArrayLike,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        *,
        method: str = "gaussian",
    ) -> FloatArray:
        """Give the standard deviation of the loss about ``mean``.

        Args:
            distance: in metres.
            h_ut: the terminal's height in metres.
            h_bs: the base station's height in metres.
            method: ``"gaussian"`` for NYU's √(P² σ_LOS² + (1 - P)² σ_NLOS²); or ``"mixture"`` for the true spread of
                a link whose state is not known, which includes the gap between the two states.

        Returns:
            Decibels, in the shape that the arguments broadcast to.

        Raises:
            InputError: the method is unknown, or as for ``states``.
        """
        p = self._probability(distance, h_ut, h_bs)
        if one_of(method, "method", _METHODS) == "gaussian":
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
    ) -> FloatArray:
        """Give the probability that a link loses more than it can afford.

        Args:
            distance: in metres.
            max_loss: the most that a link can lose and still work, in decibels.
            h_ut: the terminal's height in metres.
            h_bs: the base station's height in metres.
            method: ``"mixture"`` of the two states, which is exact; or NYU's single ``"gaussian"``, which understates
                the outage where both states are likely.

        Returns:
            Probabilities, in the shape that the arguments broadcast to.

        Raises:
            InputError: the method is unknown, or as for ``states``.
        """
        limit = as_finite(max_loss, "max_loss")
        if one_of(method, "method", _METHODS) == "gaussian":
            return _chance_above(limit, self.mean(distance, h_ut, h_bs), self.sigma(distance, h_ut, h_bs))
        p = self._probability(distance, h_ut, h_bs)
        los, nlos = self.states(distance, h_ut, h_bs)
        return p * _chance_above(limit, los, self.los.sigma) + (1 - p) * _chance_above(limit, nlos, self.nlos.sigma)

    def coverage(
        self,
        distance: ArrayLike,
        max_loss: ArrayLike,
        h_ut: ArrayLike | None = None,
        h_bs: ArrayLike | None = None,
        *,
        method: str = "mixture",
    ) -> FloatArray:
        """Give the probability that a link works, which is 1 less its ``outage``.

        Args:
            distance: in metres.
            max_loss: the most that a link can lose and still work, in decibels.
            h_ut: the terminal's height in metres.
            h_bs: the base station's height in metres.
            method: as for ``outage``.

        Returns:
            Probabilities, in the shape that the arguments broadcast to.

        Raises:
            InputError: as for ``outage``.
        """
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
        seed: Seed = 0,
    ) -> FloatArray:
        """Give the loss of each link whose state is known, because it was traced or drawn.

        Args:
            tx: base stations, ``(..., 3)`` in metres.
            rx: terminals, ``(..., 3)`` in metres, which broadcast against ``tx``.
            los: true or false for each link. A soft state between 0 and 1 blends the two losses.
            h_ut: the terminals' heights above the ground in metres, for TR 38.901; by default the z of ``rx``.
            h_bs: the same for the base stations; by default the z of ``tx``.
            shadowing: true to draw it for each link, and UMa's environment height too; false for the mean loss; or
                standard normal values of the caller's own, such as spatially consistent ones.
            seed: for those draws.

        Returns:
            Decibels, one for each link.

        Raises:
            InputError: the shapes do not broadcast, a state does not lie from 0 to 1, or as for ``states``.
        """
        tx, rx = as_points(tx, "tx"), as_points(rx, "rx")
        state = as_finite(los, "los")
        if state.size and (state.min() < 0 or state.max() > 1):
            raise InputError("los must lie from 0 to 1")
        offsets = _link_offsets(tx, rx, state)
        rng = random_generator(seed)

        h_e: ArrayLike = STREET_REFLECTION
        if isinstance(self.los, UrbanLoss):
            # TR 38.901 takes the horizontal distance, and the heights apart.
            horizontal = np.linalg.norm(offsets[..., :2], axis=-1)
            h_ut = rx[..., 2] if h_ut is None else h_ut
            h_bs = tx[..., 2] if h_bs is None else h_bs
            d, h_ut, h_bs = self._with_heights(horizontal, h_ut, h_bs)
            if shadowing is True:
                drawn = environment_height(d, np.minimum(h_ut, HIGHEST_UMA_TERMINAL), self.los.scenario, seed=rng)
                h_e = np.where(drawn < h_bs, drawn, STREET_REFLECTION)  # a roof must lie below the base station
        else:
            d = np.linalg.norm(offsets, axis=-1)

        normal = rng.standard_normal(d.shape) if shadowing is True else as_finite(shadowing, "shadowing")  # False is 0
        clear, blocked = self.states(d, h_ut, h_bs, h_e)
        return state * (clear + self.los.sigma * normal) + (1 - state) * (blocked + self.nlos.sigma * normal)

    def _probability(self, distance: ArrayLike, h_ut: ArrayLike | None, h_bs: ArrayLike | None) -> FloatArray:
        """The probability of LOS. A model of elevation gets the angle that the distance and the heights make."""
        if self.probability.distance != "elevation":
            return self.probability(distance, h_ut, h_bs)
        d, h_ut, h_bs = self._with_heights(distance, h_ut, h_bs)
        return probability_at(self.probability, d, "2d", h_ut, h_bs)

    def _with_heights(self, distance: ArrayLike, h_ut: ArrayLike | None, h_bs: ArrayLike | None) -> list[FloatArray]:
        return with_heights(self._scenario or self.probability, distance, h_ut, h_bs)


def _link_offsets(tx: FloatArray, rx: FloatArray, state: FloatArray) -> FloatArray:
    """``rx - tx``, with a row for each link that the three arrays broadcast to."""
    try:
        offsets = rx - tx
        return np.broadcast_to(offsets, (*np.broadcast_shapes(offsets.shape[:-1], state.shape), 3))
    except ValueError:
        raise InputError(f"tx {tx.shape}, rx {rx.shape} and los {state.shape} do not broadcast") from None


def _chance_above(limit: FloatArray, mean: FloatArray, sigma: FloatArray | float) -> FloatArray:
    """The probability that a normal variable exceeds the limit. With no spread it is 0 or 1."""
    from scipy.special import ndtr

    nonzero_sigma = np.maximum(sigma, 1e-100)
    return np.where(sigma > 0, ndtr((mean - limit) / nonzero_sigma), mean > limit)[()]


def path_loss(
    name: str | os.PathLike[str],
    frequency: Frequency | None = None,
    *,
    probability: ModelLike | None = None,
    nlos: str = "close-in",
) -> PathLoss:
    """Get a published model of path loss in LOS and NLOS, or one that ``calibrate`` saved.

    Args:
        name: ``"38.901-uma"`` or ``"38.901-umi"``; or NYU's ``"nyu-28"``, ``"nyu-73-access"``, ``"nyu-73-backhaul"``
            or ``"nyu-73-hybrid"``; or the path of a ``calibration.json``.
        frequency: in hertz, or text such as ``"28GHz"``. TR 38.901's models need one. The others use the one that
            was measured, and warn if given another that is far from it.
        probability: anything that ``raylos.model`` takes, in place of the LOS model that was published with it. The
            antennas' heights stay those of the published one.
        nlos: the form of NYU's loss in NLOS, ``"close-in"`` or ``"floating"``.

    Returns:
        The model, whose methods give the mean loss, its spread, the outage, and the loss of single links.

    Raises:
        InputError: a name is unknown, or TR 38.901's model is given no frequency, or the floating form.

    Examples:
        >>> law = raylos.path_loss("nyu-28")
        >>> law.mean([50, 100, 200]).round(1)
        array([106.1, 124.2, 138.6])
        >>> law.outage([50, 100, 200], max_loss=130).round(2)
        array([0.05, 0.38, 0.81])
    """
    if names_a_file(name):
        saved = stored_loss(Path(name))
        saved = saved if frequency is None else saved.at(hertz(frequency))
        return PathLoss(saved.los, saved.nlos, probability or Path(name))
    name = one_of(name, "path-loss model", NAMES)
    floating = one_of(nlos, "NLOS form", ("close-in", "floating")) == "floating"
    forms_of = _nyu_forms if name in _NYU else _urban_forms
    los_form, nlos_form = forms_of(name, frequency, floating)
    scenario = model("nyu-2015" if name in _NYU else name)
    law = PathLoss(los_form, nlos_form, probability or scenario)
    law._scenario = scenario
    return law


def names_for(frequency: float) -> list[str]:
    """The published models for a frequency in hertz: TR 38.901's, and any that NYU measured in that band."""
    lowest, highest = _NYU_BAND
    return [name for name in NAMES if name not in _NYU or lowest <= frequency / _NYU[name].frequency <= highest]


def _urban_forms(name: str, frequency: Frequency | None, floating: bool) -> tuple[UrbanLoss, UrbanLoss]:
    """TR 38.901's loss in LOS and in NLOS."""
    if frequency is None or floating:
        raise InputError(f"{name} path loss needs a frequency, and has one NLOS form")
    scenario = name.removeprefix("38.901-")
    return UrbanLoss(scenario, hertz(frequency), is_los=True), UrbanLoss(scenario, hertz(frequency), is_los=False)


def _nyu_forms(name: str, frequency: Frequency | None, floating: bool) -> tuple[LossForm, LossForm]:
    """NYU's loss in LOS and in NLOS."""
    measured = _NYU[name]
    frequency = measured.frequency if frequency is None else hertz(frequency)
    lowest, highest = (share * measured.frequency / 1e9 for share in _NYU_BAND)
    warn_outside(name, "frequency", np.array(frequency / 1e9), (lowest, highest), "GHz")

    n, sigma = measured.los_close_in
    los = CloseIn(frequency, n, sigma=sigma)
    if floating:
        alpha, beta, sigma = measured.nlos_floating
        return los, FloatingIntercept(alpha, beta, sigma=sigma, range=_NYU_FLOATING_RANGE)
    n, sigma = measured.nlos_close_in
    return los, CloseIn(frequency, n, sigma=sigma)
