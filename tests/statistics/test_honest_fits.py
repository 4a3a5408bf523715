"""Intervals, bounds and heights say what they are."""

import numpy as np
import pytest

import raylos
from raylos import LosCurve, placement


@pytest.fixture(scope="module")
def city():
    """A curve for each of the sites that a run could draw."""
    tracer = raylos.Tracer(raylos.manhattan_grid(open_blocks=0.1, heights="rayleigh"))
    rx = placement.grid(tracer, 5)
    return [raylos.los_curve(tracer, tx, rx, bins=range(0, 301, 10)) for tx in placement.sites(tracer, 400)]


@pytest.mark.parametrize("sites", [1, 3, 7])
def test_few_sites_give_no_interval_and_the_reason(city, sites):
    found = raylos.fit(sum(city[:sites]), "exponential")
    assert np.isnan(list(found.intervals.values())).all() and "fewer than 8 sites" in found.interval


@pytest.mark.filterwarnings("ignore::raylos.RaylosWarning")
@pytest.mark.parametrize("sites", [8, 20])
def test_from_eight_sites_intervals_hold_the_whole_citys_values(city, sites):
    rng, truth, held = np.random.default_rng(0), raylos.fit(sum(city), "exponential").params, []
    for _ in range(120):
        found = raylos.fit(sum(city[i] for i in rng.choice(len(city), sites, replace=False)), "exponential")
        held += [low <= truth[name] <= high for name, (low, high) in found.intervals.items()]
    assert 0.9 <= np.mean(held) <= 0.98


@pytest.mark.parametrize(("knee", "scale"), [(700, 12), (700, 3), (300, 40)])
def test_a_late_steep_fall_is_found(knee, scale):
    d = np.arange(2.5, 1000, 5)
    found = raylos.fit(LosCurve.from_probabilities(d, np.exp(np.minimum(knee - d, 0) / scale)), "exponential")
    assert found.params["d4"] == pytest.approx(scale, rel=1e-4) and not found.at_bounds


def test_a_parameter_that_ends_on_a_bound_says_so():
    d = np.arange(2.5, 1000, 5)
    with pytest.warns(raylos.RaylosWarning, match="d3 of exponential ended on its bound"):
        found = raylos.fit(LosCurve.from_probabilities(d, np.exp(np.minimum(700 - d, 0) / 0.5)), "exponential")
    assert found.to_dict()["at_bounds"] == ("d3",)


@pytest.mark.parametrize("name", ["38.901-umi", "38.901-uma", "nyu-28"])
def test_another_probability_moves_no_antenna(name):
    d = np.arange(10, 200.0, 10)
    fit = raylos.fit(LosCurve.from_probabilities(d, np.exp(-d / 90)), "exponential")
    los, nlos = raylos.path_loss(name, 28e9).states(d)
    assert raylos.path_loss(name, 28e9, probability=fit).mean(d) == pytest.approx(fit.model(d) * (los - nlos) + nlos)
