"""``raylos track``: LOS over time, and the statistics of its blockages."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raylos._views import counted
from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import OUTPUT, RECEIVERS, RULE, TRANSMITTERS
from raylos.cli.shared.output import print_facts, print_json, print_table, progress
from raylos.cli.shared.scenes import SCENE_HELP, SceneOptions
from raylos.cli.shared.tracks import TrackOptions

if TYPE_CHECKING:
    from raylos.study.series.job import SeriesJob

_TIMES = "Times"
_LINKS = "Links"

_TRACKS_HELP = "A table, GPX or SUMO's floating-car data. A generated scene has its own."
_RIDERS_HELP = "Or the body on which one rides, or all. Repeatable."
_ROUTE_HELP = "Or a route for one to follow: GPX or a table."
_HEIGHT_HELP = "Metres above its body's base or its route; or above the ground, for a chosen site or a file's row."

# The heading of each column of shares.csv that is printed as a percentage.
_SHARE_HEADINGS = {
    "los": "LOS",
    "by_vehicle": "By vehicle",
    "by_building": "By building",
    "by_other": "By other",
    "los_in_open": "LOS in the open",
    "los_in_open_low": "95% from",
    "los_in_open_high": "to",
    "tr37885_urban": "37.885 urban",
    "tr37885_highway": "highway",
}

_PLURALS = {"person": "people", "vehicle": "vehicles"}


def track(
    name: Annotated[str, typer.Argument(metavar="SCENE", help=SCENE_HELP)],
    file: Annotated[Path | None, typer.Argument(metavar="[TRACKS]", help=_TRACKS_HELP)] = None,
    *,
    out: Annotated[Path, option(OUTPUT, "DIR", "The folder for the results.")] = Path("raylos-track"),
    animate: Annotated[bool, switch(OUTPUT, "--animate", "Also write animation.gif.")] = False,
    as_json: shared.Json = False,
    rule: shared.RuleOptions,
    self_blocking: Annotated[bool, switch(RULE, "--self-blocking", "Let a body block its own antenna.")] = False,
    transmitters: shared.TransmitterOptions,
    tx_on: Annotated[list[str] | None, option(TRANSMITTERS, "ID", _RIDERS_HELP)] = None,
    tx_route: Annotated[Path | None, option(TRANSMITTERS, "FILE", _ROUTE_HELP)] = None,
    tx_height: Annotated[float | None, option(TRANSMITTERS, "H", _HEIGHT_HELP)] = None,
    receivers: shared.ReceiverOptions,
    rx_on: Annotated[list[str] | None, option(RECEIVERS, "ID", _RIDERS_HELP)] = None,
    rx_route: Annotated[Path | None, option(RECEIVERS, "FILE", _ROUTE_HELP)] = None,
    rx_height: Annotated[float | None, option(RECEIVERS, "H", _HEIGHT_HELP)] = None,
    move_outdoors: shared.MoveOutdoors = False,
    links: Annotated[int, option(_LINKS, "N", "The most links to choose, if an end is not given.", min=1)] = 1000,
    reach: Annotated[
        float | None, option(_LINKS, "METRES", "The longest link; between vehicles, by default 300.", flag="--range")
    ] = None,
    start: Annotated[float | None, option(_TIMES, "SECONDS", "The first time; by default the tracks' first.")] = None,
    duration: Annotated[
        float | None, option(_TIMES, "SECONDS", "By default to the end of the tracks, or 60 if they are generated.")
    ] = None,
    step: Annotated[float | None, option(_TIMES, "SECONDS", "The time between steps; by default 0.1 or less.")] = None,
    reading: TrackOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Follow LOS through time, among moving vehicles and people.

    With no ends given, vehicles link to one another; or else a site links to the bodies near it.

    Example: raylos track carriage --frequency 60GHz --animate
    """
    from raylos.study.series.ends import EndRequest
    from raylos.study.series.job import SeriesRequest, prepare_series
    from raylos.study.series.plan import LinkRequest, Timing

    fixed_tx, fixed_rx = (
        replace(end.parsed(), reading=reading.table.for_points(), move_outdoors=move_outdoors)
        for end in (transmitters, receivers)
    )
    if not (file or tx_route or rx_route):
        reading.refuse_any(reads_points=bool(fixed_tx.files or fixed_rx.files))
    tx = EndRequest(fixed_tx, tx_on, tx_route, tx_height)
    rx = EndRequest(fixed_rx, rx_on, rx_route, rx_height)
    request = SeriesRequest(
        file=file,
        reading=reading.parsed(),
        links=LinkRequest(tx, rx, most=links, reach=reach),
        timing=Timing(start, duration, step),
        rule=rule.parsed(),
        self_blocking=self_blocking,
        animate=animate,
    )
    job = prepare_series(scene.source(name, seed), request, tracing.parsed(), out)
    steps = len(job.stepper.times)
    with progress(f"Tracing {counted(job.stepper.links, 'link')} at {counted(steps, 'time')}", steps) as advance:
        document = job.run(advance)
    if as_json:
        print_json(document)
        return
    wrote = f"{', '.join(document['files'])} and track.json to {out}"
    print_facts(_facts_of_the_job(job) | _facts_of_the_blockages(document) | {"wrote": wrote})
    if document["shares"]:
        _print_shares(document["shares"])


