import importlib.util
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests run the tuned kernels whatever the cache holds, and so do the processes that they start.
os.environ.setdefault("RAYLOS_KERNELS", "tuned")

import raylos
from raylos.cli import main
from raylos.tracing.choice import BACKENDS
from raylos.tracing.cuda.device import NoGpuError, find_device
from tests import ns3 as ns3_tools
from tests.tracing.cuda import nvrtc, standin

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Name no test after its bytes. Gzip and zip stamp the time on them, and all workers must find the same names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def ptx_tools():
    """Skip the test unless PTX can be made and run here."""
    if sys.platform != "linux" or not shutil.which("c++") or nvrtc.library() is None:
        assert not os.environ.get("CI"), "CI must be able to run the kernels' PTX"
        pytest.skip("running the kernels' PTX needs Linux, the NVRTC wheel and a C++ compiler")


@pytest.fixture(scope="session")
def ns3():
    """The module ``tests.ns3``, with its ``build`` and ``run``. Skip the test unless ns-3 is installed."""
    if not ns3_tools.is_installed():
        assert not os.environ.get("CI"), "CI must be able to compile against ns-3"
        pytest.skip("compiling for ns-3 needs a C++ compiler, and Debian's libns3-dev and libgsl-dev")
    return ns3_tools


@pytest.fixture
def machine(ptx_tools, monkeypatch):
    """Put the stand-in in CuPy's place, and return its imagined machine."""
    monkeypatch.setattr(standin, "machine", standin.Machine())
    monkeypatch.setitem(sys.modules, "cupy", standin)
    monkeypatch.setitem(sys.modules, "cupyx", standin.cupyx)
    return standin.machine


def _cupy(request):
    if request.param == "cuda as emulated PTX":
        request.getfixturevalue("machine")
    try:
        return find_device(None)[0]
    except NoGpuError as error:
        pytest.skip(f"no GPU: {error}")


@pytest.fixture(params=["cuda as emulated PTX", "cuda on a GPU"])
def cupy(request):
    return _cupy(request)


@pytest.fixture(params=[*(name for name in BACKENDS if name != "cuda"), "cuda as emulated PTX", "cuda on a GPU"])
def backend(request):
    if request.param == "embree":
        pytest.importorskip("embreex", reason="embreex has no wheel for this platform")
    if request.param.startswith("cuda"):
        _cupy(request)
    return request.param.split()[0]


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
