"""The main job's curve, timed on the CPU and on a GPU, with their counts compared."""

import math
from dataclasses import dataclass

import numpy as np

from raylos import placement
from raylos._checks import FloatArray
from raylos.errors import InputError
from raylos.placement.transmitters import site_pool
from raylos.statistics.curve import LosCurve
from raylos.statistics.traced_curves import los_curve
from raylos.study.bench.scenes import form_of
from raylos.study.bench.speeds import RULES, best_time, falls_back, one_site, scattered
from raylos.study.planning.defaults import RX_HEIGHT, default_bins, default_distance, default_range
from raylos.tracing.tracer import Tracer

# A curve has the shape of a usual run. A larger one gets more receivers up to this many, and then more sites.
_USUAL_SITES = 32
_MOST_RECEIVERS = 1 << 19


@dataclass(frozen=True)
class CurveTime:
    """How long a back end takes for one curve.

    Attributes:
        scene: its name.
        form: ``"mesh"`` or ``"raster"``.
        backend: its name.
        rule: one of ``RULES``.
        sites: how many transmitters there are.
        receivers: how many each of them has.
        links_in_range: how many of the links fall in a bin. The others are not traced.
        seconds: from NumPy's arrays to the curve.
        speedup: the CPU's time over this one, so 1 for the CPU itself.
        differences: how far the bins' counts of links and of LOS links are from the CPU's, in all.
    """

    scene: str
    form: str
    backend: str
    rule: str
    sites: int
    receivers: int
    links_in_range: int
    seconds: float
    speedup: float
    differences: int


class CurveRace:
    """A curve of about ``links`` links in one scene, which the CPU traces as soon as this is made.

    Attributes:
        cpu_times: the CPU's time for each of ``RULES``.
    """

    def __init__(self, name: str, cpu: Tracer, links: int, frequency: float) -> None:
        self._name = name
        self._frequencies = dict(zip(RULES, (None, frequency), strict=True))
        sites = max(min(_USUAL_SITES, math.isqrt(links)), links // _MOST_RECEIVERS)
        self._tx = _sites(cpu, sites)
        self._rx = _receivers(cpu, links // sites)
        self._edges = default_bins(default_range(cpu, self._tx), spacing=None, width=None)
        self._on_cpu = {rule: self._trace(cpu, rule) for rule in RULES}
        self.cpu_times = [self._compared(cpu.backend, cpu, rule, *self._on_cpu[rule]) for rule in RULES]

    def times_of(self, backend: str, tracer: Tracer) -> list[CurveTime]:
        """Time another tracer of the scene, for each rule that it traces itself."""
        rules = [rule for rule in RULES if not falls_back(tracer, self._frequencies[rule])]
        return [self._compared(backend, tracer, rule, *self._trace(tracer, rule)) for rule in rules]

    def _trace(self, tracer: Tracer, rule: str) -> tuple[LosCurve, float]:
        """The curve, and its best time in seconds."""
        distance, hertz = default_distance(tracer.scene), self._frequencies[rule]
        return best_time(
            lambda: los_curve(tracer, self._tx, self._rx, bins=self._edges, distance=distance, frequency=hertz)
        )

    def _compared(self, backend: str, tracer: Tracer, rule: str, curve: LosCurve, seconds: float) -> CurveTime:
        expected, cpu_seconds = self._on_cpu[rule]
        return CurveTime(
            scene=self._name,
            form=form_of(tracer.scene),
            backend=backend,
            rule=rule,
            sites=len(self._tx),
            receivers=len(self._rx),
            links_in_range=int(expected.links.sum()),
            seconds=seconds,
            speedup=cpu_seconds / seconds,
            differences=int(np.abs(curve.links - expected.links).sum() + np.abs(curve.los - expected.los).sum()),
        )


def _sites(tracer: Tracer, count: int) -> FloatArray:
    """Usual sites. If the scene has too few, they repeat."""
    try:
        pool = site_pool(tracer, None, kind=None, area=None, seed=0)
    except InputError:
        return np.tile(one_site(tracer), (count, 1))
    spare = np.random.default_rng(0).permutation(pool.spare)
    return np.resize(np.concatenate([pool.chosen, spare]), (count, 3))


def _receivers(tracer: Tracer, count: int) -> FloatArray:
    """Receivers at random outdoors; or anywhere, in a scene that is all under a roof."""
    try:
        return placement.drop(tracer, count, heights=RX_HEIGHT)
    except InputError:
        return scattered(tracer.scene, count, np.random.default_rng(0))
