"""What each format's reader gives: the columns as they were written, and any geometry."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray
from raylos.errors import InputError
from raylos.readers.common.options import CrsLike

Column = NDArray[Any]

_LONGEST_QUOTE = 40


@dataclass
class Records:
    """One row for each point, before any column has a meaning."""

    source: str  # what messages call the file or the frame
    table: dict[str, Column]
    row_word: str  # what messages call a row, such as "line" or "feature"
    row_numbers: Sequence[int]
    geometry: FloatArray | None = None  # (N, 3); NaN for what a row lacks
    crs: "CrsLike | None" = None  # of the geometry, as the file declares it
    z_is_above_ground: BoolArray | bool = False  # otherwise the geometry's z is above the datum
    units: dict[str, str] = field(default_factory=dict)  # by heading, where a row of units gives them
    separator: str = ","

    def error(self, heading: str, row: int, cause: str) -> InputError:
        """An error that names a cell's row and column, quotes it, and goes on with ``cause``."""
        cell = str(self.table[heading][row])[:_LONGEST_QUOTE]
        return InputError(f"{self.source}, {self.row_word} {self.row_numbers[row]}, column {heading}: {cell!r} {cause}")

    def require(self, heading: str, is_good: BoolArray, cause: str) -> None:
        """Raise the error for the first cell of a column that is not good."""
        if not is_good.all():
            raise self.error(heading, int(is_good.argmin()), cause)


def column_of(values: Sequence[Any]) -> Column:
    """A column of Python's own objects, so that no value is converted."""
    return np.fromiter(values, dtype=object, count=len(values))


def table_of_rows(rows: Sequence[Mapping[str, Any]]) -> dict[str, Column]:
    """The columns of features that each have their own fields. A field that one lacks is None."""
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: column_of([row.get(heading) for row in rows]) for heading in headings}


def made_distinct(labels: Iterable[str]) -> list[str]:
    """Number the later uses of each label, as in ``A``, ``A (2)`` and ``A (3)``."""
    distinct = list(labels)
    taken = set(distinct)
    last_number: dict[str, int] = {}
    for place, label in enumerate(distinct):
        number = last_number.get(label, 0) + 1
        if number > 1:
            while f"{label} ({number})" in taken:
                number += 1
            distinct[place] = f"{label} ({number})"
        last_number[label] = number
    return distinct
