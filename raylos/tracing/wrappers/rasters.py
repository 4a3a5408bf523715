"""A scene with height fields.

The kernels for LOS take the mesh and the height fields together. For the other questions the mesh is traced alone, and
each height field then amends the answers on the CPU.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos._jit import Kernel
from raylos.geometry.objects import OPEN_KINDS
from raylos.geometry.scene import Scene, height_fields_of, mesh_of
from raylos.tracing.cpu.fields.first_hits import find_fan_hits
from raylos.tracing.cpu.planning import BY_BLOCK, indexed, plan_claims, suits_tiles
from raylos.tracing.interface.arrays import in_kind
from raylos.tracing.interface.blockers import detours_by
from raylos.tracing.interface.broadcasting import sheets
from raylos.tracing.interface.protocol import (
    NO_OBJECT,
    Hits,
    MeshBackend,
    ObjectNumbers,
    ReceiverGrid,
    SiteCounts,
    Viewshed,
    Watch,
)
from raylos.tracing.interface.pyramid import COLUMNS, HeightPyramid
from raylos.tracing.machine.threads import run, usable_cores
from raylos.tracing.raster import kernels
from raylos.tracing.raster.pyramid import build_pyramid
from raylos.tracing.raster.table import make_table
from raylos.tracing.raster.viewshed import RasterViewshed
from raylos.tracing.wrappers.base import Wrapper

_UP = np.array([0, 0, 1.0])

_FEWEST_FOR_FAN_HITS = 20_000  # links; fewer never repay compiling that kernel

# What one link costs, in tests of the plain rule. It decides how few links are worth sharing among threads.
_COST_OF_A_SEARCH = 32

# The mesh and the height fields raise a receiver in turns, until a whole round raises it less than this many metres.
_SETTLED_RISE = 1e-3
_MOST_ROUNDS = 32


class RasterBackend(Wrapper):
    """``of_mesh`` traces the mesh of ``scene``. The height fields are the scene's last objects, after the mesh's."""

    def __init__(self, of_mesh: MeshBackend, scene: Scene, threads: int | None) -> None:
        self._of_mesh = of_mesh
        self._threads = threads or usable_cores()
        self._mesh = mesh_of(scene)
        self._has_mesh = bool(len(self._mesh.faces))
        self._kinds = [field.kind for field in height_fields_of(scene)]
        self._fields = [build_pyramid(field, self._threads) for field in height_fields_of(scene)]
        super().__init__(of_mesh.with_height_fields(self._fields))

    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray:
        return self.inner.los(tx, rx, shape, detour)

    def los_along(self, ways: FloatArray, rx: FloatArray, detour: float) -> BoolArray:
        return self.inner.los_along(ways, rx, detour)

    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray:
        return self.inner.detours(tx, rx, shape, limit)

    def sites_in_sight(self, tx: FloatArray, cells: ReceiverGrid, detour: float, parallel: bool) -> SiteCounts | None:
        return self.inner.sites_in_sight(tx, cells, detour, parallel)

    def count(
        self,
        tx: FloatArray,
        rx: FloatArray,
        edges: FloatArray,
        in_3d: bool,
        detours: Sequence[float],
        watch: Watch = None,
    ) -> IntArray:
        return self.inner.count(tx, rx, edges, in_3d, detours, watch)

    def pairs(self, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float) -> tuple[IntArray, IntArray]:
        return self.inner.pairs(tx, rx, reach, detour)

    def shadow_depths(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> FloatArray:
        """Rising clear of one part of the scene can bring a link into another, so the parts take turns."""
        sites = self.checked(tx)
        ends = np.broadcast_to(self.checked(rx), (*shape, 3)).reshape(-1, 3)
        # One transmitter stays one point, which lets the mesh's kernel share work among its links.
        starts = sites.reshape(3) if sites.size == 3 else np.broadcast_to(sites, (*shape, 3)).reshape(-1, 3)
        rises = np.zeros(len(ends))
        rising = np.arange(len(ends))
        for _ in range(_MOST_ROUNDS):
            before = rises[rising]
            after = self._raise_once(starts if starts.ndim == 1 else starts[rising], ends[rising], before, detour)
            rises[rising] = after
            rising = rising[(after > before + _SETTLED_RISE) & np.isfinite(after)]
            if not len(rising):
                break
        return in_kind(rises.reshape(shape), tx, rx)

    def blockers(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]) -> Hits:
        tx, rx = self.checked(tx), self.checked(rx)
        if self._has_mesh:
            hits = self._of_mesh.blockers(tx, rx, shape)
        else:
            hits = Hits(*_nothing_found(shape), matches_los=True)
        objects = np.array(hits.objects, np.int32)
        for starts, ends, *outs in sheets(tx, rx, objects, hits.points, may_swap=False):
            if outs[0].size >= _FEWEST_FOR_FAN_HITS and suits_tiles(starts, ends):
                self._find_fan_hits(starts, ends, *outs)
            else:
                for number, field in self._numbered_fields():
                    self._run(kernels.find_earlier_hits, field, starts, ends, *outs, number)
        return hits._replace(objects=objects)

    def _find_fan_hits(self, starts: FloatArray, ends: FloatArray, objects: ObjectNumbers, points: FloatArray) -> None:
        tiling = indexed(ends[0], BY_BLOCK, self._threads)
        claims = plan_claims(tiling, len(objects), objects.shape[1], self._threads)
        tree, first_number = self._of_mesh.tree, len(self._mesh.objects)
        arguments = tree, tiling, starts, ends, objects, points, first_number, make_table(self._fields)
        run(find_fan_hits, claims.shape, self._threads, *arguments, span=claims.span, work=objects.size)

    def tightest(self, tx: FloatArray, rx: FloatArray, limit: float) -> tuple[ObjectNumbers, FloatArray]:
        objects, points = self._of_mesh.tightest(tx, rx, limit) if self._has_mesh else _nothing_found((len(tx),))
        detours = np.fmin(detours_by(points, tx, rx), limit)
        for number, field in self._numbered_fields():
            before = detours.copy()
            for starts, ends, *outs in sheets(tx, rx, detours, points):
                self._run(kernels.lower_detours, field, starts, ends, *outs, cost=_COST_OF_A_SEARCH)
            objects[detours < before] = number
        return objects, points

    def viewshed(self, receivers: ReceiverGrid, lowest_site: float) -> Viewshed | None:
        """A viewshed knows only the height fields, and of those only columns can put a receiver indoors.

        So there is none if the mesh could block a link, or if some other surface could be over a receiver.
        """
        if self._mesh_may_block(receivers, lowest_site):
            return None
        roofing = [field for field, kind in zip(self._fields, self._kinds, strict=True) if kind not in OPEN_KINDS]
        buildings = [field for field in roofing if field.form == COLUMNS]
        ground = receivers.ground.heights
        terrains = 1 if ground.size > 1 else 0  # the receivers stand on it, so it is over none of them
        if len(roofing) > len(buildings) + terrains:
            return None
        if terrains and ground.dtype != np.float32:  # the kernels would round it
            return None
        return RasterViewshed(self._fields, buildings, receivers, self._threads)

    def _mesh_may_block(self, receivers: ReceiverGrid, lowest_site: float) -> bool:
        """False if there is no mesh, or if the ground is level and the mesh lies below every antenna."""
        if not self._has_mesh:
            return False
        ground = receivers.ground.heights
        if ground.size > 1:
            return True
        lowest_receiver = ground[0, 0] + receivers.height_by_column.min() + receivers.height_by_row.min()
        return self._mesh.bounds[1, 2] >= min(lowest_site, lowest_receiver)

    def _numbered_fields(self) -> Iterator[tuple[int, HeightPyramid]]:
        """Each height field, after its number among the scene's objects."""
        return enumerate(self._fields, start=len(self._mesh.objects))

    def _raise_once(self, tx: FloatArray, rx: FloatArray, rises: FloatArray, detour: float) -> FloatArray:
        """The rises after the mesh, and then each height field, has raised the receivers until it lets them pass."""
        rises = rises.copy()
        if self._has_mesh:
            rises += self._of_mesh.shadow_depths(tx, rx + rises[:, None] * _UP, rises.shape, detour)
        for field in self._fields:
            for starts, ends, out in sheets(tx, rx, rises, may_swap=False):
                if detour:
                    self._run(kernels.raise_out_of_zone, field, starts, ends, out, detour, cost=_COST_OF_A_SEARCH)
                else:
                    self._run(kernels.raise_out_of_shadow, field, starts, ends, out)
        return rises

    def _run(self, kernel: Kernel, field: HeightPyramid, starts: FloatArray, *args: object, cost: int = 1) -> None:
        """Run a kernel over the sheet of links that begin at ``starts``."""
        rows, columns, _ = starts.shape
        run(kernel, (rows, columns), self._threads, field, starts, *args, work=cost * rows * columns)


def _nothing_found(shape: tuple[int, ...]) -> tuple[ObjectNumbers, FloatArray]:
    """The objects and points of links that have met nothing yet."""
    return np.full(shape, NO_OBJECT, np.int32), np.full((*shape, 3), np.nan)
