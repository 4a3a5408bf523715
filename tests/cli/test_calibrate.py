"""``raylos calibrate`` on tables as people save them, and on two real surveys."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import raylos


def test_a_spreadsheet_of_power_is_read_with_its_outages_and_its_text_kept(cli):
    tracer = raylos.Tracer(raylos.madrid_grid())
    rx = raylos.placement.drop(tracer, 80).round(2)
    los = tracer.los((138, 276, 10), rx)
    power = 20 - 43.3 - np.where(los, 20, 35) * np.log10(np.linalg.norm(rx - (138, 276, 10), axis=1))
    cells = ["", "n/a", "<-140", "2147483647", "0", *(f"{value:.4f}".replace(".", ",") for value in power[5:])]
    with Path("drive.csv").open("w", newline="", encoding="utf-8-sig") as stream:
        writer = csv.writer(stream, delimiter=";")
        writer.writerow(
            ["PCI", "TX X", "TX Y", "TX Z", "RX X (m)", "RX Y (m)", "RX Z (m)", "RSRP (dBm)", "LOS", "Note"]
        )
        for point, cell, state in zip(rx, cells, los, strict=True):
            place = [f"{value:.2f}".replace(".", ",") for value in point]
            writer.writerow(["=1+1", 138, 276, 10, *place, cell, "LOS" if state else "NLOS", "@x"])
        writer.writerow(["=1+1", 138, 276, 10, "", "", 1, -80, "", ""])

    done = cli("calibrate", "madrid", "drive.csv", "--frequency", "3.5GHz", "--json")
    assert "1 row with no position, the first on line 82" in done.err
    found = json.loads(done.out)
    assert found["links"]["left_out"] == {"outage or no value": 5}
    assert [found["path_loss"][state]["n"] for state in ("los", "nlos")] == pytest.approx([2, 3.5], abs=1e-3)
    assert found["offsets"] == {"=1+1": pytest.approx(20, abs=0.05)}
    assert found["agreement"]["LOS"] == {"LOS": los.sum(), "NLOS": 0}
    with Path("raylos-calibration/links.csv").open(encoding="utf-8") as stream:
        first = next(csv.DictReader(stream))
    assert (first["PCI"], first["Note"], first["left_out"]) == ("'=1+1", "'@x", "outage or no value")

    drawn = cli("simulate", "raylos-calibration/calibration.json", "--range", 50)
    assert "calibration.json at 3.5 GHz" in drawn.out and "not its level" in drawn.err
    drawn = cli("simulate", "raylos-calibration/calibration.json", "--range", 50, "--frequency", "28GHz")
    assert "calibration.json at 28 GHz" in drawn.out and "measured at 3.5 GHz" in drawn.err


def test_a_table_with_no_measurement_is_refused_before_anything_is_written(cli):
    Path("links.csv").write_text("tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,snr\n0,0,9,5,5,1,20\n")
    assert (
        "no column holds the measurements" in cli("calibrate", "madrid", "links.csv", "--frequency", "1GHz", code=2).err
    )
    assert not Path("raylos-calibration").exists()


def test_nyus_links_give_the_figures_of_the_manual(cli, data):
    links = (data / "nyu_28ghz_links.csv").read_text()
    Path("given.csv").write_text(links)
    Path("raised.csv").write_text(links.replace(",7.0,", ",9.0,"))
    words = "calibrate", data / "nyu_washington_square_2017.geojson", "--frequency", "28GHz", "--json"
    given = cli(*words, "given.csv")
    assert "2 of 3 sites lie level with a roof" in given.err and "24 transmitter indoors" in given.err
    moved, raised = (json.loads(cli(*words, name, "--move-outdoors").out) for name in ("given.csv", "raised.csv"))
    assert [each["agreement"]["LOS"]["LOS"] for each in (json.loads(given.out), moved, raised)] == [0, 3, 5]
    assert [raised["path_loss"][state]["n"] for state in ("los", "nlos")] == pytest.approx([2.1, 3.4], abs=0.05)
    assert raised["held_out"]["rmse"]["traced state"] == pytest.approx(9.6, abs=0.1)


def test_dukes_rsrp_is_predicted_better_with_the_traced_state(cli, data):
    files = data / "duke_1.osm", data / "duke_2.osm", data / "duke_3600mhz_rsrp.csv"
    found = json.loads(cli("calibrate", *files, "--frequency", "3.6GHz", "--json").out)
    errors = found["held_out"]["rmse"]
    assert (errors["traced state"], errors["distance alone"]) == pytest.approx((8.7, 9.3), abs=0.1)
    assert found["links"]["left_out"]["beyond the data"] == pytest.approx(
        0.12 * 13_025, rel=0.15
    )  # past the two extracts
    assert not found["path_loss"]["absolute"] and len(found["offsets"]) == 12
