"""The antennas that a user gives a job: as coordinates, as files of points, or as ``Points``."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, as_points
from raylos._files import will_read
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points, as_named_points, joined_points
from raylos.geometry.crs import WGS84, transformer
from raylos.placement.area import above_roofs
from raylos.placement.given_points import place_points
from raylos.placement.open_air import moved_outdoors
from raylos.readers.common.window import Window, window_around
from raylos.readers.points import RawPoints, read_points
from raylos.tracing.tracer import Tracer

_MOST_NAMES_LISTED = 8
_MOST_DEGREES = 360


@dataclass(frozen=True)
class GivenPoints:
    """The antennas that a user gave for one end of the links, before there is a scene to place them in.

    Attributes:
        name: ``"tx"`` or ``"rx"``, for messages.
        metres: ``(..., 3)`` points in the scene's metres, ``Points``, or None.
        lonlat: ``(..., 3)`` longitudes, latitudes and metres above the ground, or None.
        files: of points, as ``load_points`` takes them.
        reading: options of ``read_points`` for those files.
        height: metres above the ground, for the files' rows that have no height.
        above_roof: whether the third number in ``metres`` and ``lonlat`` is metres above the roof.
        move_outdoors: whether a point that is indoors is moved to the nearest open air.
    """

    name: str
    metres: ArrayLike | None = None
    lonlat: ArrayLike | None = None
    files: Sequence[Path] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    height: float | None = None
    above_roof: bool = False
    move_outdoors: bool = False

    @property
    def is_empty(self) -> bool:
        """Whether the user gave none."""
        return self.metres is None and self.lonlat is None and not self.files

    @property
    def has_names(self) -> bool:
        """Whether the user's names, and perhaps sectors, come with the points."""
        return bool(self.files) or isinstance(self.metres, Points)

    def window(self, reach: float | None) -> Window | None:
        """The ground within ``reach`` metres of the points; None if the whole scene must be read."""
        if not self.files:
            return window_around(self.metres, self.lonlat, reach)
        in_metres, in_degrees = [_rows(self.metres, self.name)], [_rows(self.lonlat, f"{self.name}_lonlat")]
        for raw in self._read_files:
            is_placed = np.zeros(len(raw), dtype=bool)
            for way in raw.places:
                is_new = np.isfinite(way.xy).all(axis=1) & ~is_placed
                is_placed |= is_new
                if not is_new.any():
                    continue
                x, y = way.xy[is_new].T
                if way.may_be_degrees and np.abs([x, y]).max() <= _MOST_DEGREES:
                    return None  # only the scene can tell whether they are metres
                if way.crs is not None:
                    x, y = transformer(way.crs.to_2d(), WGS84).transform(x, y)
                if not np.isfinite([x, y]).all():
                    return None  # placing them will name the row that is at fault
                (in_metres if way.crs is None else in_degrees).append(np.column_stack([x, y, np.zeros(len(x))]))
        return window_around(np.concatenate(in_metres), np.concatenate(in_degrees), reach)

    def place(self, tracer: Tracer) -> Points | None:
        """The points in the scene: those in metres, those in degrees, and then the files'. None if there are none."""
        if self.is_empty:
            return None
        parts = []
        if isinstance(self.metres, Points):
            parts.append(self.metres)
        typed = self._typed(tracer)
        if len(typed):
            points = as_named_points(typed, self.name)
            # Beside the user's names, a number would look like one of theirs.
            parts.append(replace(points, name=np.array(coordinates_as_names(typed))) if self.has_names else points)
        if self.move_outdoors:
            parts = [self._outdoors(part, tracer) for part in parts]
        for raw in self._read_files:
            parts.append(place_points(raw, tracer, height=self.height, move_outdoors=self.move_outdoors))
        if not sum(map(len, parts)):
            raise InputError(f"{self.name} holds no point")
        return parts[0] if len(parts) == 1 else joined_points(*parts)

    def to_dict(self, placed: Points | None) -> dict[str, Any]:
        """What a JSON record says of the points besides their positions. It is nothing for plain coordinates."""
        facts: dict[str, Any] = {}
        if placed is None:
            return facts
        if self.files:
            facts["files"] = list(self.files)
        if self.has_names:
            facts["names"] = placed.name
        if np.isfinite(placed.azimuth).any():
            facts |= {"azimuth": placed.azimuth, "beamwidth": placed.beamwidth}
        if self.move_outdoors:
            facts["moved"] = placed.moved
        return {f"{self.name}_{key}": value for key, value in facts.items()}

    @cached_property
    def _read_files(self) -> list[RawPoints]:
        will_read(*self.files)
        return [read_points(file, **self.reading) for file in self.files]

    def _typed(self, tracer: Tracer) -> FloatArray:
        """``(N, 3)``: the points that were given as bare coordinates, in the scene's metres."""
        points = _rows(None if isinstance(self.metres, Points) else self.metres, self.name)
        third_numbers = points[:, 2]
        if self.lonlat is not None:
            lon, lat, height = _rows(self.lonlat, f"{self.name}_lonlat").T
            points = np.concatenate([points, tracer.scene.from_lonlat(lon, lat, height)])
            third_numbers = np.concatenate([third_numbers, height])
        if self.above_roof and len(points):
            return above_roofs(tracer, points[:, 0], points[:, 1], third_numbers)
        return points

    def _outdoors(self, points: Points, tracer: Tracer) -> Points:
        """Move those that are indoors, and report each move."""
        position = moved_outdoors(tracer, points.position)
        moved = np.linalg.norm(position - points.position, axis=1)
        for row in np.flatnonzero(moved):
            before, after = (", ".join(f"{value:.2f}" for value in each[row]) for each in (points.position, position))
            warn(f"the {self.name} at ({before}) was moved {moved[row]:.2f} m to the open air, at ({after})")
        return replace(points, position=position, moved=points.moved + moved)


def _rows(points: ArrayLike | None, what: str) -> FloatArray:
    return np.empty((0, 3)) if points is None else as_points(points, what).reshape(-1, 3)


def as_given(name: str, points: Any, lonlat: ArrayLike | None) -> GivenPoints:
    """A caller's argument, which is coordinates, ``Points`` or a file's name. The commands pass ``GivenPoints``."""
    if isinstance(points, GivenPoints):
        return points
    if isinstance(points, str | os.PathLike):
        return GivenPoints(name, None, lonlat, files=[Path(points).expanduser()])
    return GivenPoints(name, points, lonlat)


def coordinates_as_names(points: FloatArray) -> list[str]:
    """A name for each of ``(N, 3)`` points that have none of their own."""
    return [" ".join(f"{value:.2f}" for value in point) for point in points]


def names_in_words(points: Points) -> str:
    """The first few names, on one line, and how many more there are."""
    names = [" ".join(str(name).split()) for name in points.name[:_MOST_NAMES_LISTED]]
    more = len(points) - len(names)
    return "; ".join(names) + (f"; and {more:,} more" if more else "")


def warn_of_unused_sectors(points: Points, job: str) -> None:
    """Say that a ``job`` which knows nothing of sectors lets every antenna see all round."""
    if np.isfinite(points.azimuth).any():
        warn(f"{job} does not use azimuths, so each antenna sees all round; raylos map and raylos plan use them")
