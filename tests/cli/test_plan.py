"""``raylos plan`` on a town of two buildings, whose answers are known by hand."""

import csv
import html
import json
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

import raylos

EAST, NORTH = 500_000, 5_000_000  # on the middle meridian of UTM zone 32
TO_DEGREES = pyproj.Transformer.from_crs("EPSG:32632", "EPSG:4326", always_xy=True)
HOSTILE = ["=1+1", '<img src=x onerror="f()"> $[name] ]]>', "$\\frac$ \x1b[31m"]


def lonlat(x, y):
    return TO_DEGREES.transform(EAST + np.asarray(x, float), NORTH + np.asarray(y, float))


def write_table(name, rows, extra=()):
    with Path(name).open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["name", "lon", "lat", "height", *extra])
        writer.writerows([row[0], *lonlat(row[1], row[2]), *row[3:]] for row in rows)


def read_table(name):
    with Path(name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def town(cli):
    """A slab 20 m high from x = 40 to 60, and a low hut. The mast is 30 m high at the origin."""
    features = []
    for (west, south, east, north), height in (((40, -50, 60, 50), 20), ((-120, 60, -100, 80), 5)):
        ring = np.column_stack(lonlat([west, east, east, west, west], [south, south, north, north, south])).tolist()
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"height": height}, "geometry": geometry})
    Path("town.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    write_table("masts.csv", [("Mast", 0, 0, 30)])
    write_table("homes.csv", [("near", -50, 0, 2, "007"), ("hidden", 90, 0, 2, "8"), ("far", 0, 90, 2, "")], ["sites"])
    return "plan", "town.geojson", "--sites", "masts.csv", "--receivers", "homes.csv", "--out", "out"


def test_each_customer_gets_its_site_or_the_rise_that_it_needs(cli, town):
    printed = cli(*town, "--range", 94.8).out
    near, hidden, far = read_table("out/receivers.csv")
    assert list(near)[:7] == ["name", "lon", "lat", "height", "sites_given", "sites", "nearest"]
    assert (near["sites_given"], near["sites"], near["nearest"], near["rise"]) == ("007", "1", "Mast", "")
    assert float(near["distance"]) == pytest.approx(np.hypot(50, 28), abs=0.05)
    # The line over the slab's far edge falls 10 m in 60 m, so it is 15 m high at 90 m.
    assert (hidden["sites"], hidden["nearest"], hidden["rise_site"]) == ("0", "", "Mast")
    assert float(hidden["rise"]) == pytest.approx(13, abs=0.01)
    assert far["sites"] == "1"
    assert "66.7%, or 2 of 3" in printed and "hidden      Mast" in printed
    assert "2 not served: no further site faces them within 60 m" in cli(*town, "--range", 60).out


def test_gdal_reads_the_sites_customers_and_links_at_their_heights(cli, town):
    printed = cli(*town, "--add", 1).out
    assert "Served before   66.7%" in printed and "Served after    100.0%" in printed
    for file, layers in (("out/plan.geojson", [None]), ("out/plan.kml", pyogrio.list_layers("out/plan.kml")[:, 0])):
        found = {}
        for layer in layers:
            meta, _, shapes, fields = pyogrio.raw.read(file, layer=layer)
            names = fields[[field.lower() for field in meta["fields"]].index("name")]
            found |= {
                name: shapely.get_coordinates(shapely.from_wkb(s), include_z=True)
                for name, s in zip(names, shapes, strict=True)
            }
        assert set(found) == {"Mast", "new 1", "near", "hidden", "far", "Mast to near", "new 1 to hidden"} | {
            name for name in found if name.endswith(" to far")
        }
        np.testing.assert_allclose(found["Mast to near"], [(*lonlat(0, 0), 30), (*lonlat(-50, 0), 2)], atol=1e-7)
        np.testing.assert_allclose(found["new 1 to hidden"], [found["new 1"][0], found["hidden"][0]])
        assert found["new 1"][0, 2] == 25


def test_a_plans_own_files_are_the_next_plans_input(cli, town):
    write_table("masts.csv", [("Mast", 0, 0, 30, 270, 90)], ["azimuth", "beamwidth"])
    cli(*town, "--add", 1)
    first = read_table("out/receivers.csv")
    again = "plan", "town.geojson", "--sites", "out/sites.csv", "--receivers", "out/receivers.csv", "--out", "next"
    assert "warning" not in cli(*again).err
    assert [row["nearest"] for row in read_table("next/receivers.csv")] == [row["nearest"] for row in first]
    cli(*again, "--add", 1, "--k", 2, "--receivers", "streets", "--spacing", 5)
    assert [row["name"] for row in read_table("next/sites.csv")] == ["Mast", "new 1", "new 2"]
    assert "is an input" in cli(*again[:-1], "out", code=2).err


def test_a_new_site_takes_no_name_that_an_earlier_plan_gave(cli, town):
    write_table("masts.csv", [("Pole", 0, 0, 30), ("Pole (new)", -60, 0, 5)])
    write_table("poles.csv", [("Pole", 100, 0, 5)])
    cli(*town, "--candidates", "poles.csv", "--add", 1)
    assert [row["name"] for row in read_table("out/sites.csv")] == ["Pole", "Pole (new)", "Pole (new) (new)"]


def test_a_sector_serves_only_its_wedge(cli, town):
    write_table("masts.csv", [("West", 0, 0, 30, 270, 90)], ["azimuth", "beamwidth"])
    cli(*town)
    rows = read_table("out/receivers.csv")
    assert [(row["sites"], row["rise"]) for row in rows] == [("1", ""), ("0", ""), ("0", "")]


def test_weights_decide_among_a_file_of_candidates(cli, town):
    write_table("poles.csv", [("left", -60, 0, 5), ("right", 100, 0, 5)])
    write_table("homes.csv", [("a", -50, 0, 2, 1), ("b", -40, 0, 2, 1), ("c", 90, 0, 2, 8)], ["weight"])
    words = "plan", "town.geojson", "--candidates", "poles.csv", "--receivers", "homes.csv", "--json"
    found = json.loads(cli(*words, "--add", 1).out)
    assert [site["name"] for site in found["sites"]] == ["right"]
    assert (found["share"]["after"], found["share"]["bound"]) == pytest.approx((0.8, 0.8))
    assert len(json.loads(cli(*words, "--share", 0.9).out)["sites"]) == 2
    assert "cannot be reached" in cli(*words, "--share", 0.9, "--range", 10, code=2).err


def test_names_stay_text_everywhere(cli, town):
    write_table("masts.csv", [(name, 0, y, 30) for y, name in enumerate(HOSTILE)])
    write_table("homes.csv", [(name, 90, y, 2, name) for y, name in enumerate(HOSTILE)] + [("a", -9, 0, 2, "")], ["@x"])
    assert "\x1b" not in cli(*town).out
    for table in ("sites", "receivers"):
        with Path(f"out/{table}.csv").open(newline="") as stream:
            assert not any(cell.startswith(("=", "@")) or "\x1b" in cell for row in csv.reader(stream) for cell in row)
    features = json.loads(Path("out/plan.geojson").read_text())["features"]
    assert [feature["properties"]["name"] for feature in features[:3]] == HOSTILE
    descriptions = [each.text for each in ElementTree.parse("out/plan.kml").findall(".//{*}description")]
    assert not any("<img" in text or "$" in text for text in descriptions)
    assert HOSTILE[1] in html.unescape(descriptions[1])


def test_a_generated_city_needs_no_other_option_and_says_why_it_has_no_kml(cli):
    printed = cli("plan", "manhattan", "--set", "blocks=3", "--add", 4).out
    assert sorted(path.name for path in Path("raylos-plan").iterdir() if path.name[0] != ".") == [
        "plan.json",
        "plan.png",
        "receivers.csv",
        "sites.csv",
    ]
    assert "no GeoJSON or KML, since the scene has no CRS" in printed
    sites, rx = (
        np.array([[float(row[axis]) for axis in "xyz"] for row in read_table(f"raylos-plan/{name}.csv")])
        for name in ("sites", "receivers")
    )
    share = raylos.Tracer(raylos.manhattan_grid(blocks=3)).los(sites[:, None], rx).any(axis=0).mean()
    assert json.loads(Path("raylos-plan/plan.json").read_text())["share"]["after"] == pytest.approx(share, abs=2e-3)


def test_every_roof_can_be_a_receiver(cli, town):
    cli("plan", "town.geojson", "--sites", "masts.csv", "--receivers", "roofs", "--rx-height", 2)
    assert sorted(float(row["height"]) for row in read_table("raylos-plan/receivers.csv")) == [7, 22]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "--sites FILE, or choose some"),
        (("--add", 1, "--share", 0.5), "not both"),
        (("--share", 90), "0.9 for 90%"),
        (("--sites", "masts.csv", "--candidates", "masts.csv"), "--candidates needs"),
        (("--sites", "swapped.csv"), "swapped"),
        (("--sites", "low.csv"), "no height in line 3"),
        (("--add", 1, "--receivers", "nowhere.csv"), "nowhere.csv"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(cli, town, words, cause):
    Path("swapped.csv").write_text(Path("masts.csv").read_text().replace("lon,lat", "lat,lon"))
    write_table("low.csv", [("a", 0, 0, 30), ("b", 0, 5, "")])
    assert cause in cli("plan", "town.geojson", *words, code=2).err
    assert not list(Path().glob("raylos-plan/*"))


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is not a signal there")
def test_ctrl_c_stops_a_long_choice_and_leaves_no_result(tmp_path):
    words = "plan", "manhattan", "--set", "blocks=30", "--add", "200", "--spacing", "2", "--out", tmp_path / "out"
    with subprocess.Popen(
        [sys.executable, "-m", "raylos", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "%" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not list(tmp_path.glob("out/*"))


def test_customers_with_no_height_can_be_put_above_their_roofs(cli, town):
    write_table("homes.csv", [("on the slab", 50, 0, ""), ("in a field", -50, 0, "")])
    cli(*town, "--rx-height", 2, "--rx-above-roof")
    assert [float(row["scene_z"]) for row in read_table("out/receivers.csv")] == [22, 2]
    assert "goes with --rx-height" in cli(*town, "--rx-above-roof", code=2).err
    assert "every point comes from a file" in cli(*town, "--area", "0,0,9,9", code=2).err
