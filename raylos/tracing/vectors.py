"""Arithmetic on ``(x, y, z)`` tuples, whose parts are numbers or SIMD lanes."""

from typing import Any

from raylos.tracing.bvh import LEAF_ROWS, Tree
from raylos.tracing.jit import step
from raylos.tracing.simd import WIDTH, load

Vector = tuple[Any, Any, Any]


@step
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@step
def along(a: Vector, b: Vector, t: Any) -> Vector:
    """``a + b t``."""
    return a[0] + b[0] * t, a[1] + b[1] * t, a[2] + b[2] * t


@step
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@step
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@step
def leaf_vectors(tree: Tree, leaf: int, row: int) -> Vector:
    """One corner, or the normal, of a leaf's eight triangles."""
    at = (leaf * LEAF_ROWS + row) * WIDTH
    return load(tree.leaves, at), load(tree.leaves, at + WIDTH), load(tree.leaves, at + 2 * WIDTH)


@step
def triangle_vector(tree: Tree, triangle: int, row: int) -> Vector:
    """One corner, or the normal, of triangle number ``leaf * 8 + lane``, in float64."""
    at = (triangle // WIDTH * LEAF_ROWS + row) * WIDTH + triangle % WIDTH
    return tree.leaves[at] * 1.0, tree.leaves[at + WIDTH] * 1.0, tree.leaves[at + 2 * WIDTH] * 1.0


@step
def local_point(tree: Tree, points: Any, row: int, column: int) -> Vector:
    """``points[row, column]`` about the tree's origin, in float64."""
    return minus((points[row, column, 0], points[row, column, 1], points[row, column, 2]), tree.origin)
