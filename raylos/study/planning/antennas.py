"""Where a job's transmitters and receivers stand: as the user gave them, or as chosen for the scene."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from raylos import placement
from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import STREET_SITE_HEIGHT
from raylos.placement.region import Area, Region
from raylos.placement.site_search import at_height
from raylos.placement.transmitters import NoSiteError, site_pool
from raylos.study.planning.given import GivenPoints
from raylos.tracing.tracer import Tracer

LAYOUTS = ("grid", "drop", "facades")

# A precision of p seldom needs more than 1 / p² sites, and a search of the usual effort finds about this many.
_SITES_OF_A_SEARCH = 500
_MOST_EFFORT = 20

_Found = TypeVar("_Found")


class PlacedSites(NamedTuple):
    """A job's transmitters.

    Attributes:
        points: ``(T, 3)`` in metres.
        kind: what they are, in a word or two.
        spare: ``(N, 3)`` further sites in random order, which may be added for the sake of a precision.
        given: the same sites with their names and sectors, if the user gave them.
    """

    points: FloatArray
    kind: str
    spare: FloatArray
    given: Points | None = None


@dataclass(frozen=True)
class Transmitters:
    """The transmitters that a job asks for: the ``given`` ones, or else ``count`` sites of one ``kind``.

    ``count`` and ``kind`` are as for ``placement.sites``. ``height`` and ``precision`` are ``run``'s ``tx_height`` and
    ``precision``.
    """

    given: GivenPoints
    count: int | str | None = None
    kind: str | None = None
    height: float | None = None
    precision: float | None = None

    @property
    def on_every_roof(self) -> bool:
        """Whether the count is ``"all"``."""
        return isinstance(self.count, str)

    def place_with_spares(self, tracer: Tracer, region: Region | None, seed: int) -> PlacedSites:
        """The sites, with spare ones if there is a ``precision`` to reach. Chosen ones stand in ``region``."""
        no_spares = np.empty((0, 3))
        given = self.given.place(tracer)
        if given is not None:
            return PlacedSites(given.position, "given", no_spares, given)

        effort = 1
        if self.precision is not None:
            effort = min(math.ceil(1 / self.precision**2 / _SITES_OF_A_SEARCH), _MOST_EFFORT)
        search = partial(site_pool, effort=effort)
        pool, kind = _first_kind_found(tracer, self.count, self.kind, seed, region, search)

        # The spare sites take the place of any that have no room at the height.
        wanted = len(pool.chosen)
        sites = np.concatenate([pool.chosen, np.random.default_rng(seed).permutation(pool.spare)])
        if self.height is not None:
            sites = at_height(tracer, sites, self.height)
            room = f"room for an antenna at tx_height={self.height:g} (--tx-height)"
            if not len(sites):
                raise InputError(f"none of the {kind} has {room}; try another height, or another kind of site")
            if len(sites) < wanted:
                warn(f"only {len(sites):,} of {wanted:,} {kind} have {room}; the others are left out")
        return PlacedSites(sites[:wanted], kind, no_spares if self.precision is None else sites[wanted:])


@dataclass(frozen=True)
class Receivers:
    """The receivers that a job asks for. Whatever is None is chosen to suit the scene.

    Attributes:
        layout: one of ``LAYOUTS``.
        heights: one or more, in metres above the ground.
        spacing: metres between neighbours.
        area: where they stand.
    """

    layout: str = "grid"
    heights: ArrayLike | None = None
    spacing: float | None = None
    area: Area = None


def choose_sites(
    tracer: Tracer,
    count: int | str | None,
    kind: str | None,
    seed: int,
    area: Area = None,
    choose: Callable[..., FloatArray] = placement.sites,
) -> tuple[FloatArray, str]:
    """``(T, 3)`` sites from ``choose``, which is called as ``placement.sites`` is; and their kind in words.

    With no ``kind``, an interior's sites hang from its ceiling and a city's stand on its roofs. Bare terrain has no
    roofs, so it gets masts on open ground.
    """
    return _first_kind_found(tracer, count, kind, seed, area, choose)


def _first_kind_found(
    tracer: Tracer, count: int | str | None, kind: str | None, seed: int, area: Area, choose: Callable[..., _Found]
) -> tuple[_Found, str]:
    """``choose_sites``, whatever it is that ``choose`` returns."""

    def sites_of(kind: str) -> tuple[_Found, str]:
        return choose(tracer, count, kind=kind, area=area, seed=seed), f"{kind} sites"

    if kind:
        return sites_of(kind)
    if tracer.scene.interior:
        return sites_of("ceiling")
    if isinstance(count, str):  # "all" means every roof
        return sites_of("roof")
    with contextlib.suppress(NoSiteError):
        return sites_of("roof")
    return sites_of("street")


def nearest_site(sites: FloatArray, place: FloatArray) -> FloatArray:
    """The one of ``(N, 3)`` points that is nearest in plan to ``place``, which is x and y."""
    return sites[np.linalg.norm(sites[:, :2] - place, axis=1).argmin()]


def central_site(tracer: Tracer, places: FloatArray, seed: int) -> FloatArray:
    """One site, ``(3,)``, near the middle of ``(N, 2)`` places. A scene with no sites gets a mast at that middle."""
    middle = np.median(places, axis=0)
    try:
        sites, _ = choose_sites(tracer, None, None, seed)
    except NoSiteError:
        return np.append(middle, tracer.scene.ground_height(*middle) + STREET_SITE_HEIGHT)
    return nearest_site(sites, middle)


def place_receivers(
    tracer: Tracer, region: Region, layout: str, heights: list[float], spacing: float, seed: int
) -> tuple[FloatArray, str]:
    """``(R, 3)`` receivers in one of the ``LAYOUTS``, and a description of them for the report."""
    if layout == "grid":
        rx = placement.grid(tracer, spacing, heights=heights, area=region)
        where = f"on a {spacing:g} m grid"
    elif layout == "facades":
        rx = placement.facades(tracer, spacing, heights=heights, area=region)
        where = f"on facades, {spacing:g} m apart"
    else:
        as_many_as_a_grid = math.ceil(region.geometry().area / spacing**2) * len(heights)
        rx = placement.drop(tracer, as_many_as_a_grid, heights=heights, area=region, seed=seed)
        where = "dropped at random"
    if not len(rx):
        raise InputError(
            "no receiver is left outdoors; try other heights or a finer spacing, or treat it as an interior"
        )

    listed_heights = " and ".join(f"{height:g}" for height in heights)
    words = f"{len(rx):,} {where}, at {listed_heights} m"
    if not tracer.scene.interior:
        words += ", outdoors"
    if region.shape is not None:
        words += f", in an area of {region.geometry().area / 1e6:.3g} km²"
    return rx, words
