"""The back end's Python side: arguments, batches and the check against the CPU."""

import contextlib
import math
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from raylos._checks import FloatArray, IntArray, as_xyz
from raylos.errors import BackendError, InputError, warn
from raylos.scene import Scene
from raylos.tracing.broadcasting import merged_axes, sheets
from raylos.tracing.cpu.backend import CpuBackend
from raylos.tracing.cuda.device import AXES, FEWEST_TO_SORT, DeviceTree, find_device, link_layout, squared_edges
from raylos.tracing.cuda.probe import check_against_cpu
from raylos.tracing.cuda.transfers import Pipeline, batch_size
from raylos.tracing.protocol import BadPointError

_LINKS_PER_LAUNCH = 1 << 23  # short enough for Ctrl-C and for a display's watchdog
_MOST_GRID_ROWS = 65535


def open_backend(scene: Scene, threads: int | None, device: int | None) -> "CudaBackend":
    return CudaBackend(scene, threads, device)


def describe() -> str:
    """Raises what a tracer would: it compiles the kernels and checks them on a small scene."""
    backend = CudaBackend(
        Scene([(0, 0, 0), (10, 0, 0), (0, 10, 0), (0, 0, 10)], [(0, 1, 2), (0, 1, 3), (1, 2, 3)]), None, None
    )
    name = backend.cupy.cuda.runtime.getDeviceProperties(backend.gpu.id)["name"].decode()
    memory = backend.gpu.mem_info[1] / 2**30
    return f"{name}, {memory:.0f} GiB, sm_{backend.gpu.compute_capability}, CuPy {backend.cupy.__version__}"


