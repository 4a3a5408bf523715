"""A tile of neighbouring receivers, and the shaft from their transmitter to the box around them.

One walk of the tree, with the shaft in place of a ray, finds every leaf that any of the tile's links can meet.
"""

from typing import Any, NamedTuple

import numpy as np

from raylos.tracing.cpu.machine.jit import step
from raylos.tracing.cpu.machine.memory import Pointer, as_int32, float32
from raylos.tracing.cpu.machine.simd import WIDTH, Lanes, fma, greater, least, lesser, load, splat, where
from raylos.tracing.cpu.rules.boxes import push_children
from raylos.tracing.cpu.rules.vectors import Vector, absolute, along, minus, points_at
from raylos.tracing.tree.layout import HIGH, LOW, NODE_ROWS, Tree, sector_of

# A tile is rows of float32: each receiver as seen from the transmitter, its link's number, and a test's value.
TILE = 256
ROW = TILE + 2 * WIDTH
X, Y, Z, LINK, VALUE, TILE_FLOATS = (ROW * row for row in range(6))

HINTS = 6  # the leaves that stopped the last tile's links are tried first; their count comes after them
HINT_INTS = HINTS + 1


class Shaft(NamedTuple):
    """All points ``tx + t d`` with t from 0 to 1 and d within ``half`` of ``middle``."""

    middle: Vector
    half: Vector
    longest: float  # no link is longer
    sector: int


@step
def open_shaft(tile: Pointer, count: int) -> Shaft:
    """Around the receivers whose ``VALUE`` is not negative. Those of the spare lanes must be."""
    low = high = (splat(np.inf), splat(np.inf), splat(np.inf))  # the high corner is negated
    for at in range(0, count, WIDTH):
        live, (x, y, z) = load(tile, VALUE + at) >= 0, points_at(tile, at, ROW)
        low = _lower(live, x, low[0]), _lower(live, y, low[1]), _lower(live, z, low[2])
        high = _lower(live, -x, high[0]), _lower(live, -y, high[1]), _lower(live, -z, high[2])
    first, last = (least(low[0]), least(low[1]), least(low[2])), (-least(high[0]), -least(high[1]), -least(high[2]))
    middle = along(first, minus(last, first), float32(0.5))
    # A few float32 steps more, since the middle is rounded.
    half = along(minus(last, middle), along(absolute(first), absolute(last), float32(1)), float32(2e-7))
    x, y, z = along(absolute(middle), half, float32(1))
    return Shaft(middle, half, np.sqrt(x * x + y * y + z * z), sector_of(middle[0], middle[1]))


@step
def _lower(live: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return where(live, lesser(a, b), b)


@step
def _side(reach: float, start: float) -> tuple[float, float, float]:
    """``t reach >= side - start`` bounds t by ``side * inverse + shift``: a shift to enter by, and one to leave by."""
    size = float32(1) / max(abs(reach), float32(1e-20))
    inverse, never = -size if reach < 0 else size, float32(np.inf)
    return inverse, -never if reach < 0 else -start * inverse, -start * inverse if reach < 0 else never


@step
def _sides(start: float, middle: float, half: float, growth: float) -> Any:
    inverse, enter, leave = _side(half - middle, growth - start)  # the high side, in a mirror
    return _side(middle + half, start + growth), (-inverse, enter, leave)


@step
def shaft_sides(shaft: Shaft, tx: Vector, growth: float) -> Any:
    """What ``descend`` needs, for boxes grown by ``growth`` on every side."""
    middle, half = shaft.middle, shaft.half
    x, y = _sides(tx[0], middle[0], half[0], growth), _sides(tx[1], middle[1], half[1], growth)
    return x, y, _sides(tx[2], middle[2], half[2], growth)


@step
def _narrow(tree: Tree, at: int, sides: Any) -> tuple[Lanes, Lanes]:
    """An unused child's infinite sides make NaN of the bound that does not apply, which the other then replaces."""
    low, high = load(tree.nodes, at + LOW * WIDTH), load(tree.nodes, at + HIGH * WIDTH)
    enter = greater(fma(low, sides[0][0], sides[0][1]), greater(fma(high, sides[1][0], sides[1][1]), 0))
    return enter, lesser(fma(low, sides[0][0], sides[0][2]), lesser(fma(high, sides[1][0], sides[1][2]), 1))


@step
def descend(tree: Tree, node: int, shaft: Shaft, sides: Any, stack: Pointer, waiting: int) -> int:
    at = node * NODE_ROWS * WIDTH
    x, y, z = _narrow(tree, at, sides[0]), _narrow(tree, at + WIDTH, sides[1]), _narrow(tree, at + 2 * WIDTH, sides[2])
    overlaps = lesser(x[1], lesser(y[1], z[1])) - greater(x[0], greater(y[0], z[0]))
    return push_children(tree, node, overlaps, shaft.sector, stack, waiting)


@step
def begin_walk(stack: Pointer, hints: Pointer) -> int:
    """Stack the root, and above it the hints, which are then forgotten. Return how many wait."""
    count, items = hints[HINTS], as_int32(stack)
    items[0], hints[HINTS] = 0, 0
    for i in range(count):
        items[count - i] = hints[i]
    return count + 1


@step
def add_hint(hints: Pointer, item: int) -> None:
    if hints[HINTS] < HINTS:
        hints[hints[HINTS]] = item
        hints[HINTS] += 1
