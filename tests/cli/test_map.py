import csv
import io
import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely

from tests.readers.geodata import geojson, moved


def lonlat(x, y):
    return moved(shapely.Point(x, y), 4326).coords[0]


def site(x, y, height):
    return "--tx-lonlat={},{},{}".format(*lonlat(x, y), height)


@pytest.fixture
def city(tmp_path):
    shapes = [shapely.box(20, 30, 40, 50), shapely.box(-100, -100, -95, -95), shapely.box(95, 95, 100, 100)]
    return geojson(tmp_path / "city.geojson", moved(shapes, 4326), [{"height": 20}] * 3)


def test_a_geotiff_lands_in_the_right_place(cli, city):
    rasterio = pytest.importorskip("rasterio")
    cli("map", city, site(0, 0, 10), "--spacing", 1, "--out", "a.tif")
    with rasterio.open("a.tif") as file:
        move = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True).transform
        places = [(20.6, 30.6), (39.4, 49.4), (19.4, 40), (30, 29.4), (60, 80), (60, -80), (-60, 80)]
        values = [value[0] for value in file.sample([move(*lonlat(*place)) for place in places])]
    assert values == pytest.approx([np.nan, np.nan, 1, 1, 0, 1, 1], nan_ok=True)


@pytest.mark.parametrize(
    ("words", "behind", "open_ground"),
    [(["los"], 1, 1), (["sites"], 1, 2), (["shadow-depth"], 0, 0), (["clearance", "--frequency", "28GHz"], 2, 2)],
)
def test_each_quantity_combines_two_sites(cli, city, words, behind, open_ground):
    cli(
        "map",
        city,
        site(0, 0, 10),
        site(90, 60, 10),
        "--spacing",
        2,
        "--out",
        "a.npz",
        "--out",
        "a.png",
        "--quantity",
        *words,
    )
    found = np.load("a.npz")
    cells = [
        (np.abs(found["y"] - y).argmin(), np.abs(found["x"] - x).argmin()) for x, y in ((60, 80), (50, -50), (30, 40))
    ]
    assert [found["values"][cell] for cell in cells] == pytest.approx([behind, open_ground, np.nan], nan_ok=True)
    assert "Transverse Mercator" in str(found["crs"])
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_run_and_trace_take_longitude_and_latitude(cli, city):
    inputs = json.loads(cli("run", city, site(0, 0, 10), "--spacing", 2, "--json").out)["inputs"]
    assert inputs["tx_lonlat"][0] == pytest.approx([*lonlat(0, 0), 10])
    rows = [",".join(map(str, (*lonlat(0, 0), 10, *lonlat(x, 80), 1.5))) for x in (60, -60)]
    Path("links.csv").write_text("\n".join(["TX Longitude,TX Latitude,TX Height (m),rx_lon,rx_lat,rx_height", *rows]))
    traced = list(csv.DictReader(io.StringIO(cli("trace", city, "links.csv").out)))
    assert [(row["los"], round(float(row["distance_2d"]), 3)) for row in traced] == [("0", 100), ("1", 100)]


def test_info_reports_what_was_assumed(cli, city):
    assert all(words in cli("info", city).out for words in ("read as WGS 84", "projected to metres", "ground is flat"))


@pytest.mark.parametrize(
    ("words", "message"),
    [("--quantity clearance", "needs a frequency"), ("--out a.bmp", ".png"), ("--tx-lonlat 1,2,3", "no CRS")],
)
def test_bad_options_exit_2(cli, words, message):
    assert message in cli("map", "madrid", *words.split(), code=2).err