class CudaBackend:
    name = "cuda"

    def __init__(self, scene: Scene, threads: int | None, number: int | None) -> None:
        self.cupy, self.gpu = find_device(number)
        self.cpu = CpuBackend(scene, threads)
        self._process, self._lock = os.getpid(), threading.Lock()
        try:
            with self.gpu:
                self.tree = DeviceTree(self.cupy, scene, self.cpu.threads)
                self._streams = [self.cupy.cuda.Stream(non_blocking=True) for _ in range(2)]
            check_against_cpu(self, self.cpu, scene)
        except BackendError:
            raise
        except Exception as error:  # NVRTC, the driver and the memory pool each have errors of their own
            raise BackendError(
                f"the CUDA kernels could not be built or run ({type(error).__name__}: {error}). Check that the "
                "extra, `cuda12` or `cuda13`, matches the driver, or use backend='embree'"
            ) from error

    @property
    def device(self) -> Any:
        return self.gpu if os.getpid() == self._process else contextlib.nullcontext()

    def points(self, value: Any, name: str) -> Any:
        if not isinstance(value, self.cupy.ndarray):
            return as_xyz(value, name)
        if value.dtype.kind not in "iuf":
            raise InputError(f"{name} must be an array of real numbers; got {value.dtype}")
        if value.device.id != self.gpu.id:
            raise InputError(f"{name} is on CUDA device {value.device.id}, but the tracer is on device {self.gpu.id}")
        return value.astype(np.float64, order="C", copy=False)

    def host(self, array: Any) -> Any:
        return array.get() if isinstance(array, self.cupy.ndarray) else array

    def los(self, tx: Any, rx: Any, shape: tuple[int, ...], detour: float) -> Any:
        if self._forked():
            return self.cpu.los(tx, rx, shape, detour)
        return self._answer("fresnel_los" if detour else "plain_los", tx, rx, shape, detour, np.bool_)

    def detours(self, tx: Any, rx: Any, shape: tuple[int, ...], limit: float) -> Any:
        if self._forked():
            return self.cpu.detours(tx, rx, shape, limit)
        return self._answer("least_detours", tx, rx, shape, limit, np.float64)

    def shadow_depths(self, tx: Any, rx: Any, shape: tuple[int, ...]) -> Any:
        """On the CPU: each link takes its own number of steps, which suits a GPU badly."""
        depths = self.cpu.shadow_depths(self.host(tx), self.host(rx), shape)
        return self.cupy.asarray(depths) if self.cupy.ndarray in (type(tx), type(rx)) else depths

    def count(self, tx: FloatArray, rx: Any, edges: FloatArray, in_3d: bool, detour: float) -> IntArray:
        if self._forked():
            return self.cpu.count(tx, rx, edges, in_3d, detour)
        cupy, name = self.cupy, "fresnel_counts" if detour else "plain_counts"
        with self._working() as bad_point:
            sites, counts = cupy.asarray(np.ascontiguousarray(tx)), cupy.zeros((len(tx), len(edges) - 1, 2), np.uint64)
            rule = cupy.asarray(squared_edges(edges)), np.int32(len(edges) - 1), np.int32(in_3d), np.float64(detour)
            batch = batch_size(cupy, self.gpu, len(rx))
            with Pipeline(cupy, self._streams) as pipeline:
                for first in range(0, len(rx), batch):
                    with pipeline.batch():
                        part = rx[first : first + batch]
                        points = part if isinstance(part, cupy.ndarray) else pipeline.upload(part)
                        if len(tx) >= FEWEST_TO_SORT:
                            points = self._in_tiles(points, pipeline)
                        for row in range(0, len(tx), _MOST_GRID_ROWS):
                            arguments = sites[row:], points, np.int64(len(part)), *rule, counts[row:], bad_point
                            self.tree.launch(name, len(part), min(len(tx) - row, _MOST_GRID_ROWS), *arguments)
            return counts.get().astype(np.int64)

    def _in_tiles(self, points: Any, pipeline: Pipeline) -> Any:
        """Counts do not depend on the receivers' order, and one sort serves every transmitter."""
        keys = pipeline.empty((len(points),), np.uint32)
        self.tree.launch("z_order", len(points), 1, points, np.int64(len(points)), keys)
        return pipeline.hold(points.take(keys.argsort(), axis=0))

    def _forked(self) -> bool:
        if forked := os.getpid() != self._process:
            warn("CUDA cannot be used after a fork, so this process traces on the CPU; start workers with 'spawn'")
        return forked

    @contextlib.contextmanager
    def _working(self) -> Iterator[Any]:
        """Take the device, and yield the flag by which kernels report a bad point."""
        try:
            with self._lock, self.gpu:
                bad_point = self.cupy.zeros(1, np.int32)
                yield bad_point
                if bad_point.get()[0]:
                    raise BadPointError
        except self.cupy.cuda.memory.OutOfMemoryError as error:
            raise BackendError(
                f"the GPU is out of memory ({error}). Free some, or pass NumPy arrays, which go in batches"
            ) from None

    def _answer(self, name: str, tx: Any, rx: Any, shape: tuple[int, ...], limit: float, dtype: Any) -> Any:
        with self._working() as bad_point:
            if isinstance(tx, self.cupy.ndarray) or isinstance(rx, self.cupy.ndarray):
                answers = self.cupy.empty(shape, dtype)
                self._on_device(name, tx, rx, np.float64(limit), answers, bad_point)
            else:
                answers = np.empty(shape, dtype)
                for sheet in sheets(tx, rx, answers):
                    self._from_host(name, sheet, np.float64(limit), bad_point)
        return answers

    def _on_device(self, name: str, tx: Any, rx: Any, limit: Any, answers: Any, bad_point: Any) -> None:
        """On the caller's stream, with no copy of either end."""
        cupy, shape = self.cupy, answers.shape
        ends = [cupy.ascontiguousarray(cupy.asarray(points)) for points in (tx, rx)]
        axes = merged_axes(shape, [_strides(points.shape, shape) for points in ends])
        if len(axes) > AXES:
            ends = [cupy.ascontiguousarray(cupy.broadcast_to(points, (*shape, 3))) for points in ends]
            axes = [(answers.size, (3, 3))]
        for first in range(0, answers.size, _LINKS_PER_LAUNCH):
            count = min(answers.size - first, _LINKS_PER_LAUNCH)
            self.tree.launch(name, count, 1, *ends, link_layout(axes, first, count), limit, answers, bad_point)
            cupy.cuda.get_current_stream().synchronize()

    def _from_host(self, name: str, sheet: tuple[Any, ...], limit: Any, bad_point: Any) -> None:
        """Tile by tile. A point that many links share is uploaded once."""
        *ends, answers = sheet
        rows, columns = answers.shape
        ends = [points[: rows if points.strides[0] else 1, : columns if points.strides[1] else 1] for points in ends]
        batch = batch_size(self.cupy, self.gpu, answers.size)
        if any(len(points) < rows and points.shape[1] > 1 for points in ends):
            tall = min(rows, batch)  # every transmitter at once, against some of the receivers
            wide = batch // tall
        else:
            wide = min(columns, batch)
            tall = batch // wide
        kept = [
            self.cupy.asarray(np.ascontiguousarray(p)) if p.shape[1] == 1 and len(p) <= batch else None for p in ends
        ]
        with Pipeline(self.cupy, self._streams) as pipeline:
            for top in range(0, rows, tall):
                for left in range(0, columns, wide):
                    tile = slice(top, top + tall), slice(left, left + wide)
                    with pipeline.batch():
                        parts = [
                            pipeline.upload(_part(p, tile)) if k is None else _part(k, tile)
                            for p, k in zip(ends, kept, strict=True)
                        ]
                        found = pipeline.empty(answers[tile].shape, answers.dtype)
                        strides = zip(*(_strides(part.shape, found.shape) for part in parts), strict=True)
                        layout = link_layout(list(zip(found.shape, strides, strict=True)), 0, found.size)
                        self.tree.launch(name, found.size, 1, *parts, layout, limit, found, bad_point)
                        pipeline.download(found, answers[tile])


def _part(points: Any, tile: tuple[slice, slice]) -> Any:
    return points[tuple(span if size > 1 else slice(None) for span, size in zip(tile, points.shape, strict=False))]


def _strides(points: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """In doubles, for a contiguous array of shape ``points`` broadcast to ``(*shape, 3)``."""
    sizes = (1,) * (len(shape) + 1 - len(points)) + points
    return tuple(math.prod(sizes[axis + 1 :]) if sizes[axis] > 1 else 0 for axis in range(len(shape)))
