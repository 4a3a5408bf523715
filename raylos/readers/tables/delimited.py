"""Reading delimited text as spreadsheets save it: with any usual encoding, separator and header."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from raylos.errors import InputError
from raylos.readers.tables.table import UNIT_SCALES, Table, check_decimal, split_unit
from raylos.readers.tables.text import Text, opened_text
from raylos.readers.tables.totals import without_totals

_SEPARATORS = ",;\t| "
_HEADER_SEARCH_ROWS = 100
_LONGEST_QUOTE = 200

_LAST_BRACKETS = re.compile(r"[(\[]([^(\[]*)[)\]](?!.*[(\[])")
_AROUND_A_UNIT = re.compile(r"^in |[\s/.]|(?<=\d)[-–]")  # as in "(in m)", "(0/1)" or "(0-1)"
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]|N/[AV]|NV)")  # not a number such as #7, nor a lost value such as #N/A
_BARE_NUMBER = re.compile(r"[-+\d.,eE]*\d")


class _Record(NamedTuple):
    """A row that may be the header."""

    line: int
    cells: list[str]


class Heading(NamedTuple):
    """What one cell of a header says."""

    name: str | None  # raylos's name for the column, if it has one
    unit: str


class _Header(NamedTuple):
    line: int
    cells: list[str]
    headings: list[Heading]
    names: list[str]  # of the columns that are taken


@dataclass(frozen=True)
class FoundTable:
    """A table in a file that is open. Its rows are read only when they are asked for."""

    text: Text
    empty: Table  # all but the rows
    header_line: int  # 0 if there is no header

    def parts(self, most_rows: int | None = None) -> Iterator[Table]:
        """Read the table as tables of up to so many rows; by default as one. Rows of totals are still in them.

        Comments, and the header where it is repeated, are passed over.
        """
        part = replace(self.empty, rows=[], lines=[])
        header = part.header or list(part.columns)
        width = len(header)
        for line, cells in _records_after(self.header_line, self.text, part.separator):
            if cells == header or (part.header_is_comment and _is_comment(cells)):
                continue
            if len(cells) != width:
                if _is_comment(cells) or cells[0].startswith("```"):  # a table pasted from Markdown has a fence
                    continue
                if not _is_blank(cells[width:]):
                    hint = "; decimal commas need quotes or another separator" if part.separator == "," else ""
                    raise InputError(f"{part.path}, line {line}: {len(cells)} cells under a header of {width}{hint}")
                cells = (cells + [""] * width)[:width]
            if not part.rows and (units := _units_in_row(part, cells)):
                part.units = {name: part.units[name] or unit for name, unit in units.items()}
                continue
            if len(part.rows) == most_rows:
                yield part
                part = replace(part, rows=[], lines=[])
            part.rows.append(cells)
            part.lines.append(line)
        if not part.rows:
            raise InputError(f"{part.path}: there are no rows under the header")
        yield part

    def whole(self) -> Table:
        """Read all the rows, but for those of totals."""
        (table,) = self.parts()
        return without_totals(table)


def read_table(
    path: Path,
    layouts: Sequence[Sequence[str]],
    spellings: Mapping[str, str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    optional: Sequence[str] = (),
    bare: Sequence[str] = (),
) -> Table:
    """Read a table from a file, and leave out any rows of totals.

    Args:
        path: the file, which may be gzipped, or ``-`` for standard input.
        layouts: each is a set of columns that would do. The first that the header has all of is taken.
        spellings: the other headings that a column may go by, separated by spaces.
        encoding: of a file that is not Unicode.
        decimal: the decimal mark. By default the numbers tell it.
        optional: columns that are taken if they are there.
        bare: the columns of a table of numbers that has no header, if such a table will do.
    """
    with opened_text(path, encoding) as text:
        return find_table(text, layouts, spellings, decimal=decimal, optional=optional, bare=bare).whole()


def find_table(
    text: Text,
    layouts: Sequence[Sequence[str]],
    spellings: Mapping[str, str],
    *,
    decimal: str | None = None,
    optional: Sequence[str] = (),
    bare: Sequence[str] = (),
    read_heading: Callable[[str], Heading] | None = None,
) -> FoundTable:
    """Try each separator on each of the first rows, until one is a header that fits. The rest is as for ``read_table``.

    The header may be the last such row among comments that begin with ``#``. ``read_heading`` replaces ``spellings``,
    for headings that are too varied to list.
    """
    check_decimal(decimal)
    wanted = {name for layout in (*layouts, optional) for name in layout}
    name_of = {
        spelling.replace("_", ""): name for name in wanted for spelling in (name, *spellings.get(name, "").split())
    }

    near_misses = []
    for separator in _SEPARATORS:
        found = None
        for line, cells in islice(_records(text, separator), _HEADER_SEARCH_ROWS):
            headings = [read_heading(cell) if read_heading else _read_heading(cell, name_of) for cell in cells]
            present = [heading.name for heading in headings if heading.name]
            layout = next((layout for layout in layouts if set(layout) <= set(present)), None)
            if layout is None:
                near_misses.append((len(present), _Record(line, cells)))
            else:
                found = _Header(line, cells, headings, [name for name in (*layout, *optional) if name in present])
            if found and not _is_comment(cells):
                break
        if found:
            return _table_under(found, text, separator, decimal)

    if bare and (bare_table := _table_without_header(text, bare, decimal)):
        return bare_table
    raise _no_header_error(text.path, layouts, near_misses)


def _table_under(header: _Header, text: Text, separator: str, decimal: str | None) -> FoundTable:
    """The table under a header that was found with this separator."""

    def first_row_by(separator: str) -> list[str]:
        return next((cells for _, cells in _records_after(header.line, text, separator) if not _is_comment(cells)), [])

    # A program may part its header in one way and its numbers in another, such as by spaces and by tabs.
    is_comment = _is_comment(header.cells)
    others = _SEPARATORS if is_comment else " "
    separator = next((each for each in separator + others if len(first_row_by(each)) > 1), separator)

    # A lone # heads a column of row numbers, unless the rows have no cell for it.
    if header.cells[0].strip() == "#":
        is_comment = separator in " \t" and len(first_row_by(separator)) < len(header.cells)
        if is_comment:
            header = header._replace(cells=header.cells[1:], headings=header.headings[1:])

    columns = {name: _find_column(name, header, text.path) for name in header.names}
    units = {name: header.headings[column].unit for name, column in columns.items()}
    preamble = "".join(islice(text.lines(), header.line - 1))
    table = Table(text.path, header.cells, [], [], columns, units, separator, decimal, preamble, is_comment)
    return FoundTable(text, table, header.line)


def _no_header_error(
    path: Path, layouts: Sequence[Sequence[str]], near_misses: list[tuple[int, _Record]]
) -> InputError:
    """Say what is needed, and quote the earliest row among those that have the most known headings."""
    need = "; or ".join(", ".join(layout) for layout in layouts)
    message = f"{path}: no header row has the columns {need}."
    if near_misses:
        _, closest = max(near_misses, key=lambda miss: (miss[0], -miss[1].line, miss[1].cells))
        message += f" Line {closest.line} has: {', '.join(closest.cells)[:_LONGEST_QUOTE]}"
    return InputError(message)


def _table_without_header(text: Text, names: Sequence[str], decimal: str | None) -> FoundTable | None:
    """The table of a file whose first row is one number for each of these columns; None if it is no such file."""
    for separator in _SEPARATORS:
        _, cells = next(_records(text, separator), (0, []))
        if len(cells) < len(names) or not _is_blank(cells[len(names) :]):
            continue
        if all(_BARE_NUMBER.fullmatch(split_unit(cell)[0]) for cell in cells[: len(names)]):
            columns = {name: place for place, name in enumerate(names)}
            table = Table(text.path, [], [], [], columns, dict.fromkeys(names, ""), separator, decimal)
            return FoundTable(text, table, header_line=0)
    return None


def _records_after(line: int, text: Text, separator: str) -> Iterator[tuple[int, list[str]]]:
    return dropwhile(lambda record: record[0] <= line, _records(text, separator))


def _records(text: Text, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row that is not empty."""
    lines: Iterable[str] = text.lines()
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{text.path}, line {reader.line_num}: {error}; is a quotation mark left open?") from None


