"""Tables of LOS by distance: counts, probabilities, or one sample a row."""

import re
from pathlib import Path

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.readers.tables.delimited import read_table
from raylos.readers.tables.table import Table

_VALUE_COLUMNS = (("links", "los"), ("probability",), ("los",))  # a table has one of these sets
_SPELLINGS = {
    "distance": "d dist range",
    "elevation": "elev elevation_angle theta",
    "distance_2d": "d2d 2d_distance",
    "distance_3d": "d3d 3d_distance",
    "probability": "p prob p_los pr_los los_probability los_prob probability_of_los",
    "height": "h_ut rx_height terminal_height",
    "los": "is_los line_of_sight state",
}
_WORDS_FOR_LOS = ("true", "yes", "y", "t", "los", "wahr", "vrai", "verdadero", "vero")
_WORDS_FOR_NLOS = ("false", "no", "n", "f", "nlos", "falsch", "faux", "falso")
DIGIT_OF_WORD = dict.fromkeys(_WORDS_FOR_LOS, "1") | dict.fromkeys(_WORDS_FOR_NLOS, "0")

_CLEARLY_ABOVE_ONE = 1.5
_ROUNDING = 1e-9


def read_curve(
    path: Path, kind: str | None, *, with_height: bool = False, encoding: str | None = None, decimal: str | None = None
) -> tuple[dict[str, FloatArray], str | None]:
    """Read a table of LOS by distance or by elevation.

    Args:
        path: the file, or ``-`` for standard input.
        kind: ``"2d"`` or ``"3d"``, to choose in a table that has both kinds of distance.
        with_height: whether the table must have the receivers' heights too. If not, they are read if it has them.
        encoding: of a file that is not Unicode.
        decimal: the decimal mark, if it is in doubt.

    Returns:
        The columns by name, and the kind of distance if the table states it. The columns are ``distance``, any
        ``height``, and either ``links`` and ``los`` as counts, or ``probability``, or ``los`` as 1 or 0.
    """
    of_a_kind = [f"distance_{kind}"] if kind else ["distance_2d", "distance_3d"]
    extra = ["height"] if with_height else []
    layouts = [[axis, *values, *extra] for axis in ("distance", *of_a_kind, "elevation") for values in _VALUE_COLUMNS]
    optional = [] if with_height else ["height"]
    table = read_table(path, layouts, _SPELLINGS, encoding=encoding, decimal=decimal, optional=optional)
    if "los" in table.columns:
        table.set_cells("los", [DIGIT_OF_WORD.get(cell.strip().lower(), cell) for cell in table.cells("los")])

    axis = next(iter(table.columns))
    distance = table.numbers(axis)
    table.require(axis, distance >= 0, "is negative")
    if axis == "elevation":
        table.require(axis, distance <= 90, "is not an elevation from 0 to 90 degrees")
    heights = {}
    if "height" in table.columns:
        try:
            heights["height"] = table.numbers("height")
        except InputError:  # a column that nobody asked for may hold words
            if with_height:
                raise
    return {"distance": distance} | _values(table) | heights, _stated_kind(table, axis)


def _stated_kind(table: Table, axis: str) -> str | None:
    """Find the kind of distance in the column's own name, or in a column ``distance_3d`` that repeats it."""
    if axis != "distance":
        return axis.removeprefix("distance_")
    for place, heading in enumerate(table.header):
        if re.sub(r"[\W_]", "", heading.lower()).startswith("distance3d"):
            return "3d" if [row[place] for row in table.rows] == table.cells(axis) else None
    return None


def _values(table: Table) -> dict[str, FloatArray]:
    """The checked columns that say how much LOS there is."""
    if "probability" in table.columns:
        return {"probability": _probabilities(table, "probability")}
    los = table.numbers("los")
    if "links" in table.columns:
        links = table.numbers("links")
        table.require("links", (links >= 0) & (links % 1 == 0), "is not a count")
        table.require("los", (los >= 0) & (los <= links) & (los % 1 == 0), "is not a count between 0 and links")
        return {"links": links, "los": los}
    if table.units["los"] == "%" or _has_percent_signs(table, "los"):
        return {"probability": _probabilities(table, "los")}
    table.require("los", (los == 0) | (los == 1), "is not 1 or 0; name a column of shares 'probability'")
    return {"los": los}


def _has_percent_signs(table: Table, name: str) -> bool:
    return any("%" in cell for cell in table.cells(name))


def _probabilities(table: Table, name: str) -> FloatArray:
    """A column as shares from 0 to 1. With no unit, it is in percent if most of what is not zero is above one."""
    values = table.numbers(name)
    has_unit = table.units[name] or _has_percent_signs(table, name)
    mostly_above_one = np.count_nonzero(values > _CLEARLY_ABOVE_ONE) > np.count_nonzero(values) / 2
    if not has_unit and mostly_above_one and values.max() <= 100:
        warn(f"{table.path}: {name} runs up to {values.max():g}, so it was read as a percentage")
        values = values / 100
    table.require(name, (values >= 0) & (values <= 1 + _ROUNDING), "is not a probability from 0 to 1, or to 100%")
    return np.minimum(values, 1)
