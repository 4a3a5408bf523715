"""The ``cuda`` back end. It gives each call to the GPU's kernels, or to the CPU where that suits it better."""

import contextlib
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray, as_xyz
from raylos.errors import BackendError, InputError, warn
from raylos.geometry.scene import Scene
from raylos.tracing.cpu.backend import CpuBackend
from raylos.tracing.cuda.cells import count_sites_in_sight
from raylos.tracing.cuda.counts import count_links, list_pairs
from raylos.tracing.cuda.device import ForkedError, Gpu
from raylos.tracing.cuda.links import Question, answer_links
from raylos.tracing.cuda.probe import check_against_cpu
from raylos.tracing.cuda.program import Program
from raylos.tracing.cuda.suitability import links_in_range_suit_gpu, links_suit_gpu, map_suits_gpu
from raylos.tracing.cuda.transfers import LEAST_USEFUL_MEMORY
from raylos.tracing.interface.arrays import in_kind
from raylos.tracing.interface.protocol import Hits, MeshBackend, ObjectNumbers, ReceiverGrid, SiteCounts, Watch
from raylos.tracing.interface.pyramid import HeightPyramid
from raylos.tracing.tree.layout import Tree

_BYTES_PER_GIB = 2**30
_BYTES_PER_MIB = 2**20

_Answer = TypeVar("_Answer")


def open_backend(scene: Scene, threads: int | None, device: int | None) -> MeshBackend:
    """Open the GPU that the user named, and check it at once. After a fork this warns, and opens the CPU's back end."""
    try:
        gpu = Gpu(device)
    except ForkedError as error:
        warn(str(error))
        return CpuBackend(scene, threads)
    backend = CudaBackend(gpu, CpuBackend(scene, threads), scene, by_name=True)
    backend.start()
    return backend


def open_beside(cpu: CpuBackend, scene: Scene) -> MeshBackend:
    """Add the current GPU to the back end that ``auto`` chose. Nothing goes to it until a call suits it."""
    return CudaBackend(Gpu(None), cpu, scene, by_name=False)


def describe() -> str:
    """Name the GPU. This compiles the kernels and checks them on a small scene, so it raises what a tracer would."""
    three_triangles = Scene([(0, 0, 0), (10, 0, 0), (0, 10, 0), (0, 0, 10)], [(0, 1, 2), (0, 1, 3), (1, 2, 3)])
    gpu = Gpu(None)
    CudaBackend(gpu, CpuBackend(three_triangles, threads=None), three_triangles, by_name=True).start()
    name = gpu.cupy.cuda.runtime.getDeviceProperties(gpu.device.id)["name"].decode()
    _, memory = gpu.device.mem_info
    return f"{name}, {memory / _BYTES_PER_GIB:.0f} GiB, sm_{gpu.device.compute_capability}, CuPy {gpu.cupy.__version__}"


