"""Compiling the kernels with NVRTC, which needs no GPU. Run as a module, it prints what ptxas reports."""

import ctypes
import functools
import importlib.util
import re
from pathlib import Path

from raylos.tracing.cuda.program import compile_options, kernel_source

ARCHITECTURES = ("sm_75", "sm_86", "sm_90")
CUPY_OPTIONS = ("-ftz=true",)  # CuPy adds these to every compilation


@functools.cache
def library():
    spec = importlib.util.find_spec("nvidia")
    found = [
        file
        for folder in (spec.submodule_search_locations if spec else ())
        for file in Path(folder).glob("*/lib/libnvrtc.so.*")
    ]
    return ctypes.CDLL(str(found[0])) if found else None


def version():
    major, minor = ctypes.c_int(), ctypes.c_int()
    library().nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
    return major.value, minor.value


def compile_kernels(architecture, depth=16):
    """The compiler's log and the PTX of raylos's kernels."""
    return compile_source(kernel_source(), [*compile_options(depth), f"-arch={architecture}", "--ptxas-options=-v"])


def compile_source(source, options):
    """The compiler's log and the PTX. If the source does not compile, the log is raised as a RuntimeError."""
    nvrtc, program = library(), ctypes.c_void_p()
    options = [*options, *CUPY_OPTIONS]
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"raylos.cu", 0, None, None)
    failed = nvrtc.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*map(str.encode, options))
    )

    def fetch(what):
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, text)
        return text.value.decode()

    if failed:
        raise RuntimeError(fetch("ProgramLog"))
    return fetch("ProgramLog"), fetch("PTX")


def resources(log):
    """For each kernel: registers, and bytes of stack and of spill stores."""
    pattern = (
        r"Compiling entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores.*?Used (\d+) registers"
    )
    return {
        name: (int(used), int(stack), int(spills)) for name, stack, spills, used in re.findall(pattern, log, re.DOTALL)
    }


if __name__ == "__main__":
    for name in ARCHITECTURES:
        print(name, resources(compile_kernels(name)[0]))
