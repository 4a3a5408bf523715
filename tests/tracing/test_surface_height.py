import numpy as np
import pytest

import raylos
from tests.placement.two_buildings import FORMS, house_and_tower
from tests.scenes import box


@pytest.mark.parametrize("k_factor", [None, 4 / 3])
def test_the_highest_roof_is_found_and_a_tree_is_none(backend, k_factor):
    corners = [(3000, 0, 10), (3020, 0, 20), (3020, 20, 20), (3000, 20, 10)]
    shed = raylos.Scene(corners, [(0, 1, 2), (0, 2, 3)], ground=0)
    scene = box(ground=0) + box((2, 2, 0), (4, 4, 30)) + shed + raylos.tree((50, 3, 0))
    heights = raylos.Tracer(scene, backend, k_factor=k_factor).surface_height([3, 7, 50, 3005, 3015, -1e4], [[3], [90]])
    np.testing.assert_allclose(heights, [[30, 10, 0, 12.5, 17.5, 0], [0] * 6], atol=3e-3)


@pytest.mark.parametrize("k_factor", [None, 4 / 3])
@pytest.mark.parametrize("form", FORMS)
def test_a_raster_with_a_mesh_upon_it(form, k_factor, backend, tmp_path, monkeypatch):
    tracer, origin = house_and_tower(form, tmp_path, monkeypatch)
    scene = tracer.scene + box(origin + np.array([22, 22, 7]), origin + np.array([26, 26, 12]))
    x, y = (origin[:2] + [(30.2, 30.2), (70, 70), (5, 5), (24, 23)]).T
    heights = raylos.Tracer(scene, backend, k_factor=k_factor).surface_height(x, y)
    np.testing.assert_allclose(heights, [7, 30, 0, 12], atol=3e-3)


def test_an_interior_gives_its_ceiling():
    room = raylos.Tracer(box(high=(10, 10, 3), interior=True))
    assert room.surface_height(5, 4) == pytest.approx(3, abs=1e-4)
    assert room.surface_height([], []).shape == (0,)


def test_a_scene_of_trees_alone_gives_its_ground():
    scene = raylos.tree((0, 0, 0))
    assert raylos.Tracer(scene).surface_height(0, 0) == scene.ground_height(0, 0)


@pytest.mark.parametrize(("x", "cause"), [([1, 2, 3], "do not broadcast"), (np.nan, "finite")])
def test_bad_coordinates_are_refused(x, cause):
    with pytest.raises(raylos.InputError, match=cause):
        raylos.Tracer(box()).surface_height(x, [1, 2])
