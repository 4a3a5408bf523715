"""The triangles to show: one mesh for each kind, and no more than a browser can take."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from raylos._checks import FloatArray, IntArray
from raylos.geometry.height_fields import HeightField
from raylos.geometry.scene import Scene, ground_of, height_fields_of, mesh_of, triangle_count
from raylos.geometry.solids import Mesh, merge, quad_faces
from raylos.geometry.triangles import normals_of

MOST_TRIANGLES = 1_000_000
_RASTER_ALLOWANCE = 1.5  # a scene with rasters may have this many times more

ROOF = "roof"  # of an interior; it is shown as a kind of its own, so that it can be lifted off
_ROOF_SHARE = 0.02  # of an interior's height
_STEEPEST_ROOF = np.radians(75)
_GROUND_LINES = 256  # along each side

# Vertices are merged within cubes. These start as a small part of the scene's width, and grow as needed.
_CUBES_A_SIDE = 8000
_CUBE_GROWTH = 1.5


def ceiling_of(scene: Scene) -> float:
    """The z above which all is an interior's roof; infinity for a city."""
    if not scene.interior:
        return np.inf
    bottom, top = scene.bounds[:, 2]
    return float(top - _ROOF_SHARE * (top - bottom))


def has_uneven_ground(scene: Scene) -> bool:
    """Whether the ground has more than one level."""
    return ground_of(scene).heights.size > 1


def ground_lines(scene: Scene) -> tuple[FloatArray, FloatArray]:
    """x and y of the grid on which uneven ground, and the map on it, are shown."""
    x, y = np.linspace(scene.area[0], scene.area[1], _GROUND_LINES).T
    return x, y


def ground_sheet(scene: Scene, x: FloatArray, y: FloatArray) -> Mesh:
    """The ground as a mesh with a vertex at each crossing of these lines."""
    points = np.stack(np.broadcast_arrays(x, y[:, None], scene.ground_height(x, y[:, None])), axis=-1)
    index = np.arange(len(x) * len(y)).reshape(len(y), len(x))
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    return points.reshape(-1, 3), quad_faces(quads.reshape(-1, 4))


def roofs_within(buildings: Mesh, corners: FloatArray) -> Mesh:
    """The triangles that are no walls, and that reach into the rectangle between ``(2, 2)`` corners."""
    vertices, faces = buildings
    triangles = vertices[faces]
    in_plan = triangles[..., :2]
    is_near = ((in_plan.max(axis=1) > corners[0]) & (in_plan.min(axis=1) < corners[1])).all(axis=1)
    normals = normals_of(triangles)
    is_roof = np.abs(normals[:, 2]) > np.cos(_STEEPEST_ROOF) * np.linalg.norm(normals, axis=1)
    return _without_unused_vertices(vertices, faces[is_near & is_roof])


def shown_meshes(scene: Scene) -> tuple[dict[str, Mesh], str | None]:
    """Each kind's mesh, and a note if they were thinned."""
    rasters = [height_field for height_field in height_fields_of(scene) if height_field.kind != "ground"]
    budget = MOST_TRIANGLES * _RASTER_ALLOWANCE if rasters else MOST_TRIANGLES

    # 1. Gather each kind's triangles. Rasters take coarser cells until they fit the budget.
    coarsening = max(math.ceil(math.sqrt(sum(raster.most_triangles for raster in rasters) / budget)), 1)
    meshes = _meshes_by_kind(scene, rasters, coarsening)

    # 2. Uneven ground is replaced by the sheet that the map is draped on, and is then left as it is.
    has_sheet = has_uneven_ground(scene) and "ground" in scene.objects.kind and not scene.interior
    if has_sheet:
        meshes["ground"] = ground_sheet(scene, *ground_lines(scene))

    # 3. Merge the vertices of the rest in ever larger cubes, until the whole fits.
    thinned = coarsening > 1 or _triangles_in(meshes) > budget
    cube = np.ptp(scene.area, axis=0).max() / _CUBES_A_SIDE
    while _triangles_in(meshes) > budget:
        cube = cube * _CUBE_GROWTH + 1e-3  # the millimetre makes it grow even from zero
        for kind, (vertices, faces) in meshes.items():
            if kind != "ground" or not has_sheet:
                meshes[kind] = _clustered(vertices, faces, cube)

    note = None
    if thinned:
        counts = f"{_triangles_in(meshes):,} of {triangle_count(scene):,}"
        note = f"thinned to {counts} triangles for display; LOS is traced on all of them"
    return {kind: (vertices, faces) for kind, (vertices, faces) in meshes.items() if len(faces)}, note


def _meshes_by_kind(scene: Scene, rasters: Sequence[HeightField], coarsening: int) -> dict[str, Mesh]:
    """The scene's own triangles and those of the rasters, whose cells are made ``coarsening`` times wider."""
    mesh = mesh_of(scene)
    kind_of_face = mesh.objects.kind[mesh.objects.of_face]
    lowest_corner = mesh.vertices[:, 2][mesh.faces].min(axis=1, initial=np.inf)
    kind_of_face[lowest_corner > ceiling_of(scene)] = ROOF

    parts: dict[str, list[Mesh]] = {}
    for kind in np.unique(kind_of_face).tolist():
        parts[kind] = [_without_unused_vertices(mesh.vertices, mesh.faces[kind_of_face == kind])]
    for raster in rasters:
        parts.setdefault(raster.kind, []).append(raster.coarser(coarsening).triangles())
    return {kind: merge(meshes) for kind, meshes in parts.items()}


def _triangles_in(meshes: Mapping[str, Mesh]) -> int:
    return sum(len(faces) for _, faces in meshes.values())


def _without_unused_vertices(vertices: FloatArray, faces: IntArray) -> Mesh:
    used = np.bincount(faces.ravel(), minlength=len(vertices)) > 0
    new_index = np.cumsum(used) - 1
    return vertices[used], new_index[faces]


def _clustered(vertices: FloatArray, faces: IntArray, side: float) -> Mesh:
    """Vertex clustering: the vertices in each cube of this side become one, and triangles that collapse are dropped."""
    if not len(faces):
        return vertices, faces
    x, y, z = ((vertices - vertices.min(axis=0)) // side).astype(np.int64).T
    cube_of_vertex = (z * (y.max() + 1) + y) * (x.max() + 1) + x
    _, first_in_cube, new_index = np.unique(cube_of_vertex, return_index=True, return_inverse=True)
    faces = new_index[faces]
    has_three_corners = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    return _without_unused_vertices(vertices[first_in_cube], faces[has_three_corners])
