"""What tags, parts and fields mean."""

import numpy as np
import pytest
import shapely
from shapely import box

import raylos
from raylos import Tracer
from tests.readers.geodata import at, cuboid, geojson, layer, moved, osm, tops

pytestmark = pytest.mark.filterwarnings("ignore:.*no usable height")
UTM = np.array([500_000, 5_000_000, 0])


def from_osm(tmp_path, *ways):
    listed = {n: (box(*bounds).exterior.coords, tags) for n, (bounds, tags) in enumerate(ways, 1)}
    return raylos.load(osm(tmp_path / "a.osm", listed))


def heights(scene, *places):
    return tops(scene, at(scene, *((x, y, 0) for x, y in places))[:, :2])


def crosses(scene, x, z):
    return bool(Tracer(scene).los(*at(scene, (x, -9, z), (x, 49, z))))


@pytest.mark.parametrize("outline", [{}, {"building:levels": 2}, {"height": 21}])
def test_parts_for_the_upper_storeys_alone_stand_on_a_solid_building(tmp_path, outline):
    scene = from_osm(
        tmp_path,
        ((0, 0, 40, 30), {"building": "yes", **outline}),
        ((0, 0, 20, 30), {"building:part": "yes", "building:min_level": 2, "building:levels": 5}),
        ((20, 0, 40, 30), {"building:part": "yes", "min_height": 11, "height": 21}),
    )
    assert not any(crosses(scene, x, z) for x in (10, 30) for z in (1, 5, 8, 14))
    assert heights(scene, (10, 9), (30, 9)) == [15, 21] and scene.objects.name.tolist() == ["way/1", "ground"]


def test_a_passage_under_one_raised_part_stays_open(tmp_path):
    parts = [
        ((x, 0, x + 10, 30), {"building:part": "yes", "height": 18, "min_height": 6 * (x == 10)}) for x in (0, 10, 20)
    ]
    scene = from_osm(tmp_path, ((0, 0, 30, 30), {"building": "yes"}), *parts)
    assert [crosses(scene, 15, 3), crosses(scene, 15, 7), crosses(scene, 5, 3)] == [True, False, False]


@pytest.mark.parametrize(
    ("tags", "height"),
    [
        ({"building:levels": 3, "roof:height": 7.5}, 16.5),
        ({"building:levels": 3, "roof:height": 7.5, "roof:levels": 1}, 16.5),
        ({"height": 14, "roof:height": 4}, 14),
        ({"building:levels": 0, "roof:levels": 1}, 3),
        ({"tunnel": "yes"}, 0),
        ({"tunnel": "building_passage", "building:levels": 2}, 6),
        ({"building:levels": 0, "building:levels:underground": 3}, 0),
        ({"building:levels": 2, "building:levels:underground": 3}, 6),
    ],
)
def test_roofs_and_cellars(tmp_path, tags, height):
    scene = from_osm(tmp_path, ((0, 0, 20, 20), {"building": "yes", **tags}), ((50, 0, 60, 9), {"building": "shed"}))
    assert heights(scene, (9, 9)) == [height]


def test_a_part_with_no_height_takes_its_outlines(tmp_path):
    scene = from_osm(
        tmp_path,
        ((0, 0, 40, 30), {"building": "yes", "height": 64, "name": "Tower"}),
        ((0, 0, 20, 30), {"building:part": "yes"}),
        ((20, 0, 40, 30), {"building:part": "yes", "height": 8}),
    )
    assert heights(scene, (9, 9), (30, 9)) == [64, 8] and not scene.objects.guessed.any()
    assert (scene.objects.name[0], scene.objects.id[0]) == ("Tower (way/1)", "way/1")


def test_overtures_parts_replace_their_outline_across_files(tmp_path):
    shapes = moved(np.array([box(0, 0, 40, 40), box(0, 0, 40, 40), box(0, 0, 9, 9)]), 4326)
    whole = geojson(tmp_path / "a.geojson", shapes[:1], [{"id": "a", "height": 70, "names": {"primary": "Hall"}}])
    parts = geojson(tmp_path / "b.geojson", shapes[1:], [{"id": h, "building_id": "a", "height": h} for h in (12, 70)])
    scene = raylos.load([whole, parts])
    assert heights(scene, (4, 4), (30, 30)) == [70, 12] and scene.objects.name.tolist() == ["Hall", "ground"]


