import re
from importlib import resources as files

import pytest

from raylos.tracing.cuda.program import KERNELS, compile_options
from raylos.tracing.tree.layout import MAX_DEPTH
from tests.tracing.cuda import nvrtc

needs_nvrtc = pytest.mark.skipif(nvrtc.library() is None, reason="the NVRTC wheel is for Linux only")


@needs_nvrtc
@pytest.mark.parametrize(
    ("architecture", "depth"), [*((name, 16) for name in nvrtc.ARCHITECTURES), ("sm_86", MAX_DEPTH)]
)
def test_every_kernel_compiles_without_warnings_or_spills(architecture, depth):
    log, ptx = nvrtc.compile_kernels(architecture, depth)
    assert "warning" not in log
    assert {name: used[2] for name, used in nvrtc.resources(log).items()} == dict.fromkeys(KERNELS, 0)
    # ptxas may fuse a multiplication unless it names its rounding.
    assert not re.search(r"\b(mul|add|sub)(\.ftz)?\.f32", ptx)


def ptx_of_every_function(source):
    """As relocatable code, a function that is neither static nor inline is compiled even if no kernel calls it."""
    source = source.replace("static __device__", "__device__").replace("__forceinline__", "")
    return nvrtc.compile_source(source, [*compile_options(16), "-arch=compute_86", "-rdc=true"])[1]


@needs_nvrtc
def test_traversal_has_no_float64():
    folder = files.files("raylos.tracing.cuda")
    source = "\n".join((folder / name).read_text(encoding="utf-8") for name in ("tree.cu", "segment.cu", "fresnel.cu"))
    ptx = ptx_of_every_function(source)
    assert "least_detour" in ptx
    assert ".f64" not in ptx


@needs_nvrtc
def test_a_silent_promotion_to_float64_would_be_seen():
    assert ".f64" in ptx_of_every_function("__device__ __forceinline__ float tenth(float x) { return x * 0.1; }")
