"""One pass over LiDAR points, which keeps a few numbers for each cell and group of classes."""

from typing import Any

import numpy as np

from raylos._checks import IntArray
from raylos._jit import kernel

GROUND, BUILDING, VEGETATION, UNKNOWN, DROPPED, OUTSIDE = range(6)
GROUP_OF_CLASS = np.full(256, UNKNOWN, np.uint8)
GROUP_OF_CLASS[[2, 8, 9, 10, 11, 20, 21]] = GROUND  # with key points, water, rail, road, ignored ground and snow
GROUP_OF_CLASS[6], GROUP_OF_CLASS[3:6] = BUILDING, VEGETATION
GROUP_OF_CLASS[[7, 18, 13, 14, 16, 22, 65, 66]] = DROPPED  # noise, wires, passing things, and IGN's artefacts

# ``z`` is a sum for the ground and the highest for the rest. Bit k of ``slices`` is set if a point of vegetation, or
# an unknown one, lies k metres above a multiple of 64 m.
CELL = np.dtype([("z", "f4", 4), ("count", "u2", 4), ("slices", "u8", 2), ("lowest", "f4")], align=True)


def empty_cells(shape: tuple[int, int]) -> Any:
    blank = np.zeros((), CELL)
    blank["z"][1:], blank["lowest"] = -np.inf, np.inf
    return np.tile(blank.reshape(1).view(np.uint64), (*shape, 1)).view(CELL)[..., 0]


@kernel("cells", "x", "y", "z", "classes", "flags")
def add_points(
    cells: Any, x: Any, y: Any, z: Any, classes: Any, flags: Any, masks: IntArray, terms: Any, totals: IntArray
) -> None:
    """``masks`` pick out the class and the withheld flag. ``terms`` turn stored numbers into cells and metres."""
    (rows, columns), (u, v, middle) = cells.shape, (terms[0], terms[1], terms[2])
    for k in range(len(x)):
        a, b = x[k] - middle[0], y[k] - middle[1]
        column = u[0] + a * (u[1] + u[3] * a + u[4] * b) + b * (u[2] + u[5] * b)
        row = v[0] + a * (v[1] + v[3] * a + v[4] * b) + b * (v[2] + v[5] * b)
        group = DROPPED if flags[k] & masks[1] else GROUP_OF_CLASS[classes[k] & masks[0]]
        if group != DROPPED and not (-0.01 <= column <= columns + 0.01 and -0.01 <= row <= rows + 0.01):
            group = OUTSIDE
        totals[group] += 1
        if group >= DROPPED:
            continue
        cell, height = cells[min(int(row), rows - 1), min(int(column), columns - 1)], z[k] * middle[2] + middle[3]
        if cell.count[group] < 65535:
            cell.count[group] += 1
            cell.z[group] = cell.z[group] + height if group == GROUND else max(cell.z[group], height)
        cell.lowest = min(cell.lowest, height)
        if group >= VEGETATION:
            cell.slices[group - VEGETATION] |= np.uint64(1) << np.uint64(int(np.floor(height)) & 63)


@kernel("slices", "tops", "level")
def lowest_above(slices: Any, tops: Any, level: Any, bottoms: Any) -> None:
    """The foot of the lowest slice that holds a point and ends above ``level``, but no lower than that."""
    for row in range(tops.shape[0]):
        for column in range(tops.shape[1]):
            if tops[row, column] > level[row, column]:
                foot = max(int(np.floor(level[row, column])), int(tops[row, column]) - 62)
                while foot + 1 < tops[row, column] and not slices[row, column] >> np.uint64(foot & 63) & np.uint64(1):
                    foot += 1
                bottoms[row, column] = max(foot, level[row, column])
