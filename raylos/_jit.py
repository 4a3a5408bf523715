"""How the CPU's kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import inspect
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (raylos\.(?:tracing|_checks|_jit)[\w.]*) import (.*)", re.MULTILINE)


@functools.cache
def _source_hash(module: str) -> str:
    """Of a module and all that it imports from ``tracing``.

    numba checks only a kernel's own file for changes, so an edit to a function that it inlines would leave
    stale machine code. Naming the cache after this prevents that.
    """
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    imported = [
        each
        for place, names in _IMPORT.findall(text)
        for each in (place, *(f"{place}.{name}" for name in names.split(", ") if name.isidentifier()))
    ]
    return hashlib.sha256("".join([text, *map(_source_hash, imported)]).encode()).hexdigest()[:10]


class _ForgivingCache(FunctionCache):
    """A cache that is damaged is started again, and one that cannot be written is done without."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle fails in every possible way
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


class Kernel:
    """A function that Python calls: free of the GIL, cached on disk, and compiled for one signature.

    Float64 arrays are taken read-only with any strides, and arrays named in ``outputs``
    writable with any strides, so that a new kind of view never costs a new compilation.
    A last argument of None gives a second version, in which code under ``is not None`` is never compiled.
    """

    def __init__(self, function: Callable[..., Any], outputs: tuple[str, ...]) -> None:
        function.__qualname__ += "_" + _source_hash(function.__module__)
        self._is_output = [name in outputs for name in inspect.signature(function).parameters]
        self._function = function
        self._versions: dict[bool, Any] = {}
        self._entries: dict[bool, Any] = {}

    def prepare(self, *args: Any) -> Any:
        """The machine code, compiled or loaded if this is the first call."""
        version = args[-1] is None
        if version not in self._versions:
            kinds = (_general(numba.typeof(arg), output) for arg, output in zip(args, self._is_output, strict=True))
            with global_compiler_lock:
                if version not in self._versions:  # another thread may have held the lock for the same kernel
                    dispatcher = numba.njit(**_OPTIONS)(self._function)
                    with contextlib.suppress(RuntimeError, OSError):  # no folder to write to: compile in every process
                        dispatcher._cache = _ForgivingCache(self._function)
                    dispatcher.compile(tuple(kinds))
                    dispatcher.disable_compile()
                    self._versions[version] = dispatcher
        return self._versions[version]

    def __call__(self, *args: Any) -> Any:
        return self.prepare(*args)(*args)

    def unchecked(self, *args: Any) -> Callable[..., Any]:
        """As ``prepare``, for a caller that always passes these very types. To check them takes longer than a link."""
        if (args[-1] is None) not in self._entries:
            self._entries[args[-1] is None] = next(iter(self.prepare(*args).overloads.values())).entry_point
        return self._entries[args[-1] is None]


def _general(kind: Any, is_output: bool) -> Any:
    if isinstance(kind, numba.types.Array) and (is_output or kind.dtype == numba.float64):
        return kind.copy(layout="A", readonly=not is_output)
    return kind


def kernel(*outputs: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a ``Kernel``; ``outputs`` names the arrays of any strides that it writes."""
    return lambda function: Kernel(function, outputs)


def step(function: Callable[..., Any]) -> Any:
    """Compile a step that kernels inline. It cannot allocate, and so counts no references."""
    return numba.njit(**_OPTIONS, _nrt=False, forceinline=True, no_cpython_wrapper=True)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a step too long or too rare to inline."""
    return numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function)


def section(function: Callable[..., Any]) -> Any:
    """Paste a step into its one caller before compiling, which spares compiling all that it calls once more."""
    return numba.njit(inline="always")(function)


class _CompileNotice(event.Listener):
    """Says once why the first run is slow. Loading from the cache raises no event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("raylos."):
            self.said = True
            logging.getLogger("raylos").info("Compiling the tracing kernels; later runs load them from a cache.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
