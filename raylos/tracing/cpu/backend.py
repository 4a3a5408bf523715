"""The ``numba`` back end, and all that ``embree`` shares with it."""

import contextlib
from typing import Any

import numba
import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray, as_xyz
from raylos.scene import Scene
from raylos.tracing.broadcasting import sheets
from raylos.tracing.cpu.counts import bin_guide, count_links
from raylos.tracing.cpu.depths import trace_depths
from raylos.tracing.cpu.links import trace_links
from raylos.tracing.cpu.machine.threads import BAD_POINT, TRACED, run, usable_cores
from raylos.tracing.embree.packets import Engine
from raylos.tracing.protocol import BadPointError
from raylos.tracing.tree.construction import build_tree

_NO_DETOURS = np.empty((0, 0))


def open_backend(scene: Scene, threads: int | None, device: int | None) -> "CpuBackend":
    return CpuBackend(scene, threads)


def describe() -> str:
    return f"numba {numba.__version__}"


class CpuBackend:
    name = "numba"
    device = contextlib.nullcontext()

    def __init__(self, scene: Scene, threads: int | None) -> None:
        self.threads = threads or usable_cores()
        self.tree = build_tree(scene, self.threads)
        self.engine = Engine(0, 0)
        self.traced = 0  # links that no tile settled

    def points(self, value: Any, name: str) -> FloatArray:
        return as_xyz(value, name)

    def host(self, array: Any) -> Any:
        return array

    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray:
        los = np.zeros(shape, dtype=bool)
        for starts, ends, marks in sheets(tx, rx, los):
            self._trace(starts, ends, marks, detour, _NO_DETOURS)
        return los

    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray:
        detours = np.zeros(shape)
        for starts, ends, marks, out in sheets(tx, rx, np.zeros(shape, dtype=bool), detours):
            self._trace(starts, ends, marks, limit, out)
        return detours

    def shadow_depths(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]) -> FloatArray:
        depths = np.zeros(shape)
        for sheet in sheets(tx, rx, self.los(tx, rx, shape, 0.0), depths, may_swap=False):
            run(trace_depths, sheet[-1].shape, self.threads, self.tree, *sheet)
        return depths

    def count(self, tx: FloatArray, rx: FloatArray, edges: FloatArray, in_3d: bool, detour: float) -> IntArray:
        los = self.los(tx[:, None], rx[None], (len(tx), len(rx)), detour)
        arguments = tx, rx, los, edges, bin_guide(edges), float(in_3d)
        _, counts = run(count_links, los.shape, self.threads, *arguments, grouped=True)
        return np.sum(counts, axis=0)

    def _trace(self, starts: FloatArray, ends: FloatArray, los: BoolArray, limit: float, detours: FloatArray) -> None:
        arguments = self.tree, self.engine, starts, ends, los, limit, detours
        shared = starts.strides[1] == ends.strides[0] == 0  # many transmitters, one set of receivers
        control, _ = run(trace_links, los.shape, self.threads, *arguments, grouped=shared)
        self.traced += control[TRACED]
        if control[BAD_POINT]:
            raise BadPointError
