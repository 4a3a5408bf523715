"""What is particular to the CUDA back end. The tests of the LOS rule run on it through the ``backend`` fixture."""

import json
import operator
import sys

import numpy as np
import pytest

import raylos
from raylos import BackendError, InputError, Tracer
from raylos.geometry.ground import Ground
from raylos.geometry.scene import make_scene
from raylos.tracing.cuda import counts, links, program, runs
from raylos.tracing.tree import construction, layout
from tests.scenes import town
from tests.tracing.cuda import standin

RX = np.random.default_rng(0).uniform((-120, -120, 1), (120, 120, 30), (6000, 3))
TX = np.array([(0, 0, 30.0), (60, 5, 10), (-3, 58, 45)])


@pytest.fixture(scope="module")
def cpu():
    return Tracer(town(), "numba")


@pytest.mark.parametrize(
    ("tx", "rx"),
    [
        (TX[0], RX),
        (TX[:, None], RX[None]),
        (TX[0], RX[0]),
        (RX[::-1].astype(np.float32), np.asfortranarray(RX)),
        (TX[0], RX[:0]),
        (RX[:8].reshape(2, 1, 2, 1, 2, 3), RX[8:17].reshape(3, 1, 3, 1, 3)),
    ],
)
def test_cupy_arrays_in_give_cupy_arrays_out(cupy, cpu, tx, rx, monkeypatch):
    monkeypatch.setattr(links, "LINKS_PER_LAUNCH", 2500)
    tracer = Tracer(town(), "cuda")
    for ends in ((cupy.asarray(tx), cupy.asarray(rx)), (tx, cupy.asarray(rx))):
        found = tracer.los(*ends, frequency=28e9)
        assert isinstance(found, cupy.ndarray)
        assert np.array_equal(found.get(), cpu.los(tx, rx, frequency=28e9))
        assert tracer.clearance(*ends, frequency=3e9).get() == pytest.approx(
            cpu.clearance(tx, rx, frequency=3e9), abs=1e-3
        )
    assert np.array_equal(tracer.indoor(cupy.asarray(rx)).get(), cpu.indoor(rx))


def test_a_curve_takes_cupy_arrays_and_many_bins(cupy, cpu):
    tracer = Tracer(town(), "cuda")
    for bins in (20, 5000):
        found = raylos.los_curve(tracer, cupy.asarray(TX), cupy.asarray(RX), bins=bins, frequency=28e9)
        expected = raylos.los_curve(cpu, TX, RX, bins=bins, frequency=28e9)
        assert np.array_equal([found.links, found.los], [expected.links, expected.los])


def test_a_bad_point_on_the_device_is_named(cupy):
    with pytest.raises(InputError, match=r"rx\[1, 2\] is nan"):
        Tracer(town(), "cuda").los(TX[0], cupy.asarray(np.array([(1, 2, 3), (1, 2, np.nan)])))


@pytest.mark.parametrize("tx", [TX[0], TX[:, None], RX[::-1]])
def test_batches_fit_the_free_memory_and_overlap(machine, cpu, tx):
    tracer = Tracer(town(), "cuda")
    machine.memory, machine.overlapped = machine.used + 200_000, False
    machine.uploads.clear()
    assert np.array_equal(tracer.los(tx, RX), cpu.los(tx, RX))
    assert len(machine.uploads) > 5
    assert sum(map(np.prod, machine.uploads)) == tx.size + RX.size  # no point goes up twice
    assert machine.overlapped


def test_only_counts_come_back_from_a_curve(machine, cpu):
    tracer = Tracer(town(), "cuda")
    machine.memory = machine.used + 200_000
    machine.downloads.clear()
    assert np.array_equal(raylos.los_curve(tracer, TX, RX, bins=10).los, raylos.los_curve(cpu, TX, RX, bins=10).los)
    assert [size for size in machine.downloads if size > 24] == [3 * 10 * 2 * 8]  # the rest are flags and bounds


def test_running_out_of_memory_gives_the_remedy(machine):
    tracer, rx = Tracer(town(), "cuda"), standin.asarray(RX)
    machine.memory = machine.used + 1000
    with pytest.raises(BackendError, match=r"out of memory.*Free some"):
        tracer.los(TX[0], rx)


def test_a_device_can_be_picked(machine):
    tracer = Tracer(town(), "cuda:1")
    tracer.los(TX[0], RX)
    assert {number for _, number in machine.launches} == {1}
    with standin.Device(1):
        rx = standin.asarray(RX)
    assert tracer.indoor(rx).device.id == tracer.clearance(TX[0], rx, frequency=1e9).device.id == 1
    assert raylos.los_curve(tracer, TX, rx, frequency=1e9).links.sum() == 3 * len(RX)
    with pytest.raises(InputError, match="on CUDA device 0"):
        tracer.los(TX[0], standin.asarray(RX))
    with pytest.raises(BackendError, match="no CUDA device 2"):
        Tracer(town(), "cuda:2")


