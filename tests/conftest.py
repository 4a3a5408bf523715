import importlib.util
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import raylos
from raylos.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=["embree", "numba"])
def backend(request):
    if request.param == "embree":
        pytest.importorskip("embreex", reason="embreex has no wheel for this platform")
    return request.param


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("RAYLOS_TEST_DATA", "no such folder"))
    if not folder.is_dir():
        pytest.skip("set RAYLOS_TEST_DATA to the folder of real files")
    return folder


@pytest.fixture(scope="session")
def munich():
    if not importlib.util.find_spec("sionna"):
        pytest.skip("Munich comes from the sionna-rt wheel")
    return raylos.load("sionna:munich")


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["raylos", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        outcome = Outcome(stop.value.code, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return run
