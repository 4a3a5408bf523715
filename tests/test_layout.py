"""Imports follow the flow of data and never run back up it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import raylos

ROOT = Path(raylos.__file__).parent
BASE = {"errors", "_checks", "_files", "_version"}
GEOMETRY = {"scene", "ground", "solids"}
MAY_IMPORT = {
    **dict.fromkeys(BASE | {"models"}, frozenset()),
    **dict.fromkeys(GEOMETRY | {"generators", "readers", "placement", "tracing"}, GEOMETRY),
    "export": GEOMETRY | {"readers", "statistics"},
    "sources": GEOMETRY | {"generators", "readers"},
    "statistics": GEOMETRY | {"placement", "tracing", "models"},
    "study": {"scene", "placement", "tracing", "statistics"},
    "plots": {"placement", "statistics", "models"},
    "results": {"statistics", "plots"},
    "campaigns": {"generators", "readers", "placement", "tracing", "statistics", "models"}
    | {"sources", "study", "export", "results"},
    "papers": {"placement", "plots", "models"},
    "bench": GEOMETRY | {"generators", "placement", "tracing"},
}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("raylos"):
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


@pytest.mark.parametrize(
    "part", sorted({p.stem for p in ROOT.iterdir() if not p.name.startswith("__")} - {"cli", "py"})
)
def test_a_part_imports_only_what_lies_upstream(part):
    files = [*ROOT.glob(f"{part}/**/*.py"), *ROOT.glob(f"{part}.py")]
    assert {name for file in files for name in imported_parts(file)} <= MAY_IMPORT[part] | BASE | {part}


def test_the_papers_use_the_public_api_alone():
    for file in ROOT.glob("papers/*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
                assert not node.attr.startswith("_"), f"{file.name}:{node.lineno}"
        assert not set(imported_parts(file)) & BASE


@pytest.mark.parametrize(
    "statement", ["import raylos; raylos.Scene, raylos.Tracer, raylos.fit, raylos.load", "import raylos.cli"]
)
def test_importing_loads_nothing_heavy(statement):
    code = f"{statement}; import sys; print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert not loaded & {"numba", "matplotlib", "cupy", "dask", "pyproj", "shapely", "rasterio", "embreex", "scipy"}


def test_every_public_name_resolves():
    assert all(getattr(raylos, name) is not None for name in raylos.__all__)
