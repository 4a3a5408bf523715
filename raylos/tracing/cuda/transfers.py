"""Batches between the host and the device, on two streams, so that copies overlap with work."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BYTES_PER_LINK = 80  # two points and an answer; or a point, its sorted copy, and room to sort
_FEWEST, _MOST = 1 << 17, 1 << 22


def batch_size(cupy: Any, device: Any, links: int) -> int:
    """Links in a batch: two batches take at most half the free memory, and a large call has four or more."""
    free = device.mem_info[0] + cupy.get_default_memory_pool().free_bytes()
    return max(1, min(free // (4 * _BYTES_PER_LINK), max(-(-links // 4), _FEWEST), _MOST))


class Pipeline:
    """Within ``with pipeline.batch():``, uploads, kernels and downloads queue on one stream.

    The buffers are held until that stream is done. Leaving the pipeline waits for all of them.
    """

    def __init__(self, cupy: Any, streams: list[Any]) -> None:
        import cupyx

        self._cupy, self._pinned = cupy, cupyx.empty_pinned
        self._idle = deque(streams)
        self._busy: deque[tuple[Any, list[Any], list[tuple[NDArray[Any], NDArray[Any]]]]] = deque()

    def __enter__(self) -> "Pipeline":
        self._cupy.cuda.get_current_stream().synchronize()  # what was uploaded there must have arrived
        return self

    def __exit__(self, *_: object) -> None:
        while self._busy:
            self._finish_oldest()

    def batch(self) -> Any:
        if not self._idle:
            self._finish_oldest()
        self._busy.append((self._idle.popleft(), [], []))
        return self._busy[-1][0]

    def hold(self, array: Any) -> Any:
        self._busy[-1][1].append(array)
        return array

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return self.hold(self._cupy.empty(shape, dtype))

    def upload(self, values: NDArray[Any]) -> Any:
        staged, array = self.hold(self._pinned(values.shape, values.dtype)), self.empty(values.shape, values.dtype)
        np.copyto(staged, values)
        array.set(staged)
        return array

    def download(self, array: Any, target: NDArray[Any]) -> None:
        staged = self._pinned(array.shape, array.dtype)
        array.get(out=staged, blocking=False)
        self._busy[-1][2].append((staged, target))

    def _finish_oldest(self) -> None:
        stream, _, downloads = self._busy[0]
        stream.synchronize()
        for staged, target in downloads:
            np.copyto(target, staged)
        self._idle.append(self._busy.popleft()[0])
