"""The choice of sites, against SciPy's exact solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import raylos
from raylos import InputError, choose_sites


@pytest.fixture(scope="module")
def tracer():
    return raylos.Tracer(raylos.manhattan_grid(blocks=5))


def case(tracer, seed, candidates=40, receivers=200):
    rng = np.random.default_rng(seed)
    roofs = raylos.placement.sites(tracer, "all")
    sites = rng.permutation(roofs)[: candidates + 2]
    weights = rng.integers(1, 20, receivers) if seed % 2 else np.ones(receivers)
    existing = sites[candidates:] if seed % 3 == 0 else sites[:0]
    return sites[:candidates], raylos.placement.drop(tracer, receivers, seed=seed), weights, existing


def served_by(tracer, sites, rx, reach=300):
    return tracer.los(sites[:, None], rx) & (np.linalg.norm(sites[:, None] - rx, axis=2) <= reach)


def optimum(sight, needed, weights, count=None, share=None):
    """The variables are each candidate's being chosen, and then each receiver's being served."""
    sites, receivers = sight.shape
    is_site, of_weight = np.r_[np.ones(sites), np.zeros(receivers)], np.r_[np.zeros(sites), weights / weights.sum()]
    enough = LinearConstraint(sparse.hstack([sparse.csr_array(sight.T * 1.0), sparse.diags_array(-1.0 * needed)]), 0)
    goal, limit = (
        (-of_weight, LinearConstraint(is_site, ub=count)) if count else (is_site, LinearConstraint(of_weight, share))
    )
    found = milp(goal, constraints=[enough, limit], integrality=np.ones(sites + receivers), bounds=Bounds(0, 1))
    assert found.success
    return abs(found.fun)


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_the_choice_is_within_three_per_cent_of_the_optimum_and_the_bound_is_above_it(tracer, seed, k):
    candidates, rx, weights, existing = case(tracer, seed)
    count = 3 + seed
    sight, seen = served_by(tracer, candidates, rx), served_by(tracer, existing, rx).sum(axis=0)
    best = optimum(sight, np.maximum(k - seen, 0), weights, count)
    choice = choose_sites(tracer, candidates, rx, count, k, existing, 300, weights=weights)

    counts = seen + sight[choice.chosen].cumsum(axis=0)
    assert choice.share == pytest.approx(np.average(counts >= k, axis=1, weights=weights))
    assert choice.before == pytest.approx(np.average(seen >= k, weights=weights))
    assert len(set(choice.chosen)) == count
    assert 0.97 * best <= choice.share[-1] <= best + 1e-4 <= choice.bound + 1e-4 + 1e-9
    assert k > 1 or choice.bound < 1.03 * best


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_share_is_reached_with_hardly_more_than_the_fewest_sites(tracer, seed, k):
    candidates, rx, weights, _ = case(tracer, seed, candidates=30, receivers=120)
    sight = served_by(tracer, candidates, rx)
    share = 0.8 * np.average(sight.sum(axis=0) >= k, weights=weights)
    choice = choose_sites(tracer, candidates, rx, k=k, max_distance=300, share=share, weights=weights)
    assert choice.share[-2] < share <= choice.share[-1]
    assert len(choice.chosen) <= round(optimum(sight, np.full(len(rx), k), weights, share=share)) + 1


def test_the_same_input_gives_the_same_choice_on_every_back_end(tracer, backend):
    candidates, rx, *_ = case(tracer, 0)
    other = raylos.Tracer(tracer.scene, backend, threads=1)
    first, second = (choose_sites(each, candidates, rx, 6, k=2) for each in (tracer, other))
    assert first.chosen.tolist() == second.chosen.tolist()


def test_an_existing_site_is_not_built_again_for_redundancy(tracer):
    candidates, rx, *_ = case(tracer, 1)
    first = choose_sites(tracer, candidates, rx, 4).chosen
    second = choose_sites(tracer, candidates, rx, 4, k=2, existing=candidates[first].round(2)).chosen
    assert not set(first) & set(second)


def test_the_weight_that_is_served_already_does_not_blur_the_other_weights(tracer):
    rx = np.array([(0, 0, 500), (0, 1, 500), (100, 0, 500), (200, 0, 500)])  # above the roofs
    light_pair, heavy_one, existing = rx[[0, 2, 3]] + (0, 0, 1)
    options = {"existing": [existing], "max_distance": 10, "weights": [1, 1, 5, 1e7]}
    assert choose_sites(tracer, [light_pair, heavy_one], rx, 1, **options).chosen.tolist() == [1]


def test_no_idle_site_is_chosen(tracer):
    candidates, *_ = case(tracer, 1)
    rx = candidates[:2] + (0, 0, 1)
    with pytest.warns(raylos.RaylosWarning, match="only [12] of the 10 sites"):
        assert choose_sites(tracer, candidates, rx).share[-1] == 1
    with pytest.warns(raylos.RaylosWarning, match="no site could be chosen"):
        choice = choose_sites(tracer, candidates, rx, existing=candidates[:2])
    assert (choice.chosen.size, choice.before, choice.bound) == (0, 1, 1)
    assert not choose_sites(tracer, candidates, rx, existing=candidates[:2], share=1).chosen.size


def test_progress_adds_up_to_one(tracer):
    candidates, rx, *_ = case(tracer, 1)
    told = []
    choose_sites(tracer, candidates, rx, 2, max_distance=50, progress=told.append)
    assert len(told) > 4 and sum(told) == pytest.approx(1)


def test_progress_adds_up_to_one_when_every_candidate_is_built_already(tracer):
    candidates, rx, *_ = case(tracer, 1)
    told = []
    choose_sites(tracer, candidates, rx, existing=candidates, share=0.01, progress=told.append)
    assert sum(told) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"share": 0.99, "max_distance": 20}, r"cannot be reached: even with all 40 candidates, 0\.\d+ .* within 20 m"),
        ({"share": 90}, "as in 0.9 for 90%"),
        ({"share": 0.5, "count": 3}, "not both"),
        ({"count": 0}, "count"),
        ({"k": 0}, "k"),
        ({"weights": [1, 2]}, "one number for each of the 200"),
        ({"weights": np.zeros(200)}, "not all 0"),
    ],
)
def test_bad_input_names_its_cause(tracer, options, cause):
    candidates, rx, *_ = case(tracer, 1)
    with pytest.raises(InputError, match=cause):
        choose_sites(tracer, candidates, rx, **options)
