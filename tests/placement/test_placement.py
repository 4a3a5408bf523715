import numpy as np
import pytest

import raylos
from raylos import InputError, Scene, Tracer, placement
from tests.scenes import box, town


@pytest.fixture(scope="module")
def city():
    return Tracer(town())  # 4 × 4 blocks of 40 m, with 20 m streets, over ±120 m


def in_street(points):
    return (np.abs((points[:, :2] + 30) % 60 - 30) < 10).any(axis=1)


def test_a_city_grid_covers_the_streets_at_each_height(city):
    points = placement.grid(city, 2, heights=[1.5, 10])
    assert len(points) == 2 * (240**2 - 16 * 40**2) / 4
    assert in_street(points).all()
    assert set(points[:, 2]) == {1.5, 10}


def test_an_interior_keeps_every_point():
    assert len(placement.grid(Tracer(box(high=(10, 4, 3))), 0.5)) == 20 * 8


def test_rings_keep_their_radii(city):
    points = placement.rings(city, (0, 0, 25), [5, 30], points=100)
    radii = np.hypot(points[:, 0], points[:, 1]).round(9)
    assert (radii == 5).sum() == 100
    assert (radii == 30).sum() == pytest.approx(100 * 4 * np.arcsin(1 / 3) / np.pi, abs=4)


def test_a_drop_has_the_asked_size_and_follows_its_seed(city):
    points = placement.drop(city, 5000, seed=1)
    assert points.shape == (5000, 3)
    assert in_street(points).all()
    assert np.array_equal(points, placement.drop(city, 5000, seed=1))
    assert points[:, :2].mean(axis=0) == pytest.approx(0, abs=3)


def test_facade_points_stand_off_the_outside_of_walls_that_reach_them():
    points = placement.facades(Tracer(box()), 1, heights=[1.5, 7.5, 12], standoff=0.2)
    assert len(points) == 2 * 40
    assert np.abs(points[:, :2] - 5).max(axis=1) == pytest.approx(5.2)


def test_sites_are_found_in_a_bare_mesh(city):
    bare = Tracer(Scene(city.scene.vertices, city.scene.faces))
    roofs = placement.sites(bare, 10)
    assert np.abs((roofs[:, :2] + 30) % 60 - 30) == pytest.approx(10)  # block corners
    assert all((city.scene.sites["roof"] == site).all(axis=1).any() for site in roofs)
    streets = placement.sites(bare, 10, kind="street")
    assert in_street(streets).all()
    assert streets[:, 2] == pytest.approx(10)
    assert placement.sites(Tracer(box(high=(10, 4, 3))), 4)[:, 2] == pytest.approx(2.9, abs=1e-2)


def test_asking_for_more_sites_than_exist_warns():
    with pytest.warns(raylos.RaylosWarning, match="only 9"):
        assert len(placement.sites(Tracer(raylos.carriage(0)), 20)) == 9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: placement.grid(t, 7.6e-6), r"e\+14 points"),
        (lambda t: placement.grid(t, 0), "spacing"),
        (lambda t: placement.grid(t, 1, heights=-1), "none negative"),
        (lambda t: placement.grid(t.scene, 1), "Tracer"),
        (lambda t: placement.facades(t, 1e-9), "limit"),
        (lambda t: placement.drop(t, 10**15), "limit"),
        (lambda t: placement.drop(t, 10, area=(20, 20, 30, 30)), "indoors"),
        (lambda t: placement.sites(t, kind="mast"), "roof, street, ceiling"),
    ],
)
def test_bad_requests_fail_at_once(city, call, message):
    with pytest.raises(InputError, match=message):
        call(city)
