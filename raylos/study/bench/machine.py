"""The machine that the back ends are timed on, and which of them run there."""

import contextlib
import importlib.metadata
import platform
import re
from pathlib import Path
from typing import TypedDict

from raylos.tracing.choice import survey
from raylos.tracing.machine.threads import usable_cores

_PACKAGES = ("raylos", "numpy", "numba", "embreex", "cupy", "cupy-cuda12x", "cupy-cuda13x")
_DRIVER_FILE = Path("/proc/driver/nvidia/version")
_BYTES_PER_GIB = 2**30


class Hardware(TypedDict):
    """The processor's name, how many cores raylos may use, and the operating system."""

    cpu: str
    cores: int
    system: str


class GpuFacts(TypedDict):
    """A GPU and its software.

    Attributes:
        card: its name, memory and architecture.
        driver: the driver's release; None where the system does not tell it.
        driver_cuda: the newest version of CUDA that the driver supports.
        runtime_cuda: the version that CuPy runs on.
    """

    card: str
    driver: str | None
    driver_cuda: str
    runtime_cuda: str


class BackendStatus(TypedDict):
    """Whether a back end runs here, and its description or else the reason why not."""

    available: bool
    detail: str


def hardware() -> Hardware:
    """This machine's hardware."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):  # Linux has a fuller name
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return Hardware(cpu=processor, cores=usable_cores(), system=platform.platform())


def is_gpu(backend: str) -> bool:
    """Whether a back end's name is ``"cuda"`` or ``"cuda:N"``."""
    return backend.startswith("cuda")


def gpu_facts(backend: str) -> GpuFacts:
    """Describe the device of a back end that has opened: the numbered one, or else the current one."""
    import cupy

    number = backend.partition(":")[2]
    device, runtime = cupy.cuda.Device(int(number) if number else None), cupy.cuda.runtime
    name = runtime.getDeviceProperties(device.id)["name"].decode()
    _, memory = device.mem_info
    return GpuFacts(
        card=f"{name}, {memory / _BYTES_PER_GIB:.0f} GiB, sm_{device.compute_capability}",
        driver=_driver_release(),
        driver_cuda=_cuda_version(runtime.driverGetVersion()),
        runtime_cuda=_cuda_version(runtime.runtimeGetVersion()),
    )


def _driver_release() -> str | None:
    """CUDA does not give this number, but Linux does."""
    with contextlib.suppress(OSError, IndexError):
        return re.findall(r"NVRM version:.*?\s(\d+\.[\d.]+)\s", _DRIVER_FILE.read_text())[0]
    return None


def _cuda_version(code: int) -> str:
    """CUDA writes 12.4 as 12040."""
    return f"{code // 1000}.{code % 1000 // 10}"


def versions() -> dict[str, str]:
    """The version of Python, and of each installed package that bears on speed."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[package] = importlib.metadata.version(package)
    return found


def backend_statuses() -> dict[str, BackendStatus]:
    """The status of every back end, by its name."""
    return {name: BackendStatus(available=runs, detail=detail) for name, (runs, detail) in survey().items()}
