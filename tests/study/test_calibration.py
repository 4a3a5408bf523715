"""``calibrate`` on losses that were drawn from known laws."""

import json
import pickle
import warnings

import numpy as np
import pyarrow.parquet as pq
import pytest

import raylos
from raylos import InputError, RaylosWarning, calibrate
from raylos.models.loss_forms import FloatingIntercept
from raylos.models.stored_loss import StoredLoss
from raylos.statistics.loss.folds import make_folds
from raylos.statistics.loss.states import Samples, fit_states, with_grouped_intervals

pytestmark = pytest.mark.filterwarnings("ignore:in the scene's LOS curve")
AT_ONE_METRE = 61.385  # decibels of free space at 28 GHz


@pytest.fixture(scope="module")
def survey():
    tracer = raylos.Tracer(raylos.madrid_grid())
    tx = np.array([(138, 276, 10), (270, 138, 12), (138, 138, 8), (270, 414, 10.0)])[:, None]
    rx = raylos.placement.drop(tracer, 600)
    los, lg_d = tracer.los(tx, rx), np.log10(np.linalg.norm(rx - tx, axis=2))
    noise = np.random.default_rng(0).normal(size=los.shape)
    return tracer, tx, rx, los, lg_d, noise


def close_in(los, lg_d, noise):
    return AT_ONE_METRE + np.where(los, 19 * lg_d + 3 * noise, 32 * lg_d + 8 * noise)


@pytest.fixture(scope="module")
def found(survey):
    tracer, tx, rx, *states = survey
    with warnings.catch_warnings(action="ignore"):
        return calibrate(tracer, tx, rx, close_in(*states), frequency="28GHz", labels=states[0])


def test_known_exponents_are_recovered(survey, found):
    *_, los, _, noise = survey
    assert np.array_equal(found.los, los)
    for form, n, sigma in ((found.model.los, 1.9, 3), (found.model.nlos, 3.2, 8)):
        assert (form.n, form.sigma) == (pytest.approx(n, abs=0.03), pytest.approx(sigma, rel=0.07))
    assert found.held_out == "4 sites"
    assert found.held_out_rmse == pytest.approx(np.sqrt(np.mean((np.where(los, 3, 8) * noise) ** 2)), rel=0.01)
    assert found.held_out_rmse < min(found.baseline_rmse, *found.published_rmse.values())
    assert found.agreement == {"LOS": {"LOS": los.sum(), "NLOS": 0}, "NLOS": {"LOS": 0, "NLOS": (~los).sum()}}
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_intervals_hold_the_truth_though_each_street_shares_its_shadowing():
    """Least squares alone, which takes the links as independent, holds it about a third of the time."""
    rng, street = np.random.default_rng(0), np.arange(400) // 40
    groups, holds = [street == number for number in range(10)], []
    for _ in range(150):
        distance = rng.uniform(20, 400, 400)
        loss = AT_ONE_METRE + 30 * np.log10(distance) + rng.normal(0, 6, 10)[street] + rng.normal(0, 4, 400)
        samples = Samples(distance, loss, np.zeros(400, bool), None)
        plain = fit_states(samples, "close-in", 28e9)
        fits = plain, with_grouped_intervals(plain, samples, groups, "close-in", 28e9)
        holds.append([fit.nlos.intervals["n"][0] < 3 < fit.nlos.intervals["n"][1] for fit in fits])
    plain, grouped = np.mean(holds, axis=0)
    assert plain < 0.5 and 0.9 < grouped < 1


def test_a_floating_intercept_is_recovered(survey):
    tracer, tx, rx, los, lg_d, _ = survey
    model = calibrate(tracer, tx, rx, np.where(los, 58 + 22 * lg_d, 80 + 26 * lg_d), "28GHz", form="floating").model
    assert (model.los.alpha, model.los.beta, model.nlos.alpha, model.nlos.beta) == pytest.approx((58, 2.2, 80, 2.6))


