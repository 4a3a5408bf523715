"""Exported Python and MATLAB give the model's own values."""

import ast
import shutil
import subprocess

import numpy as np
import pytest

import raylos
from raylos.models.export.formulas import FORMULAS
from raylos.models.families import DUAL, FAMILIES
from tests.models.export.cases import MODELS, URBAN, points, quietly


def python_function(model):
    names = {}
    exec(compile(model.export("python").encode("ascii"), "exported", "exec"), names)
    return names["los_probability"]


def test_every_family_has_a_formula_and_is_among_the_cases():
    assert set(FORMULAS) == {*FAMILIES, DUAL.name} <= {model.name for model in MODELS.values()}


@pytest.mark.parametrize("name", MODELS)
def test_python_gives_the_models_values(name):
    model = MODELS[name]
    function = python_function(model)
    d, h_ut = points(model).T.tolist()
    assert list(map(function, d, h_ut)) == pytest.approx(quietly(model, d, h_ut), abs=1e-13)
    assert list(map(function, d)) == pytest.approx(quietly(model, d), abs=1e-13)


def test_python_imports_only_math():
    nodes = ast.walk(ast.parse(MODELS["floors"].export("python")))
    assert [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)] == ["import math"]


@pytest.mark.parametrize("arguments", [(-1,), (np.nan,), (np.inf,), (10, -1)])
def test_python_refuses_what_the_model_refuses(arguments):
    with pytest.raises(ValueError, match="cannot be negative"):
        python_function(URBAN)(*arguments)


@pytest.mark.parametrize("name", ["38.901-umi", "38.901-uma", "p1410", "al-hourani-urban"])
def test_a_published_model_is_refused(name):
    with pytest.raises(raylos.InputError, match="only a fitted model"):
        raylos.model(name).export("python")


def test_an_unknown_format_is_refused():
    with pytest.raises(raylos.InputError, match="Did you mean 'ns3'"):
        URBAN.export("ns-3")


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="running MATLAB's code needs Octave")
def test_matlab_gives_the_models_values(tmp_path):
    # Octave is to refuse whatever MATLAB lacks, and then a negative distance.
    script = ["warning('error', 'Octave:language-extension');"]
    expected = []
    for name, model in MODELS.items():
        (tmp_path / f"{name}.m").write_text(model.export("matlab").replace("los_probability", name), encoding="ascii")
        d, h_ut = points(model).T.tolist()
        for arguments in [(d, h_ut), (d,), (45, h_ut), (d, 4)]:
            script.append(f"fprintf('%.17g ', {name}({', '.join(map(str, arguments))}));")
            expected += list(quietly(model, *arguments))
    (tmp_path / "script.m").write_text("\n".join([*script, "urban(-1)"]))
    done = subprocess.run(["octave-cli", "--norc", "script.m"], cwd=tmp_path, capture_output=True, text=True)
    assert "cannot be negative" in done.stderr
    assert list(map(float, done.stdout.split())) == pytest.approx(expected, abs=1e-13)
