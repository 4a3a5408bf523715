"""Tracing speed, beside the peers."""

from collections.abc import Callable, Mapping

import numpy as np

from benchmarks import peers, workloads
from benchmarks.measure import Result, race, table

MOST_DIFFERENCES = 100


def best_mitsuba(results: Mapping[str, Result]) -> Result:
    return min((results[name] for name in peers.MITSUBA), key=lambda result: result.seconds)


def los() -> None:
    """Five workloads on every engine."""
    runs = {name: race(peers.ENGINES, make()) for name, make in workloads.WORKLOADS.items()}

    def show(title: str, cell: Callable[[Result, Result], str]) -> None:
        rows = [[engine, *(cell(run[engine], best_mitsuba(run)) for run in runs.values())] for engine in peers.ENGINES]
        table(title, ["", *runs], rows)

    show(
        "Million links a second (ratio to the better Mitsuba)",
        lambda r, m: f"{1 / r.seconds:.1f} ({m.seconds / r.seconds:.2f}×)",
    )
    for engine in ("raylos embree", "raylos numba"):
        ratios = [best_mitsuba(run).seconds / run[engine].seconds for run in runs.values()]
        print(f"\n{engine}: geometric mean {np.exp(np.log(ratios).mean()):.2f}× Mitsuba, least {min(ratios):.2f}×")
    show("Answers in a million that differ from Mitsuba's", lambda r, m: f"{(r.answer != m.answer).sum()}")
    show("Build in ms / peak memory in MB", lambda r, _: f"{1000 * r.build:.0f} / {r.memory:.0f}")
    for name, run in runs.items():
        if max((result.answer != run["raylos embree"].answer).sum() for result in run.values()) >= MOST_DIFFERENCES:
            raise SystemExit(f"{name}: an engine differs from raylos on {MOST_DIFFERENCES} links or more")
