"""The runner of PTX, on small kernels whose results are known, and on raylos's kernels with faults planted."""

import re

import numpy as np
import pytest

from raylos import BackendError, Tracer
from tests.scenes import town
from tests.tracing.cuda import standin
from tests.tracing.cuda.ptx.counts import Counts
from tests.tracing.cuda.ptx.library import KernelFaultError, compile_module
from tests.tracing.cuda.ptx.parsing import UnsupportedPtxError

pytestmark = pytest.mark.usefixtures("ptx_tools")

OPTIONS = ("--std=c++17", "--fmad=false")
THREADS = 64
THREAD = np.arange(THREADS)
LANE = THREAD % 32
A, B = np.random.default_rng(0).integers(0, 2**32, (2, THREADS)) >> LANE
A[:2] = 0, 2**32 - 1
SIGNED_A = A.astype(np.int32).astype(np.int64)
X = ((THREAD - 30) / 4).astype(np.float32)


def kernel(parameters, body, before=""):
    source = f'{before}\nextern "C" __global__ void small({parameters}) {{ const int i = threadIdx.x; {body} }}'
    return compile_module(source, OPTIONS)["small"]


def run(body):
    """Run statements for each thread ``i``, and return the array ``out``, which starts as zeros."""
    out = np.zeros(THREADS, np.int32)
    kernel("int* out", body).launch((1, 1), THREADS, [out])
    return out


def over_warps(reduce, values):
    return reduce(values.reshape(-1, 32), axis=1).repeat(32)


def assembly(text):
    """An expression of PTX whose result is %0, and whose operands %1 and %2 are a and b."""
    return f'[=] {{ unsigned r; asm("{{ {text} }}" : "=r"(r) : "r"(a), "r"(b)); return r; }}()'


