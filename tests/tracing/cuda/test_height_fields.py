"""The GPU's float32 kernel for height fields must give the answers of the CPU's float64 one, to the bit."""

import numpy as np
import pytest

import raylos
from raylos.geometry.ground import VOID
from raylos.geometry.height_fields import HeightField
from raylos.tracing.cpu import backend as cpu_backend
from tests.scenes import box
from tests.tracing.test_rasters import CORNER, hilly_town, links, scene_of_fields

COUNT = 20_000
pytestmark = pytest.mark.filterwarnings("ignore:.*outside")


def on_corners_and_centres(scene, tx, rx):
    return [np.c_[np.round(ends[:, :2]), ends[:, 2]] for ends in (tx, rx)]


def on_the_ground(scene, tx, rx):
    lifts = np.random.default_rng(0).choice([0, 1e-4, -1e-4, 2e-4, -3e-4, 1e-3], COUNT)
    return tx, np.c_[rx[:, :2], scene.ground_height(*rx[:, :2].T) + lifts]


def upright_or_tiny(scene, tx, rx):
    ways = np.array([(0, 0, 1e9), (0, 0, 3), (0, 0, 0), (1e-3, 0, 1e-3), (0, 2e-3, -2e-3)])
    return rx + np.resize(ways, rx.shape), np.c_[np.round(rx[:, :1]), rx[:, 1:]]


def from_far_away(scene, tx, rx):
    return rx + (tx - rx) * np.resize([1e2, 1e4, 1e6], (COUNT, 1)), rx


def grazing(scene, tx, rx):
    depths = raylos.Tracer(scene, "numba").shadow_depth(tx, rx)
    rises = np.where(np.isfinite(depths), depths, 0) + np.resize([0, 1e-5, -1e-5, 3e-4, -3e-4, 3e-3, -3e-3], COUNT)
    return tx, rx + rises[:, None] * (0, 0, 1)


def at_random(scene, tx, rx):
    return tx, rx


@pytest.mark.parametrize("forms", ["t", "c", "v", "tcv"])
@pytest.mark.parametrize(
    "place", [at_random, on_corners_and_centres, on_the_ground, upright_or_tiny, from_far_away, grazing]
)
def test_links_get_the_cpus_answers(cupy, monkeypatch, forms, place):
    scene = hilly_town(side=90, forms=forms)
    tx, rx = place(scene, *links(scene, COUNT))
    gpu, expected = raylos.Tracer(scene, "cuda"), raylos.Tracer(scene, "numba").los(tx, rx)
    gpu.los(tx[0], rx[0])
    monkeypatch.delattr(cpu_backend, "trace_links")  # so that the CPU's kernel cannot answer for the GPU's
    assert 0 < expected.mean() < 1
    assert np.array_equal(gpu.los(cupy.asarray(tx), rx).get(), expected)


def test_coarse_terrain_with_voids_gets_the_cpus_answers(cupy):
    rng = np.random.default_rng(0)
    heights = rng.uniform(1000, 1030, (40, 50)).astype(np.float32)
    heights[rng.random(heights.shape) < 0.03] = VOID
    scene = scene_of_fields(HeightField("land", "ground", heights, CORNER, np.array([30.0, 20.0])))
    tx, rx = rng.uniform((*CORNER - 50, 1010), (*CORNER + (1550, 850), 1045), (2, COUNT, 3))
    expected = raylos.Tracer(scene, "numba").los(tx, rx)
    assert 0.1 < expected.mean() < 0.9
    assert np.array_equal(raylos.Tracer(scene, "cuda").los(tx, rx), expected)


@pytest.mark.parametrize("with_mesh", [False, True])
def test_a_curve_is_binned_on_the_device(machine, with_mesh):
    scene = hilly_town(side=90)
    scene = scene + box((*CORNER + 60, 40), (*CORNER + 80, 75)) if with_mesh else scene
    gpu, cpu = raylos.Tracer(scene, "cuda"), raylos.Tracer(scene, "numba")
    tx, rx = raylos.placement.drop(cpu, 20, heights=15), raylos.placement.grid(cpu, 2)
    found, expected = (raylos.los_curve(tracer, tx, rx, bins=range(0, 101, 10)) for tracer in (gpu, cpu))
    assert np.array_equal([found.links, found.los], [expected.links, expected.los])
    assert machine.launches[-1] == ("raster_counts", 0)
    assert (raylos.los_graph(gpu, tx, rx, 50) != raylos.los_graph(cpu, tx, rx, 50)).nnz == 0


def test_float32_saves_most_of_the_work_in_float64(machine):
    scene = hilly_town(side=90)
    tx, rx = (raylos.placement.drop(raylos.Tracer(scene, "numba"), 5000, heights=z, seed=z) for z in (15, 2))

    def float64_operations():
        tracer = raylos.Tracer(scene, "cuda")
        tracer.los(tx[0], rx[0])
        machine.counts.clear()
        tracer.los(tx, rx)
        return machine.counts["raster_los"].float64_operations

    mixed = float64_operations()
    machine.edit = lambda source: source.replace("WORST_ERROR = 0.1f", "WORST_ERROR = -1.0f")  # float32 is never sure
    assert mixed < float64_operations() / 10
