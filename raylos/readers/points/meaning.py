"""Giving the columns of any format their meanings, and checking their values."""

from collections import Counter

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.readers.common.options import CrsLike, first_few
from raylos.readers.points.cells import Cells, texts_of
from raylos.readers.points.headings import known_columns, name_columns, unread_columns
from raylos.readers.points.positions import TEXT_PLACES, positions_of
from raylos.readers.points.raw import LONGEST_NAME, RawPoints
from raylos.readers.points.records import Column, Records, made_distinct


def raw_points(records: Records, decimal: str | None, crs: "CrsLike | None") -> RawPoints:
    """Read the columns that have a meaning. ``crs`` is the caller's, and replaces the file's own."""
    if not len(records.row_numbers):
        raise InputError(f"{records.source}: it holds no points")
    columns = known_columns(records.table, records.source)
    cells = Cells(records, [heading for name, heading in columns.items() if name not in TEXT_PLACES], decimal)
    places, heights = positions_of(records, columns, cells, crs)
    azimuth, beamwidth = _sectors(records, columns, cells)
    raw = RawPoints(
        source=records.source,
        row_word=records.row_word,
        row_numbers=records.row_numbers,
        name=_names(records),
        places=places,
        heights=heights,
        azimuth=azimuth,
        beamwidth=beamwidth,
        weight=_weights(records, columns, cells),
        table=records.table,
    )
    is_nowhere = ~np.any([np.isfinite(each.xy).all(axis=1) for each in places], axis=0)
    if is_nowhere.any():
        labels = ", or ".join(each.label for each in places)
        raise InputError(f"{raw.source}: there is no position in {raw.rows(is_nowhere)}; fill in {labels}")
    aims_nowhere = np.isnan(azimuth) & (beamwidth < 360)
    if aims_nowhere.any():
        warn(
            f"{raw.source}: {raw.share(aims_nowhere)} have a beamwidth but no azimuth, and so see all round: "
            f"{raw.rows(aims_nowhere)}"
        )
    return raw


def _names(records: Records) -> Column:
    """The first column of names that is not empty. A row with no name gets its number, counted from 1."""
    candidates = (texts_of(records.table[heading]) for heading in name_columns(records.table))
    given = next((texts for texts in candidates if any(texts)), [""] * len(records.row_numbers))
    names = [name or str(number) for number, name in enumerate(given, 1)]
    if len(set(names)) < len(names):
        repeated = [name[:LONGEST_NAME] for name, count in Counter(names).items() if count > 1]
        listed = first_few(map(repr, repeated), len(repeated))
        example = f"{repeated[0]} (2)"
        warn(f"{records.source}: names repeat: {listed}. Their later rows were numbered, as in {example!r}")
        names = made_distinct(names)
    return np.array(names, dtype=str)


def _sectors(records: Records, columns: dict[str, str], cells: Cells) -> tuple[FloatArray, FloatArray]:
    """Each row's azimuth and beamwidth, in degrees."""
    azimuth = np.full(len(records.row_numbers), np.nan)
    beamwidth = azimuth.copy()
    if heading := columns.get("azimuth"):
        azimuth = cells.numbers(heading)
        is_bad = (azimuth < -180) | (azimuth > 360)
        records.require(heading, ~is_bad, "is not from 0 to 360 degrees; leave it empty for a site that sees all round")
    if heading := columns.get("beamwidth"):
        beamwidth = cells.numbers(heading)
        beamwidth[(beamwidth == 0) & np.isnan(azimuth)] = np.nan  # some sheets say so that a site has no sector
        records.require(heading, ~((beamwidth <= 0) | (beamwidth > 360)), "is not above 0 and at most 360 degrees")
    for name in ("azimuth", "beamwidth"):
        if name not in columns and (unread := unread_columns(records.table, name)):
            warn(f"{records.source}: column {unread[0]!r} was not read; if it is the {name} in degrees, call it {name}")
    return azimuth % 360, beamwidth


def _weights(records: Records, columns: dict[str, str], cells: Cells) -> FloatArray:
    if "weight" not in columns:
        return np.ones(len(records.row_numbers))
    weight = cells.numbers(columns["weight"])
    records.require(columns["weight"], ~(weight < 0), "is negative; a weight is 0 or more")
    return np.nan_to_num(weight, nan=1.0)
