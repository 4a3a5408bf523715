"""The job of ``raylos track``: open the scene and its bodies, plan the links, and follow them into a folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import number
from raylos._files import record
from raylos.geometry.tracks import Antennas, Tracks
from raylos.motion.stepping import Stepper
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource
from raylos.study.series.bodies import GENERATED_DURATION, generated_tracks, read_tracks, settings_for_moving
from raylos.study.series.ends import end_names
from raylos.study.series.files import file_names, trace_into
from raylos.study.series.heights import antenna_heights, warn_of_low_bodies
from raylos.study.series.plan import LinkPlan, LinkRequest, Timing, leading_tracks, plan_links, plan_times
from raylos.study.series.summary import SeriesSummary, SharesByDistance
from raylos.tracing.choice import prepare_kernels
from raylos.tracing.tracer import zone_detour
from raylos.writers.folders import ResultFolder

RECORD = "track.json"
_FOR_EVERY_FILE = ("max_gap", "dates")  # these options of ``load_tracks`` hold for routes too


@dataclass(frozen=True)
class SeriesRequest:
    """What a user asks to follow.

    Attributes:
        file: the tracks of the bodies that move; None if a generated scene has its own, or only an antenna moves.
        reading: options of ``load_tracks``. Most are for that file, or with none for the routes.
        links: their ends.
        timing: the times.
        rule: what counts as LOS.
        self_blocking: whether a body blocks its own antenna.
        animate: whether to write an animation too.
    """

    file: Path | None
    reading: Mapping[str, Any]
    links: LinkRequest
    timing: Timing
    rule: LosRule
    self_blocking: bool
    animate: bool


@dataclass(frozen=True)
class SeriesJob:
    """A series that is ready to be traced.

    Attributes:
        opened: the scene and its origin.
        bodies: those that move and block; None if only an antenna moves.
        plan: the links.
        stepper: it traces them, and knows their number and the times.
        folder: where the results go. It has been checked for files of the user's.
        animate: whether to write an animation too.
        inputs: every input, for the JSON record.
    """

    opened: OpenedScene
    bodies: Tracks | None
    plan: LinkPlan
    stepper: Stepper
    folder: ResultFolder
    animate: bool
    inputs: dict[str, Any]

    def run(self, advance: Callable[[float], None]) -> dict[str, Any]:
        """Trace and write, calling ``advance`` with each count of steps that is done. Return the JSON record."""
        plan = self.plan
        shares = None
        if plan.between_vehicles and plan.reach:
            assert isinstance(plan.tx, Antennas)
            assert isinstance(plan.rx, Antennas)
            shares = SharesByDistance(plan.reach, np.column_stack([plan.tx.bodies, plan.rx.bodies]))
        summary = SeriesSummary(self.stepper, shares)
        trace_into(self.folder.path, self.stepper, self._names_of_ends(), summary, self.animate, advance)

        statistics = summary.blockages.statistics()
        document = record("track", inputs=self.inputs, **statistics, shares=shares.columns() if shares else None)
        return self.folder.finish(document, file_names(with_shares=plan.between_vehicles, animate=self.animate))

    def _names_of_ends(self) -> tuple[list[str], list[str]]:
        """The names of each link's transmitter and receiver. The links run through all receivers for each in turn."""
        tx, rx = (end_names(end) for end in self.stepper.ends)
        if "tx_names" in self.inputs:
            tx = np.repeat(self.inputs["tx_names"], len(tx) // len(self.inputs["tx_names"])).tolist()
        if "rx_names" in self.inputs:
            rx = np.tile(self.inputs["rx_names"], len(rx) // len(self.inputs["rx_names"])).tolist()
        return tx, rx


def prepare_series(source: SceneSource, request: SeriesRequest, settings: TracerSettings, out: Path) -> SeriesJob:
    """Do all that comes before the tracing, so that bad input is refused at once."""
    if request.timing.duration is not None:
        number(request.timing.duration, "duration", above=0)

    # 1. Open the scene, and the bodies that move in it.
    if request.file is None:
        source = replace(source, settings={**source.settings, **settings_for_moving(source)})
    opened = source.open()
    scene = opened.scene
    prepare_kernels(scene, settings.threads, job="track")
    tracer = settings.open(scene)
    bodies = _bodies(source, opened, request)

    # 2. Place the ends that the user gave.
    def read_route(path: Path) -> Tracks:
        shared = {name: value for name, value in request.reading.items() if name in _FOR_EVERY_FILE}
        return read_tracks(path, scene, {"z": "base", **(shared if request.file else request.reading)})

    tx, fixed_tx = request.links.tx.place(tracer, bodies, read_route)
    rx, fixed_rx = request.links.rx.place(tracer, bodies, read_route)

    # 3. Choose the times, and the ends that were left out.
    times, step = plan_times(request.timing, leading_tracks(tx, rx, bodies), bodies)
    plan = plan_links(tracer, bodies, tx, rx, request.links, times, source.seed)
    rule = request.rule.to_dict()
    stepper = Stepper(
        tracer, plan.tx, plan.rx, bodies, times, rule, self_blocking=request.self_blocking, reach=plan.reach or np.inf
    )
    tx_heights = antenna_heights(plan.tx, scene, times)
    rx_heights = antenna_heights(plan.rx, scene, times)
    warn_of_low_bodies(stepper, plan, min(tx_heights + rx_heights), zone_detour(**rule))

    # 4. Claim the folder, and record every input.
    folder = ResultFolder(out, RECORD)
    folder.claim(file_names(with_shares=plan.between_vehicles, animate=request.animate))
    inputs = {
        "scene": opened.origin,
        "tracks": request.file,
        "reading": dict(request.reading),
        "start": times[0],
        "end": times[-1],
        "step": step,
        "links": stepper.links,
        **request.links.tx.fixed.to_dict(fixed_tx),
        **request.links.rx.fixed.to_dict(fixed_rx),
        "pairs_found": plan.pairs_found,
        "tx_heights": tx_heights,
        "rx_heights": rx_heights,
        "range": plan.reach,
        **rule,
        "self_blocking": request.self_blocking,
        "seed": source.seed,
        "k_factor": tracer.k_factor,
    }
    return SeriesJob(opened, bodies, plan, stepper, folder, request.animate, inputs)


def _bodies(source: SceneSource, opened: OpenedScene, request: SeriesRequest) -> Tracks | None:
    """The file's bodies, or else a generated scene's own, which move from time 0 to the end of the series."""
    if request.file is not None:
        return read_tracks(request.file, opened.scene, request.reading)
    if not opened.is_generated:
        return None
    end = max(request.timing.start or 0, 0) + (request.timing.duration or GENERATED_DURATION)
    if source.reading.get("without"):
        # What is left out no longer blocks links, but people still walk round it, so the two runs can be compared.
        opened = replace(source, reading={}).open(hashed=False)
    return generated_tracks(opened.scene, end, source.seed)
