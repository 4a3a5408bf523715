"""What the back ends that wrap another have in common. They work on NumPy arrays, whatever the inner one does."""

from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray
from raylos.tracing.interface.protocol import Backend, BadPointError

_FARTHEST = 4e12  # metres; the kernels for meshes refuse a point beyond this too


class Wrapper:
    """The part of a ``Backend`` that traces nothing. The protocol says what each method does."""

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

    def checked(self, points: FloatArray) -> FloatArray:
        """Return points as a NumPy array, or raise ``BadPointError``."""
        points = self.host(points)
        if not (points.min(initial=0) > -_FARTHEST and points.max(initial=0) < _FARTHEST):  # NaN fails too
            raise BadPointError
        return points
