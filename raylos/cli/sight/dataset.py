"""``raylos dataset``: a resumable dataset, on this machine or a Dask cluster."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raylos._files import record
from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import COMPUTING, OUTPUT
from raylos.cli.shared.output import note, print_facts, print_json, progress

if TYPE_CHECKING:
    from raylos.campaigns.storage.dataset import Dataset


def dataset(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN.toml", help="What to make; see docs/datasets.md.")],
    *,
    out: Annotated[Path, option(OUTPUT, "DIR", "The dataset's folder.")] = Path("raylos-dataset"),
    dry_run: Annotated[bool, switch(OUTPUT, "--dry-run", "Only print the links and disk space to expect.")] = False,
    as_json: shared.Json = False,
    workers: Annotated[
        int | None, option(COMPUTING, "N", "Threads on this machine; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, option(COMPUTING, "ADDRESS", "Run on this Dask scheduler, whose workers share the folder.")
    ] = None,
    backend: shared.Backend = "auto",
) -> None:
    """Make a Parquet dataset of links, with its curves and fits.

    If a run stops, the same command finishes it.

    Example: raylos dataset examples/city.toml --out city
    """
    import raylos

    if dry_run:
        # The estimate is made here, where a cluster's back end may not run.
        expected = raylos.estimate_dataset(campaign, backend=backend if scheduler is None else "auto")
        _print_estimate(expected, _free_bytes(out), as_json)
        return
    try:
        with progress(f"Making {out}", 1.0) as advance:
            made = raylos.make_dataset(
                campaign, out, scheduler=scheduler, workers=workers, backend=backend, progress=advance
            )
    except KeyboardInterrupt:
        note("Stopped. The parts that are done are kept, and the same command resumes")
        raise
    _print_dataset(made, out, as_json)


def _free_bytes(folder: Path) -> int:
    """The free space on the disk where a folder is, or will be."""
    path = folder.resolve()
    while not path.exists():
        path = path.parent
    return shutil.disk_usage(path).free


def _print_estimate(expected: Mapping[str, Any], free_bytes: int, as_json: bool) -> None:
    from rich.filesize import decimal

    if as_json:
        print_json(record("dataset", dry_run=True, **expected, free_bytes=free_bytes))
        return
    space = f"about {decimal(expected['bytes'])}, of {decimal(free_bytes)} free"
    if expected["bytes"] > free_bytes:
        space += "; it will not fit"
    print_facts(
        {
            "realisations": f"{expected['realisations']:,}",
            "links": f"about {expected['links']:,}, in {expected['parts']:,} parts",
            "disk space": space,
        }
    )


def _print_dataset(made: "Dataset", out: Path, as_json: bool) -> None:
    from rich.filesize import decimal

    parts = made.manifest["parts"]
    rules = list(made.manifest["rules"])
    size = sum(file["bytes"] for part in parts for file in part["files"].values())
    if as_json:
        counts = {"realisations": len(made.realisations), "links": len(made), "parts": len(parts), "bytes": size}
        print_json(record("dataset", dry_run=False, out=out, **counts, rules=rules))
        return
    kept = "in links/" if made.manifest["specification"]["output"]["links"] else "counted in counts/"
    print_facts(
        {
            "dataset": f"{out}, {decimal(size)}",
            "realisations": f"{len(made.realisations):,}",
            "links": f"{len(made):,}, {kept}",
            "LOS columns": f"{', '.join(rules)}; each has a folder in curves/ and in fits/",
        }
    )
