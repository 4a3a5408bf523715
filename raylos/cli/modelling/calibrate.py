"""``raylos calibrate``: a two-state model of path loss from measured links."""

from pathlib import Path
from typing import Annotated

import typer

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import FITTING, OUTPUT, RULE
from raylos.cli.shared.output import print_json
from raylos.cli.shared.parsing import parse_frequency
from raylos.cli.shared.scenes import SceneNames, SceneOptions

_TABLE_HELP = "A table of links, as for raylos trace, with a column loss, or else power or rsrp."


def calibrate(
    names: SceneNames,
    measurements: Annotated[Path, typer.Argument(metavar="MEASUREMENTS.csv", help=_TABLE_HELP)],
    *,
    frequency: Annotated[str, option(FITTING, "F", "The frequency of the measurements, such as 28GHz.")],
    form: Annotated[str, option(FITTING, "NAME", "close-in or floating.")] = "close-in",
    beamwidth: Annotated[
        float | None, option(FITTING, "DEGREES", "Of the sectors whose rows give only an azimuth; by default 65.")
    ] = None,
    move_outdoors: shared.MoveOutdoors = False,
    out: Annotated[Path, option(OUTPUT, "DIR", "The folder for the results.")] = Path("raylos-calibration"),
    as_json: shared.Json = False,
    clearance: Annotated[
        float, option(RULE, "SHARE", "The share of the first Fresnel zone's radius that must be free.")
    ] = 0.0,
    table: shared.TableOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Fit path loss in LOS and NLOS to measured links.

    The table may also have the columns cell, device, azimuth, beamwidth and label. It writes calibration.json, which
    simulate and datasets take, with links.csv, loss.png and errors.png.

    Example: raylos calibrate campus.osm drive_test.csv --frequency 3.6GHz
    """
    from raylos.study.calibration.command import calibrate_table
    from raylos.study.calibration.files import RECORD
    from raylos.study.calibration.report import report_of

    opened, document = calibrate_table(
        scene.source(names, seed),
        measurements,
        tracing.parsed(),
        out,
        encoding=table.encoding,
        decimal=table.decimal,
        beamwidth=beamwidth,
        frequency=parse_frequency(frequency),
        form=form,
        clearance=clearance,
        move_outdoors=move_outdoors,
    )
    if as_json:
        print_json(document)
        return
    print(report_of(document, scene=opened.summary()))
    print(f"\nWrote {', '.join(document['files'])} and {RECORD} to {out}")
