"""Tables of sites, roofs, the curve and plans, with no browser."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import raylos
from raylos.plots.serving import NEWLY_SERVED, SERVED_BEFORE, UNSERVED
from raylos.viewer.opening import open_view
from raylos.viewer.saved_plan import read_plan
from raylos.viewer.showing import headline_and_curve, trace
from tests.scenes import box

TOWN = ("manhattan", "--set=blocks=2")


@pytest.fixture(scope="module")
def tracer():
    """From west to east: open ground, a low house, a tower, and a house in the tower's shadow."""
    scene = box((-60, -40, -1), (90, 40, 0), kind="ground", interior=False)
    for west, height in ((10, 8), (30, 50), (50, 8)):
        scene += box((west, -10, 0), (west + 10, 10, height), kind="building")
    return raylos.Tracer(scene)


def opened(tracer, azimuths, tracks=None, **options):
    count = len(azimuths)
    table = {"x": [0] * count, "y": [0] * count, "z": [20] * count, "azimuth": azimuths, "beamwidth": [90] * count}
    return open_view(tracer, tracks, raylos.load_points(table, tracer), None, reach=80, **options)


def at(values, cells, x, y):
    return values[np.abs(cells.y - y).argmin(), np.abs(cells.x - x).argmin()]


def test_the_map_has_all_the_sectors_or_the_chosen_one(tracer):
    traced, now = opened(tracer, [0, 270])
    places = [(0, 30), (-30, 0), (0, -30)]
    both, second = traced.map(now), traced.map(replace(now, site=1))
    assert [at(both.values, both, *place) for place in places] == [1, 1, 0]
    assert [at(second.values, second, *place) for place in places] == [0, 1, 0]


@pytest.mark.parametrize("site", [None, 1])
def test_a_moving_body_casts_its_shadow_within_a_sector(tracer, site):
    bus = raylos.Tracks([0, 10], "bus", [(-30, -1), (-30, 1)], size=(12, 2.5, 3.4))
    traced, now = opened(tracer, [0, 270], bus, quantity="blocker")
    found = traced.map(replace(now, site=site))
    assert [at(found.values, found, *place) for place in [(-32, 0), (-20, 0), (0, -30)]] == [4, 0, 7]


def test_a_link_is_from_the_site_that_faces_the_receiver(tracer):
    traced, now = opened(tracer, [0, 270])
    assert traced.link(replace(now, rx=(-30, 0, 0)))[1:] == ("2", None)
    assert traced.link(replace(now, rx=(0, -30, 0))).objection == "outside the sector"


@pytest.mark.parametrize(("azimuth", "seen"), [(90, [True, False, False, False]), (270, [False] * 4)])
def test_only_a_roof_in_sight_and_in_the_sector_is_coloured(tracer, azimuth, seen):
    ground, roofs = trace(*opened(tracer, [azimuth], roofs=True))
    assert [at(roofs, ground, x, 0) for x in (15, 37, 55, 5)] == seen


def test_the_curve_ends_at_the_range(tracer):
    traced, now = open_view(tracer, None, (-20, 0, 20), None, reach=30)
    _, svg = headline_and_curve(traced, now, trace(traced, now))
    assert max(map(float, re.findall(r">([\d.]+)</text>", svg))) == 30
    assert len(re.search(r'points="(.*?)"', svg)[1].split()) == 40


@pytest.fixture
def plan(cli):
    pytest.importorskip("viser")
    Path("masts.csv").write_text("name,x,y,height\n=<i>,0,0,30\n")
    words = ("--sites=masts.csv", "--add=1", "--spacing=5", "--frequency=2GHz", "--range=90", "--json")
    return json.loads(cli("plan", *TOWN, *words).out)


def test_a_plan_is_read_back_with_its_states_and_its_rule(cli, plan):
    saved = read_plan(Path("raylos-plan"))
    assert np.mean(saved.states == SERVED_BEFORE) == pytest.approx(plan["share"]["before"])
    assert np.mean(saved.states != UNSERVED) == pytest.approx(plan["share"]["after"])
    assert (saved.served_from[saved.states == NEWLY_SERVED] == saved.sites.position[1]).all()
    assert (np.isnan(saved.served_from[:, 0]) == (saved.states == UNSERVED)).all()

    inputs = json.loads(cli("view", *TOWN, "--plan=raylos-plan", "--out=plan.html", "--json").out)["inputs"]
    assert (inputs["frequency"], inputs["range"], len(inputs["tx"])) == (2e9, 90, 2)
    assert (
        f"{plan['share']['after']:.1%} served" in raylos.view(raylos.manhattan_grid(blocks=2), plan="raylos-plan").html
    )


@pytest.mark.usefixtures("plan")
def test_a_wrong_or_damaged_plan_is_refused(cli):
    def error(*words):
        return " ".join(cli("view", *words, "--out=plan.html", code=2).err.split())

    assert "made for another scene" in error("madrid", "--plan=raylos-plan")
    assert "not both" in error(*TOWN, "--plan=raylos-plan", "--tx=0,0,9")
    assert "holds no plan.json" in error(*TOWN, "--plan=nowhere")
    Path("raylos-plan/receivers.csv").write_text("x,y\n1,2\n")
    assert "has 1 rows" in error(*TOWN, "--plan=raylos-plan")
    Path("raylos-plan/plan.json").write_text("{}")
    assert "lacks 'inputs'" in error(*TOWN, "--plan=raylos-plan")
