"""Points that are read and checked, but not yet placed in a scene."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from raylos._checks import BoolArray, FloatArray
from raylos.readers.common.options import first_few
from raylos.readers.points.records import Column

if TYPE_CHECKING:
    import pyproj

LONGEST_NAME = 40  # characters, in a message


class Places(NamedTuple):
    """One of the ways in which a file says where its points are."""

    label: str  # what messages call it
    xy: FloatArray  # (N, 2), east first; NaN in the rows that lack it
    crs: "pyproj.CRS | None"  # None for the scene's own metres
    may_be_degrees: bool = False  # true if nothing says that they are not


class Heights(NamedTuple):
    """One of the ways in which a file says how high its points are."""

    label: str
    metres: FloatArray  # (N,); NaN in the rows that lack it
    above: Literal["roof", "ground", "datum"]
    is_from_sea: bool = False  # true of an altitude, but not of a z that may be the scene's own


@dataclass(frozen=True, eq=False)
class RawPoints:
    """What ``read_points`` gives. The fields that ``Points`` has too mean the same as there."""

    source: str  # what messages call the file or the frame
    row_word: str  # and what they call a row
    row_numbers: Sequence[int]
    name: Column
    places: list[Places]  # the most trusted first
    heights: list[Heights]  # likewise
    azimuth: FloatArray
    beamwidth: FloatArray
    weight: FloatArray
    table: Mapping[str, Column]

    def __len__(self) -> int:
        return len(self.name)

    def row(self, row: int) -> str:
        """One row in words, such as ``line 3 ('Mill Hill')``."""
        name = str(self.name[row])
        place = f"{self.row_word} {self.row_numbers[row]}"
        return place if name == str(row + 1) else f"{place} ({name[:LONGEST_NAME]!r})"

    def rows(self, which: BoolArray, metres: FloatArray | None = None) -> str:
        """The first few of some rows in words, each with its own of ``(N,)`` lengths if those are given."""
        rows = np.flatnonzero(which).tolist()
        words = (self.row(row) + ("" if metres is None else f" by {metres[row]:,.1f} m") for row in rows)
        return first_few(words, len(rows))

    def share(self, which: BoolArray) -> str:
        """How many rows these are, such as ``2 of 30 points``."""
        return f"{np.count_nonzero(which):,} of {len(self):,} points"
