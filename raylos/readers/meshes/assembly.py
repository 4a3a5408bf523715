"""From a mesh file's own axes and unit to a scene."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, IntArray, one_of, require_finite
from raylos.errors import InputError
from raylos.generators.solids import Mesh
from raylos.readers.files import limit_triangles
from raylos.readers.options import Options
from raylos.readers.units import metres_per
from raylos.scene import Scene

# Rotations that bring each axis up: new x, y and z as the old axis and its sign.
_TURNS = {
    "z": ((0, 1, 2), (1, 1, 1)),
    "-z": ((0, 1, 2), (1, -1, -1)),
    "y": ((0, 2, 1), (1, -1, 1)),
    "-y": ((0, 2, 1), (1, 1, -1)),
    "x": ((1, 2, 0), (-1, -1, 1)),
    "-x": ((1, 2, 0), (1, -1, -1)),
}


def transformed(mesh: Mesh, matrix: ArrayLike) -> Mesh:
    """A mesh moved by a 4 × 4 affine matrix."""
    affine = np.asarray(matrix, dtype=float)
    return mesh[0] @ affine[:3, :3].T + affine[:3, 3], mesh[1]


def mesh_scene(mesh: Mesh, options: Options, *, up: str | None = None, unit: float | None = None) -> Scene:
    """The scene of a mesh whose file declares ``up`` and ``unit``, or leaves them as None."""
    options.allow("a mesh", "up", "unit", "crs", "crop", "interior", "ground")
    vertices, faces = mesh
    if not len(faces):
        raise InputError("it holds no triangles; it may be truncated, or have only points and lines")
    limit_triangles(len(faces))
    require_finite(vertices, "vertices")
    axis = one_of(str(options.up or up or "z").lstrip("+"), "up axis", _TURNS)
    scale = (unit or 1.0) if options.unit is None else metres_per(options.unit, "unit")

    def origin(given: object, declared: object) -> str:
        return "as given" if given is not None else "as declared" if declared is not None else "assumed"

    options.notes.append(f"unit: {scale:g} m, {origin(options.unit, unit)}")
    options.notes.append(f"up axis: {axis}, {origin(options.up, up)}")
    x, y, z = np.ptp(vertices, axis=0)
    if options.up is None and up is None and len(faces) > 50 and 0.02 * min(x, z) < y < 0.5 * min(x, z) and z > 0.3 * x:
        options.warn(
            f"it spans {x:.4g} × {y:.4g} × {z:.4g}, so y may be up; z was assumed. Set up='y' or up='z' (--up)"
        )
    order, signs = _TURNS[axis]
    points = vertices[:, order] * (scale * np.array(signs)) + 0.0
    crs = area = None
    if options.crs is not None or options.crop is not None:
        points, faces, crs, area = _on_the_map(points, faces, options, scale if options.unit or unit else None)
    elif max(x, y) < 0.01 * z and (np.abs(points[:, :2]) <= (180, 90)).all():
        options.warn(
            "its x and y look like degrees, but were read as metres; if they are, give crs='EPSG:4326' (--crs)"
        )
    return Scene(
        points, faces, crs=crs, interior=options.interior, ground=options.ground, area=area, notes=options.notes
    )


def _on_the_map(points: FloatArray, faces: IntArray, options: Options, unit: float | None) -> tuple[Any, ...]:
    """Points, faces, CRS and area after ``crs=`` and ``crop=``. ``unit`` is the one already applied, if any."""
    from raylos.readers.coordinates import Frame, choose_frame, crop_box, is_in_feet, source_crs

    def bounds() -> FloatArray:
        return np.array([points[:, :2].min(axis=0), points[:, :2].max(axis=0)])

    crs = (
        None if options.crs is None else source_crs(None, bounds(), float(np.ptp(points[:, :2], axis=0).max()), options)
    )
    if crs is not None and is_in_feet(crs):
        foot = crs.axis_info[0].unit_conversion_factor
        points = points * ((1 / foot, 1 / foot, 1) if unit else (1, 1, foot))
    if (crop := crop_box(crs, options)) is not None:
        plan = points[:, :2][faces]
        faces = faces[(plan.min(axis=1) <= crop[1]).all(axis=1) & (plan.max(axis=1) >= crop[0]).all(axis=1)]
        if not len(faces):
            raise InputError(f"no triangle lies in the crop; they span {bounds().ravel().tolist()}")
        used, faces = np.unique(faces, return_inverse=True)
        points, faces = points[used], faces.reshape(-1, 3)
    frame = Frame(None, None) if crs is None else choose_frame(crs, bounds(), options)
    return np.c_[frame(points[:, :2]), points[:, 2]], faces, frame.target, None if crop is None else frame.box(crop)