class CudaBackend:
    """A ``MeshBackend`` on a GPU, with a CPU's back end of the same scene. The protocol says what each method does.

    If the user asked for it ``by_name``, the GPU takes every call that it has a kernel for, and a failure is an error.
    Otherwise it takes only the calls that suit it, and after a failure the CPU takes them all.
    """

    def __init__(
        self, gpu: Gpu, cpu: CpuBackend, scene: Scene, by_name: bool, fields: Sequence[HeightPyramid] = ()
    ) -> None:
        self.gpu = gpu
        self.cpu = cpu
        self._scene = scene
        self._by_name = by_name
        self._fields = fields
        self._program: Program | None = None
        self._has_failed = False
        self._lock = threading.Lock()

    @property
    def name(self) -> str:
        return self.cpu.name if self._has_failed else "cuda"

    @property
    def tree(self) -> Tree:
        return self.cpu.tree

    @property
    def device(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext() if self.gpu.is_forked() else self.gpu.current()

    def start(self) -> Program:
        """Upload the scene, compile the kernels and check them, unless that is done already."""
        with self._lock:
            if self._program is None:
                self._program = self._checked_program()
            return self._program

    def points(self, value: Any, name: str) -> FloatArray:
        if not self.gpu.holds(value):
            return as_xyz(value, name)
        if value.dtype.kind not in "iuf":
            raise InputError(f"{name} must be an array of real numbers; got {value.dtype}")
        if value.device.id != self.gpu.device.id:
            raise InputError(
                f"{name} is on CUDA device {value.device.id}, but the tracer is on device {self.gpu.device.id}"
            )
        return value.astype(np.float64, order="C", copy=False)

    def host(self, array: Any) -> np.ndarray:
        return array.get() if self.gpu.holds(array) else array

    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray:
        if found := self._answer_links(Question("los", detour), tx, rx, shape):
            return found[0]
        return in_kind(self.cpu.los(self.host(tx), self.host(rx), shape, detour), tx, rx)

    def los_along(self, ways: FloatArray, rx: FloatArray, detour: float) -> BoolArray:
        if found := self._answer_links(Question("los", detour, parallel=True), ways[:, None], rx, (len(ways), len(rx))):
            return found[0]
        return in_kind(self.cpu.los_along(ways, self.host(rx), detour), rx)

    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray:
        if found := self._answer_links(Question("detour", limit), tx, rx, shape):
            return found[0]
        return in_kind(self.cpu.detours(self.host(tx), self.host(rx), shape, limit), tx, rx)

    def blockers(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]) -> Hits:
        """An answer takes 28 bytes, which the bus moves more slowly than the CPU finds it. So ``auto`` never asks."""
        found = self._answer_links(Question("blocker"), tx, rx, shape) if self._by_name else None
        if found is None:
            return self.cpu.blockers(tx, rx, shape)
        faces, points = found
        return Hits(self.cpu.objects_of(faces), points, matches_los=True)

    def count(
        self,
        tx: FloatArray,
        rx: FloatArray,
        edges: FloatArray,
        in_3d: bool,
        detours: Sequence[float],
        watch: Watch = None,
    ) -> IntArray:
        progress = _Progress(watch)
        if self._takes(bool(detours), lambda: self.gpu.holds(rx) or links_in_range_suit_gpu(tx, rx, edges[-1])):
            counts = self._run(lambda program: count_links(program, tx, rx, edges, in_3d, detours, progress.tell))
            if counts is not None:
                return counts
            watch = progress.tell_again if watch else None
        return self.cpu.count(tx, self.host(rx), edges, in_3d, detours, watch)

    def pairs(self, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float) -> tuple[IntArray, IntArray]:
        if self._takes(bool(detour), lambda: links_in_range_suit_gpu(tx, tx if rx is None else rx, reach)):
            pairs = self._run(lambda program: list_pairs(program, tx, rx, reach, detour))
            if pairs is not None:
                return pairs
        return self.cpu.pairs(tx, rx, reach, detour)

    def sites_in_sight(self, tx: FloatArray, cells: ReceiverGrid, detour: float, parallel: bool) -> SiteCounts | None:
        if not self._takes(bool(detour), lambda: map_suits_gpu(len(tx), len(cells.x) * len(cells.y))):
            return None
        return self._run(lambda program: count_sites_in_sight(program, Question("los", detour, parallel), tx, cells))

    def with_height_fields(self, fields: Sequence[HeightPyramid]) -> "CudaBackend":
        return CudaBackend(self.gpu, self.cpu.with_height_fields(fields), self._scene, self._by_name, fields)

    def viewshed(self, receivers: ReceiverGrid, lowest_site: float) -> None:
        """A mesh has no viewshed."""

    # These two run on the CPU: each link takes its own number of searches, which suits a GPU badly.

    def shadow_depths(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> FloatArray:
        return in_kind(self.cpu.shadow_depths(self.host(tx), self.host(rx), shape, detour), tx, rx)

    def tightest(self, tx: FloatArray, rx: FloatArray, limit: float) -> tuple[ObjectNumbers, FloatArray]:
        return self.cpu.tightest(tx, rx, limit)

    def _answer_links(
        self, question: Question, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]
    ) -> list[np.ndarray] | None:
        """The GPU's answer for each link, or None if the CPU must give it."""
        has_zones = bool(question.limit)
        if not self._takes(has_zones, lambda: self.gpu.holds(tx, rx) or links_suit_gpu(math.prod(shape), tx, rx)):
            return None
        return self._run(lambda program: answer_links(program, question, tx, rx, shape))

    def _takes(self, has_zones: bool, suits_gpu: Callable[[], bool]) -> bool:
        """Whether the GPU takes a call. It has no kernel for Fresnel zones over height fields."""
        if self._has_failed or (has_zones and self._fields) or not (self._by_name or suits_gpu()):
            return False
        if self.gpu.is_forked():
            warn(str(ForkedError()))
            return False
        return True

    def _run(self, work: Callable[[Program], _Answer]) -> _Answer | None:
        """Do some work on the GPU. Under ``auto``, a failure gives None and the tracer's only warning of it."""
        if self._by_name:
            return work(self.start())
        try:
            program = self.start()
            if (free := self.gpu.free_bytes()) < LEAST_USEFUL_MEMORY:
                raise BackendError(f"the GPU has only {free / _BYTES_PER_MIB:.0f} MiB free for raylos")
            return work(program)
        except BackendError as error:
            cause = str(error)
        with self._lock:
            is_first_failure = not self._has_failed
            self._has_failed = True
            self._program = None  # its memory goes back to the pool
        if is_first_failure:
            warn(f"using the CPU from now on, since {cause}")
        return None

    def _checked_program(self) -> Program:
        try:
            program = Program(self.gpu, self._scene, self._fields, self.cpu.threads)
            check_against_cpu(program, self.cpu, self._scene, self._fields)
        except BackendError:
            raise
        except Exception as error:  # NVRTC, the driver and the memory pool each have errors of their own
            raise BackendError(
                f"the CUDA kernels could not be built or run ({type(error).__name__}: {error}). Check that the "
                "extra, `cuda12` or `cuda13`, matches the driver, or use backend='embree'"
            ) from error
        return program


class _Progress:
    """Passes on a count's progress. If the CPU must start it again, the pairs that were told of are not told twice."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch or (lambda pairs: None)
        self._ahead = 0

    def tell(self, pairs: int) -> None:
        self._ahead += pairs
        self._watch(pairs)

    def tell_again(self, pairs: int) -> None:
        told_already = min(pairs, self._ahead)
        self._ahead -= told_already
        self._watch(pairs - told_already)
