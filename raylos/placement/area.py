"""What all placement shares: the cells of a rectangle, points above the ground, and which of them are usable."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, IntArray, as_finite, number
from raylos.errors import InputError, warn
from raylos.geometry.scene import Scene, has_data, lattice_of

MAX_POINTS = 200_000_000

_LEAST_SPACING = 1e-9  # metres
_ROUNDING = 1e-9  # a cell that fails to fit by this share of its side is counted
_FEWER_CELLS = "Use a wider spacing or a smaller area"


class Probe(Protocol):
    """What placement asks of a ``Tracer``, which it cannot import. The members are described there."""

    @property
    def scene(self) -> Scene: ...

    def los(self, tx: ArrayLike, rx: ArrayLike) -> BoolArray: ...

    def indoor(self, points: ArrayLike) -> BoolArray: ...

    def surface_height(self, x: ArrayLike, y: ArrayLike) -> FloatArray: ...


def scene_of(tracer: Probe) -> Scene:
    """The scene of a public function's first argument.

    Raises:
        InputError: the argument is no tracer. It is easy to pass the scene itself by mistake.
    """
    if not hasattr(tracer, "indoor"):
        raise InputError(f"the first argument must be a raylos.Tracer; got {type(tracer).__name__}")
    return tracer.scene


def usable(tracer: Probe, points: FloatArray) -> BoolArray:
    """Whether a receiver may stand at each of ``(..., 3)`` points: there is data, and in a city it is outdoors."""
    is_known = has_data(tracer.scene, points[..., 0], points[..., 1])
    return is_known if tracer.scene.interior else is_known & ~tracer.indoor(points)


def limit_points(count: float, remedy: str) -> None:
    """Raise an ``InputError`` that ends with ``remedy``, if so many points would not fit in memory."""
    if count > MAX_POINTS:
        raise InputError(f"that would be {count:.3g} points; the limit is {MAX_POINTS:,}. {remedy}")


def cell_counts(corners: FloatArray, spacing: float) -> FloatArray:
    """How many square cells of side ``spacing`` fit along x and y between ``(2, 2)`` corners; one at least."""
    return np.maximum(np.floor((corners[1] - corners[0]) / spacing + _ROUNDING), 1)


def cell_coordinates(
    corners: FloatArray, spacing: float, columns: FloatArray | IntArray, rows: FloatArray | IntArray
) -> tuple[FloatArray, FloatArray]:
    """x of some columns and y of some rows, of the cells of ``cell_centres``. A fraction lies between two centres."""
    column_count, row_count = cell_counts(corners, spacing)
    x = corners[:, 0].mean() + spacing * (columns - (column_count - 1) / 2)
    y = corners[:, 1].mean() + spacing * (rows - (row_count - 1) / 2)
    return x, y


def cell_centres(corners: FloatArray, spacing: float, layers: int = 1) -> tuple[FloatArray, FloatArray]:
    """Fill a rectangle with square cells. They are centred in it, so that no cell's centre lies on its edge.

    Args:
        corners: ``(2, 2)``, the low and the high corner in metres.
        spacing: the side of a cell, in metres.
        layers: how many points the caller will put in each cell.

    Returns:
        x of each column and y of each row, in metres.

    Raises:
        InputError: the spacing is not above 0, or the points would be too many.
    """
    spacing = number(spacing, "spacing", least=_LEAST_SPACING)
    columns, rows = cell_counts(corners, spacing)
    limit_points(columns * rows * layers, _FEWER_CELLS)
    return cell_coordinates(corners, spacing, np.arange(columns), np.arange(rows))


def map_centres(scene: Scene, corners: FloatArray, spacing: float) -> tuple[FloatArray, FloatArray]:
    """As ``cell_centres``. But if the scene was made from a raster of this very spacing, the cells are the raster's."""
    spacing = number(spacing, "spacing", least=_LEAST_SPACING)
    raster = lattice_of(scene)
    if raster is None or not np.allclose(raster[1], spacing, rtol=1e-6, atol=0):
        return cell_centres(corners, spacing)

    # Find the columns and rows of the raster whose centres lie between the corners.
    raster_corner = raster[0]
    low, high = (corners - raster_corner) / spacing - 0.5
    first, end = np.ceil(low), np.floor(high) + 1
    if not (end > first).all():
        return cell_centres(corners, spacing)

    # The raster fits in memory, so a map of its size does too, give or take a rim. Only a larger one is limited.
    cells = (end - first).prod()
    if cells > 1.01 * np.ptp(scene.area, axis=0).prod() / spacing**2:
        limit_points(cells, _FEWER_CELLS)
    x = raster_corner[0] + (np.arange(first[0], end[0]) + 0.5) * spacing
    y = raster_corner[1] + (np.arange(first[1], end[1]) + 0.5) * spacing
    return x, y


def as_heights(heights: ArrayLike) -> FloatArray:
    """A user's heights above the ground, as ``(N,)`` metres.

    Raises:
        InputError: there is none, or one is negative or not finite.
    """
    values = as_finite(heights, "heights").ravel()
    if not len(values) or values.min() < 0:
        raise InputError(f"heights are metres above the ground: give one or more, none negative; got {values.tolist()}")
    return values


def above_ground(scene: Scene, x: FloatArray, y: FloatArray, height: ArrayLike) -> FloatArray:
    """``(..., 3)`` points that are ``height`` metres above the ground at x and y. The three arguments broadcast."""
    return np.stack(np.broadcast_arrays(x, y, scene.ground_height(x, y) + as_finite(height, "height")), axis=-1)


def above_roofs(tracer: Probe, x: FloatArray, y: FloatArray, height: FloatArray) -> FloatArray:
    """``(N, 3)`` points that are ``height`` metres above the roof at x and y, or above the ground if there is none."""
    return np.column_stack([x, y, tracer.surface_height(x, y) + height])


def heights_of(scene: Scene, points: FloatArray) -> FloatArray:
    """How many metres each of ``(..., 3)`` points is above the ground."""
    return points[..., 2] - scene.ground_height(points[..., 0], points[..., 1])


def warn_if_indoor(tracer: Probe, points: FloatArray, what: str = "transmitter") -> None:
    """Warn if any of these ``(N, 3)`` antennas is under a roof of a city. The warning calls each a ``what``."""
    if tracer.scene.interior:
        return
    indoor = points[tracer.indoor(points)]
    if not len(indoor):
        return
    first = ", ".join(f"{x:.10g}" for x in indoor[0])
    which = f"the {what} at ({first}) is" if len(indoor) == 1 else f"{len(indoor)} {what}s, the first at ({first}), are"
    warn(f"{which} indoors: inside a building, or under a roof or the ground. Little will be LOS")
