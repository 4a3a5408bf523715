"""A table's cells, and the numbers that they hold in any usual notation."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from raylos._checks import MAX_COORDINATE, BoolArray, FloatArray
from raylos.errors import InputError
from raylos.readers.common.units import METRES_PER_UNIT

# What to multiply by, for each unit that a header or a cell may name. "01" and "10" come from "0/1" and "1/0".
UNIT_SCALES = (
    METRES_PER_UNIT
    | dict.fromkeys(("%", "percent", "pct"), 0.01)
    | dict.fromkeys(("", "-", "deg", "degree", "degrees", "°", "db", "dbm", "01", "10"), 1.0)
)

_LONGEST_QUOTE = 40
# Typographic minus signs become plain ones. Apostrophes between thousands, and invisible characters, are dropped.
_PLAIN_CHARACTERS = str.maketrans({"−": "-", "–": "-", "’": None, "'": None, "\u200b": None, "\ufeff": None})
_NUMBER_AND_UNIT = re.compile(r"(.*?[\d.,]) ?(%|[a-zA-Z]{1,6}|°)")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is one and a bit, or over a thousand
_THOUSANDS_MARK = {".": ",", ",": "."}  # for each decimal mark


def _number_pattern(decimal: str) -> re.Pattern[str]:
    between = f"[{_THOUSANDS_MARK[decimal]} ]"
    grouped = rf"[1-9]\d{{0,2}}({between}\d{{2,3}})*{between}\d{{3}}"  # India groups digits in twos
    return re.compile(rf"[+-]?(\d*|{grouped})([{decimal}]\d*)?([eE][+-]?\d+)?")


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}


@dataclass
class Table:
    """The cells of a file as text. Its columns go by raylos's names for them, whatever the header calls them."""

    path: Path
    header: list[str]  # empty if the file has none
    rows: list[list[str]]
    lines: list[int]  # the line of the file that each row is on
    columns: dict[str, int]  # the place in a row of each named column
    units: dict[str, str]  # of each named column; empty if none is stated
    separator: str
    decimal: str | None  # the decimal mark, once it is known
    preamble: str = ""  # the text above the header
    header_is_comment: bool = False
    row_word: str = "line"  # what errors call a row

    def of_rows(self, rows: list[int]) -> "Table":
        """A table of some of the rows."""
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def heading(self, name: str) -> str:
        """What the header calls a column, in lower case."""
        return self.header[self.columns[name]].lower() if self.header else ""

    def cells(self, name: str) -> list[str]:
        """The text of a column."""
        column = self.columns[name]
        return [row[column] for row in self.rows]

    def set_cells(self, name: str, cells: list[str]) -> None:
        """Replace the text of a column."""
        column = self.columns[name]
        for row, cell in zip(self.rows, cells, strict=True):
            row[column] = cell

    def error(self, name: str, row: int, cause: str) -> InputError:
        """An error that names a cell's line and column, quotes it, and goes on with ``cause``."""
        cell = self.rows[row][self.columns[name]]
        place = f"{self.row_word} {self.lines[row]}"
        return InputError(f"{self.path}, {place}, column {name}: {cell[:_LONGEST_QUOTE]!r} {cause}")

    def require(self, name: str, is_good: BoolArray, cause: str) -> None:
        """Raise the error for the first cell of a column that is not good."""
        if not is_good.all():
            raise self.error(name, int(is_good.argmin()), cause)

    def numbers(self, name: str, unstated_scale: float = 1.0) -> FloatArray:
        """A column's numbers. By a unit in the header or a cell, lengths become metres and percentages shares.

        Numbers with no unit are multiplied by ``unstated_scale``.
        """
        if self.units[name] not in UNIT_SCALES:
            raise InputError(f"{self.path}: column {name} has the unknown unit {self.units[name]!r}")
        scale = unstated_scale if self.units[name] in ("", "-") else UNIT_SCALES[self.units[name]]
        self.decimal = self.decimal or decimal_mark([self])
        plain = _plain_numbers(self.cells(name)) if self.decimal == "." else None
        if plain is None:
            values = np.array([self._number(name, row, self.decimal, scale) for row in range(len(self.rows))])
        else:
            values = plain * scale
        self.require(name, np.abs(values) <= MAX_COORDINATE, "is not a finite number of a usable size")
        return values

    def _number(self, name: str, row: int, decimal: str, scale: float) -> float:
        """Read one cell. A unit of its own replaces the column's ``scale``."""
        text, unit = split_unit(self.rows[row][self.columns[name]])
        if not text:
            raise self.error(name, row, "is empty; a number is needed")
        mantissa = text.lower().partition("e")[0]
        if not (_NUMBER[decimal].fullmatch(text) and any(map(str.isdigit, mantissa))):
            raise self.error(name, row, f"is not a number with {decimal!r} as its decimal mark")
        digits = text.replace(" ", "").replace(_THOUSANDS_MARK[decimal], "").replace(",", ".")
        return float(digits) * (UNIT_SCALES[unit] if unit else scale)


def check_decimal(decimal: str | None) -> None:
    """Refuse a ``decimal=`` that is no decimal mark."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ','; got {decimal!r}")


def decimal_mark(parts: Iterable[Table]) -> str:
    """The mark of the first number, in the parts of one table, that can be read in only one way."""
    first_doubt = None
    for table in parts:
        for row, cells in enumerate(table.rows):
            for name, column in table.columns.items():
                if "." not in cells[column] and "," not in cells[column]:
                    continue
                text, _ = split_unit(cells[column])
                if not _EITHER_MARK.fullmatch(text):
                    for mark, pattern in _NUMBER.items():
                        if pattern.fullmatch(text):
                            return mark
                # 1.234 is in doubt only among semicolons, which go with decimal commas.
                elif first_doubt is None and ("," in text or table.separator == ";"):
                    first_doubt = table.error(
                        name, row, "may have a decimal mark or a thousands separator; give --decimal . or --decimal ,"
                    )
    if first_doubt is not None:
        raise first_doubt
    return "."


def _plain_numbers(cells: list[str]) -> FloatArray | None:
    """Convert a whole column at once, which is fast. None if any cell is not a plain number."""
    if not any("_" in cell for cell in cells):  # Python would read 1_000 as a thousand
        with contextlib.suppress(ValueError):
            return np.array(cells, dtype=float)
    return None


def split_unit(cell: str) -> tuple[str, str]:
    """Split a cell such as ``12 km`` into the text of its number and its unit. An unknown unit stays in the text."""
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN_CHARACTERS).strip()
    found = _NUMBER_AND_UNIT.fullmatch(text)
    if found and found[2].lower() in UNIT_SCALES:
        return found[1], found[2].lower()
    return text, ""
