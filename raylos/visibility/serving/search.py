"""Choosing among candidates whose receivers are known: the maximum coverage problem, with k sites for each receiver.

The search has three stages:

1. Greedy steps. Each adds the candidate that gains the most.
2. Swaps. Each site in turn is taken out, and the best candidate put in its place, until none changes.
3. Kicks, while a fixed budget of work lasts, which is for small problems only. A few sites are replaced at random, the
   swaps run again, and the result is kept unless it is worse.

Every candidate's gain is kept up to date, so a greedy step and a swap are each one look for the largest. Weights are
rounded to whole numbers, which float64 adds exactly, so gains do not drift and equal input gives an equal choice.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray, IntArray
from raylos.visibility.serving.kernels import Lists, move_site, sum_over_lists

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_WEIGHT_STEPS = 2.0**20  # the weight of the heaviest receiver that needs a site

# To a receiver that lacks one site, a site is worth 1. With no worth before that, greedy steps for k = 2 would have
# nothing to go by. So at first each further site that it lacks halves the worth, down to the least.
_LEAST_WORTH = 2.0**-6

_MOST_ROUNDS_OF_SWAPS = 4
_MOST_KICKS = 600
_LARGEST_KICK = 4  # sites
_WORK_FOR_KICKS = 400_000_000  # entries touched: about half a second
_WORK_OF_A_CALL = 4000  # what Python's own overhead is counted as


class Problem:
    """Which receivers each candidate serves, what each receiver weighs, and how many more sites it needs."""

    def __init__(self, sight: "csr_array", weights: FloatArray, needed: IntArray) -> None:
        self.sight = sight
        self.weights = weights
        self.needed = needed
        self.candidates = sight.shape[0]
        self.receivers_of = _as_lists(sight.indptr, sight.indices)

    @functools.cached_property
    def sites_of(self) -> Lists:
        """The candidates that see each receiver."""
        by_receiver = self.sight.tocsc()
        return _as_lists(by_receiver.indptr, by_receiver.indices)

    def receivers(self, site: int) -> NDArray[np.uint32]:
        starts, items = self.receivers_of
        return items[starts[site] : starts[site + 1]]

    def counts(self, sites: "IntArray | list[int]") -> IntArray:
        """How many of these sites each receiver sees."""
        seen = np.concatenate([np.empty(0, np.intp), *map(self.receivers, sites)], dtype=np.intp)
        return np.bincount(seen, minlength=len(self.weights))

    def share(self, counts: IntArray) -> float:
        """The weighted share that is served if each receiver sees so many more sites."""
        return float(self.weights[counts >= self.needed].sum() / self.weights.sum())


def _as_lists(starts: IntArray, items: IntArray) -> Lists:
    return Lists(starts.astype(np.int64), items.astype(np.int32, copy=False).view(np.uint32))


class Selection:
    """Some of a problem's candidates, with what each of the others would gain.

    Attributes:
        chosen: the candidates' numbers.
        missing: how many more sites each receiver needs; 0 or less once it is served.
        work: the entries touched so far.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        weights = np.where(problem.needed > 0, problem.weights, 0.0)  # those served already must not set the scale
        self._weights = np.ceil(weights / weights.max() * _WEIGHT_STEPS)
        self._most_needed = max(int(problem.needed.max()), 1)
        self._bars = np.zeros(problem.candidates)  # minus infinity for a candidate that is chosen
        self.chosen: list[int] = []
        self.missing = problem.needed.astype(np.int64)
        self.work = 0
        self._worth = np.empty(0)
        self.count_partial_service(True)

    def count_partial_service(self, counted: bool) -> None:
        """Say whether a site is worth anything to a receiver that would still lack others."""
        worth = np.zeros(self._most_needed + 1)
        worth[1] = 1
        if counted:
            worth[2:] = np.maximum(0.5 ** np.arange(1, self._most_needed), _LEAST_WORTH)
        if not np.array_equal(worth, self._worth):
            self._worth = worth
            self._gains = sum_over_lists(self._problem.receivers_of, self._weights * worth[self.missing.clip(0)])

    def add(self, site: int) -> float:
        """Add a site, and return its gain."""
        gain = float(self._gains[site])
        self._move(site, 1)
        self._bars[site] = -np.inf
        self.chosen.append(site)
        return gain

    def remove(self, site: int) -> float:
        """Remove a site, and return what is lost."""
        self._move(site, -1)
        self._bars[site] = 0
        self.chosen.remove(site)
        return float(self._gains[site])

    def best(self) -> tuple[int, float]:
        """The first candidate of the largest gain, and that gain; minus infinity if all are chosen."""
        gains = self._gains + self._bars
        site = int(gains.argmax())
        return site, float(gains[site])

    def weight_lacking(self, site: int, sites: int) -> float:
        """The weight of those of a site's receivers that need exactly so many more ``sites``."""
        receivers = self._problem.receivers(site)
        return self._problem.weights[receivers[self.missing[receivers] == sites]].sum()

    def _move(self, site: int, step: int) -> None:
        problem = self._problem
        arguments = problem.sites_of, self._weights, self._worth, self.missing, self._gains
        self.work += move_site(problem.receivers(site), step, *arguments) + _WORK_OF_A_CALL + problem.candidates


