"""The manual's examples run, its links lead somewhere, and its list of names is the real one."""

import importlib
import json
import re
import shlex
import shutil
import warnings
from pathlib import Path

import duckdb
import pytest
import shapely

import raylos
from raylos.cli import _COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "meshes" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
REAL_FILES = {
    "city.geojson": "manhattan_district.geojson",
    "campus.osm": "duke_1.osm",
    "drive_test.csv": "duke_3600mhz_rsrp.csv",
    "tile.laz": "ign_stbarth.laz",
    "streets.osm": "berlin_neukolln.osm",
    "fcd.xml.gz": "berlin_sumo_fcd.xml.gz",
    "streets.net.xml.gz": "berlin_sumo.net.xml.gz",
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(python|sh|sql)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def write_a_users_buildings():
    corners = [(-73.9985 + 0.0007 * i, 40.7256 + 0.0005 * j) for i in range(5) for j in range(6)]
    shapes = [shapely.box(x, y, x + 0.0004, y + 0.0003).__geo_interface__ for x, y in corners]
    features = [{"type": "Feature", "properties": {"height": 18}, "geometry": shape} for shape in shapes]
    Path("buildings.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.filterwarnings("ignore:some links lie outside")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_the_examples_run(page, cli, request):
    for name, real in REAL_FILES.items():
        if any(name in text for _, text in blocks(page)):
            shutil.copy(request.getfixturevalue("data") / real, name)
            warnings.simplefilter("ignore", raylos.RaylosWarning)  # real files draw some
    shutil.copytree(ROOT / "examples", "examples")
    write_a_users_buildings()
    names = {}
    for language, text in blocks(page):
        if language == "python":
            if "from sionna.phy" in text:  # the blocks before it have run
                pytest.importorskip("sionna.phy", reason="the rest of the page needs Sionna PHY, with PyTorch")
            exec(compile(text, page.name, "exec"), names)
        elif language == "sql":
            assert duckdb.sql(text).fetchall()
        else:
            for command in re.findall(r"(?:^|&& \.venv/bin/)raylos (?!bench +#)(.*)", text, re.MULTILINE):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.out or "wrote" in outcome.err


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_citation_and_the_changelog_have_this_version():
    assert f"version: {raylos.__version__}" in (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f" to {raylos.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def test_the_api_page_lists_the_public_names_and_commands():
    names, commands = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("## The command line")
    listed = set()
    for first, second in re.findall(r"^\| (`.*?) \| (.*) \|$", names, re.MULTILINE):
        *_, last = row = re.findall(r"`([\w.]+)`", first)
        listed |= set(row)
        if last in ("placement", "plots") or "." in last:
            module = importlib.import_module(f"raylos.{last}")
            assert set(re.findall(r"`(\w+)`", second)) == set(module.__all__)
    assert {name for name in listed - {"plots"} if "." not in name} == set(raylos.__all__) - {"__version__"}
    assert set(re.findall(r"`(\w+)`", commands)) == set(_COMMANDS)
