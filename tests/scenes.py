"""Small scenes that several tests use."""

import numpy as np
import trimesh

import raylos


def box(low=(0, 0, 0), high=(10, 10, 10), **options):
    mesh = trimesh.creation.box(bounds=[low, high])
    return raylos.Scene(mesh.vertices, mesh.faces, **options)


def soup(rng, count, extent=50.0):
    """Triangles of every size and shape, some with no area."""
    corners = rng.uniform(-extent, extent, (count, 1, 3)) + rng.normal(size=(count, 3, 3)) * (
        extent * 10 ** rng.uniform(-2, -0.4, (count, 1, 1))
    )
    corners[::7, 2] = corners[::7, 0] + 0.4 * (corners[::7, 1] - corners[::7, 0]) + rng.normal(0, 1e-3, 3)
    corners[3::11, 2] = corners[3::11, 1]
    corners[5::13, 2] = corners[5::13, 1] + 1e-8 * extent
    return raylos.Scene(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3), interior=True)


def town(**options):
    return raylos.manhattan_grid(**({"blocks": 4, "block_size": 40, "lots": 2, "seed": 1} | options))