def choose_count(problem: Problem, count: int) -> list[int]:
    """Up to ``count`` candidates that serve as much weight as can be found. None of them is idle."""
    selection = Selection(problem)
    while len(selection.chosen) < count:
        site, gain = selection.best()
        if gain <= 0:
            break
        selection.add(site)
    selection.count_partial_service(False)
    _improve(selection, problem)
    _drop_idle(selection)
    return selection.chosen


def choose_share(problem: Problem, share: float) -> list[int]:
    """As few candidates as can be found that serve a ``share``, which all of them together must reach."""
    selection = Selection(problem)
    total = problem.weights.sum()
    served = problem.share(np.zeros_like(problem.needed)) * total
    while served < share * total:
        site, gain = selection.best()
        if gain <= 0:
            break
        served += selection.weight_lacking(site, 1)
        selection.add(site)

    # Improve the choice, drop the site that matters least, and go on for as long as the share is still reached.
    selection.count_partial_service(False)
    enough = list(selection.chosen)
    while selection.chosen:
        _improve(selection, problem)
        if _share_of(selection, problem) < share:
            break
        while selection.chosen and _share_of(selection, problem) >= share:
            enough = list(selection.chosen)
            selection.remove(_least_needed(selection))
    return enough


def best_first(problem: Problem, sites: list[int]) -> tuple[IntArray, FloatArray]:
    """Put some sites in the order of greedy steps among them. Returns them, and the share served after each."""
    if not sites:
        return np.empty(0, np.int64), np.empty(0)
    numbers = np.sort(sites)
    among = Problem(problem.sight[numbers], problem.weights, problem.needed)
    selection = Selection(among)
    before = among.weights[among.needed <= 0].sum()
    gained = []
    for _ in numbers:
        site, _ = selection.best()
        gained.append(selection.weight_lacking(site, 1))
        selection.add(site)
    return numbers[selection.chosen], np.minimum((before + np.cumsum(gained)) / among.weights.sum(), 1.0)


def _share_of(selection: Selection, problem: Problem) -> float:
    return problem.share(problem.needed - selection.missing)


def _least_needed(selection: Selection) -> int:
    """The chosen site whose loss would leave the least weight unserved."""
    return min(selection.chosen, key=lambda site: selection.weight_lacking(site, 0))


def _drop_idle(selection: Selection) -> None:
    for site in selection.chosen[::-1]:
        if selection.remove(site) > 0:
            selection.add(site)


def _improve(selection: Selection, problem: Problem) -> None:
    """Swap, and then kick while the budget lasts."""
    _swap(selection)
    rng = np.random.default_rng(0)
    budget = selection.work + max(_WORK_FOR_KICKS - selection.work, _WORK_FOR_KICKS // 10)
    count = len(selection.chosen)
    for _ in range(_MOST_KICKS if 0 < count < problem.candidates else 0):
        if selection.work > budget or problem.sight.nnz > _WORK_FOR_KICKS // 10:
            return
        before = set(selection.chosen)
        if _kick(selection, problem, rng) + _swap(selection) < 0:
            for site in set(selection.chosen) - before:
                selection.remove(site)
            for site in sorted(before - set(selection.chosen)):
                selection.add(site)


def _swap(selection: Selection) -> float:
    """Replace each site by the best candidate, round after round. Returns the whole gain."""
    total = 0.0
    for _ in range(_MOST_ROUNDS_OF_SWAPS):
        gained = 0.0
        for site in list(selection.chosen):
            loss = selection.remove(site)
            other, gain = selection.best()
            gained += selection.add(other if gain > loss else site) - loss
        total += gained
        if not gained:
            break
    return total


def _kick(selection: Selection, problem: Problem, rng: np.random.Generator) -> float:
    """Take out a few sites at random. Put in one at random, and then the best. Returns the gain, or the loss."""
    count = len(selection.chosen)
    newcomer = int(rng.choice(np.setdiff1d(np.arange(problem.candidates), selection.chosen)))
    size = rng.integers(1, min(count, _LARGEST_KICK) + 1)
    change = -sum(selection.remove(int(site)) for site in rng.choice(selection.chosen, size, replace=False))
    change += selection.add(newcomer)
    while len(selection.chosen) < count:
        change += selection.add(selection.best()[0])
    return change
