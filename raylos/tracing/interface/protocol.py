"""What a back end must do.

A link passes the *plain rule* if its segment meets no surface. The *detour* by way of a point is how much longer the
path through that point is than the link itself. The *Fresnel rule* also demands that no point of a surface has a
detour under some limit, so one detour in metres stands for a rule, and 0 for the plain one.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.errors import BackendError
from raylos.geometry.ground import Ground
from raylos.geometry.scene import Scene
from raylos.tracing.interface.pyramid import HeightPyramid

AUTO = -1  # the ``device`` when the user named no back end
BLOCKED = -1.0  # the detour of a link that fails the plain rule; every true detour is 0 or more
NO_OBJECT = -1  # in place of an object's number

ObjectNumbers = NDArray[np.int32]  # places in ``scene.objects``
SiteCounts = NDArray[np.unsignedinteger[Any]]  # for each cell of a map
Watch = Callable[[int], object] | None  # is told the number of pairs in each batch that is done, in range or not

# The tiers of ``Backend.count``.
ALL_LINKS = 0
PLAIN_LOS = 1
FIRST_ZONE = 2  # the links that pass the Fresnel rule with the first detour; the other detours follow


class AbsentError(BackendError):
    """This machine lacks what the back end needs. That is usual, so ``auto`` only logs it, at ``level``."""

    level = logging.WARNING


class BadPointError(Exception):
    """A kernel met a point that is not finite, or is absurdly far away. The tracer finds the point and names it."""


class Hits(NamedTuple):
    """The first surface that each link meets on its way from the transmitter."""

    objects: ObjectNumbers  # ``NO_OBJECT`` where a link meets nothing
    points: FloatArray  # ``(..., 3)``; NaN where a link meets nothing
    matches_los: bool  # false if ``los`` uses other arithmetic, and so may judge a grazing link differently


class ReceiverGrid(NamedTuple):
    """A map's receivers. Each stands ``height_by_column[column] + height_by_row[row]`` metres above the ground."""

    ground: Ground
    x: FloatArray  # of each column
    y: FloatArray  # of each row
    height_by_column: FloatArray
    height_by_row: FloatArray


class Viewshed(Protocol):
    """Applies the plain rule from one site at a time to a ``ReceiverGrid``, without holding its points in memory."""

    indoor: BoolArray  # ``(rows, columns)``: the receivers that are inside a building

    def keep_seen(self, site: FloatArray, los: BoolArray) -> None:
        """Clear the cells of ``los``, ``(rows, columns)``, that the site does not see."""


class Backend(Protocol):
    """Traces one scene.

    ``tx`` and ``rx`` broadcast to ``(*shape, 3)``, unless a method says otherwise. A back end may have arrays of its
    own that behave like NumPy's, as CuPy's do. Its ``points`` lets them in, and ``los``, ``los_along``, ``detours`` and
    ``shadow_depths`` then answer in kind. ``count`` takes them as receivers. All other arrays are NumPy's.
    """

    @property
    def name(self) -> str:
        """As a user would ask for it."""

    @property
    def device(self) -> AbstractContextManager[object]:
        """A context within which the back end's own arrays can be worked on."""

    def points(self, value: ArrayLike, name: str) -> FloatArray:
        """Convert a caller's argument, which errors call ``name``, to an array that the other methods take."""

    def host(self, array: np.ndarray) -> np.ndarray:
        """Return an array as NumPy's, copying it if it is one of the back end's own."""

    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray:
        """Whether each link passes the rule that ``detour`` stands for."""

    def los_along(self, ways: FloatArray, rx: FloatArray, detour: float) -> BoolArray:
        """As ``los``, for the ``(W, R)`` parallel links from ``(R, 3)`` receivers along each of ``(W, 3)`` vectors."""

    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray:
        """Each link's least detour, up to ``limit``: ``BLOCKED`` if it is blocked, and 0 if it only touches."""

    def shadow_depths(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> FloatArray:
        """The fewest metres that each receiver must rise to pass the rule; infinity if no height will do."""

    def count(
        self,
        tx: FloatArray,
        rx: FloatArray,
        edges: FloatArray,
        in_3d: bool,
        detours: Sequence[float],
        watch: Watch = None,
    ) -> IntArray:
        """Count the links from ``(T, 3)`` transmitters to ``(R, 3)`` receivers by distance, as ``(T, tiers, bins)``.

        The tiers are ``ALL_LINKS``, ``PLAIN_LOS``, and from ``FIRST_ZONE`` on, one for each of the rising ``detours``.
        """

    def pairs(self, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float) -> tuple[IntArray, IntArray]:
        """List the links that pass the rule and are no longer than ``reach``, as indices into ``tx`` and ``rx``.

        Both are ``(N, 3)``. With no ``rx``, the links join the transmitters, and each is given once.
        """

    def blockers(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]) -> Hits:
        """Find the first surface that each link meets from ``tx``."""

    def tightest(self, tx: FloatArray, rx: FloatArray, limit: float) -> tuple[ObjectNumbers, FloatArray]:
        """Find the object and the point of least detour, for ``(N, 3)`` links that pass the plain rule.

        A link with no detour under ``limit`` gets ``NO_OBJECT`` and NaN.
        """

    def viewshed(self, receivers: ReceiverGrid, lowest_site: float) -> Viewshed | None:
        """Prepare a map for sites whose z is ``lowest_site`` or more; None if its links must go through ``los``."""

    def sites_in_sight(self, tx: FloatArray, cells: ReceiverGrid, detour: float, parallel: bool) -> SiteCounts | None:
        """Count the ``(T, 3)`` transmitters that each cell of a map sees, with its points made on a device.

        With ``parallel``, ``tx`` holds upright vectors from each cell. None means that the caller must make the points.
        """


class MeshBackend(Backend, Protocol):
    """A back end that traces triangles itself. The others wrap one of these."""

    @property
    def tree(self) -> Any:
        """The CPU's BVH: a ``Tree``, which cannot be imported here without numba."""

    def with_height_fields(self, fields: Sequence[HeightPyramid]) -> Backend:
        """Return a back end whose LOS, detours, counts, pairs and maps take in these height fields too."""


class BackendModule(Protocol):
    """The module of a back end. Both functions raise ``BackendError``, with the remedy, if it cannot run here."""

    def open_backend(self, scene: Scene, threads: int | None, device: int | None) -> MeshBackend:
        """Prepare a mesh for tracing. ``device`` is a GPU's number, None for the current one, or ``AUTO``."""

    def describe(self) -> str:
        """Say in one line what the back end runs on."""


def passes_rule(least_detours: FloatArray, detour: float) -> BoolArray:
    """Whether links pass the rule of ``detour``, from what ``Backend.detours`` gave with a limit no less than that."""
    # The meshes' kernels compare in float32, so this must not ask for more than they do.
    return least_detours >= min(float(np.float32(detour)), detour)
