"""Compiled kernels on disk.

Each version of a kernel is one file, whose name says all that its code depends on. A file is written whole or not at
all, and there is no index, so any number of processes and machines can share a folder. numba's own cache numbers its
files through an index, in which two processes can give the same number to different versions.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numba
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from raylos._files import WriteError, whole_file
from raylos._version import __version__

_HASH_DIGITS = 12
_LONGEST_WAIT = 180  # seconds, for another process to compile a kernel; it may have been suspended
_POLL_SECONDS = 0.05


def cache_folders() -> list[Path]:
    """Where kernels are looked for. They are saved in the first that can be written."""
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        return [Path(chosen, "raylos")]
    return [Path(__file__).parent / "__pycache__", Path(user_cache_dir("raylos", appauthor=False))]


def writable_folder() -> Path | None:
    """The folder in which kernels are saved. With none, each process compiles its own."""
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _wait_for_lock(file: IO[bytes]) -> None:
    """Lock a file until it is closed. A lock only spares work, so where there are none it is done without."""
    if sys.platform == "win32":
        return
    import fcntl

    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            time.sleep(_POLL_SECONDS)


def _digest(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:_HASH_DIGITS]


@functools.cache
def _platform() -> str:
    """A hash of the software and the kind of processor that machine code is made for."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    return _digest((__version__, numba.__version__, sys.implementation.cache_tag, processor))


def count_cached(name: str) -> int:
    """How many versions of a kernel are on disk for this platform."""
    return len({file.name for folder in cache_folders() for file in folder.glob(f"{name}-{_platform()}-*.nbc")})


class CachedVersion:
    """The file of one version of a kernel. ``name`` must change with the kernel's source."""

    def __init__(self, name: str, signature: tuple[Any, ...]) -> None:
        self._name = f"{name}-{_platform()}-{_digest(signature)}.nbc"
        self._files = [folder / self._name for folder in cache_folders()]

    def exists(self) -> bool:
        """Whether some process has saved it."""
        return any(os.access(file, os.R_OK) for file in self._files)

    @contextlib.contextmanager
    def turn_to_compile(self) -> Iterator[None]:
        """Wait for any process that is compiling this version, and then make others wait."""
        with contextlib.ExitStack() as held:
            if not self.exists() and (folder := writable_folder()):
                with contextlib.suppress(OSError):
                    _wait_for_lock(held.enter_context((folder / f"{self._name}.lock").open("ab")))
            yield

    def load(self) -> Any:
        """Return numba's compiled function, or None if the file is missing or damaged."""
        context = cpu_target.target_context
        for file in self._files:
            with contextlib.suppress(Exception):  # a damaged pickle fails in every possible way
                saved = pickle.loads(file.read_bytes())
                rtsys.initialize(context)  # the allocator, which is all that loaded code needs of numba
                return CompileResult._rebuild(context, *saved)
        return None

    def save(self, compiled: Any) -> None:
        """Write numba's compiled function, if there is room for it."""
        folder = writable_folder()
        if folder is None or compiled.library.has_dynamic_globals:  # those are addresses in this process
            return
        with contextlib.suppress(WriteError), whole_file(folder / self._name) as partial:
            partial.write_bytes(dumps(compiled._reduce()))
