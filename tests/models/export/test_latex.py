"""The equations and the table of fits."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import raylos
from raylos.models.export.description import TableEntry
from raylos.models.export.latex import latex_text
from raylos.models.export.latex_math import numeral
from raylos.models.model import describe
from tests.models.export.cases import MODELS, URBAN, by_height, quietly


def marked_table():
    fit = {
        "family": "piecewise",
        "params": {"d1": 1, "d2": 5, "A": 2e9, "B": 30, "C": 1},
        "intervals": {"d1": (0, None), "d2": (5, 5), "A": (0, None), "B": (21.04, 44.46), "C": (None, None)},
        "interval": "95% of \\input{none}",
        "undetermined": ["d1", "A"],
        "supported": {"d1": (0, 2.91), "A": (129, None)},
        "fixed": ["d2"],
        "at_bounds": ["A", "C"],
    }
    return latex_text(replace(describe(MODELS["piecewise"]), table=[TableEntry("", fit)]))


@pytest.mark.parametrize(
    ("value", "text"), [(18.0, "18"), (12345.6, "12350"), (1.25e-6, r"1.25 \times 10^{-6}"), (np.inf, r"\infty")]
)
def test_numbers_are_written_as_in_a_paper(value, text):
    assert numeral(value) == text


def test_a_fit_gives_its_equation_and_says_what_its_intervals_are():
    d = np.arange(10, 300, 10)
    fit = raylos.fit(raylos.LosCurve.from_probabilities(d, URBAN(d)))
    text = fit.export("latex")
    assert r"\frac{d_1}{d} \, \left(1 - e^{-d/d_2}\right) + e^{-d/d_2}" in text
    assert "$d_2$ (m) & $63$ & $[63, 63]$" in text
    assert fit.interval.replace("%", r"\%") in text


def test_a_doubtful_parameter_is_marked_and_its_bound_is_rounded_outwards():
    text = marked_table()
    assert r"$1{}^\dagger$ & $< 3$" in text
    assert r"10^{9}{}^\dagger$ & $> 120$" in text
    assert "$5$ & fixed" in text
    assert "$30$ & $[21, 44.5]$" in text
    assert r"$1{}^\ddagger$ & --" in text
    assert r"\input" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="setting LaTeX needs pdflatex")
def test_it_is_set_within_the_page_with_two_packages(tmp_path):
    tower = by_height(URBAN, dict.fromkeys(range(1, 65), URBAN))
    parts = [quietly(model.export, "latex") for model in (*MODELS.values(), tower)] + [marked_table()]
    body = "\\clearpage\n".join(parts)
    document = rf"\documentclass{{article}}\usepackage{{amsmath,booktabs}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Float too large" not in done.stdout
