"""LiDAR and surface models as ``load`` returns them, beside Mitsuba on the triangles of the same surface."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import raylos
from benchmarks import peers
from benchmarks.measure import best_time, table
from benchmarks.rasters import write_surface

_RANGE, _SITES, _SAMPLE, _PAIRS = 500, 64, 16, 500_000
_EDGES = np.arange(0, _RANGE + 1, 5.0)
_MAST = np.array([0, 0, 8.0])


def scenes() -> Iterator[tuple[str, raylos.Scene, float]]:
    """Each one's name, the scene, and the side of its cells."""
    data = Path(os.environ["RAYLOS_TEST_DATA"])
    yield "Bilbao, two rasters", raylos.load(data / "bilbao_ndsm.tif", terrain=data / "bilbao_dem.tif"), 2.5
    yield "Delft, LiDAR", raylos.load(sorted(data.glob("delft_ahn3_*.laz")), crs="EPSG:7415"), 1
    yield "St Barth, LiDAR", raylos.load(data / "ign_stbarth.laz"), 0.5
    with tempfile.TemporaryDirectory() as scratch:
        write_surface(Path(scratch, "town.tif"), 1500)
        yield "A synthetic DSM", raylos.load(Path(scratch, "town.tif")), 1


def _ratios(scene: raylos.Scene, cell: float) -> list[float]:
    tracer, middle = raylos.Tracer(scene), np.r_[scene.area.mean(axis=0), 0]
    world = peers.mitsuba_world(scene, middle)
    tx, rx = raylos.placement.sites(tracer, _SITES), raylos.placement.grid(tracer, cell)

    # The curve. Mitsuba only traces, the links in range of a sample of the sites.
    near = [(site, rx[np.hypot(*(rx[:, :2] - site[:2]).T) <= _RANGE]) for site in tx[:: max(1, len(tx) // _SAMPLE)]]
    seconds = sum(peers.mitsuba_time(world, site - middle, ends - middle, ready=True) for site, ends in near)
    links = raylos.los_curve(tracer, tx, rx, bins=_EDGES).links.sum()
    theirs = seconds * links / sum(len(ends) for _, ends in near)
    ratios = [theirs / best_time(raylos.los_curve, tracer, tx, rx, bins=_EDGES, frequency=f) for f in (None, 28e9)]

    # Scattered pairs, and the blockers of those and of one site's links.
    starts, ends = np.random.default_rng(0).choice(rx, (2, _PAIRS))
    starts += _MAST
    ratios.append(peers.mitsuba_time(world, starts - middle, ends - middle) / best_time(tracer.los, starts, ends))
    for one, other in ((starts, ends), near[len(near) // 2]):
        theirs = peers.mitsuba_time(world, one - middle, other - middle, "ray_intersect_preliminary")
        ratios.append(theirs / best_time(tracer.blocker, one, other))
    return ratios


def surfaces() -> None:
    """`los_curve` at the cells' own spacing, scattered pairs and `blocker`, on LiDAR and surface models."""
    with warnings.catch_warnings(action="ignore"):
        rows = [[name, *(f"{ratio:.1f}×" for ratio in _ratios(scene, cell))] for name, scene, cell in scenes()]
    header = ["Scene", "Curve", "At 28 GHz", "Pairs", "`blocker`, pairs", "`blocker`, one site"]
    table("Speed as a ratio to Mitsuba", header, rows)
