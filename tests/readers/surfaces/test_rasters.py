import numpy as np
import pytest
import shapely
from shapely import box

import raylos
from raylos import InputError, Tracer, placement
from tests.readers.geodata import at, geojson, geotiff, moved

CORNER = np.array([500_000.0, 4_500_000.0])
X, Y = np.meshgrid(np.arange(100) * 2 + 1.0, np.arange(60) * 2 + 1.0)
SLOPE = 100 + 0.1 * X
BLOCK = 20.0 * ((np.abs(X - 100) < 20) & (np.abs(Y - 40) < 10))


def point(x, y, z):
    return (*(CORNER + np.array([x, y])), z)


def test_antennas_and_buildings_stand_on_the_terrain(tmp_path):
    terrain = geotiff(tmp_path / "t.tif", 0.1 * X, CORNER, 2, "EPSG:32618")
    shape = shapely.affinity.translate(box(20, 20, 40, 40), *CORNER)
    scene = raylos.load(geojson(tmp_path / "a.json", [shape], [{"height": 10}], "EPSG:32618"), terrain=terrain)
    lon, lat, height = scene.to_lonlat(point(100, 50, 11.5))
    assert height == pytest.approx(1.5)
    assert scene.from_lonlat(lon, lat, 1.5)[2] == pytest.approx(11.5)
    tracer = Tracer(scene)
    assert tracer.indoor([point(30, 30, 12.9), point(30, 30, 13.1), point(100, 50, 9.9)]).tolist() == [
        True,
        False,
        True,
    ]
    rx = placement.grid(tracer, 5, area=(*CORNER + 5, *CORNER + 100))
    assert rx[:, 2] == pytest.approx(0.1 * (rx[:, 0] - CORNER[0]) + 1.5)


def test_terrain_in_another_crs_is_warped(tmp_path):
    west, south = moved(shapely.Point(-100, -100), 4326).coords[0]
    east = (np.arange(200) + 0.5) * 2e-5 * 84_470 - 100  # metres in a degree of longitude here
    terrain = geotiff(tmp_path / "t.tif", np.tile(0.1 * east, (150, 1)), (west, south), 2e-5, "EPSG:4326")
    scene = raylos.load(geojson(tmp_path / "a.json", [moved(box(0, 0, 9, 9), 4326)], [{"height": 10}]), terrain=terrain)
    assert at(scene, (100, 20, 1.5))[0, 2] == pytest.approx(11.5, abs=0.05)


@pytest.mark.parametrize(
    ("values", "on_terrain", "floor"),
    [
        (BLOCK, False, 0),
        (np.where(BLOCK, BLOCK, -9999), False, 0),
        (BLOCK + SLOPE, False, 110),
        (BLOCK, True, 110),
        (BLOCK + SLOPE, True, 110),
    ],
)
def test_surface_models_absolute_or_above_ground(tmp_path, values, on_terrain, floor):
    terrain = geotiff(tmp_path / "t.tif", SLOPE, CORNER, 2, "EPSG:32618") if on_terrain else None
    scene = raylos.load(geotiff(tmp_path / "a.tif", values, CORNER, 2, "EPSG:32618", nodata=-9999), terrain=terrain)
    tracer = Tracer(scene)
    assert scene.ground_height(*point(100, 100, 0)[:2]) == pytest.approx(floor, abs=1e-3)
    inside = [
        point(100.5, 40, floor + 19.5),
        point(100.5, 40, floor + 20.5),
        point(80.1, 30.1, floor + 1),
        point(79.9, 40, floor + 1),
    ]
    assert tracer.indoor(inside).tolist() == [True, False, True, False]
    across = [
        tracer.los(point(*a, floor + 9), point(*b, floor + 9))
        for a, b in [((99, 5), (101, 99)), ((50, 41), (150, 39)), ((50, 52), (150, 52))]
    ]
    assert across == [False, False, True]
    assert len(placement.grid(tracer, 2)) == (BLOCK == 0).sum()


def test_a_surface_model_in_web_mercator_has_true_sizes(tmp_path):
    corner = moved(shapely.Point(0, 0), 3857).coords[0]
    scene = raylos.load(geotiff(tmp_path / "a.tif", BLOCK, corner, 2, "EPSG:3857"))
    roof = scene.vertices[scene.vertices[:, 2] == 20]
    assert np.ptp(roof, axis=0)[:2] == pytest.approx(np.array([40, 20]) / 1.32, abs=0.2)


def test_a_crop_reads_only_its_window(tmp_path, monkeypatch):
    path = geotiff(tmp_path / "a.tif", BLOCK, CORNER, 2, "EPSG:32618")
    monkeypatch.setattr("raylos.readers.surfaces.mosaic.MAX_CELLS", 1000)
    with pytest.raises(InputError, match="6,000 cells; the limit is 1,000"):
        raylos.load(path)
    scene = raylos.load(path, crop=(*CORNER + np.array([70, 20]), *CORNER + np.array([110, 60])))
    assert (scene.bounds[:, :2] - CORNER).tolist() == [[70, 20], [110, 60]]


def test_terrain_somewhere_else_is_an_error(tmp_path):
    terrain = geotiff(tmp_path / "t.tif", SLOPE, CORNER + 9000, 2, "EPSG:32618")
    with pytest.raises(InputError, match="does not overlap"):
        raylos.load(geotiff(tmp_path / "a.tif", BLOCK, CORNER, 2, "EPSG:32618"), terrain=terrain)


def test_a_raster_of_no_data_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no-data"):
        raylos.load(geotiff(tmp_path / "a.tif", BLOCK * np.nan, CORNER, 2, "EPSG:32618"))


def test_a_link_says_when_its_heights_rest_on_an_estimated_ground(cli, tmp_path):
    surface = geotiff(tmp_path / "dsm.tif", SLOPE + BLOCK, CORNER, 2, "EPSG:32618")
    lon, lat, _ = raylos.load(surface).to_lonlat([point(100, 40, 0), point(20, 100, 0)])
    ends = f"--tx-lonlat={lon[0]},{lat[0]},25", f"--rx-lonlat={lon[1]},{lat[1]},5"
    assert "estimated from the surface: z = 110.0 under TX and z = 102.0 under RX" in cli("link", surface, *ends).err
    assert "estimated" not in cli("link", surface, *ends, "--tx-above-roof", "--rx-above-roof").err
