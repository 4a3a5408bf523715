import json
import zipfile

import numpy as np
import pytest
import shapely

import raylos
from raylos._files import inputs_guarded, will_write
from raylos.readers.points import read_points
from raylos.readers.points.headings import read_heading


@pytest.fixture
def sheet(tmp_path):
    def read(text, **options):
        (tmp_path / "masts.csv").write_text(text, encoding="utf-8")
        return read_points(tmp_path / "masts.csv", **options)

    return read


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("Antenna Height (ft AGL)", "height", "ft"),
        ("height_m", "height", "m"),
        ("HeightFt", "height", "ft"),
        ("Height (m a.s.l.)", "altitude", "m"),
        ("Height above mean sea level", "altitude", ""),
        ("Height above roof [m]", "height_above_roof", "m"),
        ("Latitude (WGS84)", "lat", ""),
        ("POINT_X", "x", ""),
        ("Azimuth (° true)", "azimuth", ""),
        ("Horizontal Beam Width (deg)", "beamwidth", ""),
        ("Vertical beamwidth", None, ""),
        ("Building height", None, ""),
        ("Site altitude", None, ""),
        ("Weight (kg)", None, ""),
    ],
)
def test_a_heading_is_understood(heading, name, unit):
    assert read_heading(heading) == (name, unit)


def test_a_planners_sheet_with_a_title_units_and_a_total(sheet):
    raw = sheet(
        "Masts\n\nSite;Lat;Lng;Height;Bearing;Weight;Note\n;deg;deg;ft;deg;;\n"
        "007;48°30'36\"N;2,25 W;100;omni;2,5;1e3\nMax;48,5;2,25;;-90;;\n;48,5;2,25;10 m;NE;1;\nTotal;;;;;3,5;\n"
    )
    assert raw.name.tolist() == ["007", "Max", "3"]
    np.testing.assert_allclose(raw.places[0].xy, [(-2.25, 48.51), (2.25, 48.5), (2.25, 48.5)])
    np.testing.assert_allclose(raw.heights[0].metres, [30.48, np.nan, 10])
    np.testing.assert_allclose(raw.azimuth, [np.nan, 270, 45])
    assert raw.weight.tolist() == [2.5, 1, 1]
    assert raw.table["Note"].tolist() == ["1e3", "", ""]


