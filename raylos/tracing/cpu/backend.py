"""The ``numba`` back end, and all that ``embree`` shares with it.

Each method cuts its links into sheets, chooses a kernel (tiers.py) and a tiling (planning.py) for each, and runs it.
What the methods take and return is stated in interface/protocol.py.
"""

import contextlib
import copy
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, IntArray, as_xyz
from raylos._jit import Kernel
from raylos.geometry.scene import Scene
from raylos.tracing.cpu.answers import (
    COUNTS,
    DETOURS,
    FIRST_ZONE_TIER,
    HALF_PAIRS,
    LIST_SHARE,
    LOS,
    PAIRS,
    Question,
    Zones,
    unpack_pairs,
)
from raylos.tracing.cpu.blockers import NO_FACE, Faces, trace_blockers, trace_tightest, trace_tiled_blockers
from raylos.tracing.cpu.depths import trace_depths, trace_tiled_depths, trace_zone_depths
from raylos.tracing.cpu.job import Shortcuts
from raylos.tracing.cpu.links import run_links, trace_links
from raylos.tracing.cpu.packets import NO_ENGINE, Engine
from raylos.tracing.cpu.planning import (
    BY_BLOCK,
    BY_TILE,
    choose_tiling,
    every_pair,
    plan_claims,
    sheets_for_tiles,
    suits_tiles,
    tiling_for_curve,
    tiling_for_range,
)
from raylos.tracing.cpu.simple import trace_links_simply
from raylos.tracing.cpu.sorting.index import MOST_POINTS
from raylos.tracing.cpu.sorting.tiling import NO_TILING, Tiling
from raylos.tracing.cpu.tiers import AUTO, TUNED, simple_seconds, tiers
from raylos.tracing.cpu.tiles.hints import new_hint_table
from raylos.tracing.cpu.tiles.tally import make_bins
from raylos.tracing.interface.blockers import least_detour_points
from raylos.tracing.interface.broadcasting import sheets
from raylos.tracing.interface.protocol import BLOCKED, BadPointError, Hits, ReceiverGrid, Watch
from raylos.tracing.interface.pyramid import HeightPyramid
from raylos.tracing.machine.threads import BAD_POINT, LISTED, TRACED, new_control, run, usable_cores
from raylos.tracing.raster.table import Fields, make_table
from raylos.tracing.tree.construction import build_tree

_WHICH_ARE_LOS = Question(LOS)
_NO_CONTROL = new_control(span=1)
_NO_POINTS = np.empty((0, 0, 3))
_NO_ZONES = np.empty(0, np.float32)
_NO_LOS = np.empty((0, 0), dtype=bool)
_NO_DETOURS = np.empty((0, 0))
_FIRST_PAIR_LIST = 1 << 25  # places; pages that are never written cost nothing
_ZONE_DEPTH_WORK = 32  # one link's shadow depth by the Fresnel rule takes about as long as this many links' LOS


def open_backend(scene: Scene, threads: int | None, device: int | None) -> "CpuBackend":
    """Build the back end for a scene. It has no devices to choose from."""
    return CpuBackend(scene, threads)


def describe() -> str:
    """Say what the back end runs on."""
    return f"numba {numba.__version__}"


def _zones(detours: Sequence[float]) -> Zones:
    """The ``zones`` that the kernel takes for some rising detours."""
    return np.array(detours, np.float32) if detours else None


def _one_zone(detour: float) -> Zones:
    """The ``zones`` that the kernel takes for one detour, which is 0 for the plain rule."""
    return _zones([detour]) if detour > 0 else None


