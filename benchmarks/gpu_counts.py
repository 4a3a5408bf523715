"""What the CUDA kernels do for each link, counted by running their real PTX on the CPU. No time is measured."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np

import raylos
from benchmarks import city, surfaces, workloads
from benchmarks.measure import table
from tests.tracing.cuda import standin
from tests.tracing.cuda.ptx.counts import Counts

_RANGE = 500
_EDGES = np.arange(0, _RANGE + 1, 5.0)
_SPACING = 5
_MOST_CELLS_ACROSS = 400
_SITES_PER_SQUARE_KM = 15
_HEADER = [
    "Work",
    "Warp instructions",
    "Active lanes",
    "float64 (as warp instructions)",
    "Bytes on the card",
    "Bytes on the bus",
]


@contextlib.contextmanager
def _imagined_gpu() -> Iterator[None]:
    with mock.patch.dict(sys.modules, cupy=standin, cupyx=standin.cupyx), warnings.catch_warnings(action="ignore"):
        yield


def _row(name: str, work: Callable[[], int]) -> list[str]:
    """``work`` returns how many links it had in range. Every kernel that it starts is counted."""
    machine = standin.machine
    machine.counts.clear()
    machine.bytes_moved = 0
    links = work()
    total = sum(machine.counts.values(), Counts())
    return [
        name,
        f"{total.warp_instructions / links:.1f}",
        f"{total.active_share:.0%}",
        f"{total.float64_operations / links:.1f} ({total.float64_warp_instructions / links:.1f})",
        f"{total.global_bytes / links:.0f}",
        f"{machine.bytes_moved / links:.1f}",
    ]


def _curve_rows(name: str, scene: raylos.Scene, spacing: float, frequencies: list[float | None]) -> Iterator[list[str]]:
    on_cpu, tracer = raylos.Tracer(scene, "numba"), raylos.Tracer(scene, "cuda")
    area = scene.area.ravel()
    count = max(round(_SITES_PER_SQUARE_KM * np.ptp(scene.area, axis=0).prod() / 1e6), 16)
    tx, rx = raylos.placement.sites(on_cpu, count, area=area), raylos.placement.grid(on_cpu, spacing, area=area)
    raylos.los_curve(tracer, tx[0], rx[0], bins=_EDGES)  # so that the start-up is not counted
    for frequency in frequencies:

        def work(frequency: float | None = frequency) -> int:
            found = raylos.los_curve(tracer, tx, rx, bins=_EDGES, frequency=frequency)
            if not frequency:
                np.testing.assert_array_equal(found.los, raylos.los_curve(on_cpu, tx, rx, bins=_EDGES).los)
            return int(found.links.sum())

        yield _row(f"Curve, {name}" + (", at 28 GHz" if frequency else ""), work)


def _rows() -> Iterator[list[str]]:
    munich = raylos.load("sionna:munich")
    yield from _curve_rows("Munich", munich, _SPACING, [None, 28e9])
    yield from _curve_rows("Munich tiled 5 × 2", city.tiled_munich(5, 2), _SPACING, [None])
    yield from _curve_rows("Lorient", city.lorient(), _SPACING, [None])
    for name, scene, cell in surfaces.scenes():
        yield from _curve_rows(name, scene, max(cell, np.ptp(scene.area, axis=0).max() / _MOST_CELLS_ACROSS), [None])

    tracer = raylos.Tracer(munich, "cuda")
    for name in ("Munich drop", "Munich pairs", "Munich map"):
        _, tx, rx = workloads.WORKLOADS[name]()
        with mock.patch("raylos.tracing.cuda.transfers._FEWEST_BATCHES", 1):  # as each batch of a large call is
            yield _row(f"`los`, {name}", lambda tx=tx, rx=rx: tracer.los(tx, rx).size)
    yield _row("`los_map`, Munich", lambda: raylos.los_map(tracer, workloads.MUNICH_TX, spacing=1).values.size)


def gpu() -> None:
    """Counts of the CUDA kernels' work. It needs the extra `test`, and no GPU."""
    with _imagined_gpu():
        table("For each link in range", _HEADER, _rows())
