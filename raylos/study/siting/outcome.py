"""What ``raylos plan`` found, as tables and as a record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import Scene
from raylos.study.site_table import place_columns
from raylos.study.siting.request import Receivers
from raylos.visibility.serving.choice import SiteChoice
from raylos.visibility.serving.coverage import NO_SITE, Coverage
from raylos.visibility.serving.rises import Rises
from raylos.writers.sites import kept_apart

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class SitePlan:
    """Sites, receivers, and who sees whom.

    Attributes:
        scene: in which they stand.
        sites: the existing ones, and then the new ones.
        existing: how many of them exist.
        receivers: those that are to be served.
        k: how many sites each must see.
        served: the coverage by all the sites.
        choice: of the new sites, or None if none was asked for.
        rises: for the receivers that are not served, in their order. None for the streets.
    """

    scene: Scene
    sites: Points
    existing: int
    receivers: Receivers
    k: int
    served: Coverage
    choice: SiteChoice | None
    rises: Rises | None

    @property
    def is_served(self) -> BoolArray:
        """Whether each receiver sees enough of all the sites."""
        return self.served.count >= self.k

    @cached_property
    def count_before(self) -> IntArray:
        """How many of the existing sites each receiver sees."""
        return np.bincount(self.served.in_sight[: self.existing].indices, minlength=len(self.receivers.points))

    @cached_property
    def shares(self) -> dict[str, float | None]:
        """The shares served: ``before`` and ``after`` the new sites, their ``bound``, and under independence."""
        return {
            "before": float(np.average(self.count_before >= self.k, weights=self.receivers.points.weight)),
            "after": self.served.share(self.k),
            "bound": self.choice.bound if self.choice else None,
            "if_independent": self.served.independent_share(self.k),
        }

    @cached_property
    def links(self) -> tuple[IntArray, IntArray]:
        """The site and the receiver of each link to draw: each receiver's k nearest in sight. The streets have none."""
        if self.receivers.spacing is not None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        sites, receivers = self.served.in_sight.nonzero()
        order = np.lexsort((self._lengths(sites, receivers), receivers))
        sites, receivers = sites[order], receivers[order]
        is_kept = np.arange(len(order)) - np.searchsorted(receivers, receivers) < self.k
        return sites[is_kept], receivers[is_kept]

    def link_ends(self) -> FloatArray:
        """``(N, 2, 3)``: the two ends of each of ``links``."""
        sites, receivers = self.links
        return np.stack([self.sites.position[sites], self.receivers.points.position[receivers]], axis=1)

    def site_columns(self) -> Columns:
        """The columns of ``sites.csv``, which ``load_points`` reads back."""
        sites, added = self.sites, len(self.sites) - self.existing
        columns: Columns = {
            "name": sites.name,
            "status": np.repeat(["existing", "new"], [self.existing, added]),
            **place_columns(self.scene, sites.position),
            "azimuth": sites.azimuth,
            "beamwidth": sites.beamwidth,
            "in_sight": np.diff(self.served.in_sight.indptr),
            "nearest_for": np.bincount(self.served.nearest[self.served.nearest != NO_SITE], minlength=len(sites)),
        }
        if self.choice:
            columns["share_after"] = np.concatenate([np.full(self.existing, np.nan), self.choice.share])
        if "building" in sites.table:
            columns["building"] = sites.table["building"]
        if sites.moved.any():
            columns["moved"] = sites.moved
        return columns

    def receiver_results(self) -> Columns:
        """What was found of each receiver."""
        points, nearest = self.receivers.points, self.served.nearest
        names = np.append(self.sites.name, "")  # NO_SITE picks the empty text
        distance = np.full(len(points), np.nan)
        has_site = np.flatnonzero(nearest != NO_SITE)
        distance[has_site] = self._lengths(nearest[has_site], has_site)
        columns: Columns = {"sites": self.served.count, "nearest": names[nearest], "distance": distance}
        if self.choice and self.existing:
            columns["sites_before"] = self.count_before
        if self.rises:
            rise, rise_site = np.full(len(points), np.nan), np.full(len(points), NO_SITE)
            rise[~self.is_served], rise_site[~self.is_served] = self.rises.metres, self.rises.site
            columns |= {"rise": rise, "rise_site": names[rise_site]}
        if points.moved.any():
            columns["moved"] = points.moved
        return columns

    def receiver_columns(self, from_file: bool) -> Columns:
        """The columns of ``receivers.csv``: a file's own, then the results, and then where each stood in the scene."""
        points = self.receivers.points
        if not from_file:
            places = place_columns(self.scene, points.position)
            return {"name": points.name, **points.table, **places, **self.receiver_results()}
        ours = self.receiver_results() | {f"scene_{axis}": points.position[:, n] for n, axis in enumerate("xyz")}
        given = {label: values.astype(object) for label, values in points.table.items()}  # so that none is rounded
        return {**kept_apart(given, ours), **ours}

    def _lengths(self, sites: IntArray, receivers: IntArray) -> FloatArray:
        return np.linalg.norm(self.sites.position[sites] - self.receivers.points.position[receivers], axis=1)
