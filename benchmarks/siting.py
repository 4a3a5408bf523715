"""Choosing sites, beside the time that tracing their links takes."""

import warnings

import numpy as np

import raylos
from benchmarks.city import RANGE, southern_manhattan
from benchmarks.measure import in_new_process, memory, table, timed

_SITES = 500


def _choose(spacing: float, copies: int) -> tuple[list[str], float]:
    """Choose in so many copies of southern Manhattan, side by side, with as many sites for each."""
    with warnings.catch_warnings(action="ignore"):
        scene = southern_manhattan()
    tracer = raylos.Tracer(scene)
    roofs, rx = raylos.placement.sites(tracer, "all"), raylos.placement.grid(tracer, spacing)
    if copies > 1:
        shifts = np.indices((copies // 2, 2, 1)).reshape(3, -1, 1).transpose(1, 2, 0) * np.ptp(scene.bounds, axis=0)
        faces = scene.faces + len(scene.vertices) * np.arange(copies)[:, None, None]
        vertices, roofs, rx = ((points + shifts).reshape(-1, 3) for points in (scene.vertices, roofs, rx))
        tracer = raylos.Tracer(raylos.Scene(vertices, faces.reshape(-1, 3), ground=0))
    return _race(tracer, roofs, rx, _SITES * copies)


def _race(tracer: raylos.Tracer, roofs: np.ndarray, rx: np.ndarray, count: int) -> tuple[list[str], float]:
    raylos.choose_sites(tracer, roofs[:50], rx[::50], 1)  # loads the kernels
    choosing, choice = timed(raylos.choose_sites, tracer, roofs, rx, count, max_distance=RANGE)
    peak = memory()
    counting, curve = timed(raylos.los_curve, tracer, roofs, rx, bins=[0, RANGE], distance="3d")
    listing, _ = timed(raylos.los_graph, tracer, roofs, rx, RANGE)
    cells = [
        f"{count} of {len(roofs):,}",
        f"{len(rx):,}",
        f"{curve.links.sum() / 1e6:,.0f}",
        f"{choosing:.1f}",
        f"{choosing / counting:.2f}×",
        f"{choosing / listing:.2f}×",
        f"{peak / 1024:.2f}",
        f"{choice.share[-1]:.1%} ({choice.bound:.1%})",
    ]
    return cells, choosing


def siting() -> None:
    """`choose_sites` among all of southern Manhattan's roofs for a 2 m grid; then for 5 m, and in ten such cities."""
    runs = [in_new_process(_choose, spacing, copies) for spacing, copies in ((2, 1), (5, 1), (5, 10))]
    header = ["Roofs", "Receivers", "Million links", "Seconds", "Over `los_curve`", "Over `los_graph`", "Peak GB"]
    table("Choosing sites", [*header, "Served (bound)"], [cells for cells, _ in runs])
    print(f"\nTen times the candidates, area and sites take {runs[2][1] / runs[1][1]:.1f}× the time")
