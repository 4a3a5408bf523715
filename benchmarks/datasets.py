"""Datasets: time and memory by size, and Dask beside this machine's threads."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import raylos
from benchmarks.measure import in_new_process, memory, table, timed


def _campaign(realisations: int, sites: int, links: bool) -> dict[str, Any]:
    """Each realisation has 504,000 outdoor receivers."""
    return {
        "realisations": realisations,
        "frequencies": [3.5e9, 28e9],
        "scene": {"generator": "manhattan", "blocks": (14, 15)},
        "transmitters": {"count": sites},
        "receivers": {"spacing": 1.0},
        "curves": {"range": 1500},
        "output": {"links": links},
    }


def _make(campaign: dict[str, Any], folder: str, scheduler: Any = None) -> tuple[float, raylos.Dataset]:
    warm = _campaign(4, 2, True) | {"receivers": {"spacing": 7}}
    raylos.make_dataset(warm, Path(folder, "warm"), scheduler=scheduler)
    return timed(raylos.make_dataset, campaign, Path(folder, "timed"), scheduler=scheduler)


def _measure(campaign: dict[str, Any], on_dask: bool) -> tuple[int, float, float, float, float]:
    """Links, seconds, peak MB, bytes, and the median seconds of a task."""
    with tempfile.TemporaryDirectory() as folder:
        if on_dask:
            from distributed import Client

            local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
            with Client(n_workers=2, threads_per_worker=1, **local) as client:
                seconds, made = _make(campaign, folder, client)
                peak = memory() + sum(client.run(memory).values())
        else:
            seconds, made = _make(campaign, folder)
            peak = memory()
    parts = made.manifest["parts"]
    size = sum(file["bytes"] for part in parts for file in part["files"].values())
    return len(made), seconds, peak, size, float(np.median([part["seconds"] for part in parts]))


def _pandas_rate() -> float:
    """Links a second for ``DataFrame.to_parquet`` on rows that are already traced."""
    with tempfile.TemporaryDirectory() as folder:
        rows = _make(_campaign(2, 10, True), folder)[1].links.to_table().to_pandas()
        return len(rows) / timed(rows.to_parquet, Path(folder, "peer.parquet"))[0]


def datasets() -> None:
    """Writing 10 and 100 million links, counting a billion, and the same on two Dask workers."""
    runs = {
        "Rows": (_campaign(2, 10, True), False),
        "Rows, ten times as many": (_campaign(20, 10, True), False),
        "The same on two Dask workers": (_campaign(20, 10, True), True),
        "Counts alone": (_campaign(2, 100, False), False),
        "Counts, ten times as many": (_campaign(20, 100, False), False),
    }
    peer, rows = in_new_process(_pandas_rate), []
    for name, run in runs.items():
        links, seconds, peak, size, task = in_new_process(_measure, *run)
        speed = f"{seconds:.1f}", f"{links / seconds / 1e6:.1f}", f"{links / seconds / peer:.1f}×"
        rows.append([name, f"{links / 1e6:,.0f}", *speed, f"{peak:,.0f}", f"{size / 1e6:,.0f}", f"{task:.2f}"])
    header = ["", "M links", "Seconds", "M links/s", "To pandas", "Peak MB", "Disk MB", "Task, s"]
    table(f"Datasets at two frequencies; pandas writes {peer / 1e6:.1f} M ready rows a second", header, rows)
