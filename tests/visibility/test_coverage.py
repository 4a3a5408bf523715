import pickle
from dataclasses import replace

import numpy as np
import pytest

import raylos
from raylos.geometry.antennas.points import as_named_points
from tests.scenes import box


@pytest.fixture(scope="module")
def city():
    tracer = raylos.Tracer(raylos.manhattan_grid(blocks=6))
    return tracer, raylos.placement.sites(tracer, "all")[::5], raylos.placement.drop(tracer, 4000)


@pytest.mark.parametrize(("reach", "frequency"), [(60, None), (250, "3GHz"), (None, None)])
def test_counts_and_nearest_sites_are_those_of_every_pair(city, backend, reach, frequency):
    on_cpu, sites, rx = city
    distance = np.linalg.norm(sites[:, None] - rx, axis=2)
    sight = on_cpu.los(sites[:, None], rx, frequency=frequency) & (distance <= (reach or np.inf))
    weights = np.arange(len(rx))
    served = raylos.coverage(raylos.Tracer(on_cpu.scene, backend), sites, rx, reach, frequency, weights=weights)
    assert np.array_equal(served.in_sight.toarray(), sight)
    assert np.array_equal(served.count, sight.sum(axis=0))
    assert np.array_equal(served.nearest, np.where(sight.any(axis=0), np.where(sight, distance, np.inf).argmin(0), -1))
    assert served.share(2) == pytest.approx(weights[sight.sum(axis=0) >= 2].sum() / weights.sum())


def test_independence_has_its_closed_form_where_blockage_is_wholly_correlated():
    """Half the receivers are shut in, and the others see all three sites. So each link is LOS half the time."""
    tracer = raylos.Tracer(box((-5, -5, 0), (5, 5, 10)))
    rx = [(0, 0, 1)] * 10 + [(20, 0, 1)] * 10
    served = raylos.coverage(tracer, [(50, 0, 5), (50, 9, 5), (50, -9, 5)], rx)
    assert [served.share(k) for k in (1, 2, 3, 4)] == [0.5, 0.5, 0.5, 0]
    assert [served.independent_share(k) for k in (1, 2, 3, 4)] == pytest.approx([7 / 8, 1 / 2, 1 / 8, 0])


def test_independence_agrees_with_draws_from_the_curve(city):
    tracer, sites, rx = city
    curve = raylos.los_curve(tracer, sites, rx, bins=np.arange(0, 2000, 10))
    chance = curve.probability[(np.linalg.norm((sites[:, None] - rx)[..., :2], axis=2) // 10).astype(int)]
    drawn = (np.random.default_rng(0).random((20, *chance.shape)) < chance).sum(axis=1)
    served = pickle.loads(pickle.dumps(raylos.coverage(tracer, sites, rx, None)))
    for k in (1, 2):
        assert served.independent_share(k) == pytest.approx((drawn >= k).mean(), abs=0.01)


def test_three_sectors_of_a_mast_share_out_what_it_sees(city):
    tracer, sites, rx = city
    mast = sites[len(sites) // 2] + (0, 0, 60)
    rx = np.r_[rx, [mast + (0, 30, 0), mast + (0, -30, 0)]]  # on the edge between two sectors, and on an axis
    sectors = replace(
        as_named_points([mast] * 3, "sites"), azimuth=np.array([60.0, 180, 300]), beamwidth=np.full(3, 120)
    )
    served, all_round = (raylos.coverage(tracer, each, rx) for each in (sectors, mast))
    assert np.array_equal(served.count, all_round.count)
    east, north, _ = (rx - mast)[served.count > 0].T
    assert np.array_equal(served.nearest[served.count > 0], np.degrees(np.arctan2(east, north)) % 360 // 120)
    assert served.independent_share(2) == 0


def test_no_site_serves_nobody(city):
    tracer, sites, rx = city
    served = raylos.coverage(tracer, sites[:0], rx)
    assert (served.share(), served.independent_share(), set(served.nearest)) == (0, 0, {-1})


def test_redundancy_from_one_mast_is_a_warning():
    """The wall hides the eastern mast from one receiver of four. The western one has two sites."""
    tracer = raylos.Tracer(box((10, 20, 0), (11, 40, 30)))
    sites, rx = [(-50, 0, 10), (-50, 0, 12), (50, 30, 10)], [(0, 30, 1), (20, 0, 1), (30, 0, 1), (40, 0, 1)]
    served = raylos.coverage(tracer, sites, rx)
    assert served.share(1) == 1
    with pytest.warns(raylos.RaylosWarning, match=r"same mast.* 75\.0%, not 100\.0%"):
        assert served.share(2) == 1
    with pytest.warns(raylos.RaylosWarning, match=r"same mast.* 0\.0%, not 100\.0%"):
        assert raylos.choose_sites(tracer, sites[1:], rx, 1, k=2, existing=sites[:1]).chosen.tolist() == [0]


def test_sectors_that_do_not_overlap_are_no_false_redundancy():
    tracer = raylos.Tracer(box((100, 100, 0), (101, 101, 1)))
    sites = as_named_points([(0, 0, 10)] * 2 + [(0, 5, 10)], "sites")
    sites = replace(sites, azimuth=np.array([90, 270, np.nan]), beamwidth=np.array([180, 180, np.nan]))
    assert raylos.coverage(tracer, sites, [(9, 0, 1), (-9, 0, 1)]).share(2) == 1


def test_a_plan_warns_once_of_false_redundancy_before_and_once_after(cli, tmp_path):
    (tmp_path / "masts.csv").write_text("name,x,y,height\n3.5 GHz,138,138,10\n28 GHz,138,138,10\n")
    warnings = cli("plan", "madrid", "--sites", "masts.csv", "--k", 2, "--add", 2, "--spacing", 5).err
    assert warnings.count("the 2 sites would serve 0.0%") == warnings.count("the 4 sites would serve") == 1
