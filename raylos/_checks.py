"""Checks that turn a caller's argument into a clean value or an ``InputError``."""

import difflib
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Frequency = float | str  # hertz, or text such as "28GHz"

SPEED_OF_LIGHT = 299_792_458.0
EARTH_RADIUS = 6_371_000.0
MAX_COORDINATE = 1e12

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_FREQUENCY = re.compile(r"\s*([+-]?(?:\d+(?:\.\d*|,\d\d?)?|\.\d+)(?:e[+-]?\d+)?)\s*([kmgt]?)(?:hz)?\s*")


def as_floats(value: ArrayLike, name: str) -> FloatArray:
    """``value`` as a float64 array, copied only if it is not one. Not checked for NaN."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values; drop or fill them")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmMV":
            raise TypeError(f"{array.dtype} is not a real number")
        return np.require(array, np.float64, "A")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def require_finite(array: FloatArray, name: str) -> FloatArray:
    """Refuse NaN, infinity and numbers too large to be metres, naming the first."""
    if array.size and not (array.min() >= -MAX_COORDINATE and array.max() <= MAX_COORDINATE):
        index = np.unravel_index(np.argmin(np.abs(array) <= MAX_COORDINATE), array.shape)
        place = f"[{', '.join(str(i) for i in index)}]" if index else ""
        raise InputError(f"{name}{place} is {array[index]}; it must be finite and within ±{MAX_COORDINATE:g}")
    return array


def as_finite(value: ArrayLike, name: str) -> FloatArray:
    """``value`` as a float64 array with no NaN or infinity."""
    return require_finite(as_floats(value, name), name)


def require_xyz(shape: tuple[int, ...], name: str) -> None:
    """Refuse a shape that is not ``(..., 3)``."""
    if not shape or shape[-1] != 3:
        raise InputError(f"{name} must have shape (..., 3), for x, y and z; got {shape}")


def as_xyz(value: Any, name: str) -> FloatArray:
    """As ``as_floats``; but a table, or a row of one, is read by the names of its columns if they tell the axes."""
    if type(value) is np.ndarray or isinstance(value, tuple | list):
        return as_floats(value, name)
    labels = next((getattr(value, each) for each in ("column_names", "columns", "index") if hasattr(value, each)), ())
    labels = [] if callable(labels) or len(labels) > 1000 else list(labels)
    words = [re.findall(r"[a-z]+", label.lower()) if isinstance(label, str) else [] for label in labels]
    axes = []
    for axis in "xyz":
        found = [label for label, parts in zip(labels, words, strict=True) if parts in ([axis], [axis, "m"])]
        found = found or [label for label, parts in zip(labels, words, strict=True) if axis in parts]
        if len(found) > 1:
            raise InputError(f"{name} has several columns for {axis}: {', '.join(found)}. Keep one")
        axes += found
        if not found and axis != "z":
            return as_floats(value, name)
    if len(axes) == 2 and len(labels) == 3:  # the third is z, whatever its name
        axes += [label for label in labels if label not in axes]
    return np.stack([as_floats(value[label], f"{name}[{label!r}]") for label in axes], axis=-1)


def as_points(value: ArrayLike, name: str) -> FloatArray:
    """``value`` as finite points of shape ``(..., 3)``."""
    points = as_xyz(value, name)
    require_xyz(points.shape, name)
    return require_finite(points, name)


def as_rectangle(area: ArrayLike, name: str = "area") -> FloatArray:
    """``(2, 2)`` low and high corners from ``(x0, y0, x1, y1)``."""
    corners = as_finite(area, name)
    if corners.size != 4 or (corners.reshape(2, 2)[1] <= corners.reshape(2, 2)[0]).any():
        raise InputError(
            f"{name} must be (west, south, east, north), with some width and depth; got {corners.ravel().tolist()}"
        )
    return corners.reshape(2, 2)


def number(
    value: Any, name: str, *, above: float | None = None, least: float | None = None, most: float | None = None
) -> float:
    """``value`` as one finite float within the given limits."""
    try:
        if isinstance(value, bool | str | bytes):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number; got {value!r}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite; got {result}")
    if above is not None and result <= above:
        raise InputError(f"{name} must be above {above:g}; got {result:g}")
    if least is not None and result < least:
        raise InputError(f"{name} must be at least {least:g}; got {result:g}")
    if most is not None and result > most:
        raise InputError(f"{name} must be at most {most:g}; got {result:g}")
    return result


def whole(value: Any, name: str, *, least: int = 0, most: int | None = None) -> int:
    """``value`` as one whole number within the given limits."""
    result = number(value, name, least=least, most=most)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number; got {value!r}")
    return int(value)


def pair(value: Any, name: str) -> tuple[float, float]:
    """Two numbers, or one that serves for both."""
    values = as_finite(value, name)
    if values.shape not in ((), (2,)):
        raise InputError(f"{name} must be one number or two; got {value!r}")
    first, second = np.broadcast_to(values, 2).tolist()
    return first, second


def one_of(value: Any, name: str, options: Iterable[str]) -> str:
    """The option that ``value`` names, in any letter case; the error suggests the nearest."""
    by_case = {option.lower(): option for option in options}
    key = str(value).strip().lower()
    if key in by_case:
        return by_case[key]
    close = difflib.get_close_matches(key, by_case, n=1)
    hint = f" Did you mean {by_case[close[0]]!r}?" if close else ""
    raise InputError(f"unknown {name} {value!r}.{hint} Choose from: {', '.join(by_case.values())}")


def hertz(frequency: Any) -> float:
    """A frequency in hertz, from a number or from text such as ``28GHz``, ``28 ghz`` or ``28e9``."""
    if isinstance(frequency, str):
        if not (found := _FREQUENCY.fullmatch(frequency.lower())):
            raise InputError(f"the frequency {frequency!r} is not understood; write it as 28GHz or 28e9")
        frequency = float(f"{float(found[1].replace(',', '.')) * _PREFIXES[found[2]]:.15g}")
    value = number(frequency, "frequency", above=0.0, most=1e16)
    if value < 1e4:
        raise InputError(f"frequency is in hertz, and {value:g} Hz is no radio link; for GHz write {value:g}e9")
    return value


def wavelength(frequency: Any) -> float:
    """The wavelength of a frequency, in metres."""
    return SPEED_OF_LIGHT / hertz(frequency)


def as_k_factor(value: Any) -> float:
    """From a number, or from text such as ``4/3``."""
    if isinstance(value, str):
        try:
            above, _, below = value.partition("/")
            value = float(above) / float(below or 1)
        except (ValueError, ZeroDivisionError):
            raise InputError(f"k_factor must be a number, such as 1.33 or 4/3; got {value!r}") from None
    return number(value, "k_factor", least=0.05, most=1e9)


def random_generator(seed: Any) -> np.random.Generator:
    """A NumPy generator from an integer, a sequence of them, a generator or None."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, zero or more; got {seed!r}") from None