PREDICATES = ".reg .pred p, q; setp.lt.u32 q, %1, 999; "
EXPRESSIONS = {
    "__ballot_sync(~0u, a & 1)": over_warps(np.sum, (A & 1) << LANE),
    "i & 1 ? __ballot_sync(0xaaaaaaaa, a & 1) : 0": over_warps(np.sum, (A & LANE & 1) << LANE) * (LANE & 1),
    "__any_sync(~0u, i == 40)": THREAD >= 32,
    "__all_sync(~0u, i != 40)": THREAD < 32,
    "__shfl_sync(~0u, a, b)": A[THREAD - LANE + B % 32],
    "__shfl_sync(~0u, a, 3, 8)": A[THREAD // 8 * 8 + 3],
    "__shfl_xor_sync(~0u, x, 5) * 4 + 99": X[THREAD ^ 5] * 4 + 99,
    "__shfl_up_sync(~0u, a, 3)": A[THREAD - 3 * (LANE >= 3)],
    "__shfl_down_sync(~0u, a, 3)": A[THREAD + 3 * (LANE < 29)],
    "__popc(a)": [int(a).bit_count() for a in A],
    "__ffs(a)": [int(a & -a).bit_length() for a in A],
    "__clz(a)": [32 - int(a).bit_length() for a in A],
    "__umulhi(a, b)": A.astype(np.uint64) * B.astype(np.uint64) >> np.uint64(32),
    "__mulhi(a, -77777)": SIGNED_A * -77777 >> 32,
    "(int)a / (i + 1)": np.trunc(SIGNED_A / (THREAD + 1)).astype(int),
    "a % (i + 1)": A % (THREAD + 1),
    "__funnelshift_l(a, b, i)": B << LANE | A >> 32 - LANE,
    "__funnelshift_r(a, b, i)": A >> LANE | B << 32 - LANE,
    "__byte_perm(a, b, 0x4401)": A >> 8 & 255 | (A & 255) << 8 | (B & 255) * 0x1010000,
    "__float_as_int(floorf(x))": np.floor(X).view(np.int32),
    "__float_as_int(ceilf(x))": np.ceil(X).view(np.int32),
    "__float_as_int(rintf(x))": np.rint(X).view(np.int32),
    "__float2int_rd(x)": np.floor(X).astype(int),
    "__float2int_ru(x)": np.ceil(X).astype(int),
    "__float2int_rn(x)": np.rint(X).astype(int),
    "__float2int_rz(x * 1e20f)": np.clip(X.astype(float) * 1e20, -(2**31), 2**31 - 1).astype(int),
    "__float_as_int(copysignf(i, x))": np.copysign(THREAD, X).astype(np.float32).view(np.int32),
    "__float_as_int(fminf(sqrtf(x), 2))": np.where(X < 0, 2, np.sqrt(X.clip(0, 4))).view(np.int32),
    "__float_as_int(x * 1e-20f * 1e-20f)": (X * 0).view(np.int32),  # subnormals are flushed
    assembly("mov.u32 %0, %%laneid;"): LANE,
    assembly("bfe.u32 %0, %1, 3, 5;"): A >> 3 & 31,
    assembly("bfe.s32 %0, %1, 3, 5;"): (A >> 3 & 15) - (A >> 3 & 16),
    assembly("bfi.b32 %0, %1, %2, 4, 8;"): B & ~0xFF0 | A << 4 & 0xFF0,
    assembly("lop3.b32 %0, %1, %2, 0xffff, 0x6a;"): A & B ^ 0xFFFF,
    assembly(PREDICATES + "setp.lt.or.u32 p, %1, %2, !q; selp.u32 %0, 1, 0, p;"): (A < B) | (A >= 999),
    assembly(PREDICATES + "setp.lt.and.u32 p|q, %1, %2, q; selp.u32 %0, 1, 0, q;"): (A >= B) & (A < 999),
    assembly(".reg .b16 l, h; mov.b32 {l, h}, %1; add.s16 l, l, h; cvt.s32.s16 %0, l;"): np.int16(A + (A >> 16)),
}


@pytest.fixture(scope="module")
def evaluated():
    """Each expression's value in each thread. They share one kernel, since each kernel takes time to build."""
    body = "const unsigned a = all_a[i], b = all_b[i]; const float x = all_x[i];"
    body += "".join(f"out[{row * THREADS} + i] = {text};" for row, text in enumerate(EXPRESSIONS))
    out = np.zeros((len(EXPRESSIONS), THREADS), np.uint32)
    small = kernel("const unsigned* all_a, const unsigned* all_b, const float* all_x, unsigned* out", body)
    small.launch((1, 1), THREADS, [A.astype(np.uint32), B.astype(np.uint32), X, out])
    return dict(zip(EXPRESSIONS, out, strict=True))


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_agrees_with_numpy(evaluated, text):
    assert evaluated[text].tolist() == np.asarray(EXPRESSIONS[text]).astype(np.uint32).tolist()


def test_atomics_lose_nothing():
    out = run("atomicAdd(out, i); atomicMin(out + 1, 5 - i); atomicMax(out + 2, i);")
    assert out[:3].tolist() == [THREAD.sum(), -58, 63]


def test_structs_are_read_from_global_memory_and_from_parameters():
    structs = "struct Row { float4 four; int2 two; short small; }; struct Table { double values[7]; };"
    row = np.dtype({"names": ["four", "two", "small"], "formats": ["4f4", "2i4", "i2"], "itemsize": 32})
    rows = np.array([((i, 2 * i, 0, 1), (3, i), -i) for i in THREAD], row)
    table = np.array([(np.arange(7) / 2,)], [("values", "f8", 7)])
    body = """const float4 f = __ldg(&rows[i].four); const int2 t = __ldg(&rows[i].two);
              out[i] = f.y + f.w + t.x * t.y + rows[i].small + table.values[i % 7];"""
    out = np.zeros(THREADS)
    kernel("const Row* rows, Table table, double* out", body, structs).launch((1, 1), THREADS, [rows, table, out])
    assert np.array_equal(out, 4 * THREAD + 1 + THREAD % 7 / 2)


def test_lanes_rejoin_after_a_loop_and_vote_without_those_that_left():
    out = run(
        "if (i >= 40) return; for (int n = 0; n < i; ++n) atomicAdd(out + 63, 1); out[i] = __ballot_sync(~0u, 1);"
    )
    assert out.tolist() == [-1] * 32 + [255] * 8 + [0] * 23 + [sum(range(40))]


@pytest.mark.parametrize(("barrier", "partner"), [("__syncthreads()", 33), ("__syncwarp()", 1)])
def test_a_barrier_orders_shared_memory(barrier, partner):
    out = run(f"__shared__ int s[64]; s[i] = i; {barrier}; out[i] = s[i ^ {partner}];")
    assert np.array_equal(out, THREAD ^ partner)


def test_new_memory_holds_rubbish():
    assert run("__shared__ int s[128]; s[i] = 0; __syncthreads(); out[i] = s[out[i] + 64];").all()


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        ("__shared__ int s[64]; s[i] = i; out[i] = s[i ^ 1];", "race in shared memory"),
        ("__shared__ int s[64]; s[i] = i; __syncwarp(); out[i] = s[i ^ 32];", "race in shared memory"),
        ("out[i] = __ldg(out + i + 1);", "stray access to global memory"),
        ("__shared__ int s[63]; s[i] = i; __syncthreads(); out[i] = s[0];", "stray access to shared memory"),
        ("int stack[63]; stack[i] = i; out[i] = stack[out[i]];", "stray access to local memory"),
        ("out[i] = *(int*)((char*)out + i);", "misaligned access"),
        ("if (i & 1) __syncthreads(); out[i] = 1;", "divergent barrier"),
        ("if (i < 32) __syncthreads();", "divergent barrier"),
        ("if (i & 1) out[i] = __ballot_sync(~0u, i & 2); atomicAdd(out, 1);", "wrong mask"),
        ("out[i] = __any_sync(0xffff, i);", "wrong mask"),
    ],
)
def test_a_fault_ends_the_launch_and_is_named(body, kind):
    with pytest.raises(KernelFaultError, match=f"small: {kind}"):
        run(body)