def test_the_stack_grows_with_the_tree(cupy, monkeypatch):
    """A comb: each level has three leaves and the next level, and the walk must keep all the leaves waiting."""
    levels = 45
    x = np.arange(3.0 * levels)[::-1, None, None] * (1, 0, 0) + np.array([(1, 0, 0), (1, 1, 0), (1, 0, 1)])
    x[0, :, 1:] *= 4  # only the farthest triangle, which waits at the bottom of the stack, blocks
    scene = raylos.Scene(x.reshape(-1, 3), np.arange(x.size // 3).reshape(-1, 3))

    def comb(scene, threads, width):
        tree = construction.build_tree(scene, threads, width)[0]
        corners, numbers = x - tree.origin, np.arange(len(x))
        nodes = np.zeros((levels, layout.NODE_ROWS, 4), np.float32)
        each = np.c_[corners.min(axis=1) - 1e-3, corners.max(axis=1) + 1e-3]
        nodes[:, :6, :3] = each.reshape(levels, 3, 6).transpose(0, 2, 1)
        nodes[:, :6, 3] = [-1e3] * 3 + [1e3] * 3
        nodes[-1, :6, 3] = [np.inf] * 3 + [-np.inf] * 3
        nodes.view(np.int32)[:, layout.CHILD] = np.c_[~numbers.reshape(-1, 3), np.arange(1, levels + 1)]
        leaves = np.c_[corners.reshape(-1, 9), np.tile((1, 0, 0), (len(x), 1))].repeat(4).astype(np.float32)
        return tree._replace(
            nodes=nodes.ravel(), leaves=leaves, leaf_sizes=np.ones(len(x), np.int32), depth=levels
        ), layout.Numbering(order=numbers, spans=np.c_[numbers, numbers + 1])

    monkeypatch.setattr(program, "build_tree", comb)
    tracer = Tracer(scene, "cuda")
    assert tracer._backend.start().depth == levels
    assert tracer.los((0, 0.9, 0.9), [(3 * levels + 1, 0.9, 0.9), (3 * levels - 0.5, 0.9, 0.9)]).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("low * high < 0.0f", "low * high > 0.0f"),
        ("4.0f * fmaxf", "2.0f * fmaxf"),
        ("bin + tier, 1u)", "bin, 1u)"),
        ("Walk walk", "Wok walk"),
        ("if (tier == last_tier)", "if (tier != last_tier)"),
        ("(column.height + row.height)", "row.height"),
    ],
)
def test_faulty_kernels_never_answer(machine, cpu, right, wrong):
    assert right in program.kernel_source()
    machine.edit = lambda source: source.replace(right, wrong)
    with pytest.raises(BackendError, match=r"differ from the CPU|could not be built"):
        Tracer(town(), "cuda")
    tracer = Tracer(town())
    with pytest.warns(raylos.RaylosWarning, match="using the CPU"):
        found = tracer.los(TX[0], standin.asarray(RX))
    assert np.array_equal(found.get(), cpu.los(TX[0], RX))
    assert tracer.backend != "cuda"


def test_a_curves_launches_are_short_and_progress_follows_them(machine, monkeypatch):
    monkeypatch.setattr(runs, "LINKS_PER_LAUNCH", 2 * runs.RUN)
    backend, told = Tracer(town(), "cuda")._backend, []
    machine.launches.clear()

    def watch(pairs):
        assert not standin.get_current_stream()._waiting  # nothing is merely queued
        told.append(pairs)

    found = backend.count(TX, RX, np.array([0, 1e4]), False, [], watch)
    assert found[:, 0].sum() == sum(told) == len(TX) * len(RX)  # all are in range
    assert len(told) == machine.launches.count(("plain_counts", 0)) == 9  # three sites, six runs, two at a time


@pytest.mark.parametrize("frequency", [None, 3e9])
@pytest.mark.parametrize("rx", [None, RX], ids=["among themselves", "to receivers"])
def test_a_graph_is_listed_on_the_device_in_any_batches(machine, cpu, rx, frequency):
    tracer, nodes = Tracer(town(), "cuda"), RX[:1500] + (0, 0, 5)
    nodes = nodes if rx is None else nodes[:20]
    machine.memory = machine.used + 300_000
    found, expected = (raylos.los_graph(each, nodes, rx, 40, frequency) for each in (tracer, cpu))
    assert expected.nnz > 1000 and (found != expected).nnz == 0
    assert sum(name.endswith("_pairs") for name, _ in machine.launches) > 10


def test_blockers_are_found_on_the_device(machine, cpu):
    tracer = Tracer(town(), "cuda")
    machine.launches.clear()
    found, expected = tracer.blocker(RX[None], TX[:, None]), cpu.blocker(RX[None], TX[:, None])
    assert {name for name, _ in machine.launches} == {"first_blockers"}
    assert np.array_equal(found.object, expected.object)
    np.testing.assert_allclose(found.point, expected.point, atol=1e-9)