@pytest.mark.parametrize(
    "text",
    [
        'Lat/Long\n"48.5, 2.25"\n',
        "WKT,id\nPOINT (2.25 48.5),a\n",
        "Lat (DMS),Lon (DMS)\n48-30-00N,2 15 0 E\n",
        "Latitude (DMS),Longitude (DMS),Latitude,Longitude\n48-30-00N,2 15 0 E,48.5,2.25\n",
    ],
)
def test_other_ways_to_write_a_position(sheet, text):
    assert sheet(text).places[0].xy.tolist() == [[2.25, 48.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,azimuth\n1,2,0\n1,2,400\n", "line 3, column azimuth: '400'"),
        ("x,y,azimuth,beamwidth\n1,2,0,0\n", "line 2, column beamwidth"),
        ("x,y,weight\n1,2,-1\n", "line 2, column weight.*negative"),
        ("x,y,height\n1,2,tall\n", "line 2, column height: 'tall' is not a number"),
        ("x,y,height\n1,2,inf\n", "not a finite number"),
        ("name,x,y\nA,1,\n", r"no position in line 2 \('A'\)"),
        ("lon,lat\n35.6,139.7\n", "line 2.*swapped"),
        ("x;y\n1,234;2\n", "--decimal"),
        ("x,y,tx height,rx height\n1,2,3,4\n", "could each be height"),
        ("a,b\n1,2\n", "no header row has the columns lon, lat"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(sheet, text, message):
    with pytest.raises(raylos.InputError, match=message):
        sheet(text)


@pytest.mark.parametrize(
    ("column", "message"),
    [("Tower height", "was read as the antenna's"), ("Azimuth (magnetic)", "not read"), ("HBW", "no azimuth")],
)
def test_a_doubtful_column_draws_a_warning(sheet, column, message):
    with pytest.warns(raylos.RaylosWarning, match=message):
        sheet(f"x,y,{column}\n1,2,30\n")


def test_names_that_repeat_are_made_distinct():
    with pytest.warns(raylos.RaylosWarning, match="names repeat: 'A'"):
        raw = read_points({"name": ["A", "A", "A (2)", "A"], "x": 0, "y": 0})
    assert raw.name.tolist() == ["A", "A (3)", "A (2)", "A (4)"]
    assert raw.table["name"].tolist() == ["A", "A", "A (2)", "A"]


@pytest.mark.parametrize(("library", "maker"), [("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "table")])
def test_a_frame_with_gaps(library, maker):
    columns = {"ID": ["007", None], "X": [1, 2], "Y": [3.5, 4.5], "height_ft": [None, 10]}
    raw = read_points(getattr(pytest.importorskip(library), maker)(columns))
    assert raw.name.tolist() == ["007", "2"]
    assert raw.places[0].xy.tolist() == [[1, 3.5], [2, 4.5]]
    np.testing.assert_allclose(raw.heights[0].metres, [np.nan, 3.048])


@pytest.mark.parametrize(
    ("source", "message"),
    [([1, 2], "got list"), ({"x": [1], "y": [1, 2]}, "differ in length"), ({"x": [], "y": []}, "no points")],
)
def test_a_bad_frame_is_refused(source, message):
    with pytest.raises(raylos.InputError, match=message):
        read_points(source)


@pytest.mark.parametrize(("name", "text"), [("a.csv", "x,y\n1,2\n"), ("a.json", '[{"x": 1, "y": 2}]')])
def test_the_file_is_guarded_from_being_overwritten(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with inputs_guarded():
        read_points(tmp_path / name)
        with pytest.raises(raylos.InputError):
            will_write(tmp_path / name)


@pytest.mark.parametrize("on_each_point", [False, True])
@pytest.mark.parametrize(("code", "authority"), [(2263, "EPSG"), (102718, "ESRI")])
def test_esri_points_take_their_crs_as_esri_footprints_do(tmp_path, code, authority, on_each_point):
    point = {"x": 990_000, "y": 200_000}
    document = {"features": [{"geometry": point}]}
    (point if on_each_point else document)["spatialReference"] = {"wkid": code}
    (tmp_path / "masts.json").write_text(json.dumps(document))
    assert read_points(tmp_path / "masts.json").places[0].crs.srs == f"{authority}:{code}"


@pytest.mark.filterwarnings("error")
def test_an_esri_line_among_points_draws_no_warning(tmp_path):
    features = [{"geometry": {"x": 2.25, "y": 48.5}}, {"geometry": {"paths": [[(2.25, 48.5), (2.26, 48.5)]]}}]
    (tmp_path / "masts.json").write_text(json.dumps({"features": features}))
    assert len(read_points(tmp_path / "masts.json")) == 1


def test_flatgeobuf_that_is_cut_between_two_points_is_refused(tmp_path):
    raw = pytest.importorskip("pyogrio.raw")

    def written(count):
        points = shapely.to_wkb(shapely.points([(2.25, 48.5)] * count))
        raw.write(path, points, [], [], geometry_type="Point", crs="EPSG:4326", SPATIAL_INDEX="NO")
        return path.read_bytes()

    path = tmp_path / "masts.fgb"
    size_with_two = len(written(2))
    path.write_bytes(written(3)[:size_with_two])
    with pytest.raises(raylos.InputError, match="holds 2 of its 3 features"):
        read_points(path)


def test_files_of_one_name_in_two_folders_of_a_zip_are_two_layers(tmp_path):
    path = tmp_path / "plans.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for folder in ("north", "south"):
            feature = {"geometry": {"type": "Point", "coordinates": (2.25, 48.5)}, "properties": {"name": folder}}
            archive.writestr(f"{folder}/masts.geojson", json.dumps(feature))
    with pytest.raises(raylos.InputError, match="several layers: north/masts, south/masts"):
        read_points(path)
    assert read_points(path, layer="north/masts").name.tolist() == ["north"]
