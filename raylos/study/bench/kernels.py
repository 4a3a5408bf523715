"""Filling the cache with every kernel, and saying what it holds.

A kernel is compiled by calling it, so each *exercise* is a small job. Each runs in a process of its own.
"""

import functools
import importlib
import importlib.util
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

import numpy as np

from raylos._jit import KERNELS
from raylos._kernel_cache import cache_folders, count_cached, writable_folder
from raylos.errors import BackendError
from raylos.generators.cities import madrid_grid
from raylos.geometry.height_fields import HeightField
from raylos.geometry.scene import changed
from raylos.geometry.tracks import Tracks
from raylos.motion.series import los_series
from raylos.readers import load
from raylos.readers.surfaces.cells import fill_in_place
from raylos.tracing.compiling import FRESNEL, NOTHING, PLAIN, exercise_simple, exercise_tuned
from raylos.tracing.cpu.links import trace_links
from raylos.tracing.cpu.tiers import SIMPLE, tiers
from raylos.tracing.cpu.tiles.horizons import Horizons
from raylos.tracing.cpu.tiles.walls import draw_horizons, find_walls
from raylos.tracing.embree.grown_triangles import grown_corners
from raylos.tracing.machine.processes import Process
from raylos.tracing.machine.threads import usable_cores
from raylos.tracing.queries import add_counts
from raylos.tracing.tracer import Tracer
from raylos.tracing.tree.construction import build_tree
from raylos.visibility.maps import los_map
from raylos.visibility.profile import link_profile
from raylos.visibility.serving.choice import choose_sites

_TUNED_VERSIONS = 4  # for meshes and for height fields, by each rule

_HAS_LIDAR = importlib.util.find_spec("laspy") is not None
_POLL_SECONDS = 0.1
_TX, _RX = (131, 50, 2), (145, 50, 2)  # across a street of the Madrid grid
_FREQUENCY = "28GHz"


class CacheStatus(TypedDict):
    """What is compiled for this machine.

    Attributes:
        folders: where the cache is.
        tuned: how many versions of the tuned kernel for LOS it holds.
        tuned_versions: how many there are.
        compiled: how many kernels it holds a version of.
        missing: the names of the others.
    """

    folders: list[str]
    tuned: int
    tuned_versions: int
    compiled: int
    missing: list[str]


def cache_status() -> CacheStatus:
    """Look at the cache."""
    # A kernel is known once its module is imported. These are the modules that nothing above has imported.
    importlib.import_module("raylos.tracing.wrappers.rasters")
    importlib.import_module("raylos.visibility.serving.kernels")
    if _HAS_LIDAR:
        importlib.import_module("raylos.readers.lidar.binning")
    ours = [kernel for kernel in KERNELS if kernel.module.startswith("raylos.")]
    missing = [kernel.name for kernel in ours if not count_cached(kernel.name)]
    return CacheStatus(
        folders=[str(folder) for folder in cache_folders() if folder.is_dir()],
        tuned=count_cached(trace_links.name),
        tuned_versions=_TUNED_VERSIONS,
        compiled=len(ours) - len(missing),
        missing=missing,
    )


def _exercise_meshes() -> None:
    """Compile what meshes and moving bodies need, except the kernels for LOS."""
    tiers.choice = SIMPLE
    city = madrid_grid()
    tree, _ = build_tree(city, threads=1)
    grown_corners(tree, threads=1)
    horizon = Horizons(np.empty((1, 8, 256), np.float32), rings_a_metre=np.float32(0.1))
    draw_horizons(tree, find_walls(tree, lowest=1.0), np.array([_TX], float), horizon, threads=1)
    tracer = Tracer(city, "numba", threads=1)
    link_profile(tracer, _TX, _RX, _FREQUENCY)
    for quantity in ("blocker", "shadow-depth"):
        los_map(tracer, _TX, quantity, spacing=4)
    bus = Tracks([0, 10], "bus", [(138, 0), (138, 100)], size=(12, 2.5, 3.4))
    los_series(tracer, _TX, _RX, tracks=bus, frequency=_FREQUENCY)
    choose_sites(tracer, _TX, (135, 50, 2), count=1)
    one_link = np.ones((1, 1))
    add_counts(np.zeros((1, 1, 2, 1), np.int64), np.array([0, 2.0]), np.zeros(1, np.int64), one_link, [one_link > 0])