def _is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def _is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def _read_heading(cell: str, name_of: Mapping[str, str]) -> Heading:
    """Find the column's name and its unit in a heading such as ``TX X (m)`` or ``distance_km``."""
    text = unicodedata.normalize("NFKC", cell).lower()
    words = re.findall(r"[^\W_]+|%", text)
    if "".join(words) in name_of:
        return Heading(name_of["".join(words)], "")
    if brackets := _LAST_BRACKETS.search(text):
        outside = text[: brackets.start()] + text[brackets.end() :]
        return Heading(name_of.get(re.sub(r"[\W_]", "", outside)), _AROUND_A_UNIT.sub("", brackets[1]))
    if words and words[-1] in UNIT_SCALES:
        *before, unit = words
        return Heading(name_of.get("".join(before).removesuffix("in")), unit)  # as in "distance in km"
    return Heading(None, "")


def _find_column(name: str, header: _Header, path: Path) -> int:
    """The place of the column with this name. Among several, the one that is spelled just so is taken."""
    places = [place for place, heading in enumerate(header.headings) if heading.name == name]
    if len(places) == 1:
        return places[0]
    exact = [place for place in places if header.cells[place].strip().lower() == name]
    if len(exact) != 1:
        rivals = " and ".join(repr(header.cells[place]) for place in places)
        raise InputError(f"{path}, line {header.line}: {rivals} could each be {name}; rename one")
    return exact[0]


def _units_in_row(table: Table, cells: list[str]) -> dict[str, str] | None:
    """The unit of each named column, if a row holds units and nothing else."""
    units = {name: cells[column].strip(" ()[]").lower() for name, column in table.columns.items()}
    if any(units.values()) and all(unit in UNIT_SCALES and not unit.isdigit() for unit in units.values()):
        return units
    return None
