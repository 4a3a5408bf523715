"""Noticing antennas that touch a surface.

A Fresnel zone reaches a little way behind each antenna, so an antenna on a roof or a wall fails every link. That is
seldom what the user meant.
"""

from raylos._checks import BoolArray, FloatArray
from raylos.errors import warn
from raylos.tracing.interface.broadcasting import spread_sample
from raylos.tracing.interface.protocol import Backend

_SAMPLE = 64  # the most antennas that are looked at, at each end
_TINY_LINK = 1e-6  # metres along each axis; the zone of so short a link is a ball round its antenna

# A check would triple the cost of a call for one link. So after the first of those calls, only some are checked.
_SINGLE_CALLS_CHECKED = 64
_THEN_ONE_IN = 17  # a prime, so that it does not keep step with a loop over sites


class TouchWatch:
    """Warns, once, if any transmitter or most receivers in a sample have a surface within their own zone."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._has_warned = False
        self._single_calls = 0

    def check(self, tx: FloatArray, rx: FloatArray, detour: float, passed: BoolArray | None = None) -> None:
        """Look at the antennas of a call. ``passed`` says which of its links passed the rule, if that is known."""
        if self._has_warned:
            return
        if passed is not None and (not passed.size or (passed.size <= _SAMPLE and passed.all())):
            return
        if tx.size == rx.size == 3:
            self._single_calls += 1
            if self._single_calls > _SINGLE_CALLS_CHECKED and self._single_calls % _THEN_ONE_IN:
                return
        self._check_end(tx, detour, "a transmitter", allowed_share=0.0)
        if not self._has_warned:
            self._check_end(rx, detour, "the receivers", allowed_share=0.5)

    def _check_end(self, points: FloatArray, detour: float, name: str, allowed_share: float) -> None:
        sample = self._backend.host(spread_sample(points, _SAMPLE)).reshape(-1, 3)
        touching = self._backend.detours(sample, sample + _TINY_LINK, (len(sample),), detour) < detour
        if touching.mean() > allowed_share:
            self._has_warned = True
            millimetres = 1000 * detour / 2
            place = tuple(sample[touching.argmax()].round(3).tolist())
            warn(
                f"the Fresnel zone reaches {millimetres:.3g} mm behind each antenna, and a surface is closer than "
                f"that to {name}, at {place}. An antenna that touches a surface fails every link: stand it off"
            )
