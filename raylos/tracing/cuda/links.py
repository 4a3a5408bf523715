"""Running the kernels of links.cu, which give one answer for each link."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from raylos._checks import FloatArray
from raylos.tracing.cuda.program import LINKS_PER_LAUNCH, Program
from raylos.tracing.cuda.transfers import Pipeline, batch_size
from raylos.tracing.interface.broadcasting import Axis, merged_axes, sheets

if TYPE_CHECKING:
    from cupy import ndarray as GpuArray

# These mirror ``Links`` in links.cu.
_AXES = 4
_LINKS = np.dtype(
    [
        ("size", "i8", _AXES),
        ("start_stride", "i8", _AXES),
        ("end_stride", "i8", _AXES),
        ("first", "i8"),
        ("count", "i8"),
        ("parallel", "i8"),
    ]
)


class _Stretch(NamedTuple):
    """Some links of an array, as the kernels take them."""

    starts: GpuArray
    ends: GpuArray
    links: np.ndarray  # of ``_LINKS``


class Question(NamedTuple):
    """What is asked of each link."""

    kind: Literal["los", "detour", "blocker"]
    limit: float = 0.0  # a detour in metres: the rule's, or the largest that is sought
    parallel: bool = False  # whether each start is given as a vector from its link's end


# The dtype of each array of the answer, and the shape of one link's part of it.
_OUTPUTS: dict[str, list[tuple[type, tuple[int, ...]]]] = {
    "los": [(np.bool_, ())],
    "detour": [(np.float64, ())],
    "blocker": [(np.int32, ()), (np.float64, (3,))],  # the face, and the point
}


def answer_links(
    program: Program, question: Question, tx: FloatArray, rx: FloatArray, shape: tuple[int, ...]
) -> list[np.ndarray]:
    """Answer a question for links that broadcast to ``shape``. The answers stay on the GPU if either end is there."""
    gpu = program.gpu
    with gpu.working() as bad_point:
        call = _Call(program, question, bad_point)
        empty = gpu.cupy.empty if gpu.holds(tx, rx) else np.empty
        answers: list[np.ndarray] = [empty((*shape, *each), dtype) for dtype, each in _OUTPUTS[question.kind]]
        if gpu.holds(tx, rx):
            call.answer_on_device(tx, rx, answers)
        else:
            may_swap = not question.parallel and question.kind != "blocker"
            for starts, ends, *parts in sheets(tx, rx, *answers, may_swap=may_swap):
                call.answer_in_batches(starts, ends, parts)
    return answers


class _Call:
    """One question, while it is being answered."""

    def __init__(self, program: Program, question: Question, bad_point: GpuArray) -> None:
        self._program = program
        self._gpu = program.gpu
        self._question = question
        self._bad_point = bad_point

    def answer_on_device(self, tx: FloatArray, rx: FloatArray, answers: list[GpuArray]) -> None:
        """Work on the caller's stream. The kernel broadcasts the ends itself, unless that takes too many axes."""
        cupy, shape, size = self._gpu.cupy, answers[0].shape, answers[0].size
        starts, ends = (cupy.ascontiguousarray(cupy.asarray(points)) for points in (tx, rx))
        axes = _axes(starts, ends, shape)
        if len(axes) > _AXES:
            starts, ends = (cupy.ascontiguousarray(cupy.broadcast_to(points, (*shape, 3))) for points in (starts, ends))
            axes = _axes(starts, ends, shape)
        by_link = [array.reshape(size, *array.shape[len(shape) :]) for array in answers]
        for first in range(0, size, LINKS_PER_LAUNCH):
            count = min(size - first, LINKS_PER_LAUNCH)
            stretch = self._stretch(starts, ends, axes, first, count)
            _working_memory = self._launch(stretch, count, [array[first : first + count] for array in by_link])
            cupy.cuda.get_current_stream().synchronize()

    def answer_in_batches(self, starts: FloatArray, ends: FloatArray, answers: list[np.ndarray]) -> None:
        """Work through a sheet of NumPy arrays, a rectangle at a time. A point that many links share goes up once."""
        rows, columns = answers[0].shape
        starts, ends = _without_repeats(starts), _without_repeats(ends)

        # Shape the batches. If every row has the same receivers, a batch takes some of them for all the rows.
        batch = batch_size(self._gpu, rows * columns)
        if any(len(points) < rows and points.shape[1] > 1 for points in (starts, ends)):
            tall = min(rows, batch)
            wide = batch // tall
        else:
            wide = min(columns, batch)
            tall = batch // wide

        # An end that has one point for each row goes up now, and the rest with their batches.
        starts, ends = (
            self._gpu.upload(points) if points.shape[1] == 1 and len(points) <= batch else points
            for points in (starts, ends)
        )
        with Pipeline(self._gpu) as pipeline:
            for top in range(0, rows, tall):
                for left in range(0, columns, wide):
                    part = slice(top, top + tall), slice(left, left + wide)
                    with pipeline.batch():
                        parts = [array[part] for array in answers]
                        self._answer_batch(pipeline, _part_of(starts, *part), _part_of(ends, *part), parts)

    def _answer_batch(
        self, pipeline: Pipeline, starts: FloatArray, ends: FloatArray, answers: list[np.ndarray]
    ) -> None:
        starts, ends = (points if self._gpu.holds(points) else pipeline.upload(points) for points in (starts, ends))
        shape, count = answers[0].shape, answers[0].size
        found = [pipeline.empty(array.shape, array.dtype) for array in answers]
        pipeline.hold(self._launch(self._stretch(starts, ends, _axes(starts, ends, shape), 0, count), count, found))
        for array, target in zip(found, answers, strict=True):
            pipeline.download(array, target)

    def _stretch(self, starts: GpuArray, ends: GpuArray, axes: list[Axis], first: int, count: int) -> _Stretch:
        """``count`` of the links, from number ``first`` in C order."""
        padded = [Axis(size=1, strides=(0, 0))] * (_AXES - len(axes)) + axes
        links = np.zeros(1, _LINKS)
        links["size"] = [axis.size for axis in padded]
        links["start_stride"], links["end_stride"] = zip(*(axis.strides for axis in padded), strict=True)
        links["first"] = first
        links["count"] = count
        links["parallel"] = self._question.parallel
        return _Stretch(starts, ends, links)

    def _launch(self, stretch: _Stretch, count: int, answers: list[GpuArray]) -> GpuArray | None:
        """Queue the question's kernels. Returns their working memory, which must be kept until they are done."""
        program, (kind, limit, _) = self._program, self._question
        if kind == "blocker":
            program.launch("first_blockers", count, *stretch, program.face_of_triangle, *answers, self._bad_point)
            return None

        los = answers[0] if kind == "los" else self._gpu.cupy.empty(count, np.bool_)
        program.launch("plain_los", count, *stretch, los, self._bad_point)
        if program.fields.number:
            program.launch("raster_los", count, *stretch, los, *program.fields)
        if kind == "detour":
            program.launch("least_detours", count, *stretch, los, np.float64(limit), *answers)
        elif limit:
            program.launch("fresnel_los", count, *stretch, los, np.float32(limit))
        return los


def _without_repeats(points: FloatArray) -> FloatArray:
    """One end of a sheet, with a size of 1 along each axis on which it is shared."""
    rows = slice(None) if points.strides[0] else slice(1)
    columns = slice(None) if points.strides[1] else slice(1)
    return points[rows, columns]


def _part_of(points: FloatArray, rows: slice, columns: slice) -> FloatArray:
    """What a rectangle of a sheet needs of an end that is without repeats."""
    return points[rows if points.shape[0] > 1 else slice(None), columns if points.shape[1] > 1 else slice(None)]


def _axes(starts: GpuArray, ends: GpuArray, shape: tuple[int, ...]) -> list[Axis]:
    """The axes of links of this shape, with the strides of their two contiguous ends."""
    return merged_axes(shape, [_strides(starts.shape, shape), _strides(ends.shape, shape)])


def _strides(points_shape: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """The strides, in doubles, of contiguous points that are broadcast to ``(*shape, 3)``."""
    sizes = (1,) * (len(shape) + 1 - len(points_shape)) + points_shape
    return tuple(math.prod(sizes[axis + 1 :]) if sizes[axis] > 1 else 0 for axis in range(len(shape)))
