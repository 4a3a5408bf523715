import json
import pickle
import zipfile

import numpy as np
import pytest
import shapely

import raylos
from tests.placement.two_buildings import FORMS, house_and_tower
from tests.scenes import box

ORIGIN = np.array([500_000.0, 5_000_000.0, 0.0])
ON_ROOF, IN_STREET = ORIGIN + np.array([(10, 10, 125), (30, 10, 106)])  # the ground is at 100, and the roof at 120


def two_houses(ground):
    low, high = ORIGIN + np.array([(0, 0, ground), (20, 20, ground + 20)])
    east = np.array([40, 0, 0])
    return raylos.Tracer(box(low, high, crs=32632, ground=ground) + box(low + east, high + east, ground=ground))


@pytest.fixture(scope="module")
def tracer():
    return two_houses(100)


@pytest.fixture(scope="module")
def degrees(tracer):
    lon, lat, _ = tracer.scene.to_lonlat([ON_ROOF, IN_STREET])
    return {"lon": lon.tolist(), "lat": lat.tolist()}


def assert_placed(points):
    np.testing.assert_allclose(points.position, [ON_ROOF, IN_STREET], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    "heights",
    [
        {"height": [25, 6]},
        {"height_above_roof": [5, 6]},
        {"altitude": [125, None], "height": [None, 6]},
        {"z": [125, 106], "height": [25, 6], "x": [500_010, 500_030], "y": 5_000_010},
        {"altitude": [0, 0], "height": [25, 6]},
    ],
)
def test_each_kind_of_height(tracer, degrees, heights):
    assert_placed(raylos.load_points(degrees | heights, tracer))


def test_a_missing_height_is_named_or_filled(tracer, degrees):
    table = degrees | {"name": ["A", "B"], "height": [25, None]}
    with pytest.raises(raylos.InputError, match=r"no height in row 2 \('B'\)"):
        raylos.load_points(table, tracer)
    assert_placed(raylos.load_points(table, tracer, height=6))


@pytest.mark.parametrize(
    ("more", "message"), [({"z": 300}, "used column 'height'"), ({"x": 500_000, "y": 5_000_000}, "used lon and lat")]
)
def test_columns_that_disagree_say_which_was_used(tracer, degrees, more, message):
    with pytest.warns(raylos.RaylosWarning, match=message):
        assert_placed(raylos.load_points(degrees | {"height": [25, 6]} | more, tracer))


def test_x_and_y_in_degrees(tracer, degrees):
    table = {"X": degrees["lon"], "Y": degrees["lat"], "height": [25, 6]}
    assert_placed(raylos.load_points(table, tracer, crs=4326))
    with pytest.warns(raylos.RaylosWarning, match="looked like degrees"):
        assert_placed(raylos.load_points(table, tracer))


def test_points_astray(tracer, degrees):
    with pytest.raises(raylos.InputError, match="latitude and longitude seem to be swapped in row 1"):
        raylos.load_points({"lon": degrees["lat"], "lat": degrees["lon"]}, tracer, height=30)
    with pytest.raises(raylos.InputError, match="over 400 km"):
        raylos.load_points({"lon": [-9], "lat": [45]}, tracer, height=30)
    with pytest.warns(raylos.RaylosWarning, match=r"1 of 2 points are outside the scene: row 2 by 940\.0 m"):
        raylos.load_points({"x": [500_030, 501_000], "y": 5_000_010}, tracer, height=30)
    with pytest.raises(raylos.InputError, match="the scene has no CRS"):
        raylos.load_points(degrees, raylos.Tracer(box()), height=30)


def test_an_altitude_needs_terrain(degrees):
    with pytest.warns(raylos.RaylosWarning, match="no real terrain"):
        assert_placed(raylos.load_points(degrees | {"altitude": [125, 106]}, two_houses(0)))


