"""A scene on the GPU, and the kernels that are compiled for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from importlib import resources
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from raylos.geometry.grids import spans
from raylos.geometry.scene import Scene
from raylos.tracing.cuda.raster import corners_in_plan, upload_fields
from raylos.tracing.interface.pyramid import HeightPyramid
from raylos.tracing.tree.construction import build_tree
from raylos.tracing.tree.layout import CHILD, CORNER_A, CORNER_B, CORNER_C, LEAF_ROWS, NODE_ROWS, NORMAL, Tree

if TYPE_CHECKING:
    from raylos.tracing.cuda.device import Gpu

SOURCES = (
    "tree.cu",
    "segment.cu",
    "fresnel.cu",
    "rules.cu",
    "raster.cu",
    "strips.cu",
    "links.cu",
    "runs.cu",
    "counts.cu",
    "cells.cu",
)
KERNELS = (
    *("plain_los", "raster_los", "fresnel_los", "least_detours", "first_blockers"),
    *("z_order", "localise", "bound_runs", "list_visits"),
    *("plain_counts", "fresnel_counts", "raster_counts", "plain_pairs", "fresnel_pairs", "raster_pairs"),
    "make_cells",
)

LINKS_PER_LAUNCH = 1 << 23  # short enough for Ctrl-C and for a display's watchdog
WARP = 32
THREADS_PER_BLOCK = 128

# These mirror tree.cu, and ``Space`` in rules.cu.
_WIDTH = 4  # children in a node, and the most triangles in a leaf
_LEAF_SIZE_BITS = 2
_SPACE = np.dtype(
    [
        ("origin", "f8", 3),
        ("half_side", "f8"),
        ("inner_half_side", "f4"),
        ("half_width", "f4"),
        ("margin", "f4"),
        ("tolerance", "f4"),
        ("has_triangles", "i8"),
    ]
)

_A_LITTLE_LESS = 0.999
_STACK_GRAIN = 64  # stacks come in few sizes, so that most scenes share one compiled program
_MOST_ITEMS_PER_THREAD = 16
_BLOCKS_TO_FILL = 1024  # of a launch: about as many as the largest cards hold at once


def kernel_source() -> str:
    folder = resources.files("raylos.tracing.cuda")
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in SOURCES)


def compile_options(depth: int) -> tuple[str, ...]:
    """NVRTC's options for a tree of this depth.

    A walk keeps at most three children of each level waiting, so the stack cannot overflow.
    """
    stack_size = math.ceil((_WIDTH - 1) * depth / _STACK_GRAIN) * _STACK_GRAIN
    return "--std=c++17", "--fmad=false", f"-DSTACK_SIZE={stack_size}"


class Program:
    """Builds a mesh's tree with ``threads`` of the CPU, uploads it and the height fields, and compiles the kernels.

    Attributes:
        gpu: the device.
        depth: of the tree.
        fields: the height fields, as the kernels take them.
        face_of_triangle: on the device, the scene's face that each triangle of the tree is.
    """

    def __init__(self, gpu: Gpu, scene: Scene, fields: Sequence[HeightPyramid], threads: int) -> None:
        tree, numbering = build_tree(scene, threads, _WIDTH)
        self.gpu = gpu
        self.depth = tree.depth
        with gpu.current():
            self._scene_arguments = gpu.upload(_nodes(tree)), gpu.upload(_triangles(tree)), _space(tree, fields)
            self.fields = upload_fields(gpu, fields)
            _, places = spans(*numbering.spans.T.astype(np.int64))
            self.face_of_triangle = gpu.upload(numbering.order[places].astype(np.int32))
            module = gpu.cupy.RawModule(code=kernel_source(), options=compile_options(tree.depth))
            self._kernels = {name: module.get_function(name) for name in KERNELS}

    def launch(self, name: str, items: int, *arguments: object) -> None:
        """Start a kernel whose warps share out ``items`` among themselves."""
        # A thread that has several items can reuse its last blocker, but the GPU must be kept full first.
        per_thread = min(math.ceil(items / (THREADS_PER_BLOCK * _BLOCKS_TO_FILL)), _MOST_ITEMS_PER_THREAD)
        self.launch_blocks(name, math.ceil(items / (THREADS_PER_BLOCK * per_thread)), *arguments)

    def launch_blocks(self, name: str, blocks: int, *arguments: object) -> None:
        """Start a kernel on the current stream.

        Every kernel takes the tree's nodes, its triangles and its ``Space`` first, and then ``arguments``.
        """
        self._kernels[name]((blocks,), (THREADS_PER_BLOCK,), (*self._scene_arguments, *arguments))


def _space(tree: Tree, fields: Sequence[HeightPyramid]) -> np.ndarray:
    """With no triangles the tree's origin means nothing, so it is put in the middle of the height fields."""
    has_triangles = bool(len(tree.leaf_sizes))
    origin = np.array(tree.origin)
    half_width = tree.reach
    if fields:
        corners = np.concatenate([corners_in_plan(field) for field in fields])
        if not has_triangles:
            origin[:2] = (corners.min(axis=0) + corners.max(axis=0)) / 2
        half_width = max(half_width, np.abs(corners - origin[:2]).max())

    space = np.zeros(1, _SPACE)
    space["origin"] = origin
    space["half_side"] = 2 * (tree.reach if has_triangles else half_width)
    space["inner_half_side"] = _A_LITTLE_LESS * space["half_side"]
    space["half_width"] = half_width
    space["margin"] = tree.margin
    space["tolerance"] = tree.tolerance
    space["has_triangles"] = has_triangles
    return space


def _nodes(tree: Tree) -> NDArray[np.float32]:
    """The tree's nodes, changed in place so that a leaf names its triangles as ``Node`` in tree.cu describes."""
    nodes = tree.nodes.reshape(-1, NODE_ROWS, _WIDTH)
    children = nodes.view(np.int32)[:, CHILD]
    is_leaf = children < 0
    leaves = ~children[is_leaf]
    first_triangles = np.cumsum(tree.leaf_sizes) - tree.leaf_sizes
    children[is_leaf] = ~((first_triangles[leaves] << _LEAF_SIZE_BITS) | (tree.leaf_sizes[leaves] - 1))
    return nodes


def _triangles(tree: Tree) -> NDArray[np.float32]:
    """The leaves' triangles, one after another, each as ``Triangle`` in tree.cu."""
    by_lane = tree.leaves.reshape(-1, LEAF_ROWS, _WIDTH).transpose(0, 2, 1)
    triangles = by_lane[np.arange(_WIDTH) < tree.leaf_sizes[:, None]]
    order = []
    for axis, corner in enumerate((CORNER_A, CORNER_B, CORNER_C)):
        order += [corner, corner + 1, corner + 2, NORMAL + axis]
    return triangles[:, order]