def _facts_of_the_job(job: "SeriesJob") -> dict[str, str]:
    kinds = Counter(() if job.bodies is None else job.bodies.kinds.tolist())
    bodies = [f"{n:,} {kind if n == 1 else _PLURALS.get(kind, kind)}" for kind, n in sorted(kinds.items())]
    links = f"{job.stepper.links:,} between vehicles" if job.plan.between_vehicles else f"{job.stepper.links:,}"
    tx, rx = _height_range(*job.inputs["tx_heights"]), _height_range(*job.inputs["rx_heights"])
    return {
        "scene": job.opened.summary(),
        "bodies": ", ".join(bodies) or "none",
        "links": links + ", from {start:g} to {end:g} s in steps of {step:g} s".format(**job.inputs),
        "pairs": _pairs_sampled(job),
        "antennas": f"transmitters {tx} and receivers {rx} above the ground",
    }


def _height_range(lowest: float, highest: float) -> str:
    return f"{lowest:g} m" if lowest == highest else f"{lowest:g} to {highest:g} m"


def _pairs_sampled(job: "SeriesJob") -> str:
    found, reach = job.plan.pairs_found, job.plan.reach
    while_in_range = f", each counted while within {reach:g} m" if reach else ""
    if found is None:
        return f"every transmitter with every receiver{while_in_range}"
    if found == job.stepper.links:
        return f"all {found:,} that were found{while_in_range}"
    return f"{job.stepper.links:,} of the {found:,} that were found{while_in_range}; --links takes more"


def _facts_of_the_blockages(document: Mapping[str, Any]) -> dict[str, str]:
    los = f"{_figure(document['los_share'], '.1%')} of the time"
    for kind, share in document["blocked_by"].items():
        los += f"; {share:.1%} by {kind}"
    blockages = f"{document['blockages']:,}, at {_figure(document['rate'])} a second on a link"
    if document["links_never_los"]:
        blockages += f"; {document['links_never_los']:,} links never have LOS and are left out"
    mean, median, p90 = (_figure(document[f"{name}_duration"], unit=" s") for name in ("mean", "median", "p90"))
    losing, regaining = (_figure(document[name], unit="/s") for name in ("los_to_nlos", "nlos_to_los"))
    return {
        "LOS": los,
        "blockages": blockages,
        "durations": f"mean {mean}, median {median}, 90th percentile {p90}",
        "Markov rates": f"LOS to NLOS {losing}, NLOS to LOS {regaining}",
    }


def _print_shares(shares: Mapping[str, Iterable[float]]) -> None:
    columns = {
        "Distance (m)": [f"{distance:g}" for distance in shares["distance"]],
        "Samples": [f"{samples:,}" for samples in shares["samples"]],
    }
    for name, heading in _SHARE_HEADINGS.items():
        columns[heading] = [_figure(share, ".1%") for share in shares[name]]
    print_table(list(columns), zip(*columns.values(), strict=True), ">" * len(columns))


def _figure(value: float, form: str = ".3g", unit: str = "") -> str:
    return "unknown" if math.isnan(value) else format(value, form) + unit
