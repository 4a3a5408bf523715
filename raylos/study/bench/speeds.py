"""The links that a back end is timed on, and how it is timed."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from raylos import placement
from raylos._checks import FloatArray
from raylos.errors import InputError
from raylos.geometry.scene import MAST_HEIGHT, Scene, height_fields_of, triangle_count
from raylos.placement.area import above_ground
from raylos.study.planning.defaults import RX_HEIGHT
from raylos.study.planning.settings import TracerSettings
from raylos.tracing.tracer import Tracer, on_device

WORKLOADS = ("map", "drop", "pairs")
RULES = ("plain", "fresnel")

_PAIR_SPREAD = 0.15  # a pair's ends lie up to this share of the scene's side apart

# A call is repeated until it has taken this long in all, within these counts, and the quickest is kept.
_SECONDS_OF_REPEATS = 0.25
_FEWEST_REPEATS = 2
_MOST_REPEATS = 20

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Start:
    """How long a back end takes to start on a scene.

    Attributes:
        scene: its name.
        triangles: how many it has.
        backend: its name.
        build: seconds to make the tracer.
        first_call: seconds for the first answer. The first of a process also loads or compiles the kernels.
    """

    scene: str
    triangles: int
    backend: str
    build: float
    first_call: float


@dataclass(frozen=True)
class Rate:
    """How fast a back end traces one batch of links.

    Attributes:
        scene: its name.
        triangles: how many it has.
        backend: its name.
        workload: one of ``WORKLOADS``.
        rule: one of ``RULES``.
        links: how many are in the call.
        links_per_second: from NumPy's arrays to NumPy's.
        resident_links_per_second: with the arrays already on the GPU; None on a CPU.
        differences: how many answers differ from those of the ``numba`` back end.
    """

    scene: str
    triangles: int
    backend: str
    workload: str
    rule: str
    links: int
    links_per_second: float
    resident_links_per_second: float | None
    differences: int


class _Links(NamedTuple):
    tx: FloatArray
    rx: FloatArray


def timed_start(name: str, scene: Scene, settings: TracerSettings) -> tuple[Tracer, Start]:
    """Make a tracer and ask it about one link, timing both."""
    begun = time.perf_counter()
    tracer = settings.open(scene)
    built = time.perf_counter()
    tracer.los(scene.bounds[1] + 1, scene.bounds.mean(axis=0))
    answered = time.perf_counter()
    return tracer, Start(name, triangle_count(scene), settings.backend, built - begun, answered - built)


def timed_rates(
    name: str, tracers: Mapping[str, Tracer], reference: Tracer, count: int, frequency: float
) -> Iterator[Rate]:
    """Time each back end's tracer of one scene on ``count`` links, for every workload and rule."""
    triangles = triangle_count(reference.scene)
    for workload, links in _workloads(reference, count).items():
        for rule, hertz in zip(RULES, (None, frequency), strict=True):
            expected = reference.los(links.tx, links.rx, frequency=hertz)
            for backend, tracer in tracers.items():
                if falls_back(tracer, hertz):
                    continue
                answers = tracer.los(links.tx, links.rx, frequency=hertz)
                yield Rate(
                    scene=name,
                    triangles=triangles,
                    backend=backend,
                    workload=workload,
                    rule=rule,
                    links=count,
                    links_per_second=_best_rate(tracer, links, hertz),
                    resident_links_per_second=_resident_rate(tracer, links, hertz),
                    differences=int((answers != expected).sum()),
                )


def falls_back(tracer: Tracer, frequency: float | None) -> bool:
    """Whether a GPU's tracer leaves this rule to the CPU, as it does Fresnel zones on a raster. That is not timed."""
    return tracer.backend == "cuda" and frequency is not None and bool(height_fields_of(tracer.scene))


def _workloads(tracer: Tracer, count: int) -> dict[str, _Links]:
    """``count`` links for each of the ``WORKLOADS``."""
    scene, rng = tracer.scene, np.random.default_rng(0)
    low, high = scene.bounds[:, :2]
    site = one_site(tracer)

    # A map: one site, and the centres of a grid's cells in order.
    side = math.isqrt(count - 1) + 1
    edges_and_centres = np.linspace(low, high, 2 * side + 1)
    x, y = edges_and_centres[1::2].T
    grid = above_ground(scene, x, y[:, None], RX_HEIGHT).reshape(-1, 3)[:count]

    # A drop: the same site, and receivers at random.
    dropped = scattered(scene, count, rng)

    # Pairs: each of those receivers has its own transmitter nearby, as high as the site.
    offsets = _PAIR_SPREAD * (high - low) * rng.uniform(-1, 1, (count, 2))
    x, y = np.clip(dropped[:, :2] + offsets, low, high).T
    partners = above_ground(scene, x, y, site[2] - scene.ground_height(site[0], site[1]))

    return {"map": _Links(site, grid), "drop": _Links(site, dropped), "pairs": _Links(partners, dropped)}


def scattered(scene: Scene, count: int, rng: np.random.Generator) -> FloatArray:
    """Receivers at random all over a scene, indoors or not."""
    low, high = scene.bounds[:, :2]
    x, y = rng.uniform(low, high, (count, 2)).T
    return above_ground(scene, x, y, RX_HEIGHT)


def one_site(tracer: Tracer) -> FloatArray:
    """A usual site; or in a scene that has none, a mast above its middle."""
    try:
        return placement.sites(tracer, 1)[0]
    except InputError:
        bounds = tracer.scene.bounds
        return np.append(bounds.mean(axis=0)[:2], bounds[1, 2] + MAST_HEIGHT)


def best_time(call: Callable[[], _Answer]) -> tuple[_Answer, float]:
    """Repeat a call, and return its answer and its least time in seconds.

    A tracer answers only when its kernels have finished, so the clock covers a GPU's work.
    """
    times: list[float] = []
    while len(times) < _FEWEST_REPEATS or (sum(times) < _SECONDS_OF_REPEATS and len(times) < _MOST_REPEATS):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def _best_rate(tracer: Tracer, links: _Links, frequency: float | None) -> float:
    """Links a second."""
    _, seconds = best_time(lambda: tracer.los(links.tx, links.rx, frequency=frequency))
    return len(links.rx) / seconds


def _resident_rate(tracer: Tracer, links: _Links, frequency: float | None) -> float | None:
    """Links a second on a GPU that holds the links already; None on a CPU."""
    if tracer.backend != "cuda":
        return None
    return _best_rate(tracer, _Links(on_device(tracer, links.tx), on_device(tracer, links.rx)), frequency)
