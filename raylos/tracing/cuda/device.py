"""Finding a GPU, and holding it for the length of a call."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from raylos.errors import BackendError
from raylos.tracing.interface.protocol import AbsentError, BadPointError

if TYPE_CHECKING:
    from cupy import ndarray as GpuArray
    from cupy.cuda import Device, Stream

_INSTALL = "Install raylos with the extra `cuda12` or `cuda13`, to match the driver"
_LONGEST_QUOTE = 200  # characters of CuPy's own message
_STREAMS = 2  # one copies while the other traces

_started_in: int | None = None  # the id of the process that has found a device


class NoGpuError(AbsentError):
    """There is no CuPy, no driver or no device."""

    level = logging.DEBUG


class ForkedError(BackendError):
    """This process was forked from one that had started CUDA."""

    def __str__(self) -> str:
        return "CUDA cannot be used after a fork, so this process traces on the CPU; start workers with 'spawn'"


class GpuMemoryError(BackendError):
    """An allocation on the device failed. Its argument is CuPy's own message."""

    def __str__(self) -> str:
        return (
            f"the GPU is out of memory ({self.args[0]}). Free some, raise the limit of CuPy's pool if it has one, or "
            "use backend='embree'"
        )


def find_device(number: int | None) -> tuple[ModuleType, Device]:
    """Return CuPy, and the device with this number or else the current one."""
    global _started_in
    if _started_in not in (None, os.getpid()):
        raise ForkedError
    try:
        import cupy
    except (ImportError, OSError) as error:
        reason = " ".join(str(error).split())[:_LONGEST_QUOTE]
        raise NoGpuError(f"CuPy cannot be imported ({reason}). {_INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        if "cudaErrorInitializationError" in str(error):  # other code started CUDA before the fork
            raise ForkedError from None
        raise NoGpuError(
            f"CuPy finds no usable GPU ({error}). Install or update the NVIDIA driver, and check `nvidia-smi`"
        ) from None
    if (number or 0) >= count:
        raise NoGpuError(
            f"there is no CUDA device {number or 0}: CuPy finds {count}. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES"
        )
    _started_in = os.getpid()
    return cupy, cupy.cuda.Device(number)


class Gpu:
    """One device, as a back end uses it. ``number`` is as for ``find_device``."""

    def __init__(self, number: int | None) -> None:
        self.cupy, self.device = find_device(number)
        self._process = os.getpid()
        self._lock = threading.RLock()

    @cached_property
    def streams(self) -> list[Stream]:
        """The streams on which batches take turns."""
        with self.device:
            return [self.cupy.cuda.Stream(non_blocking=True) for _ in range(_STREAMS)]

    def is_forked(self) -> bool:
        """Whether this process is a fork of the one that found the device, and so cannot use it."""
        return os.getpid() != self._process

    def holds(self, *arrays: object) -> bool:
        """Whether any of these is a CuPy array."""
        return any(isinstance(array, self.cupy.ndarray) for array in arrays)

    def free_bytes(self) -> int:
        """What can still be allocated: on the card or in CuPy's pool, and within that pool's limit if it has one."""
        with self.current():
            pool = self.cupy.get_default_memory_pool()
            free = self.device.mem_info[0] + pool.free_bytes()
            limit = pool.get_limit()
            return max(min(free, limit - pool.used_bytes()), 0) if limit else free

    def upload(self, values: np.ndarray) -> GpuArray:
        """Copy a NumPy array to the device, in C order, on the current stream."""
        return self.cupy.asarray(np.ascontiguousarray(values))

    @contextlib.contextmanager
    def current(self) -> Iterator[None]:
        """Make this the current device, and turn CuPy's errors into a ``BackendError`` that gives the remedy."""
        cuda = self.cupy.cuda
        try:
            # Leaving CuPy's ``Device`` always calls cudaSetDevice, which since CUDA 12 makes a context on the card.
            # A call that ``auto`` gives to the CPU must neither wait for that nor fail with it.
            is_current = cuda.runtime.getDevice() == self.device.id
            with contextlib.nullcontext() if is_current else self.device:
                yield
        except cuda.memory.OutOfMemoryError as error:
            raise GpuMemoryError(str(error)) from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise BackendError(
                f"the GPU's driver failed ({error}). Start Python again, check `nvidia-smi`, or use backend='embree'"
            ) from error

    @contextlib.contextmanager
    def working(self) -> Iterator[GpuArray]:
        """Take the device from other threads, and yield the flag that a kernel sets when it meets a bad point."""
        with self._lock, self.current():
            bad_point = self.cupy.zeros(1, np.int32)
            yield bad_point
            if bad_point.get()[0]:
                raise BadPointError
