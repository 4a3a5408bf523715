"""The public face of tracing."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, number, require_finite, require_xyz, wavelength, whole
from raylos.errors import InputError, warn
from raylos.scene import Scene
from raylos.tracing.broadcasting import link_shape
from raylos.tracing.choice import open_backend
from raylos.tracing.degrees import DegreeWatch
from raylos.tracing.protocol import BadPointError

_TOUCH_SAMPLE = 64
_TOUCH_STEP = 17  # a prime, so that it does not keep step with a loop over sites
_LARGEST_CLEARANCE = 1e6
_UP = np.array([[0, 0, 1e9]])

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _on_device(method: _Method) -> _Method:
    """Arithmetic on a GPU's arrays needs that GPU to be the current one."""

    @functools.wraps(method)
    def within(self: "Tracer", *args: Any, **options: Any) -> Any:
        with self._backend.device:
            return method(self, *args, **options)

    return cast(_Method, within)


class Tracer:
    """Answers line-of-sight questions about one scene.

    Points are array-likes of shape ``(..., 3)`` in metres, and broadcast as in NumPy. A tracer
    can be shared among threads, pickled, and used after a fork.

    Args:
        scene: what blocks the links.
        backend: ``"embree"``, ``"numba"``, ``"cuda"``, ``"cuda:1"`` for a given device, or
            ``"auto"`` for the fastest that runs here. On ``cuda``, CuPy arrays in give CuPy arrays out.
        threads: how many CPU threads trace; by default one for each core.
    """

    def __init__(self, scene: Scene, backend: str = "auto", threads: int | None = None) -> None:
        if not isinstance(scene, Scene):
            raise InputError(
                f"scene must be a raylos.Scene, from raylos.load or Scene(vertices, faces); got {type(scene).__name__}"
            )
        self._scene, self._requested = scene, backend
        self._threads = None if threads is None else whole(threads, "threads", least=1, most=4096)
        self._backend = open_backend(backend, scene, self._threads)
        self._warned_of_touching, self._small_calls, self._degrees = False, 0, DegreeWatch(scene)

    @property
    def scene(self) -> Scene:
        """The scene that is traced."""
        return self._scene

    @property
    def backend(self) -> str:
        """The name of the back end in use."""
        return self._backend.name

    @_on_device
    def los(self, tx: ArrayLike, rx: ArrayLike, *, frequency: Frequency | None = None, clearance: float = 1.0) -> Any:
        """Whether each link has line of sight, as a bool array.

        With a ``frequency``, in hertz or as ``"28GHz"``, the share ``clearance`` of the first Fresnel zone's
        radius must be free too: 1 for the whole zone, 0.6 for the planners' rule.
        """
        detour = zone_detour(frequency, clearance)
        tx, rx, shape = self._links(tx, rx)
        try:
            los = self._backend.los(tx, rx, shape, detour)
        except BadPointError:
            self._refuse(tx=tx, rx=rx)
        if detour:
            self._warn_if_touching(tx, rx, detour, los)
        return los[()]

    @_on_device
    def clearance(self, tx: ArrayLike, rx: ArrayLike, *, frequency: Frequency, limit: float = 2.0) -> Any:
        """The share of the first Fresnel zone's radius that is free, up to ``limit``; 0 if blocked."""
        limit = number(limit, "limit", least=1e-6, most=_LARGEST_CLEARANCE)
        half_wave = wavelength(frequency) / 2
        tx, rx, shape = self._links(tx, rx)
        try:
            shares = self._backend.detours(tx, rx, shape, limit**2 * half_wave)
        except BadPointError:
            self._refuse(tx=tx, rx=rx)
        self._warn_if_touching(tx, rx, 0.01 * half_wave, shares > 0.01 * half_wave)
        shares = abs(shares)
        shares /= limit**2 * half_wave
        shares **= 0.5
        shares *= limit
        return shares[()]

    @_on_device
    def indoor(self, points: ArrayLike) -> Any:
        """Whether each point has a surface above it, as a bool array."""
        below: Any = self._backend.points(points, "points")
        require_xyz(below.shape, "points")
        self._degrees.check(below)
        try:
            return (~self._backend.los_along(_UP, below.reshape(-1, 3), 0.0)).reshape(below.shape[:-1])[()]
        except BadPointError:
            self._refuse(points=below)

    @_on_device
    def shadow_depth(self, tx: ArrayLike, rx: ArrayLike) -> Any:
        """Metres that each receiver must rise to see its transmitter: 0 if it does, infinity if no height will do."""
        tx, rx, shape = self._links(tx, rx)
        try:
            return self._backend.shadow_depths(tx, rx, shape, 0.0)[()]
        except BadPointError:
            self._refuse(tx=tx, rx=rx)

    def _refuse(self, **arrays: Any) -> NoReturn:
        for name, array in arrays.items():
            require_finite(self._backend.host(array), name)
        raise InputError("an antenna is too far from the scene") from None

    def _links(self, tx: Any, rx: Any) -> tuple[Any, Any, tuple[int, ...]]:
        tx, rx = self._backend.points(tx, "tx"), self._backend.points(rx, "rx")
        shape = link_shape(tx.shape, rx.shape)
        self._degrees.check(tx, rx)
        return tx, rx, shape

    def _warn_if_touching(self, tx: Any, rx: Any, detour: float, passed: Any) -> None:
        """Warn once if, in a sample, a transmitter or most receivers lie within their own zone of a surface."""
        if self._warned_of_touching or not passed.size or (passed.size <= _TOUCH_SAMPLE and passed.all()):
            return
        if tx.size == rx.size == 3:  # this check would triple the cost of a call for one link
            self._small_calls += 1
            if self._small_calls > _TOUCH_SAMPLE and self._small_calls % _TOUCH_STEP:
                return
        for name, points, share in (("a transmitter", tx, 0.0), ("the receivers", rx, 0.5)):
            sample = self._backend.host(_sample(points)).reshape(-1, 3)
            touching = self._backend.detours(sample, sample + 1e-6, (len(sample),), detour) < detour
            if touching.mean() > share:
                self._warned_of_touching = True
                warn(
                    f"the Fresnel zone reaches {1000 * detour / 2:.3g} mm behind each antenna, and a surface is "
                    f"closer than that to {name}, at {tuple(sample[touching.argmax()].round(3).tolist())}. An antenna "
                    "that touches a surface fails every link: stand it off"
                )
                return

    def __reduce__(self) -> tuple[Any, ...]:
        return Tracer, (self._scene, self._requested, self._threads)

    def __repr__(self) -> str:
        return f"<Tracer on {self.backend}: {len(self._scene.faces):,} triangles>"


def zone_detour(frequency: Frequency | None, clearance: float) -> float:
    """The detour in metres that bounds the zone; 0 for the plain rule."""
    share = number(clearance, "clearance", least=0.0, most=_LARGEST_CLEARANCE)
    if frequency is None:
        if share not in (0.0, 1.0):
            raise InputError("a clearance needs a frequency: it is a share of that frequency's Fresnel zone")
        return 0.0
    return share**2 * wavelength(frequency) / 2


def _sample(points: Any) -> Any:
    """A view of up to ``_TOUCH_SAMPLE`` of the points, evenly spread."""
    sizes = points.shape[:-1]
    each = int(_TOUCH_SAMPLE ** (1 / max(1, sum(size > 1 for size in sizes))))
    return points[tuple(slice(None, None, -(-size // each)) for size in sizes)]


def on_device(tracer: Tracer, points: FloatArray) -> Any:
    """A copy of ``points`` on a ``cuda`` tracer's GPU."""
    import cupy

    with tracer._backend.device:
        return cupy.asarray(points)
