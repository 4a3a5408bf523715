"""The curved earth against the radio horizon and the bulge."""

import numpy as np
import pytest

import raylos

RADIUS = 6_371_000.0
SEA = raylos.Scene([(0, -9e3, 0), (8e4, -9e3, 0), (8e4, 9e3, 0), (0, 9e3, 0)], [(0, 1, 2), (0, 2, 3)], kind="ground")


@pytest.mark.parametrize("k", [1, 4 / 3])
def test_los_over_the_sea_ends_at_the_radio_horizon(backend, k):
    horizon = np.sqrt(2 * k * RADIUS * 30) + np.sqrt(2 * k * RADIUS * 10)
    tx, rx = (1000, 500, 30), [(1000 + share * horizon, 500, 10) for share in (0.999, 1.001)]
    tracer = raylos.Tracer(SEA, backend, k_factor=k)
    assert tracer.los(tx, rx).tolist() == [True, False] and raylos.Tracer(SEA, backend).los(tx, rx).all()
    assert tracer.blocker(tx, rx[1]).point[2] == pytest.approx(0, abs=0.01)
    beyond = 50_000 - np.sqrt(2 * k * RADIUS * 30)
    assert tracer.shadow_depth(tx, (51_000, 500, 0.1)) == pytest.approx(beyond**2 / (2 * k * RADIUS) - 0.1, abs=0.05)


def test_the_bulge_narrows_the_zone_and_shows_in_the_profile():
    tracer, tx, rx = raylos.Tracer(SEA, k_factor=4 / 3), (0, 0, 20), (20_000, 0, 20)
    bulge, radius = 1e4**2 / (2 * 4 / 3 * RADIUS), np.sqrt(299_792_458 / 6e9 * 5000)
    assert tracer.clearance(tx, rx, frequency=6e9) == pytest.approx((20 - bulge) / radius, abs=2e-3)
    assert raylos.link_profile(tracer, tx, rx).ground.max() == pytest.approx(bulge)


def test_elevation_is_taken_from_each_receivers_own_level():
    rx = [(100, 0, 0.01), (79_000, 0, 0.01)]
    sky = raylos.elevation_curve(raylos.Tracer(SEA, k_factor=1), rx, elevations=[0.05, 45])
    assert sky.probability.tolist() == [1, 1]


@pytest.mark.parametrize("k", [0, -1, "much", np.nan])
def test_a_bad_k_factor_is_refused(k):
    with pytest.raises(raylos.InputError, match=r"k.factor"):
        raylos.Tracer(SEA, k_factor=k)


def test_a_command_warns_of_the_bulge_on_a_flat_earth(cli):
    link = ["link", "manhattan", "--tx=0,0,200", "--rx=20000,0,200"]
    assert "bulges by 5.9 m" in " ".join(cli(*link).err.split())
    assert "bulges" not in cli(*link, "--k-factor", "4/3").err
