"""A line against the eight boxes of a node."""

from typing import Any, NamedTuple

from raylos.tracing.bvh import CHILD, HIGH, LOW, NODE_ROWS, Tree
from raylos.tracing.jit import step
from raylos.tracing.native import as_int32, float32
from raylos.tracing.simd import WIDTH, Lanes, bits, fma, greater, lesser, load
from raylos.tracing.vectors import Vector


class Slab(NamedTuple):
    """One axis of a line: it meets a box's side at ``side * inverse + shift``."""

    near_row: int
    far_row: int
    inverse: float
    near_shift: float
    far_shift: float


@step
def _slab(axis: int, start: float, direction: float, growth: float) -> Slab:
    backwards = direction < 0
    size = float32(1) / max(abs(direction), float32(1e-20))
    inverse = -size if backwards else size
    near, far = (HIGH + axis, LOW + axis) if backwards else (LOW + axis, HIGH + axis)
    return Slab(near * WIDTH, far * WIDTH, inverse, -start * inverse - growth * size, growth * size - start * inverse)


@step
def line_slabs(start: Vector, direction: Vector, growth: float) -> Any:
    """The line ``start + t direction`` in float32, against boxes grown by ``growth`` on every side."""
    return (
        _slab(0, start[0], direction[0], growth),
        _slab(1, start[1], direction[1], growth),
        _slab(2, start[2], direction[2], growth),
    )


@step
def _crossings(tree: Tree, base: int, slab: Slab) -> tuple[Lanes, Lanes]:
    return (
        fma(load(tree.nodes, base + slab.near_row), slab.inverse, slab.near_shift),
        fma(load(tree.nodes, base + slab.far_row), slab.inverse, slab.far_shift),
    )


@step
def slab_test(tree: Tree, node: int, slabs: Any, first: float, last: float) -> tuple[int, Lanes]:
    """A bit for each child that the line meets for t in ``[first, last]``, and the t where it enters."""
    base = node * NODE_ROWS * WIDTH
    near_x, far_x = _crossings(tree, base, slabs[0])
    near_y, far_y = _crossings(tree, base, slabs[1])
    near_z, far_z = _crossings(tree, base, slabs[2])
    enters = greater(greater(near_x, near_y), greater(near_z, first))
    return bits(enters <= lesser(lesser(far_x, far_y), lesser(far_z, last))), enters


@step
def child_of(tree: Tree, node: int, slot: int) -> int:
    return as_int32(tree.nodes)[(node * NODE_ROWS + CHILD) * WIDTH + slot]
