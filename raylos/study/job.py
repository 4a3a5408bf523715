"""The main job: place antennas, trace, bin, fit, and compare with the standards."""

import inspect
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, IntArray, hertz, number, one_of, whole
from raylos._files import inputs_guarded, will_write
from raylos.errors import InputError
from raylos.placement.region import Area
from raylos.statistics.comparison import Comparison, compare, default_families
from raylos.statistics.elevation import elevation_curve
from raylos.statistics.traced_curves import split_by_height, traced_curve
from raylos.study.blocker_shares import blocker_shares, has_several_kinds
from raylos.study.plan import Binning, Study, plan_by_distance, plan_by_elevation, with_sites
from raylos.study.planning.antennas import PlacedSites, Receivers, Transmitters
from raylos.study.planning.given import GivenPoints, as_given
from raylos.study.planning.precision import Curves, precision_in_words, trace_to_precision
from raylos.study.planning.settings import Fitting, LosRule, TracerSettings
from raylos.study.result import EVERY_FILE, Result, claim_folder
from raylos.study.scene_argument import as_source, open_tracer
from raylos.study.site_table import site_table
from raylos.tracing.queries import device_in_words
from raylos.tracing.tracer import Tracer, zone_detour

_Progress = Callable[[float], object]
_log = logging.getLogger("raylos")

_FINEST, _COARSEST = 1e-4, 0.5  # precisions; no interval of a probability has a half-width above the second


