"""A whole benchmark: its scenes, batches and back ends, and the folder that its figures go to."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from raylos._checks import one_of, whole
from raylos._files import record, will_write
from raylos.errors import BackendError
from raylos.geometry.scene import Scene
from raylos.study.bench.curves import CurveRace, CurveTime
from raylos.study.bench.machine import (
    BackendStatus,
    GpuFacts,
    Hardware,
    backend_statuses,
    gpu_facts,
    hardware,
    is_gpu,
    versions,
)
from raylos.study.bench.report import report
from raylos.study.bench.scenes import FORMS, cities, curve_scenes
from raylos.study.bench.speeds import RULES, WORKLOADS, Rate, Start, timed_rates, timed_start
from raylos.study.planning.settings import TracerSettings
from raylos.study.scene_source import SceneSource
from raylos.tracing.choice import BACKENDS
from raylos.tracing.cpu.tiers import TUNED, tiers
from raylos.tracing.tracer import Tracer
from raylos.writers.folders import ResultFolder

RECORD = "bench.json"
PICTURE = "bench.png"

_BATCHES = (1_000, 10_000, 100_000, 1_000_000)
_QUICK_BATCHES = (1_000, 100_000)
_LARGEST_BATCH = 10**8

# Links in a curve. A GPU always gets enough to repay its transfers and launches, or its ratio would say little.
_CURVE_LINKS = 1 << 24
_QUICK_CURVE_LINKS = 1 << 21
_GPU_CURVE_LINKS = 1 << 27
_LARGEST_CURVE = 10**10


@dataclass(frozen=True)
class BenchRequest:
    """What to time. Each list that is empty gets the usual choices, of which ``quick`` takes fewer.

    Attributes:
        scenes: by default, generated cities of several sizes.
        backends: their names; by default all.
        batches: numbers of links in a call.
        curve_links: sites times receivers in a curve; None for a size that suits the machine.
        frequency: in hertz, for the Fresnel rule.
        threads: as for ``Tracer``.
        quick: whether to take only the smaller scenes and batches, and without a GPU a smaller curve.
    """

    scenes: Sequence[SceneSource]
    backends: Sequence[str]
    batches: Sequence[float]
    curve_links: float | None
    frequency: float
    threads: int | None
    quick: bool


class Bench:
    """A benchmark that is ready to run: its settings are checked, its scenes are open and its folder is claimed.

    Attributes:
        backends: the status of each that was asked for. One that fails on a scene is marked so while it runs.
        starts: each back end's start on each scene, once it has run.
        rates: its speeds, likewise.
        curves: the times of the main job's curve, on the CPU and on each GPU.
    """

    def __init__(self, request: BenchRequest, path: Path) -> None:
        self._request = request
        self._batches = _batch_sizes(request)
        self._curve_links = _asked_curve_links(request)
        names = [_backend_name(name) for name in request.backends or BACKENDS]

        will_write(path / RECORD, path / PICTURE)
        given = {source.name: source.open().scene for source in request.scenes}
        self._scenes = given or cities(request.quick)
        self._curve_scenes = curve_scenes(given)
        self._folder = ResultFolder(path, RECORD)
        self._folder.claim([PICTURE])

        statuses = backend_statuses()
        self.backends = {name: statuses[name.partition(":")[0]] for name in names}  # cuda:1 has the status of cuda
        self._running = [name for name, status in self.backends.items() if status["available"]]
        self._gpus: dict[str, GpuFacts] = {}  # those that have started on some scene
        self.starts: list[Start] = []
        self.rates: list[Rate] = []
        self.curves: list[CurveTime] = []

    @property
    def measurements(self) -> int:
        """How many rates and curves ``run`` measures, if no back end fails."""
        if not self._running:
            return 0
        rates = len(self._scenes) * len(self._batches) * len(WORKLOADS) * len(self._running)
        curves = len(self._curve_scenes) * (1 + sum(map(is_gpu, self._running)))
        return (rates + curves) * len(RULES)

    def run(self, advance: Callable[[float], None]) -> dict[str, Any]:
        """Measure, telling ``advance`` of each measurement. Then write the files, and return the JSON record."""
        with tiers.using(TUNED):
            for name, scene in self._scenes.items():
                self._measure(name, scene, advance)
            if self.starts:
                for name, scene in self._curve_scenes.items():
                    self._measure_curves(name, scene, advance)
        return self._save()

    def _measure(self, name: str, scene: Scene, advance: Callable[[float], None]) -> None:
        tracers = self._start_backends(name, scene)
        reference = tracers.get("numba") or Tracer(scene, "numba", self._request.threads)
        for links in self._batches:
            for rate in timed_rates(name, tracers, reference, links, self._request.frequency):
                self.rates.append(rate)
                advance(1)

    def _measure_curves(self, name: str, scene: Scene, advance: Callable[[float], None]) -> None:
        """The CPU's back ends share the kernel for curves, so ``numba`` stands for both."""
        request = self._request
        links = self._curve_links or _usual_curve_links(request.quick, has_gpu=bool(self._gpus))
        race = CurveRace(name, Tracer(scene, "numba", request.threads), links, request.frequency)
        self.curves += race.cpu_times
        advance(len(RULES))
        for backend in self._gpus:
            try:
                self.curves += race.times_of(backend, Tracer(scene, backend, request.threads))
            except BackendError as error:
                self._mark_failed(backend, name, error)
            advance(len(RULES))

    def _mark_failed(self, backend: str, scene: str, error: BackendError) -> None:
        self.backends[backend] = BackendStatus(available=False, detail=f"on {Path(scene).name}: {error}")

    def _start_backends(self, name: str, scene: Scene) -> dict[str, Tracer]:
        tracers = {}
        for backend in self._running:
            try:
                tracers[backend], start = timed_start(name, scene, TracerSettings(backend, self._request.threads))
            except BackendError as error:
                self._mark_failed(backend, name, error)
            else:
                self.starts.append(start)
                if is_gpu(backend):
                    self._gpus[backend] = gpu_facts(backend)
        return tracers

    def _save(self) -> dict[str, Any]:
        machine = hardware()
        found: dict[str, Any] = {
            "hardware": machine,
            "gpus": self._gpus,
            "versions": versions(),
            "backends": self.backends,
            "frequency": self._request.frequency,
            "threads": self._request.threads,
            "starts": [asdict(start) for start in self.starts],
            "rates": [asdict(rate) for rate in self.rates],
            "curves": [asdict(curve) for curve in self.curves],
        }
        document = record("bench", **found, report=report(found))
        if not self.rates:
            return self._folder.finish(document, [])
        _draw(self.rates, self.curves, machine, self._folder.path / PICTURE)
        return self._folder.finish(document, [PICTURE])


