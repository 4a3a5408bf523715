"""Batches between the host and the device, on two streams, so that one batch's copies overlap with another's work."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from raylos.tracing.cuda.device import Gpu

if TYPE_CHECKING:
    from cupy import ndarray as GpuArray
    from cupy.cuda import Stream

_BYTES_PER_LINK = 80  # two points and an answer; or a point, its sorted copies, and room to sort
_BATCHES_IN_FREE_MEMORY = 4  # two are under way at once, so they take half of it
_FEWEST_BATCHES = 4  # of a large call, so that most of its copying is hidden
_SMALLEST_BATCH = 1 << 17
_LARGEST_BATCH = 1 << 22

LEAST_USEFUL_MEMORY = _SMALLEST_BATCH * _BATCHES_IN_FREE_MEMORY * _BYTES_PER_LINK  # less makes batches too small

_Buffer = TypeVar("_Buffer")


def batch_size(gpu: Gpu, links: int) -> int:
    """How many of a call's links go in one batch."""
    fits = gpu.free_bytes() // (_BATCHES_IN_FREE_MEMORY * _BYTES_PER_LINK)
    wanted = min(max(math.ceil(links / _FEWEST_BATCHES), _SMALLEST_BATCH), _LARGEST_BATCH)
    return max(1, min(fits, wanted))


class _Batch(NamedTuple):
    stream: Stream
    buffers: list[object]  # these must not be freed until the stream is done
    downloads: list[tuple[np.ndarray, np.ndarray]]  # a pinned buffer, and the array to copy it to


class Pipeline:
    """Within ``with pipeline.batch():``, uploads, kernels and downloads queue on one stream.

    A batch's buffers are held until its stream is done. Leaving the pipeline waits for every batch.
    """

    def __init__(self, gpu: Gpu) -> None:
        import cupyx

        self._cupy = gpu.cupy
        self._empty_pinned = cupyx.empty_pinned
        self._idle = deque(gpu.streams)
        self._under_way: deque[_Batch] = deque()

    def __enter__(self) -> Pipeline:
        self._cupy.cuda.get_current_stream().synchronize()  # what was uploaded there must have arrived
        return self

    def __exit__(self, *_: object) -> None:
        while self._under_way:
            self._finish_oldest()

    def batch(self) -> Stream:
        """Begin a batch, after waiting for a stream if none is idle."""
        if not self._idle:
            self._finish_oldest()
        stream = self._idle.popleft()
        self._under_way.append(_Batch(stream, buffers=[], downloads=[]))
        return stream

    def hold(self, buffer: _Buffer) -> _Buffer:
        """Keep a buffer alive until the present batch is done."""
        self._under_way[-1].buffers.append(buffer)
        return buffer

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> GpuArray:
        return self.hold(self._cupy.empty(shape, dtype))

    def upload(self, values: np.ndarray) -> GpuArray:
        """Queue a copy to the device. It goes by way of pinned memory, without which it would not overlap."""
        pinned = self.hold(self._empty_pinned(values.shape, values.dtype))
        np.copyto(pinned, values)
        array = self.empty(values.shape, values.dtype)
        array.set(pinned)
        return array

    def download(self, array: GpuArray, target: np.ndarray) -> None:
        """Queue a copy from the device, which reaches ``target`` when the batch is done."""
        pinned = self._empty_pinned(array.shape, array.dtype)
        array.get(out=pinned, blocking=False)
        self._under_way[-1].downloads.append((pinned, target))

    def _finish_oldest(self) -> None:
        batch = self._under_way[0]
        batch.stream.synchronize()
        for pinned, target in batch.downloads:
            np.copyto(target, pinned)
        self._under_way.popleft()
        self._idle.append(batch.stream)
