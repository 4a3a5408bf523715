"""LOS over time, against static scenes and closed forms."""

import numpy as np
import pytest

import raylos
from tests import oracle
from tests.scenes import box

pytestmark = pytest.mark.filterwarnings("ignore:the Fresnel zone reaches")
PLAIN = box((-300, -300, -1), (300, 300, 0), kind="ground", interior=False, ground=0)


def crowd(rng, count=40):
    time = np.sort(rng.uniform(-2, 12, (count, 4)), axis=1).ravel()
    place = (rng.uniform(-25, 25, (count, 1, 2)) + rng.normal(0, 3, (count, 4, 2))).reshape(-1, 2)
    kind = np.repeat(np.where(np.arange(count) % 2, "person", "vehicle"), 4)
    size = np.where((kind == "person")[:, None], (0.5, 0.9, 1.9), (6, 2, 3))
    return raylos.Tracks(time, np.repeat(np.arange(count), 4), place, kind, size, rng.uniform(-7, 7, len(time)))


@pytest.mark.parametrize("rule", [{}, {"frequency": 2e9, "clearance": 0.8}])
@pytest.mark.parametrize("k_factor", [None, 0.05])
def test_each_step_equals_a_static_scene_of_that_moment(backend, rule, k_factor):
    rng, scene = np.random.default_rng(0), PLAIN + box((5, 5, 0), (15, 15, 9), kind="building")
    tracks, times = crowd(rng), np.arange(0, 10, 2.5)
    tx, rx = rng.uniform((-30, -30, 1), (30, 30, 8), (6, 1, 3)), rng.uniform((-30, -30, 0.7), (30, 30, 2), (200, 3))
    series = raylos.los_series(
        raylos.Tracer(scene, backend, k_factor=k_factor), tx, rx, tracks=tracks, times=times, **rule
    )
    assert {"", "building", "vehicle", "person"} <= set(series.kind.ravel())
    for time, los, kind in zip(times, series.los, series.kind, strict=True):
        frozen = raylos.Tracer(scene + tracks.at(time, scene), "numba", k_factor=k_factor)
        assert (los != frozen.los(tx, rx, **rule)).sum() <= bool(k_factor)
        assert (kind != frozen.blocker(tx, rx, **rule).kind).sum() <= bool(k_factor)
    if k_factor is None:
        oracle.assert_agrees(los[0], frozen.scene, tx[0], rx, rule.get("frequency"), 0.8)


@pytest.mark.parametrize("ground", [0.0, 37.3])
def test_links_that_are_level_with_a_cars_roof_are_judged_as_in_a_static_scene(ground):
    rng = np.random.default_rng(1)
    scene = box((-300, -300, ground - 1), (300, 300, ground), kind="ground", interior=False, ground=ground)
    places = np.repeat(rng.uniform(-25, 25, (20, 2)), 2, axis=0)
    headings = np.repeat(rng.uniform(-3, 3, 20), 2)
    cars = raylos.Tracks(np.tile([0, 1], 20), np.repeat(np.arange(20), 2), places, "vehicle", (4.5, 1.8, 1.5), headings)
    tx, rx = np.dstack([rng.uniform(-30, 30, (2, 500, 2)), np.full((2, 500), ground + 1.5)])
    tx[:20, :2] = places[::2]  # these stand on a roof
    for rise, lowest_share, highest_share in ((0, 0.1, 0.6), (1, 1, 1)):
        ends = tx, rx + (0, 0, rise)
        (los,) = raylos.los_series(raylos.Tracer(scene), *ends, tracks=cars, times=[0.5]).los
        assert np.array_equal(los, raylos.Tracer(scene + cars.at(0.5, scene)).los(*ends))
        assert lowest_share <= los.mean() <= highest_share


@pytest.mark.parametrize("heading", [0, np.pi / 2, 0.3, 2.1])
def test_no_link_passes_between_bodies_that_touch(heading):
    ahead, aside = np.array([np.cos(heading), np.sin(heading)]), np.array([-np.sin(heading), np.cos(heading)])
    places = np.repeat(4.3 * np.arange(12)[:, None] * ahead, 2, axis=0)
    queue = raylos.Tracks(np.tile([0, 1], 12), np.repeat(np.arange(12), 2), places, "vehicle", (4.3, 2, 2), heading)
    joints = 4.3 * (np.arange(11)[:, None] + 0.5) * ahead
    tx, rx = np.c_[joints - 9 * aside, np.ones(11)], np.c_[joints + 7 * aside, np.ones(11)]
    assert not raylos.los_series(raylos.Tracer(PLAIN), tx, rx, tracks=queue, times=[0.5]).los.any()


