import pickle

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import raylos
from raylos import InputError, LosCurve, fit
from raylos.statistics.curve import grouped_curve

D = np.arange(2.5, 400, 5)


def formula(family, d, *p):
    """The published formulas, written out again."""
    if family == "exponential":
        return np.minimum(p[0] * np.exp(-d / p[1]), 1)
    if family == "piecewise":
        return np.select(
            [d <= p[0], d < p[1]], [1, np.exp(-np.abs(d - p[0]) / p[2])], p[4] * np.exp(-np.abs(d - p[1]) / p[3])
        )
    return (np.minimum(p[0] / d, 1) * (1 - np.exp(-d / p[1])) + np.exp(-d / p[1])) ** (2 if family == "squared" else 1)


TRUTH = {
    "3gpp": {"d1": 18, "d2": 63},
    "squared": {"d1": 27, "d2": 71},
    "exponential": {"d3": 1.3, "d4": 90},
    "piecewise": {"d1": 14, "d2": 140, "A": 134, "B": 48, "C": 0.3},
}


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
@pytest.mark.parametrize("family", TRUTH)
def test_parameters_are_recovered_on_any_scale(family, scale):
    curve = LosCurve.from_probabilities(D * scale, formula(family, D, *TRUTH[family].values()))
    result = fit(curve, family)
    expected = {name: value * (1 if name in ("d3", "C") else scale) for name, value in TRUTH[family].items()}
    assert result.params == pytest.approx(expected, rel=1e-3)
    assert result.rmse <= result.max_error < 1e-5
    assert result.model(curve.distance) == pytest.approx(curve.probability, abs=1e-5)


@pytest.mark.filterwarnings("ignore:the curve does not determine")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", TRUTH)
def test_no_global_optimiser_does_better_on_a_ragged_curve(family, seed):
    rng = np.random.default_rng(seed)
    shape = np.exp(-((D / rng.uniform(40, 200)) ** rng.uniform(0.6, 3))) + 0.2 * (np.abs(D - rng.uniform(50, 300)) < 30)
    p = np.clip(shape + rng.normal(0, 0.04, len(D)), 0, 1)
    bounds = [
        (-9, 0) if name == "C" else (-3, 6 if family == "piecewise" and name[0] == "d" else 9) for name in TRUTH[family]
    ]

    def rmse(x):
        ordered = family != "piecewise" or x[0] <= x[1]
        return np.sqrt(np.mean((formula(family, D, *np.exp(x)) - p) ** 2)) if ordered else 9

    peer = differential_evolution(rmse, bounds, seed=seed, tol=1e-5, maxiter=150)
    assert fit(LosCurve.from_probabilities(D, p), family).rmse <= peer.fun * 1.0005


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        ("3gpp", {"d1": 18}),
        ("3gpp", TRUTH["3gpp"]),
        *(("piecewise", {n: TRUTH["piecewise"][n] for n in names}) for names in (["d1"], ["d2"], ["C"], ["d1", "d2"])),
    ],
)
def test_parameters_can_be_held(family, fixed):
    result = fit(LosCurve.from_probabilities(D, formula(family, D, *TRUTH[family].values())), family, fixed=fixed)
    assert result.params == pytest.approx(TRUTH[family], rel=1e-3)
    assert all(result.intervals[name] == (value, value) for name, value in fixed.items())


@pytest.mark.parametrize("family", TRUTH)
@pytest.mark.parametrize(
    ("distance", "probability", "cause"),
    [
        (D, np.ones(len(D)), "every link is LOS"),
        (D, 0 * D, "no link is LOS"),
        ([30, 90], [0.8, 0.3], "too few"),
        ([0], [0.5], "too few"),
    ],
)
def test_a_curve_that_determines_nothing_says_so(family, distance, probability, cause):
    with pytest.warns(raylos.RaylosWarning, match=cause):
        result = fit(LosCurve.from_probabilities(distance, probability), family)
    assert set(result.undetermined) == set(TRUTH[family])
    assert set(result.intervals.values()) == {(0, np.inf)}


def test_only_the_open_parameter_is_named():
    far = D[D > 100]
    with pytest.warns(raylos.RaylosWarning, match="does not determine d2 of 3gpp"):
        result = fit(LosCurve.from_probabilities(far, 18 / far), "3gpp")
    assert result.params["d1"] == pytest.approx(18, rel=1e-4)


@pytest.mark.parametrize("sites", [1, 12])
def test_parameter_intervals_cover_at_about_the_stated_rate(sites):
    rng, truth, covered = np.random.default_rng(5), formula("3gpp", D[::2], 18, 63), []
    for _ in range(100):
        tilt = rng.uniform(-1, 1, (sites, 1)) * (sites > 1)
        los = rng.binomial(300, truth + 0.5 * tilt * truth * (1 - truth))
        found = fit(grouped_curve(D[::2], "2d", None, np.stack([300 - los, los], axis=-1), range(sites))).intervals
        covered.append([found[name][0] <= value <= found[name][1] for name, value in TRUTH["3gpp"].items()])
    assert 0.89 <= np.mean(covered) <= 0.99


def test_a_fit_survives_pickling():
    result = pickle.loads(pickle.dumps(fit(LosCurve.from_probabilities(D, formula("3gpp", D, 18, 63)))))
    assert result.model(100) == pytest.approx(0.347671, abs=1e-5)


@pytest.mark.parametrize(
    "options", [{"family": "cubic"}, {"fixed": {"d9": 1}}, {"fixed": {"d2": 0}}, {"fixed": {"d1": "x"}}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        fit(LosCurve.from_probabilities(D, np.exp(-D / 50)), **options)