@pytest.mark.parametrize(
    "fields",
    [
        [{"building": "yes", "height": "33"}, {"leisure": "park"}, {"building": "no", "height": 4}],
        [{"building": "yes", "other_tags": '"a"=>"x\\"y","height"=>"33"'}, {"landuse": "grass"}, {"other_tags": ""}],
        [{"tags": {"building": "house", "building:levels": "11"}}, {"tags": {"natural": "wood", "height": "20"}}, {}],
    ],
)
def test_an_export_of_all_osm_features_gives_its_buildings_alone(tmp_path, fields):
    shapes = moved(np.array([box(x, 0, x + 20, 20) for x in (0, 30, 60)]), 4326)
    scene = raylos.load(geojson(tmp_path / "a.geojson", shapes, fields))
    assert heights(scene, (9, 9), (39, 9), (69, 9)) == [33, 0, 0]


@pytest.mark.parametrize(
    ("fields", "height"),
    [({"building_l": ["7"]}, 21), ({"measuredHe": [17.0]}, 17), ({"building_l": [2], "roof_heigh": [5]}, 11)],
)
def test_names_that_a_shapefile_has_cut(tmp_path, fields, height):
    scene = raylos.load(layer(tmp_path / "a.shp", moved(np.array([box(0, 0, 9, 9)]), 32618), fields, "EPSG:32618"))
    assert scene.bounds[1, 2] == height


@pytest.mark.parametrize("form", ["multipolygon", "polyhedral surface", "GeoJSON"])
def test_solids_in_a_vector_file_stand_as_they_are(tmp_path, form):
    faces = np.array(cuboid((0, 0, 250), (30, 30, 258)) + cuboid((0, 0, 258), (9, 9, 310))) + UTM
    solid = shapely.multipolygons(shapely.polygons(faces))
    if form == "GeoJSON":
        scene = raylos.load(geojson(tmp_path / "a.json", [solid], [{"height": 60}], "EPSG:32633"))
    else:
        import pyarrow as pa
        import pyarrow.parquet as pq

        wkb = shapely.to_wkb(solid, flavor="iso", byte_order=1)
        wkb = wkb if form == "multipolygon" else wkb[:1] + (1015).to_bytes(4, "little") + wkb[5:]
        pq.write_table(pa.table({"geometry": [wkb], "height": [60]}), tmp_path / "a.parquet")
        scene = raylos.load(tmp_path / "a.parquet", crs=32633)
    assert tops(scene, [UTM[:2] + 4, UTM[:2] + 20]) == [60, 8] and scene.ground_height(*UTM[:2]) == 250


def test_footprints_that_follow_a_slope_are_still_footprints(tmp_path):
    sloping = shapely.Polygon(np.array([(0, 0, 100), (20, 0, 104), (20, 20, 104), (0, 20, 100)]) + UTM)
    assert raylos.load(geojson(tmp_path / "a.json", [sloping], [{"height": 15}], "EPSG:32633")).bounds[1, 2] == 15


@pytest.mark.parametrize(
    "crop", [None, (179.99, -17, -179.99, -16), (179.99, -17, 180.01, -16), (-180.01, -17, -179.99, -16)]
)
def test_a_town_across_the_date_line(tmp_path, crop):
    import pyproj

    shapes = [box(x, -16.8, x + 1e-4, -16.7999) for x in (179.998, -179.9985)]
    scene = raylos.load(geojson(tmp_path / "a.geojson", shapes, [{"height": 9}] * 2), crop=crop)
    ends = scene.from_lonlat([179.99805, -179.99845], -16.79995, 2)
    apart = pyproj.Geod(ellps="WGS84").inv(179.99805, -16.79995, -179.99845, -16.79995)[2]
    assert Tracer(scene).indoor(ends).all() and np.linalg.norm(ends[0] - ends[1]) == pytest.approx(apart, abs=0.01)
