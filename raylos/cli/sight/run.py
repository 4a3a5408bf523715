"""``raylos run``: the main job."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import OUTPUT, RECEIVERS, TRANSMITTERS
from raylos.cli.shared.output import print_json, progress
from raylos.cli.shared.parsing import parse_area, parse_repeated_numbers
from raylos.cli.shared.scenes import SceneNames, SceneOptions

_CURVE = "The curve"


def run(
    names: SceneNames,
    *,
    out: Annotated[Path, option(OUTPUT, "DIR", "The folder for the results.")] = Path("raylos-out"),
    as_json: shared.Json = False,
    rule: shared.RuleOptions,
    transmitters: shared.TransmitterOptions,
    sites: Annotated[
        str | None,
        option(
            TRANSMITTERS,
            "N|all|FILE",
            "How many to choose, by default up to 32; one on every roof; or a file, as for --tx.",
        ),
    ] = None,
    site_kind: Annotated[
        str | None, option(TRANSMITTERS, "KIND", "Where the chosen ones stand: roof, street or ceiling.")
    ] = None,
    tx_height: shared.TxHeight = None,
    precision: Annotated[
        float | None, option(TRANSMITTERS, "P", "Add sites until each bin past 20 m is known to ±P, such as 0.02.")
    ] = None,
    move_outdoors: shared.MoveOutdoors = False,
    rx_height: Annotated[
        list[str] | None, option(RECEIVERS, "H", "Their height above the ground, in metres. Repeatable.")
    ] = None,
    spacing: shared.Spacing = None,
    receivers: Annotated[str, option(RECEIVERS, "LAYOUT", "grid, drop or facades.")] = "grid",
    area: shared.Area = None,
    reach: Annotated[float | None, option(_CURVE, "METRES", "The longest distance.", flag="--range")] = None,
    bin_width: Annotated[float | None, option(_CURVE, "METRES", "The width of each bin of distance.")] = None,
    distance: Annotated[
        str | None, option(_CURVE, "2d|3d", "Which distance to bin by; by default 2d in a city, and 3d in an interior.")
    ] = None,
    by: Annotated[str, option(_CURVE, "KIND", "distance, or elevation for links to the sky.")] = "distance",
    altitude: Annotated[
        float | None,
        option(_CURVE, "H", "By elevation, the platform's height in metres. By default it is a satellite."),
    ] = None,
    fitting: shared.FitOptions,
    table: shared.TableOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Find a scene's LOS probability by distance, and fit it.

    It places antennas, traces, bins, fits, and compares with the standards. Whatever is not given is chosen to suit
    the scene. It writes curve.csv, fits.csv, fit.json, curve.png and map.png.

    Example: raylos run carriage --frequency 28GHz --out metro
    """
    from raylos.study import job

    source = scene.source(names, seed)
    points, count = transmitters.parsed_with(sites)
    fits = fitting.parsed(seed)
    tracer = tracing.parsed()
    with progress("Tracing", 1.0, announce=False) as advance:
        result = job.run(
            names,
            by=by,
            altitude=altitude,
            area=parse_area(area),
            tx=None if points.is_empty else replace(points, reading=table.for_points()),
            move_outdoors=move_outdoors,
            frequency=rule.frequency,
            clearance=rule.clearance,
            sites=count,
            site_kind=site_kind,
            tx_height=tx_height,
            precision=precision,
            receivers=receivers,
            rx_height=parse_repeated_numbers(rx_height, "--rx-height") or None,
            spacing=spacing,
            range=reach,
            bin_width=bin_width,
            distance=distance,
            family=fits.families,
            fix=fits.fixed,
            method=fits.method,
            k_factor=tracer.k_factor,
            backend=tracer.backend,
            threads=tracer.threads,
            seed=seed,
            out=out,
            progress=advance,
            set=source.settings,
            **source.reading,
        )
    document = result.to_dict()
    if as_json:
        print_json(document)
    else:
        print(result)
        print(f"Wrote {', '.join(document['files'])} and fit.json to {out}")
