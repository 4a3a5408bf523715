"""Binomial likelihood, held-out error, heights, and the dual environment."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

import raylos
from raylos import InputError, LosCurve, Tracer, fit, placement
from raylos.statistics.curve import grouped_curve
from tests.scenes import town
from tests.statistics.test_fitting import formula

D = np.arange(25.0, 400, 10)


def test_the_binomial_fit_is_the_maximum_of_the_likelihood():
    links = (D / 2).astype(int)
    los = np.random.default_rng(0).binomial(links, formula("3gpp", D, 18, 63))
    peer = minimize(lambda x: -binom.logpmf(los, links, formula("3gpp", D, *x)).sum(), (18, 63), method="Nelder-Mead")
    assert list(fit(LosCurve.from_counts(D, links, los), method="binomial").params.values()) == pytest.approx(
        peer.x, rel=1e-3
    )
    with pytest.raises(InputError, match="needs counts"):
        fit(LosCurve.from_probabilities(D, los / links), method="binomial")


def test_binomial_intervals_cover_at_about_the_stated_rate():
    rng, covered = np.random.default_rng(2), []
    for _ in range(100):
        found = fit(
            LosCurve.from_counts(D, np.full(len(D), 200), rng.binomial(200, formula("3gpp", D, 18, 63))),
            method="binomial",
        )
        covered += [low < value < high for value, (low, high) in zip((18, 63), found.intervals.values(), strict=True)]
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.filterwarnings("ignore:the curve does not determine")
@pytest.mark.parametrize("sites", [1, 5])
def test_five_parameters_fit_noise_better_but_lose_on_held_out_data(sites):
    rng, d, wins = np.random.default_rng(3), D[::2], []
    for _ in range(8):
        los = rng.binomial(30, formula("exponential", d, 1.1, 150), (sites, len(d)))
        curve = grouped_curve(d, "2d", None, np.stack([30 - los, los], axis=-1), range(sites))
        two, five = fit(curve, "exponential"), fit(curve, "piecewise")
        assert five.rmse < two.rmse
        wins.append(two.held_out_rmse < five.held_out_rmse)
    assert two.held_out == ("bins" if sites == 1 else "transmitters")
    assert sum(wins) >= 6


def test_the_height_family_recovers_the_standards_constants_from_noise():
    rng, uma, links = np.random.default_rng(4), raylos.model("38.901-uma"), np.full(len(D), 20_000)
    curves = {
        h: LosCurve.from_counts(D, links, rng.binomial(links, uma(D, h_ut=h))) for h in (1.5, 13.5, 16.5, 19.5, 22.5)
    }
    found = fit(curves, "3gpp-height")
    assert found.params == pytest.approx(
        {"d1": 18, "d2": 63, "h0": 13, "exponent": 1.5, "gain": 1.25e-6, "scale": 150}, rel=0.1
    )
    assert found.model(205, h_ut=21) == pytest.approx(uma(205, h_ut=21), abs=0.005)
    with pytest.raises(InputError, match="dict of curves"):
        fit(curves[1.5], "3gpp-height")


def test_curves_by_height_split_the_receivers():
    tracer = Tracer(town())
    tx, rx = placement.sites(tracer, 4), placement.facades(tracer, 2, heights=[1.5, 19.5])
    curves = raylos.height_curves(tracer, tx, rx, bins=12)
    assert list(curves) == [1.5, 19.5]
    assert np.array_equal(sum(curves.values()).los, raylos.los_curve(tracer, tx, rx, bins=12).los)
    assert curves[19.5].probability[4] > curves[1.5].probability[4]


@pytest.fixture(scope="module")
def park():
    """A square park 200 m wide around the site, and another that does not touch it."""
    cleared = [(c, r) for c in range(6, 9) for r in range(6, 9)] + [(c, r) for c in (11, 12) for r in (7, 8)]
    return raylos.DualEnvironment(Tracer(town(blocks=15, open_blocks=cleared)), (3, 2, 25), reach=350)


def test_the_open_zone_holds_parks_and_not_streets(park):
    def cell(x, y):
        return np.abs(park.map.y - y).argmin(), np.abs(park.map.x - x).argmin()

    assert [park.open_zone[cell(*p)] for p in [(0, 0), (0, 95), (0, 105), (30, 200), (270, 30)]] == [
        True,
        True,
        False,
        False,
        True,
    ]
    assert park.weight()[cell(0, 90)] == pytest.approx(0.84, abs=0.05)  # one softness inside
    assert park.weight()[cell(270, 30)] > 0.99 > 0.01 > park.weight(bounded=True)[cell(270, 30)]
    assert park.boundary(np.array([0, np.pi / 2, np.pi])) == pytest.approx([97, 98, 103], abs=5)


@pytest.mark.filterwarnings("ignore:the curve does not determine")
@pytest.mark.parametrize("bounded", [False, True])
def test_two_environments_beat_one_beside_a_park(park, bounded):
    found, curve = park.fit(bounded=bounded), park.curve()
    assert found.rmse < 0.7 * fit(curve, "3gpp").rmse
    assert found.model(curve.distance) == pytest.approx(park.predict(found, bounded=bounded))
    cells = park.probability(found, bounded=bounded)[~park.map.indoor & (np.abs(park.distance - 108.5) < 3.5)]
    assert cells.mean() == pytest.approx(found.model(108.5), abs=0.01)