@pytest.mark.parametrize("form", ["close-in", "floating"])
def test_power_gives_the_exponents_and_each_cells_offset_through_its_sector(survey, form):
    tracer, tx, rx, los, lg_d, noise = survey
    azimuth, eirp = np.array([[0], [90], [200], [np.nan]]), np.array([[30], [45], [38], [20]])
    east, north, _ = np.moveaxis(rx - tx, -1, 0)
    off_axis = np.degrees(np.abs(np.angle((north + 1j * east) * np.exp(-1j * np.radians(azimuth)))))
    power = eirp - np.nan_to_num(np.minimum(12 * (off_axis / 65) ** 2, 30)) - close_in(los, lg_d, 0 * noise)
    names = np.array([["a"], ["b"], ["same"], ["same"]])
    fitted = calibrate(tracer, tx, rx, frequency="28GHz", power=power, azimuth=azimuth, cell=names, form=form)
    assert np.array(fitted.model.states(100)) == pytest.approx([AT_ONE_METRE + 38, AT_ONE_METRE + 64], abs=0.01)
    assert sorted(fitted.offsets.values()) == pytest.approx([20, 30, 38, 45], abs=0.01)
    assert not fitted.absolute and "areas" in fitted.held_out and fitted.held_out_rmse < 0.01


