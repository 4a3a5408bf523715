"""Files of points as the commands' antennas, heights above the roof, and moves into the open air."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import raylos
from raylos.writers.meshes import write_mesh

MASTS = "name,x,y,height,azimuth,beamwidth\n=1+1,50,100,10,90,60\n007,150,100,,,\n"
QUICK_RUN = ("--spacing", "5", "--family", "exponential")


@pytest.fixture(autouse=True)
def town(cli):
    """Ground of 200 by 200 m at z = 5, and in its middle a roof of 20 by 20 m at z = 15."""
    square, faces = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]), [(0, 1, 2), (0, 2, 3)]
    ground = raylos.Scene(100 * square + (100, 100, 5), faces, kind="ground")
    write_mesh(ground + raylos.Scene(10 * square + (100, 100, 15), faces, kind="building"), Path("town.glb"))
    Path("masts.csv").write_text(MASTS)
    Path("one.csv").write_text("name,x,y,height_above_roof\nHall,100,100,2\n")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def inputs_of(done):
    return json.loads(done.out)["inputs"]


@pytest.mark.parametrize("flag", ["--tx", "--sites"])
def test_a_map_takes_names_heights_and_sectors_from_a_file(cli, flag):
    done = cli("map", "town.glb", flag, "masts.csv", "--tx-height", "20", "--spacing", "4", "--out", "m.npz", "--json")
    assert inputs_of(done)["tx_names"] == ["=1+1", "007"]
    with np.load("m.npz") as arrays:
        np.testing.assert_allclose(arrays["tx"], [(50, 100, 15), (150, 100, 25)])
        assert arrays["tx_beamwidth"].tolist() == [60, 360]


def test_a_file_goes_with_coordinates(cli):
    done = cli("map", "town.glb", "--tx", "one.csv", "--tx", "20,20,9", "--spacing", "4", "--out", "m.npz")
    assert "Hall (100.00, 100.00, 17.00)" in done.out
    assert "(20.00, 20.00, 9.00)" in done.out


def test_a_run_names_its_sites(cli):
    done = cli("run", "town.glb", "--sites", "masts.csv", "--tx-height", "20", *QUICK_RUN)
    assert "=1+1; 007" in done.out
    assert json.loads(Path("raylos-out/fit.json").read_text())["inputs"]["tx_names"] == ["=1+1", "007"]


def test_sectors_limit_a_runs_map_but_not_its_curve():
    facing = raylos.run("town.glb", tx="masts.csv", tx_height=20, spacing=5, family="exponential")
    all_round = raylos.run("town.glb", tx=facing.tx, spacing=5, family="exponential")
    np.testing.assert_array_equal(facing.curve.links, all_round.curve.links)
    assert np.nansum(facing._map().values) < np.nansum(all_round._map().values)


def test_a_result_never_overwrites_the_file_of_points():
    Path("curve.csv").write_text(MASTS)
    with pytest.raises(raylos.InputError, match=r"curve\.csv"):
        raylos.run("town.glb", tx="curve.csv", tx_height=20, spacing=5, out=".")
    assert Path("curve.csv").read_text() == MASTS


def test_a_series_lists_both_ends_by_name_as_text(cli):
    Path("seats.csv").write_text("name,x,y,z\na,135,30,1.5\nb,135,40,1.5\nc,135,50,1.5\n")
    Path("poles.csv").write_text("name,x,y\n=1+1,135,20\n007,135,60\n")
    cli("track", "madrid", "--tx", "poles.csv", "--tx-height", "6", "--rx", "seats.csv", "--duration", "0.3")
    links = rows_of(Path("raylos-track/links.csv").read_text())
    assert [(link["tx"], link["rx"]) for link in links] == [(tx, rx) for tx in ("'=1+1", "007") for rx in "abc"]


def test_the_viewer_takes_a_file_with_one_point(cli):
    pytest.importorskip("viser")
    done = cli("view", "town.glb", "--tx", "one.csv", "--out", "page.html", "--json")
    assert inputs_of(done)["tx"] == [100, 100, 17]


def test_a_link_takes_a_file_and_a_height_above_the_roof(cli):
    inputs = inputs_of(cli("link", "town.glb", "--tx", "one.csv", "--rx", "20,20,3", "--rx-above-roof", "--json"))
    assert (inputs["tx"], inputs["rx"], inputs["tx_names"]) == ([100, 100, 17], [20, 20, 8], ["Hall"])


def test_a_link_reports_a_move(cli):
    done = cli("link", "town.glb", "--tx", "20,100,9", "--rx", "92,100,7", "--move-outdoors", "--json")
    inputs = inputs_of(done)
    assert inputs["rx"][0] < 90
    assert inputs["rx_moved"] == pytest.approx([92 - inputs["rx"][0]], abs=0.1)
    assert inputs["tx_moved"] == [0]
    assert "moved" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("link town.glb --tx two.csv --rx 1,1,9", "holds 2"),
        ("link town.glb --tx one.csv --tx-above-roof --rx 1,1,9", "height_above_roof"),
        ("map town.glb --tx missing.csv", "missing.csv"),
        ("map town.glb --tx masts.csv", "height"),
        ("map town.glb --tx 1,1,9 --tx-height 4", "does not apply"),
    ],
)
def test_points_that_cannot_be_used_are_refused(cli, words, message):
    Path("two.csv").write_text("x,y,z\n1,1,9\n2,2,9\n")
    assert message in cli(*words.split(), code=2).err


def test_a_table_of_links_gets_roofs_and_rises(cli):
    # The roof's edge, at z = 15, is 10 m from the transmitter at z = 16 and 40 m from the receiver at z = 7.
    Path("links.csv").write_text("tx_x,tx_y,tx_height_above_roof,rx_x,rx_y,rx_height_above_roof\n100,100,1,50,100,2\n")
    (link,) = rows_of(cli("trace", "town.glb", "links.csv", "--rise").out)
    assert (float(link["tx_rise"]), float(link["rx_rise"])) == pytest.approx((1, 4), abs=0.01)


def test_a_rise_that_no_height_gives_is_inf_in_csv_and_null_in_json(cli):
    Path("links.csv").write_text("tx_x,tx_y,tx_z,rx_x,rx_y,rx_z\n20,100,9,50,100,2\n")
    assert rows_of(cli("trace", "town.glb", "links.csv", "--rise").out)[0]["tx_rise"] == "inf"
    assert json.loads(cli("trace", "town.glb", "links.csv", "--rise", "--json").out)["links"][0]["tx_rise"] is None


def test_a_table_of_links_reports_each_move(cli):
    Path("links.csv").write_text("tx_x,tx_y,tx_z,rx_x,rx_y,rx_z\n20,100,9,92,100,7\n20,100,9,50,100,7\n")
    moved, stayed = rows_of(cli("trace", "town.glb", "links.csv", "--move-outdoors").out)
    assert float(moved["rx_x"]) == 92
    assert float(moved["rx_traced_x"]) < 90
    assert float(moved["rx_moved"]) > 2
    assert float(stayed["rx_moved"]) == float(moved["tx_moved"]) == 0
