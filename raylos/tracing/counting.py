"""Every transmitter against every receiver, counted by distance. This is the tracer's door for statistics."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, IntArray, as_finite, as_points, require_xyz
from raylos.tracing.protocol import BadPointError
from raylos.tracing.tracer import Tracer, zone_detour

_LINKS_PER_BATCH = 1 << 24


class AllPairs:
    """``tx`` is ``(T, 3)``, on the host. The receivers stay where they are, which may be a GPU."""

    def __init__(self, tracer: Tracer, tx: ArrayLike, rx: ArrayLike) -> None:
        self._tracer, backend = tracer, tracer._backend
        with backend.device:
            self.tx = as_points(backend.host(backend.points(tx, "tx")), "tx").reshape(-1, 3)
            points = backend.points(rx, "rx")
            require_xyz(points.shape, "rx")
            self._rx = points.reshape(-1, 3)
        tracer._degrees.check(self.tx, self._rx)
        self.receivers = len(self._rx)

    def longest(self, in_3d: bool) -> float:
        """A length that no link exceeds."""
        with self._tracer._backend.device:
            bounds = [self._rx.min(axis=0).tolist(), self._rx.max(axis=0).tolist()]
        low, high = as_finite(bounds, "the bounds of rx")
        reach = np.maximum(high - self.tx, self.tx - low)[:, : 2 + in_3d]
        return float(np.linalg.norm(reach, axis=1).max() * (1 + 1e-12))

    def count(
        self, edges: FloatArray, in_3d: bool, frequency: Frequency | None, clearance: float
    ) -> Iterator[tuple[slice, IntArray, int]]:
        """Batch by batch: the transmitters, their ``(T, bins, 2)`` counts of blocked and LOS links, and the pairs."""
        tracer, tx, rx, detour = self._tracer, self.tx, self._rx, zone_detour(frequency, clearance)
        group = max(1, min(_LINKS_PER_BATCH // max(len(rx), 1), (1 << 20) // len(edges)))
        with tracer._backend.device:
            for first in range(0, len(tx), group):
                sites = slice(first, first + group)
                for start in range(0, len(rx), _LINKS_PER_BATCH):
                    points = rx[start : start + _LINKS_PER_BATCH]
                    try:
                        counts = tracer._backend.count(tx[sites], points, edges, in_3d, detour)
                    except BadPointError:
                        tracer._refuse(tx=tx, rx=rx)
                    yield sites, counts, len(counts) * len(points)
            if detour:
                tracer._warn_if_touching(tx, rx, detour, np.False_)