@pytest.mark.parametrize("quantity", ["los", "sites"])
@pytest.mark.parametrize(("frequency", "k_factor"), [(None, None), (3e9, None), (None, 0.1)])
def test_a_maps_cells_are_made_on_the_device(machine, quantity, frequency, k_factor):
    hills = Ground(np.random.default_rng(0).uniform(0, 3, (30, 40)), (-100, -110), (6, 7))
    built = town() + raylos.tree((20, 30, 0))
    scene = make_scene(built.vertices, built.faces, built.objects, complete=True, ground=hills)
    tracer, on_cpu = (Tracer(scene, name, k_factor=k_factor) for name in ("cuda", "numba"))
    options = {"quantity": quantity, "spacing": 1.3, "frequency": frequency}
    sites = TX + (0, 0, 30)
    expected = raylos.los_map(on_cpu, sites, **options)
    tracer.indoor(sites)
    machine.memory, machine.bytes_moved = machine.used + 3_000_000, 0
    found = raylos.los_map(tracer, sites, **options)
    np.testing.assert_array_equal(found.values, expected.values)
    assert np.array_equal(found.indoor, expected.indoor) and 0 < np.nanmean(found.values > 0) < 1
    assert machine.bytes_moved < 5 * found.values.size  # a point would be 24


def test_a_curve_uploads_each_receiver_once_and_culls_by_range(machine, cpu):
    tracer, sites, edges = Tracer(town(), "cuda"), RX[:40] + (0, 0, 40), np.arange(0, 25, 5.0)
    machine.uploads.clear()
    found, expected = (raylos.los_curve(each, sites, RX, bins=edges) for each in (tracer, cpu))
    assert np.array_equal([found.links, found.los], [expected.links, expected.los])
    assert machine.uploads.count(RX.shape) == 1


@pytest.mark.parametrize("kind", [standin.CUDADriverError, standin.CUDARuntimeError])
def test_a_drivers_error_becomes_a_backend_error(machine, monkeypatch, kind):
    def fail(*_):
        raise kind("CUDA_ERROR_LAUNCH_FAILED")

    tracer = Tracer(town(), "cuda")
    monkeypatch.setattr(standin.Stream, "synchronize", fail)
    for call in (tracer.los, lambda *ends: raylos.los_curve(tracer, *ends)):
        with pytest.raises(BackendError, match="LAUNCH_FAILED"):
            call(TX[0], RX)


def test_after_a_fork_the_cpu_answers(machine, cpu, monkeypatch):
    tracer = Tracer(town(), "cuda")
    machine.launches.clear()
    monkeypatch.setattr("os.getpid", lambda: -1)
    with pytest.warns(raylos.RaylosWarning, match="after a fork"):
        assert np.array_equal(tracer.los(TX[0], RX), cpu.los(TX[0], RX))
    for name in ("cuda", "auto"):
        with pytest.warns(raylos.RaylosWarning, match="after a fork"):
            assert np.array_equal(Tracer(town(), name).los(TX[0], RX), cpu.los(TX[0], RX))
    assert not machine.launches


@pytest.mark.parametrize(("missing", "remedy"), [("cupy", "extra `cuda12` or `cuda13`"), ("driver", "NVIDIA driver")])
def test_without_a_gpu_the_tracer_and_info_give_one_reason(machine, cli, monkeypatch, missing, remedy):
    machine.devices = 0
    if missing == "cupy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(BackendError, match=remedy) as caught:
        Tracer(town(), "cuda")
    assert json.loads(cli("info", "--json").out)["backends"]["cuda"] == {
        "available": False,
        "detail": str(caught.value),
    }
    assert Tracer(town()).backend != "cuda"


def test_squared_edges_bin_as_square_roots_do():
    edges = np.sort(np.r_[0, np.random.default_rng(0).uniform(0, 1000, 2000)])
    least = counts.squared_edges(edges).view(np.float64)
    assert (np.sqrt(least[:-1]) >= edges[:-1]).all()
    assert (np.sqrt(np.nextafter(least[1:-1], 0)) < edges[1:-1]).all()
    assert np.sqrt(np.nextafter(least[-1], 0)) <= edges[-1] < np.sqrt(least[-1])


@pytest.mark.filterwarnings("ignore")
def test_the_stand_in_offers_only_what_cupy_has():
    real = pytest.importorskip("cupy", reason="CuPy is not installed")
    names = [
        "empty",
        "zeros",
        "asarray",
        "ascontiguousarray",
        "broadcast_to",
        "get_default_memory_pool",
        "RawModule.get_function",
    ]
    names += [f"ndarray.{name}" for name in vars(standin.ndarray) if not name.startswith("_")]
    names += [f"cuda.Device.{name}" for name in vars(standin.Device) if not name.startswith("_")]
    names += [f"cuda.runtime.{name}" for name in vars(standin.cuda.runtime)]
    names += [
        "cuda.get_current_stream",
        "cuda.Stream.synchronize",
        "cuda.memory.OutOfMemoryError",
        "cuda.driver.CUDADriverError",
        *(f"cuda.MemoryPool.{name}" for name in vars(standin.get_default_memory_pool())),
    ]
    assert all(operator.attrgetter(name)(real) is not None for name in names)
    assert callable(pytest.importorskip("cupyx").empty_pinned)