def test_a_lorry_blocks_for_its_length_over_its_speed():
    lorry = raylos.Tracks([10, 0], "lorry", [(0, 50), (0, -50)], size=(12, 2.5, 4))
    tracer, times = raylos.Tracer(PLAIN), np.arange(0.0005, 10, 0.001)
    (event,) = raylos.los_series(tracer, (-40, 0, 2), (40, 0, 2), tracks=lorry, times=times).blockages()
    assert (event.start, event.duration) == pytest.approx((4.4, 1.2), abs=1e-3)
    assert (event.kind, event.cut_start, event.cut_end) == ("vehicle", False, False)
    (event,) = raylos.los_series(tracer, (-40, 0, 2), (40, 0, 2), tracks=lorry, times=times, frequency=6e9).blockages()
    assert event.duration == pytest.approx(1.2 + 2 * np.sqrt(299_792_458 / 6e9 * 20) / 10, abs=2e-3)


def poisson_walkers(density, width, seconds, seed):
    rng = np.random.default_rng(seed)
    half = 110 + seconds
    count = rng.poisson(density * (2 * half) ** 2)
    start, angle = rng.uniform(-half, half, (count, 2)), rng.uniform(0, 2 * np.pi, count)
    ends = np.r_[start, start + seconds * np.c_[np.cos(angle), np.sin(angle)]]
    return raylos.Tracks(
        np.repeat([0, seconds], count), np.tile(np.arange(count), 2), ends, "other", (width, width, 1.8)
    )


def spokes(count, near, far):
    angle, rng = np.arange(count) * 2.4, np.random.default_rng(1)
    rx = np.c_[rng.uniform(-90, 90, (count, 2)), np.full(count, near)]
    return rx + np.c_[100 * np.cos(angle), 100 * np.sin(angle), np.full(count, far - near)], rx


def test_the_rate_of_blockages_is_that_of_jain_kumar_and_panwar():
    series = raylos.los_series(
        raylos.Tracer(PLAIN),
        *spokes(1500, 1.4, 5),
        tracks=poisson_walkers(0.01, 0.05, 30, 0),
        times=np.arange(0, 30, 0.02),
    )
    assert series.statistics()["los_to_nlos"] == pytest.approx(2 / np.pi * 0.01 * 100 * 0.4 / 3.6, rel=0.08)


def test_los_in_a_poisson_crowd_is_the_chance_of_an_empty_strip():
    series = raylos.los_series(
        raylos.Tracer(PLAIN), *spokes(2000, 1.4, 5), tracks=poisson_walkers(0.1, 0.5, 20, 0), times=np.arange(20)
    )
    assert series.los.mean() == pytest.approx(np.exp(-0.1 * (100 / 9 * 0.5 * 4 / np.pi + 0.25)), rel=0.05)


def test_headings_turn_the_short_way_and_bodies_exist_only_between_their_samples():
    tracks = raylos.Tracks([0, 2], 1, (0, 0, 0), size=(10, 1, 1), heading=np.radians([170, -170]))
    assert np.ptp(tracks.at(1).bounds, axis=0) == pytest.approx((10, 1, 1))
    assert [len(tracks.at(time).faces) for time in (-0.1, 0, 2, 2.1)] == [0, 12, 12, 0]


def test_an_antenna_rides_or_follows_a_route_and_its_own_body_blocks_only_on_request():
    tracer, mast = raylos.Tracer(PLAIN + box((-5, 10, 0), (5, 12, 30), kind="building")), (0, 22, 5)
    car = raylos.Tracks([0, 10], "car", [(-50, 0), (50, 0)])
    options = {"tracks": car, "times": np.arange(-1.05, 11, 0.1)}
    inside = car.antennas("car", height=1)
    series = raylos.los_series(tracer, mast, inside, **options)
    assert series.present.sum() == 100 and series.blockages().duration == pytest.approx([2.2])
    assert np.array_equal(raylos.los_series(tracer, mast, car, times=options["times"]).los, series.los)
    assert not raylos.los_series(tracer, mast, inside, self_blocking=True, **options).los.any()