class CpuBackend:
    """Traces one scene on the CPU.

    Attributes:
        threads: how many threads a call may use.
        tree: the scene's BVH.
        traced: how many links so far were traced alone, since no tile settled them.
    """

    name = "numba"
    device = contextlib.nullcontext()

    def __init__(self, scene: Scene, threads: int | None) -> None:
        self._scene = scene
        self.threads = threads or usable_cores()
        self.tree, self._numbering = build_tree(scene, self.threads)
        self.traced = 0
        self._pyramids: Sequence[HeightPyramid] = ()
        self._fields: Fields = None
        self._for_one_link = Shortcuts(tiling=NO_TILING, engine=NO_ENGINE, hints=new_hint_table(1))

    def points(self, value: ArrayLike, name: str) -> FloatArray:
        """Take a caller's points as an array of float64."""
        return as_xyz(value, name)

    def host(self, array: NDArray[Any]) -> NDArray[Any]:
        """Its arrays are NumPy's already."""
        return array

    def los(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> BoolArray:
        """Find which links are LOS."""
        los = np.zeros(shape, dtype=bool)
        zones = _one_zone(detour)
        if los.size == 1 and self._has_tuned_kernel(zones):
            self._trace_one_link(tx.reshape(1, 1, 3), rx.reshape(1, 1, 3), zones, los.reshape(1, 1))
            return los
        for starts, ends, part in sheets_for_tiles(tx, rx, los, may_swap=True):
            self._trace(_WHICH_ARE_LOS, starts, ends, zones, los=part)
        return los

    def los_along(self, ways: FloatArray, rx: FloatArray, detour: float) -> BoolArray:
        """Find which of the parallel links from each receiver along each vector are LOS."""
        los = np.zeros((len(ways), len(rx)), dtype=bool)
        if not los.size:
            return los
        for first in range(0, len(rx), MOST_POINTS):
            part = slice(first, first + MOST_POINTS)
            starts, ends = every_pair(ways, rx[part])
            self._trace(Question(LOS, parallel=True), starts, ends, _one_zone(detour), los=los[:, part])
        return los

    def detours(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], limit: float) -> FloatArray:
        """Find each link's least detour, up to ``limit``."""
        detours = np.full(shape, BLOCKED)
        for starts, ends, part in sheets_for_tiles(tx, rx, detours, may_swap=True):
            self._trace(Question(DETOURS), starts, ends, _zones([limit]), detours=part)
        return np.minimum(detours, limit, out=detours)

    def count(
        self,
        tx: FloatArray,
        rx: FloatArray,
        edges: FloatArray,
        in_3d: bool,
        detours: Sequence[float],
        watch: Watch = None,
    ) -> IntArray:
        """Count each transmitter's links by their length: all of them, and those that pass each rule."""
        south_to_north = np.argsort(tx[:, 1])
        counts = np.zeros((len(tx), FIRST_ZONE_TIER + len(detours), len(edges) + 1), np.int64)
        question = Question(COUNTS, bins=make_bins(edges, in_3d), counts=counts)
        for first in range(0, len(rx), MOST_POINTS):
            starts, ends = every_pair(tx[south_to_north], rx[first : first + MOST_POINTS])
            self._trace(question, starts, ends, _zones(detours), watch=watch)
        # Put the rows back in the caller's order, and drop the places below and beyond the bins.
        return counts[np.argsort(south_to_north), :, 1:-1]

    def pairs(self, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float) -> tuple[IntArray, IntArray]:
        """List the links that are LOS and no longer than ``reach``."""
        south_to_north = np.argsort(tx[:, 1])
        transmitters = tx[south_to_north]
        receivers = transmitters if rx is None else rx
        starts, ends = every_pair(transmitters, receivers)
        kind = HALF_PAIRS if rx is None else PAIRS
        bins = make_bins(np.array([0, reach]), in_3d=True)

        # If the list proves too short, the kernel says how long it must be, and the links are traced again.
        unused = self.threads * LIST_SHARE  # the most places that the threads may reserve and leave empty
        needed = min(len(transmitters) * len(receivers), _FIRST_PAIR_LIST) + unused
        while True:
            question = Question(kind, bins=bins, pairs=np.empty(needed + unused, np.int64))
            needed = self._trace(question, starts, ends, _one_zone(detour))[LISTED]
            if needed <= len(question.pairs):
                break
        rows, columns = unpack_pairs(question.pairs[:needed])
        return south_to_north[rows], south_to_north[columns] if rx is None else columns

    def shadow_depths(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...], detour: float) -> FloatArray:
        """Find how far each receiver must rise: first for the plain rule, and from there for the Fresnel rule."""
        depths = np.zeros(shape)
        los = self.los(tx, rx, shape, 0.0)
        for starts, ends, los_part, part in sheets_for_tiles(tx, rx, los, depths, may_swap=False):
            arguments = self.tree, starts, ends, los_part, part
            self._run_by_tile(trace_depths, trace_tiled_depths, starts, ends, arguments)
        if detour:
            los = self.los(tx, rx, shape, detour)
            work = _ZONE_DEPTH_WORK * depths.size
            for starts, ends, los_part, part in sheets(tx, rx, los, depths, may_swap=False):
                run(
                    trace_zone_depths,
                    part.shape,
                    self.threads,
                    self.tree,
                    starts,
                    ends,
                    los_part,
                    part,
                    detour,
                    work=work,
                )
        return depths

    def blockers(self, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]) -> Hits:
        """Find the first surface that each link meets from ``tx``."""
        faces = np.empty(shape, np.int32)
        points = np.empty((*shape, 3))
        for starts, ends, faces_part, points_part in sheets_for_tiles(tx, rx, faces, points, may_swap=False):
            arguments = self.tree, self._numbering, starts, ends, faces_part, points_part
            self._run_by_tile(trace_blockers, trace_tiled_blockers, starts, ends, arguments)
        los_uses_embree = any(
            not suits_tiles(starts, ends) and self._engine(starts, ends) is not NO_ENGINE
            for starts, ends, _ in sheets(tx, rx, faces)
        )
        return Hits(self.objects_of(faces), points, matches_los=not los_uses_embree)

    def tightest(self, tx: FloatArray, rx: FloatArray, limit: float) -> tuple[NDArray[np.int32], FloatArray]:
        """Find the object and the point that give each link its least detour."""
        faces = np.empty(len(tx), np.int32)
        for starts, ends, part in sheets(tx, rx, faces, may_swap=False):
            run(trace_tightest, part.shape, self.threads, self.tree, self._numbering, starts, ends, part, limit)
        found = faces != NO_FACE
        corners = self._scene.vertices[self._scene.faces[faces[found]]]
        points = np.full((len(tx), 3), np.nan)
        points[found] = least_detour_points(corners, tx[found], rx[found])
        return self.objects_of(faces), points

    def viewshed(self, receivers: ReceiverGrid, lowest_site: float) -> None:
        """A mesh has no viewshed of its own: a map's links go through ``los``."""

    def sites_in_sight(self, tx: FloatArray, cells: ReceiverGrid, detour: float, parallel: bool) -> None:
        """It has no device on which to make a map's points."""

    def with_height_fields(self, fields: Sequence[HeightPyramid]) -> "CpuBackend":
        """The same back end, but its LOS, detours, counts and pairs take these height fields in too."""
        whole = copy.copy(self)
        whole._pyramids = fields  # the table only points to their arrays
        whole._fields = make_table(fields)
        return whole

    def objects_of(self, faces: Faces) -> NDArray[np.int32]:
        """The object that each face belongs to; ``NO_FACE`` stays as it is."""
        if not len(self._scene.faces):
            return faces
        return np.where(faces == NO_FACE, faces, self._scene.objects.of_face[faces])

    def _engine(self, starts: FloatArray, ends: FloatArray) -> Engine:
        """Embree, if it would speed up a sheet of links that share no end. This back end does without."""
        return NO_ENGINE

    def _run(
        self, function: Kernel, tiling: Tiling, shape: tuple[int, ...], arguments: tuple[Any, ...], watch: Watch = None
    ) -> IntArray:
        """Run a kernel over a sheet of this shape and tiling, and return its ``control`` array."""
        claims = plan_claims(tiling, shape[0], shape[1], self.threads)
        outcome = run(function, claims.shape, self.threads, *arguments, span=claims.span, work=claims.work, watch=watch)
        return outcome.control

    def _run_by_tile(
        self, alone: Kernel, tiled: Kernel, starts: FloatArray, ends: FloatArray, arguments: tuple[Any, ...]
    ) -> None:
        """Run whichever of two kernels suits a sheet. The ``tiled`` one takes the tiling as its last argument."""
        tiling = choose_tiling(starts, ends, BY_TILE, self.threads)
        if tiling is NO_TILING:
            self._run(alone, tiling, ends.shape[:2], arguments)
        else:
            self._run(tiled, tiling, ends.shape[:2], (*arguments, tiling))

    def _trace(
        self,
        question: Question,
        starts: FloatArray,
        ends: FloatArray,
        zones: Zones,
        *,
        los: BoolArray = _NO_LOS,
        detours: FloatArray = _NO_DETOURS,
        watch: Watch = None,
    ) -> IntArray:
        """Answer a question about one sheet, on the tuned or the simple kernel, and return its ``control`` array."""
        rows, columns, _ = ends.shape
        if not rows * columns:
            return new_control(span=1)
        may_use_packets = question.kind in (LOS, DETOURS) and not question.parallel and not suits_tiles(starts, ends)
        engine = self._engine(starts, ends) if may_use_packets else NO_ENGINE

        # Only the tuned kernel has packets. They may differ on a grazing link, so the cache must not decide on them.
        if (
            engine is not NO_ENGINE
            or self._has_tuned_kernel(zones)
            or self._repays_tuning(question, starts, ends, zones)
        ):
            tiling = self._tiling(question, starts, ends)
            shortcuts = Shortcuts(tiling=tiling, engine=engine, hints=new_hint_table(rows * columns))
            arguments = self.tree, starts, ends, shortcuts, question, los, detours, self._fields, zones
            control = run_links(*arguments, self.threads, watch)
        else:
            control = self._trace_simply(question, starts, ends, zones, los, detours, watch)
        self.traced += control[TRACED]
        return control

    def _trace_simply(
        self,
        question: Question,
        starts: FloatArray,
        ends: FloatArray,
        zones: Zones,
        los: BoolArray,
        detours: FloatArray,
        watch: Watch,
    ) -> IntArray:
        """Run the simple kernel on one sheet, and return its ``control`` array."""
        arguments = self.tree, starts, ends, question, los, detours, self._fields
        # The version with zones serves the plain rule too. For height fields it is slow to compile, and is not awaited.
        if zones is None and (
            self._fields is None or trace_links_simply.is_compiled(_NO_CONTROL, *arguments, _NO_ZONES)
        ):
            zones = _NO_ZONES
        trace_links_simply.prepare(_NO_CONTROL, *arguments, zones)  # compiling is not time spent tracing
        with tiers.spending():
            return self._run(trace_links_simply, NO_TILING, ends.shape[:2], (*arguments, zones), watch)

    def _tiling(self, question: Question, starts: FloatArray, ends: FloatArray) -> Tiling:
        """Sort a sheet's receivers in the way that suits a question."""
        if question.kind == COUNTS:
            return tiling_for_curve(self.tree, ends[0], self._fields is not None, self.threads)
        if question.kind in (PAIRS, HALF_PAIRS):
            return tiling_for_range(ends[0], question.bins.edges[1], self.threads)
        return choose_tiling(starts, ends, BY_BLOCK, self.threads)

    def _has_tuned_kernel(self, zones: Zones) -> bool:
        """Whether ``trace_links`` is to be used for any sheet, however small."""
        if tiers.choice != AUTO:
            return tiers.choice == TUNED
        return trace_links.is_compiled(
            _NO_CONTROL,
            self.tree,
            _NO_POINTS,
            _NO_POINTS,
            self._for_one_link,
            _WHICH_ARE_LOS,
            _NO_LOS,
            _NO_DETOURS,
            self._fields,
            zones,
        )

    def _repays_tuning(self, question: Question, starts: FloatArray, ends: FloatArray, zones: Zones) -> bool:
        """Whether a sheet would take so long on the simple kernel that ``trace_links`` should be compiled."""
        if tiers.choice != AUTO:
            return False
        seconds = simple_seconds(starts, ends, question.bins, self._fields is not None, zones is not None)
        return tiers.repays_compiling(seconds / self.threads)

    def _trace_one_link(self, start: FloatArray, end: FloatArray, zones: Zones, los: BoolArray) -> None:
        """Run ``trace_links`` on a sheet of one link. Any planning would take longer than the link."""
        control = new_control(span=1)
        trace_links.call_unchecked(
            control, self.tree, start, end, self._for_one_link, _WHICH_ARE_LOS, los, _NO_DETOURS, self._fields, zones
        )
        if control[BAD_POINT]:
            raise BadPointError
