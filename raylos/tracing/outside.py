"""Noticing antennas that stand outside a loaded scene's data."""

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import called_by_user, warn
from raylos.geometry.scene import Scene
from raylos.tracing.degrees import DegreeWatch
from raylos.tracing.extent import OUTSIDE_ADVICE, extent_of
from raylos.tracing.interface.broadcasting import spread_sample

_SAMPLE = 4096  # the most antennas that are looked at, at each end

# A check would slow a loop of small calls. So after the first calls, only some are checked.
_CALLS_CHECKED = 64
_THEN_ONE_IN = 67  # a prime, so that it does not keep step with a loop over sites
_LARGE_CALL = 300_000  # coordinates; a call with more is always checked


class OutsideWatch:
    """Warns, once, of an antenna outside the data. Links to satellites, and arrays on a GPU, are passed over."""

    def __init__(self, scene: Scene, degrees: DegreeWatch) -> None:
        self._degrees = degrees  # points in degrees are outside too, but its warning names the cause
        self._area = scene.area
        self._extent = extent_of(scene)  # None if there is nothing, or no more, to warn of
        self._calls = 0

    def check(self, tx: FloatArray, rx: FloatArray) -> None:
        """Look at both ends of a user's links. The caller must be one call below the public function.

        The package's own links are passed over, since its probes and sight lines leave the scene on purpose.
        """
        if self._extent is None:
            return
        is_large = tx.size + rx.size > _LARGE_CALL
        self._calls += 1
        if self._calls > _CALLS_CHECKED and self._calls % _THEN_ONE_IN and not is_large:
            return
        if tx.size == rx.size == 3 and isinstance(tx, np.ndarray) and isinstance(rx, np.ndarray):
            excludes = self._extent.excludes  # one link is much quicker in plain floats
            if not excludes(tx.item(0), tx.item(1)) and not excludes(rx.item(0), rx.item(1)):
                return
        if called_by_user(calls_up=2):
            self.look(tx, rx)

    def look(self, *ends: FloatArray) -> None:
        """Look at a sample of some transmitters, or of both ends of some links, whoever placed them."""
        extent = self._extent
        if extent is None or self._degrees.has_warned:
            return
        if not all(isinstance(points, np.ndarray) and points.size for points in ends):
            return
        samples = [spread_sample(points, _SAMPLE).reshape(-1, 3) for points in ends]
        below_the_sky = [points[points[:, 2] < extent.sky] for points in samples]
        if not all(len(points) for points in below_the_sky):
            return
        points = np.concatenate(below_the_sky)
        outside = points[extent.excludes(points[:, 0], points[:, 1]) & np.isfinite(points).all(axis=1)]
        if len(outside):
            self._extent = None
            x, y, _ = outside[0]
            (west, south), (east, north) = self._area
            warn(
                f"an antenna at ({x:.10g}, {y:.10g}) is outside the scene's data, which spans x from {west:.0f} to "
                f"{east:.0f} and y from {south:.0f} to {north:.0f}. {OUTSIDE_ADVICE}"
            )
