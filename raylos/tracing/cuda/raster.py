"""A scene's height fields on the GPU, in the form that raster.cu and strips.cu take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raylos._checks import FloatArray
from raylos.tracing.interface.pyramid import LEVEL_START, LEVEL_WIDTH, TERRAIN, HeightPyramid

if TYPE_CHECKING:
    from cupy import ndarray as GpuArray

    from raylos.tracing.cuda.device import Gpu

# These mirror ``Pyramid`` in raster.cu, and strips.cu.
_FRACTION_BITS = 24
_MOST_LEVELS = 16
_PYRAMID = np.dtype(
    [
        ("heights_start", "i8"),
        ("bottoms_start", "i8"),
        ("level_start", "i8", _MOST_LEVELS),
        ("origin", "f8", 2),
        ("step", "f8", 2),
        ("inset", "f8"),
        ("fixed_scale", "f8", 2),
        ("fixed_shift", "f8", 2),
        ("per_step", "f4", 2),
        ("floor", "f4"),
        ("top", "f4"),
        ("form", "i4"),
        ("columns", "i4"),
        ("rows", "i4"),
        ("levels", "i4"),
        ("level_width", "i4", _MOST_LEVELS),
    ]
)


class GpuFields(NamedTuple):
    """The kernels' arguments for the height fields."""

    pyramids: GpuArray  # the bytes of a ``_PYRAMID`` for each
    values: GpuArray  # all their heights, bottoms and peaks
    number: np.int32


def upload_fields(gpu: Gpu, fields: Sequence[HeightPyramid]) -> GpuFields:
    """Terrain goes last, since buildings and trees block far more links."""
    fields = sorted(fields, key=lambda field: field.form == TERRAIN)
    arrays = [array.ravel() for field in fields for array in (field.heights, field.bottoms, field.peaks)]
    starts = np.cumsum([0, *map(len, arrays)]).tolist()
    values = gpu.cupy.empty(starts[-1], np.float32)
    for start, array in zip(starts, arrays, strict=False):
        if len(array):
            values[start : start + len(array)].set(array)

    pyramids = np.zeros(len(fields), _PYRAMID)
    for number, field in enumerate(fields):
        _describe(pyramids[number], field, *starts[3 * number : 3 * number + 3])
    uploaded = GpuFields(gpu.upload(pyramids.view(np.float32)), values, np.int32(len(fields)))
    gpu.cupy.cuda.get_current_stream().synchronize()
    return uploaded


def corners_in_plan(field: HeightPyramid) -> FloatArray:
    """The low and the high corner of a field's grid, in metres."""
    return np.array([field.origin, np.add(field.origin, np.multiply(field.size, field.step))])


def _describe(struct: np.void, field: HeightPyramid, heights_start: int, bottoms_start: int, peaks_start: int) -> None:
    levels = len(field.levels)
    per_step = 1 / np.array(field.step)
    struct["heights_start"] = heights_start
    struct["bottoms_start"] = bottoms_start
    struct["level_start"][:levels] = peaks_start + field.levels[:, LEVEL_START]
    struct["origin"] = field.origin
    struct["step"] = field.step
    struct["inset"] = field.inset
    struct["fixed_scale"] = per_step * 2**_FRACTION_BITS
    struct["fixed_shift"] = -struct["fixed_scale"] * field.origin
    struct["per_step"] = per_step
    struct["floor"] = field.floor
    struct["top"] = field.top
    struct["form"] = field.form
    struct["columns"], struct["rows"] = field.size
    struct["levels"] = levels
    struct["level_width"][:levels] = field.levels[:, LEVEL_WIDTH]
