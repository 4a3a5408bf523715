"""Points in memory: the frames of pandas, GeoPandas, Polars and Arrow, and dictionaries of columns.

None of these libraries is imported. A frame is known by its members.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raylos.errors import InputError
from raylos.readers.points.records import Column, Records, column_of, made_distinct
from raylos.readers.points.shapes import records_of_shapes

_SOURCE = "the table"


def read(frame: Any) -> Records:
    """Read a frame. Messages count its rows from 1."""
    if hasattr(frame, "geom_type") and hasattr(frame, "crs"):
        frame = frame if hasattr(frame, "columns") else frame.to_frame("geometry")
        table = columns_of(frame.drop(columns=frame.geometry.name))
        return records_of_shapes(_SOURCE, table, frame.geometry.to_numpy(), frame.crs, row_word="row")
    table = columns_of(frame)
    return Records(_SOURCE, table, "row", range(1, max(map(len, table.values()), default=0) + 1))


def columns_of(frame: Any) -> dict[str, Column]:
    """A copy of each column, by its heading. In a dictionary, one value stands for a whole column."""
    pairs = _headings_and_values(frame)
    headings = made_distinct(str(heading) for heading, _ in pairs)
    table = {heading: _column(values) for heading, (_, values) in zip(headings, pairs, strict=True)}
    lengths = {heading: len(column) for heading, column in table.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        listing = ", ".join(f"{heading} has {length:,}" for heading, length in lengths.items())
        raise InputError(f"{_SOURCE}: its columns differ in length: {listing}")
    count = max(lengths.values(), default=1)
    return {heading: column if column.ndim else np.repeat(column, count) for heading, column in table.items()}


def _headings_and_values(frame: Any) -> list[tuple[Any, Any]]:
    if isinstance(frame, Mapping):
        return list(frame.items())
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):  # pandas, whose index may hold the names
        index = frame.index
        levels = [(name, index.get_level_values(name)) for name in index.names if name and name not in frame.columns]
        return [*levels, *frame.items()]
    if hasattr(frame, "collect_schema"):  # Polars
        return [(column.name, column) for column in frame.lazy().collect().get_columns()]
    if hasattr(frame, "column_names") and hasattr(frame, "columns"):  # Arrow
        return list(zip(frame.column_names, frame.columns, strict=True))
    raise InputError(f"points come from a file, a data frame or a dictionary of columns; got {type(frame).__name__}")


def _column(values: Any) -> Column:
    """Numbers stay in their own type. Anything else, and a column with nulls, becomes Python's objects."""
    if isinstance(values, list | tuple):
        is_uniform = set(map(type, values)) in ({float}, {int})
        return np.array(values) if is_uniform else column_of(values)
    if hasattr(values, "to_pylist") and values.null_count:
        return column_of(values.to_pylist())
    if hasattr(values, "has_nulls") and values.has_nulls():
        return column_of(values.to_list())
    if getattr(values, "hasnans", False) and not isinstance(values.dtype, np.dtype):
        return values.to_numpy(dtype=object, na_value=None, copy=True)
    column = np.asarray(values).copy()
    return column_of(list(column)) if column.ndim > 1 else column
