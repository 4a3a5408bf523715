"""``raylos export``: a fitted model, for a simulator or a paper."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import OUTPUT
from raylos.cli.shared.output import note, require_stdout

_MODEL = "A fitted model"


def export(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A fit.json, or the folder of a run or a dataset.")],
    *,
    to: Annotated[
        str | None, option(OUTPUT, "FORMAT", "ns3, python, matlab or latex; by default what --out's suffix means.")
    ] = None,
    out: Annotated[Path | None, option(OUTPUT, "FILE", "A .h, .py, .m or .tex file; by default it is printed.")] = None,
    family: Annotated[str | None, option(_MODEL, "NAME", "Such as 3gpp; by default the best fit.")] = None,
) -> None:
    """Write a fitted model for ns-3, Python, MATLAB or LaTeX.

    Example: raylos export raylos-out --to ns3 --out raylos-model.h
    """
    from raylos.study.tasks.fit_export import chosen_format, export_fit

    text = export_fit(Path(source), chosen_format(to, out), out, family)
    if out is None:
        require_stdout()
        sys.stdout.write(text)
    else:
        note(f"wrote {out}")
