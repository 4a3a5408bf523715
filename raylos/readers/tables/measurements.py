"""Tables of measured links: their ends, and the loss or the received power of each."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray
from raylos._files import will_read
from raylos._views import counted
from raylos.errors import InputError, warn
from raylos.readers.tables.curves import DIGIT_OF_WORD
from raylos.readers.tables.links import find_links
from raylos.readers.tables.table import Table, decimal_mark
from raylos.readers.tables.text import opened_text

_SPELLINGS = {
    "loss": "path_loss pl omni_path_loss measured_loss attenuation",
    "gain": "path_gain",
    "power": "rsrp ss_rsrp nr_rsrp lte_rsrp rssi rss rscp rx_power received_power prx rxlev",
    "cell": "cell_id cell_name pci eci nci cid sector",
    "device": "phone ue handset",
    "azimuth": "tx_azimuth bearing tx_bearing",
    "beamwidth": "tx_beamwidth hpbw",
    "label": "los is_los los_label los_nlos state condition",
    "frequency": "freq frequency_hz frequency_mhz frequency_ghz freq_mhz freq_ghz",
}
_VALUES = ("loss", "gain", "power")  # the first that the table has is taken
_WORDS = ("cell", "device", "label", "frequency")  # their dots and commas say nothing of the decimal mark
_DIGIT_OF_LABEL = DIGIT_OF_WORD | {"l": "1", "1": "1", "0": "0", "1.0": "1", "0.0": "0", "1,0": "1", "0,0": "0"}
_IS_A_VALUE = re.compile(r"\s*[^<>≤≥#]*\d")  # "outage", "n/a" and "< -140" are not, nor is "#DIV/0!"


class Measurements(NamedTuple):
    """A table of links, and what was measured on each. Whatever the table lacks is None.

    Attributes:
        table: all its cells, with the columns of the ends named.
        loss: in decibels; NaN where a row has no number.
        power: likewise.
        cell: text that is equal for the rows that share an offset of the power.
        azimuth: degrees clockwise from true north; NaN for a transmitter that has none.
        beamwidth: degrees, or NaN.
        labels: 1 for LOS, 0 for NLOS, and NaN for neither.
    """

    table: Table
    loss: FloatArray | None
    power: FloatArray | None
    cell: NDArray[np.str_] | None
    azimuth: FloatArray | None
    beamwidth: FloatArray | None
    labels: FloatArray | None


def read_measurements(path: Path, *, encoding: str | None = None, decimal: str | None = None) -> Measurements:
    """Read a table whose ends are given as for ``raylos trace``."""
    will_read(Path("/dev/stdin") if str(path) == "-" else path)
    with opened_text(path, encoding) as text:
        table = _without_unplaced(find_links(text, decimal, _SPELLINGS).whole())
    of_numbers = {name: place for name, place in table.columns.items() if name not in _WORDS}
    table.decimal = table.decimal or decimal_mark([replace(table, columns=of_numbers)])

    measured = next((name for name in _VALUES if name in table.columns), None)
    if measured is None:
        raise InputError(
            f"{path}: no column holds the measurements. Name one loss, in dB, or power or rsrp, in dBm; "
            f"it has {', '.join(table.header)[:200]}"
        )
    values = _numbers_where_given(table, measured)
    if "frequency" in table.columns and len(frequencies := set(table.cells("frequency"))) > 1:
        warn(f"{path} holds {len(frequencies)} frequencies, which are all fitted as one; give each its own table")
    return Measurements(
        table=table,
        loss={"loss": values, "gain": -values}.get(measured),
        power=values if measured == "power" else None,
        cell=_cells_and_devices(table),
        azimuth=_numbers_where_given(table, "azimuth") if "azimuth" in table.columns else None,
        beamwidth=_numbers_where_given(table, "beamwidth") if "beamwidth" in table.columns else None,
        labels=_labels(table) if "label" in table.columns else None,
    )


def _without_unplaced(table: Table) -> Table:
    """A logger leaves the place empty while it has no fix. A missing height alone is still an error."""
    places = [table.cells(name) for name in table.columns if name.endswith(("_x", "_y", "_lon", "_lat"))]
    is_placed = [all(map(_IS_A_VALUE.match, cells)) for cells in zip(*places, strict=True)]
    if all(is_placed) or not any(is_placed):
        return table
    first = table.lines[is_placed.index(False)]
    rows = counted(is_placed.count(False), "row")
    warn(f"{table.path}: left out {rows} with no position, the first on line {first}")
    return table.of_rows([row for row, has_place in enumerate(is_placed) if has_place])


def _numbers_where_given(table: Table, name: str) -> FloatArray:
    """A column's numbers, with NaN for each cell that is empty, holds a word, or gives only a limit."""
    rows = [row for row, cell in enumerate(table.cells(name)) if _IS_A_VALUE.match(cell)]
    values = np.full(len(table.rows), np.nan)
    if rows:
        values[rows] = table.of_rows(rows).numbers(name)
    return values


def _cells_and_devices(table: Table) -> NDArray[np.str_] | None:
    """Two phones differ by a few decibels, so each has its own offset in each cell."""
    columns = [table.cells(name) for name in ("cell", "device") if name in table.columns]
    return np.array([", ".join(map(str.strip, row)) for row in zip(*columns, strict=True)]) if columns else None


def _labels(table: Table) -> FloatArray:
    cells = [cell.strip() for cell in table.cells("label")]
    labels = np.array([float(_DIGIT_OF_LABEL.get(cell.lower(), "nan")) for cell in cells])
    unknown = [cell for cell, label in zip(cells, labels, strict=True) if cell and np.isnan(label)]
    if unknown:
        warn(
            f"{table.path}: {len(unknown):,} cells of the column {table.heading('label')}, such as "
            f"{unknown[0][:40]!r}, say neither LOS nor NLOS, and are taken as no label"
        )
    return labels
