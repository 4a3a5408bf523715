"""GPX. Each track or route is one body. Its elevations are not used, since a GPS receiver's are too rough."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from raylos._checks import FloatArray, IntArray
from raylos._views import counted
from raylos.errors import InputError
from raylos.geometry.crs import WGS84
from raylos.geometry.scene import Scene
from raylos.geometry.tracks import in_utc
from raylos.readers.common.markup import Attributes, xml_parser
from raylos.readers.tracks.samples import Samples, Times, into_scene, stream_xml

_WALKING_SPEED = 1.4  # m/s


@dataclass(slots=True)
class _Point:
    line: int
    track: int
    segment: int
    lon: float
    lat: float
    time: str = ""


def read(path: Path, scene: Scene | None) -> Samples:
    """Read the points that have times. If none has, all of them are walked at a steady pace."""
    all_points = _PointReader().read(path)
    if not all_points:
        raise InputError("it has no track or route")
    timed = [point for point in all_points if point.time.strip()]
    points = timed or all_points
    ids = np.array([point.track for point in points])
    position = into_scene(np.array([(point.lon, point.lat) for point in points]), WGS84, scene)
    time = _stated_times(timed) if timed else _walking_times(position, ids)

    no_size = np.full((len(points), 3), np.nan)
    samples = Samples(time, ids, position, no_size, [point.line for point in points], is_route=True)
    samples.breaks = np.diff([point.segment for point in points], append=-1) != 0
    if not timed:
        samples.absent_after = samples.breaks
        samples.warnings.append(f"it has no times, so it is walked at {_WALKING_SPEED} m/s")
    elif len(timed) < len(all_points):
        samples.warnings.append(f"skipped {counted(len(all_points) - len(timed), 'point')} with no time")
    return samples


class _PointReader:
    """Collects the points of the tracks and routes. Waypoints belong to neither."""

    def __init__(self) -> None:
        self._parser = xml_parser(self._enter)
        self._parser.CharacterDataHandler = self._add_text
        self._points: list[_Point] = []
        self._track = 0
        self._segment = 0
        self._in_point = False
        self._latest_tag = ""

    def read(self, path: Path) -> list[_Point]:
        stream_xml(self._parser, path)
        return self._points

    def _enter(self, name: str, attributes: Attributes) -> None:
        tag = self._latest_tag = name.rpartition(":")[2]
        if tag in ("trkpt", "rtept"):
            self._in_point = True
            lon, lat = float(attributes["lon"]), float(attributes["lat"])
            self._points.append(_Point(self._parser.CurrentLineNumber, self._track, self._segment, lon, lat))
        elif tag in ("trk", "rte"):
            self._in_point = False
            self._track += 1
        elif tag == "trkseg":
            self._segment += 1
        elif tag == "wpt":
            self._in_point = False

    def _add_text(self, text: str) -> None:
        if self._in_point and self._latest_tag == "time":
            self._points[-1].time += text


def _stated_times(points: list[_Point]) -> Times:
    try:
        return np.array([in_utc(datetime.fromisoformat(point.time.strip())) for point in points], "datetime64[us]")
    except ValueError as error:
        raise InputError(f"a time cannot be read: {error}") from None


def _walking_times(position: FloatArray, ids: IntArray) -> FloatArray:
    """Seconds from the start of each point's own track."""
    steps = np.linalg.norm(np.diff(position, axis=0, prepend=position[:1]), axis=1)
    walked = np.cumsum(steps)
    first_of_track = np.searchsorted(ids, ids)
    return (walked - walked[first_of_track]) / _WALKING_SPEED
