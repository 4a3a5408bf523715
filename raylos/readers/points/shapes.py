"""The points among features of any shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylos.errors import InputError, warn
from raylos.readers.common.options import CrsLike
from raylos.readers.points.records import Column, Records

_NO_SHAPE = -1
_POINT_TYPES = (0, 4)  # shapely's numbers for a point and a multipoint
_LINE_TYPES = (1, 2, 5)


def records_of_shapes(
    source: str, table: dict[str, Column], shapes: NDArray[Any], crs: "CrsLike | None", row_word: str = "feature"
) -> Records:
    """One row for each point among shapely's geometries. A feature with no shape stays: its fields may place it."""
    import shapely

    kinds = np.where(shapely.is_empty(shapes), _NO_SHAPE, shapely.get_type_id(shapes))
    is_point = np.isin(kinds, _POINT_TYPES)
    tell_of_skipped(source, int(np.count_nonzero(~np.isin(kinds, (_NO_SHAPE, *_POINT_TYPES, *_LINE_TYPES)))))
    coordinates, feature = shapely.get_coordinates(shapes[is_point], include_z=True, return_index=True)

    shapeless = np.flatnonzero(kinds == _NO_SHAPE)
    coordinates = np.concatenate([coordinates, np.full((len(shapeless), 3), np.nan)])
    feature = np.concatenate([np.flatnonzero(is_point)[feature], shapeless])
    order = np.argsort(feature, kind="stable")
    rows = feature[order]
    table = {heading: column[rows] for heading, column in table.items()}
    return Records(source, table, row_word, (rows + 1).tolist(), geometry=coordinates[order], crs=crs)


def tell_of_skipped(source: str, count: int) -> None:
    """Warn of areas, which may have been meant as sites. Lines draw no warning, since a plan has them as links."""
    if count:
        warn(f"{source}: skipped {count:,} features that are neither points nor lines")


def padded(position: Sequence[Any], where: str) -> tuple[float, float, float]:
    """x, y and z of a point that may lack its z. ``where`` names the feature in an error."""
    try:
        if isinstance(position, str):
            raise TypeError
        x, y, *more = position
        return float(x), float(y), float(more[0]) if more and more[0] not in (None, "") else np.nan
    except (TypeError, ValueError):
        raise InputError(f"{where}: its coordinates are damaged: {str(position)[:60]}") from None
