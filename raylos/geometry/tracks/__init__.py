"""Bodies that move, and antennas that move with them.

``tracks.py`` has the classes that users see, and ``checks.py`` reads their arguments. ``table.py`` keeps the samples,
and finds where a body is between them.
"""

from raylos.geometry.tracks.checks import SampleError, as_seconds, in_utc
from raylos.geometry.tracks.routes import as_route, lowered
from raylos.geometry.tracks.table import MOMENT, delay, poses, present_during
from raylos.geometry.tracks.tracks import Antennas, Tracks

__all__ = [
    "MOMENT",
    "Antennas",
    "SampleError",
    "Tracks",
    "as_route",
    "as_seconds",
    "delay",
    "in_utc",
    "lowered",
    "poses",
    "present_during",
]
