"""The steps of ``calibrate``."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, hertz, number, one_of
from raylos.errors import InputError, collected_warnings, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import Scene
from raylos.models.loss_forms import CloseIn
from raylos.models.pathloss import names_for, path_loss
from raylos.placement.area import heights_of, scene_of
from raylos.statistics.loss.folds import distinct_places, fixed_and_moving, make_folds
from raylos.statistics.loss.held_out import held_out_errors
from raylos.statistics.loss.states import (
    ASSUMED,
    CLOSE_IN,
    FEWEST_LINKS,
    FLOATING,
    Samples,
    StateFit,
    fit_states,
    with_grouped_intervals,
)
from raylos.study.calibration.links import (
    OUTAGE,
    RX_INDOORS,
    TX_INDOORS,
    MeasuredLinks,
    for_each_link,
    link_ends,
    number_cells,
    sector_pattern,
    traced,
    usable_losses,
    usable_powers,
)
from raylos.study.calibration.result import Calibration
from raylos.study.job import run
from raylos.study.result import Result
from raylos.tracing.tracer import Tracer

_MOST_SITES_OF_A_CURVE = 64
_SHORTEST_CURVE = 10.0  # metres
_LOWEST_RECEIVER = 0.1  # metres above the ground, for the curve
_ON_A_ROOF = 0.3  # metres
_MANY_OUTAGES = 0.1  # as a share of the links that could be traced


def calibrate(
    tracer: Tracer,
    tx: "ArrayLike | Points",
    rx: "ArrayLike | Points",
    loss: ArrayLike | None = None,
    frequency: Frequency | None = None,
    *,
    power: ArrayLike | None = None,
    cell: ArrayLike | None = None,
    azimuth: ArrayLike | None = None,
    beamwidth: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    form: str = CLOSE_IN,
    clearance: float = 0.0,
    move_outdoors: bool = False,
) -> Calibration:
    """Fit a loss in LOS and a loss in NLOS to measured links, whose states are traced. This is NYU's method.

    Outages, links with an end indoors and links beyond the scene's data are left out, with a warning. The arguments
    that have a value for each link broadcast, as the two ends do.

    Args:
        tracer: a ``Tracer`` of the scene.
        tx: each link's transmitter, ``(..., 3)`` in metres.
        rx: its receiver.
        loss: its measured path loss in decibels; NaN for an outage.
        frequency: of the measurements, in hertz or as text such as ``"28GHz"``. It is required.
        power: in place of ``loss``, its received power in dBm, such as RSRP. Each cell then gets an offset of its
            own, so the level of the loss is not measured.
        cell: with ``power``, the name of each link's cell. Transmitters that differ in place or azimuth are different
            cells in any case.
        azimuth: of the transmitter, in degrees clockwise from true north; NaN for none. TR 38.901's sector pattern is
            then taken out of the values. By default it is the azimuth of loaded points.
        beamwidth: of that pattern, in degrees between the half-power points; by default 65.
        labels: each link's known state, to compare with the traced one: 1 for LOS, 0 for NLOS, and NaN for neither.
        form: ``"close-in"``, or ``"floating"`` for a floating intercept.
        clearance: the share of the first Fresnel zone's radius that a LOS link must have free; by default none.
        move_outdoors: whether to move each end that is indoors to the nearest open air, in place of leaving it out.

    Returns:
        The ``model``, each link's state, and the errors on held-out sites or areas. It can be printed and saved.

    Raises:
        InputError: there is no frequency, the shapes do not broadcast, or too few links are left to fit.

    Examples:
        >>> tracer = raylos.Tracer(raylos.madrid_grid())
        >>> tx, rx = (138, 276, 10), raylos.placement.drop(tracer, 2000)
        >>> loss = raylos.path_loss("nyu-28").links(tx, rx, tracer.los(tx, rx))  # with exponents of 2.1 and 3.4
        >>> found = raylos.calibrate(tracer, tx, rx, loss, frequency="28GHz")
        >>> round(found.model.los.n, 1), round(found.model.nlos.n, 1), found.held_out_rmse < found.baseline_rmse
        (2.1, 3.4, True)
    """
    scene = scene_of(tracer)
    if frequency is None:
        raise InputError('calibrate needs the frequency of the measurements, such as frequency="28GHz" (--frequency)')
    hz = hertz(frequency)
    form = one_of(form, "form", (CLOSE_IN, FLOATING))
    clearance = number(clearance, "clearance", least=0)
    rule: dict[str, Any] = {"frequency": hz, "clearance": clearance} if clearance else {}

    # 1. Trace each link, and set aside those that cannot be fitted.
    given, shape = _measured_links(scene, tx, rx, loss, power, cell, azimuth, beamwidth)
    known_states = None if labels is None else _as_labels(labels, shape)
    links = traced(tracer, given, rule, move_outdoors)
    _warn_of_left_out(links)
    _warn_of_sites_on_roofs(tracer, links)
    used = links.is_used
    if used.sum() < FEWEST_LINKS:
        counts = "".join(f"; {count:,} {reason}" for reason, count in links.left_out_counts().items())
        raise InputError(f"only {used.sum()} of the {len(used):,} links can be fitted{counts}{_remedy(links)}")
    samples = Samples(links.distance, links.loss, links.los, links.cell).part(used)

    # 2. Fit each state, and test that on sites or areas that are held out. A cell's offset needs its own links.
    folds = make_folds(links.tx[used], links.rx[used], may_hold_out_sites=links.cell is None)
    fitted = with_grouped_intervals(fit_states(samples, form, hz), samples, folds.tested, form, hz)
    _warn_of_the_fit(fitted, samples)
    errors = held_out_errors(samples, folds, form, hz, _published_losses(scene, links, hz))

    # 3. Trace the scene's LOS curve from the same sites, to weigh the two states.
    curve = _los_curve(tracer, links, rule)
    settings = {"frequency": hz, "form": form, "clearance": clearance, "move_outdoors": move_outdoors}
    return Calibration(scene, links, shape, fitted, errors, folds.words, curve, known_states, settings)


def _measured_links(
    scene: Scene,
    tx: "ArrayLike | Points",
    rx: "ArrayLike | Points",
    loss: ArrayLike | None,
    power: ArrayLike | None,
    cell: ArrayLike | None,
    azimuth: ArrayLike | None,
    beamwidth: ArrayLike | None,
) -> tuple[MeasuredLinks, tuple[int, ...]]:
    """The links before they are traced, and the shape in which they were given."""
    starts, ends, shape = link_ends(tx, rx)
    if isinstance(tx, Points) and azimuth is None:
        azimuth, beamwidth = tx.azimuth, tx.beamwidth if beamwidth is None else beamwidth
    azimuths = for_each_link(np.nan if azimuth is None else azimuth, "azimuth", shape)
    widths = for_each_link(np.nan if beamwidth is None else beamwidth, "beamwidth", shape)
    pattern = sector_pattern(scene, starts, ends, azimuths, widths)

    cells, cell_names = None, list[str]()
    if loss is not None and power is None:
        values = usable_losses(for_each_link(loss, "loss", shape))
    elif power is not None and loss is None:
        values = -usable_powers(for_each_link(power, "power", shape))
        names = None if cell is None else for_each_link(cell, "cell", shape, numbers=False)
        cells, cell_names = number_cells(starts, azimuths, names)
    else:
        raise InputError("give either the loss or the received power of each link")
    count = len(starts)
    not_traced = {"moved": np.zeros((2, count)), "los": np.zeros(count, bool), "left_out": np.full(count, "")}
    links = MeasuredLinks(
        starts, ends, loss=values - pattern, pattern=pattern, cell=cells, cell_names=cell_names, **not_traced
    )
    return links, shape


def _as_labels(labels: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    states = for_each_link(labels, "labels", shape)
    if not (np.isnan(states) | (states == 0) | (states == 1)).all():
        raise InputError("labels must be 1 for LOS, 0 for NLOS, or NaN")
    return states


def _remedy(links: MeasuredLinks) -> str:
    if not {TX_INDOORS, RX_INDOORS} & set(links.left_out_counts()):
        return ""
    return ". If those ends stood outside, mend their places or give move_outdoors=True (--move-outdoors)"


def _warn_of_left_out(links: MeasuredLinks) -> None:
    counts = links.left_out_counts()
    if counts and links.is_used.sum() >= FEWEST_LINKS:
        listed = "; ".join(f"{count:,} {reason}" for reason, count in counts.items())
        warn(f"{sum(counts.values()):,} of {len(links.los):,} links are not fitted: {listed}{_remedy(links)}")
    if counts.get(OUTAGE, 0) > _MANY_OUTAGES * links.is_traceable.sum():
        warn("the outages are the weakest links, so without them the fitted loss is too low at long range")
    for name, metres in zip(("transmitter", "receiver"), links.moved, strict=True):
        if metres.any():
            warn(f"the {name} of {np.count_nonzero(metres):,} links was moved outdoors, by up to {metres.max():.1f} m")


def _warn_of_sites_on_roofs(tracer: Tracer, links: MeasuredLinks) -> None:
    """A survey often gives the roof's height for that of the antenna upon it."""
    sites, _ = fixed_and_moving(links.tx, links.rx)
    sites = sites[distinct_places(sites)[0]]
    roofs = tracer.surface_height(sites[:, 0], sites[:, 1])
    is_on_roof = (np.abs(sites[:, 2] - roofs) < _ON_A_ROOF) & (heights_of(tracer.scene, sites) > 2 * _ON_A_ROOF)
    if is_on_roof.any() and not tracer.scene.interior:
        warn(
            f"{is_on_roof.sum():,} of {len(sites):,} sites lie level with a roof, which hides the ground from them. "
            "If they stood on masts, add those to their heights"
        )


