"""``raylos export``: a fitted model, for a simulator or a paper; or a scene with its sites, for ns-3."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from raylos.cli.modelling.export_maps import SiteMapOptions, export_scene
from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import OUTPUT
from raylos.cli.shared.output import note, require_stdout
from raylos.errors import InputError

_MODEL = "A fitted model"


def export(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...", help="A fit.json, or the folder of a run or a dataset. With --tx or --sites, a scene."
        ),
    ],
    *,
    to: Annotated[
        str | None, option(OUTPUT, "FORMAT", "ns3, python, matlab or latex; by default what --out's suffix means.")
    ] = None,
    out: Annotated[
        Path | None,
        option(OUTPUT, "PATH", "A .h, .py, .m or .tex file; by default it is printed. For a scene, a folder."),
    ] = None,
    family: Annotated[str | None, option(_MODEL, "NAME", "Such as 3gpp; by default the best fit.")] = None,
    maps: SiteMapOptions,
) -> None:
    """Write a fitted model for ns-3, Python, MATLAB or LaTeX.

    With sites, it writes a scene's LOS maps for ns-3: raylos export city.geojson --to ns3 --tx masts.csv --out my-city

    Example: raylos export raylos-out --to ns3 --out raylos-model.h
    """
    from raylos.study.tasks.fit_export import chosen_format, export_fit

    if maps.has_sites:
        if family is not None:
            raise InputError("--family is for a fitted model, but --tx and --sites are for a scene")
        export_scene(sources, maps, to, out)
        return
    if maps != SiteMapOptions() or len(sources) > 1 or maps.scene.source(sources, maps.seed).generator:
        raise InputError("to export a scene, give its sites with --tx or --sites; a fit is one file, and takes no map")

    source, language = Path(sources[0]), chosen_format(to, out)
    try:
        text = export_fit(source, language, out, family)
    except InputError as error:
        if source.is_file() and source.suffix.lower() != ".json":
            raise InputError(f"{error}. If it is a scene, give its sites with --tx or --sites") from None
        raise
    if out is None:
        require_stdout()
        sys.stdout.write(text)
    else:
        note(f"wrote {out}")
