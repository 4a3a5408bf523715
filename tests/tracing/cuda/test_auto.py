"""Which calls ``auto`` gives to a GPU, and what it does when that fails. The limits are scaled down to test size."""

import numpy as np
import pytest

import raylos
from raylos import Tracer
from raylos.tracing.cuda import runs, suitability
from tests.scenes import town
from tests.tracing.cuda import standin
from tests.tracing.test_rasters import hilly_town

RX = np.random.default_rng(0).uniform((-120, -120, 1), (120, 120, 30), (1000, 3))
TX = RX[:40] + (0, 0, 40)
EDGES = np.arange(0, 401, 20.0)


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(suitability, "FEWEST_LINKS", 20_000)
    monkeypatch.setattr(suitability, "FEWEST_CELLS", 10_000)


def curve(tracer, tx=TX, rx=RX, bins=EDGES, **rule):
    return raylos.los_curve(tracer, tx, rx, bins=bins, **rule).los


CALLS = {
    "a large curve": (True, curve),
    "every pair": (True, lambda tracer: tracer.los(TX[:, None], RX)),
    "a large graph": (True, lambda tracer: raylos.los_graph(tracer, TX, RX).toarray()),
    "a large map": (True, lambda tracer: raylos.los_map(tracer, TX[0], spacing=1.5).values),
    "a small curve": (False, lambda tracer: curve(tracer, rx=RX[:400])),
    "a curve with few links in range": (False, lambda tracer: curve(tracer, bins=[0, 30])),
    "one site's links": (False, lambda tracer: tracer.los(TX[0], np.tile(RX, (30, 1)))),
    "scattered pairs": (False, lambda tracer: tracer.los(np.tile(TX, (750, 1)), np.tile(RX, (30, 1)))),
    "blockers": (False, lambda tracer: tracer.blocker(TX[:, None], RX).object),
    "a small map": (False, lambda tracer: raylos.los_map(tracer, TX[0], spacing=10).values),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_gpu_gets_only_the_calls_that_suit_it(machine, name):
    suits_gpu, call = CALLS[name]
    np.testing.assert_array_equal(call(Tracer(town())), call(Tracer(town(), "numba")))
    assert bool(machine.launches) == suits_gpu
    assert suits_gpu or machine.peak == 0


def test_cupy_arrays_go_to_the_gpu_however_few(machine):
    assert isinstance(Tracer(town()).los(TX[0], standin.asarray(RX[:3])), standin.ndarray)
    assert machine.launches


def raster_and_antennas(side):
    scene = hilly_town(side=side)
    tracer = Tracer(scene, "numba")
    return scene, raylos.placement.drop(tracer, 40, heights=20), raylos.placement.drop(tracer, 1000, seed=1)


def test_a_rasters_viewshed_and_its_fresnel_zones_stay_on_the_cpu(machine):
    scene, tx, rx = raster_and_antennas(60)
    tracer = Tracer(scene)
    raylos.los_map(tracer, tx[0], spacing=0.5)
    curve(tracer, tx, rx, frequency=28e9)
    assert not machine.launches
    assert np.array_equal(curve(tracer, tx, rx), curve(Tracer(scene, "numba"), tx, rx))
    assert ("raster_counts", 0) in machine.launches


@pytest.mark.parametrize("limit", ["memory", "pool_limit"])
@pytest.mark.parametrize("room", [0, 1_000_000], ids=["no room", "room for the scene alone"])
@pytest.mark.parametrize("name", [name for name, (suits_gpu, _) in CALLS.items() if suits_gpu])
def test_a_full_card_gives_one_warning_and_the_cpus_answer(machine, name, room, limit):
    setattr(machine, limit, room + 1)
    tracer, call = Tracer(town()), CALLS[name][1]
    with pytest.warns(raylos.RaylosWarning, match="using the CPU from now on.*(out of memory|MiB free)") as caught:
        answers = [call(tracer), call(tracer)]
    assert len(caught) == 1 and "NumPy" not in str(caught[0].message)
    for answer in answers:
        np.testing.assert_array_equal(answer, call(Tracer(town(), "numba")))
    assert tracer.backend != "cuda"


def test_a_card_that_another_process_has_taken_matters_only_to_a_call_that_suits_it(machine):
    machine.is_taken = True
    tracer, on_cpu = Tracer(town()), Tracer(town(), "numba")
    assert np.array_equal(tracer.los(TX[0], RX), on_cpu.los(TX[0], RX))
    with pytest.warns(raylos.RaylosWarning, match="using the CPU from now on.*busy or unavailable"):
        assert np.array_equal(curve(tracer), curve(on_cpu))


def test_a_raster_that_does_not_fit_is_traced_on_the_cpu(machine):
    scene, tx, rx = raster_and_antennas(300)
    machine.memory = 1_000_000
    with pytest.warns(raylos.RaylosWarning, match="out of memory"):
        found = curve(Tracer(scene), tx, rx, bins=[0, 1000])
    assert np.array_equal(found, curve(Tracer(scene, "numba"), tx, rx, bins=[0, 1000]))


def test_a_curve_that_fails_half_way_is_finished_and_told_of_once(machine, monkeypatch):
    monkeypatch.setattr(runs, "LINKS_PER_LAUNCH", 10 * runs.RUN)
    told = []

    def fail(*_):
        raise standin.CUDADriverError("CUDA_ERROR_LAUNCH_TIMEOUT")

    def watch(pairs):
        told.append(pairs)
        monkeypatch.setattr(standin.Stream, "queue", fail)

    with pytest.warns(raylos.RaylosWarning, match="LAUNCH_TIMEOUT"):
        found = Tracer(town())._backend.count(TX, RX, EDGES, False, [], watch)
    assert np.array_equal(found, Tracer(town(), "numba")._backend.count(TX, RX, EDGES, False, []))
    assert told[0] == 10 * len(RX) and sum(told) == len(TX) * len(RX)


def test_a_run_takes_a_tracer_on_the_device_that_it_names(machine):
    tracer = Tracer(raylos.madrid_grid(), "cuda:1")
    assert raylos.run(tracer, backend="cuda:1", sites=2, spacing=20).tracer is tracer


def test_a_sort_that_runs_out_of_memory_falls_back_too(machine, monkeypatch):
    def fail(_):
        raise MemoryError("std::bad_alloc")

    monkeypatch.setattr(standin.ndarray, "argsort", fail)
    with pytest.warns(raylos.RaylosWarning, match="the GPU is out of memory"):
        assert np.array_equal(curve(Tracer(town())), curve(Tracer(town(), "numba")))
