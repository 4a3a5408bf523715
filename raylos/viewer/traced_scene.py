"""The tracing behind the viewer: the map and the link that some settings give. Nothing here knows of a browser."""

import functools
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raylos._checks import FloatArray
from raylos.geometry.antennas.points import Points, as_named_points
from raylos.geometry.antennas.sectors import sectors_of, with_beamwidths
from raylos.geometry.scene import Scene
from raylos.geometry.tracks import Tracks
from raylos.motion.stepping import Stepper
from raylos.placement.area import above_ground
from raylos.placement.region import Region
from raylos.study.planning.maps import MapPlan, plan_map_for_screen
from raylos.tracing.tracer import Tracer, tracer_like
from raylos.viewer.saved_plan import SavedPlan
from raylos.viewer.settings import Settings
from raylos.visibility.maps import NO_SECTOR, LosMap
from raylos.visibility.profile import LinkProfile, link_profile

SITES_FILE = "map-sites.csv"  # goes with a saved map whose sites a command cannot spell out

_TRACERS_KEPT = 2  # so that hiding a kind and showing it again builds nothing
_SMALLEST_MAP = 1.0  # metres a side


class ExaminedLink(NamedTuple):
    """The link to the receiver.

    Attributes:
        profile: what lies in its way.
        site: the name of its site; None for a lone transmitter.
        objection: why the site would not serve the receiver even with LOS, as in "outside the sector"; or None.
    """

    profile: LinkProfile
    site: str | None
    objection: str | None