def _exercise_height_fields() -> None:
    """Compile what height fields need, except the tuned kernel for LOS."""
    tiers.choice = SIMPLE
    exercise_simple(has_fields=True)
    heights = np.zeros((400, 400), np.float32)
    heights[:, 138] = 5  # a wall between the link's ends
    stands = heights > 0
    wall = HeightField("wall", "building", heights, corner=np.zeros(2), step=np.ones(2), stands=stands, rim=0.0)
    tracer = Tracer(changed(NOTHING, height_fields=(wall,)), "numba", threads=1)
    link_profile(tracer, _TX, _RX)
    link_profile(tracer, _TX, _RX, _FREQUENCY)
    link_profile(tracer, _TX, (135, 50, 2), _FREQUENCY)  # a clear link has a tightest point
    for quantity in ("los", "blocker"):
        los_map(tracer, _TX, quantity, spacing=1, area=(0, 0, 400, 400))


def _exercise_readers() -> None:
    """Compile what reading surface models and LiDAR needs."""
    fill_in_place(np.array([[0, np.nan]], np.float32))
    if not _HAS_LIDAR:
        return
    import laspy

    # The cloud is level ground with a tree on it, and one point of noise in the air.
    x, y = np.mgrid[:40:0.5, :40:0.5].reshape(2, -1)
    in_crown = np.hypot(x - 20, y - 20) < 5
    z = np.where(in_crown, 9.0, 0.0)
    unclassified, ground, vegetation = 1, 2, 5  # LAS classes
    classes = np.where(in_crown, vegetation, ground).astype(np.uint8)
    z[0], classes[0] = 200, unclassified
    cloud = laspy.LasData(laspy.LasHeader(point_format=6, version="1.4"))
    cloud.x, cloud.y, cloud.z = x, y, z
    cloud.classification = classes
    with tempfile.TemporaryDirectory() as folder:
        cloud.write(Path(folder, "cloud.las"))
        load(Path(folder, "cloud.las"))


# The longest come first, so that the cores finish together.
EXERCISES: list[Callable[[], None]] = [
    functools.partial(exercise_tuned, has_fields=True, rules=[FRESNEL]),
    functools.partial(exercise_tuned, has_fields=False, rules=[FRESNEL]),
    functools.partial(exercise_tuned, has_fields=True, rules=[PLAIN]),
    _exercise_meshes,
    _exercise_height_fields,
    functools.partial(exercise_tuned, has_fields=False, rules=[PLAIN]),
    _exercise_readers,
]


def compile_all(processes: int | None, advance: Callable[[float], None]) -> None:
    """Compile every kernel that the cache lacks, calling ``advance(1)`` as each of the ``EXERCISES`` ends.

    Raises:
        BackendError: no folder of the cache can be written, or a process fails.
    """
    if not writable_folder():
        folders = " or ".join(map(str, cache_folders()))
        raise BackendError(f"cannot write to {folders}; set NUMBA_CACHE_DIR to a folder that can be written")
    waiting = list(EXERCISES)
    running: list[Process] = []
    try:
        while waiting or running:
            while waiting and len(running) < (processes or usable_cores()):
                running.append(Process(waiting.pop(0)))
            time.sleep(_POLL_SECONDS)
            for process in [each for each in running if each.has_ended()]:
                if failure := process.failure():
                    raise BackendError(f"a process that was compiling failed: {failure}")
                process.stop()
                running.remove(process)
                advance(1)
    finally:
        for process in running:
            process.stop()
