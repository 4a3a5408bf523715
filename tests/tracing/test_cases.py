"""Inputs with known answers, on every back end."""

import warnings

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import raylos
from raylos import Scene, Tracer
from tests.scenes import box

UTM = np.array([500_000.0, 5_000_000.0, 0.0])
START, END = (-100, 0, 20), (100, 0, 20)


def test_map_coordinates_keep_a_near_miss(backend):
    tracer = Tracer(box(UTM, UTM + 10), backend)
    assert tracer.los(UTM + np.array([-5, 10.2, 5]), UTM + np.array([15, 10.2, 5]))
    assert not tracer.los(UTM + np.array([-5, 9.99, 5]), UTM + np.array([15, 9.99, 5]))


@pytest.mark.parametrize("size", [0.5, 10, 3000])
@pytest.mark.parametrize("shape", ["box", "sphere", "needles"])
def test_nothing_leaks_through_vertices_or_edges(backend, shape, size):
    mesh = {
        "box": lambda: trimesh.creation.box().subdivide().subdivide().subdivide().subdivide(),
        "sphere": lambda: trimesh.creation.icosphere(4),
        "needles": lambda: trimesh.creation.cylinder(1, 2, sections=1500),
    }[shape]()
    for turn in (Rotation.identity(), Rotation.from_rotvec([0.3, 0.5, 0.7])):
        vertices = turn.apply(np.array(mesh.vertices)) * size
        targets = np.r_[vertices, vertices[mesh.edges_unique].mean(axis=1)]
        tracer = Tracer(Scene(vertices + UTM, mesh.faces), backend)
        for inside in (np.zeros(3), size * np.array([0.11, -0.07, 0.23])):
            outside = UTM + inside + 1.5 * (targets - inside)
            assert not tracer.los(UTM + inside, outside).any()
            assert not tracer.los(outside, np.tile(UTM + inside, (len(outside), 1))).any()


def test_antenna_on_a_roof_sees_the_sky(backend):
    tracer = Tracer(box(), backend)
    assert tracer.los((5, 5, 10), (50, 5, 30))
    assert tracer.los((50, 5, 30), (5, 5, 10))
    assert tracer.los((2, 2, 10), (8, 7, 10))


def test_antennas_on_a_slanted_wall_in_a_wide_scene_see_along_it(backend):
    turn, shift = Rotation.from_euler("z", 37, degrees=True), np.array([900.0, -700.0, 0.0])
    building, far = box((0, 0, 0), (40, 10, 20)), box((-1000, 990, 0), (-990, 1000, 5))
    scene = Scene(
        np.r_[turn.apply(np.array(building.vertices)) + shift, far.vertices], np.r_[building.faces, far.faces + 8]
    )
    rng = np.random.default_rng(0)
    on_wall = rng.uniform((1, 0, 1), (39, 0, 19), (3000, 3))
    ahead = on_wall + rng.uniform((80, -1.0, 0), (100, -0.05, 0), (3000, 3))
    assert Tracer(scene, backend).los(turn.apply(on_wall) + shift, turn.apply(ahead) + shift).all()


def test_a_segment_ends(backend):
    tracer = Tracer(box(), backend)
    ends = [(-1, 5, 5), (0.0009, 5, 5), (0.0011, 5, 5), (-10, 5, 5)]
    assert tracer.los((-10, 5, 5), ends).tolist() == [True, True, False, True]


def test_a_link_of_zero_length_is_los_even_on_a_wall(backend):
    assert Tracer(box(), backend).los((0, 5, 5), (0, 5, 5), frequency=28e9)


def test_a_centimetre_decides_a_grazing_link(backend):
    tracer = Tracer(box(), backend)
    assert tracer.los((-5, 5, 10.01), (15, 5, 10.01))
    assert not tracer.los((-5, 5, 9.99), (15, 5, 9.99))