@pytest.mark.parametrize("body", ["out[i] = __sad(i, out[i], 1);", "out[i] = __fadd_rd(out[i], 0.1f);"])
def test_an_unknown_instruction_or_modifier_is_refused(body):
    with pytest.raises(UnsupportedPtxError, match=r"unknown instruction (sad|add\.rm)"):
        run(body)


@pytest.mark.parametrize(
    "arguments", [[X], [X, np.int64(1)], [X, np.float32(1)], [X, 1], [X.view(np.int32), np.int32(1)]]
)
def test_arguments_must_have_the_parameters_types(arguments):
    small = kernel("float* x, int n", "x[i] = n;")
    small.check_arguments([X, np.int32(1)])
    with pytest.raises(TypeError, match="small"):
        small.launch((1, 1), THREADS, arguments)


def test_counts_have_their_closed_form(machine):
    source = 'extern "C" __global__ void square(double* x) { x += threadIdx.x; *x = *x * *x + 1.5; }'
    length = len(compile_module(source, OPTIONS)["square"].entry.instructions)
    square, x = standin.RawModule(code=source, options=OPTIONS).get_function("square"), standin.zeros(48)
    for _ in range(2):
        square((3,), (48,), (x,))
    x.get()
    warps, lanes = 2 * 3 * 2, 2 * 3 * 48
    assert machine.counts == {"square": Counts(warps * length, lanes * length, 2 * lanes, 2 * warps, 16 * lanes)}
    assert machine.counts["square"].active_share == 0.75


@pytest.mark.parametrize(
    ("right", "wrong", "kind"),
    [
        (r"atomicAdd\((tally \+ [^;]*), 1u\)", r"++*(\1)", "race in shared memory"),
        (r"squared_edges \+ guess \+ 1", "squared_edges + binning.bins + 1", "stray access to global memory"),
    ],
    ids=["race", "stray read"],
)
def test_a_fault_planted_in_raylos_is_caught(machine, right, wrong, kind):
    def plant(source):
        assert re.search(right, source)
        return re.sub(right, wrong, source)

    machine.edit = plant
    with pytest.raises(BackendError, match=kind):
        Tracer(town(), "cuda")
