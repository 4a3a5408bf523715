"""What the back ends that wrap another have in common.

They work on NumPy arrays, whatever the inner back end does. Each gives its own ``los`` and ``detours``, and the counts
and lists of links are made from those here, one transmitter at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.tracing.cpu.tiles.tally import count_known, make_bins
from raylos.tracing.interface.protocol import FIRST_ZONE, Backend, BadPointError, Watch, passes_rule
from raylos.tracing.wrappers.nearby import ReceiverCells

_FARTHEST = 4e12  # metres; the kernels for meshes refuse a point beyond this too


class Wrapper(ABC):
    """Half of a ``Backend``, whose protocol says what each method does."""

    def __init__(self, inner: Backend) -> None:
        self.inner = inner

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def device(self) -> AbstractContextManager[object]:
        return self.inner.device

    def points(self, value: ArrayLike, name: str) -> FloatArray:
        return self.inner.points(value, name)

    def host(self, array: np.ndarray) -> np.ndarray:
        return self.inner.host(array)

    @abstractmethod
    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray: ...

    @abstractmethod
    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray: ...

    def count(
        self,
        tx: FloatArray,
        rx: FloatArray,
        edges: FloatArray,
        in_3d: bool,
        detours: Sequence[float],
        watch: Watch = None,
    ) -> IntArray:
        sites = self.checked(tx)
        receivers = ReceiverCells(self.checked(rx), reach=edges[-1])
        bins = make_bins(edges, False)
        # ``count_known`` can keep groups of receivers apart, along its first axis. Here they are all in group 0.
        counts = np.zeros((1, len(sites), FIRST_ZONE + len(detours), len(edges) - 1), np.int64)
        for row, site in enumerate(sites):
            for batch in receivers.in_range(site, in_3d):
                los = np.array(self._los_by_tier(site, batch.points, detours))
                group = np.zeros(len(batch.points), np.int64)
                count_known(counts[:, row : row + 1], bins, group, batch.distances[None], los[:, None].copy())
            if watch:
                watch(len(rx))
        return counts[0]

    def _los_by_tier(self, site: FloatArray, points: FloatArray, detours: Sequence[float]) -> list[BoolArray]:
        """LOS by the plain rule, and then with each of the rising ``detours``, from one tracing."""
        shape = (len(points),)
        if not len(detours):
            return [self.los(site, points, shape, 0.0)]
        least_detours = self.detours(site, points, shape, detours[-1])
        return [passes_rule(least_detours, detour) for detour in (0.0, *detours)]

    def pairs(self, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float) -> tuple[IntArray, IntArray]:
        receivers = ReceiverCells(tx if rx is None else rx, reach)
        rows, columns = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for row, site in enumerate(tx):
            for numbers, points, _ in receivers.in_range(site, in_3d=True):
                if rx is None:  # a link between two transmitters is traced from the earlier one
                    is_later = numbers > row
                    numbers, points = numbers[is_later], points[is_later]
                seen = numbers[self.los(site, points, numbers.shape, detour)]
                rows.append(np.full(len(seen), row))
                columns.append(seen)
        return np.concatenate(rows), np.concatenate(columns)

    def checked(self, points: FloatArray) -> FloatArray:
        """Return points as a NumPy array, or raise ``BadPointError``."""
        points = self.host(points)
        if not (points.min(initial=0) > -_FARTHEST and points.max(initial=0) < _FARTHEST):  # NaN fails too
            raise BadPointError
        return points


def in_kind(answers: np.ndarray, *ends: FloatArray) -> np.ndarray:
    """Return answers as a CuPy array if one of the ends that the caller gave was one."""
    if all(isinstance(points, np.ndarray) for points in ends):
        return answers
    import cupy

    return cupy.asarray(answers)
