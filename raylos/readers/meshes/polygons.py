"""From polygons in space to triangles."""

import mapbox_earcut
import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, IntArray, require_finite
from raylos.errors import InputError


def check_indices(vertices: FloatArray, indices: IntArray) -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= len(vertices)):
        bad = indices.min() if indices.min() < 0 else indices.max()
        raise InputError(f"a face has the index {bad}, out of range for {len(vertices)} vertices")


def ear_clip(points: FloatArray, ring_ends: ArrayLike) -> IntArray:
    """Triangles of one flat polygon in space: an outer ring, then its holes."""
    ends = np.asarray(ring_ends, dtype=np.uint32)
    local = points - points[0]
    outer = local[: ends[0]]
    facing = np.abs(np.cross(outer, np.roll(outer, -1, axis=0)).sum(axis=0)).argmax()
    flat = np.ascontiguousarray(np.delete(local, facing, axis=1))
    return mapbox_earcut.triangulate_float64(flat, ends).astype(np.int64).reshape(-1, 3)


def triangulate(vertices: FloatArray, indices: ArrayLike, sizes: ArrayLike) -> IntArray:
    """Triangles of polygons given as one run of indices and the size of each.

    A fan would roof over the yard of an L-shaped building, so concave polygons are ear-clipped.
    """
    flat, counts = np.asarray(indices, dtype=np.int64), np.asarray(sizes, dtype=np.int64)
    require_finite(vertices, "vertices")
    check_indices(vertices, flat)
    starts, faces = np.cumsum(counts) - counts, [np.empty((0, 3), dtype=np.int64)]
    for size in np.unique(counts[counts >= 3]):
        polygons = flat[starts[counts == size, None] + np.arange(size)]
        fans = polygons[:, [(0, i, i + 1) for i in range(1, size - 1)]]
        if size > 3:
            corners = vertices[fans]
            normals = np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
            folds = ((normals * normals.sum(axis=1, keepdims=True)).sum(axis=-1) < 0).any(axis=1)
            faces += [polygon[ear_clip(vertices[polygon], [size])] for polygon in polygons[folds]]
            fans = fans[~folds]
        faces.append(fans.reshape(-1, 3))
    return np.concatenate(faces)
