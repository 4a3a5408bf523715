"""What a user asks of ``raylos plan``, and the antennas that it leaves to be chosen."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raylos import placement
from raylos._checks import number
from raylos.errors import InputError
from raylos.geometry.antennas.points import Points, as_named_points
from raylos.geometry.scene import MAST_HEIGHT
from raylos.placement.region import Area, Region
from raylos.placement.transmitters import NoSiteError
from raylos.study.planning.antennas import place_receivers
from raylos.study.planning.defaults import RX_HEIGHT, default_spacing
from raylos.study.site_table import buildings_under
from raylos.tracing.tracer import Tracer

STREETS, ROOFS = "streets", "roofs"


@dataclass(frozen=True)
class PlanRequest:
    """The options of ``raylos plan``. Whatever is None is left out, or chosen to suit the scene.

    Attributes:
        sites: a file of the sites that exist.
        receivers: a file of customers, ``STREETS`` or ``ROOFS``.
        candidates: a file of places for new sites; by default every roof.
        add: how many to choose.
        share: or the share of the receivers to serve.
        k: how many sites a receiver must see.
        reach: the longest link, in metres in 3D.
        tx_height: metres above the ground, for the sites and candidates whose file gives no height.
        rx_height: likewise for customers; and of the streets' receivers, or of the roofs' above their roofs.
        rx_above_roof: whether the height of those customers is above their roofs.
        spacing: of the streets' grid, in metres.
        area: where the streets and the roofs are taken from.
        move_outdoors: as for ``load_points``.
        encoding: of the tables.
        decimal: their decimal mark.
    """

    sites: Path | None
    receivers: str
    candidates: Path | None
    add: int | None
    share: float | None
    k: int
    reach: float
    tx_height: float | None
    rx_height: float | None
    rx_above_roof: bool
    spacing: float | None
    area: Area
    move_outdoors: bool
    encoding: str | None
    decimal: str | None

    def __post_init__(self) -> None:
        if self.add is not None and self.share is not None:
            raise InputError("give --add or --share, not both")
        if self.sites is None and not self.adds_sites:
            raise InputError("give the sites that exist with --sites FILE, or choose some with --add N or --share S")
        if self.candidates is not None and not self.adds_sites:
            raise InputError("--candidates needs --add N or --share S, to say how many to choose")
        if self.spacing is not None and self.receivers != STREETS:
            raise InputError("--spacing is for the streets' grid, but other receivers were asked for")
        if self.share is not None and not 0 < self.share <= 1:
            raise InputError(f"--share is from 0 to 1, as in 0.9 for 90%; got {self.share:g}")
        if self.rx_above_roof and (self.rx_height is None or self.receivers == STREETS):
            raise InputError("--rx-above-roof goes with --rx-height, for customers whose file gives no height")
        if self.area is not None and self.customers and (self.candidates or not self.adds_sites):
            raise InputError("--area limits the streets and the roofs, but here every point comes from a file")
        number(self.reach, "--range", above=0)

    @property
    def adds_sites(self) -> bool:
        """Whether new sites are to be chosen."""
        return self.add is not None or self.share is not None

    @property
    def customers(self) -> Path | None:
        """The file of receivers, if there is one."""
        return None if self.receivers in (STREETS, ROOFS) else Path(self.receivers)


class Receivers(NamedTuple):
    """A plan's receivers, what they are in words, and the spacing of their grid if they are the streets."""

    points: Points
    words: str
    spacing: float | None = None


def streets(tracer: Tracer, request: PlanRequest, region: Region, seed: int) -> Receivers:
    """A grid over the open ground."""
    spacing = request.spacing if request.spacing is not None else default_spacing(tracer.scene, region.corners, 1)
    height = RX_HEIGHT if request.rx_height is None else request.rx_height
    rx, words = place_receivers(tracer, region, "grid", [height], spacing, seed)
    return Receivers(as_named_points(rx, "rx"), words, spacing)


def on_every_roof(tracer: Tracer, area: Area) -> Points:
    """A mast on the best corner of each roof, with the name of its ``building``. An interior has its ceiling's."""
    try:
        if tracer.scene.interior:
            count = "all" if "ceiling" in tracer.scene.sites else None
            return as_named_points(placement.sites(tracer, count, kind="ceiling", area=area), "sites")
        masts = placement.sites(tracer, "all", area=area)
    except NoSiteError:
        raise InputError("found no roof in the scene; give a file with --candidates or --receivers") from None
    return replace(as_named_points(masts, "sites"), table={"building": buildings_under(tracer, masts)})


def roof_customers(masts: Points, request: PlanRequest) -> Receivers:
    """An antenna on each roof, at the corner where its mast would stand."""
    height = number(RX_HEIGHT if request.rx_height is None else request.rx_height, "--rx-height", above=0)
    points = replace(masts, position=masts.position + np.array([0, 0, height - MAST_HEIGHT]))
    return Receivers(points, f"{len(points):,}, one on each roof, {height:g} m above its corner")


def named_as_new(sites: Points, existing: Points, keeps_names: bool) -> Points:
    """Give new sites names that no existing one has: their own if they may keep them, or else ``new 1`` and so on."""
    taken = set(existing.name.tolist())
    if keeps_names:
        names = []
        for name in sites.name.tolist():
            while name in taken:
                name += " (new)"
            names.append(name)
    else:
        free = (name for count in itertools.count(1) if (name := f"new {count}") not in taken)
        names = list(itertools.islice(free, len(sites)))
    return replace(sites, name=np.array(names, dtype=str))
