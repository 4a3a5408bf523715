"""Run CUDA kernels without a GPU, from the PTX that NVRTC makes of them.

    kernel = compile_module(source, options)["name"]
    counts = kernel.launch((blocks_x, blocks_y), threads, arguments)

A kernel's PTX is parsed (parsing.py), cut into basic blocks (control_flow.py) and written as C++ (translation.py,
instructions.py, operands.py). With the headers here, that is built into a library when the kernel is first launched.
Warps of 32 run in lockstep, and lanes that part rejoin at the branch's nearest post-dominator.

Races in global memory are not detected. Calls, dynamic shared memory, variables in constant or global memory, and
blocks of more than one dimension are not supported.
"""

import ctypes
import functools
import platform
import subprocess
import threading
from pathlib import Path

import numpy as np

from tests.tracing.cuda import nvrtc
from tests.tracing.cuda.ptx.cache import cached_file
from tests.tracing.cuda.ptx.control_flow import basic_blocks
from tests.tracing.cuda.ptx.counts import Counts, is_float64_operation
from tests.tracing.cuda.ptx.parsing import parse
from tests.tracing.cuda.ptx.signatures import read_signatures
from tests.tracing.cuda.ptx.translation import translate

ARCHITECTURE = "compute_86"

_FOLDER = Path(__file__).parent
_COMPILER = ["c++", "-std=c++17", "-O1", "-shared", "-fPIC", "-fno-math-errno"]
# Integers wrap, memory has no type, and nothing is fused unless the PTX says so.
_COMPILER += ["-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"]
if platform.machine() == "x86_64":
    _COMPILER += ["-mfma", "-mpopcnt"]

_one_at_a_time = threading.Lock()  # a library keeps its launch in static variables


class KernelFaultError(Exception):
    """A kernel did something whose outcome on a GPU is undefined."""


class _Launch(ctypes.Structure):
    _fields_ = (
        ("blocks_x", ctypes.c_uint32),
        ("blocks_y", ctypes.c_uint32),
        ("threads", ctypes.c_uint32),
        ("array_count", ctypes.c_uint32),
        ("arrays", ctypes.c_void_p),
        ("arguments", ctypes.c_void_p),
        ("runs", ctypes.c_void_p),
        ("global_bytes", ctypes.c_uint64),
    )


@functools.cache
def compile_module(source, options):
    """The kernels of CUDA source, by name."""
    compile_to_ptx = functools.partial(_ptx, options=(*options, f"-arch={ARCHITECTURE}"))
    entries = parse(compile_to_ptx(source))
    signatures = read_signatures(source, entries, compile_to_ptx)
    return {name: Kernel(entry, signatures[name]) for name, entry in entries.items()}


def _ptx(source, options):
    def make(path):
        path.write_text(nvrtc.compile_source(source, options)[1])

    return cached_file((source, options, nvrtc.CUPY_OPTIONS, nvrtc.version()), ".ptx", make).read_text()


def _build(program):
    def make(path):
        command = [*_COMPILER, "-iquote", _FOLDER, "-x", "c++", "-", "-o", path]
        done = subprocess.run(command, input=program, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(done.stderr)

    headers = [path.read_text() for path in sorted(_FOLDER.glob("*.h"))]
    return ctypes.CDLL(str(cached_file((program, headers, _COMPILER), ".so", make)))


class Kernel:
    def __init__(self, entry, parameters):
        self.entry = entry
        self.parameters = parameters

    @functools.cached_property
    def _blocks(self):
        return basic_blocks(self.entry)

    @functools.cached_property
    def _run_launch(self):
        function = _build(translate(self.entry, self._blocks)).run_launch
        function.restype = ctypes.c_char_p
        return function

    @functools.cached_property
    def _block_sizes(self):
        """For each basic block, the number of its instructions and of its float64 operations."""
        every = [block.instructions for block in self._blocks]
        return np.array([(len(each), sum(map(is_float64_operation, each))) for each in every])

    def check_arguments(self, arguments):
        """Raise TypeError unless the NumPy arrays and scalars have exactly the parameters' types."""
        if len(arguments) != len(self.parameters):
            raise TypeError(f"{self.entry.name} takes {len(self.parameters)} arguments, not {len(arguments)}")
        for number, (argument, parameter) in enumerate(zip(arguments, self.parameters, strict=True)):
            if not _fits(argument, parameter):
                raise TypeError(f"argument {number} of {self.entry.name} does not fit {parameter}")

    def launch(self, grid, threads, arguments):
        """Run the kernel and return its ``Counts``. The arrays given for pointers are all of its global memory."""
        self.check_arguments(arguments)
        assert 0 < threads <= 1024
        values, spans = [], []
        for argument, parameter in zip(arguments, self.parameters, strict=True):
            if parameter.is_pointer:
                values.append(np.array(argument.ctypes.data, np.uint64))
                spans.append((argument.ctypes.data, argument.ctypes.data + argument.nbytes))
            else:
                values.append(np.array(argument))
        arrays = np.array(spans, np.uint64)
        addresses = np.array([value.ctypes.data for value in values], np.uint64)
        runs = np.zeros((len(self._blocks), 2), np.int64)
        launch = _Launch(*grid, threads, len(spans), arrays.ctypes.data, addresses.ctypes.data, runs.ctypes.data)

        with _one_at_a_time:
            fault = self._run_launch(ctypes.byref(launch))
        if fault:
            raise KernelFaultError(f"{self.entry.name}: {fault.decode()}")

        (by_warps, float64_by_warps), (by_lanes, float64_by_lanes) = (runs.T @ self._block_sizes).tolist()
        return Counts(by_warps, by_lanes, float64_by_lanes, float64_by_warps, launch.global_bytes)


def _fits(argument, parameter):
    if not isinstance(argument, np.ndarray | np.generic):
        return False
    same_type = argument.dtype.str[1:] == parameter.dtype
    if not parameter.is_pointer:
        return same_type and argument.size == 1
    if not isinstance(argument, np.ndarray) or not argument.flags.c_contiguous:
        return False
    # An array of structs may also be given as its float32 words, as the tree is, or as a row for each struct.
    as_words = parameter.dtype.startswith("V") and argument.dtype == np.float32
    as_rows = argument.ndim == 2 and parameter.dtype == f"V{argument.shape[1] * argument.itemsize}"
    return same_type or as_words or as_rows
