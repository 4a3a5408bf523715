"""Grids of heights against the oracle on their own triangles."""

import pickle

import numpy as np
import pytest

import raylos
from raylos.geometry.ground import Ground
from raylos.geometry.height_fields import HeightField
from raylos.geometry.objects import Objects
from raylos.geometry.scene import make_scene
from tests import oracle
from tests.scenes import box

pytestmark = pytest.mark.filterwarnings("ignore:the Fresnel zone reaches")
CORNER = np.array([500_000.0, 4_000_000.0])
RULES = [pytest.param({}, id="plain"), pytest.param({"frequency": 2e9, "clearance": 0.6}, id="Fresnel")]


def scene_of_fields(*fields, **details):
    compact = [field.compact() for field in fields]
    return make_scene([], [], Objects([], [], "other"), complete=True, height_fields=compact, **details)


def hilly_town(side=24, step=(2.0, 2.0), seed=0, forms="tcv"):
    """``forms`` picks among terrain, columns and vegetation by their first letters."""
    rng, step = np.random.default_rng(seed), np.array(step)
    j, i = np.mgrid[:side, : side + 5]
    level = (50 + 3 * np.sin(i / 5) * np.cos(j / 7) + rng.normal(0, 0.2, i.shape)).astype(np.float32)
    land = HeightField("land", "ground", np.pad(level, 1, "edge"), CORNER - step, step)
    stands = np.kron(rng.random((side, side + 5)) < 0.1, np.ones((3, 3)))[:side, : side + 5] > 0
    houses = HeightField("houses", "building", level + rng.uniform(4, 9, i.shape), CORNER, step, stands, rim=40.0)
    tops = level + rng.uniform(6, 10, i.shape)
    trees = HeightField(
        "trees", "vegetation", tops, CORNER, step, rng.random(i.shape) < 0.05, tops - rng.uniform(1, 3, i.shape)
    )
    ground = Ground(land.heights, tuple(CORNER - step / 2), tuple(step))
    details = {"ground": ground, "interior": False, "area": houses.grid.bounds, "lattice": np.array([CORNER, step])}
    fields = {"t": land, "c": houses, "v": trees}
    return scene_of_fields(*(fields[letter] for letter in forms), **details)


