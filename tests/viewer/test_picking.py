"""Where a click lands, and where it puts the transmitter."""

import numpy as np
import pytest

import raylos
from raylos.viewer.picking import landing_of, point_under, transmitter_at
from raylos.visibility.verdict import link_facts
from tests.scenes import box

DOWN = (0, 0, -1)


@pytest.fixture(scope="module")
def tracer():
    return raylos.Tracer(box((0, 0, 0), (10, 10, 20), kind="building"))


@pytest.mark.parametrize(
    ("eye", "direction", "foot", "tx"),
    [
        ((4, 5, 100), DOWN, (4, 5, 20), (4, 5, 25)),  # a roof gets a mast
        ((30, 5, 100), DOWN, (30, 5, 0), (30, 5, 12)),  # over the ground, the transmitter keeps its height
        ((30, 5, 10), (-1, 0, 0), (10.2, 5, 0), (10.2, 5, 12)),  # a wall gives the ground beside it
    ],
)
def test_a_click_lands_on_a_roof_or_on_the_ground(tracer, eye, direction, foot, tx):
    landing = landing_of(tracer, tracer.scene, eye, direction, np.inf)
    assert landing.foot == pytest.approx(foot, abs=1e-3)
    assert transmitter_at(tracer.scene, landing, (-20, -20, 12)) == pytest.approx(tx, abs=1e-3)


@pytest.mark.parametrize(
    ("eye", "direction"),
    [((30, 5, 100), (0, 0, 1)), ((np.nan, 5, 100), DOWN), ((30, 5, 100), (0, 0, -np.inf)), ((30, 5, 1e30), DOWN)],
)
def test_a_click_at_the_sky_or_with_unusable_numbers_is_refused(tracer, eye, direction):
    with pytest.raises(ValueError, match="the ray"):
        landing_of(tracer, tracer.scene, eye, direction, np.inf)


@pytest.mark.parametrize("aim", [(10, -1.6, 1.0), (10, -5, 0), (-4, 0, 0)], ids=["wall", "platform", "beyond the end"])
def test_a_click_from_outside_a_carriage_lands_inside(aim):
    train = raylos.carriage(0, carriages=1)
    eye = np.array([5.0, -9, 6])
    way = (aim - eye) / np.linalg.norm(aim - eye)
    foot = landing_of(raylos.Tracer(train), train, eye, way, 2.15).foot
    assert (train.area[0] + 0.3 < foot[:2]).all() and (foot[:2] < train.area[1] - 0.3).all()


def test_a_click_passes_an_outer_wall_that_stands_within_the_area():
    room = box((0, 0, 0), (10, 10, 3)) + box((-20, -20, -1), (20, 20, 0), kind="ground")
    room = raylos.Scene(room.vertices, room.faces, ground=0, interior=True)
    assert landing_of(raylos.Tracer(room), room, (5, -10, 1), (0, 1, 0), 2.9).foot == pytest.approx(
        (5, 0.4, 0), abs=1e-3
    )


def test_no_mast_through_the_ceiling_is_advised():
    facts = link_facts(raylos.link_profile(raylos.Tracer(raylos.carriage(0, carriages=1)), (10, 0, 2), (10, -3, 1.5)))
    assert facts["RX height"].endswith("no height indoors will do")


def test_a_click_picks_the_point_nearest_to_its_ray():
    points = np.array([(0.9, 0, 0), (0.2, 0, 5), (0, 0, 200)])  # the last is behind the camera
    assert point_under(points, 1, (0, 0, 100), DOWN).tolist() == [0.2, 0, 5]
    assert point_under(points, 0.1, (0, 0, 100), DOWN) is None
