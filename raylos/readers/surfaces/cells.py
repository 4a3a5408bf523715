"""Filling the gaps of a grid with the nearest height. It is compiled, since there may be a billion cells."""

import numpy as np
from numpy.typing import NDArray

from raylos._jit import kernel
from raylos.geometry.grids import Heights

# Distances in cells are kept as 16-bit numbers.
_FARTHEST = 65000
_NOT_REACHED = _FARTHEST + 1


def fill_in_place(heights: Heights) -> None:
    """Give each NaN of a contiguous float32 grid the nearest height, counting steps along rows and columns."""
    gaps = np.isnan(heights)
    if gaps.any():
        _spread_heights(heights, gaps * np.uint16(_NOT_REACHED))


@kernel()
def _spread_heights(heights: Heights, distances: NDArray[np.uint16]) -> None:
    """Carry heights into the gaps, where ``distances`` is not zero.

    This is the two-pass distance transform. One sweep starts in the south-west and one in the north-east. In each, a
    cell takes the height of one of the two neighbours behind it, if that height has come a shorter way than its own.
    """
    rows, columns = heights.shape
    for direction in (1, -1):
        for rows_done in range(rows):
            row = rows_done if direction > 0 else rows - 1 - rows_done
            row_behind = row - direction if rows_done else row
            for columns_done in range(columns):
                column = columns_done if direction > 0 else columns - 1 - columns_done
                if distances[row, column]:
                    column_behind = column - direction if columns_done else column
                    for from_row, from_column in ((row_behind, column), (row, column_behind)):
                        distance = min(distances[from_row, from_column] + 1, _FARTHEST)
                        if distance < distances[row, column]:
                            heights[row, column] = heights[from_row, from_column]
                            distances[row, column] = distance
