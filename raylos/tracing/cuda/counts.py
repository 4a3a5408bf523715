"""Running the kernels of counts.cu, which count or list the links in range, so that only the result leaves the GPU."""

from collections.abc import Sequence

import numpy as np

from raylos._checks import FloatArray, IntArray
from raylos.tracing.cuda.program import Program
from raylos.tracing.cuda.runs import RUN, as_range, launches_in_range
from raylos.tracing.interface.protocol import FIRST_ZONE, Watch

# This mirrors ``Binning`` in counts.cu.
_BINNING = np.dtype(
    [("bins", "i4"), ("in_3d", "i4"), ("tiers", "i4"), ("first_edge", "f4"), ("range", "f4"), ("bins_per_metre", "f4")]
)

_NARROWEST_RANGE = 1e-9  # metres; this keeps a division by zero away
_NEIGHBOURING_FLOATS = np.arange(-3, 4)  # the true edge is among these, counted from a rounded square


def count_links(
    program: Program,
    tx: FloatArray,
    rx: FloatArray,
    edges: FloatArray,
    in_3d: bool,
    detours: Sequence[float],
    watch: Watch = None,
) -> IntArray:
    """As the protocol's ``count``."""
    gpu = program.gpu
    kernel = f"{_rule_of(program, detours)}_counts"
    with gpu.working() as bad_point:
        question = _question_arguments(program, edges, in_3d, detours)
        by_last_tier = gpu.cupy.zeros((len(tx), len(edges) - 1, FIRST_ZONE + len(detours)), np.uint64)
        for launch in launches_in_range(program, tx, rx, edges[-1], bad_point, watch):
            program.launch_blocks(kernel, len(launch.visits), *launch.arguments(), *question, by_last_tier)
        found = by_last_tier.get().astype(np.int64)

    # The kernel counts a link only in the last tier that it reaches, but it belongs to all those before that too.
    by_tier = found[..., ::-1].cumsum(axis=2)[..., ::-1]
    return by_tier.transpose(0, 2, 1)


def list_pairs(
    program: Program, tx: FloatArray, rx: FloatArray | None, reach: float, detour: float
) -> tuple[IntArray, IntArray]:
    """As the protocol's ``pairs``."""
    gpu = program.gpu
    detours = [detour] if detour else []
    kernel = f"{_rule_of(program, detours)}_pairs"
    parts = [np.empty((0, 2), np.int64)]
    with gpu.working() as bad_point:
        question = _question_arguments(program, np.array([0, reach]), True, detours)
        for launch in launches_in_range(program, tx, tx if rx is None else rx, reach, bad_point):
            pairs = gpu.cupy.empty((RUN * len(launch.visits), 2), np.int32)
            listed = gpu.cupy.zeros(1, np.uint32)
            listing = launch.order, np.int64(launch.first_receiver), np.int32(rx is None), pairs, listed
            program.launch_blocks(kernel, len(launch.visits), *launch.arguments(), *question, *listing)
            parts.append(pairs[: int(listed.get()[0])].get() + np.array([0, launch.first_receiver]))
    rows, columns = np.concatenate(parts).T
    return rows, columns


def _rule_of(program: Program, detours: Sequence[float]) -> str:
    """The first word of a kernel's name. No kernel has both height fields and Fresnel zones."""
    if program.fields.number:
        return "raster"
    return "fresnel" if detours else "plain"


def _question_arguments(
    program: Program, edges: FloatArray, in_3d: bool, detours: Sequence[float]
) -> tuple[object, ...]:
    """The last of ``VISIT_PARAMETERS`` in counts.cu."""
    first_edge, last_edge = as_range(max(edges[0], 0)), as_range(edges[-1])
    binning = np.zeros(1, _BINNING)
    binning["bins"] = len(edges) - 1
    binning["in_3d"] = in_3d
    binning["tiers"] = FIRST_ZONE + len(detours)
    binning["first_edge"] = first_edge
    binning["range"] = last_edge
    binning["bins_per_metre"] = (len(edges) - 1) / max(float(last_edge - first_edge), _NARROWEST_RANGE)
    upload = program.gpu.upload
    return binning, upload(squared_edges(edges)), upload(np.array(detours, np.float32)), *program.fields


def squared_edges(edges: FloatArray) -> IntArray:
    """The least squared distance in each bin, and the least beyond the last, as the bits of doubles.

    Comparing a squared distance with these bins a link exactly as comparing its root with ``edges`` would.
    """
    # The last bin holds its upper edge too.
    least = np.maximum(np.append(edges[:-1], np.nextafter(edges[-1], np.inf)), 0.0)
    candidates = np.maximum((least**2).view(np.int64)[:, None] + _NEIGHBOURING_FLOATS, 0)
    reaches_bin = np.sqrt(candidates.view(np.float64)) >= least[:, None]
    return candidates[np.arange(len(least)), reaches_bin.argmax(axis=1)]
