"""Choosing the sites that together serve the most receivers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, Frequency, IntArray, as_points, number, whole
from raylos._views import counted
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points, as_named_points, joined_points
from raylos.geometry.antennas.sectors import sectors_of, with_beamwidths
from raylos.placement.area import scene_of
from raylos.tracing.tracer import Tracer, zone_detour
from raylos.visibility.graph import as_reach
from raylos.visibility.serving.sight import (
    Progress,
    may_count_a_mast_twice,
    sight_matrix,
    warn_of_false_redundancy,
    weights_of,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_USUAL_COUNT = 10
_MOST_REDUNDANCY = 1000
_SAME_PLACE = 0.1  # metres
_ROUNDING = 1e-12  # of a share

# The parts of the progress.
_TRACING, _SEARCH, _BOUND = 0.7, 0.2, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class SiteChoice:
    """The sites that ``choose_sites`` picked.

    Attributes:
        chosen: ``(N,)`` indices of the candidates, the one that adds the most first.
        share: ``(N,)``, the share of the receivers that is served after each of them is added.
        before: the share that the existing sites serve alone.
        bound: a share that no choice of as many candidates can exceed. The best choice lies between the last ``share``
            and this, and is usually much nearer the first.
    """

    chosen: IntArray
    share: FloatArray
    before: float
    bound: float

    def __repr__(self) -> str:
        after = self.share[-1] if len(self.share) else self.before
        sites = counted(len(self.chosen), "site")
        return f"<SiteChoice: the share served goes from {self.before:.1%} to {after:.1%} with {sites}>"


def choose_sites(
    tracer: Tracer,
    candidates: "ArrayLike | Points",
    rx: "ArrayLike | Points",
    count: int | None = None,
    k: int = 1,
    existing: "ArrayLike | Points | None" = None,
    max_distance: float | None = 500,
    frequency: Frequency | None = None,
    *,
    share: float | None = None,
    clearance: float = 1.0,
    weights: ArrayLike | None = None,
    progress: Progress | None = None,
) -> SiteChoice:
    """Choose the candidates that together serve the most receivers. The same input gives the same choice.

    Args:
        tracer: a ``Tracer`` of the scene.
        candidates: ``(T, 3)`` in metres, or from ``load_points``. One with an azimuth serves only its sector.
        rx: ``(R, 3)`` receivers, likewise.
        count: how many to choose; by default 10. If fewer serve all who can be served, those come with a warning.
        k: how many sites a receiver must see to be served.
        existing: the sites that are built already. A candidate that repeats one of them is never chosen.
        max_distance: the longest link in metres, in 3D, or None for no limit.
        frequency: in hertz, or text such as ``"28GHz"``. With one, a link must pass the Fresnel check too.
        share: in place of ``count``, choose enough to serve this share of the receivers, such as 0.9.
        clearance: the share of the first Fresnel zone's radius that must be free.
        weights: ``(R,)``, what each receiver counts for. By default the ``weight`` of loaded points, or 1.
        progress: is called with each share of the work that is done.

    Returns:
        The indices that are ``chosen``, the ``share`` served after each, and an upper ``bound``.

    Raises:
        InputError: there is no candidate or no receiver, all the candidates together do not serve the ``share``, or
            another argument is out of range.

    Examples:
        >>> tracer = raylos.Tracer(raylos.madrid_grid())
        >>> roofs, streets = raylos.placement.sites(tracer, "all"), raylos.placement.grid(tracer, 5)
        >>> choice = raylos.choose_sites(tracer, roofs, streets, count=3)
        >>> roofs[choice.chosen].shape, bool(choice.share[0] < choice.share[-1] <= choice.bound)
        ((3, 3), True)
    """
    from raylos.visibility.serving.bound import upper_bound
    from raylos.visibility.serving.search import Problem, best_first, choose_count, choose_share

    scene = scene_of(tracer)
    count, share = _count_or_share(count, share)
    k = whole(k, "k", least=1, most=_MOST_REDUNDANCY)
    options = as_named_points(candidates, "candidates")
    built = as_named_points(np.empty((0, 3)) if existing is None or not np.size(existing) else existing, "existing")
    ends = as_points(rx, "rx").reshape(-1, 3)
    weights = weights_of(rx, len(ends), weights)
    reach, detour = as_reach(max_distance), zone_detour(frequency, clearance)
    if not len(options):
        raise InputError("there is no candidate to choose from")
    built, options = with_beamwidths(built), with_beamwidths(options)
    advance = progress or (lambda done: None)

    # Trace the sites that exist, and then the candidates to the receivers that those leave unserved.
    seen = sight_matrix(tracer, built.position, sectors_of(scene, built), ends, reach, detour)
    needed = k - np.bincount(seen.indices, minlength=len(ends))
    is_open = (needed > 0) & (weights > 0)
    new = np.flatnonzero(~_repeats(options, built))
    sight = sight_matrix(
        tracer,
        options.position[new],
        sectors_of(scene, options[new]),
        ends if is_open.all() else ends[is_open],
        reach,
        detour,
        lambda done: advance(_TRACING * done),
    )

    # All the others become one last receiver, which needs nothing, and which no candidate sees.
    sight.resize(len(new), sight.shape[1] + 1)
    problem = Problem(sight, np.append(weights[is_open], weights[~is_open].sum()), np.append(needed[is_open], 0))
    before = problem.share(np.zeros_like(problem.needed))
    if share is not None:
        _require_reachable(share, problem.share(np.diff(problem.sites_of.starts)), len(options), k, reach)
    chosen: list[int] = []
    if sight.nnz:
        chosen = choose_count(problem, count) if share is None else choose_share(problem, share - _ROUNDING)
    advance(_SEARCH)

    order, shares = best_first(problem, chosen)
    if share is None and len(order) < count:
        found = f"only {len(order):,} of the {count:,} sites" if len(order) else "no site"
        warn(f"{found} could be chosen, since no other of the {len(options):,} candidates adds to the share served")
    warn_of_false_redundancy(seen, built.position, weights, k)
    planned = joined_points(built, options[new[order]])
    if may_count_a_mast_twice(planned.position, k):  # only then is it worth tracing them to all the receivers
        in_sight = sight_matrix(tracer, planned.position, sectors_of(scene, planned), ends, reach, detour)
        warn_of_false_redundancy(in_sight, planned.position, weights, k)
    bound = upper_bound(problem, max(count, len(order)), order)
    advance(_BOUND)
    return SiteChoice(new[order], shares, before, bound=max([bound, *shares.tolist()]))


def shares_best_first(sight: "csr_array", weights: FloatArray, k: int) -> FloatArray:
    """The share served after each of the sites of a ``sight_matrix``, taken in the order of greedy steps."""
    from raylos.visibility.serving.search import Problem, best_first

    return best_first(Problem(sight, weights, np.full(len(weights), k)), list(range(sight.shape[0])))[1]


def _count_or_share(count: int | None, share: float | None) -> tuple[int, float | None]:
    """The count is 0 if there is a share."""
    if share is None:
        return _USUAL_COUNT if count is None else whole(count, "count", least=1), None
    if count is not None:
        raise InputError("give a count of sites or a share to serve, not both")
    share = number(share, "share", above=0)
    if share > 1:
        raise InputError(f"share is from 0 to 1, as in 0.9 for 90%; got {share:g}")
    return 0, share


def _repeats(candidates: Points, existing: Points) -> BoolArray:
    """Which candidates stand where an existing site does, and face no new way. They would be false redundancy."""
    from scipy.spatial import KDTree

    repeats = np.zeros(len(candidates), dtype=bool)
    if len(existing):
        nearby = KDTree(candidates.position).query_ball_point(existing.position, _SAME_PLACE)
        for azimuth, numbers in zip(existing.azimuth, nearby, strict=True):
            repeats[numbers] |= np.isnan(azimuth) | (candidates.azimuth[numbers] == azimuth)
    return repeats


def _require_reachable(share: float, most: float, candidates: int, k: int, reach: float) -> None:
    if share > most + _ROUNDING:
        sites = "no site" if k == 1 else f"fewer than {k} sites"
        within = f" within {reach:g} m" if reach < as_reach(None) else ""
        raise InputError(
            f"a share of {share:.4g} cannot be reached: even with all {candidates:,} candidates, "
            f"{np.floor(most * 1e4) / 1e4:g} is served, and the rest see {sites}{within}. Ask for less, or give "
            "more or higher candidates, or a longer range"
        )
