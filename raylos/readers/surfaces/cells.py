"""Passes over every cell of a grid, compiled, since there may be a billion."""

from typing import Any

import numpy as np

from raylos._checks import BoolArray
from raylos._jit import kernel, step

_FARTHEST = 65000


@step
def _root(parent: Any, cell: int) -> int:
    while parent[cell] != cell:
        parent[cell] = parent[parent[cell]]
        cell = parent[cell]
    return cell


@kernel()
def _label(values: Any, wall: float, parent: Any) -> int:
    """Number the patches of cells that no wall parts, in the order of their first cells."""
    rows, columns = values.shape
    for row in range(rows):
        root = 0
        for column in range(columns):
            cell, z = row * columns + column, values[row, column]
            if not (column and abs(z - values[row, column - 1]) <= wall):
                root = cell
            parent[cell] = root
            if row and abs(z - values[row - 1, column]) <= wall and parent[cell - columns] != root:
                other = _root(parent, cell - columns)
                parent[max(root, other)] = parent[cell] = root = min(root, other)
    count = 0
    for cell in range(len(parent)):
        if parent[cell] == cell:
            parent[cell], count = count, count + 1
        else:
            parent[cell] = parent[parent[cell]]
    return count


@kernel()
def _tally(values: Any, wall: float, labels: Any, sizes: Any, drops: Any, rises: Any) -> None:
    rows, columns = values.shape
    for row in range(rows):
        size = 0
        for column in range(columns):
            z, patch = values[row, column], labels[row, column]
            size += z == z
            if column + 1 == columns or labels[row, column + 1] != patch:
                sizes[patch], size = sizes[patch] + size, 0
            for j, i in ((row, min(column + 1, columns - 1)), (min(row + 1, rows - 1), column)):
                if abs(z - values[j, i]) > wall:
                    upper, lower = (patch, labels[j, i]) if z > values[j, i] else (labels[j, i], patch)
                    drops[upper] += 1
                    rises[lower] += 1


@kernel()
def _discount(values: Any, wall: float, labels: Any, change: Any, rises: Any) -> None:
    """Walls that rise to a raised patch are no sign of ground. ``change`` is 1 for a patch newly raised."""
    rows, columns = values.shape
    for row in range(rows):
        for column in range(columns):
            gain = change[labels[row, column]]
            if gain:
                west, east, south, north = (
                    max(column - 1, 0),
                    min(column + 1, columns - 1),
                    max(row - 1, 0),
                    min(row + 1, rows - 1),
                )
                for j, i in ((row, west), (row, east), (south, column), (north, column)):
                    if values[row, column] - values[j, i] > wall:
                        rises[labels[j, i]] -= gain


def raised_cells(values: Any, wall: float) -> BoolArray:
    """Cells of the patches whose walls mostly drop away from them, and of patches that lean on those."""
    values, labels = np.ascontiguousarray(values, np.float32), np.empty(values.shape, np.int32)
    count = _label(values, wall, labels.reshape(-1))
    sizes, drops, rises = np.zeros((3, count), np.int32)
    _tally(values, wall, labels, sizes, drops, rises)
    widest, raised = sizes.argmax(), np.zeros(count, dtype=bool)
    widest_may_rise = drops[widest] > 4.0 * rises[widest] + 2 * sizes[widest] ** 0.5
    for turn in range(4):
        before, raised = raised, drops > rises
        raised[widest] &= widest_may_rise
        if turn == 3 or np.array_equal(before, raised):
            break
        _discount(values, wall, labels, raised.view(np.int8) - before.view(np.int8), rises)
    found = np.empty(values.shape, dtype=bool)
    for row in range(0, len(found), 64):
        raised.take(labels[row : row + 64], out=found[row : row + 64], mode="clip")
    return found


@kernel()
def _spread(heights: Any, apart: Any) -> None:
    rows, columns = heights.shape
    for sign in (1, -1):
        for k in range(rows):
            row = k if sign > 0 else rows - 1 - k
            for m in range(columns):
                column = m if sign > 0 else columns - 1 - m
                if apart[row, column]:
                    for j, i in ((row - sign * (k > 0), column), (row, column - sign * (m > 0))):
                        if min(apart[j, i] + 1, _FARTHEST) < apart[row, column]:
                            heights[row, column], apart[row, column] = heights[j, i], min(apart[j, i] + 1, _FARTHEST)


def fill_in_place(heights: Any) -> None:
    """Give each NaN of a contiguous float32 grid the nearest height, counting steps along rows and columns."""
    if (gaps := np.isnan(heights)).any():
        _spread(heights, gaps * np.uint16(_FARTHEST + 1))