def links(scene, count, seed=1):
    """Some ends are outside the grid, in buildings or underground."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(scene.area[0] - 8, scene.area[1] + 8, (2, count, 2))
    return np.dstack([xy, scene.ground_height(xy[..., 0], xy[..., 1]) + rng.uniform(-1, 16, (2, count))])


def as_mesh(scene):
    return make_scene(scene.vertices, scene.faces, scene.objects, complete=True)


@pytest.mark.parametrize("forms", ["t", "c", "v", "tcv"])
def test_each_form_agrees_with_the_oracle_in_both_directions(backend, forms):
    scene = hilly_town(step=(2.0, 1.5), forms=forms)
    tracer, (tx, rx) = raylos.Tracer(scene, backend), links(scene, 500)
    assert 0.05 < oracle.assert_agrees(tracer.los(tx, rx), scene, tx, rx).mean() < 0.95
    assert np.array_equal(tracer.los(tx, rx), tracer.los(rx, tx))
    oracle.assert_agrees(tracer.los(tx[:150], rx[:150], frequency=1e9), scene, tx[:150], rx[:150], 1e9)


@pytest.fixture(scope="module", params=[None, 0.1], ids=["flat", "curved"])
def both_ways(request):
    """Tracers of one town, as height fields and as triangles, and links from above its roofs."""
    scene = hilly_town() + box((*CORNER + 20, 40), (*CORNER + 24, 75), name="mast")
    grid, mesh = (raylos.Tracer(each, "numba", k_factor=request.param) for each in (scene, as_mesh(scene)))
    tx, rx = links(scene, 3000)
    tx[:, 2] = np.maximum(tx[:, 2], 64)
    return grid, mesh, tx, rx


def test_indoor_and_clearance_agree_with_the_triangles(both_ways):
    grid, mesh, tx, rx = both_ways
    assert np.array_equal(grid.indoor(rx), mesh.indoor(rx))
    assert grid.clearance(tx, rx, frequency=2e9) == pytest.approx(mesh.clearance(tx, rx, frequency=2e9), abs=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_blockers_agree_with_the_triangles(both_ways, rule):
    grid, mesh, tx, rx = both_ways
    found, expected = grid.blocker(tx, rx, **rule), mesh.blocker(tx, rx, **rule)
    assert np.array_equal(found.object < 0, grid.los(tx, rx, **rule))
    assert set(found.name) == {"", "land", "houses", "trees", "mast"}
    assert np.array_equal(found.name, expected.name)
    assert found.point == pytest.approx(expected.point, abs=0.05, nan_ok=True)


def test_curves_and_graphs_agree_with_the_triangles(both_ways):
    grid, mesh, tx, rx = both_ways
    for options in ({"distance": "3d"}, {"frequency": 2e9}):
        one, other = (raylos.los_curve(each, tx[:5], rx, bins=np.arange(0, 41, 4), **options) for each in (grid, mesh))
        assert np.array_equal(one.links, other.links) and np.array_equal(one.los, other.los)
    one, other = (raylos.los_graph(each, rx[:300], max_distance=25) for each in (grid, mesh))
    assert one.nnz > 1000 and (one != other).nnz == 0


@pytest.mark.parametrize("rule", RULES)
def test_every_shadow_depth_is_that_of_the_triangles(both_ways, rule):
    grid, mesh, tx, rx = both_ways
    assert grid.shadow_depth(tx, rx, **rule) == pytest.approx(mesh.shadow_depth(tx, rx, **rule), abs=0.02, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_every_shadow_depth_is_the_lowest_height_with_los(both_ways, rule):
    grid, _, tx, rx = both_ways
    depths = grid.shadow_depth(tx, rx, **rule)
    assert np.array_equal(depths == 0, grid.los(tx, rx, **rule))

    def los_at(which, rises):
        return grid.los(tx[which], rx[which] + rises[..., None] * (0, 0, 1), **rule)

    finite = (depths > 0) & np.isfinite(depths)
    assert finite.sum() > 500
    assert los_at(finite, depths[finite] + 1e-4).all()
    just_below = np.maximum(depths[finite] * (1 - 1e-3) - 0.002, 0)
    assert not los_at(finite, np.linspace(0, 1, 50)[:, None] * just_below).any()

    endless = np.isinf(depths)
    assert endless.any()
    assert not los_at(endless, np.geomspace(0.01, 1e5, 2000)[:, None]).any()


def test_shadow_depth_finds_a_gap_that_is_barely_wider_than_the_zone(backend):
    """The link passes over a wall and under a crown, each of them 10 cm thick and half-way along it."""
    radius = np.sqrt(299_792_458 / 28e9 * 50 * 50 / 100)
    place, cell, stands = np.array([-0.05, -50]), np.array([0.1, 100]), np.ones((1, 1), dtype=bool)
    wall = HeightField("wall", "building", np.full((1, 1), 10.0), place, cell, stands, rim=0.0)
    underside = np.full((1, 1), 10 + 2 * radius + 0.01)
    crown = HeightField("crown", "vegetation", np.full((1, 1), 30.0), place, cell, stands, underside)
    tracer = raylos.Tracer(scene_of_fields(wall, crown), backend)
    depths = tracer.shadow_depth((-50, 0, 10), [(50, 0, 1), (50, 0, 4.5)], frequency=28e9)
    assert depths == pytest.approx(10 + 2 * radius - np.array([1, 4.5]), abs=0.005)


@pytest.mark.parametrize("outwards", [(-1, 0), (1, 0), (0, -1), (0, 1)])
@pytest.mark.parametrize("swapped", [False, True])
def test_an_antenna_on_any_wall_has_the_shadow_depth_of_the_triangles(outwards, swapped):
    """The antenna is on a tower, which stands in the middle of a ring of houses."""
    from_middle = np.abs(np.mgrid[:60, :60] - 29.5).max(axis=0)
    is_tower, is_house = from_middle < 5, (from_middle > 15) & (from_middle < 17)
    heights = np.where(is_tower, 40.0, 9.0)
    scene = scene_of_fields(HeightField("town", "building", heights, CORNER, np.ones(2), is_tower | is_house, rim=0.0))
    on_wall = np.r_[CORNER + 30 + 5 * np.array(outwards) + 0.3 * np.array(outwards)[::-1], 6]
    outside = np.r_[CORNER + 30.2 + 28 * np.array(outwards), 6]
    ends = (outside, on_wall) if swapped else (on_wall, outside)
    depth = raylos.Tracer(scene).shadow_depth(*ends)
    assert 3 < depth < 10 and depth == pytest.approx(raylos.Tracer(as_mesh(scene)).shadow_depth(*ends), abs=2e-3)


@pytest.mark.parametrize(("cell", "level"), [(2.0, 30.0), (10.0, 2500.0)])
def test_on_a_curved_earth_no_antenna_is_blocked_by_the_roof_that_it_stands_on(backend, cell, level):
    rng = np.random.default_rng(0)
    heights = np.full((3, 6000), level)
    roofs = HeightField("roofs", "building", heights, CORNER, np.full(2, cell), heights > 0, rim=0.0)
    tracer = raylos.Tracer(scene_of_fields(roofs, area=roofs.grid.bounds), backend, k_factor=4 / 3)
    antennas = np.c_[CORNER + rng.random((2000, 2)) * (6000 * cell, 3 * cell), np.full(2000, level)]
    for east in (-100, 100):
        assert tracer.los(antennas, antennas + (east, 0, 0.5)).all()
    assert not tracer.indoor(antennas).any() and tracer.indoor(antennas - (0, 0, 0.1)).all()


def test_nothing_passes_between_columns_that_meet_at_a_corner(backend):
    stands = np.eye(40, dtype=bool)[::-1]
    fence = HeightField("fence", "building", np.full((40, 40), 9.0), CORNER, np.ones(2), stands, rim=0.0)
    scene = scene_of_fields(fence)
    centres = np.c_[CORNER + 0.5 + np.argwhere(np.ones((40, 40))), np.ones(1600)]
    side = (centres[:, :2] - CORNER).sum(axis=1)
    assert not raylos.Tracer(scene, backend).los(centres[side < 40][::7, None], centres[side > 40]).any()


@pytest.mark.parametrize("k_factor", [None, 0.1])
@pytest.mark.parametrize("height", [-2, 3, 14, 90])
@pytest.mark.filterwarnings("ignore:.*indoors")
def test_horizons_and_bundles_change_no_answer(height, k_factor):
    scene = hilly_town(side=260, step=(1.0, 1.0), seed=2)
    tracer = raylos.Tracer(scene, "numba", k_factor=k_factor)
    xy = CORNER + np.array([(130.5, 100.5), (31.0, 200.0), (-40.3, 17.7)])
    sites = np.c_[xy, scene.ground_height(*xy.T) + height]
    found = raylos.los_map(tracer, sites, "sites", spacing=1)
    x, y = np.meshgrid(found.x, found.y)
    points = np.dstack([x, y, scene.ground_height(x, y) + 1.5])
    fans = tracer.los(sites[:, None, None], points)
    walked = tracer.los(*(each.copy() for each in np.broadcast_arrays(sites[:, None, None], points)))
    assert np.array_equal(fans, walked) and np.array_equal(found.indoor, tracer.indoor(points))
    assert np.array_equal(found.values[~found.indoor], walked.sum(axis=0)[~found.indoor])
    assert np.array_equal(found.x, CORNER[0] + 0.5 + np.arange(265))


def test_a_raster_scene_is_pickled_and_refuses_bad_points():
    tracer, (tx, rx) = raylos.Tracer(hilly_town(), k_factor="4/3"), links(hilly_town(), 100)
    assert np.array_equal(pickle.loads(pickle.dumps(tracer)).los(tx, rx), tracer.los(tx, rx))
    with pytest.raises(raylos.InputError, match="rx"):
        tracer.los(tx[0], (np.nan, 0, 0))
