"""Broadcasting transmitters against receivers, with no copies.

The kernels take links as a *sheet*: ``(rows, columns, 3)`` views of their two ends, and ``(rows, columns)`` views of
the outputs. An end that many links share has a stride of zero, which is how a back end sees that it is shared.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from raylos._checks import FloatArray, require_xyz
from raylos.errors import InputError

MAX_LINKS = 2**36
_FEWEST_SHARED = 256  # links that share an end; with fewer, a longer axis makes the better row

_TX, _RX = 0, 1  # the first two of the arrays that are broadcast together


class Axis(NamedTuple):
    """One axis of several arrays of the same shape."""

    size: int
    strides: tuple[int, ...]  # one for each array


def link_shape(tx: tuple[int, ...], rx: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of the answer for antennas of these shapes. Raises ``InputError`` if they do not make links."""
    require_xyz(tx, "tx")
    require_xyz(rx, "rx")
    if tx == rx or len(tx) == 1:  # NumPy's own rule would take longer than tracing one link
        shape = rx[:-1]
    else:
        try:
            shape = np.broadcast_shapes(tx[:-1], rx[:-1])
        except ValueError:
            raise InputError(
                f"tx of shape {tx} and rx of shape {rx} do not broadcast; for every pair, pass tx[:, None] and rx[None]"
            ) from None
    if math.prod(shape) > MAX_LINKS:
        raise InputError(f"{math.prod(shape):.3g} links are too many to hold; los_curve counts them as it goes")
    return shape


def sheets(
    tx: FloatArray, rx: FloatArray, *outs: np.ndarray, may_swap: bool = True
) -> Iterator[tuple[np.ndarray, ...]]:
    """Cut broadcast links into sheets that cover each link once.

    Args:
        tx, rx: the links' ends, which broadcast to ``(*shape, 3)``.
        outs: arrays for the answers. The first has that ``shape``; the others may have more axes after it.
        may_swap: whether the ends may change places, so that an end that is shared along each row is ``starts``.

    Yields:
        Views ``(starts, ends, *outs)``. If many links share an end, they lie along a row.
    """
    shape = outs[0].shape
    if not outs[0].size:
        return
    if outs[0].size == 1:
        yield tx.reshape(1, 1, 3), rx.reshape(1, 1, 3), *(out.reshape(1, 1, *out.shape[len(shape) :]) for out in outs)
        return

    # Put the axis that makes the best rows last, and make sure that there are two axes or more.
    arrays = [np.broadcast_to(tx, (*shape, 3)), np.broadcast_to(rx, (*shape, 3)), *outs]
    axes = sorted(merged_axes(shape, [array.strides for array in arrays]), key=_merit_as_row)
    while len(axes) < 2:
        axes.insert(0, Axis(size=1, strides=(0,) * len(arrays)))
    views = [_along_axes(array, number, axes, len(shape)) for number, array in enumerate(arrays)]

    along_row = axes[-1].strides
    if may_swap and along_row[_RX] == 0 and along_row[_TX] != 0:
        views[_TX], views[_RX] = views[_RX], views[_TX]
    for index in np.ndindex(*(axis.size for axis in axes[:-2])):
        yield tuple(view[index] for view in views)


def merged_axes(shape: tuple[int, ...], strides: Sequence[tuple[int, ...]]) -> list[Axis]:
    """The fewest axes that describe arrays of this shape and these strides.

    Axes of size 1 are dropped, and two neighbours become one if every array steps evenly from one into the other.
    """
    axes: list[Axis] = []
    for number, size in enumerate(shape):
        steps = tuple(of_array[number] for of_array in strides)
        if axes and axes[-1].strides == tuple(size * step for step in steps):
            axes[-1] = Axis(axes[-1].size * size, steps)
        elif size > 1:
            axes.append(Axis(size, steps))
    return axes


def _merit_as_row(axis: Axis) -> tuple[bool, int]:
    """An axis along which many links share an end is best; after that, the longest."""
    shares_an_end = axis.strides[_TX] == 0 or axis.strides[_RX] == 0
    return shares_an_end and axis.size >= _FEWEST_SHARED, axis.size


def _along_axes(array: np.ndarray, number: int, axes: list[Axis], link_axes: int) -> np.ndarray:
    """A view of array ``number``, with ``axes`` in place of its first ``link_axes``."""
    shape = [axis.size for axis in axes] + list(array.shape[link_axes:])
    strides = [axis.strides[number] for axis in axes] + list(array.strides[link_axes:])
    return np.lib.stride_tricks.as_strided(array, shape, strides)


def spread_sample(points: FloatArray, most: int) -> FloatArray:
    """A view of up to ``most`` of the points, evenly spread along each axis."""
    sizes = points.shape[:-1]
    long_axes = max(1, sum(size > 1 for size in sizes))
    per_axis = int(most ** (1 / long_axes))
    return points[tuple(slice(None, None, math.ceil(size / per_axis)) for size in sizes)]