class TracedScene:
    """A scene and its moving bodies, traced without whichever kinds of object the settings hide.

    Attributes:
        scene: the whole scene.
        tracks: its moving bodies, or None.
        sites: the table of sites, as it was given; None for a lone transmitter.
        plan: the plan that those are from, or None.
        tracer_without: gives the tracer for a set of hidden kinds.
    """

    def __init__(
        self, tracer: Tracer, tracks: Tracks | None, sites: Points | None = None, plan: SavedPlan | None = None
    ) -> None:
        self.scene = tracer.scene
        self.tracks = tracks
        # To the millimetre, as the table that is saved with a map has them.
        self.sites = None if sites is None else replace(with_beamwidths(sites), position=sites.position.round(3))
        self.plan = plan
        self.tracer_without = functools.lru_cache(_TRACERS_KEPT)(self._open_tracer_without)
        self._whole = tracer

    def _open_tracer_without(self, hidden: frozenset[str]) -> Tracer:
        if hidden.isdisjoint(self.scene.objects.kind):
            return self._whole
        return tracer_like(self._whole, self.scene.without(hidden))

    def _tracer_with_bodies(self, now: Settings) -> Tracer:
        """The tracer of what is not hidden, with the bodies as they stand now. With bodies, it is slow to make."""
        tracer = self.tracer_without(now.hidden)
        if self.tracks is None:
            return tracer
        return tracer_like(self._whole, tracer.scene + self.tracks.without(now.hidden).at(now.time, self.scene))

    def transmitters(self, now: Settings) -> Points:
        """All the sites; or the chosen one, wherever it has been moved to."""
        if self.sites is None:
            return as_named_points(now.tx, "tx")
        if now.site is None:
            return self.sites
        return replace(self.sites[[now.site]], position=np.array([now.tx]))

    def plan_on_show(self, now: Settings) -> SavedPlan | None:
        """The plan, unless one of its sites is chosen and so has its own map."""
        return self.plan if now.site is None else None

    def map_plan(self, now: Settings) -> MapPlan:
        """The cells of the map: a rectangle around the transmitters, cut to the scene's area."""
        tx = self.transmitters(now)
        places = np.clip(tx.position[:, :2], *self.scene.area)
        corners = np.clip([places.min(axis=0) - now.reach, places.max(axis=0) + now.reach], *self.scene.area).round(2)
        corners[1] = np.maximum(corners[1], corners[0] + _SMALLEST_MAP)
        return plan_map_for_screen(self.scene, tx, Region(corners))

    def map(self, now: Settings) -> LosMap:
        """The transmitters' map. Moving bodies count in maps of LOS and of blockers."""
        tracer, cells = self.tracer_without(now.hidden), self.map_plan(now)
        counts_bodies = self.tracks is not None and now.quantity in ("los", "blocker")
        if counts_bodies and now.site is None:
            tracer = self._tracer_with_bodies(now)
        traced = cells.trace(tracer, now.quantity, now.rx_height, now.rule)
        if self.tracks is None or not counts_bodies or now.site is None:
            return traced

        # One transmitter has a way that is quick enough to play.
        # A body can only take LOS away, but it can become the first blocker of any link.
        of_los = now.quantity == "los"
        rows, columns = np.nonzero(traced.values == 1 if of_los else traced.values < NO_SECTOR)
        rx = above_ground(self.scene, traced.x[columns], traced.y[rows], now.rx_height)
        stepper = Stepper(tracer, now.tx, rx, self.tracks.without(now.hidden), [now.time], now.rule.to_dict())
        blocker_codes = stepper.piece(stepper.times).codes[0]
        traced.values[rows, columns] = blocker_codes == 0 if of_los else blocker_codes
        return traced

    def link(self, now: Settings) -> ExaminedLink | None:
        """The link to the receiver, among the bodies as they stand now; None if there is no receiver.

        Of several sites it is from the nearest that serves the receiver, or else from the nearest that could.
        """
        if now.rx is None:
            return None
        tracer, sites = self._tracer_with_bodies(now), self.transmitters(now)
        rx: FloatArray = np.add(now.rx, (0, 0, now.rx_height))
        lengths = np.linalg.norm(sites.position - rx, axis=1)
        longest = np.inf if self.plan is None else self.plan.reach
        is_turned_away = ~sectors_of(self.scene, sites).holds(np.arange(len(sites)), rx[0], rx[1])
        is_blocked = ~tracer.los(sites.position, rx, **now.rule.to_dict())
        best = np.lexsort((lengths, is_blocked, is_turned_away, lengths > longest))[0]  # the last key counts most

        objection = None
        if is_turned_away[best]:
            objection = "outside the sector"
        elif lengths[best] > longest:
            objection = f"beyond the plan's {longest:g} m"
        profile = link_profile(tracer, sites.position[best], rx, **now.rule.to_dict())
        return ExaminedLink(profile, None if self.sites is None else str(sites.name[best]), objection)

    def needs_sites_file(self, now: Settings) -> bool:
        """Whether the map's command reads its transmitters from ``SITES_FILE``: they are several, or have a sector."""
        tx = self.transmitters(now)
        return len(tx) > 1 or bool(np.isfinite(tx.azimuth).any())

    def map_command(self, now: Settings, scene_words: Sequence[str]) -> str:
        """The ``raylos map`` command that draws the same map, but for the bodies. ``scene_words`` name the scene."""
        plan = self.map_plan(now)
        words = ["raylos", "map", *scene_words]
        words.append("--tx=" + (SITES_FILE if self.needs_sites_file(now) else ",".join(map(str, now.tx))))
        words.append("--area=" + ",".join(map(str, plan.region.corners.ravel().tolist())))
        words += [f"--spacing={plan.spacing:.15g}", f"--rx-height={now.rx_height:g}", f"--quantity={now.quantity}"]
        if now.frequency:
            words += [f"--frequency={now.frequency / 1e9:.10g}GHz", f"--clearance={now.clearance:g}"]
        if self._whole.k_factor:
            words.append(f"--k-factor={self._whole.k_factor:.10g}")
        words += [f"--without={kind}" for kind in sorted(now.hidden.intersection(self.scene.objects.kind))]
        words.append("--out=map.png")
        return shlex.join(words)


def kinds_in(scene: Scene, tracks: Tracks | None) -> list[str]:
    """The kinds of the scene's objects and of the moving bodies, in alphabetical order."""
    kinds = set(scene.objects.kind.tolist())
    if tracks is not None:
        kinds.update(tracks.kinds.tolist())
    return sorted(kinds)
