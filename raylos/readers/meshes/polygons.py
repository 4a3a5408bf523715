"""From polygons in space to triangles."""

import mapbox_earcut
import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, IntArray, require_finite
from raylos.errors import InputError

_PLANES = np.array([(1, 2), (0, 2), (0, 1)])  # the axes that are left when one looks along each


def check_indices(vertices: FloatArray, indices: IntArray) -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= len(vertices)):
        bad = indices.min() if indices.min() < 0 else indices.max()
        raise InputError(f"a face has the index {bad}, out of range for {len(vertices)} vertices")


def triangulate(vertices: FloatArray, indices: ArrayLike, sizes: ArrayLike) -> IntArray:
    """Triangles of polygons given as one run of indices and the size of each."""
    return triangulate_rings(vertices, indices, sizes, np.ones(np.shape(sizes), dtype=np.int64))[0]


def triangulate_rings(
    vertices: FloatArray, indices: ArrayLike, sizes: ArrayLike, rings: ArrayLike
) -> tuple[IntArray, IntArray]:
    """Triangles, and the polygon of each. A polygon has ``rings`` rings, of ``sizes`` indices: its outline, then holes.

    A fan would roof over the yard of an L-shaped building, so concave polygons are ear-clipped.
    """
    flat, counts, rings = (np.asarray(each, dtype=np.int64) for each in (indices, sizes, rings))
    require_finite(vertices, "vertices")
    check_indices(vertices, flat)
    starts, outlines = np.cumsum(counts) - counts, np.cumsum(rings) - rings
    numbers = np.flatnonzero(rings > 0)
    outline_sizes = counts[outlines[numbers]]
    faces, owners = [np.empty((0, 3), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for size in np.unique(outline_sizes[outline_sizes >= 3]):
        chosen = numbers[outline_sizes == size]
        polygons = flat[starts[outlines[chosen], None] + np.arange(size)]
        hard = rings[chosen] > 1
        if size > 3 or hard.any():
            spokes = vertices[polygons[:, 1:]] - vertices[polygons[:, :1]]
            normals = np.cross(spokes[:, :-1], spokes[:, 1:])
            facing = normals.sum(axis=1)
            hard |= (np.einsum("pfk,pk->pf", normals, facing) < 0).any(axis=1)
            for number, axes in zip(chosen[hard].tolist(), _PLANES[np.abs(facing[hard]).argmax(axis=1)], strict=True):
                first = outlines[number]
                ends = counts[first : first + rings[number]].cumsum(dtype=np.uint32)
                corners = flat[starts[first] : starts[first] + ends[-1]]
                plan = vertices[corners[:, None], axes]
                faces.append(corners[mapbox_earcut.triangulate_float64(plan - plan[0], ends)].reshape(-1, 3))
                owners.append(np.full(len(faces[-1]), number))
        faces.append(polygons[~hard][:, [(0, i, i + 1) for i in range(1, size - 1)]].reshape(-1, 3))
        owners.append(np.repeat(chosen[~hard], size - 2))
    return np.concatenate(faces), np.concatenate(owners)
