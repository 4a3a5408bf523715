"""All that a scene holds, as one immutable record, and the checks that turn a caller's arrays into it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import (
    FloatArray,
    IntArray,
    as_finite,
    as_points,
    as_rectangle,
    as_xyz,
    number,
    one_of,
    require_finite,
)
from raylos.errors import InputError
from raylos.geometry.crs import metric_crs
from raylos.geometry.grids import Grid
from raylos.geometry.ground import Ground
from raylos.geometry.height_fields import HeightField
from raylos.geometry.objects import KINDS, OPEN_KINDS, Objects

# Unless the caller says otherwise, a scene is an interior if its height in metres lies between these.
_LOWEST_INTERIOR = 0.5
TALLEST_INTERIOR = 4.5


@dataclass(frozen=True, eq=False)
class SceneData:
    """The contents of a ``Scene``. A changed scene is made from a changed copy, with ``dataclasses.replace``.

    Users' pickles hold this record, so a new field needs a default.
    """

    vertices: FloatArray
    faces: IntArray
    objects: Objects  # of ``faces`` alone; each height field is one more object
    area: FloatArray  # the (2, 2) corners within which antennas are placed
    crs: Any
    interior: bool
    ground: Ground | None  # None if it is to be found from the triangles
    sites: dict[str, FloatArray]
    notes: tuple[str, ...]
    complete: bool  # whether ground with no buildings is known to be open, all over the area
    height_fields: tuple[HeightField, ...] = ()  # large rasters, which are not among ``faces``
    known_cells: Grid | None = None  # false in the voids of a surface model
    lattice: FloatArray | None = None  # a corner and the steps of the cells of the raster that it was made from
    is_loaded: bool = False  # whether it is a piece of a larger world, of which nothing is known beyond the area

    def __post_init__(self) -> None:
        self.lock_arrays()

    def lock_arrays(self) -> None:
        """Make the arrays that users can reach read-only."""
        for array in (self.vertices, self.faces, self.area, self.bounds, *self.sites.values()):
            array.flags.writeable = False

    @cached_property
    def bounds(self) -> FloatArray:
        """``(2, 3)``: the lowest and the highest x, y and z of the triangles and the height fields."""
        boxes = [field.bounds for field in self.height_fields]
        if len(self.faces) or not boxes:
            boxes.append(mesh_bounds(self.vertices, self.faces))
        return np.array([np.min(boxes, axis=0)[0], np.max(boxes, axis=0)[1]])

    @property
    def triangle_count(self) -> int:
        """A height field counts as the most triangles that it could make."""
        return len(self.faces) + sum(field.most_triangles for field in self.height_fields)

    @property
    def kinds(self) -> set[str]:
        """The kinds of object that the scene has."""
        return set(np.unique(self.objects.kind).tolist()) | {field.kind for field in self.height_fields}


def checked_data(
    vertices: ArrayLike,
    faces: ArrayLike,
    *,
    crs: Any = None,
    interior: bool | None = None,
    ground: float | Ground | None = None,
    area: ArrayLike | None = None,
    sites: Mapping[str, ArrayLike] | None = None,
    notes: Iterable[str] = (),
    name: str = "",
    kind: str = "other",
) -> SceneData:
    """Check and copy the arguments of ``Scene``, and fill in those that are not given."""
    points = _own_copy(require_finite(_rows_of_three(as_xyz(vertices, "vertices"), "vertices"), "vertices"))
    indices = _own_copy(_as_indices(faces, len(points)))
    kind = one_of(kind, "kind", KINDS)
    low, high = mesh_bounds(points, indices)
    if interior is None:
        is_room_high = _LOWEST_INTERIOR < high[2] - low[2] <= TALLEST_INTERIOR
        interior = is_room_high and crs is None and kind not in OPEN_KINDS
    if ground is not None and not isinstance(ground, Ground):
        ground = Ground.level(number(ground, "ground"))
    return SceneData(
        vertices=points,
        faces=indices,
        objects=Objects.one(len(indices), str(name), kind),
        area=np.array([low[:2], high[:2]]) if area is None else _own_copy(as_rectangle(area)),
        crs=None if crs is None else metric_crs(crs),
        interior=bool(interior),
        ground=ground,
        sites={
            key: _own_copy(as_points(each, f"sites[{key!r}]").reshape(-1, 3)) for key, each in (sites or {}).items()
        },
        notes=tuple(notes),
        complete=area is not None or bool(sites),
    )


def data_of_old_pickle(state: Mapping[str, Any]) -> SceneData:
    """The record for the attributes that 0.1.0 and 0.2.0 pickled. The first of them had no objects or rasters."""
    objects = state.get("_objects")
    return SceneData(
        vertices=state["_vertices"],
        faces=state["_faces"],
        objects=Objects.one(len(state["_faces"]), "", "other") if objects is None else objects,
        area=state["_area"],
        crs=state["_crs"],
        interior=state["_interior"],
        ground=state["_ground"],
        sites=state["_sites"],
        notes=state["_notes"],
        complete=state.get("_complete", True),
        height_fields=state.get("_layers", ()),
        known_cells=state.get("_data"),
        lattice=state.get("_lattice"),
    )


def mesh_bounds(vertices: FloatArray, faces: IntArray) -> FloatArray:
    """``(2, 3)`` corners around the vertices that the faces use; zeros if there are none."""
    if not len(faces):
        return np.zeros((2, 3))
    used = np.zeros(len(vertices), dtype=bool)
    used[faces] = True
    points = vertices if used.all() else vertices[used]
    # NumPy reduces one column at a time several times faster than along the first axis.
    return np.array([[column.min() for column in points.T], [column.max() for column in points.T]])


def _own_copy(values: ArrayLike) -> NDArray[Any]:
    return np.array(values, order="C")


def _rows_of_three(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"{name} must have shape (N, 3); got {array.shape}")
    return array


def _as_indices(faces: ArrayLike, vertex_count: int) -> IntArray:
    if isinstance(faces, np.ndarray) and faces.dtype.kind in "iu":
        indices = _rows_of_three(faces, "faces")
    else:
        indices = _rows_of_three(as_finite(faces, "faces"), "faces")
        if (indices != np.round(indices)).any():
            raise InputError("faces must be whole numbers: they are indices into vertices")
    if indices.size and (indices.min() < 0 or indices.max() >= vertex_count):
        row, column = np.argwhere((indices < 0) | (indices >= vertex_count))[0]
        raise InputError(
            f"face {row} has the index {int(indices[row, column])}, out of range for {vertex_count} vertices"
        )
    return indices.astype(np.int64, copy=False)