@pytest.mark.parametrize("form", FORMS)
def test_only_buried_points_are_moved(form, tmp_path, monkeypatch):
    tracer, origin = house_and_tower(form, tmp_path, monkeypatch)
    table = {
        "name": ["inside", "on the roof", "by the wall", "sunk"],
        "x": origin[0] + np.array([22, 30, 19.8, 5]),
        "y": origin[1] + 35,
        "height": [2, None, 2, -1],
        "height_above_roof": [None, 0, None, None],
    }
    with pytest.warns(raylos.RaylosWarning, match="2 of 4 points are indoors.*'inside'.*'sunk'.*--move-outdoors"):
        assert not raylos.load_points(table, tracer).moved.any()
    with pytest.warns(raylos.RaylosWarning, match=r"moved 2 of 4 points.*'inside'\) by 3\.\d m"):
        points = raylos.load_points(table, tracer, move_outdoors=True)
    np.testing.assert_allclose(points.moved, [3, 0, 0, 1], rtol=0.05)


def test_geojson_with_lines_among_the_points(tracer, degrees, tmp_path):
    ends = list(zip(degrees["lon"], degrees["lat"], (125, 106), strict=True))
    shapes = [shapely.Point(ends[0]), shapely.LineString(ends), shapely.Point(ends[1])]
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {"name": name}}
        for shape, name in zip(shapes, ("007", "link", "<b>"), strict=True)
    ]
    (tmp_path / "plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    points = raylos.load_points(tmp_path / "plan.geojson", tracer)
    assert_placed(points)
    assert points.name.tolist() == ["007", "<b>"]


@pytest.mark.parametrize("suffix", [".kml", ".kmz"])
@pytest.mark.parametrize(("mode", "z"), [("absolute", 125), ("relativeToGround", 25)])
def test_kml_follows_its_altitude_modes(tracer, degrees, tmp_path, suffix, mode, z):
    lon, lat = degrees.values()
    text = f"""<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>Masts</name>
    <Placemark><name>A</name><ExtendedData><Data name="Azimuth"><value>90</value></Data></ExtendedData>
    <Point><altitudeMode>{mode}</altitudeMode><coordinates>{lon[0]},{lat[0]},{z}</coordinates></Point></Placemark>
    </Folder><Placemark><Point><coordinates> {lon[1]}, {lat[1]}, 999 </coordinates></Point></Placemark>
    <Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark></Document></kml>"""
    path = tmp_path / f"masts{suffix}"
    if suffix == ".kml":
        path.write_text(text)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    assert_placed(raylos.load_points(path, tracer, height=6))
    masts = raylos.load_points(path, tracer, layer="Masts")
    assert (masts.name.tolist(), masts.azimuth.tolist(), masts.table["folder"].tolist()) == (["A"], [90], ["Masts"])


@pytest.mark.parametrize("suffix", ["", ".gpkg", ".shp", ".parquet", ".geojson"])
def test_gis_points_in_another_crs_with_a_z_of_zero(tracer, degrees, tmp_path, suffix):
    geopandas = pytest.importorskip("geopandas")
    shapes = shapely.points(degrees["lon"], degrees["lat"], 0)
    source = geopandas.GeoDataFrame({"site": ["007", "B"], "height": [25, None]}, geometry=shapes, crs=4326).to_crs(
        3857
    )
    if suffix:
        path = tmp_path / f"masts{suffix}"
        (source.to_parquet if suffix == ".parquet" else source.to_file)(path)
        source = path
    points = raylos.load_points(source, tracer, height=6)
    assert_placed(points)
    assert points.name.tolist() == ["007", "B"]


@pytest.mark.filterwarnings("ignore:the curve does not determine")
def test_points_work_wherever_an_array_does():
    tracer = raylos.Tracer(raylos.manhattan_grid())
    rx = raylos.placement.grid(tracer, 20)
    masts = raylos.load_points({"x": rx[::40, 0], "y": rx[::40, 1]}, tracer, height=10)
    masts = pickle.loads(pickle.dumps(masts))
    tx = masts.position
    np.testing.assert_array_equal(tracer.los(masts[:, None], rx), tracer.los(tx[:, None], rx))
    np.testing.assert_array_equal(tracer.los(rx[0], masts), tracer.los(rx[0], tx))
    np.testing.assert_array_equal(raylos.los_curve(tracer, masts, rx).los, raylos.los_curve(tracer, tx, rx).los)
    np.testing.assert_array_equal(raylos.los_graph(tracer, masts).toarray(), raylos.los_graph(tracer, tx).toarray())
    results = [raylos.run(tracer.scene, tx=sites, spacing=20) for sites in (masts, tx)]
    np.testing.assert_array_equal(results[0].curve.los, results[1].curve.los)
