"""The back ends, and the choice of one."""

import importlib
import logging
import re
from collections.abc import Callable
from typing import cast

from raylos._checks import one_of
from raylos.errors import BackendError, warn
from raylos.geometry.scene import Scene, height_fields_of, mesh_of
from raylos.tracing.interface.protocol import AUTO, AbsentError, Backend, BackendModule, MeshBackend

# Each name and its module.
BACKENDS = {
    "cuda": "raylos.tracing.cuda.backend",
    "embree": "raylos.tracing.embree.backend",
    "numba": "raylos.tracing.cpu.backend",
}
_NUMBERED_GPU = re.compile(r"cuda:(\d{1,4})")


def open_backend(name: str, scene: Scene, threads: int | None, k_factor: float | None = None) -> Backend:
    """Open the named back end, in a wrapper if the earth is curved or there are height fields."""
    if k_factor is not None:
        from raylos.tracing.wrappers.curved import CurvedBackend

        return CurvedBackend(lambda lowered: open_backend(name, lowered, threads), scene, k_factor)
    prepare_kernels(scene, threads)
    if height_fields_of(scene):
        from raylos.tracing.wrappers.rasters import RasterBackend

        return RasterBackend(_open_for_mesh(name, mesh_of(scene), threads), scene, threads)
    return _open_for_mesh(name, scene, threads)


def _open_for_mesh(name: str, scene: Scene, threads: int | None) -> MeshBackend:
    if numbered := _NUMBERED_GPU.fullmatch(str(name).strip().lower()):
        return _module("cuda").open_backend(scene, threads, int(numbered[1]))
    name = one_of(name, "backend", ("auto", *BACKENDS))
    if name == "auto":
        return _open_auto(scene, threads)
    return _module(name).open_backend(scene, threads, None)


def prepare_kernels(scene: Scene, threads: int | None, job: str | None = None) -> None:
    """On the very first run, start compiling in a second process. Only a process's first call counts.

    ``job`` is ``"link"`` or ``"track"``, which need more kernels than those for LOS.
    """
    _require_jit()
    from raylos.tracing.compiling import help_a_first_run

    help_a_first_run(scene, threads, job)


def survey() -> dict[str, tuple[bool, str]]:
    """For each back end, whether it runs here, and its description or the reason why not."""
    found = {}
    for name in BACKENDS:
        try:
            found[name] = (True, _module(name).describe())
        except BackendError as error:
            found[name] = (False, str(error))
    return found


def _open_auto(scene: Scene, threads: int | None) -> MeshBackend:
    """``embree``, or else ``numba``; and beside it the GPU, for the calls that suit one."""
    from raylos.tracing.cpu.backend import CpuBackend
    from raylos.tracing.cuda.backend import open_beside

    cpu = _if_it_runs("embree", "the numba back end", lambda: _module("embree").open_backend(scene, threads, AUTO))
    cpu = cpu or CpuBackend(scene, threads)
    return _if_it_runs("cuda", "the CPU", lambda: open_beside(cast(CpuBackend, cpu), scene)) or cpu


def _if_it_runs(name: str, instead: str, open_it: Callable[[], MeshBackend]) -> MeshBackend | None:
    """A back end that is absent is passed over quietly, and one that is present but fails draws a warning."""
    try:
        return open_it()
    except AbsentError as error:
        logging.getLogger("raylos").log(error.level, "Using %s: %s", instead, error)
    except BackendError as error:
        warn(f"using the CPU without the {name} back end, since {error}")
    return None


def _module(name: str) -> BackendModule:
    """Import a back end. That loads numba, so it waits until one is needed."""
    _require_jit()
    return cast(BackendModule, importlib.import_module(BACKENDS[name]))


def _require_jit() -> None:
    import numba

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise BackendError("NUMBA_DISABLE_JIT is set, but the kernels run only when compiled; unset it")