def test_cut_blockages_are_marked_and_do_not_bias_the_statistics():
    rng, state, codes = np.random.default_rng(0), np.zeros(40_000, dtype=bool), []
    for _ in range(100):
        state = np.where(state, rng.random(len(state)) > 0.05, rng.random(len(state)) < 0.1)
        codes.append(state * np.uint8(5))
    series = raylos.LosSeries(np.arange(60) * 0.1, np.array(codes[40:]))
    table, found = series.blockages(), series.statistics()
    assert table.duration.sum() == pytest.approx(0.1 * (~series.los).sum())
    assert (table.cut_start.sum(), table.cut_end.sum()) == ((~series.los[0]).sum(), (~series.los[-1]).sum())
    assert table.duration.mean() < 1.6 and found["mean_duration"] == pytest.approx(2, rel=0.08)
    assert found["median_duration"] == pytest.approx(1.4, abs=0.11) and found["los_to_nlos"] == pytest.approx(
        1, rel=0.03
    )


@pytest.mark.parametrize(
    ("scene", "move"),
    [
        (raylos.carriage(24, seated=24, carriages=2), raylos.passengers),
        (raylos.madrid_grid(trees=1), raylos.walkers),
        (raylos.manhattan_grid(), raylos.traffic),
    ],
)
def test_generated_bodies_are_seeded_and_keep_out_of_the_scene(scene, move):
    tracks, tracer = move(scene, 30, seed=1), raylos.Tracer(scene)
    assert np.array_equal(tracks.position, move(scene, 30, seed=1).position, equal_nan=True)
    for time in np.linspace(0, 30, 7):
        bodies = tracks.at(time, scene)
        a, b = (bodies.vertices[bodies.faces[:, k]].clip((-1e9, -1e9, 0.1), (1e9, 1e9, 1.9)) for k in (0, 1))
        assert len(a) > 1000 and tracer.los(a, b).all() and (scene.interior or not tracer.indoor(a).any())


@pytest.mark.parametrize(
    ("scene", "move"),
    [
        (raylos.carriage(24, seated=24, carriages=1), raylos.passengers),
        (raylos.madrid_grid(), raylos.walkers),
        (raylos.madrid_grid(), raylos.traffic),
    ],
)
def test_a_long_record_is_as_crowded_as_a_short_one(scene, move):
    def mean_present(duration):
        tracks = move(scene, duration)
        return sum(np.ptp(tracks.time[tracks.id == each]) for each in tracks.ids) / duration

    assert mean_present(400) == pytest.approx(mean_present(60), rel=0.2)


def test_bad_tracks_name_the_rows_or_the_cause():
    with pytest.raises(raylos.InputError, match="rows 0 and 2 give two positions for id 7"):
        raylos.Tracks([1, 2, 1], 7, [(0, 0), (1, 0), (2, 0)])
    with pytest.warns(raylos.RaylosWarning, match="1,400 m/s"):
        raylos.Tracks([0, 1, 2], 7, [(0, 0), (1400, 0), (2800, 0)], "person")
    with pytest.warns(raylos.RaylosWarning, match="outside the scene"):
        raylos.los_series(raylos.Tracer(PLAIN), (0, 0, 5), (9, 0, 5), tracks=raylos.Tracks([0], 1, (5e5, 0)))


def test_an_absent_body_blocks_nothing_and_its_antenna_cuts_its_blockages():
    tracer = raylos.Tracer(PLAIN + box((-15, 10, 0), (15, 12, 30), kind="building"))
    places = [(-50, 0), (-10, 0), (10, 0), (50, 0)]
    bus = raylos.Tracks([0, 4, 6, 10], "bus", places, absent_after=[False, True, False, False])
    options = {"tracks": bus, "times": np.arange(0.05, 10, 0.1)}
    assert raylos.los_series(tracer, (0, -5, 1), (0, 5, 1), **options).los.all()

    series = raylos.los_series(tracer, (0, 22, 5), "bus", **options)  # the shadow runs from x = -33 to 33
    assert np.array_equal(~series.present, (series.time > 4) & (series.time < 6))
    found = series.blockages()
    assert found.start == pytest.approx([1.75, 6.05]) and found.duration == pytest.approx([2.3, 2.3])
    assert (found.cut_start.tolist(), found.cut_end.tolist()) == ([False, True], [True, False])


def test_a_route_on_another_day_than_the_bodies_draws_a_warning():
    seconds = np.arange(2).astype("timedelta64[s]")
    bus = raylos.Tracks(np.datetime64("2026-04-03T10:00") + seconds, "bus", (0, 0))
    route = raylos.Tracks(np.datetime64("2026-03-04T10:00") + seconds, "phone", (9, 0))
    with pytest.warns(raylos.RaylosWarning, match="no body can block the route"):
        raylos.los_series(raylos.Tracer(PLAIN), (-9, 0, 1), route, tracks=bus)