def test_cells_of_a_few_links_each_do_not_understate_the_shadowing(survey):
    tracer, tx, rx, los, lg_d, noise = survey
    power = -close_in(los, lg_d, 0)[0] + 8 * noise[0]
    fitted = calibrate(tracer, tx[0], rx, frequency="28GHz", power=power, cell=np.arange(600) // 3)
    assert fitted.model.nlos.sigma == pytest.approx(8, rel=0.08)  # the residuals alone give 6.5


@pytest.mark.filterwarnings("ignore:.*outage")
def test_a_cell_with_only_outages_is_not_reported_as_fitted(survey):
    tracer, tx, rx, *states = survey
    cell = np.arange(600) // 200
    power = np.where(cell == 0, np.nan, 30 - close_in(*states)[0])
    assert "with 2 fitted offsets" in str(calibrate(tracer, tx[0], rx, frequency="28GHz", power=power, cell=cell))


@pytest.mark.parametrize("uplink", [False, True])
def test_no_tested_link_has_a_neighbour_among_those_that_are_fitted(uplink):
    route = np.c_[np.linspace(0, 2000, 900), 300 * np.sin(np.linspace(0, 9, 900)), np.ones(900)]
    mast = np.broadcast_to((0, 0, 30.0), route.shape)
    folds = make_folds(*((route, mast) if uplink else (mast, route)), may_hold_out_sites=True)
    assert (np.sum(folds.tested, axis=0) == 1).all()
    for tested, trained in zip(folds.tested, folds.trained, strict=True):
        assert np.linalg.norm(route[tested, None] - route[trained], axis=2).min() > 50


def test_outages_and_indoor_ends_are_counted_and_change_no_value(survey):
    tracer, tx, rx, *states = survey
    loss = close_in(*states)[0]
    clean = calibrate(tracer, tx[0], rx, loss, "28GHz")
    more = np.r_[rx, rx[:3], [(60, 60, 1.5)], tx[0]]
    with pytest.warns(RaylosWarning, match="5 of 605 .*: 1 receiver indoors; 1 under 1 m long; 3 outage or no value"):
        dirty = calibrate(tracer, tx[0], more, np.r_[loss, np.nan, np.inf, 999, 100, 60], "28GHz")
    assert (dirty.model.los, dirty.model.nlos, dirty.held_out_rmse) == (
        clean.model.los,
        clean.model.nlos,
        clean.held_out_rmse,
    )
    assert dirty.left_out[-2] == "receiver indoors" and np.isnan(dirty.errors[-5:]).all()


def test_a_state_with_too_few_links_says_so_now_and_when_it_is_loaded(survey, tmp_path):
    tracer, tx, rx, *states = survey
    some = np.r_[np.flatnonzero(states[0][0])[:2], np.flatnonzero(~states[0][0])]
    with pytest.warns(RaylosWarning, match="too few links are LOS to fit it: 2"):
        fitted = calibrate(tracer, tx[0], rx[some], close_in(*states)[0, some], "28GHz")
    assert fitted.assumed == ("LOS",) and fitted.model.los.n == 2 and "too few links; assumed" in str(fitted)
    with pytest.warns(RaylosWarning, match="loss in LOS was assumed"):
        raylos.path_loss(fitted.save(tmp_path)[0])


def test_path_loss_simulate_and_datasets_take_the_saved_model(found, tmp_path):
    file = found.save(tmp_path / "model")[0]
    law = raylos.path_loss(file)
    assert (law.los, law.nlos) == (found.model.los, found.model.nlos)
    assert law.outage([50, 200], 125) == pytest.approx(found.model.outage([50, 200], 125))
    with pytest.warns(RaylosWarning, match="measured at 28 GHz"):
        assert raylos.path_loss(file, "2.8GHz").nlos(100) == pytest.approx(law.nlos(100) - 20)

    drawn = raylos.simulate(str(file), reach=100, spacing=4)
    assert np.array_equal(drawn.path_loss, raylos.simulate(law.probability, loss=law, reach=100, spacing=4).path_loss)

    campaign = {
        "scene": {"generator": "madrid"},
        "frequencies": ["28GHz"],
        "transmitters": {"count": 1},
        "receivers": {"count": 200},
        "output": {"path_loss": str(file), "shadowing": False},
    }
    raylos.make_dataset(campaign, tmp_path / "set")
    rows = pq.read_table(tmp_path / "set" / "links").to_pydict()
    exponent = np.where(rows["los_28ghz"], law.los.n, law.nlos.n)
    assert rows["path_loss_28ghz"] == pytest.approx(
        AT_ONE_METRE + 10 * exponent * np.log10(rows["distance_3d"]), abs=0.01
    )


def test_the_interval_of_alpha_moves_with_it_to_another_frequency():
    form = FloatingIntercept(70, 3, intervals={"alpha": (68, 72), "beta": (2.9, 3.1)})
    with pytest.warns(RaylosWarning, match="measured at 28 GHz"):
        moved = StoredLoss(form, form, 28e9).at(2.8e9).nlos
    assert (moved.alpha, moved.intervals) == (50, {"alpha": (48, 52), "beta": (2.9, 3.1)})


def test_format_1_is_read_as_it_is_stated_and_a_later_one_is_refused(tmp_path):
    entry = {
        "format": 1,
        "frequency": 28e9,
        "absolute": True,
        "assumed": [],
        "los": {"form": "close-in", "n": 2, "sigma": 3, "intervals": {"n": [1.9, 2.1]}},
        "nlos": {"form": "floating", "alpha": 70, "beta": 3, "range": [10, 500], "sigma": 9, "intervals": {}},
    }
    curve = {"best": "3gpp", "fits": [{"family": "3gpp", "params": {"d1": 18, "d2": 36}, "distance": "3d"}]}
    file = tmp_path / "calibration.json"
    file.write_text(json.dumps({"path_loss": entry, **curve}))
    p = 0.18 + 0.82 * np.exp(-100 / 36)
    assert raylos.path_loss(file).mean(100) == pytest.approx(p * (AT_ONE_METRE + 40) + (1 - p) * 130, abs=0.01)
    for document, cause in (
        ({"path_loss": entry | {"format": 2}}, "upgrade raylos"),
        (curve, "not a calibration.json"),
    ):
        file.write_text(json.dumps(document))
        with pytest.raises(InputError, match=cause):
            raylos.path_loss(file)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frequency": None}, "needs the frequency"),
        ({"loss": None}, "either the loss or"),
        ({"loss": -90}, "give them as power"),
        ({"loss": [100, 101]}, r"loss has the shape \(2,\)"),
        ({"loss": np.nan}, "only 0 of the 600 links can be fitted; 600 outage"),
        ({"labels": 2}, "labels must be"),
        ({"azimuth": 0, "beamwidth": 0}, "beamwidth above 0"),
    ],
)
@pytest.mark.filterwarnings("ignore:the outages")
def test_bad_input_names_its_cause(survey, options, cause):
    tracer, tx, rx, *_ = survey
    with pytest.raises(InputError, match=cause):
        calibrate(tracer, tx[0], rx, **{"loss": 100, "frequency": 28e9, **options})
