"""``raylos track`` says how high its antennas are and which pairs it follows, and how sure its shares are."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raylos
from raylos.study.series.summary import share_interval
from raylos.writers.meshes import write_mesh

LOW_ANTENNAS = ["--tx-height=0.75", "--rx-height=0.75"]


@pytest.fixture
def queue(cli):
    """Run the command on vehicles of some heights, which stand in a row 30 m apart, on ground at z = 40."""
    corners = [(-300, -300, 40), (300, -300, 40), (300, 300, 40), (-300, 300, 40)]
    write_mesh(raylos.Scene(corners, [(0, 1, 2), (0, 2, 3)], kind="ground"), Path("road.glb"))

    def run(heights, *words):
        rows = [f"{t},v{k},{30 * k},0,vehicle,4,2,{height}" for k, height in enumerate(heights) for t in (0, 1)]
        Path("queue.csv").write_text("\n".join(["time,id,x,y,kind,length,width,height", *rows]))
        return cli("track", "road.glb", "queue.csv", *words)

    return run


def test_equal_cars_cannot_block_roof_antennas_and_the_report_says_so(queue):
    done = queue([1.5] * 4)
    assert "no body is tall enough" in done.err and "100.0% of the time" in done.out
    assert "transmitters 1.6 m and receivers 1.6 m above the ground" in done.out and "all 6 that" in done.out


def test_low_antennas_see_only_their_neighbours_and_draw_no_warning(queue):
    done = queue([1.5] * 4, *LOW_ANTENNAS, "--json")
    found = json.loads(done.out)
    assert "to block" not in done.err and found["inputs"]["tx_heights"] == [0.75, 0.75]
    assert found["shares"]["los_in_open"] == [1, 0, 0] and found["shares"]["pairs_in_open"] == [3, 2, 1]


def test_one_bus_does_not_hide_that_the_cars_are_too_low(queue):
    done = queue([1.5, 3.4, 1.5, 1.5], "--links=4")
    assert "3 of 4 vehicles are too low" in done.err
    assert "1.6 to 3.5 m" in done.out and "4 of the 6 that" in done.out


def test_a_car_that_reaches_the_fresnel_zone_is_tall_enough(queue):
    done = queue([1.5] * 4, "--frequency=5.9GHz")
    assert "to block" not in done.err and "by vehicle" in done.out


def test_a_masts_height_is_told_above_the_ground(queue):
    done = queue([1.5] * 4, "--tx=0,20,46", "--links=3")
    assert "transmitters 6 m" in done.out and "3 of the 4 that" in done.out and "no body is tall enough" in done.err


def test_a_vehicle_that_transmits_is_not_counted_among_its_own_receivers(queue):
    assert "all 5 that" in queue([1.5] * 4, "--tx-on=v0", "--tx-on=v1").out


@pytest.mark.parametrize("spread", [0.0, 0.25])
def test_the_interval_holds_the_truth_though_a_vehicles_links_are_alike(spread):
    rng = np.random.default_rng(0)
    vehicles = np.column_stack(np.triu_indices(40, 1))
    worlds = 1000  # each stands in the place of a bin
    chance = 0.5 + rng.uniform(-spread, spread, (40, worlds))[vehicles].sum(axis=1)
    samples = rng.integers(1, 100, chance.shape)
    los = samples * (rng.random(chance.shape) < chance)
    low, high = share_interval(los, samples, vehicles)
    assert np.mean((low <= 0.5) & (high >= 0.5)) > 0.93 and np.mean(high - low) < 0.25
    assert np.allclose(share_interval(10 * los, 10 * samples, vehicles), (low, high))


def test_one_pair_is_one_trial_however_long_it_is_followed():
    low, high = share_interval(np.array([[600]]), np.array([[600]]), np.array([[0, 1]]))
    assert (low[0], high[0]) == pytest.approx((1 / (1 + 1.96**2), 1), abs=1e-4)


def test_berlin_at_88_metres_is_urban_once_its_cars_can_block(cli, data):
    files = [data / "berlin_neukolln.osm", data / "berlin_sumo_fcd_geo.xml.gz"]
    cli("track", *files, *LOW_ANTENNAS, "--step=1")
    row = list(csv.DictReader(Path("raylos-track/shares.csv").read_text().splitlines()))[3]
    low, urban, high, highway = (
        float(row[name]) for name in ("los_in_open_low", "tr37885_urban", "los_in_open_high", "tr37885_highway")
    )
    assert row["distance"] == "87.5" and low < urban < high < highway


def test_without_its_fittings_a_carriage_has_the_same_passengers_and_only_they_block(cli):
    words = ["track", "carriage", "--set", "carriages=1", "--duration", "5"]
    cli(*words, "--out", "whole")
    cli(*words, "--without", "other", "--out", "people")
    whole, people = (pd.read_csv(f"{folder}/series.csv") for folder in ("whole", "people"))

    pd.testing.assert_frame_equal(people[["time", "link", "distance"]], whole[["time", "link", "distance"]])
    assert set(whole.kind.dropna()) == {"person", "other"}
    assert set(people.kind.dropna()) == {"person"}
    no_fitting_first = whole.kind != "other"
    assert people.los[no_fitting_first].equals(whole.los[no_fitting_first])
