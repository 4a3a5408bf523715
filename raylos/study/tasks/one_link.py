"""The job of ``raylos link``: one link's verdict, blocker, clearance and profile."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos._files import record, will_write
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import Scene
from raylos.readers.surfaces.columns import GROUND_IS_ESTIMATED
from raylos.study.planning.cautions import warn_of_bulge
from raylos.study.planning.given import GivenPoints, warn_of_unused_sectors
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource
from raylos.study.tasks.buried_ends import BuriedEnds
from raylos.tracing.choice import prepare_kernels
from raylos.tracing.tracer import Tracer
from raylos.visibility.profile import LinkProfile, link_profile, warn_of_unknown_part
from raylos.writers.maps import PICTURES, draw_link


@dataclass(frozen=True)
class ExaminedLink:
    """A link's ``profile``, with the scene and the settings that gave it, and the ``file`` that it was drawn to.

    ``ends`` has what else the record says of the two ends, such as ``tx_names`` and ``rx_moved``.
    """

    opened: OpenedScene
    profile: LinkProfile
    rule: LosRule
    backend: str
    file: Path | None
    ends: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The JSON record."""
        profile = self.profile
        inputs = {
            "scene": self.opened.origin,
            "tx": profile.tx,
            "rx": profile.rx,
            **self.ends,
            **self.rule.to_dict(),
            "k_factor": profile.k_factor,
            "backend": self.backend,
        }
        return record(
            "link",
            inputs=inputs,
            los=profile.los,
            distance_2d=profile.distance[-1],
            distance_3d=math.dist(profile.tx, profile.rx),
            outside_data=profile.outside_data,
            blocker=None if profile.los else self._blocker(),
            tightest=profile.tightest,
            margin=profile.margin,
            clearance=profile.clearance,
            tx_rise=profile.tx_rise,
            rx_rise=profile.rx_rise,
            file=self.file,
        )

    def _blocker(self) -> dict[str, object]:
        hit, scene = self.profile.blocker, self.opened.scene
        blocker: dict[str, object] = {"object": hit.object, "name": hit.name, "kind": hit.kind, "point": hit.point}
        if scene.crs is not None:
            blocker["lonlat"] = scene.to_lonlat(hit.point)
        return blocker


def examine_link(
    source: SceneSource, tx: GivenPoints, rx: GivenPoints, rule: LosRule, settings: TracerSettings, out: Path | None
) -> ExaminedLink:
    """Trace one link and cut the scene along it. With ``out``, draw the cut and a plan there."""
    if out:
        one_of(out.suffix, "suffix for a profile", PICTURES)
        will_write(out)
    opened = source.open()
    prepare_kernels(opened.scene, settings.threads, job="link")
    tracer = settings.open(opened.scene)
    transmitter = _placed(tx, tracer)
    receiver = _placed(rx, tracer)

    buried = BuriedEnds(tracer)
    buried.add(transmitter.position, receiver.position)
    buried.warn()
    profile = link_profile(tracer, transmitter.position, receiver.position, **rule.to_dict())
    _warn_of_estimated_ground(opened.scene, ((tx, transmitter), (rx, receiver)))
    warn_of_unknown_part(profile)
    warn_of_bulge(tracer, profile.distance[-1])

    if out:
        from raylos.plots.figure import save

        save(draw_link(profile), out, dpi=200)
    return ExaminedLink(opened, profile, rule, tracer.backend, out, tx.to_dict(transmitter) | rx.to_dict(receiver))


def _warn_of_estimated_ground(scene: Scene, ends: Iterable[tuple[GivenPoints, Points]]) -> None:
    """Under a surface model's buildings the ground is a guess, and so is the z of an end that is measured from it."""
    if not any(note.endswith(GROUND_IS_ESTIMATED) for note in scene.notes):
        return
    grounds = [
        f"z = {scene.ground_height(*point.position[0, :2]):.1f} under {end.name.upper()}"
        for end, point in ends
        if end.lonlat is not None and not end.above_roof
    ]
    if grounds:
        warn(
            f"with no terrain model, the ground was estimated from the surface: {' and '.join(grounds)}. "
            "--tx-above-roof and --rx-above-roof measure from the surface itself, and --terrain gives the true ground"
        )


def _placed(end: GivenPoints, tracer: Tracer) -> Points:
    point = end.place(tracer)
    if point is None or len(point) != 1:
        count = 0 if point is None else len(point)
        raise InputError(f"a link has one {end.name}, but --{end.name} holds {count:,}; raylos plan takes many")
    warn_of_unused_sectors(point, "raylos link")
    return point
