"""Checks that turn the arguments of ``Tracks`` into clean columns, with one row for each sample."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, IntArray, as_finite, as_xyz, one_of, require_finite
from raylos.errors import InputError
from raylos.geometry.bodies import usual_size
from raylos.geometry.objects import KIND_DTYPE, KINDS, TextArray
from raylos.geometry.tracks.table import MOMENT, IdArray

_SAME_PLACE = 1e-6  # metres


class SampleError(InputError):
    """Two samples contradict each other.

    Attributes:
        rows: their places among the samples, so that a reader can name their lines in its file.
    """

    def __init__(self, message: str, rows: tuple[int, int] = (0, 0)) -> None:
        super().__init__(message)
        self.rows = rows


def as_seconds(
    time: ArrayLike, name: str, epoch: np.datetime64 | None = None
) -> tuple[FloatArray, np.datetime64 | None]:
    """Read a list of times.

    Args:
        time: ``(N,)`` seconds, durations or date-times.
        name: what an error calls the argument.
        epoch: the date-time from which date-times are counted. By default it is the earliest of them.

    Returns:
        ``(N,)`` seconds, and the epoch.

    Raises:
        InputError: the times are not a list, or one is not finite.
    """
    values = np.asarray(time)
    if values.dtype == object and values.size and hasattr(values.flat[0], "timestamp"):
        values = np.array([in_utc(each) for each in values.flat], "datetime64[us]")
    if np.issubdtype(values.dtype, np.datetime64):
        if epoch is None:
            epoch = values.min()
        values = values - epoch
    if np.issubdtype(values.dtype, np.timedelta64):
        values = values / np.timedelta64(1, "s")
    seconds = as_finite(values, name)
    if seconds.ndim > 1:
        raise InputError(f"{name} must be a list of times; got the shape {seconds.shape}")
    return seconds.ravel(), epoch


def in_utc(moment: datetime.datetime) -> datetime.datetime:
    """NumPy knows no time zones, so a time that has one is turned into UTC."""
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=None) - offset


def for_each_sample(values: NDArray[Any], shape: tuple[int, ...], name: str) -> NDArray[Any]:
    """Broadcast an argument to a shape whose first axis counts the samples."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has the shape {values.shape}, which does not suit {shape[0]:,} samples") from None


def as_positions(position: ArrayLike, count: int) -> FloatArray:
    """``(count, 3)`` positions. If only x and y are given, z is NaN, which stands for the ground."""
    places = as_xyz(position, "position")
    if places.shape == (0,):
        places = places.reshape(0, 2)
    require_finite(places, "position")
    if places.shape[-1:] == (2,):
        return np.c_[for_each_sample(places, (count, 2), "position"), np.full(count, np.nan)]
    return for_each_sample(places, (count, 3), "position")


def as_flags(values: ArrayLike, count: int, name: str) -> BoolArray:
    """``(count,)`` truth values, which may be given as 1 and 0."""
    flags = np.asarray(values)
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{name} must be true or false for each sample")
    return for_each_sample(flags.astype(bool), (count,), name)


def as_bodies(id: ArrayLike, count: int) -> tuple[IdArray, IntArray]:
    """The different ids in order, and for each of ``count`` samples the place of its id among them."""
    names = for_each_sample(np.asarray(id), (count,), "id")
    if names.dtype == object:
        names = names.astype(str)
    return np.unique(names, return_inverse=True)


def sorted_rows(ids: IdArray, body: IntArray, time: FloatArray, places: FloatArray) -> IntArray:
    """The rows of the samples, by body and then by time. A sample that is repeated counts once.

    Raises:
        SampleError: a body is in two places at one time.
    """
    order = np.lexsort((time, body))
    repeats = np.flatnonzero((np.diff(body[order]) == 0) & (np.diff(time[order]) < MOMENT))
    differs = (np.abs(places[order[repeats]] - places[order[repeats + 1]]) > _SAME_PLACE).any(axis=1)
    if differs.any():
        first_fault = repeats[differs][0]
        one, other = int(order[first_fault]), int(order[first_fault + 1])
        name = ids.tolist()[body[one]]
        message = f"rows {one} and {other} give two positions for id {name!r} at time {time[one]:g}"
        raise SampleError(message, rows=(one, other))
    return np.delete(order, repeats + 1)


def kinds_of_bodies(kind: ArrayLike, count: int, first_samples: IntArray) -> TextArray:
    """Each body's kind, which is that of its first sample."""
    given = for_each_sample(np.asarray(kind), (count,), "kind")[first_samples].astype(str)
    words, word_of_body = np.unique(given, return_inverse=True)
    return np.array([one_of(word, "kind", KINDS) for word in words], KIND_DTYPE)[word_of_body]


def sizes_of_bodies(size: ArrayLike | None, count: int, first_samples: IntArray, kinds: TextArray) -> FloatArray:
    """Each body's size, which is that of its first sample, or else the usual one of its kind."""
    if size is None:
        present, kind_of_body = np.unique(kinds, return_inverse=True)
        return np.reshape([usual_size(kind) for kind in present], (-1, 3))[kind_of_body]
    sizes = for_each_sample(as_finite(size, "size"), (count, 3), "size")[first_samples]
    if (sizes <= 0).any():
        raise InputError(f"a size must be above 0; got {sizes.min():g}")
    return sizes
