"""Running the kernels of runs.cu, which sort receivers into runs and list the runs in range of each transmitter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raylos._checks import FloatArray
from raylos.tracing.cuda.device import GpuMemoryError
from raylos.tracing.cuda.program import LINKS_PER_LAUNCH, THREADS_PER_BLOCK, WARP, Program
from raylos.tracing.cuda.transfers import batch_size
from raylos.tracing.interface.protocol import BadPointError, Watch

if TYPE_CHECKING:
    from cupy import ndarray as GpuArray

RUN = 1024  # as in runs.cu
_LONGEST_RANGE = 1e15  # metres; longer than any link, and its square fits in float32
_BYTES_PER_LISTED_LINK = 32  # a launch may list each of its links in 8 bytes, in a quarter of the free memory


class Points(NamedTuple):
    """Points on the device, twice: as they were given, and in float32 about the origin."""

    exact: GpuArray
    local: GpuArray


class Launch(NamedTuple):
    """Some visits of transmitters to runs of receivers: as many as one launch may make."""

    visits: GpuArray
    tx: Points
    rx: Points  # one batch, sorted
    order: GpuArray  # each of those receivers' place in the batch before the sorting
    first_receiver: int  # of the batch, among all the receivers

    def arguments(self) -> tuple[object, ...]:
        """The first of ``VISIT_PARAMETERS`` in counts.cu."""
        return self.visits, *self.tx, *self.rx, np.int32(len(self.order))


def launches_in_range(
    program: Program, tx: FloatArray, rx: FloatArray, reach: float, bad_point: GpuArray, watch: Watch = None
) -> Iterator[Launch]:
    """Cut the links that may be within ``reach`` in plan into launches. Each receiver is uploaded and sorted once.

    The caller starts a kernel for each. That kernel is waited for, and only then is ``watch`` told of its work.
    """
    gpu = program.gpu
    stream = gpu.cupy.cuda.get_current_stream()
    sites = _localised(program, gpu.upload(tx), bad_point)
    batch = batch_size(gpu, len(rx))
    visits_per_launch = max(min(LINKS_PER_LAUNCH, gpu.free_bytes() // _BYTES_PER_LISTED_LINK) // RUN, 1)
    for first_receiver in range(0, len(rx), batch):
        part = rx[first_receiver : first_receiver + batch]
        receivers, order = _along_z_curve(program, part if gpu.holds(part) else gpu.upload(part), bad_point)
        boxes = _boxes_of_runs(program, receivers)

        # The list of visits must have room for every run, for each of these sites.
        sites_at_once = max(batch // len(boxes), 1)
        for first_site in range(0, len(tx), sites_at_once):
            some_sites = range(first_site, min(first_site + sites_at_once, len(tx)))
            visits = _list_visits(program, sites, some_sites, boxes, reach)

            # Each launch stands for an equal share of these sites' pairs, in range or not.
            starts = range(0, max(len(visits), 1), visits_per_launch)
            pairs = len(some_sites) * len(part)
            for number, start in enumerate(starts):
                if len(visits):
                    yield Launch(visits[start : start + visits_per_launch], sites, receivers, order, first_receiver)
                    stream.synchronize()
                if watch:
                    watch(pairs * (number + 1) // len(starts) - pairs * number // len(starts))


def as_range(reach: float) -> np.float32:
    """A distance as the kernels take it."""
    return np.float32(min(reach, _LONGEST_RANGE))


def _localised(program: Program, points: GpuArray, bad_point: GpuArray) -> Points:
    local = program.gpu.cupy.empty((len(points), 4), np.float32)
    program.launch("localise", len(points), points, np.int64(len(points)), local, bad_point)
    if bad_point.get()[0]:
        raise BadPointError
    return Points(points, local)


def _along_z_curve(program: Program, points: GpuArray, bad_point: GpuArray) -> tuple[Points, GpuArray]:
    """Sort receivers so that a warp's are neighbours. Returns them, and the place that each one had."""
    keys = program.gpu.cupy.empty(len(points), np.uint32)
    program.launch("z_order", len(points), points, np.int64(len(points)), keys)
    try:
        order = keys.argsort()
    except MemoryError as error:  # Thrust, which sorts, does not raise CuPy's own error
        raise GpuMemoryError(str(error)) from None
    return _localised(program, points.take(order, axis=0), bad_point), order


def _boxes_of_runs(program: Program, receivers: Points) -> GpuArray:
    count = len(receivers.local)
    boxes = program.gpu.cupy.empty((math.ceil(count / RUN), 4), np.float32)
    blocks = math.ceil(len(boxes) * WARP / THREADS_PER_BLOCK)
    program.launch_blocks("bound_runs", blocks, receivers.local, np.int32(count), boxes)
    return boxes


def _list_visits(program: Program, sites: Points, numbers: range, boxes: GpuArray, reach: float) -> GpuArray:
    """``(visits, 2)``: each of the sites with these numbers, and each run that may be in its range."""
    cupy = program.gpu.cupy
    visits = cupy.empty((len(numbers) * len(boxes), 2), np.int32)
    listed = cupy.zeros(1, np.uint32)
    site_arguments = sites.local, np.int32(numbers.start), np.int32(len(numbers))
    run_arguments = boxes, np.int32(len(boxes))
    program.launch("list_visits", len(visits), *site_arguments, *run_arguments, as_range(reach), visits, listed)
    return visits[: int(listed.get()[0])]
