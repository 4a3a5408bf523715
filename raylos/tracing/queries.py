"""The questions that the rest of the package puts to a tracer, beyond those that users ask.

Here a rule is given as its detour in metres, from ``zone_detour``; 0 is the plain rule.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, Frequency, IntArray, as_finite, as_points, require_xyz
from raylos.geometry.scene import ground_of
from raylos.tracing.interface.blockers import detours_by
from raylos.tracing.interface.broadcasting import link_shape
from raylos.tracing.interface.protocol import (
    ALL_LINKS,
    FIRST_ZONE,
    PLAIN_LOS,
    BadPointError,
    ReceiverGrid,
    SiteCounts,
    Viewshed,
    Watch,
    passes_rule,
)
from raylos.tracing.tracer import TO_THE_SKY, Tracer
from raylos.tracing.wrappers.earth import EarthCurve

_COUNTS_AT_ONCE = 1 << 23
_CELLS_CHECKED_FOR_TOUCHING = 64
_ROUNDING = 1e-12  # as a share of a length


class Rule(TypedDict):
    """The arguments of a tracer's queries that say what LOS means."""

    frequency: Frequency | None
    clearance: float


class AllPairs:
    """The links from every transmitter to every receiver, which are counted without ever being held.

    Attributes:
        tx: the transmitters, as a ``(T, 3)`` NumPy array.
        receivers: how many receivers there are. They stay where they were given, which may be on a GPU.
    """

    def __init__(self, tracer: Tracer, tx: ArrayLike, rx: ArrayLike) -> None:
        self._tracer = tracer
        backend = tracer._backend
        with backend.device:
            self.tx = as_points(backend.host(backend.points(tx, "tx")), "tx").reshape(-1, 3)
            points = backend.points(rx, "rx")
            require_xyz(points.shape, "rx")
            self._rx = points.reshape(-1, 3)
        tracer._degrees.check(self.tx, self._rx)
        tracer._outside.look(self.tx)  # a job's own receivers may surround a lone building
        self.receivers = len(self._rx)

    def longest(self, in_3d: bool) -> float:
        """A length that no link exceeds: the longest from a transmitter to a corner of the receivers' box."""
        with self._tracer._backend.device:
            bounds = [self._rx.min(axis=0).tolist(), self._rx.max(axis=0).tolist()]
        low, high = as_finite(bounds, "the bounds of rx")
        to_far_corner = np.maximum(high - self.tx, self.tx - low)
        lengths = np.linalg.norm(to_far_corner if in_3d else to_far_corner[:, :2], axis=1)
        return float(lengths.max() * (1 + _ROUNDING))

    def count(
        self, edges: FloatArray, in_3d: bool, detours: Sequence[float], watch: Watch = None
    ) -> Iterator[tuple[slice, IntArray]]:
        """Count the links by distance under several rules. No link is traced twice, or at all if it is in no bin.

        Yields:
            A slice of the transmitters, and their ``(transmitters, 1 + rules, bins)`` counts: first of all links, and
            then of those that pass each of ``detours``.
        """
        tracer = self._tracer
        zones = sorted(set(detours) - {0.0})
        tiers = [ALL_LINKS] + [FIRST_ZONE + zones.index(detour) if detour else PLAIN_LOS for detour in detours]
        sites_at_once = max(1, _COUNTS_AT_ONCE // (len(edges) * (FIRST_ZONE + len(zones))))
        if not self.receivers:
            return
        with tracer._backend.device:
            for first in range(0, len(self.tx), sites_at_once):
                sites = slice(first, first + sites_at_once)
                try:
                    counts = tracer._backend.count(self.tx[sites], self._rx, edges, in_3d, zones, watch)
                except BadPointError:
                    tracer._refuse(tx=self.tx, rx=self._rx)
                yield sites, counts[:, tiers]
            if zones:
                tracer._touching.check(self.tx, self._rx, zones[-1])


def device_in_words(tracer: Tracer) -> str:
    """What a report says that a curve is traced on. Embree is never it, since a curve's links go through tiles."""
    if tracer.backend != "cuda":
        return "the CPU"
    return "the CPU or cuda" if requested_backend(tracer) == "auto" else "cuda"


def requested_backend(tracer: Tracer) -> str:
    """The back end as the tracer's user named it, such as ``"auto"`` or ``"cuda:1"``."""
    return tracer._requested.strip().lower()


def warn_if_outside(tracer: Tracer, *ends: ArrayLike) -> None:
    """Warn if any of some transmitters, or either end of some links, stands outside a loaded scene's data."""
    with tracer._backend.device:
        tracer._outside.look(*(tracer._backend.points(points, "points") for points in ends))


def pairs_in_sight(
    tracer: Tracer, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float
) -> tuple[IntArray, IntArray]:
    """List the links that pass a rule and are no longer than ``reach``, as indices into ``tx`` and ``rx``.

    Both are ``(N, 3)`` and finite. With no ``rx``, the links join the transmitters, and each is given once.
    """
    ends = tx if rx is None else rx
    if not len(tx) or not len(ends):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    tracer._degrees.check(tx, ends)
    tracer._outside.check(tx, ends)
    with tracer._backend.device:
        if detour:
            tracer._touching.check(tx, ends, detour)
        return tracer._backend.pairs(tx, rx, reach, detour)


def los_along(tracer: Tracer, ways: FloatArray, rx: FloatArray, detour: float = 0.0) -> BoolArray:
    """LOS of the ``(W, R)`` parallel links that run from ``(R, 3)`` receivers along each of ``(W, 3)`` vectors."""
    with tracer._backend.device:
        los = tracer._backend.los_along(ways, rx, detour)
        if detour:
            tracer._touching.check(rx[:1] + ways, rx, detour, passed=los)
    return los


def los_by_rules(tracer: Tracer, tx: FloatArray, rx: FloatArray, detours: Sequence[float]) -> list[BoolArray]:
    """What ``tracer.los`` gives under each of several rules, from one tracing."""
    widest = max(detours)
    if not widest:
        return [tracer.los(tx, rx)] * len(detours)
    with tracer._backend.device:
        least_detours = tracer._backend.detours(tx, rx, link_shape(tx.shape, rx.shape), widest)
        tracer._touching.check(tx, rx, widest, passed=least_detours >= widest)
    return [passes_rule(least_detours, detour) for detour in detours]


def add_counts(counts: IntArray, edges: FloatArray, level: IntArray, lengths: FloatArray, los: list[BoolArray]) -> None:
    """Count links that are traced already, exactly as ``AllPairs`` would.

    Args:
        counts: ``(levels, T, 1 + rules, bins)``, which is added to.
        edges: the edges of the bins, in metres.
        level: ``(R,)``, each receiver's place along the first axis of ``counts``.
        lengths: ``(T, R)``, the links' lengths in metres.
        los: ``(T, R)`` for each rule.
    """
    from raylos.tracing.cpu.tiles.tally import count_known, make_bins

    count_known(counts, make_bins(edges, False), level, lengths, np.array(los))


def raster_viewshed(tracer: Tracer, x: FloatArray, y: FloatArray, height: float, lowest: float) -> Viewshed | None:
    """Prepare a map with receivers ``height`` above the ground at each ``x`` and ``y``. No site is below ``lowest``.

    Returns:
        A viewshed if the scene is made of height fields. Otherwise None, and the links must go through ``tracer.los``.
    """
    return tracer._backend.viewshed(_receiver_grid(tracer, x, y, height), lowest)


def map_on_device(
    tracer: Tracer, tx: FloatArray, x: FloatArray, y: FloatArray, height: float, detour: float
) -> tuple[SiteCounts, BoolArray] | None:
    """Trace a map whose receivers a GPU makes for itself, ``height`` above the ground at each ``x`` and ``y``.

    Returns:
        How many of the ``(T, 3)`` transmitters each cell sees, and which cells of a city are indoors. None if no GPU
        takes the map.
    """
    cells = _receiver_grid(tracer, x, y, height)
    with tracer._backend.device:
        try:
            in_sight = tracer._backend.sites_in_sight(tx, cells, detour, parallel=False)
        except BadPointError:
            tracer._refuse(tx=tx)
        if in_sight is None:
            return None
        if detour:
            diagonal = np.linspace((x[0], y[0]), (x[-1], y[-1]), _CELLS_CHECKED_FOR_TOUCHING)
            tracer._touching.check(tx, np.column_stack([diagonal, cells.ground(*diagonal.T) + height]), detour)
        if tracer.scene.interior:
            return in_sight, np.zeros(in_sight.shape, dtype=bool)
        sees_the_sky = tracer._roofs.sites_in_sight(TO_THE_SKY, cells, 0.0, parallel=True)
    return None if sees_the_sky is None else (in_sight, sees_the_sky == 0)


def _receiver_grid(tracer: Tracer, x: FloatArray, y: FloatArray, height: float) -> ReceiverGrid:
    return ReceiverGrid(ground_of(tracer.scene), x, y, np.full(len(x), height), np.zeros(len(y)))


def traced_detours(tracer: Tracer, points: FloatArray, tx: FloatArray, rx: FloatArray) -> FloatArray:
    """Each link's detour by way of a point, as the tracer measures it: on the curved earth, if it has one."""
    return detours_by(_as_traced(tracer, points), _as_traced(tracer, tx), _as_traced(tracer, rx))


class MovingBodies(NamedTuple):
    """Some bodies, at each of several times."""

    sizes: FloatArray  # ``(bodies, 3)``: length, width and height in metres
    is_person: BoolArray  # ``(bodies,)``: a person is a figure, and any other body a box
    poses: FloatArray  # ``(times, bodies, 4)``: x, y and z of the base's middle, and heading; NaN while it is absent


def blocking_bodies(
    tracer: Tracer,
    bodies: MovingBodies,
    tx: FloatArray,
    rx: FloatArray,
    *,
    scene_hits: FloatArray,
    scene_detours: FloatArray,
    ignored: IntArray,
) -> NDArray[np.int32]:
    """Find the body that takes the place of the scene's own blocker, for each link at each time. It runs on the CPU.

    A body does so if the link meets it first; or, where the link meets nothing, if it gives the least detour.

    Args:
        tracer: gives the earth's curve and the number of threads.
        bodies: the bodies.
        tx, rx: the links' ends, which broadcast to ``(times, links, 3)``.
        scene_hits: the share of the way from ``tx`` at which the scene blocks each link: 1 if it does not, and 0 to
            skip the link. It broadcasts to ``(times, links)``.
        scene_detours: likewise, the lesser of the rule's detour and the scene's least; 0 for the plain rule.
        ignored: ``(links, 2)``: the bodies that cannot block each link, or -1.

    Returns:
        ``(times, links)``: a body's place in ``bodies``, or -1.
    """
    from raylos.tracing.bodies.kernel import Links, find_blocking_bodies
    from raylos.tracing.bodies.shapes import make_shapes

    shape = (len(bodies.poses), len(ignored))
    links = Links(
        starts=np.broadcast_to(_as_traced(tracer, tx), (*shape, 3)),
        ends=np.broadcast_to(_as_traced(tracer, rx), (*shape, 3)),
        hits=np.broadcast_to(scene_hits, shape),
        detours=np.broadcast_to(scene_detours, shape),
        ignored=ignored,
    )
    shapes = make_shapes(bodies.sizes, bodies.is_person)
    return find_blocking_bodies(shapes, _as_traced(tracer, bodies.poses), links, thread_count(tracer))


def thread_count(tracer: Tracer) -> int:
    """How many threads the tracer's user allows."""
    from raylos.tracing.machine.threads import usable_cores

    return tracer._threads or usable_cores()


def _as_traced(tracer: Tracer, points: FloatArray) -> FloatArray:
    """Points in the coordinates that the tracer's kernels use, which are lowered if its earth is curved."""
    return points if tracer.k_factor is None else EarthCurve(tracer.scene, tracer.k_factor).lowered(points)
