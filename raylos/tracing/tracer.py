"""The ``Tracer``, which checks a user's arguments and puts the question to a back end."""

import functools
from collections.abc import Callable
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import (
    BoolArray,
    FloatArray,
    Frequency,
    as_finite,
    as_k_factor,
    number,
    require_finite,
    require_xyz,
    wavelength,
    whole,
)
from raylos.errors import InputError
from raylos.geometry.scene import Scene, amount, built_part
from raylos.tracing.choice import open_backend
from raylos.tracing.degrees import DegreeWatch
from raylos.tracing.interface.blockers import Blockers
from raylos.tracing.interface.broadcasting import link_shape
from raylos.tracing.interface.protocol import NO_OBJECT, Backend, BadPointError, ObjectNumbers
from raylos.tracing.outside import OutsideWatch
from raylos.tracing.touching import TouchWatch

_MOST_THREADS = 4096
_SMALLEST_LIMIT = 1e-6
_LARGEST_CLEARANCE = 1e6
_TOUCHING_CLEARANCE = 0.1  # ``clearance`` warns of an antenna that cannot have even this much
_HEADROOM = 1.0  # metres by which a plumb line passes the scene's top and its bottom
_ON_THE_GROUND = 1e-3  # metres; a surface no higher than this is the ground itself
TO_THE_SKY = np.array([[0, 0, 1e9]])

# The search for the surface of least detour begins with a narrow zone, and widens it until it meets one.
_ZONE_ALLOWANCE = 1.1  # over the rule's own detour, for rounding
_NARROWEST_DETOUR = 1e-4  # metres
_FIRST_DETOUR_OF_A_CLEAR_LINK = 0.01  # metres
_WIDEST_DETOUR = 1e3  # metres
_WIDENING = 8