def run(
    scene: object,
    *,
    by: str = "distance",
    altitude: float | None = None,
    area: Area = None,
    tx: ArrayLike | str | os.PathLike[str] | GivenPoints | None = None,
    tx_lonlat: ArrayLike | None = None,
    move_outdoors: bool = False,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
    sites: int | str | None = None,
    site_kind: str | None = None,
    tx_height: float | None = None,
    precision: float | None = None,
    receivers: str = "grid",
    rx_height: ArrayLike | None = None,
    spacing: float | None = None,
    range: float | None = None,
    bin_width: float | None = None,
    distance: str | None = None,
    family: str | Sequence[str] | None = None,
    fix: Mapping[str, float] | None = None,
    method: str = "least-squares",
    k_factor: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] | None = None,
    **scene_options: Any,
) -> Result:
    """Find a scene's LOS curve and fit it, as ``raylos run`` does. Whatever is not given is chosen to suit the scene.

    Args:
        scene: a generator's name, anything that ``load`` takes, a ``Scene`` or a ``Tracer``.
        by: ``"distance"``, or ``"elevation"`` for links to a drone, a high platform or a satellite.
        altitude: for a curve by elevation, the platform's height above the ground in metres. By default the
            transmitter is a satellite.
        area: where antennas stand: ``(x0, y0, x1, y1)`` in metres, a polygon, or a file of polygons. By default they
            stand where the scene has data.
        tx: ``(T, 3)`` transmitters in metres, ``Points``, or the name of a file as for ``load_points``. Sectors limit
            the map, but not the curve.
        tx_lonlat: ``(T, 3)`` transmitters, as longitude, latitude and metres above the ground.
        move_outdoors: whether to move each given transmitter that is indoors to the nearest open air.
        frequency: adds the Fresnel check. It is in hertz, or is text such as ``"28GHz"``.
        clearance: the share of the first Fresnel zone's radius that must be free.
        sites: how many transmitters to choose if none is given; by default up to 32. ``"all"`` puts one on every
            roof, and adds the table ``result.sites``.
        site_kind: where the chosen transmitters stand: ``"roof"``, ``"street"`` or ``"ceiling"``.
        tx_height: their height above the ground, in metres. One that is then lower than its roof hangs just outside
            the wall. By default the kind of site sets the height. With a file as ``tx``, it serves the rows that have
            no height.
        precision: in place of ``sites``, adds sites until the 95% interval of each bin past 20 m has at most this
            half-width, such as 0.02. If the scene has too few, all are used, with a warning.
        receivers: their layout: ``"grid"``, ``"drop"`` for random places, or ``"facades"``.
        rx_height: one or more heights of receivers, in metres above the ground.
        spacing: metres between receivers.
        range: the longest distance, in metres.
        bin_width: the width of the curve's bins, in metres.
        distance: ``"2d"`` or ``"3d"``; by default 2D in a city and 3D in an interior.
        family: the name of a family to fit, as for ``fit``, or several names.
        fix: parameters to hold, such as ``{"d1": 18}``.
        method: ``"least-squares"`` or ``"binomial"``, as for ``fit``.
        k_factor: curves the earth, with this many times its radius, such as 4/3. By default the earth is flat.
        backend: ``"auto"``, ``"embree"``, ``"numba"``, ``"cuda"`` or ``"cuda:N"``.
        threads: how many the CPU uses; by default one for each core.
        seed: fixes all that is random.
        out: a folder to save the result to. It is checked before the work.
        progress: it is called with each share of the tracing that is done; the shares sum to 1.
        scene_options: options of ``load``, or a generator's parameters, by name or as ``set={...}``. ``without`` names
            kinds of object to leave out.

    Returns:
        The curve, its fits and the antennas, which can be printed, plotted and saved.

    Raises:
        InputError: the scene cannot be read, an option is unknown or does not apply, no antenna can be placed, or a
            result would overwrite a file of the user's.
        BackendError: the back end that is named cannot run here.

    Examples:
        >>> result = raylos.run("manhattan", blocks=4, sites=8, spacing=5, family="exponential")
        >>> result.tx.shape
        (8, 3)
        >>> bool(result.best.model(20) > result.best.model(200))
        True
    """
    rule = LosRule(None if frequency is None else hertz(frequency), clearance)
    seed = whole(seed, "seed")
    by = one_of(by, "kind of curve", ("distance", "elevation"))
    altitude = None if altitude is None else number(altitude, "altitude", above=0)
    tx_height = None if tx_height is None else number(tx_height, "tx_height", above=0)
    precision = None if precision is None else number(precision, "precision", least=_FINEST, most=_COARSEST)
    this_curve = f"a curve by {by}"
    if by == "elevation":
        _refuse_for(this_curve, tx=tx, tx_lonlat=tx_lonlat, sites=sites, site_kind=site_kind, tx_height=tx_height)
        _refuse_for(this_curve, range=range, bin_width=bin_width, distance=distance, precision=precision)
    else:
        _refuse_for(this_curve, altitude=altitude)
    are_given = tx is not None or tx_lonlat is not None
    given = replace(as_given("tx", tx, tx_lonlat), height=tx_height, move_outdoors=move_outdoors)
    if are_given:
        unused_height = None if given.files else tx_height
        _refuse_for("transmitters whose positions are given", tx_height=unused_height, precision=precision)
    if precision is not None:
        _refuse_for("a run with precision= (--precision), which chooses how many", sites=sites)
    source = as_source(scene, scene_options, seed, _OPTIONS_OF_RUN)
    transmitters = Transmitters(given, sites, site_kind, tx_height, precision)
    wanted_receivers = Receivers(receivers, rx_height, spacing, area)
    fitting = Fitting([family] if isinstance(family, str) else list(family or ()), fix or {}, method, seed)
    folder = None if out is None else Path(out).expanduser()

    with inputs_guarded():
        if folder:
            will_write(*(folder / name for name in EVERY_FILE))

        # 1. Generate or read the scene. Of a large raster, only the part within range is read.
        window = given.window(range if area is None else None)
        tracer, origin = open_tracer(source, TracerSettings(backend, threads, k_factor), window)

        # 2. Place the antennas, and choose the bins.
        of_given_sites = {}
        if by == "elevation":
            study = plan_by_elevation(tracer, altitude, wanted_receivers, seed)
        else:
            binning = Binning(range, bin_width, distance)
            study, placed = plan_by_distance(tracer, transmitters, wanted_receivers, binning, seed)
            of_given_sites = given.to_dict(placed.given)
        if folder:  # fail now if the results could not be saved
            has_blockers = has_several_kinds(tracer.scene)
            claim_folder(folder, heights=len(study.heights), sites=transmitters.on_every_roof, blockers=has_blockers)

        # 3. Trace every link, and count those with LOS in each bin.
        advance = progress or (lambda share: None)
        by_site = None
        if by == "elevation":
            by_height = _trace_to_the_sky(tracer, study, rule, advance)
        elif precision is None:
            if transmitters.on_every_roof:
                by_site = np.zeros((len(study.tx), 2, len(study.edges) - 1), np.int64)
            by_height = _trace_to_sites(tracer, study, study.tx, rule, advance, by_site)
        else:
            by_height, study = _trace_enough_sites(tracer, study, placed, rule, advance, precision)
        if len(study.tx) > 1 and not are_given:
            words = precision_in_words(by_height, precision, can_add_sites=not transmitters.on_every_roof)
            study = replace(study, choices=study.choices | {"precision": words})

        # 4. Fit the families, and compare them with the published models.
        fitting = _with_families(fitting, tracer, study, len(by_height))
        comparison = _fit_and_compare(tracer, study, by_height, fitting)

        # 5. Break the curve down by site and by kind of blocker.
        on_facades = receivers.lower() == "facades"
        table = None if by_site is None else site_table(tracer, study, comparison, by_site, on_facades)
        blockers = blocker_shares(tracer, study, comparison.curve, rule, seed)

        # 6. Record every input, so that the run can be repeated, and save.
        inputs = {
            "scene": origin,
            "interior": tracer.scene.interior,
            **study.to_dict(),
            **of_given_sites,
            "receivers": receivers,
            "site_kind": site_kind,
            "tx_height": tx_height,
            "precision": precision,
            **rule.to_dict(),
            "families": fitting.families,
            **fitting.how(),
            "backend": tracer.backend,
            "by": by,
            "altitude": altitude,
            "k_factor": tracer.k_factor,
        }
        result = Result(tracer, study, comparison, inputs, table, blockers)
        if folder:
            result.save(folder)
    return result


