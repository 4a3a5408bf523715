"""A scene's LOS maps in real ns-3. One export is compiled, once: a town on a slope, in UTM, with a void."""

import csv
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import raylos
from raylos.placement.region import Region
from raylos.study.ns3_maps.data_file import _encoded
from raylos.visibility import site_maps as tracing
from tests.readers.geodata import geotiff

WEST, SOUTH, SIDE, SPACING = 500_000, 5_400_000, 120, 2
AWKWARD_NAME = 'Église "St\\ ??/ */ $height"); abort(); //\n#error'
MASTS = [  # name, metres east and north, height, azimuth
    (AWKWARD_NAME, 31.3, 32.1, 10, ""),
    ("east", 92.2, 61.7, 25, 90),
    ("north", 92.2, 61.7, 25, 0),
    ("low", 92.2, 61.7, 4, ""),
]
SECOND_UNIT = """
#include "raylos-los-maps.h"
#include "ns3/object-factory.h"
using Model = ns3::RaylosChannelConditionModel;
ns3::Ptr<Model> MakeModel() { return ns3::ObjectFactory("ns3::RaylosChannelConditionModel").Create<Model>(); }
"""


@pytest.fixture(scope="module")
def town(ns3, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    north, east = np.indices((SIDE, SIDE))
    ground = 300 + 0.1 * east
    surface = ground + 15 * ((east % 30 > 8) & (east % 30 < 25) & (north % 30 > 8) & (north % 30 < 25))
    surface[100:, :20] = np.nan
    geotiff(folder / "dsm.tif", surface, (WEST, SOUTH), 1, "EPSG:32632")
    geotiff(folder / "dtm.tif", ground, (WEST, SOUTH), 1, "EPSG:32632")
    with (folder / "masts.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(name, WEST + x, SOUTH + y, *rest) for name, x, y, *rest in MASTS]
        csv.writer(file).writerows([("name", "x", "y", "height", "azimuth"), *rows])
    words = f"export dsm.tif --terrain dtm.tif --to ns3 --tx masts.csv --spacing {SPACING} --range 500 --out maps"
    start = (
        f"import sys; sys.path.insert(0, {str(Path(raylos.__file__).parents[1])!r}); import raylos.cli as c; c.main()"
    )
    done = subprocess.run([sys.executable, "-c", start, *words.split()], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    sources = {"main.cc": Path(__file__).with_name("ns3_maps.cc").read_text(encoding="utf-8"), "other.cc": SECOND_UNIT}
    program = ns3.build(folder, sources, flags=["-Imaps"])  # it runs outside the folder of the data file
    tracer = raylos.Tracer(raylos.load(folder / "dsm.tif", terrain=folder / "dtm.tif"))

    def run(first, second, *settings, succeeds=True):
        links = np.hstack(np.broadcast_arrays(np.atleast_2d(first), second))
        text = "\n".join(" ".join(map(str, link)) for link in links.tolist())
        return ns3.run(program, *settings, stdin=text, succeeds=succeeds)

    def ask(*arguments):
        answers = np.loadtxt(run(*arguments).stdout.split("\f")[-1].splitlines(), ndmin=2).T
        los, back, o2i, outdoors = answers[:4] == 1
        return SimpleNamespace(los=los, back=back, o2i=o2i, outdoors=outdoors, loss=answers[4])

    bounds, *sites, _ = ns3.run(program).stdout.split("\f")
    sites = [line.split(" ", 5) for line in sites]
    numbers = np.array([site[:5] for site in sites], float)
    return SimpleNamespace(
        tracer=tracer,
        data=folder / "maps" / "raylos-los-maps.bin",
        warnings=done.stderr,
        bounds=np.array(bounds.split(), float),
        names=[site[5] for site in sites],
        sites=numbers[:, :3],
        grounds=numbers[:, 3],
        bearings=numbers[:, 4],
        ask=ask,
        refusal=lambda *arguments: run(*arguments, succeeds=False).stderr,
    )


def node(east, north, height=1.5):
    return np.stack(np.broadcast_arrays(WEST + east, SOUTH + north, height), axis=-1).astype(float)


def in_scene(town, points):
    """ns-3's z is above the ground."""
    x, y, height = points.T
    return np.column_stack([x, y, town.tracer.scene.ground_height(x, y) + height])


def cell_centres():
    north, east = (np.indices((SIDE // SPACING,) * 2).reshape(2, -1) + 0.5) * SPACING
    return node(east, north)[(north < 100) | (east > 20)]


def test_the_header_gives_the_sites_as_they_were_typed(town):
    assert town.names == [mast[0] for mast in MASTS]
    assert town.sites.tolist() == [[WEST + x, SOUTH + y, height] for _, x, y, height, _ in MASTS]
    assert town.grounds == pytest.approx([303.1, 309.2, 309.2, 309.2], abs=0.1)
    assert town.bearings == pytest.approx([np.nan, 0, np.pi / 2, np.nan], abs=1e-3, nan_ok=True)
    assert town.bounds.tolist() == [WEST, SOUTH, WEST + SIDE, SOUTH + SIDE]
    assert "sectors belong to ns-3's antennas" in town.warnings


@pytest.mark.parametrize("site", range(len(MASTS)))
def test_every_cell_has_the_traced_state_with_either_end_first(town, site):
    centres = cell_centres()
    traced = town.tracer.los(in_scene(town, town.sites)[site], in_scene(town, centres))
    indoor = town.tracer.indoor(in_scene(town, centres))
    assert 0.05 < traced.mean() < 0.9 and indoor.any()

    anywhere_in_the_cell = np.random.default_rng(0).uniform(-0.499, 0.499, centres.shape) * [SPACING, SPACING, 0]
    found = town.ask(town.sites[site], centres + anywhere_in_the_cell)
    assert (found.los == traced).all() and (found.back == traced).all()
    assert (found.o2i == indoor & ~traced).all() and (found.outdoors == ~indoor).all()


def test_the_umi_loss_follows_the_state(town):
    centres = cell_centres()
    found = town.ask(town.sites[0], centres)
    distance = np.linalg.norm(centres - town.sites[0], axis=1)
    los_loss = 32.4 + 21 * np.log10(distance) + 20 * np.log10(3.5)  # TR 38.901, before the breakpoint
    nlos_loss = np.maximum(los_loss, 22.4 + 35.3 * np.log10(distance) + 21.3 * np.log10(3.5))
    assert found.loss[~found.o2i] == pytest.approx(np.where(found.los, los_loss, nlos_loss)[~found.o2i])


def test_links_between_sites_are_traced_too(town):
    first, second = np.array([0, 0, 1]), np.array([1, 3, 3])
    sites = in_scene(town, town.sites)
    traced = town.tracer.los(sites[first], sites[second])
    assert traced.any() and not traced.all()
    found = town.ask(town.sites[first], town.sites[second])
    assert found.los.tolist() == found.back.tolist() == traced.tolist()
    assert town.ask(town.sites[1], town.sites[2]).los.all()  # two sectors of a mast


def test_the_edges_of_the_map_belong_to_it(town):
    corners, centres = (
        node(np.array([0, 120, 120]), np.array([0, 0, 120])),
        node(*np.array([[1, 119, 119], [1, 1, 119]])),
    )
    assert town.ask(town.sites[1], corners).los.tolist() == town.ask(town.sites[1], centres).los.tolist()


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (node(120.5, 5), "(500120.50, 5400005.00, 1.50) is off the map"),
        (node(5, -0.5), "is off the map"),
        (node(5, 110), "the scene has no data"),
        (node(5, 5, 302), "not at the height of the maps, z = 1.5 above the ground"),
    ],
)
def test_a_node_that_the_maps_do_not_cover_is_an_error(town, place, message):
    assert message in town.refusal(town.sites[0], place)


def test_the_tolerances_can_be_widened(town):
    site, high = town.sites[0] + [0.5, 0, 0], node(31, 5, 2.5)
    assert town.ask(site, high, "SiteTolerance=1", "HeightTolerance=1").los.all()


def test_a_link_with_no_site_needs_a_fallback_which_hides_no_misplaced_site(town):
    assert "Set the attribute Fallback" in town.refusal(node(5, 5), node(5, 9))
    always, never = (f"Fallback=ns3::{kind}LosChannelConditionModel" for kind in ("Always", "Never"))
    assert town.ask(node(5, 5), node(5, 9), always).los.all()
    assert not town.ask(node(5, 5), node(5, 9), never).los.any()
    assert "neither at a site nor at z = 1.5" in town.refusal(town.sites[0] + 1, node(5, 9), always)


def sealed(content):
    return content + struct.pack("<I", zlib.crc32(content))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (None, "cannot be opened"),
        (lambda data: b"", "is not a file of LOS maps"),
        (lambda data: b"name,x,y\n" * 9, "is not a file of LOS maps"),
        (lambda data: data[:10], "is cut short"),
        (lambda data: data[:-1], "is cut short"),
        (lambda data: data + b"\n", "is damaged"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "is damaged"),
        (lambda data: sealed(data[:8] + b"\2" + data[9:-4]), "has format version 2"),
        (lambda data: sealed(data[:99] + bytes([data[99] ^ 1]) + data[100:-4]), "is from another export"),
    ],
)
def test_a_bad_data_file_is_named_with_its_fault(town, tmp_path, spoil, message):
    path = tmp_path / "my maps.bin"
    if spoil:
        path.write_bytes(spoil(town.data.read_bytes()))
    assert f"{path} {message}" in town.refusal(town.sites[0], node(5, 5), f"File={path}")


def test_runs_are_written_as_leb128():
    assert _encoded(np.repeat([True, False, True], [127, 128, 20_000])) == bytes([0, 127, 0x80, 1, 0xA0, 0x9C, 1])
    assert _encoded(np.zeros(1, bool)) == b"\1"


def test_maps_cover_the_whole_area_and_keep_the_rule_when_traced_in_parts(monkeypatch):
    monkeypatch.setattr(tracing, "_CELLS_AT_ONCE", 500)
    monkeypatch.setattr("raylos.visibility.maps._LINKS_AT_ONCE", 1000)
    tracer = raylos.Tracer(raylos.madrid_grid())
    sites = raylos.placement.sites(tracer, 3, kind="street")
    maps = tracing.site_maps(tracer, sites, Region(tracer.scene.area), spacing=7, height=2, frequency=1e9)
    assert (maps.bounds[:2] <= tracer.scene.area[0]).all() and (maps.bounds[2:] >= tracer.scene.area[1]).all()
    centres = np.stack(np.broadcast_arrays(maps.x, maps.y[:, None], 2.0), axis=-1)
    for site, index in zip(sites, maps.map_of_site, strict=True):
        assert (maps.los(index) == tracer.los(site, centres, frequency=1e9)).all()


def test_an_export_replaces_the_last_but_a_failed_one_leaves_it(cli):
    words = ["export", "madrid", "--to", "ns3", "--spacing", 10, "--out", "maps"]
    cli(*words, "--sites", 2)
    assert "3 of " in cli(*words, "--sites", 3).out
    written = {file.name: file.read_bytes() for file in Path("maps").iterdir()}
    assert written.keys() == {"export.json", "raylos-los-maps.h", "raylos-los-maps.bin"}
    assert len(json.loads(written["export.json"])["inputs"]["tx"]) == 3
    assert "range" in cli(*words, "--sites", 1, "--range", -1, code=2).err
    assert {file.name: file.read_bytes() for file in Path("maps").iterdir()} == written


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("madrid --to ns3", "give its sites"),
        ("fit.json --to ns3 --spacing 2", "give its sites"),
        ("madrid --to python --sites 1", "only to ns-3"),
        ("madrid --to ns3 --sites 1 --out city.h", "give a folder's name"),
        ("madrid --to ns3 --sites 1 --family 3gpp", "--family is for a fitted model"),
        ("madrid --to ns3 --sites 2 --tx 1,1,50", "--sites chooses sites"),
        ("madrid --to ns3 --sites 1 --rx-height -1", "--rx-height"),
    ],
)
def test_bad_options_are_explained(cli, words, message):
    assert message in cli("export", *words.split(), code=2).err


def test_a_scenes_file_with_no_sites_is_told_what_it_lacks(cli):
    Path("town.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    assert "If it is a scene, give its sites" in cli("export", "town.geojson", "--to", "ns3", code=2).err