class Tracer:
    """Answers line-of-sight (LOS) questions about one scene.

    Points are array-likes of shape ``(..., 3)`` in metres. The two ends broadcast as in NumPy, so ``tx[:, None]``
    against ``rx`` gives every pair. The answer for a single link is a NumPy scalar. On the ``cuda`` back end, CuPy
    arrays in give CuPy arrays out, except from ``blocker``.

    Nothing blocks a link beyond a loaded scene's data, so an antenna that stands out there draws a warning.

    A tracer can be shared among threads, pickled, and used after a fork.

    Args:
        scene: what blocks the links.
        backend: ``"embree"``, ``"numba"``, ``"cuda"``, ``"cuda:1"`` for a given device, or ``"auto"``, which
            traces on the CPU and gives a GPU only the large calls that suit it.
        threads: how many CPU threads trace; by default one for each core.
        k_factor: makes the earth curved, with this many times its true radius; 4/3 is the standard atmosphere.
            By default it is flat.

    Raises:
        InputError: ``scene`` is not a ``Scene``, or another argument is out of range.
        BackendError: the named back end cannot run here. The message gives the remedy.

    Examples:
        >>> wall = raylos.Scene([(0, -50, 0), (0, 50, 0), (0, 50, 10), (0, -50, 10)], [(0, 1, 2), (0, 2, 3)])
        >>> tracer = raylos.Tracer(wall)
        >>> tx = np.array([(-100, 0, 5), (-100, 0, 30)])
        >>> rx = np.array([(-20, 0, 1.5), (20, 0, 1.5), (100, 0, 1.5)])
        >>> tracer.los(tx[:, None], rx)
        array([[ True, False, False],
               [ True, False,  True]])
    """

    def __init__(
        self, scene: Scene, backend: str = "auto", threads: int | None = None, *, k_factor: float | None = None
    ) -> None:
        if not isinstance(scene, Scene):
            raise InputError(
                f"scene must be a raylos.Scene, from raylos.load or Scene(vertices, faces); got {type(scene).__name__}"
            )
        self._scene = scene
        self._requested = backend
        self._threads = None if threads is None else whole(threads, "threads", least=1, most=_MOST_THREADS)
        self._k_factor = None if k_factor is None else as_k_factor(k_factor)
        self._backend = self._open(scene)
        self._degrees = DegreeWatch(scene)
        self._outside = OutsideWatch(scene, self._degrees)
        self._touching = TouchWatch(self._backend)

    @property
    def scene(self) -> Scene:
        """The scene that is traced."""
        return self._scene

    @property
    def backend(self) -> str:
        """The name of the back end in use."""
        return self._backend.name

    @property
    def k_factor(self) -> float | None:
        """The earth's effective radius over its true one; None if it is flat."""
        return self._k_factor

    def los(
        self, tx: ArrayLike, rx: ArrayLike, *, frequency: Frequency | None = None, clearance: float = 1.0
    ) -> BoolArray:
        """Whether each link has line of sight.

        Args:
            tx: transmitters, ``(..., 3)`` in metres.
            rx: receivers, which broadcast against ``tx``.
            frequency: in hertz, or text such as ``"28GHz"``. With it, the Fresnel zone must be free too.
            clearance: the share of the first Fresnel zone's radius that must be free: 1 for the whole zone, and 0.6
                for the planners' rule.

        Returns:
            Booleans of the broadcast shape.

        Raises:
            InputError: the ends do not broadcast, a point is not finite, or a clearance has no frequency.

        Examples:
            >>> wall = raylos.Scene([(0, -50, 0), (0, 50, 0), (0, 50, 10), (0, -50, 10)], [(0, 1, 2), (0, 2, 3)])
            >>> tracer, rx = raylos.Tracer(wall), [(100, 0, 5), (100, 0, 11), (100, 0, 20)]
            >>> tracer.los((-100, 0, 11), rx)
            array([False,  True,  True])
            >>> tracer.los((-100, 0, 11), rx, frequency="3.5GHz", clearance=0.6)
            array([False, False,  True])
        """
        detour = zone_detour(frequency, clearance)
        with self._backend.device:
            tx, rx, shape = self._links(tx, rx)
            try:
                los = self._backend.los(tx, rx, shape, detour)
            except BadPointError:
                self._refuse(tx=tx, rx=rx)
            if detour:
                self._touching.check(tx, rx, detour, passed=los)
            return los[()]

    def clearance(self, tx: ArrayLike, rx: ArrayLike, *, frequency: Frequency, limit: float = 2.0) -> FloatArray:
        """Fresnel clearance of each link: the share of the first zone's radius that is free.

        Args:
            tx: transmitters, ``(..., 3)`` in metres.
            rx: receivers, which broadcast against ``tx``.
            frequency: in hertz, or text such as ``"28GHz"``.
            limit: the search stops at this clearance; a smaller one is faster.

        Returns:
            Floats of the broadcast shape, from 0 for a blocked link to ``limit``.

        Raises:
            InputError: the ends do not broadcast, a point is not finite, or ``limit`` is not above 0.

        Examples:
            >>> wall = raylos.Scene([(0, -50, 0), (0, 50, 0), (0, 50, 10), (0, -50, 10)], [(0, 1, 2), (0, 2, 3)])
            >>> rx = [(100, 0, 5), (100, 0, 11), (100, 0, 20)]
            >>> raylos.Tracer(wall).clearance((-100, 0, 11), rx, frequency="3.5GHz").round(2)
            array([0.  , 0.48, 2.  ])
        """
        limit = number(limit, "limit", least=_SMALLEST_LIMIT, most=_LARGEST_CLEARANCE)
        half_wave = wavelength(frequency) / 2
        widest_detour = limit**2 * half_wave
        touching_detour = _TOUCHING_CLEARANCE**2 * half_wave
        with self._backend.device:
            tx, rx, shape = self._links(tx, rx)
            try:
                detours = self._backend.detours(tx, rx, shape, widest_detour)
            except BadPointError:
                self._refuse(tx=tx, rx=rx)
            self._touching.check(tx, rx, touching_detour, passed=detours > touching_detour)

            # Clearance goes as the root of the detour. The steps are done in place, since the array may be large.
            clearances = detours.clip(0, None)  # a blocked link's detour is negative
            clearances /= widest_detour
            clearances **= 0.5
            clearances *= limit
            return clearances[()]

    def indoor(self, points: ArrayLike) -> BoolArray:
        """Whether each point has a surface above it. Trees, vehicles and people do not count.

        Args:
            points: ``(..., 3)`` in metres.

        Returns:
            Booleans of the shape ``(...)``.

        Raises:
            InputError: the last axis is not x, y and z, or a point is not finite.
        """
        with self._backend.device:
            points = self._backend.points(points, "points")
            require_xyz(points.shape, "points")
            self._degrees.check(points)
            try:
                sees_the_sky = self._roofs.los_along(TO_THE_SKY, points.reshape(-1, 3), 0.0)
            except BadPointError:
                self._refuse(points=points)
            return (~sees_the_sky).reshape(points.shape[:-1])[()]

    def surface_height(self, x: ArrayLike, y: ArrayLike) -> FloatArray:
        """The height of the highest roof, or else of the ground. Trees, vehicles and people are no roof.

        In an interior it is the top of the ceiling, where there is one; ``scene.ground_height`` gives the floor. A
        surface model that does not tell trees from buildings has them as roofs. The earth's curve is not in the answer.

        Args:
            x: eastings in metres, of any shape.
            y: northings in metres, which broadcast against ``x``.

        Returns:
            z in metres, of the broadcast shape. Beyond the scene, the ground keeps the height of its edge.

        Raises:
            InputError: the arguments do not broadcast, or a coordinate is not finite.

        Examples:
            >>> roof = raylos.Scene([(0, 0, 20), (40, 0, 20), (0, 40, 20)], [(0, 1, 2)], ground=0)
            >>> raylos.Tracer(roof).surface_height([10, 35], 10).round(2)
            array([20.,  0.])
        """
        x, y = as_finite(x, "x"), as_finite(y, "y")
        try:
            x, y = np.broadcast_arrays(x, y)
        except ValueError:
            raise InputError(f"the shapes of x and y do not broadcast: {x.shape} and {y.shape}") from None
        heights = np.array(self._scene.ground_height(x, y), dtype=float)
        low, high = self._scene.bounds
        is_within = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
        if is_within.any():
            # Drop a plumb line through the scene at each place, and take the first surface that it meets.
            places = np.column_stack([x[is_within], y[is_within]])
            tops = np.insert(places, 2, high[2] + _HEADROOM, axis=1)
            bottoms = np.insert(places, 2, low[2] - _HEADROOM, axis=1)
            with self._backend.device:
                met = self._roofs.blockers(tops, bottoms, (len(places),)).points[:, 2]
            ground = heights[is_within]
            heights[is_within] = np.where(met > ground + _ON_THE_GROUND, met, ground)
        return heights[()]

    def shadow_depth(
        self, tx: ArrayLike, rx: ArrayLike, *, frequency: Frequency | None = None, clearance: float = 1.0
    ) -> FloatArray:
        """The fewest metres that each receiver must rise for LOS. Swap the ends to find the transmitter's rise.

        Args:
            tx: transmitters, ``(..., 3)`` in metres.
            rx: receivers, which broadcast against ``tx``.
            frequency: in hertz, or text such as ``"28GHz"``. With it, the Fresnel zone must be free too.
            clearance: the share of the first Fresnel zone's radius that must be free.

        Returns:
            Metres, of the broadcast shape: 0 for a link that has LOS, and infinity if no height will do.

        Raises:
            InputError: the ends do not broadcast, a point is not finite, or a clearance has no frequency.

        Examples:
            >>> wall = raylos.Scene([(0, -50, 0), (0, 50, 0), (0, 50, 10), (0, -50, 10)], [(0, 1, 2), (0, 2, 3)])
            >>> raylos.Tracer(wall).shadow_depth((-100, 0, 11), [(100, 0, 5), (100, 0, 11)]).round(2)
            array([4., 0.])
        """
        detour = zone_detour(frequency, clearance)
        with self._backend.device:
            tx, rx, shape = self._links(tx, rx)
            try:
                depths = self._backend.shadow_depths(tx, rx, shape, detour)
            except BadPointError:
                self._refuse(tx=tx, rx=rx)
            if detour:
                self._touching.check(tx, rx, detour, passed=~(depths > 0))
            return depths[()]

    def blocker(
        self, tx: ArrayLike, rx: ArrayLike, *, frequency: Frequency | None = None, clearance: float = 1.0
    ) -> Blockers:
        """What blocks each link: the first surface that it meets on its way from ``tx``.

        A link that fails only the Fresnel rule gets the surface that reaches deepest into its zone. A link has no
        blocker exactly when ``los`` is true.

        Args:
            tx: transmitters, ``(..., 3)`` in metres.
            rx: receivers, which broadcast against ``tx``.
            frequency: in hertz, or text such as ``"28GHz"``. With it, the Fresnel zone must be free too.
            clearance: the share of the first Fresnel zone's radius that must be free.

        Returns:
            Each blocker's ``object``, ``name``, ``kind`` and ``point``, as NumPy arrays of the broadcast shape.

        Raises:
            InputError: the ends do not broadcast, a point is not finite, or a clearance has no frequency.

        Examples:
            >>> corners = [(0, -50, 0), (0, 50, 0), (0, 50, 10), (0, -50, 10)]
            >>> wall = raylos.Scene(corners, [(0, 1, 2), (0, 2, 3)], name="north wall", kind="building")
            >>> raylos.Tracer(wall).blocker((-100, 0, 11), (100, 0, 5))
            <Blocker: building 'north wall' at [0.0, 0.0, 8.0]>
        """
        detour = zone_detour(frequency, clearance)
        backend = self._backend
        with backend.device:
            tx, rx, shape = self._links(tx, rx)
            starts, ends = backend.host(tx), backend.host(rx)
            try:
                objects, points, matches_los = backend.blockers(starts, ends, shape)
            except BadPointError:
                self._refuse(tx=tx, rx=rx)
            if detour or not matches_los:
                # ``los`` has the last word. A link that it passes loses its blocker.
                los = backend.host(backend.los(tx, rx, shape, detour))
                objects[los] = NO_OBJECT
                points[los] = np.nan

                # A link that it fails, but that meets nothing, gets the surface of least detour.
                unexplained = ~los & (objects == NO_OBJECT)
                starts = np.broadcast_to(starts, (*shape, 3))[unexplained]
                ends = np.broadcast_to(ends, (*shape, 3))[unexplained]
                first_limit = max(_ZONE_ALLOWANCE * detour, _NARROWEST_DETOUR)
                objects[unexplained], points[unexplained] = self._tightest(starts, ends, first_limit)
                if detour:
                    self._touching.check(tx, rx, detour, passed=los)
        return Blockers(self._scene.objects, objects, points)

    def _tightest(self, tx: FloatArray, rx: FloatArray, limit: float) -> tuple[ObjectNumbers, FloatArray]:
        """As the back end's ``tightest``, but a link that finds nothing under ``limit`` tries a wider one."""
        objects, points = self._backend.tightest(tx, rx, limit)
        missing = objects == NO_OBJECT
        if missing.any() and limit < _WIDEST_DETOUR:
            objects[missing], points[missing] = self._tightest(tx[missing], rx[missing], _WIDENING * limit)
        return objects, points

    @functools.cached_property
    def _roofs(self) -> Backend:
        """A back end for the scene without its trees, vehicles and people."""
        built = built_part(self._scene)
        return self._backend if built is self._scene else self._open(built)

    def _open(self, scene: Scene) -> Backend:
        return open_backend(self._requested, scene, self._threads, self._k_factor)

    def _links(self, tx: ArrayLike, rx: ArrayLike) -> tuple[FloatArray, FloatArray, tuple[int, ...]]:
        """Both ends as the back end takes them, and the shape of the answer."""
        tx, rx = self._backend.points(tx, "tx"), self._backend.points(rx, "rx")
        shape = link_shape(tx.shape, rx.shape)
        self._degrees.check(tx, rx)
        self._outside.check(tx, rx)
        return tx, rx, shape

    def _refuse(self, **arrays: FloatArray) -> NoReturn:
        """Raise an ``InputError`` that names the point which a kernel refused."""
        for name, array in arrays.items():
            require_finite(self._backend.host(array), name)
        raise InputError("an antenna is too far from the scene") from None

    def __reduce__(self) -> tuple[Callable[..., "Tracer"], tuple[Scene, str, int | None]]:
        """A pickle holds the arguments alone, and the back end is opened again where it is loaded."""
        return functools.partial(Tracer, k_factor=self._k_factor), (self._scene, self._requested, self._threads)

    def __repr__(self) -> str:
        return f"<Tracer on {self.backend}: {amount(self._scene)}>"


