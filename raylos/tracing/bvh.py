"""A wide bounding volume hierarchy in float32, about a local origin.

A node is eight rows of ``width`` values: the low x, y, z and high x, y, z of each child's box,
then each child's number (a node, or ``~leaf``), then their order from far to near for each of
eight compass sectors. A leaf is twelve rows: the three corners and the unit normal of up to
``width`` triangles, the first repeated in spare lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray, IntArray
from raylos.scene import Scene
from raylos.tracing.jit import kernel, step, subroutine
from raylos.tracing.native import Pointer, aligned_empty, as_int32, count_bits, on_stack
from raylos.tracing.simd import WIDTH, Lanes, bits, lane, lesser, load, splat, store

Float32Array = NDArray[np.float32]

LOW, HIGH, CHILD, ORDER, NODE_ROWS = 0, 3, 6, 7, 8
CORNER_A, CORNER_B, CORNER_C, NORMAL, LEAF_ROWS = 0, 3, 6, 9, 12

END_TOLERANCE = 1e-3
_MARGIN_PER_METRE = 2.0**-21  # four float32 steps

# Below this depth nodes are split evenly, which ends within 16 more levels at any width.
_SAH_DEPTH = 32
MAX_DEPTH = _SAH_DEPTH + 16
STACK_SIZE = (MAX_DEPTH + 2) * WIDTH  # with room for a few hints, and for a whole vector to be stored

_BINS = 16
_BIN_FLOATS, _BIN_COUNTS, _TASK_SIZE = 3 * _BINS * WIDTH, 3 * _BINS, 4 * STACK_SIZE
_BOX_FLOATS = WIDTH * WIDTH


class Tree(NamedTuple):
    nodes: Float32Array
    leaves: Float32Array
    leaf_sizes: NDArray[np.int32]
    origin: tuple[float, float, float]  # subtracted, in float64, from every point
    reach: float  # no triangle is further than this from the origin on any axis
    margin: float  # a bound on what rounding to float32 does to a position
    tolerance: float  # the length at each end of a link that does not count
    depth: int


def build_tree(scene: Scene, width: int = WIDTH) -> Tree:
    """The tree of a scene, with ``width`` children a node and as many triangles a leaf."""
    low, high = scene.bounds
    origin = tuple(((low + high) / 2).tolist())
    reach = max(float((high - low).max()) / 2, 1.0)
    margin = reach * _MARGIN_PER_METRE
    # NumPy allocates, since it asks for huge pages. The nodes have room for the worst case, which costs nothing unused.
    boxes = aligned_empty(len(scene.faces) * WIDTH)
    faces = _bound_triangles(scene.vertices, scene.faces, origin, boxes)
    room = aligned_empty((len(faces) // 2 + 1) * NODE_ROWS * width)
    node_count, spans, depth = _grow(boxes, faces, width, np.float32(2 * margin), room)
    nodes = aligned_empty(node_count * NODE_ROWS * width)
    nodes[:] = room[: len(nodes)]
    del boxes, room
    leaves = aligned_empty(len(spans) * LEAF_ROWS * width)
    _fill_leaves(scene.vertices, scene.faces, origin, faces, spans, width, leaves)
    sizes = spans[:, 1] - spans[:, 0]
    return Tree(nodes, leaves, sizes, origin, reach, margin, max(END_TOLERANCE, margin), depth)


@step
def _unit_normal(vertices: FloatArray, faces: IntArray, face: int) -> tuple[float, float, float]:
    """Zero for a triangle with no area."""
    a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
    ux, uy, uz = (vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1], vertices[b, 2] - vertices[a, 2])
    vx, vy, vz = (vertices[c, 0] - vertices[a, 0], vertices[c, 1] - vertices[a, 1], vertices[c, 2] - vertices[a, 2])
    x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    size = np.sqrt(x * x + y * y + z * z)
    longer = np.sqrt(max(ux * ux + uy * uy + uz * uz, vx * vx + vy * vy + vz * vz))
    if size <= 1e-8 * longer:  # thinner than the noise in map coordinates
        return 0.0, 0.0, 0.0
    return x / size, y / size, z / size


@kernel()
def _bound_triangles(vertices: FloatArray, faces: IntArray, origin: Any, boxes: Float32Array) -> NDArray[np.int32]:
    """Write the boxes of the triangles that have an area, and return their numbers.

    A box is eight floats, the low corner and then the high one negated, so that the
    union of two is one vector minimum.
    """
    kept = np.empty(len(faces), np.int32)
    count = 0
    for face in range(len(faces)):
        x, y, z = _unit_normal(vertices, faces, face)
        if x == 0 and y == 0 and z == 0:
            continue
        store(boxes, count * WIDTH, splat(0))
        for axis in range(3):
            a, b, c = (vertices[faces[face, 0], axis], vertices[faces[face, 1], axis], vertices[faces[face, 2], axis])
            boxes[count * WIDTH + LOW + axis] = min(a, min(b, c)) - origin[axis]
            boxes[count * WIDTH + HIGH + axis] = origin[axis] - max(a, max(b, c))
        kept[count] = face
        count += 1
    return kept[:count]


@step
def _half_area(box: Lanes) -> float:
    x, y, z = lane(box, 0) + lane(box, 3), lane(box, 1) + lane(box, 4), lane(box, 2) + lane(box, 5)
    return x * y + y * z + z * x


@step
def _union(boxes: Float32Array, start: int, end: int) -> Lanes:
    box = splat(np.inf)
    for i in range(start, end):
        box = lesser(box, load(boxes, i * WIDTH))
    return box


@step
def _bin(boxes: Float32Array, i: int, axis: int, low: Pointer, scale: Pointer) -> int:
    twice_centre = boxes[i * WIDTH + LOW + axis] - boxes[i * WIDTH + HIGH + axis]
    return max(0, min(int((twice_centre - low[axis]) * scale[axis]), _BINS - 1))


@step
def _cheapest_plane(bins: Pointer, counts: Pointer, total: int, width: int) -> tuple[int, int]:
    """The axis, and the last bin on the left, with the least surface-area cost; axis -1 if none."""
    right_cost = on_stack(_BINS, np.float32)
    best, best_axis, best_bin = np.inf, -1, 0
    for axis in range(3):
        box, count = splat(np.inf), 0
        for b in range(_BINS - 1, 0, -1):
            box, count = lesser(box, load(bins, (axis * _BINS + b) * WIDTH)), count + counts[axis * _BINS + b]
            right_cost[b] = _half_area(box) * (count + width // 2)
        box, count = splat(np.inf), 0
        for b in range(_BINS - 1):
            box, count = lesser(box, load(bins, (axis * _BINS + b) * WIDTH)), count + counts[axis * _BINS + b]
            cost = _half_area(box) * (count + width // 2) + right_cost[b + 1]
            if 0 < count < total and cost < best:
                best, best_axis, best_bin = cost, axis, b
    return best_axis, best_bin


@subroutine
def _split(boxes: Float32Array, faces: NDArray[np.int32], start: int, end: int, width: int) -> int:
    """Reorder a span of triangles into two groups, and return where the second starts."""
    bins, counts = on_stack(_BIN_FLOATS, np.float32), on_stack(_BIN_COUNTS, np.int64)
    low, scale = on_stack(3, np.float32), on_stack(3, np.float32)
    stride = 1 + (end - start) // 2048  # a sample places the plane as well as the whole would
    for axis in range(3):
        least, most = np.float32(np.inf), np.float32(-np.inf)
        for i in range(start, end, stride):
            twice_centre = boxes[i * WIDTH + LOW + axis] - boxes[i * WIDTH + HIGH + axis]
            least, most = min(least, twice_centre), max(most, twice_centre)
        low[axis], scale[axis] = least, _BINS / (most - least) if most - least > 1e-6 else 0.0
    for b in range(_BIN_COUNTS):
        store(bins, b * WIDTH, splat(np.inf))
        counts[b] = 0
    total = 0
    for i in range(start, end, stride):
        total += 1
        for axis in range(3):
            b = axis * _BINS + _bin(boxes, i, axis, low, scale)
            store(bins, b * WIDTH, lesser(load(bins, b * WIDTH), load(boxes, i * WIDTH)))
            counts[b] += 1
    axis, last_bin = _cheapest_plane(bins, counts, total, width)
    if axis < 0:
        return (start + end) // 2
    middle = start
    for i in range(start, end):
        goes_left = _bin(boxes, i, axis, low, scale) <= last_bin
        box = load(boxes, i * WIDTH)
        store(boxes, i * WIDTH, load(boxes, middle * WIDTH))
        store(boxes, middle * WIDTH, box)
        faces[i], faces[middle] = faces[middle], faces[i]
        middle += goes_left
    return middle


@subroutine
def _divide(
    boxes: Float32Array,
    faces: NDArray[np.int32],
    width: int,
    evenly: bool,
    starts: Pointer,
    ends: Pointer,
    bounds: Pointer,
) -> int:
    """Split the span in ``starts[0]`` and ``ends[0]`` into up to ``width`` children; return how many."""
    store(bounds, 0, _union(boxes, starts[0], ends[0]))
    count = 1
    while count < width:
        chosen, largest = -1, -1.0
        for child in range(count):
            size = ends[child] - starts[child]
            weight = size if evenly else _half_area(load(bounds, child * WIDTH))
            if size > width and weight > largest:
                chosen, largest = child, weight
        if chosen < 0:
            break
        start, end = starts[chosen], ends[chosen]
        middle = (start + end) // 2 if evenly else _split(boxes, faces, start, end, width)
        ends[chosen], starts[count], ends[count] = middle, middle, end
        store(bounds, chosen * WIDTH, _union(boxes, start, middle))
        store(bounds, count * WIDTH, _union(boxes, middle, end))
        count += 1
    return count


@step
def sector_of(x: float, y: float) -> int:
    return (x < 0) + 2 * (y < 0) + 4 * (abs(x) < abs(y))


@subroutine
def _write_orders(bounds: Pointer, count: int, width: int, links: Pointer, at: int) -> None:
    """In the form that ``simd.reorder`` reads."""
    depths = on_stack(WIDTH, np.float32)
    for sector in range(8):
        x, y = (0.4, 1.0) if sector & 4 else (1.0, 0.4)
        x, y = -x if sector & 1 else x, -y if sector & 2 else y
        for child in range(WIDTH):
            box = load(bounds, child * WIDTH)
            middle = x * (lane(box, LOW) - lane(box, HIGH)) + y * (lane(box, LOW + 1) - lane(box, HIGH + 1))
            depths[child] = middle if child < count else -np.inf
        for child in range(width):
            further, level = bits(load(depths, 0) > depths[child]), bits(load(depths, 0) >= depths[child])
            links[at + count_bits(further | level & ((1 << child) - 1))] |= child << 3 * sector


@kernel()
def _grow(
    boxes: Float32Array, faces: NDArray[np.int32], width: int, padding: float, nodes: Float32Array
) -> tuple[int, NDArray[np.int32], int]:
    """Write the nodes. Return their number, each leaf's span of the reordered ``faces``, and the depth."""
    spans = np.empty((len(faces) + 1, 2), np.int32)
    links = as_int32(nodes)
    starts, ends = on_stack(WIDTH, np.int64), on_stack(WIDTH, np.int64)
    bounds, tasks = on_stack(_BOX_FLOATS, np.float32), on_stack(_TASK_SIZE, np.int64)
    tasks[0], tasks[1], tasks[2], tasks[3] = 0, 0, len(faces), 1
    waiting, node_count, leaf_count, deepest = 1, 1, 0, 1
    while waiting:
        waiting -= 1
        base, depth = tasks[4 * waiting] * NODE_ROWS * width, tasks[4 * waiting + 3]
        starts[0], ends[0] = tasks[4 * waiting + 1], tasks[4 * waiting + 2]
        deepest = max(deepest, depth)
        count = _divide(boxes, faces, width, depth > _SAH_DEPTH, starts, ends, bounds) if len(faces) else 0
        for child in range(width):
            for axis in range(3):
                low, high = bounds[child * WIDTH + LOW + axis], -bounds[child * WIDTH + HIGH + axis]
                nodes[base + (LOW + axis) * width + child] = low - padding if child < count else np.inf
                nodes[base + (HIGH + axis) * width + child] = high + padding if child < count else -np.inf
            links[base + CHILD * width + child] = links[base + ORDER * width + child] = 0
            if child >= count:
                continue
            if ends[child] - starts[child] <= width:
                spans[leaf_count, 0], spans[leaf_count, 1] = starts[child], ends[child]
                links[base + CHILD * width + child] = ~leaf_count
                leaf_count += 1
            else:
                links[base + CHILD * width + child] = tasks[4 * waiting] = node_count
                tasks[4 * waiting + 1], tasks[4 * waiting + 2] = starts[child], ends[child]
                tasks[4 * waiting + 3] = depth + 1
                node_count, waiting = node_count + 1, waiting + 1
        _write_orders(bounds, count, width, links, base + ORDER * width)
    return node_count, spans[:leaf_count], deepest


@kernel()
def _fill_leaves(
    vertices: FloatArray,
    faces: IntArray,
    origin: Any,
    order: NDArray[np.int32],
    spans: NDArray[np.int32],
    width: int,
    leaves: Float32Array,
) -> None:
    for leaf in range(len(spans)):
        for slot in range(width):
            at, place = leaf * LEAF_ROWS * width + slot, spans[leaf, 0] + slot
            face = order[place if place < spans[leaf, 1] else spans[leaf, 0]]
            normal = _unit_normal(vertices, faces, face)
            for axis in range(3):
                leaves[at + (NORMAL + axis) * width] = normal[axis]
                for corner in range(3):
                    leaves[at + (3 * corner + axis) * width] = vertices[faces[face, corner], axis] - origin[axis]
