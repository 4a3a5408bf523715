"""Fitting a line of loss to each state.

Received power is the negative of the loss, plus an unknown offset for each cell. The offsets and the lines are fitted
together. A level that is common to all the lines cannot be told from the offsets, so the first line is taken to pass
through free space's loss at 1 m.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.errors import InputError
from raylos.models.loss_forms import CloseIn, FloatingIntercept, free_space_at_one_metre
from raylos.models.stored_loss import STATES, FittedForm

CLOSE_IN, FLOATING = "close-in", "floating"
FEWEST_LINKS = 5  # of a state, for it to be fitted

# The exponent and the shadowing of a state with fewer: free space with TR 38.901's spread, and NYU's at 28 GHz.
ASSUMED = {"LOS": (2.0, 4.0), "NLOS": (3.4, 9.7)}

_LEAST_SPREAD = 1.01  # the longest distance over the shortest, for a slope to be found
_CONFIDENCE = 0.975  # one side of a 95% interval


class Samples(NamedTuple):
    """The links that are fitted.

    Attributes:
        distance: in 3D, in metres.
        loss: in decibels; or the negative of the power, if there are cells.
        los: each one's traced state.
        cell: the number of each one's cell, or None if the loss is absolute.
    """

    distance: FloatArray
    loss: FloatArray
    los: BoolArray
    cell: IntArray | None

    def part(self, links: BoolArray) -> "Samples":
        """Some of the links."""
        cell = None if self.cell is None else self.cell[links]
        return Samples(self.distance[links], self.loss[links], self.los[links], cell)


class StateFit(NamedTuple):
    """The form of each state, and the states whose forms are ``assumed``."""

    los: FittedForm
    nlos: FittedForm
    assumed: tuple[str, ...]

    def loss(self, samples: Samples) -> FloatArray:
        """The mean loss of each link, at any distance."""
        los, nlos = (replace(form, range=(0, np.inf))(samples.distance) for form in (self.los, self.nlos))
        return np.where(samples.los, los, nlos)


def fit_states(samples: Samples, form: str, frequency: float) -> StateFit:
    """Fit each state that has enough links.

    Raises:
        InputError: neither has.
    """
    of_state = {"LOS": samples.los, "NLOS": ~samples.los}
    needs_spread = form == FLOATING or samples.cell is not None
    fitted = {state: links for state, links in of_state.items() if _suffice(samples.distance[links], needs_spread)}
    if not fitted:
        raise InputError(
            f"too few links can be fitted: {samples.los.sum():,} LOS and {(~samples.los).sum():,} NLOS, where a state "
            f"needs {FEWEST_LINKS}" + (" at different distances" if needs_spread else "")
        )

    loss = samples.loss
    if samples.cell is not None:
        loss = loss + _offsets_with_lines(samples, samples.cell, list(fitted.values()), form, frequency)[samples.cell]
    forms: list[FittedForm] = []
    for state in STATES:
        if state not in fitted:
            exponent, sigma = ASSUMED[state]
            forms.append(CloseIn(frequency, exponent, sigma=sigma))
        elif form == CLOSE_IN:
            forms.append(CloseIn.fit(samples.distance[fitted[state]], loss[fitted[state]], frequency))
        else:
            forms.append(FloatingIntercept.fit(samples.distance[fitted[state]], loss[fitted[state]]))
    if samples.cell is not None:
        cell = samples.cell[np.logical_or.reduce(list(fitted.values()))]
        for number, state in enumerate(fitted):
            place = STATES.index(state)
            forms[place] = _allowing_for_offsets(forms[place], cell, sets_the_level=number == 0)
    return StateFit(forms[0], forms[1], tuple(state for state in STATES if state not in fitted))


def cell_means(values: FloatArray, cell: IntArray, cells: int) -> FloatArray:
    """The mean of some values in each cell; NaN for a cell that has none."""
    counts = np.bincount(cell, minlength=cells)
    return np.divide(np.bincount(cell, values, cells), counts, out=np.full(cells, np.nan), where=counts > 0)


def with_grouped_intervals(
    whole: StateFit, samples: Samples, groups: list[BoolArray], form: str, frequency: float
) -> StateFit:
    """Widen each interval to that of a jackknife over groups of links, where that is wider.

    Least squares takes the links as independent, which those of one street are not.
    """
    from scipy import stats

    refits = []
    for group in groups:
        try:
            refits.append(fit_states(samples.part(~group), form, frequency))
        except InputError:
            continue

    def widened(state: str, fitted: FittedForm, others: list[FittedForm]) -> FittedForm:
        others = [other for other, refit in zip(others, refits, strict=True) if state not in refit.assumed]
        if state in whole.assumed or len(others) < 2:
            return fitted
        intervals = {}
        for name, (low, high) in fitted.intervals.items():
            error = np.std([getattr(other, name) for other in others]) * np.sqrt(len(others) - 1)
            margin, value = float(stats.t.ppf(_CONFIDENCE, len(others) - 1) * error), getattr(fitted, name)
            low, high = min(low, value - margin), max(high, value + margin)
            intervals[name] = (max(low, 0.0) if name == "sigma" else low, high)
        return replace(fitted, intervals=intervals)

    los = widened("LOS", whole.los, [refit.los for refit in refits])
    return StateFit(los, widened("NLOS", whole.nlos, [refit.nlos for refit in refits]), whole.assumed)


def _allowing_for_offsets(form: FittedForm, cell: IntArray, sets_the_level: bool) -> FittedForm:
    """Each offset takes up one link's worth of the shadowing, so σ is raised to match. A set level has no interval."""
    factor = math.sqrt(len(cell) / max(len(cell) - len(np.unique(cell)), 1))
    low, high = form.intervals["sigma"]
    intervals = {
        name: interval for name, interval in form.intervals.items() if not (sets_the_level and name == "alpha")
    }
    return replace(form, sigma=factor * form.sigma, intervals=intervals | {"sigma": (factor * low, factor * high)})


def _suffice(distance: FloatArray, needs_spread: bool) -> bool:
    return len(distance) >= FEWEST_LINKS and (not needs_spread or distance.max() > _LEAST_SPREAD * distance.min())


def _offsets_with_lines(
    samples: Samples, cell: IntArray, states: list[BoolArray], form: str, frequency: float
) -> FloatArray:
    """What must be added to each cell's values to make them losses, by least squares with a line for each state."""
    is_used = np.logical_or.reduce(states)
    terms = [links * 10 * np.log10(samples.distance) for links in states]
    if form == FLOATING:
        terms += [links * 1.0 for links in states[1:]]
    design = np.column_stack(terms)[is_used]
    target = samples.loss[is_used] - free_space_at_one_metre(frequency)
    cells, cell = int(cell.max()) + 1, cell[is_used]

    # Taking each cell's mean from its links removes the offsets, however many cells there are.
    centred = np.column_stack([column - cell_means(column, cell, cells)[cell] for column in design.T])
    coefficients, _, rank, _ = np.linalg.lstsq(centred, target - cell_means(target, cell, cells)[cell])
    if rank < len(terms):
        raise InputError(
            "the cells' offsets leave the loss undetermined: a cell needs links at several distances, and for the "
            "floating form in both states"
        )
    return cell_means(design @ coefficients - target, cell, cells)