def _batch_sizes(request: BenchRequest) -> list[int]:
    if request.batches:
        return sorted({whole(links, "--links", least=1, most=_LARGEST_BATCH) for links in request.batches})
    return list(_QUICK_BATCHES if request.quick else _BATCHES)


def _asked_curve_links(request: BenchRequest) -> int | None:
    if request.curve_links is None:
        return None
    return whole(request.curve_links, "--curve-links", least=1, most=_LARGEST_CURVE)


def _usual_curve_links(quick: bool, has_gpu: bool) -> int:
    if has_gpu:
        return _GPU_CURVE_LINKS
    return _QUICK_CURVE_LINKS if quick else _CURVE_LINKS


def _backend_name(name: str) -> str:
    return name if name.startswith("cuda:") else one_of(name, "backend", BACKENDS)


def _draw(rates: Sequence[Rate], curves: Sequence[CurveTime], machine: Hardware, path: Path) -> None:
    """A row for each workload: speed by batch in a scene of middling size, and by scene for the largest batch.

    A last row has the curves, on meshes and on rasters.
    """
    from raylos.plots.figure import new_figure, save
    from raylos.plots.speed import plot_curve_speeds, plot_rates

    sizes = sorted({rate.triangles for rate in rates})
    triangles = sizes[len(sizes) // 2]
    links = max(rate.links for rate in rates)

    figure, grid = new_figure(len(WORKLOADS) + 1, 2, size=(9, 11))
    for (left, right), workload in zip(grid[:-1], WORKLOADS, strict=True):
        chosen = [rate for rate in rates if rate.workload == workload]
        plot_rates(left, [asdict(rate) for rate in chosen if rate.triangles == triangles], "links", "Links in a call")
        plot_rates(right, [asdict(rate) for rate in chosen if rate.links == links], "triangles", "Triangles")
        left.set_title(f"{workload}, {triangles:,} triangles", fontsize=10)
        right.set_title(f"{workload}, {links:,} links", fontsize=10)
    for axes, form in zip(grid[-1], FORMS, strict=True):
        plot_curve_speeds(axes, [asdict(curve) for curve in curves if curve.form == form])
        axes.set_title(f"curve, on a {form}", fontsize=10)
    grid[0, 0].legend(frameon=False, fontsize=8)
    figure.suptitle(f"{machine['cpu']}, {machine['cores']} cores", fontsize=10)
    save(figure, path, dpi=200)
