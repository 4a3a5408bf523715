"""LOS at each of many moments."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, Frequency
from raylos._views import counted
from raylos.geometry.tracks import Tracks
from raylos.motion.blockages import KIND_NAMES, Blockages
from raylos.motion.stepping import ABSENT, LOS, Codes, End, Stepper
from raylos.tracing.tracer import Tracer

_SAMPLES_AT_ONCE = 1 << 20


class LosSeries:
    """The state of some links at each of many times, as ``los_series`` returns it.

    Each attribute but ``time`` has the shape ``(times, *links)``, where ``links`` is the ends' broadcast shape.

    Attributes:
        time: ``(times,)``, in seconds.
        los: whether the link has LOS.
        kind: the blocker's kind, or empty.
        present: whether both antennas exist. If not, ``los`` is false and ``kind`` is empty.

    Args:
        time: ``(times,)``, rising, in seconds.
        codes: a byte for each time and link: 0 for LOS, 255 if an antenna is absent, and otherwise the blocker's kind,
            from 1 to 6 for ground, building, vegetation, vehicle, person and other.
    """

    def __init__(self, time: FloatArray, codes: Codes) -> None:
        self.time = time
        self.los = codes == LOS
        self._codes = codes

    @cached_property
    def kind(self) -> NDArray[np.str_]:
        """The blocker's kind, or empty."""
        return KIND_NAMES[self._codes]

    @cached_property
    def present(self) -> BoolArray:
        """Whether both antennas exist."""
        return self._codes != ABSENT

    def blockages(self) -> np.recarray:
        """List each blockage: a run of steps in which one link has no LOS.

        Returns:
            A NumPy record array, by link and then by time, which ``pandas.DataFrame`` takes as it is. The columns are
            ``link``, its place among the flattened links; ``start`` and ``duration`` in seconds; the ``kind`` of
            blocker that began it; and ``cut_start`` and ``cut_end``, which are true if the record or an antenna began
            or ended there, so that it may have lasted longer than was seen.
        """
        _, tables = self._counted
        table = np.concatenate(tables)
        return table[np.lexsort((table["start"], table["link"]))].view(np.recarray)

    def statistics(self) -> dict[str, Any]:
        """Sum up the series. The rates and durations allow for blockages that the record cuts short.

        Returns:
            A dict, in which a figure that the series cannot give is NaN. Links that never have LOS count only in the
            first three.

            - ``los_share``: the share of the time in LOS.
            - ``blocked_by``: a dict of the share of the time that each kind blocks.
            - ``links_never_los``: how many links are blocked whenever they exist.
            - ``blockages``: how many were seen to begin.
            - ``rate``: blockages a second on one link.
            - ``mean_duration``, ``median_duration`` and ``p90_duration``: in seconds.
            - ``los_to_nlos`` and ``nlos_to_los``: the rates of a two-state Markov chain, per second.
        """
        tally, _ = self._counted
        return tally.statistics()

    @cached_property
    def _counted(self) -> tuple[Blockages, list[np.recarray]]:
        """The tally of the whole series, and the tables of blockages that its pieces gave."""
        codes = self._codes.reshape(len(self.time), -1)
        times, links = codes.shape
        steps = 1 + _SAMPLES_AT_ONCE // max(links, 1)
        tally = Blockages(links)
        tables = [tally.add(self.time[k : k + steps], codes[k : k + steps]) for k in range(0, times, steps)]
        return tally, [*tables, tally.finish()]

    def __repr__(self) -> str:
        return f"<LosSeries of {counted(self.los[0].size, 'link')} at {counted(len(self.time), 'time')}>"


def los_series(
    tracer: Tracer,
    tx: End,
    rx: End,
    *,
    tracks: Tracks | None = None,
    times: ArrayLike | None = None,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
    self_blocking: bool = False,
) -> LosSeries:
    """LOS at each moment, as if the scene were built anew with the bodies where they then are.

    Args:
        tracer: traces the scene that stands still.
        tx: the transmitters. They are fixed points, ``(..., 3)`` in metres; or they ride on bodies, given as
            ``tracks.antennas()`` or as one body's name; or they follow routes, given as other ``Tracks``.
        rx: the receivers, in any of the same forms. They broadcast against ``tx``.
        tracks: the bodies that block links.
        times: rising, in seconds or as date-times. By default the whole span of the motion, every 0.1 s, or at every
            sample if those are closer.
        frequency: in hertz, or text such as ``"28GHz"``. With it, the Fresnel zone must be free too.
        clearance: the share of the first Fresnel zone's radius that must be free.
        self_blocking: whether a body can block an antenna that rides on it.

    Returns:
        Each link's state at each time, with its blockages and their statistics.

    Raises:
        InputError: the ends do not broadcast, no body has a given name, ``times`` do not rise, or nothing moves and
            there are no ``times``.

    Examples:
        >>> tracer = raylos.Tracer(raylos.madrid_grid())
        >>> bus = raylos.Tracks([0, 10], "bus", [(138, 0), (138, 100)], size=(12, 2.5, 3.4))
        >>> series = raylos.los_series(tracer, (131, 50.5, 2), (145, 50.5, 2), tracks=bus)
        >>> series
        <LosSeries of 1 link at 101 times>
        >>> series.blockages()[["start", "duration", "kind"]].tolist()
        [(4.5, 1.2, 'vehicle')]
    """
    rule = {"frequency": frequency, "clearance": clearance}
    stepper = Stepper(tracer, tx, rx, tracks, times, rule, self_blocking=self_blocking)
    codes = np.empty((len(stepper.times), stepper.links), np.uint8)
    done = 0
    for piece in stepper:
        codes[done : done + len(piece.time)] = piece.codes
        done += len(piece.time)
    return LosSeries(stepper.times, codes.reshape(len(codes), *stepper.shape))
