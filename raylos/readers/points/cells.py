"""The numbers in columns that may hold numbers, text or nothing."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from raylos._checks import MAX_COORDINATE, FloatArray
from raylos.readers.points.headings import read_heading
from raylos.readers.points.records import Column, Records
from raylos.readers.tables.table import UNIT_SCALES, Table, decimal_mark

_NOTHING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "<null>", "<na>", "\\n"}
_ALL_ROUND = {"omni", "omnidirectional", "omni-directional", "all"}
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_DEGREES_OF_WORD = {word: 22.5 * place for place, word in enumerate(_COMPASS.split())}
_FEET_MARK = re.compile(r"['′’]$")
_ROWS_AT_ONCE = 1000

# Degrees with a hemisphere, or with minutes and seconds, as in 40°43'50.1"N, W 73 59.8 or 40-43-50.1N.
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([nsew]?)\s*([-−+]?)({_PART})(?:[\s°º˚:-]+({_PART})(?:[\s'′’:-]+({_PART}))?)?[\s°º˚'′’\"″”]*([nsew]?)"
)
_PLAIN = re.compile(rf"[-−+]?{_PART}")
_HEMISPHERES = {"lon": ("", "e", "w"), "lat": ("", "n", "s")}


class Cells:
    """Reads the numbers of some columns, which share one decimal mark."""

    def __init__(self, records: Records, headings: Iterable[str], decimal: str | None) -> None:
        self._records = records
        self._headings = list(headings)
        self._decimal = decimal

    def unit(self, heading: str) -> str:
        """The unit that a heading, or the row under it, states; empty if there is none."""
        return read_heading(heading).unit or self._records.units.get(heading, "")

    def numbers(self, heading: str) -> FloatArray:
        """A column's numbers, with lengths in metres. An empty cell is NaN."""
        plain = self._plain_numbers(self._records.table[heading])
        values = self._written_numbers(heading) if plain is None else plain * UNIT_SCALES[self.unit(heading)]
        self._records.require(heading, ~(np.abs(values) > MAX_COORDINATE), "is not a finite number of a usable size")
        return values

    def _plain_numbers(self, column: Column) -> FloatArray | None:
        """Convert a whole column at once, which is fast. None if a cell needs more care."""
        if column.dtype.kind in "iuf":
            return column.astype(float)
        cells = column.tolist()
        text = "".join([cell for cell in cells if isinstance(cell, str)])
        marks = {mark for mark in ".," if mark in text}
        if "_" in text or (marks and marks != {self._mark()}):  # Python would read 1_000 as a thousand
            return None
        if "," in marks:
            cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return np.array([None if cell == "" else cell for cell in cells], dtype=float).reshape(len(cells))
        return None

    def _written_numbers(self, heading: str) -> FloatArray:
        """Read numbers that may have units, words, or marks of any country."""
        name = (read_heading(heading).name or "").removesuffix("_dms")
        column = self._records.table[heading].tolist()
        values = np.full(len(column), np.nan)
        rows, texts = [], []
        for row, cell in enumerate(column):
            text = str(cell).strip()
            word = text.lower()
            if word in _NOTHING or (word in _ALL_ROUND and name in ("azimuth", "beamwidth")):
                continue
            if isinstance(cell, float):
                values[row] = cell * UNIT_SCALES[self.unit(heading)]
            elif name == "azimuth" and word in _DEGREES_OF_WORD:
                values[row] = _DEGREES_OF_WORD[word]
            elif name in _HEMISPHERES and not _PLAIN.fullmatch(word) and (angle := _ANGLE.fullmatch(word)):
                values[row] = self._degrees(angle, _HEMISPHERES[name], heading, row)
            else:
                rows.append(row)
                texts.append(_FEET_MARK.sub(" ft", text))
        if rows:
            table = self._table(heading, rows, texts)
            table.decimal = self._mark()
            values[rows] = table.numbers(heading)
        return values

    def _degrees(self, angle: re.Match[str], hemispheres: tuple[str, ...], heading: str, row: int) -> float:
        before, sign, *parts, after = angle.groups("0")
        degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
        hemisphere = before + after
        if hemisphere not in hemispheres:
            raise self._records.error(heading, row, "names the wrong hemisphere; are latitude and longitude swapped?")
        if minutes >= 60 or seconds > 60:
            raise self._records.error(heading, row, "is not degrees, minutes and seconds")
        size = degrees + minutes / 60 + seconds / 3600
        return -size if sign in ("-", "−") or hemisphere in ("s", "w") else size

    def _mark(self) -> str:
        """The decimal mark. The first rows nearly always tell it, so the rest are looked at only if they do not."""
        if self._decimal is None:
            count = len(self._records.row_numbers)
            chunks = (range(first, min(first + _ROWS_AT_ONCE, count)) for first in range(0, count, _ROWS_AT_ONCE))
            self._decimal = decimal_mark(self._text_cells(each, rows) for rows in chunks for each in self._headings)
        return self._decimal

    def _text_cells(self, heading: str, some: range) -> Table:
        """Those cells of a column, in some rows, that hold text and not a number."""
        column = self._records.table[heading]
        rows = [row for row in some if isinstance(column[row], str)]
        return self._table(heading, rows, column[rows].tolist())

    def _table(self, heading: str, rows: list[int], texts: list[str]) -> Table:
        """Some cells of one column, in the form that the readers of tables share."""
        records = self._records
        return Table(
            path=Path(records.source),
            header=[heading],
            rows=[[text] for text in texts],
            lines=[records.row_numbers[row] for row in rows],
            columns={heading: 0},
            units={heading: self.unit(heading)},
            separator=records.separator,
            decimal=None,
            row_word=records.row_word,
        )


def texts_of(column: Column) -> list[str]:
    """A column as text, which is empty where there is no value. A whole number has no decimal point."""
    return [cell.strip() if isinstance(cell, str) else _text_of_value(cell) for cell in column.tolist()]


def _text_of_value(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if str(value).lower() in _NOTHING else str(value)
