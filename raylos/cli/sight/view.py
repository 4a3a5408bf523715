"""``raylos view``: the scene in 3D, with live LOS."""

import contextlib
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import MAP, OUTPUT
from raylos.cli.shared.output import note, print_facts, print_json
from raylos.cli.shared.scenes import SceneNames, SceneOptions
from raylos.cli.shared.tracks import TrackOptions

if TYPE_CHECKING:
    from raylos.viewer.job import OpenView

_MOTION = "Moving bodies"
_SERVER = "The server"


def view(
    names: SceneNames,
    *,
    transmitter: shared.TransmitterOptions,
    move_outdoors: shared.MoveOutdoors = False,
    quantity: Annotated[str, option(MAP, "NAME", "los, blocker, clearance or shadow-depth.")] = "los",
    roofs: Annotated[bool, switch(MAP, "--roofs", "Colour the roofs that see a transmitter.")] = False,
    plan: Annotated[Path | None, option(MAP, "FOLDER", "Show what raylos plan wrote there, for this scene.")] = None,
    extent: shared.MapOptions,
    rule: shared.RuleOptions,
    tracks: Annotated[Path | None, option(_MOTION, "FILE", "Tracks to play, as for raylos track.")] = None,
    moving: Annotated[bool, switch(_MOTION, "--moving", "Play a generated scene's own traffic or people.")] = False,
    out: Annotated[Path | None, option(OUTPUT, "FILE.html", "Write one page, and start no server.")] = None,
    as_json: shared.Json = False,
    port: Annotated[
        int | None, option(_SERVER, "N", "The port to listen on; by default 8080, or any free one.", min=0, max=65535)
    ] = None,
    host: Annotated[
        str, option(_SERVER, "ADDRESS", "The address to listen on. Any other lets other machines in.")
    ] = "127.0.0.1",
    scene: SceneOptions,
    reading: TrackOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Show the scene in a browser, with a mast to drag.

    Its LOS is mapped on the ground. A file as --tx shows a table of sites with their sectors.

    Example: raylos view madrid --set trees=0.5
    """
    from raylos.study.series.bodies import settings_for_moving
    from raylos.viewer.job import ViewRequest, served_view, write_view

    tx = replace(transmitter.parsed(), reading=reading.table.for_points(), move_outdoors=move_outdoors)
    if tracks is None:
        reading.refuse_any(reads_points=bool(tx.files))
    if moving:
        scene = scene.with_settings(settings_for_moving(scene.source(names, seed)))
    request = ViewRequest(
        source=scene.source(names, seed),
        hashed=as_json,
        tracks=tracks,
        reading=reading.parsed(),
        moving=moving,
        tx=tx,
        plan=plan,
        quantity=quantity,
        roofs=roofs,
        rx_height=extent.rx_height,
        reach=extent.reach,
        rule=rule.parsed(),
        tracing=tracing.parsed(),
    )
    if out:
        _print(write_view(request, out), as_json)
        return

    scene_words = [*names, *scene.words()]
    if seed:
        scene_words.append(f"--seed={seed}")
    with served_view(request, host, port, scene_words) as served, contextlib.suppress(KeyboardInterrupt):
        _print(served, as_json)
        sys.stdout.flush()
        while True:
            time.sleep(1)


def _print(shown: "OpenView", as_json: bool) -> None:
    if shown.note:
        note(f"The scene was {shown.note}.")
    if as_json:
        print_json(shown.to_dict())
    elif shown.url:
        print_facts({"scene": shown.opened.summary(), "open": shown.url, "stop": "with Ctrl-C"})
    else:
        print_facts({"scene": shown.opened.summary(), "wrote": shown.file})
