"""Tables of links."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.geometry.scene import Scene
from raylos.readers.common.options import naming
from raylos.readers.tables.delimited import FoundTable, find_table
from raylos.readers.tables.table import Table, decimal_mark
from raylos.readers.tables.text import Text, opened_text
from raylos.readers.tables.totals import may_have_totals

_ROWS_AT_ONCE = 20_000

_ENDS = ("tx", "rx")
_AXES_IN_METRES = ("x", "y", "z")
_AXES_ON_EARTH = ("lon", "lat", "height")
_ABOVE_ROOF = "height_above_roof"  # it may take the place of either third axis
_WORDS_FOR_AXIS = {
    "x": "x",
    "y": "y",
    "z": "z",
    "lon": "lon lng long longitude",
    "lat": "lat latitude",
    "height": "height h agl",
    _ABOVE_ROOF: "height_above_roof above_roof",
}
# The end may come before the axis or after it, as in tx_lon or longitude_tx.
_SPELLINGS = {
    f"{end}_{axis}": " ".join(f"{end}_{word} {word}_{end}" for word in words.split())
    for end in _ENDS
    for axis, words in _WORDS_FOR_AXIS.items()
}


class Links(NamedTuple):
    """Some rows of a table, their six columns of coordinates by name, and their ``(N, 3)`` ends in the scene.

    Only a tracer can find a roof. So the z of an end that ``is_above_roof`` is still its height above that roof.
    """

    table: Table
    coordinates: dict[str, FloatArray]
    tx: FloatArray
    rx: FloatArray

    def is_above_roof(self, end: str) -> bool:
        """Whether the table gives the heights of ``"tx"`` or ``"rx"`` above the roof."""
        return f"{end}_{_ABOVE_ROOF}" in self.coordinates


class LinkTable(NamedTuple):
    """A table of links, whose ``parts`` are read one by one."""

    links: int
    blank_columns: set[int]  # the places of those with no heading and no content
    parts: Iterator[Links]


@contextlib.contextmanager
def opened_links(
    path: Path, scene: Scene, *, encoding: str | None = None, decimal: str | None = None
) -> Iterator[LinkTable]:
    """Open a table of links whose ends are in the scene's metres, or in degrees with heights above the ground."""
    with opened_text(path, encoding) as text:
        yield _surveyed(find_links(text, decimal, {}), scene)


def find_links(text: Text, decimal: str | None, optional: Mapping[str, str]) -> FoundTable:
    """Find the header of a table of links. ``optional`` has further columns to take, each with its other spellings."""
    layouts = [[f"{end}_{axis}" for end in _ENDS for axis in axes] for axes in (_AXES_IN_METRES, _AXES_ON_EARTH)]
    spellings = {**_SPELLINGS, **optional}
    try:
        found = find_table(text, layouts + _layouts_with_roofs(), spellings, decimal=decimal, optional=list(optional))
    except InputError:
        # This fails too, with a message that lists only the two usual layouts.
        found = find_table(text, layouts, spellings, decimal=decimal, optional=list(optional))
    _warn_of_unused_roofs(found.empty)
    return found


def links_of(table: Table, scene: Scene) -> Links:
    """Put the ends of a table's links in the scene."""
    columns = {name: table.numbers(name) for name in table.columns if name in _SPELLINGS}
    with naming(f"{table.path}:"):
        return Links(table, columns, _points("tx", columns, scene), _points("rx", columns, scene))


def _warn_of_unused_roofs(table: Table) -> None:
    """A table may give an end two heights. The one above the roof then passes through as text."""
    headings = [heading.strip().lower() for heading in table.header]
    for end in _ENDS:
        name = f"{end}_{_ABOVE_ROOF}"
        if name not in table.columns and any(heading.startswith(name) for heading in headings):
            other = f"{end}_z" if f"{end}_z" in table.columns else f"{end}_height"
            warn(f"{table.path} has both {other} and {name}, and {other} is used; remove it to use the other")


def _layouts_with_roofs() -> list[list[str]]:
    """The sets of columns in which one end's height, or both, is above the roof."""
    return [
        [f"tx_{east}", f"tx_{north}", f"tx_{tx_up}", f"rx_{east}", f"rx_{north}", f"rx_{rx_up}"]
        for east, north, up in (_AXES_IN_METRES, _AXES_ON_EARTH)
        for tx_up, rx_up in product((up, _ABOVE_ROOF), repeat=2)
        if _ABOVE_ROOF in (tx_up, rx_up)
    ]


def _surveyed(found: FoundTable, scene: Scene) -> LinkTable:
    """Go through the rows once, for what all the parts must agree on."""
    links = 0
    blank = {place for place, heading in enumerate(found.empty.header) if not heading.strip()}
    for part in found.parts(_ROWS_AT_ONCE):
        if may_have_totals(part):
            return _held_whole(found.whole(), blank, scene)
        links += len(part.rows)
        blank = _still_blank(blank, part)
    decimal = found.empty.decimal or decimal_mark(found.parts(_ROWS_AT_ONCE))
    return LinkTable(links, blank, _links_in_parts(found.parts(_ROWS_AT_ONCE), decimal, scene))


def _held_whole(table: Table, blank: set[int], scene: Scene) -> LinkTable:
    """A total can be told from a link only with all the rows at hand. They are still traced in parts."""
    rows = range(len(table.rows))
    parts = (table.of_rows(list(rows[first : first + _ROWS_AT_ONCE])) for first in rows[::_ROWS_AT_ONCE])
    decimal = table.decimal or decimal_mark([table])
    return LinkTable(len(rows), _still_blank(blank, table), _links_in_parts(parts, decimal, scene))


def _still_blank(places: set[int], table: Table) -> set[int]:
    return {place for place in places if not any(row[place].strip() for row in table.rows)}


def _links_in_parts(parts: Iterable[Table], decimal: str, scene: Scene) -> Iterator[Links]:
    return (links_of(replace(part, decimal=decimal), scene) for part in parts)


def _points(end: str, columns: dict[str, FloatArray], scene: Scene) -> FloatArray:
    above_roof = columns.get(f"{end}_{_ABOVE_ROOF}")
    if above_roof is not None:
        if f"{end}_x" in columns:
            return np.column_stack([columns[f"{end}_x"], columns[f"{end}_y"], above_roof])
        on_the_ground = scene.from_lonlat(columns[f"{end}_lon"], columns[f"{end}_lat"], 0)
        return np.column_stack([on_the_ground[:, :2], above_roof])
    if f"{end}_x" in columns:
        return np.column_stack([columns[f"{end}_{axis}"] for axis in _AXES_IN_METRES])
    return scene.from_lonlat(columns[f"{end}_lon"], columns[f"{end}_lat"], columns[f"{end}_height"])
