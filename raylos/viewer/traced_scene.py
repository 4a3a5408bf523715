"""The tracing behind the viewer: the map and the link that some settings give. Nothing here knows of a browser."""

import functools
import shlex
from collections.abc import Sequence

import numpy as np

from raylos.geometry.scene import Scene
from raylos.geometry.tracks import Tracks
from raylos.motion.stepping import Stepper
from raylos.placement.area import above_ground
from raylos.placement.region import Region
from raylos.study.planning.maps import MapPlan, plan_map_for_screen
from raylos.tracing.tracer import Tracer, tracer_like
from raylos.viewer.settings import Settings
from raylos.visibility.maps import LosMap
from raylos.visibility.profile import LinkProfile, link_profile

_TRACERS_KEPT = 2  # so that hiding a kind and showing it again builds nothing
_SMALLEST_MAP = 1.0  # metres a side


class TracedScene:
    """A scene and its moving bodies, traced without whichever kinds of object the settings hide.

    Attributes:
        scene: the whole scene.
        tracks: its moving bodies, or None.
        tracer_without: gives the tracer for a set of hidden kinds.
    """

    def __init__(self, tracer: Tracer, tracks: Tracks | None) -> None:
        self.scene = tracer.scene
        self.tracks = tracks
        self.tracer_without = functools.lru_cache(_TRACERS_KEPT)(self._open_tracer_without)
        self._whole = tracer

    def _open_tracer_without(self, hidden: frozenset[str]) -> Tracer:
        if hidden.isdisjoint(self.scene.objects.kind):
            return self._whole
        return tracer_like(self._whole, self.scene.without(hidden))

    def map_plan(self, now: Settings) -> MapPlan:
        """The cells of the map: a square around the transmitter, cut to the scene's area."""
        middle = np.clip(now.tx[:2], *self.scene.area)
        corners = np.clip([middle - now.reach, middle + now.reach], *self.scene.area).round(2)
        corners[1] = np.maximum(corners[1], corners[0] + _SMALLEST_MAP)
        return plan_map_for_screen(self.scene, np.array(now.tx), Region(corners))

    def map(self, now: Settings) -> LosMap:
        """The transmitter's map. Moving bodies count in maps of LOS and of blockers."""
        tracer = self.tracer_without(now.hidden)
        traced = self.map_plan(now).trace(tracer, now.quantity, now.rx_height, now.rule)
        if self.tracks is None or now.quantity not in ("los", "blocker"):
            return traced

        # A body can only take LOS away, but it can become the first blocker of any link.
        of_los = now.quantity == "los"
        rows, columns = np.nonzero(traced.values == 1 if of_los else ~np.isnan(traced.values))
        rx = above_ground(self.scene, traced.x[columns], traced.y[rows], now.rx_height)
        stepper = Stepper(tracer, now.tx, rx, self.tracks.without(now.hidden), [now.time], now.rule.to_dict())
        blocker_codes = stepper.piece(stepper.times).codes[0]
        traced.values[rows, columns] = blocker_codes == 0 if of_los else blocker_codes
        return traced

    def link(self, now: Settings) -> LinkProfile | None:
        """The profile of the link to the receiver, among the bodies as they stand now; None if there is no receiver."""
        if now.rx is None:
            return None
        tracer = self.tracer_without(now.hidden)
        if self.tracks is not None:
            bodies = self.tracks.without(now.hidden).at(now.time, self.scene)
            tracer = tracer_like(self._whole, tracer.scene + bodies)
        return link_profile(tracer, now.tx, np.add(now.rx, (0, 0, now.rx_height)), **now.rule.to_dict())

    def map_command(self, now: Settings, scene_words: Sequence[str]) -> str:
        """The ``raylos map`` command that draws the same map, but for the bodies. ``scene_words`` name the scene."""
        plan = self.map_plan(now)
        words = ["raylos", "map", *scene_words]
        words.append("--tx=" + ",".join(map(str, now.tx)))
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