def zone_detour(frequency: Frequency | None, clearance: float) -> float:
    """The detour in metres that bounds the share ``clearance`` of the first Fresnel zone; 0 for the plain rule."""
    share = number(clearance, "clearance", least=0.0, most=_LARGEST_CLEARANCE)
    if frequency is None:
        if share not in (0.0, 1.0):
            raise InputError("a clearance needs a frequency: it is a share of that frequency's Fresnel zone")
        return 0.0
    return share**2 * wavelength(frequency) / 2


def tightest_point(tracer: Tracer, tx: FloatArray, rx: FloatArray) -> Blockers:
    """The surface of least detour, for one link that passes the plain rule."""
    objects, points = tracer._tightest(tx[None], rx[None], _FIRST_DETOUR_OF_A_CLEAR_LINK)
    return Blockers(tracer.scene.objects, objects[0], points[0])


def on_device(tracer: Tracer, points: FloatArray) -> FloatArray:
    """Copy points to the GPU of a ``cuda`` tracer, as a CuPy array."""
    import cupy

    with tracer._backend.device:
        return cupy.asarray(points)


def tracer_like(tracer: Tracer, scene: Scene) -> Tracer:
    """A tracer of another scene, made with the same arguments.

    ``tracer.backend`` would not do for this: it says ``"cuda"`` for ``"cuda:1"``, and for ``"auto"`` too.
    """
    return Tracer(scene, tracer._requested, tracer._threads, k_factor=tracer.k_factor)
