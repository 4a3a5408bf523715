"""Exported headers in a real ns-3. One program holds every model, and the manual's recipe as a second source file."""

import re
from pathlib import Path

import numpy as np
import pytest

from raylos.models.export.quoting import cpp_string
from raylos.models.model import probability_at
from tests.models.export.cases import AWKWARD, DISTANCES, HEIGHTS, MODELS, quietly

RECIPE = Path(__file__).parents[3] / "docs" / "recipes" / "ns3.md"
DRAWS = 2000

MAIN = """
#include "ns3/object-factory.h"
#include <iostream>
using namespace ns3;

int Recipe();
Ptr<MobilityModel> NodeAt(Vector position);

// For each link that is read: its probability each way, how many of its copies are LOS, and how many keep their state.
template <class Model> void Ask(int draws, double baseStationHeight)
{
    ObjectFactory factory(Model::GetTypeId().GetName());
    factory.Set("BaseStationHeight", DoubleValue(baseStationHeight));
    Ptr<Model> model = factory.Create<Model>();
    for (Vector a, b; std::cin >> a.x >> a.y >> a.z >> b.x >> b.y >> b.z;)
    {
        int clear = 0, kept = 0;
        auto site = NodeAt(a);
        for (int i = 0; i < draws; ++i)
        {
            auto user = NodeAt(b);
            bool isLos = model->GetChannelCondition(site, user)->IsLos();
            clear += isLos;
            kept += isLos == model->GetChannelCondition(user, site)->IsLos();
        }
        std::cout << model->GetLosProbability(a, b) << ' ' << model->GetLosProbability(b, a) << ' '
                  << clear << ' ' << kept << '\\n';
    }
}

int main(int, char** words)
{
    std::cout.precision(17);
    std::string task = words[1];
    if (task == "recipe") return Recipe();
    if (task == "registered")
        std::cout << TypeId::LookupByName("ns3::RaylosChannelConditionModel").GetParent().GetName();
    if (task == "text") std::cout << TEXT;
    CASES
}
"""


@pytest.fixture(scope="module")
def program(ns3, tmp_path_factory):
    # A program can hold only one class of a name, so each case's is renamed.
    headers = {
        f"{name}.h": model.export("ns3").replace("RaylosChannelConditionModel", f"Model_{name}")
        for name, model in MODELS.items()
    }
    headers["raylos-model.h"] = MODELS["floors"].export("ns3")
    cases = [f'if (task == "{name}") Ask<Model_{name}>(atoi(words[2]), atof(words[3]));' for name in MODELS]
    main = MAIN.replace("CASES", "\n    ".join(cases)).replace("TEXT", cpp_string(AWKWARD))
    recipe = re.search(r"```cpp\n(.*?)```", RECIPE.read_text(encoding="utf-8"), re.DOTALL)[1]
    sources = {
        "main.cc": "".join(f'#include "{name}"\n' for name in [*headers, "raylos-model.h"]) + main,
        "recipe.cc": recipe.replace("int main()", "int Recipe()"),
    }
    return ns3.build(tmp_path_factory.mktemp("ns3"), headers | sources)


def ask(ns3, program, name, d, h_ut, h_bs, draws=0, base_station_height=0):
    """The program's four columns, for links that are ``d`` long on the ground."""
    links = np.broadcast_arrays(0, 0, h_bs, 0, d, h_ut)
    lines = "\n".join(" ".join(map(str, link)) for link in np.column_stack(links))
    printed = ns3.run(program, name, draws, base_station_height, stdin=lines).stdout
    return np.array(printed.split(), float).reshape(-1, 4).T


@pytest.mark.parametrize("name", MODELS)
def test_the_probability_is_the_models_with_either_end_first(ns3, program, name):
    d, h_ut = (each.ravel() for each in np.meshgrid(DISTANCES, HEIGHTS))
    forward, backward, *_ = ask(ns3, program, name, d, h_ut, 41)
    assert forward == pytest.approx(quietly(probability_at, MODELS[name], d, "2d", h_ut, 41), abs=1e-12)
    assert (forward == backward).all()


@pytest.mark.parametrize("name", ["urban", "piecewise", "tall", "sky", "floors"])
def test_states_are_drawn_with_that_probability_and_then_kept(ns3, program, name):
    d = np.array([5, 40, 150])
    *_, clear, kept = ask(ns3, program, name, d, 17, 25, DRAWS)
    p = quietly(probability_at, MODELS[name], d, "2d", 17, 25)
    assert (np.abs(clear - DRAWS * p) <= 4 * np.sqrt(DRAWS * p * (1 - p)) + 1).all()
    assert (kept == DRAWS).all()


def test_a_terminal_can_be_above_its_base_station(ns3, program):
    found, *_ = ask(ns3, program, "floors", 100, [1.5, 20], 6, base_station_height=6)
    assert found == pytest.approx(MODELS["floors"](100, [1.5, 20]))


def test_a_node_below_the_ground_is_refused(ns3, program):
    done = ns3.run(program, "floors", 1, 0, stdin="0 0 25 50 0 -3", succeeds=False)
    assert "z is the height above the ground" in done.stderr


def test_the_recipe_gives_the_model_to_3gpps_path_loss(ns3, program):
    clear, _, power = map(float, re.findall(r"-?[\d.]+", ns3.run(program, "recipe").stdout))
    assert clear / 1000 == pytest.approx(MODELS["floors"](100, 1.5), abs=0.06)
    # TR 38.901's UMi loses 103.4 dB with LOS here, and 123.9 dB without.
    assert 30 - power == pytest.approx(np.interp(clear, [0, 1000], [123.9, 103.4]), abs=1)


def test_the_class_is_found_by_its_name(ns3, program):
    assert ns3.run(program, "registered").stdout == "ns3::ThreeGppChannelConditionModel"


def test_a_users_text_comes_out_of_a_string_unchanged(ns3, program):
    assert ns3.run(program, "text").stdout == AWKWARD.replace("\r", "\n")  # the pipe is read as text
