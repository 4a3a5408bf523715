"""``raylos bench``: time and cross-check the back ends."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import OUTPUT
from raylos.cli.shared.output import print_backends, print_facts, print_json, print_table, progress
from raylos.cli.shared.parsing import parse_frequency, parse_repeated_numbers, split_names
from raylos.cli.shared.scenes import SceneOptions

if TYPE_CHECKING:
    from raylos.study.bench.curves import CurveTime
    from raylos.study.bench.speeds import Rate, Start

_TIMED = "What to time"
_SCENES_HELP = "Each is timed on its own. By default they are generated cities of four sizes."
_CURVE_HELP = "Sites times receivers in a curve; by default 134 million with a GPU, and fewer without."


def bench(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENE]...", help=_SCENES_HELP)] = None,
    *,
    quick: Annotated[bool, switch(_TIMED, "--quick", "Use smaller scenes and batches.")] = False,
    backend: Annotated[list[str] | None, option(_TIMED, "NAME", "A back end; by default all. Repeatable.")] = None,
    links: Annotated[list[str] | None, option(_TIMED, "N", "The number of links in a call. Repeatable.")] = None,
    curve_links: Annotated[float | None, option(_TIMED, "N", _CURVE_HELP)] = None,
    frequency: Annotated[str, option(_TIMED, "F", "The frequency of the Fresnel check.")] = "28GHz",
    out: Annotated[Path, option(OUTPUT, "DIR", "The folder for bench.json and bench.png.")] = Path("raylos-bench"),
    as_json: shared.Json = False,
    scene: SceneOptions,
    threads: shared.Threads = None,
    seed: shared.Seed = 0,
) -> None:
    """Time and cross-check each back end that runs here.

    It times batches of links, and then the main job's curve on a mesh and on a raster, CPU against GPU. It ends with a
    block to paste into a report.

    Example: raylos bench city.glb --links 1e4 --links 1e6
    """
    from raylos.study.bench.job import Bench, BenchRequest

    request = BenchRequest(
        scenes=[scene.source(name, seed) for name in names or ()],
        backends=split_names(backend),
        batches=parse_repeated_numbers(links, "--links"),
        curve_links=curve_links,
        frequency=parse_frequency(frequency),
        threads=threads,
        quick=quick,
    )
    job = Bench(request, out)
    with progress("Timing", max(job.measurements, 1)) as advance:
        document = job.run(advance)
    if as_json:
        print_json(document)
        return
    print_backends(job.backends)
    _print_starts(job.starts)
    if job.rates:
        _print_rates(job.rates)
        _print_curves(job.curves)
    print(f"\nWrote bench.json{' and bench.png' if job.rates else ''} to {out}")
    print("\nTo paste into a report:\n")
    print_facts(document["report"])


def _print_starts(starts: Sequence["Start"]) -> None:
    rows = [
        (each.scene, f"{each.triangles:,}", each.backend, f"{1e3 * each.build:.1f}", f"{1e3 * each.first_call:.1f}")
        for each in starts
    ]
    print_table(("Scene", "Triangles", "Back end", "Build (ms)", "First call (ms)"), rows, "<><>>")


def _print_rates(rates: Sequence["Rate"]) -> None:
    """A row for each scene, workload, rule and back end, with a column for each size of batch."""
    by_row: dict[tuple[str, ...], list[Rate]] = {}
    for rate in rates:
        by_row.setdefault((rate.scene, rate.workload, rate.rule, rate.backend), []).append(rate)

    rows = []
    for batches in by_row.values():
        first = batches[0]
        label = [f"{first.triangles:,}", first.workload, first.rule]
        speeds = [_millions(rate.links_per_second) for rate in batches]
        rows.append([*label, first.backend, *speeds, sum(rate.differences for rate in batches)])
        if first.resident_links_per_second:
            speeds = [_millions(rate.resident_links_per_second or 0) for rate in batches]
            rows.append([*label, f"{first.backend}, no transfers", *speeds, ""])

    sizes = [f"{links:,}" for links in sorted({rate.links for rate in rates})]
    print("\nMillion links a second, by links in a call; and answers that differ from numba's")
    print_table(("Triangles", "Links", "Rule", "Back end", *sizes, "Differ"), rows, "><<<" + ">" * (len(sizes) + 1))


def _print_curves(curves: Sequence["CurveTime"]) -> None:
    rows = []
    for each in curves:
        label = [each.scene, each.form, f"{each.sites:,} × {each.receivers:,}", each.rule, each.backend]
        rows.append([*label, f"{1e3 * each.seconds:,.1f}", f"{each.speedup:.3g}×", f"{each.differences:,}"])
    print("\nThe main job's curve, of sites × receivers; its speed and its counts are set against numba's")
    print_table(("Scene", "Form", "Links", "Rule", "Back end", "Time (ms)", "Speed", "Differ"), rows, "<<><<>>>")


def _millions(links_per_second: float) -> str:
    return f"{links_per_second / 1e6:.1f}"
