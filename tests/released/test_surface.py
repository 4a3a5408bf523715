"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NEW_DEFAULTS = {("raylos.plots.plot_curve", "color"): "None"}  # the first curve on a pair of axes keeps its colour


def released(name):
    return [
        pytest.param(*item, id=f"{folder.name} {item[0]}")
        for folder in RELEASES
        for item in json.loads((folder / name).read_text()).items()
    ]


@pytest.fixture(scope="module")
def names():
    return surface.names()


@pytest.fixture(scope="module")
def commands():
    return surface.commands()


@pytest.mark.parametrize(("name", "then"), released("names.json"))
def test_a_name_keeps_its_arguments_their_places_and_their_defaults(names, name, then):
    now = names[name]
    if then is None:
        return
    then = [[argument, kind, NEW_DEFAULTS.get((name, argument), default)] for argument, kind, default in then]
    placed = [argument for argument in then if argument[1] in BY_POSITION]
    assert now[: len(placed)] == placed
    assert [argument for argument in then if argument not in now] == []
    assert [new for new in now if new not in then and new[2] is None and not new[1].startswith("VAR")] == []


@pytest.mark.parametrize(("name", "then"), released("commands.json"))
def test_a_command_keeps_its_arguments_and_flags(commands, name, then):
    now = commands[name]
    assert {flag: now["flags"].get(flag) for flag in then["flags"]} == then["flags"]
    assert not [flag for flag, facts in now["flags"].items() if facts["required"] and flag not in then["flags"]]
    assert len(now["arguments"]) >= len(then["arguments"])
    for old, new in zip(then["arguments"], now["arguments"], strict=False):
        assert new["required"] <= old["required"] and new["many"] >= old["many"]
    assert not any(new["required"] for new in now["arguments"][len(then["arguments"]) :])
