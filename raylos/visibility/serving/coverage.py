"""How many sites each receiver sees, beside how many it would see if blockage were independent."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import FloatArray, Frequency, IntArray, as_points, whole
from raylos._views import counted
from raylos.geometry.antennas.points import Points, as_named_points
from raylos.geometry.antennas.sectors import Sectors, sectors_of
from raylos.placement.area import scene_of
from raylos.tracing.tracer import Tracer, zone_detour
from raylos.visibility.graph import as_reach
from raylos.visibility.serving.sight import (
    Progress,
    links_in_range,
    receivers_of,
    sight_matrix,
    warn_of_false_redundancy,
    weights_of,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NO_SITE = -1

# With few links in a bin, the curve would give back each link's own state, and independence would seem to hold.
_LINKS_IN_A_BIN = 200
_MOST_BINS = 50
_FINE_BINS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """Who is served from where, as ``coverage`` gives it.

    Attributes:
        count: ``(R,)``, how many sites each receiver has in sight.
        nearest: ``(R,)``, the number of the nearest of those sites, or -1.
        in_sight: a ``(T, R)`` ``scipy.sparse.csr_array`` that is true where a site serves a receiver.
    """

    count: IntArray
    nearest: IntArray
    in_sight: "csr_array"
    _links: "_Links" = field(repr=False)

    def share(self, k: int = 1) -> float:
        """The share of the receivers that see ``k`` sites or more.

        Args:
            k: 1 to be served at all, and more for redundancy.

        Returns:
            From 0 to 1, with each receiver counted by its weight. It comes with a warning if it would be less were
            the sites of one mast counted as one.
        """
        k = whole(k, "k", least=1)
        links = self._links
        warn_of_false_redundancy(self.in_sight, links.sites, links.weights, k)
        return float(np.average(self.count >= k, weights=links.weights))

    def independent_share(self, k: int = 1) -> float:
        """What ``share`` would be if each link were LOS by an independent draw from the LOS curve.

        System models assume that. Real blockage is correlated: a receiver in a courtyard loses all its sites at once.
        The curve is that of these same links, by 2D distance, so as many links are LOS in both cases.

        Args:
            k: as for ``share``.

        Returns:
            The expected share, from 0 to 1.
        """
        k = whole(k, "k", least=1)
        links = self._links
        if k > len(links.sites):
            return 0.0

        # Keep the chance that each receiver sees exactly 0, 1, ... k - 1 of the sites so far.
        chances = np.zeros((k, len(links.rx)))
        chances[0] = 1
        for site, receivers in links_in_range(links.sites, links.sectors, links.rx, links.reach):
            los = self._los_probability[links.fine_bins(site, receivers)]
            before = chances[:, receivers]
            after = before * (1 - los)
            after[1:] += before[:-1] * los
            chances[:, receivers] = after
        return float(np.clip(1 - np.average(chances.sum(axis=0), weights=links.weights), 0, 1))

    @cached_property
    def _los_probability(self) -> FloatArray:
        """The LOS curve, for each of the fine bins."""
        links = self._links
        in_range, los = np.zeros((2, _FINE_BINS))
        for site, receivers in links_in_range(links.sites, links.sectors, links.rx, links.reach):
            in_range += np.bincount(links.fine_bins(site, receivers), minlength=_FINE_BINS)
        for site in range(len(links.sites)):
            los += np.bincount(links.fine_bins(site, receivers_of(self.in_sight, site)), minlength=_FINE_BINS)

        # Join the fine bins into ones of equal width, as many as the links allow.
        bins = int(np.clip(in_range.sum() // _LINKS_IN_A_BIN, 1, _MOST_BINS))
        coarse = np.arange(_FINE_BINS) * bins // _FINE_BINS
        return (np.bincount(coarse, los) / np.maximum(np.bincount(coarse, in_range), 1))[coarse].clip(0, 1)

    def __repr__(self) -> str:
        sites, receivers = self.in_sight.shape
        return f"<Coverage: {self.share():.1%} of {counted(receivers, 'receiver')} served by {counted(sites, 'site')}>"


@dataclass(frozen=True, eq=False)
class _Links:
    """What was asked of ``coverage``."""

    sites: FloatArray
    sectors: Sectors
    rx: FloatArray
    weights: FloatArray
    reach: float

    @cached_property
    def _longest(self) -> float:
        """A 2D distance that no link in range exceeds."""
        across = np.ptp(np.concatenate([self.sites[:, :2], self.rx[:, :2]]), axis=0)
        return max(min(self.reach, float(np.hypot(*across))), 1.0)

    def fine_bins(self, site: int, receivers: NDArray[np.integer[Any]]) -> IntArray:
        east, north = (self.rx.take(receivers, axis=0) - self.sites[site])[:, :2].T
        distance = np.sqrt(east * east + north * north)
        return np.minimum((distance * (_FINE_BINS / self._longest)).astype(np.int64), _FINE_BINS - 1)


def coverage(
    tracer: Tracer,
    sites: "ArrayLike | Points",
    rx: "ArrayLike | Points",
    max_distance: float | None = 500,
    frequency: Frequency | None = None,
    *,
    clearance: float = 1.0,
    weights: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Coverage:
    """Find the sites that each receiver has in sight.

    Args:
        tracer: a ``Tracer`` of the scene.
        sites: ``(T, 3)`` in metres, or from ``load_points``. One with an azimuth serves only its sector.
        rx: ``(R, 3)`` receivers, likewise.
        max_distance: the longest link in metres, in 3D, or None for no limit.
        frequency: in hertz, or text such as ``"28GHz"``. With one, a link must pass the Fresnel check too.
        clearance: the share of the first Fresnel zone's radius that must be free.
        weights: ``(R,)``, what each receiver counts for in a share. By default the ``weight`` of loaded points, or 1.
        progress: is called with each share of the tracing that is done.

    Returns:
        Each receiver's ``count`` and ``nearest`` site, and the ``share`` that is served.

    Raises:
        InputError: there is no receiver, a point is not finite, or another argument is out of range.

    Examples:
        >>> tracer = raylos.Tracer(raylos.madrid_grid())
        >>> sites = [(138, 20, 10), (138, 138, 10)]  # the second is at a crossing
        >>> served = raylos.coverage(tracer, sites, [(138, 60, 1.5), (20, 138, 1.5), (260, 500, 1.5)])
        >>> served.count.tolist(), served.nearest.tolist()
        ([2, 1, 0], [0, 1, -1])
        >>> round(served.share(k=1), 2)
        0.67
    """
    scene = scene_of(tracer)
    named = as_named_points(sites, "sites")
    ends = as_points(rx, "rx").reshape(-1, 3).copy()
    links = _Links(
        sites=named.position.copy(),
        sectors=sectors_of(scene, named),
        rx=ends,
        weights=weights_of(rx, len(ends), weights).copy(),
        reach=as_reach(max_distance),
    )
    detour = zone_detour(frequency, clearance)
    in_sight = sight_matrix(tracer, links.sites, links.sectors, ends, links.reach, detour, progress)
    in_sight.sort_indices()
    count = np.bincount(in_sight.indices, minlength=len(ends))
    return Coverage(count, _nearest_sites(in_sight, links.sites, ends), in_sight, links)


def _nearest_sites(in_sight: "csr_array", sites: FloatArray, rx: FloatArray) -> IntArray:
    """Of sites that are equally near, the first is taken."""
    nearest = np.full(len(rx), NO_SITE)
    least_squares = np.full(len(rx), np.inf)
    for site, position in enumerate(sites):
        receivers = receivers_of(in_sight, site)
        squares = np.square(rx.take(receivers, axis=0) - position).sum(axis=1)
        is_nearer = squares < least_squares[receivers]
        nearest[receivers[is_nearer]] = site
        least_squares[receivers[is_nearer]] = squares[is_nearer]
    return nearest
