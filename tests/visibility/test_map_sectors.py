"""Maps in which a site with an azimuth serves only its wedge."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import raylos
from raylos.geometry.antennas.points import as_named_points
from raylos.visibility import maps

WEST, EAST = (-40.3, 0.2, 5), (40.3, 0.2, 5)
AREA = (-60, -60, 60, 60)


def sites_facing(positions, azimuths, width):
    sites = as_named_points(positions, "tx")
    return replace(sites, azimuth=np.array(azimuths, float), beamwidth=np.full(len(sites), float(width)))


@pytest.fixture(scope="module")
def tracer():
    """A wall 10 m high along the y axis."""
    corners = [(0, -30, 0), (0, 30, 0), (0, 30, 10), (0, -30, 10), (-60, -60, 0), (60, -60, 0), (60, 60, 0)]
    return raylos.Tracer(raylos.Scene(corners, [(0, 1, 2), (0, 2, 3), (4, 5, 6)], interior=False))


def map_of(tracer, tx, quantity):
    frequency = "3GHz" if quantity == "clearance" else None
    return raylos.los_map(tracer, tx, quantity, spacing=4, area=AREA, frequency=frequency)


@pytest.mark.parametrize(
    ("quantity", "elsewhere"), [("los", 0), ("sites", 0), ("clearance", 0), ("shadow-depth", np.inf), ("blocker", 7)]
)
def test_a_sector_keeps_the_map_inside_its_wedge_and_nothing_outside(tracer, quantity, elsewhere):
    all_round = map_of(tracer, WEST, quantity)
    facing_east = map_of(tracer, sites_facing([WEST], [90], 90), quantity)
    inside = np.abs(all_round.y[:, None] - WEST[1]) < all_round.x - WEST[0]
    assert len(np.unique(all_round.values[inside])) > 1
    np.testing.assert_array_equal(facing_east.values, np.where(inside, all_round.values, elsewhere))


@pytest.mark.parametrize("quantity", maps.QUANTITIES)
def test_three_sectors_of_each_mast_add_up_to_masts_that_see_all_round(tracer, quantity):
    sectors = sites_facing([WEST] * 3 + [EAST] * 3, [0, 120, 240] * 2, 120)
    np.testing.assert_array_equal(
        map_of(tracer, sectors, quantity).values, map_of(tracer, [WEST, EAST], quantity).values
    )


def test_the_blocker_is_that_of_the_nearest_site_that_faces_the_cell(tracer):
    found = map_of(tracer, sites_facing([WEST, EAST], [90, 90], 30), "blocker")
    behind_the_wall = np.abs(found.y - 2).argmin(), np.abs(found.x - 22).argmin()
    assert found.values[behind_the_wall] == map_of(tracer, WEST, "blocker").values[behind_the_wall] > 0


def test_the_gpu_is_not_asked_for_a_map_with_sectors(tracer, monkeypatch):
    monkeypatch.setattr(maps, "map_on_device", lambda *_: pytest.fail("it knows nothing of sectors"))
    assert map_of(tracer, sites_facing([WEST], [0], 60), "los").values.any()


def test_a_map_pickled_before_sectors_has_none(tracer):
    old = map_of(tracer, sites_facing([WEST], [np.nan], np.nan), "los")
    assert vars(old).pop("sectors") is None
    assert pickle.loads(pickle.dumps(old)).sectors is None


def test_the_picture_shows_each_wedge_where_it_faces(tracer):
    from raylos import plots

    _, axes = plots.new_figure()
    plots.plot_map(axes, map_of(tracer, sites_facing([WEST, EAST], [180, np.nan], 40), "blocker"))
    (wedge,) = axes.collections[-1].get_paths()
    assert wedge.contains_point((WEST[0], WEST[1] - 5))
    assert not wedge.contains_point((WEST[0], WEST[1] + 5))
    assert "Sector" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_viewshed_at_lorient_faces_true_north(tmp_path, monkeypatch):
    pyproj, rasterio = pytest.importorskip("pyproj"), pytest.importorskip("rasterio")
    lambert = pyproj.Proj("EPSG:2154")
    x, y = np.round(lambert(-3.37, 47.75))
    convergence = lambert.get_factors(-3.37, 47.75).meridian_convergence
    assert convergence < -4
    grid = {"width": 400, "height": 400, "transform": rasterio.Affine(1, 0, x - 200, 0, -1, y + 200)}
    with rasterio.open(tmp_path / "flat.tif", "w", count=1, dtype="float32", crs="EPSG:2154", **grid) as raster:
        raster.write(np.linspace(20, 21, 160_000, dtype=np.float32).reshape(1, 400, 400))
    monkeypatch.setattr("raylos.readers.surfaces.ground.MOST_TRIANGLES", 0)  # so that it stays a raster
    tracer = raylos.Tracer(raylos.load(tmp_path / "flat.tif", surface="absolute"))

    monkeypatch.setattr(maps, "_by_links", lambda *_: pytest.fail("a raster has a viewshed"))
    found = raylos.los_map(tracer, sites_facing([(x, y, 50)], [0], 20), spacing=1)
    rows, columns = np.nonzero(found.values == 1)
    bearings = np.degrees(np.arctan2(found.x[columns] - x, found.y[rows] - y))
    assert found.sectors.bearing[0] == pytest.approx(-convergence, abs=1e-3)
    assert (bearings.min(), bearings.max()) == pytest.approx((-convergence - 10, -convergence + 10), abs=0.05)
