"""``raylos trace``: LOS for a table of links."""

import io
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import OUTPUT
from raylos.cli.shared.output import note, progress, require_stdout
from raylos.cli.shared.scenes import SceneNames, SceneOptions

_LINKS_HELP = "A table with the columns tx_x, tx_y, tx_z, rx_x, rx_y and rx_z; or tx_lon, tx_lat, tx_height and so on."


def trace(
    names: SceneNames,
    links: Annotated[Path, typer.Argument(metavar="LINKS.csv", help=_LINKS_HELP)],
    *,
    out: Annotated[Path | None, option(OUTPUT, "FILE", "Write a .csv, .tsv or .json, not to stdout.")] = None,
    blocker: Annotated[bool, switch(OUTPUT, "--blocker", "Add the name and kind of what blocks each link.")] = False,
    rise: Annotated[
        bool, switch(OUTPUT, "--rise", "Add the metres that each end alone must rise; inf if no height will do.")
    ] = False,
    move_outdoors: shared.MoveOutdoors = False,
    as_json: shared.Json = False,
    rule: shared.RuleOptions,
    table: shared.TableOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Add los (1 or 0) and distances to a table of links.

    With a frequency, the clearance of each link is added too. outside_data is the metres of a link that the scene's
    file does not cover. Other columns pass through as text. An end's height may be a column tx_height_above_roof or
    rx_height_above_roof.

    Example: raylos trace city.glb links.csv --frequency 3.5GHz --out traced.csv
    """
    from raylos.study.tasks.link_table import trace_table

    if not out:
        require_stdout()
    # What is to be printed waits in a file, so that a bad row late in the table leaves no half of a result.
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as printed:
        with progress("Tracing", 1.0, announce=False) as advance:
            counts = trace_table(
                scene.source(names, seed),
                links,
                rule.parsed(),
                tracing.parsed(),
                with_blockers=blocker,
                with_rises=rise,
                move_outdoors=move_outdoors,
                encoding=table.encoding,
                decimal=table.decimal,
                out=out,
                printed=printed,
                as_json=as_json,
                progress=advance,
            )
        if out:
            note(f"{counts.los:,} of {counts.links:,} links are LOS; wrote {out}")
        if as_json or not out:
            if isinstance(sys.stdout, io.TextIOWrapper):  # a CSV is UTF-8, whatever the terminal is
                sys.stdout.reconfigure(encoding="utf-8")
            printed.seek(0)
            shutil.copyfileobj(printed, sys.stdout)
