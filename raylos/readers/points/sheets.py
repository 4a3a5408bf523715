"""Points in delimited text, as spreadsheets save it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from raylos.readers.points.headings import known_columns, read_heading
from raylos.readers.points.records import Records, made_distinct
from raylos.readers.tables.delimited import find_table
from raylos.readers.tables.text import opened_text
from raylos.readers.tables.totals import without_totals

_LAYOUTS = (("lon", "lat"), ("x", "y"), ("lon_dms", "lat_dms"), ("lat_lon",), ("lon_lat",), ("wkt",))


def read(path: Path, encoding: str | None, decimal: str | None) -> Records:
    """Read every column as text."""
    with opened_text(path, encoding) as text:
        found = find_table(text, _LAYOUTS, {}, decimal=decimal, read_heading=read_heading)
        headings = made_distinct(found.empty.header)

        # A row of units may speak of any column that has a meaning.
        known = {heading: headings.index(heading) for heading in known_columns(found.empty.header, str(path)).values()}
        empty = replace(found.empty, columns=known, units=dict.fromkeys(known, ""))
        (table,) = replace(found, empty=empty).parts()

    # Only its position tells a point from a total, since any other cell may be empty.
    units = table.units
    table = without_totals(replace(table, columns=found.empty.columns, units=found.empty.units))
    cells = np.array(table.rows, dtype=object)
    columns = {
        heading: cells[:, place].copy()
        for place, heading in enumerate(headings)
        if table.header[place].strip() or "".join(cells[:, place]).strip()
    }
    return Records(str(path), columns, "line", table.lines, units=units, separator=table.separator)
