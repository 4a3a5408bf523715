"""Rows that sum up a table, such as a last one that says "Total". They are no data."""

import contextlib
import logging
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.readers.tables.table import Table

_Statistic = Callable[[FloatArray], float]

# The words that label such a row, and what its cells then hold.
_SUM = "(grand |sub-?)?tota(l|ls|le|al|ux)|sum|summe|somme|suma|soma|gesamt(summe|ergebnis)?|итого|всего|合計|合计|总计"
_STATISTICS: dict[str, _Statistic] = {
    _SUM: np.sum,
    "mean|average|avg|mittelwert|durchschnitt|moyenne|promedio|平均": np.mean,
    "median": np.median,
    "min|minimum": np.min,
    "max|maximum": np.max,
    "count": len,
}
_LABEL = re.compile(rf"(?<!\S)({'|'.join(_STATISTICS)})(?![^\s:(])", re.IGNORECASE)
_MOST_TOTALS = 200  # so many of the last labelled rows are examined
_ROUNDING = 0.0051  # a sheet may show a figure with two decimals


def without_totals(table: Table) -> Table:
    """Leave out the rows that sum up others.

    A label is not enough, since a site may be called Total and a person Max. The row must also lack numbers, or its
    numbers must be what the label says.
    """
    labels = _labels(table)
    if not labels or len(labels) == len(table.rows):
        return table
    data = _without_rows(table, list(labels))
    columns = _numeric_columns(data)

    totals = []
    previous_end = 0
    for count, (row, label) in enumerate(labels.items()):
        # A subtotal covers the data since the one before it, and a total all of them.
        end = row - count
        groups = [slice(previous_end, end), slice(None)] if end > previous_end else [slice(None)]
        previous_end = end
        stated = _numeric_columns(replace(table.of_rows([row]), decimal=data.decimal))
        shared = {name: values for name, values in columns.items() if name in stated}
        # A longer label may be a name, such as Max Planck Institute, so there one missing number shows nothing.
        lacks_numbers = len(shared) < (len(columns) if _LABEL.fullmatch(label) else len(columns) / 2)
        is_empty = not any(table.rows[row][column].strip() for column in table.columns.values())
        if is_empty or lacks_numbers or _sums_up(stated, _statistic_of(label), shared, groups):
            totals.append(row)
        elif row == len(table.rows) - 1 and re.fullmatch(_SUM, label, re.IGNORECASE):
            warn(
                f"{table.path}, line {table.lines[row]}: {label!r} was read as data, since its numbers are not the "
                "sums of the others; delete the row if it is a total, or else rename it"
            )
    if totals:
        lines = ", ".join(f"line {table.lines[row]}" for row in totals)
        logging.getLogger("raylos").info("%s: left out the rows that sum up others: %s", table.path, lines)
    return _without_rows(table, totals)


def may_have_totals(table: Table) -> bool:
    """Whether any row has the label of a total."""
    return bool(_labels(table))


def _without_rows(table: Table, rows: list[int]) -> Table:
    return table.of_rows(np.setdiff1d(np.arange(len(table.rows)), rows, assume_unique=True).tolist())


def _labels(table: Table) -> dict[int, str]:
    """The label of each row that has one, in the order of the rows. Only a subtotal's may repeat."""
    labels: dict[int, str] = {}
    for place, (first, last) in enumerate(zip(table.rows[0], table.rows[-1], strict=True)):
        if not any(map(str.isalpha, first + last)):
            continue
        cells = [row[place] for row in table.rows]
        found = {
            cell
            for cell, count in Counter(cells).items()
            if _LABEL.search(cell) and (count == 1 or _statistic_of(cell) is np.sum)
        }
        labels |= {row: cell.strip(" :") for row, cell in enumerate(cells) if cell in found}
    return dict(sorted(labels.items())[-_MOST_TOTALS:])


def _numeric_columns(table: Table) -> dict[str, FloatArray]:
    columns = {}
    for name in table.columns:
        with contextlib.suppress(InputError):
            columns[name] = table.numbers(name)
    return columns


def _statistic_of(label: str) -> _Statistic:
    return next(each for words, each in _STATISTICS.items() if re.search(rf"\b({words})\b", label, re.IGNORECASE))


def _sums_up(
    stated: dict[str, FloatArray], statistic: _Statistic, columns: dict[str, FloatArray], groups: list[slice]
) -> bool:
    """Whether one row's numbers are this statistic of the columns, over one of these groups of rows."""
    is_same_row = np.all([values == stated[name] for name, values in columns.items()], axis=0)
    if not columns or (statistic is not np.sum and is_same_row.any()):  # one link may have a row "min" and a row "max"
        return False
    return any(
        all(abs(statistic(values[group]) - stated[name][0]) < _ROUNDING for name, values in columns.items())
        for group in groups
    )
