"""A table of the triangles that blocked one transmitter's links, by direction.

A triangle that stopped one link stops most links behind it. Its shadow is bounded by four
planes, so one vector comparison proves a link blocked, with no tracing. The planes are drawn in
by more than rounding can move them: a proof never contradicts ``crossed_triangle``, so the
answers do not depend on what the table happens to hold. A link without a proof is traced.
"""

from typing import Any, NamedTuple

import numpy as np

from raylos.tracing.bvh import CORNER_A, CORNER_B, CORNER_C, NORMAL, Tree
from raylos.tracing.jit import step, subroutine
from raylos.tracing.simd import Lanes, bits, fma, greater, lesser, load_halves, rough_log2, truncate, where
from raylos.tracing.vectors import Vector, along, cross, dot, minus, triangle_vector

_AZIMUTHS = 1024
_FLATTEST, _OCTAVES, _ROWS_PER_OCTAVE = -8, 10, 4  # rows are even steps in the log of the slope
_ROWS = _OCTAVES * _ROWS_PER_OCTAVE
CELLS = 2 * _ROWS * _AZIMUTHS  # downwards, then upwards
SHADOWS = 4096
SHADOW_FLOATS = 16  # the x, y and z of four planes' normals, then their offsets
_SIDE_MARGINS = 4
_LEAST_DISTANCE = 16  # tolerances between the transmitter and a triangle's plane


class Table(NamedTuple):
    cells: Any  # uint32: the numbers of two shadows, the newer in the low half
    shadows: Any  # float32; shadow 0 holds no link
    owners: Any  # int32: the triangle that each shadow is of


@step
def clear_table(table: Table) -> None:
    for cell in range(CELLS):
        table.cells[cell] = 0
    for shadow in range(SHADOWS):
        table.owners[shadow] = -1
    for i in range(SHADOW_FLOATS):
        table.shadows[i] = 0.0 if i < 12 else 1.0


@step
def direction_cells(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """The cell of each direction; a valid cell even for NaN."""
    scale = 1 / (abs(x) + abs(y) + 1e-20)
    turn = where(x < 0, 3 - y * scale, 1 + y * scale)  # rises with the azimuth, from 0 to 4
    column = lesser(greater(turn * (_AZIMUTHS / 4), 0), _AZIMUTHS - 1)
    row = truncate(lesser(greater((rough_log2(abs(z) * scale) - _FLATTEST) * _ROWS_PER_OCTAVE, 0), _ROWS - 1))
    return fma(where(z > 0, row + _ROWS, row), _AZIMUTHS, truncate(column))


@step
def shadow_holds(table: Table, shadow: int, x: Lanes, y: Lanes, z: Lanes) -> int:
    """A bit for each of eight points, given from the transmitter, that one shadow holds."""
    at = np.uint64(shadow * SHADOW_FLOATS)
    planes = table.shadows[at : at + SHADOW_FLOATS]
    inside = 0xFF
    for i in range(4):
        inside &= bits(fma(x, planes[i], fma(y, planes[4 + i], z * planes[8 + i])) > planes[12 + i])
    return inside


@step
def shadow_in_cell(table: Table, cell: int, x: float, y: float, z: float) -> int:
    """The number of a cell's shadow that holds a point, given from the transmitter, or 0."""
    pair = np.int64(table.cells[np.uint32(cell)])
    newer, older = (pair & 0xFFFF) * SHADOW_FLOATS, (pair >> 16) * SHADOW_FLOATS
    total = load_halves(table.shadows, newer, older) * x
    total = fma(load_halves(table.shadows, newer + 4, older + 4), y, total)
    total = fma(load_halves(table.shadows, newer + 8, older + 8), z, total)
    inside = bits(total > load_halves(table.shadows, newer + 12, older + 12))
    return max((pair & 0xFFFF) * ((inside & 0x0F) == 0x0F), (pair >> 16) * (inside >= 0xF0))


@step
def _put_plane(table: Table, at: int, normal: Vector, offset: float) -> None:
    table.shadows[at], table.shadows[at + 4], table.shadows[at + 8] = normal
    table.shadows[at + 12] = offset


@step
def _put_side(table: Table, at: int, p: Vector, q: Vector, sign: float, tilt: Vector) -> None:
    normal = cross(p, q)
    _put_plane(table, at, along(tilt, normal, sign / np.sqrt(dot(normal, normal))), 0.0)


@subroutine
def remember(table: Table, tree: Tree, tx: Vector, cell: int, triangle: int) -> int:
    """Note that ``triangle`` blocked a link from ``tx`` in the direction of ``cell``; return its shadow."""
    shadow = max(1, (triangle * 40503 >> 4) & (SHADOWS - 1))
    if table.owners[shadow] != triangle:
        a = minus(triangle_vector(tree, triangle, CORNER_A), tx)
        b = minus(triangle_vector(tree, triangle, CORNER_B), tx)
        c = minus(triangle_vector(tree, triangle, CORNER_C), tx)
        normal = triangle_vector(tree, triangle, NORMAL)
        distance = dot(normal, a)
        if abs(distance) < _LEAST_DISTANCE * tree.tolerance:
            return 0
        # Tilting a side by this moves it the margin inwards where the link meets the triangle.
        tilt = along((0.0, 0.0, 0.0), normal, -_SIDE_MARGINS * tree.margin / distance)
        sign, at = 1.0 if dot(cross(a, b), c) > 0 else -1.0, shadow * SHADOW_FLOATS
        _put_side(table, at, a, b, sign, tilt)
        _put_side(table, at + 1, b, c, sign, tilt)
        _put_side(table, at + 2, c, a, sign, tilt)
        behind = abs(distance) + tree.tolerance + _SIDE_MARGINS * tree.margin
        _put_plane(table, at + 3, along((0.0, 0.0, 0.0), normal, 1.0 if distance > 0 else -1.0), behind)
        table.owners[shadow] = triangle
    if table.cells[cell] & 0xFFFF != shadow:
        table.cells[cell] = table.cells[cell] << 16 | shadow
    return shadow
