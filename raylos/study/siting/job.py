"""The steps of ``raylos plan``."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raylos._files import file_record, record
from raylos._views import counted
from raylos.geometry.antennas.points import Points, as_named_points, joined_points
from raylos.geometry.antennas.sectors import sectors_of, with_beamwidths
from raylos.placement.given_points import place_points, read_points
from raylos.placement.region import region_of
from raylos.study.planning.cautions import warn_of_bulge, warn_of_gaps
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource
from raylos.study.siting.files import ON_THE_EARTH, TABLES_AND_PICTURE, write_plan
from raylos.study.siting.outcome import SitePlan
from raylos.study.siting.request import (
    ROOFS,
    PlanRequest,
    Receivers,
    named_as_new,
    on_every_roof,
    roof_customers,
    streets,
)
from raylos.tracing.tracer import Tracer
from raylos.visibility.serving.choice import choose_sites
from raylos.visibility.serving.coverage import coverage
from raylos.visibility.serving.rises import least_rises
from raylos.visibility.serving.sight import Progress
from raylos.writers.folders import ResultFolder

RECORD = "plan.json"

_RECORDED_AS_GIVEN = ("add", "share", "k", "tx_height", "rx_height", "rx_above_roof", "move_outdoors")
_CHOOSING = 0.9  # of the progress, if there is a choice to make

_log = logging.getLogger("raylos")


@dataclass(frozen=True)
class WrittenPlan:
    """A plan, the scene that it is for, how many candidates it chose from, and its JSON ``document``."""

    opened: OpenedScene
    plan: SitePlan
    candidates: int
    document: dict[str, Any]


def make_plan(
    source: SceneSource, request: PlanRequest, rule: LosRule, settings: TracerSettings, out: Path, progress: Progress
) -> WrittenPlan:
    """Find who is served, choose any new sites, and write the results into the folder ``out``."""
    # Read the tables first, so that a bad one is refused before the scene is loaded.
    paths = {"sites": request.sites, "receivers": request.customers, "candidates": request.candidates}
    files = {name: path for name, path in paths.items() if path is not None}
    tables = {
        name: read_points(path, encoding=request.encoding, decimal=request.decimal) for name, path in files.items()
    }
    folder = ResultFolder(out, RECORD)
    folder.claim([*TABLES_AND_PICTURE, *ON_THE_EARTH])
    opened = source.open()
    tracer = settings.open(opened.scene)

    given = {}
    for name, table in tables.items():
        height, above_roof = (
            (request.rx_height, request.rx_above_roof) if name == "receivers" else (request.tx_height, False)
        )
        given[name] = place_points(
            table, tracer, height=height, above_roof=above_roof, move_outdoors=request.move_outdoors
        )
    existing, receivers, candidates = _antennas(tracer, request, given, source.seed)
    plan = _traced_plan(tracer, request, rule, existing, receivers, candidates, progress)

    written = write_plan(folder.path, plan, sectors_of(tracer.scene, plan.sites), from_file="receivers" in given)
    inputs = {
        "scene": opened.origin,
        **{name: file_record(path) for name, path in files.items()},
        **({} if "receivers" in files else {"receivers": request.receivers}),
        **{name: getattr(request, name) for name in _RECORDED_AS_GIVEN},
        "range": request.reach,
        "spacing": receivers.spacing,
        "area": request.area,
        **rule.to_dict(),
        "k_factor": tracer.k_factor,
        "backend": tracer.backend,
    }
    columns = plan.site_columns()
    document = record(
        "plan",
        inputs=inputs,
        receivers=len(receivers.points),
        served=int(plan.is_served.sum()),
        candidates=len(candidates),
        share=plan.shares,
        sites=[dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    )
    return WrittenPlan(opened, plan, len(candidates), folder.finish(document, written))


def _antennas(
    tracer: Tracer, request: PlanRequest, given: dict[str, Points], seed: int
) -> tuple[Points, Receivers, Points]:
    """The existing sites, the receivers and the candidates: each from its file, or else from the scene."""
    nobody = as_named_points(np.empty((0, 3)), "sites")
    builds_on_roofs = request.adds_sites and "candidates" not in given
    roofs = on_every_roof(tracer, request.area) if builds_on_roofs or request.receivers == ROOFS else nobody
    if "receivers" in given:
        receivers = Receivers(given["receivers"], f"{len(given['receivers']):,} from {request.receivers}")
    elif request.receivers == ROOFS:
        receivers = roof_customers(roofs, request)
    else:
        receivers = streets(tracer, request, region_of(tracer.scene, request.area), seed)
    candidates = given.get("candidates", roofs if builds_on_roofs else nobody)
    return with_beamwidths(given.get("sites", nobody)), receivers, with_beamwidths(candidates)


def _traced_plan(
    tracer: Tracer,
    request: PlanRequest,
    rule: LosRule,
    existing: Points,
    receivers: Receivers,
    candidates: Points,
    progress: Progress,
) -> SitePlan:
    rx = receivers.points
    how = {"max_distance": request.reach, **rule.to_dict()}
    sites, choice, chosen_share = existing, None, 0.0
    if request.adds_sites:
        _log.info("Choosing among %s for %s", counted(len(candidates), "candidate"), counted(len(rx), "receiver"))
        chosen_share = _CHOOSING
        choice = choose_sites(
            tracer,
            candidates,
            rx,
            request.add,
            request.k,
            existing,
            share=request.share,
            progress=lambda done: progress(_CHOOSING * done),
            **how,
        )
        new = named_as_new(candidates[choice.chosen], existing, keeps_names=request.candidates is not None)
        sites = joined_points(replace(existing, table={}), new)
    served = coverage(tracer, sites, rx, progress=lambda done: progress((1 - chosen_share) * done), **how)

    if len(sites):
        warn_of_gaps(tracer.scene, sites.position, rx.position, request.reach, may_narrow=request.customers is None)
        across = np.ptp(np.concatenate([sites.position, rx.position])[:, :2], axis=0)
        warn_of_bulge(tracer, min(request.reach, float(np.hypot(*across))))
    rises = None
    if receivers.spacing is None:
        unserved = rx.position[served.count < request.k]
        sectors = sectors_of(tracer.scene, sites)
        rises = least_rises(tracer, sites.position, sectors, unserved, request.reach, **rule.to_dict())
    return SitePlan(tracer.scene, sites, len(existing), receivers, request.k, served, choice, rises)
