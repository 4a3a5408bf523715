"""Immutable triangles in metres, z up."""

import functools
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import (
    BoolArray,
    FloatArray,
    IntArray,
    as_finite,
    as_points,
    as_rectangle,
    as_xyz,
    number,
    require_finite,
)
from raylos.errors import InputError, warn
from raylos.grids import Grid
from raylos.ground import Ground, find_ground
from raylos.objects import Objects

_TALLEST_INTERIOR = 4.5
_FAR_AWAY = 20_000.0

# Where antennas stand unless told otherwise, in metres.
MAST_HEIGHT = 5.0  # above a roof
STREET_SITE_HEIGHT = 10.0
CEILING_STANDOFF = 0.1


class Scene:
    """Triangles in metres with z up. The arrays are copied and cannot be changed.

    Args:
        vertices: ``(V, 3)`` coordinates.
        faces: ``(F, 3)`` indices into ``vertices``. Winding does not matter.
        crs: the projected system of x and y, as anything ``pyproj.CRS`` takes.
        interior: whether receivers belong under the roof, as in an office. By default a
            scene no taller than 4.5 m is an interior.
        ground: z of the ground or floor. By default it is found from the triangles.
        area: ``(x0, y0, x1, y1)`` within which antennas are placed. By default they stand
            among the buildings.
        sites: natural antenna positions, ``(N, 3)`` for each kind.
        notes: what was assumed or skipped in making the scene.
    """

    # Scenes that were pickled by earlier versions lack these.
    _objects: Objects | None = None
    _data: Grid | None = None
    _complete = True

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        *,
        crs: Any = None,
        interior: bool | None = None,
        ground: float | Ground | None = None,
        area: ArrayLike | None = None,
        sites: Mapping[str, ArrayLike] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self._vertices = _frozen(require_finite(_rows(as_xyz(vertices, "vertices"), "vertices"), "vertices"))
        self._faces = _frozen(_indices(faces, len(self._vertices)))
        used = np.zeros(len(self._vertices), dtype=bool)
        used[self._faces] = True
        points = self._vertices if used.all() else self._vertices[used]
        self._bounds = _frozen([points.min(axis=0), points.max(axis=0)] if len(points) else np.zeros((2, 3)))
        self._area = self._bounds[:, :2] if area is None else _frozen(as_rectangle(area))
        self._crs = None if crs is None else _metric_crs(crs)
        height = self._bounds[1, 2] - self._bounds[0, 2]
        self._interior = bool(0.5 < height <= _TALLEST_INTERIOR and crs is None if interior is None else interior)
        known = ground is None or isinstance(ground, Ground)
        self._ground: Any = ground if known else Ground.level(number(ground, "ground"))
        self._sites = {k: _frozen(as_points(v, f"sites[{k!r}]").reshape(-1, 3)) for k, v in (sites or {}).items()}
        self._notes, self._complete = tuple(notes), area is not None or bool(sites)

    @property
    def vertices(self) -> FloatArray:
        """``(V, 3)`` coordinates in metres."""
        return self._vertices

    @property
    def faces(self) -> IntArray:
        """``(F, 3)`` indices into ``vertices``."""
        return self._faces

    @property
    def bounds(self) -> FloatArray:
        """``(2, 3)``: the lowest and the highest x, y and z of the triangles."""
        return self._bounds

    @property
    def area(self) -> FloatArray:
        """``(2, 2)``: the low and the high corner of the ground on which antennas are placed."""
        return self._area

    @property
    def crs(self) -> Any:
        """The ``pyproj.CRS`` of x and y, or None."""
        return self._crs

    @property
    def interior(self) -> bool:
        """Whether receivers belong under the roof."""
        return self._interior

    @property
    def sites(self) -> Mapping[str, FloatArray]:
        """A generator's natural antenna positions by kind: ``roof``, ``street`` or ``ceiling``."""
        return MappingProxyType(self._sites)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or skipped in making the scene."""
        return self._notes

    @property
    def objects(self) -> Objects:
        """The things that the triangles belong to, with a ``name`` and a ``kind`` for each."""
        if self._objects is None:
            self._objects = Objects.one(len(self._faces), "", "other")
        return self._objects

    def ground_height(self, x: ArrayLike, y: ArrayLike) -> FloatArray:
        """z of the ground, or of an interior's floor, at each ``(x, y)``."""
        if self._ground is None:
            self._ground = find_ground(self._vertices, self._faces)
        return self._ground(as_finite(x, "x"), as_finite(y, "y"))

    def from_lonlat(self, lon: ArrayLike, lat: ArrayLike, height: ArrayLike = 0.0) -> FloatArray:
        """``(..., 3)`` points from WGS 84 degrees and metres above the ground. The arguments broadcast."""
        try:
            east, north, above = np.broadcast_arrays(
                as_finite(lon, "lon"), as_finite(lat, "lat"), as_finite(height, "height")
            )
        except InputError:
            raise
        except ValueError:
            raise InputError("the shapes of lon, lat and height do not broadcast") from None
        x, y = np.asarray(self._projection().transform(east, north))
        outside = np.maximum(np.abs(x - self._area[:, 0].mean()), np.abs(y - self._area[:, 1].mean()))
        if (far := ~(outside < np.ptp(self._area, axis=0).max() + _FAR_AWAY)).any():
            place = f"({east[far].flat[0]:g}, {north[far].flat[0]:g})"
            middle = "({:.4f}, {:.4f})".format(
                *self._projection().transform(*self._area.mean(axis=0), direction="INVERSE")
            )
            complaint = f"{place} is far from the scene, which is around {middle}; longitude comes first"
            if not (outside < 20 * _FAR_AWAY).all():
                raise InputError(complaint)
            warn(complaint)
        return np.stack([x, y, self.ground_height(x, y) + above], axis=-1)

    def to_lonlat(self, points: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Longitude, latitude and height above the ground: the inverse of ``from_lonlat``."""
        x, y, z = np.moveaxis(as_points(points, "points"), -1, 0)
        lon, lat = np.asarray(self._projection().transform(x, y, direction="INVERSE"))
        return lon, lat, z - self.ground_height(x, y)

    def _projection(self) -> Any:
        if self._crs is None:
            raise InputError("the scene has no CRS, so longitude and latitude mean nothing in it; give crs= (--crs)")
        return _from_wgs84(self._crs)

    def to_trimesh(self) -> Any:
        """A ``trimesh.Trimesh`` with its own copy of the triangles."""
        import trimesh

        return trimesh.Trimesh(self._vertices.copy(), self._faces.copy(), process=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_remembered"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for array in (self._vertices, self._faces, self._bounds, self._area, *self._sites.values()):
            array.flags.writeable = False

    def __repr__(self) -> str:
        size = " x ".join(f"{side:.4g}" for side in self._bounds[1] - self._bounds[0])
        return f"<Scene: {len(self._faces):,} triangles, {size} m>"


def annotated(scene: Scene, objects: Objects, data: Grid | None = None, *, complete: bool) -> Scene:
    """For the maker of a scene: give it its objects, the cells that have data, and whether all else is known."""
    scene._objects, scene._data, scene._complete = objects, data, complete
    return scene


def is_complete(scene: Scene) -> bool:
    """Whether ground with no buildings is known to be open, all over the scene's area."""
    return scene._complete


def remembered(scene: Scene, name: str, find: Callable[[Scene], Any]) -> Any:
    """Something that follows from a scene and is slow to find. It is not pickled."""
    known = vars(scene).setdefault("_remembered", {})
    if name not in known:
        known[name] = find(scene)
    return known[name]


def has_data(scene: Scene, x: FloatArray, y: FloatArray) -> BoolArray:
    """False in the voids of a surface model."""
    return np.ones(np.broadcast(x, y).shape, dtype=bool) if scene._data is None else scene._data.at(x, y, True)


def _frozen(values: ArrayLike) -> NDArray[Any]:
    array = np.array(values, order="C")
    array.flags.writeable = False
    return array


def _rows(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"{name} must have shape (N, 3); got {array.shape}")
    return array


def _indices(faces: ArrayLike, vertex_count: int) -> IntArray:
    if isinstance(faces, np.ndarray) and faces.dtype.kind in "iu":
        indices = _rows(faces, "faces")
    else:
        indices = _rows(as_finite(faces, "faces"), "faces")
        if (indices != np.round(indices)).any():
            raise InputError("faces must be whole numbers: they are indices into vertices")
    if indices.size and (indices.min() < 0 or indices.max() >= vertex_count):
        row, column = np.argwhere((indices < 0) | (indices >= vertex_count))[0]
        raise InputError(
            f"face {row} has the index {int(indices[row, column])}, out of range for {vertex_count} vertices"
        )
    return indices.astype(np.int64, copy=False)


def parse_crs(crs: Any) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{str(crs)[:80]!r} is not a coordinate system; write one as 'EPSG:32632'") from None


def _metric_crs(crs: Any) -> Any:
    parsed = parse_crs(crs)
    if not parsed.is_projected or parsed.axis_info[0].unit_conversion_factor != 1.0:
        raise InputError(f"a scene's crs must be projected and in metres; {parsed.name} is not")
    return parsed


@functools.lru_cache(maxsize=16)
def _from_wgs84(crs: Any) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
