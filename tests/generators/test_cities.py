import numpy as np
import pytest
from scipy import stats

import raylos
from raylos import InputError, Tracer


def roofs(**options):
    return raylos.manhattan_grid(ground=False, **options).vertices.reshape(-1, 8, 3)[:, 7, 2]


def test_the_plan_has_the_asked_sizes():
    scene = raylos.manhattan_grid(
        blocks=(3, 2), block_size=(50, 30), street_width=10, avenue_width=24, lots=(2, 1), ground=False
    )
    assert len(scene.faces) == 3 * 2 * 2 * 12
    assert np.ptp(scene.bounds, axis=0)[:2].tolist() == [3 * 50 + 2 * 24, 2 * 30 + 10]
    assert Tracer(scene).indoor([(0, 4.9, 1), (0, 5.1, 1), (25.1, 20, 1), (49.1, 20, 1)]).tolist() == [
        False,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("law", "expected"),
    [("uniform", stats.uniform(30, 20)), ("normal", stats.norm(40, 5)), ("rayleigh", stats.rayleigh(0, 40 / 1.2533))],
)
def test_heights_follow_their_law(law, expected):
    assert stats.kstest(roofs(blocks=20, heights=law, height_range=(30, 50)), expected.cdf).pvalue > 0.01


def test_peaked_blocks_are_tallest_in_the_middle():
    mean = roofs(blocks=8, lots=5, heights="peaked").reshape(-1, 5, 5).mean(axis=0)
    assert 25 > mean[2, 2] > mean[1, 2] > mean[0, 2] > 15


def test_open_blocks_by_share_or_by_place():
    assert len(roofs(blocks=10, lots=1, open_blocks=0.3)) == 70
    tracer = Tracer(raylos.manhattan_grid(blocks=3, block_size=40, open_blocks=[(2, 1)]))
    assert tracer.indoor([(60, 0, 1), (0, 60, 1)]).tolist() == [False, True]


def test_the_seed_fixes_the_city():
    assert np.array_equal(roofs(seed=3), roofs(seed=3))
    assert not np.array_equal(roofs(seed=3), roofs(seed=4))


def test_madrid_has_the_metis_roofs_and_park():
    scene = raylos.madrid_grid(tiles=(2, 1))
    tracer = Tracer(scene)
    assert scene.bounds.tolist() == [[0, 0, 0], [774, 552, 52.5]]
    for x, y, roof in [(60, 480, 52.5), (200, 60, 28), (310, 340, 45.5), (387 + 360, 200, 38.5)]:
        assert tracer.indoor([(x, y, roof - 0.1), (x, y, roof + 0.1)]).tolist() == [True, False]
    assert not tracer.indoor((200, 340, 1.5))


@pytest.mark.parametrize(
    "scene", [raylos.manhattan_grid(blocks=3), raylos.madrid_grid(), raylos.carriage(200, carriages=1)]
)
def test_natural_sites_stand_off_every_surface(scene):
    sites = np.concatenate(list(scene.sites.values()))
    tracer = Tracer(scene)
    assert tracer.los(sites, sites + 0.001, frequency=3.5e9).all()
    assert (tracer.indoor(sites) == scene.interior).all()


@pytest.mark.parametrize(
    "options",
    [
        {"blocks": 0},
        {"blocks": 10**6},
        {"street_width": -1},
        {"heights": "tall"},
        {"height_range": (9, 5)},
        {"open_blocks": [(99, 0)]},
    ],
)
def test_bad_parameters_are_refused(options):
    with pytest.raises(InputError):
        raylos.manhattan_grid(**options)