def test_a_satellite_costs_no_precision(backend):
    tracer, way = Tracer(box(), backend), np.array([0.6, 0.0, 0.8])
    for gap, expected in ((0.005, True), (-0.005, False)):
        edge = np.array([0, 5, 10 + gap])
        assert tracer.los(edge + 3.6e7 * way, edge - 8 * way) == expected
    edge, wavelength = np.array([0, 5, 10.2]), 299_792_458 / 12e9
    exact = np.sqrt((np.hypot(8 - 0.16, 0.12) - (8 - 0.16)) * 2 / wavelength)
    assert tracer.clearance(edge + 3.6e7 * way, edge - 8 * way, frequency=12e9) == pytest.approx(exact, rel=1e-3)


def test_a_building_without_a_floor_has_an_inside(backend):
    solid = box()
    walls_and_roof = solid.faces[solid.vertices[solid.faces][:, :, 2].max(axis=1) > 0]
    tracer = Tracer(Scene(solid.vertices, walls_and_roof), backend)
    points = [(5, 5, 1.5), (15, 5, 1.5), (5, 5, 10), (5, 5, 11), (2, 7, 9.99)]
    assert tracer.indoor(points).tolist() == [True, False, False, False, True]


@pytest.mark.parametrize(("drop", "expected", "at_60"), [(1.0, 0.483, False), (1.5, 0.725, True)])
def test_clearance_over_a_screen(backend, drop, expected, at_60):
    screen = Scene([(0, -50, 0), (0, 50, 0), (0, 50, 20 - drop), (0, -50, 20 - drop)], [(0, 1, 2), (0, 2, 3)])
    tracer = Tracer(screen, backend)
    assert tracer.clearance(START, END, frequency=3.5e9) == pytest.approx(expected, abs=1e-3)
    assert tracer.los(START, END, frequency=3.5e9, clearance=0.6) == at_60
    assert not tracer.los(START, END, frequency=3.5e9)
    assert tracer.clearance(START, END, frequency=3.5e9, limit=0.3) == 0.3


def test_a_thin_pole_inside_the_zone_counts(backend):
    tracer = Tracer(box((-0.01, 0.99, 0), (0.01, 1.01, 40)), backend)
    assert tracer.los(START, END)
    assert not tracer.los(START, END, frequency=3.5e9)


def test_clearance_over_a_plane_follows_the_image_method(backend):
    tracer = Tracer(Scene([(-900, -900, 0), (900, -900, 0), (0, 900, 0)], [(0, 1, 2)]), backend)
    detour = np.hypot(200, 10 + 1.5) - np.hypot(200, 10 - 1.5)
    found = tracer.clearance((-100, 0, 10), (100, 0, 1.5), frequency=1e9, limit=5)
    assert found == pytest.approx(np.sqrt(2 * detour / 0.299792458), rel=1e-4)


def test_an_antenna_that_touches_a_surface_warns_once(backend):
    tracer = Tracer(box(), backend)
    with pytest.warns(raylos.RaylosWarning, match="touches a surface"):
        assert not tracer.los((5, 5, 10), (50, 5, 30), frequency=28e9)
    with warnings.catch_warnings(action="error"):
        assert not tracer.los((5, 5, 10), (60, 5, 30), frequency=28e9)


def test_degenerate_triangles_block_nothing(backend):
    scene = Scene([(0, 0, -5), (0, 0, 0), (0, 0, 5)], [(0, 1, 2), (1, 1, 1), (0, 0, 2)])
    assert Tracer(scene, backend).los((-1, 0, 0), (1, 0, 0), frequency=1e9)


def test_an_empty_scene_is_all_los(backend):
    tracer = Tracer(Scene([], []), backend)
    assert tracer.los((0, 0, 0), np.ones((5000, 3)), frequency=1e9).all()
    assert not tracer.indoor((0, 0, 0))


def test_trees_of_awkward_triangles_stay_right(backend):
    sizes = 1.02 ** np.arange(600)[:, None, None] * np.array([(1, -0.1, -0.1), (1, 0.1, -0.1), (1, 0, 0.1)]) * 0.01
    corners = np.r_[sizes, np.repeat(sizes[300:301], 2000, axis=0)]
    tracer = Tracer(Scene(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)), backend)
    x = sizes[300:, 0, 0, None] * np.array([1, 0, 0])
    assert not tracer.los(x * 0.995, x * 1.005).any()
    assert tracer.los(x * 1.005, x * 1.015).all()