def _warn_of_the_fit(fitted: StateFit, samples: Samples) -> None:
    for state, form, count in (("LOS", fitted.los, samples.los.sum()), ("NLOS", fitted.nlos, (~samples.los).sum())):
        if state in fitted.assumed:
            exponent, sigma = ASSUMED[state]
            warn(
                f"too few links are {state} to fit it: {count:,}, where {FEWEST_LINKS} at different distances are "
                f"needed. Its loss is assumed to have n = {exponent:g} and σ = {sigma:g} dB"
            )
        elif (form.n if isinstance(form, CloseIn) else form.beta) < 0:
            warn(f"the fitted loss in {state} falls with distance; check the sign of the values, and the antennas")


def _published_losses(scene: Scene, links: MeasuredLinks, frequency: float) -> dict[str, FloatArray]:
    """The loss of each link that is fitted, by free space and by each published model that holds at this frequency."""
    used = links.is_used
    base, terminal = fixed_and_moving(links.tx[used], links.rx[used])
    heights: dict[str, Any] = {"h_bs": heights_of(scene, base), "h_ut": heights_of(scene, terminal)}
    losses = {"free space": CloseIn(frequency, 2.0)(links.distance[used])}
    for name in () if scene.interior else names_for(frequency):
        # A model is compared even beyond its range. TR 38.901 has no value at all for an antenna under 1 m.
        with collected_warnings(), contextlib.suppress(InputError):
            losses[name] = path_loss(name, frequency).links(base, terminal, links.los[used], shadowing=False, **heights)
    return losses


def _los_curve(tracer: Tracer, links: MeasuredLinks, rule: dict[str, Any]) -> Result:
    """The curve from the measured sites to all open ground, by 3D distance as the loss is."""
    used = links.is_used
    base, terminal = fixed_and_moving(links.tx[used], links.rx[used])
    sites = base[distinct_places(base)[0]]
    sites = sites[np.unique(np.linspace(0, len(sites) - 1, _MOST_SITES_OF_A_CURVE).round().astype(int))]
    height = max(round(float(np.median(heights_of(tracer.scene, terminal))), 2), _LOWEST_RECEIVER)
    reach = max(float(np.ceil(links.distance[links.is_traceable].max())), _SHORTEST_CURVE)
    with collected_warnings() as messages:
        result = run(tracer, tx=sites, rx_height=height, range=reach, distance="3d", **rule)
    passed_over = [family for family in result.fits if family != result.best.family]
    for message in messages:
        if not any(f" of {family}" in message for family in passed_over):
            fault, _, _remedy_for_a_run = message.partition("; ")
            warn(f"in the scene's LOS curve, {fault}")
    return result
