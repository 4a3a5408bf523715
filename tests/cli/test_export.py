"""``raylos export`` of a fitted model."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import raylos
from tests.models.export.cases import quietly

TESTS = Path(__file__).parents[1]
CITY = TESTS / "released" / "0.2.0" / "city"
DISTANCES = [0, 5, 30, 80, 1000]


def values(text, *h_ut):
    names = {}
    exec(text, names)
    return [names["los_probability"](d, *h_ut) for d in DISTANCES]


def name_of(path):
    return path.relative_to(TESTS).as_posix()


@pytest.mark.parametrize("path", sorted(TESTS.glob("released/**/fit.json")), ids=name_of)
def test_a_released_versions_file_is_exported(cli, path):
    model = quietly(raylos.model, path)
    assert values(cli("export", path.parent, "--to", "python").out) == pytest.approx(quietly(model, DISTANCES))
    table = cli("export", path, "--to", "latex").out
    assert table.count(r"\begin{equation}") == len(json.loads(path.read_bytes())["fits"])
    assert r"95\% bootstrap" in table


@pytest.mark.parametrize("path", sorted(TESTS.glob("released/*/pickles/*fit.pickle")), ids=name_of)
def test_a_released_versions_pickle_is_exported(path):
    fit = pickle.loads(path.read_bytes())
    assert values(fit.export("python")) == pytest.approx(quietly(fit.model, DISTANCES))
    assert rf"The \emph{{{fit.family}}} model" in fit.export("latex")


@pytest.mark.parametrize("family", [None, "squared"])
def test_a_file_of_several_heights_follows_the_height(cli, family):
    document = json.loads((CITY / "fit.json").read_bytes())
    floors = [document | {"h_ut": 1.5, "best": "3gpp"}, document | {"h_ut": 10, "best": "exponential"}]
    Path("fit.json").write_text(json.dumps(document | {"heights": [1.5, 10], "height_fits": floors}))
    options = ["--family", family] if family else []
    model = quietly(raylos.model, "fit.json", family=family)
    text = cli("export", ".", "--to", "python", *options).out
    assert values(text, 4) == pytest.approx(quietly(model, DISTANCES, 4))
    table = cli("export", ".", "--to", "latex", *options).out
    assert all(f"\n{height} & " in table for height in ("1.5", "10", "pooled"))
    assert (r"\textbf{exponential}" in table) == (family is None)


@pytest.mark.parametrize(
    ("name", "mark"),
    [("a.h", "namespace ns3"), ("a.py", "import math"), ("city_los.m", "p = city_los("), ("new/a.tex", r"\toprule")],
)
def test_the_suffix_chooses_the_format(cli, name, mark):
    assert not cli("export", CITY, "--out", name).out
    assert mark in Path(name).read_text()


def test_a_dataset_with_one_rule_stands_for_its_fit(cli):
    dataset = TESTS / "released" / "0.1.0" / "osm-finished"
    assert cli("export", dataset, "--to", "ns3").out == cli("export", dataset / "fits" / "los", "--to", "ns3").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([CITY], "give --to"),
        ([CITY, "--to", "fortran"], "Choose from: ns3, python, matlab, latex"),
        ([CITY, "--to", "ns3", "--out", "a.py"], "named like a file for python"),
        ([CITY, "--to", "ns3", "--family", "sigmoid"], "unknown family in it"),
        ([CITY, "--out", "my-model.m"], "MATLAB calls a function by its file's name"),
        ([CITY, "--out", "exp.m"], "cannot use 'exp'"),
        ([".", "--to", "python"], "holds no fit.json"),
        (["none.json", "--to", "python"], "No such file"),
        ([TESTS / "campaigns" / "format-1", "--to", "python"], "los_28ghz"),
    ],
)
def test_bad_input_is_named(cli, words, message):
    assert message in cli("export", *words, code=2).err
    assert not list(Path().iterdir())


def test_the_source_is_never_overwritten(cli):
    shutil.copy(CITY / "fit.json", "fit.json")
    assert "is an input" in cli("export", ".", "--to", "python", "--out", "fit.json", code=2).err


@pytest.mark.parametrize("damage", [{"intervals": {"d1": ["\\input{a}", 1]}}, {"rmse": "x"}, {"supported": 3}])
def test_a_damaged_table_is_refused(cli, damage):
    document = json.loads((CITY / "fit.json").read_text())
    document["fits"][0] |= damage
    Path("fit.json").write_text(json.dumps(document))
    assert "is not a fit.json" in cli("export", "fit.json", "--to", "latex", code=2).err


def test_a_runs_export_says_what_was_traced(cli):
    cli("run", "madrid", "--sites", 2, "--tx-height", 10, "--spacing", 10, "--frequency", "28GHz", "--clearance", 0.6)
    text = cli("export", "raylos-out", "--to", "latex").out
    assert "from 2 sites, on average 10 m above the ground" in text
    assert r"60\% of the first Fresnel zone" in text and "28 GHz" in text
