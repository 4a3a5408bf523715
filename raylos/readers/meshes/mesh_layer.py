"""What the formats of meshes share: the way from a file's own axes and unit to metres with z up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, one_of, require_finite
from raylos.errors import InputError
from raylos.geometry.objects import KINDS, Objects
from raylos.geometry.scene_data import TALLEST_INTERIOR
from raylos.geometry.solids import Mesh, Part, merge
from raylos.readers.common.boxes import box_around
from raylos.readers.common.coordinates import Place, settle_place
from raylos.readers.common.files import limit_triangles
from raylos.readers.common.frames import Frame
from raylos.readers.common.layer import Layer
from raylos.readers.common.options import Options
from raylos.readers.common.units import metres_per
from raylos.readers.meshes.up_axis import TURNS, turned_upright, y_may_be_up

_GROUND_NAME = re.compile(r"(mesh-)?(ground|terrain|floor|plane)([\W_]*\d*|-itu_.*)", re.IGNORECASE)


@dataclass
class MeshLayer:
    """Triangles with z up. z is in metres, and so are x and y unless the place has a CRS."""

    part: Part
    place: Place

    @property
    def bounds(self) -> FloatArray:
        return box_around(self.part.vertices)

    def placed(self, frame: Frame) -> Part:
        """The triangles in the scene's coordinates."""
        if frame.target is None:
            return self.part
        vertices = self.part.vertices
        xy = frame.of(self.place)(vertices[:, :2])
        return self.part._replace(vertices=np.column_stack([xy, vertices[:, 2]]))


class NamedMesh(NamedTuple):
    """One object of a file, with the name and the kind that the file gives it, if any."""

    mesh: Mesh
    name: str | None
    kind: str | None = None


def as_part(meshes: Sequence[NamedMesh]) -> Part:
    """Join a file's objects. A kind that raylos does not know is left empty."""
    vertices, faces = merge(each.mesh for each in meshes)
    face_counts = [len(each.mesh[1]) for each in meshes]
    of_face = np.repeat(np.arange(len(meshes)), face_counts)
    names = [str(each.name or "") for each in meshes]
    kinds = [each.kind if each.kind in KINDS else "" for each in meshes]
    return Part(vertices, faces, Objects(of_face, names, kinds))


def transformed(mesh: Mesh, matrix: ArrayLike) -> Mesh:
    """Move a mesh by a 4 × 4 affine matrix."""
    vertices, faces = mesh
    return moved_points(vertices, np.asarray(matrix, dtype=float)), faces


def moved_points(points: FloatArray, matrix: FloatArray) -> FloatArray:
    """Move ``(N, 3)`` points by an affine matrix of 4 columns."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def mesh_layers(part: Part, options: Options, *, up: str | None = None, unit: float | None = None) -> list[Layer]:
    """Make the layer of a mesh. Every reader of meshes ends with this.

    Args:
        part: the triangles as the file has them. Objects whose kind is empty are given one here.
        options: the caller's, which override what the file declares.
        up: the vertical axis that the file declares, if any.
        unit: the unit that the file declares, if any, in metres.
    """
    options.allow("a mesh", "up", "unit", "crs", "crop", "interior", "ground")
    vertices, faces, objects = part
    if not len(faces):
        raise InputError("it holds no triangles; it may be truncated, or have only points and lines")
    limit_triangles(len(faces))
    require_finite(vertices, "vertices")

    axis = one_of(str(options.up or up or "z").lstrip("+"), "up axis", TURNS)
    scale = (unit or 1.0) if options.unit is None else metres_per(options.unit, "unit")
    options.note(f"unit: {scale:g} m, {_origin(options.unit, unit)}")
    options.note(f"up axis: {axis}, {_origin(options.up, up)}")
    if options.up is None and up is None and y_may_be_up(vertices, faces):
        x, y, z = np.ptp(vertices, axis=0)
        options.warn(
            f"it spans {x:.4g} × {y:.4g} × {z:.4g}, and y may be up; z was assumed. Set up='y' or up='z' (--up)"
        )
    points = turned_upright(vertices, axis, scale)
    objects = _with_kinds(objects, points, options)

    if options.crs is not None or options.crop is not None:
        return [_placed_and_cropped(Part(points, faces, objects), options, has_unit=bool(options.unit or unit))]
    return [MeshLayer(Part(points, faces, objects.of_faces()), Place(None, None))]


def _origin(given: object, declared: object) -> str:
    """Say where a setting came from: the caller, the file, or neither."""
    if given is not None:
        return "as given"
    return "assumed" if declared is None else "as declared"


def _with_kinds(objects: Objects, points: FloatArray, options: Options) -> Objects:
    """Give a kind to each object that has none: ground by its name, and otherwise building, or other if indoors."""
    is_interior = options.interior
    if is_interior is None:
        is_interior = bool(np.ptp(points[:, 2]) <= TALLEST_INTERIOR)
    is_ground = [bool(_GROUND_NAME.fullmatch(name)) for name in objects.name]
    usual = np.where(is_ground, "ground", "other" if is_interior else "building")
    return Objects(objects.of_face, objects.name, np.where(objects.kind == "", usual, objects.kind))


def _placed_and_cropped(part: Part, options: Options, has_unit: bool) -> MeshLayer:
    """Apply ``crs=`` and ``crop=``. ``has_unit`` says that the mesh had a unit, and so is in metres by now."""
    points, faces, objects = part
    place = settle_place("local", box_around(points)[None], options)
    if not has_unit:  # all three axes are in the CRS's units, and z must become metres
        points = points * (1, 1, place.vertical_unit or place.foot or 1)
    elif place.foot:  # x and y must be in the CRS's units
        points = points * (1 / place.foot, 1 / place.foot, 1)
    points = np.column_stack([place.upright(points[:, :2]), points[:, 2]])
    if place.crop is None:
        return MeshLayer(Part(points, faces, objects.of_faces()), place)

    corners = points[:, :2][faces]
    kept = place.in_crop(np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1), "triangle")
    used, renumbered = np.unique(faces[kept], return_inverse=True)
    return MeshLayer(Part(points[used], renumbered.reshape(-1, 3), objects.of_faces(kept)), place)
