"""What a back end must do, and the choice of one."""

import logging
import re
from typing import Any, Protocol

from raylos._checks import FloatArray, IntArray, one_of
from raylos.errors import BackendError, warn
from raylos.scene import Scene

NAMES = ("cuda", "embree", "numba")  # fastest first


class BadPointError(Exception):
    """A kernel met a point that is not finite. The tracer finds it and names it."""


class Backend(Protocol):
    """Traces one scene. ``tx`` and ``rx`` broadcast to ``(*shape, 3)``; a detour is in metres."""

    name: str

    @property
    def device(self) -> Any:
        """A context within which its arrays can be worked on."""

    def points(self, value: Any, name: str) -> Any:
        """A caller's array-like as an array that the other methods take."""

    def host(self, array: Any) -> Any:
        """One of its arrays as a NumPy array."""

    def los(self, tx: Any, rx: Any, shape: tuple[int, ...], detour: float) -> Any:
        """Whether each link passes the plain rule and has no surface within ``detour``, which may be 0."""

    def detours(self, tx: Any, rx: Any, shape: tuple[int, ...], limit: float) -> Any:
        """Each link's least detour, up to ``limit``; 0 for a blocked link."""

    def shadow_depths(self, tx: Any, rx: Any, shape: tuple[int, ...]) -> Any:
        """Metres that each receiver must rise to pass the plain rule."""

    def count(self, tx: FloatArray, rx: Any, edges: FloatArray, in_3d: bool, detour: float) -> IntArray:
        """``(T, bins, 2)`` counts of blocked and LOS links, for ``(T, 3)`` against ``(R, 3)``."""


def open_backend(name: str, scene: Scene, threads: int | None) -> Backend:
    """The named back end, or for ``auto`` the fastest that runs."""
    from raylos.tracing.cpu.backend import CpuBackend
    from raylos.tracing.cuda.backend import CudaBackend
    from raylos.tracing.cuda.device import NoGpuError
    from raylos.tracing.embree.backend import EmbreeBackend, open_embree

    if numbered := re.fullmatch(r"cuda:(\d{1,4})", str(name).strip().lower()):
        return CudaBackend(scene, threads, int(numbered[1]))
    name = one_of(name, "backend", ("auto", *NAMES))
    if name == "cuda":
        return CudaBackend(scene, threads, None)
    if name == "embree":
        return open_embree(scene, threads)
    if name == "auto":
        try:
            return CudaBackend(scene, threads, None)
        except NoGpuError:
            pass
        except BackendError as error:
            warn(f"using the CPU, although there is a GPU: {error}")
        try:
            return EmbreeBackend(scene, threads)
        except BackendError as error:
            logging.getLogger("raylos").warning("Using the numba back end: %s", error)
    return CpuBackend(scene, threads)


def survey() -> dict[str, tuple[bool, str]]:
    """For each back end, whether it runs here, and its description or the reason why not."""
    import numba

    from raylos.tracing.cuda.backend import describe_cuda
    from raylos.tracing.embree.backend import describe_embree

    found = {}
    for name, describe in zip(
        NAMES, (describe_cuda, describe_embree, lambda: f"numba {numba.__version__}"), strict=True
    ):
        try:
            found[name] = (True, describe())
        except BackendError as error:
            found[name] = (False, str(error))
    return found