_OPTIONS_OF_RUN = [name for name, each in inspect.signature(run).parameters.items() if each.kind is each.KEYWORD_ONLY]


def _refuse_for(case: str, **options: object) -> None:
    """Raise if any of these options, which have no use in this case, was given."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}= (--{name.replace('_', '-')}) does not apply to {case}")


def _trace_to_sites(
    tracer: Tracer, study: Study, tx: FloatArray, rule: LosRule, progress: _Progress, by_site: IntArray | None = None
) -> Curves:
    """The curve of ``(T, 3)`` sites for each height of the receivers. ``by_site`` is filled for ``site_table``."""
    _log.info("Tracing %s sites and %s receivers on %s", f"{len(tx):,}", f"{len(study.rx):,}", device_in_words(tracer))
    pairs = len(tx) * len(study.rx)
    detour = zone_detour(rule.frequency, rule.clearance)

    def advance(pairs_done: int) -> None:
        progress(pairs_done / pairs)

    return {
        height: traced_curve(tracer, tx, rx, study.edges, study.distance, detour, advance, by_site)
        for height, rx in split_by_height(tracer.scene, study.rx).items()
    }


def _trace_enough_sites(
    tracer: Tracer, study: Study, sites: PlacedSites, rule: LosRule, progress: _Progress, precision: float
) -> tuple[Curves, Study]:
    """The curves of as many sites as the precision needs, and the plan with those sites."""
    tx = np.concatenate([sites.points, sites.spare])

    # It is not known how many will be needed, so the progress is that through all of them.
    def trace(some: slice) -> Curves:
        share_of_sites = len(tx[some]) / len(tx)
        return _trace_to_sites(tracer, study, tx[some], rule, lambda share: progress(share * share_of_sites))

    curves, used = trace_to_precision(trace, len(tx), precision)
    progress(1 - used / len(tx))
    return curves, with_sites(study, tracer.scene, tx[:used], sites.kind)


def _trace_to_the_sky(tracer: Tracer, study: Study, rule: LosRule, progress: _Progress) -> Curves:
    """A curve by elevation for each height of the receivers."""
    _log.info("Tracing %s receivers to the sky on %s", f"{len(study.rx):,}", device_in_words(tracer))
    rx_by_height = split_by_height(tracer.scene, study.rx)

    def advance(share_of_one_height: float) -> None:
        progress(share_of_one_height / len(rx_by_height))

    return {
        height: elevation_curve(tracer, rx, study.edges, study.site_height, progress=advance, **rule.to_dict())
        for height, rx in rx_by_height.items()
    }


def _with_families(fitting: Fitting, tracer: Tracer, study: Study, heights: int) -> Fitting:
    """The same fitting; but if it names no family, with those that suit receivers at this many heights."""
    families = fitting.families or default_families(tracer.scene.interior, heights, study.distance)
    return replace(fitting, families=list(families))


def _fit_and_compare(tracer: Tracer, study: Study, by_height: Curves, fitting: Fitting) -> Comparison:
    """Fit the curve of all receivers. The published models are taken at the antennas' mean heights."""
    return compare(
        reduce(add, by_height.values()),
        fitting.families,
        interior=tracer.scene.interior,
        by_height=by_height,
        h_ut=sum(study.heights) / len(study.heights),
        h_bs=study.site_height,
        **fitting.how(),
    )
