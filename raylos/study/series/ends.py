"""One end of the links that are followed: fixed points, antennas that ride on bodies, or a route."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.tracks import Antennas, Tracks, as_route
from raylos.study.planning.given import GivenPoints, coordinates_as_names, warn_of_unused_sectors
from raylos.tracing.tracer import Tracer

End: TypeAlias = FloatArray | Antennas  # ``(N, 3)`` points that stand still, or N antennas that move


class PlacedEnd(NamedTuple):
    """An ``end`` in the scene, or None if it is left to be chosen; and its ``fixed`` points, if it has those."""

    end: End | None
    fixed: Points | None = None


@dataclass(frozen=True)
class EndRequest:
    """What the user said of one end. At most one of the first three is given.

    Attributes:
        fixed: points that stand still.
        riders: the ids of the bodies on which antennas ride, or the one word ``all``.
        route: a file with a route for an antenna to follow.
        height: in metres above a body's base, a route, or the ground at a site that is chosen or at a file's point
            that has no height.
    """

    fixed: GivenPoints
    riders: Sequence[str] | None = None
    route: Path | None = None
    height: float | None = None

    def place(self, tracer: Tracer, tracks: Tracks | None, read_route: Callable[[Path], Tracks]) -> PlacedEnd:
        """Put the end in the scene."""
        name = self.fixed.name
        points = replace(self.fixed, height=self.height).place(tracer)
        ways_given = sum(way is not None for way in (points, self.riders, self.route))
        if ways_given > 1:
            raise InputError(f"give one of --{name}, --{name}-on and --{name}-route")

        if self.route is not None:
            route = read_route(self.route)
            if self.height is None:
                return PlacedEnd(as_route(route).changed(np.ravel))
            return PlacedEnd(route.antennas(height=self.height, ahead=0))
        if self.riders:
            if tracks is None:
                raise InputError(f"--{name}-on needs a file of tracks")
            return PlacedEnd(tracks.antennas(None if list(self.riders) == ["all"] else self.riders, height=self.height))
        if points is None:
            return PlacedEnd(None)
        warn_of_unused_sectors(points, "raylos track")
        if self.height is not None and not self.fixed.files:
            warn(
                f"--{name}-height was not used, since the points of --{name} and --{name}-lonlat have their own heights"
            )
        return PlacedEnd(points.position, points)


def count_of(end: End) -> int:
    """How many antennas an end has."""
    return len(end.bodies) if isinstance(end, Antennas) else len(end)


def end_names(end: End) -> list[str]:
    """A name for each antenna: its body's id, or its coordinates."""
    if isinstance(end, Antennas):
        return end.tracks.ids[end.bodies].astype(str).tolist()
    return coordinates_as_names(end)


def count_pairs(tx: End, rx: Antennas) -> int:
    """How many links ``every_pair`` would give."""
    at_both_ends = 0
    if isinstance(tx, Antennas) and tx.tracks is rx.tracks:
        at_both_ends = len(np.intersect1d(tx.bodies, rx.bodies))
    return count_of(tx) * count_of(rx) - at_both_ends - math.comb(at_both_ends, 2)


def every_pair(tx: End, rx: End) -> tuple[End, End]:
    """The two ends of a link from each transmitter to each receiver.

    If both ride on the same tracks, a body has no link to itself, and two bodies have only one link.
    """
    senders, listeners = np.indices((count_of(tx), count_of(rx))).reshape(2, -1)
    if isinstance(tx, Antennas) and isinstance(rx, Antennas) and tx.tracks is rx.tracks:
        first, second = tx.bodies[senders], rx.bodies[listeners]
        reverse_is_listed = np.isin(second, tx.bodies) & np.isin(first, rx.bodies)
        kept = (first < second) | ((first > second) & ~reverse_is_listed)
        senders, listeners = senders[kept], listeners[kept]
    if not len(senders):
        raise InputError("both ends ride on the same body, so there is no link")
    return tx[senders], rx[listeners]
