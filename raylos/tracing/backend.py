"""What a back end must do, and the choice of one."""

import logging
from typing import Any, Protocol

from raylos._checks import FloatArray, IntArray, one_of
from raylos.errors import BackendError
from raylos.scene import Scene

NAMES = ("embree", "numba")  # fastest first


class Backend(Protocol):
    """Traces one scene. ``tx`` and ``rx`` broadcast to ``(*shape, 3)``; a detour is in metres."""

    name: str

    def points(self, value: Any, name: str) -> Any:
        """A caller's array-like as an array that the other methods take."""

    def los(self, tx: Any, rx: Any, shape: tuple[int, ...], detour: float) -> Any:
        """Whether each link passes the plain rule and has no surface within ``detour``, which may be 0."""

    def detours(self, tx: Any, rx: Any, shape: tuple[int, ...], limit: float) -> Any:
        """Each link's least detour, up to ``limit``; 0 for a blocked link."""

    def count(self, tx: FloatArray, rx: Any, edges: FloatArray, in_3d: bool, detour: float) -> IntArray:
        """``(T, bins, 2)`` counts of blocked and LOS links, for ``(T, 3)`` against ``(R, 3)``."""


def open_backend(name: str, scene: Scene, threads: int | None) -> Backend:
    """The named back end, or for ``auto`` the fastest that runs."""
    from raylos.tracing.cpu import CpuBackend
    from raylos.tracing.embree import EmbreeBackend, open_embree

    name = one_of(name, "backend", ("auto", *NAMES))
    if name == "embree":
        return open_embree(scene, threads)
    if name == "auto":
        try:
            return EmbreeBackend(scene, threads)
        except BackendError as error:
            logging.getLogger("raylos").warning("Using the numba back end: %s", error)
    return CpuBackend(scene, threads)


def survey() -> dict[str, tuple[bool, str]]:
    """For each back end, whether it runs here, and its description or the reason why not."""
    import numba

    from raylos.tracing.embree import describe_embree

    found = {}
    for name, describe in {"embree": describe_embree, "numba": lambda: f"numba {numba.__version__}"}.items():
        try:
            found[name] = (True, describe())
        except BackendError as error:
            found[name] = (False, str(error))
    return found
