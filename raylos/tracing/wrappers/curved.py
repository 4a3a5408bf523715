"""A curved earth, traced as a flat one: the scene and every antenna are lowered, as ``earth.py`` explains."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.geometry.height_fields import HeightField
from raylos.geometry.objects import Objects
from raylos.geometry.scene import Scene, height_fields_of, make_scene, mesh_of
from raylos.tracing.cpu.tiles.tally import count_known, make_bins
from raylos.tracing.interface.arrays import in_kind
from raylos.tracing.interface.protocol import (
    FIRST_ZONE,
    Backend,
    Hits,
    ObjectNumbers,
    ReceiverGrid,
    SiteCounts,
    Viewshed,
    Watch,
    passes_rule,
)
from raylos.tracing.interface.pyramid import Heights
from raylos.tracing.wrappers.base import Wrapper
from raylos.tracing.wrappers.earth import EarthCurve
from raylos.tracing.wrappers.nearby import ReceiverCells

_LARGEST_SAG = 1e-3  # metres by which a triangle's edge may depart from the curve
_MOST_PIECES = 400  # across the mesh; a wider one sags more, so that its triangles stay few
_ROUNDING_STEPS = 2  # of float32: the most that lowering a height can be off
_ROWS_AT_ONCE = 256  # of a height field, so that lowering it needs no more memory than the result


class CurvedBackend(Wrapper):
    """``open_flat`` opens the back end that traces the lowered scene."""

    def __init__(self, open_flat: Callable[[Scene], Backend], scene: Scene, k_factor: float) -> None:
        self._earth = EarthCurve(scene, k_factor)
        super().__init__(open_flat(_lowered_scene(scene, self._earth)))

    def _lowered(self, points: FloatArray) -> FloatArray:
        return self._earth.lowered(self.checked(points))

    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray:
        return in_kind(self.inner.los(self._lowered(tx), self._lowered(rx), shape, detour), tx, rx)

    def los_along(self, ways: FloatArray, rx: FloatArray, detour: float) -> BoolArray:
        """Each way is taken from the level at its own receiver, so only upright links stay parallel."""
        ends = self._lowered(rx)
        if not ways[:, :2].any():
            return in_kind(self.inner.los_along(ways, ends, detour), rx)
        tilts = self._earth.tilts(ends)
        los = np.empty((len(ways), len(ends)), dtype=bool)
        for row, way in enumerate(ways):
            starts = ends + way
            starts[:, 2] -= tilts @ way[:2]
            los[row] = self.inner.los(starts, ends, (len(ends),), detour)
        return in_kind(los, rx)

    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray:
        return in_kind(self.inner.detours(self._lowered(tx), self._lowered(rx), shape, limit), tx, rx)

    def shadow_depths(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> FloatArray:
        return in_kind(self.inner.shadow_depths(self._lowered(tx), self._lowered(rx), shape, detour), tx, rx)

    def count(
        self,
        tx: FloatArray,
        rx: FloatArray,
        edges: FloatArray,
        in_3d: bool,
        detours: Sequence[float],
        watch: Watch = None,
    ) -> IntArray:
        if not in_3d:
            return self.inner.count(self._lowered(tx), self._lowered(rx), edges, in_3d, detours, watch)

        # Lowering changes distances in 3D, so the links are binned before it, one transmitter at a time.
        sites = self.checked(tx)
        receivers = ReceiverCells(self.checked(rx), reach=edges[-1])
        bins = make_bins(edges, False)
        # ``count_known`` can keep groups of receivers apart, along its first axis. Here they are all in group 0.
        counts = np.zeros((1, len(sites), FIRST_ZONE + len(detours), len(edges) - 1), np.int64)
        for row, site in enumerate(sites):
            for batch in receivers.in_range(site, in_3d):
                los = np.array(self._los_by_tier(site, batch.points, detours))
                group = np.zeros(len(batch.points), np.int64)
                count_known(counts[:, row : row + 1], bins, group, batch.distances[None], los[:, None].copy())
            if watch:
                watch(len(rx))
        return counts[0]

    def _los_by_tier(self, site: FloatArray, points: FloatArray, detours: Sequence[float]) -> list[BoolArray]:
        """LOS by the plain rule, and then with each of the rising ``detours``, from one tracing."""
        shape = (len(points),)
        if not len(detours):
            return [self.los(site, points, shape, 0.0)]
        least_detours = self.detours(site, points, shape, detours[-1])
        return [passes_rule(least_detours, detour) for detour in (0.0, *detours)]

    def pairs(self, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float) -> tuple[IntArray, IntArray]:
        """The reach is in 3D, so here too the links are measured before they are lowered."""
        receivers = ReceiverCells(tx if rx is None else rx, reach)
        rows, columns = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for row, site in enumerate(tx):
            for numbers, points, _ in receivers.in_range(site, in_3d=True):
                if rx is None:  # a link between two transmitters is traced from the earlier one
                    is_later = numbers > row
                    numbers, points = numbers[is_later], points[is_later]
                seen = numbers[self.los(site, points, numbers.shape, detour)]
                rows.append(np.full(len(seen), row))
                columns.append(seen)
        return np.concatenate(rows), np.concatenate(columns)

    def blockers(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]) -> Hits:
        hits = self.inner.blockers(self._lowered(tx), self._lowered(rx), shape)
        return hits._replace(points=self._earth.restored(hits.points))

    def tightest(self, tx: FloatArray, rx: FloatArray, limit: float) -> tuple[ObjectNumbers, FloatArray]:
        objects, points = self.inner.tightest(self._earth.lowered(tx), self._earth.lowered(rx), limit)
        return objects, self._earth.restored(points)

    def viewshed(self, receivers: ReceiverGrid, lowest_site: float) -> Viewshed | None:
        # How far the sites will be lowered is not known yet.
        flat = self.inner.viewshed(self._lowered_grid(receivers), lowest_site=-np.inf)
        return None if flat is None else _CurvedViewshed(flat, self._earth)

    def sites_in_sight(self, tx: FloatArray, cells: ReceiverGrid, detour: float, parallel: bool) -> SiteCounts | None:
        sites = tx if parallel else self._lowered(tx)
        return self.inner.sites_in_sight(sites, self._lowered_grid(cells), detour, parallel)

    def _lowered_grid(self, grid: ReceiverGrid) -> ReceiverGrid:
        by_column, by_row = self._earth.drops(grid.x, grid.y)
        return grid._replace(
            height_by_column=grid.height_by_column - by_column, height_by_row=grid.height_by_row - by_row
        )


class _CurvedViewshed:
    """A viewshed of the lowered scene, which lowers each site too."""

    def __init__(self, flat: Viewshed, earth: EarthCurve) -> None:
        self._flat = flat
        self._earth = earth
        self.indoor = flat.indoor

    def keep_seen(self, site: FloatArray, los: BoolArray) -> None:
        self._flat.keep_seen(self._earth.lowered(site), los)


def _lowered_scene(scene: Scene, earth: EarthCurve) -> Scene:
    """Only vertices can be lowered, so long triangles are first divided until they can follow the curve."""
    mesh = mesh_of(scene)
    width = np.ptp(mesh.bounds[:, :2], axis=0).max()
    longest = max(earth.longest_chord(_LARGEST_SAG), width / _MOST_PIECES)
    vertices, faces, source_faces = _divided(mesh.vertices, mesh.faces, longest)
    objects = Objects(mesh.objects.of_face[source_faces], mesh.objects.name, mesh.objects.kind)
    fields = [_lowered_field(field, earth) for field in height_fields_of(scene)]
    return make_scene(earth.lowered(vertices), faces, objects, complete=True, height_fields=fields)


def _lowered_field(field: HeightField, earth: EarthCurve) -> HeightField:
    """Lower a height field, so that no part of it sticks out of the true surface and blocks an antenna upon that.

    A column's top stays level, so it drops as far as the lowest of its corners, and a crown's bottom as the highest.
    """
    x, y = field.grid.centres()
    half_x, half_y = (0.0, 0.0) if field.stands is None else field.step / 2
    on_one_side, on_the_other = earth.drops(x - half_x, y - half_y), earth.drops(x + half_x, y + half_y)
    by_column, by_row = map(np.maximum, on_one_side, on_the_other)
    largest_z = np.abs(field.bounds[:, 2]).max() + by_column.max() + by_row.max()
    rounding = _ROUNDING_STEPS * float(np.spacing(np.float32(largest_z)))
    by_column = by_column + rounding

    heights = _lowered_heights(field.heights, by_column, by_row)
    bottoms = None
    if field.bottoms is not None:
        least_by_column, least_by_row = map(np.minimum, on_one_side, on_the_other)
        bottoms = _lowered_heights(field.bottoms, least_by_column - rounding, least_by_row)

    # All walls must still end at one level, so that level goes down as far as any cell does.
    rim = np.float32(field.rim - by_column.max() - by_row.max())
    if field.stands is not None:
        np.copyto(heights, rim, where=~field.stands)
    return replace(field, heights=heights, bottoms=bottoms, rim=float(rim))


def _lowered_heights(heights: Heights, by_column: FloatArray, by_row: FloatArray) -> Heights:
    column_drops, row_drops = by_column.astype(np.float32), by_row.astype(np.float32)
    lowered = np.empty_like(heights)
    for first in range(0, len(heights), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        np.subtract(heights[rows], column_drops + row_drops[rows], out=lowered[rows])
    return lowered


def _divided(vertices: FloatArray, faces: IntArray, longest: float) -> tuple[FloatArray, IntArray, IntArray]:
    """Halve triangles until no edge is longer in plan than ``longest``. Neighbours halve a shared edge alike.

    Returns:
        The vertices, the faces, and for each face the number of the given face that it is part of.
    """
    sources = np.arange(len(faces))
    done_faces, done_sources = [], []
    while True:
        # Set aside the triangles that are small enough. Edge k runs from corner k to the next.
        plan = vertices[:, :2][faces]
        lengths = np.linalg.norm(np.roll(plan, -1, axis=1) - plan, axis=2)
        is_long = lengths.max(axis=1, initial=0) > longest
        done_faces.append(faces[~is_long])
        done_sources.append(sources[~is_long])
        if not is_long.any():
            return vertices, np.concatenate(done_faces, dtype=np.int64), np.concatenate(done_sources)

        # Name the others' corners so that the longest edge runs from a to b, and cut from its middle to c.
        corner_order = (lengths[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(faces[is_long], corner_order, axis=1).T
        middle = len(vertices) + np.arange(len(a))
        vertices = np.concatenate([vertices, (vertices[a] + vertices[b]) / 2])
        faces = np.concatenate([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
        sources = np.tile(sources[is_long], 2)
