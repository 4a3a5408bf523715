"""How the text of options is read. Each function raises an ``InputError`` that names the option."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylos.errors import InputError

if TYPE_CHECKING:
    from raylos.study.planning.given import GivenPoints

_LOOKS_LIKE_NUMBERS = re.compile(r"[-−+.,eE\d\s()\[\]]+")
_ENDS_IN_A_SUFFIX = re.compile(r"\.[A-Za-z]{2,}$")


def parse_frequency(text: str) -> float:
    """Hertz, from text such as ``28GHz`` or ``28e9``."""
    from raylos._checks import hertz

    return hertz(text)


def is_file_name(text: str) -> bool:
    """Whether text that could be numbers or a file's name is the second. A missing file is known by its suffix."""
    if not text or _LOOKS_LIKE_NUMBERS.fullmatch(text):
        return False
    return bool(_ENDS_IN_A_SUFFIX.search(text)) or Path(text).exists()


def parse_sites(text: str | None) -> int | str | None:
    """A number of sites, or ``"all"``."""
    if text is None:
        return None
    if text.strip().lower() == "all":
        return "all"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--sites takes a whole number or all, or a file of points; got {text!r}") from None


def parse_numbers(text: str, option: str, form: str | None = None) -> list[float]:
    """Finite numbers separated by commas. With a ``form``, such as ``X,Y,Z``, there must be as many as it names."""
    try:
        values = [float(word) for word in text.strip("()[] ").replace("−", "-").split(",")]
    except ValueError:
        values = []
    has_the_count = len(values) == len(form.split(",")) if form else len(values) > 0
    if not has_the_count or not all(map(math.isfinite, values)):
        raise InputError(f"{option} takes {form or 'a list'} as finite numbers separated by commas; got {text!r}")
    return values


def parse_repeated_numbers(texts: Sequence[str] | None, option: str) -> list[float]:
    """All the numbers of an option that may be repeated, and may hold several each time."""
    return [value for text in texts or () for value in parse_numbers(text, option)]


def parse_points(end: str, metres: Sequence[str] | None, lonlat: Sequence[str] | None) -> "GivenPoints":
    """The points of ``--tx`` and ``--tx-lonlat`` if ``end`` is ``"tx"``, and likewise for ``"rx"``."""
    from raylos.study.planning.given import GivenPoints

    files = [Path(text).expanduser() for text in metres or () if is_file_name(text)]
    in_metres = [parse_numbers(text, f"--{end}", "X,Y,Z") for text in metres or () if not is_file_name(text)]
    on_earth = [parse_numbers(text, f"--{end}-lonlat", "LON,LAT,HEIGHT") for text in lonlat or ()]
    return GivenPoints(end, in_metres or None, on_earth or None, files)


def parse_area(text: str | None) -> str | list[float] | list[tuple[float, float]] | None:
    """A file's name, a rectangle's four numbers, or a polygon's corners from their x and y in turn."""
    if text is None or Path(text).exists() or not _LOOKS_LIKE_NUMBERS.fullmatch(text):
        return text
    values = parse_numbers(text, "--area")
    if len(values) < 4 or len(values) % 2:
        raise InputError(f"--area takes a file, W,S,E,N, or the x and y of three or more corners; got {text!r}")
    return values if len(values) == 4 else list(zip(values[::2], values[1::2], strict=True))


def parse_settings(texts: Sequence[str] | None, option: str) -> dict[str, Any]:
    """``NAME=VALUE`` pairs, where a value is a number, true or false, a list with commas, or a word."""
    settings = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes NAME=VALUE; got {text!r}")
        settings[name.strip().replace("-", "_")] = _parse_value(value)
    return settings


def _parse_value(text: str) -> object:
    """Read a value as the items of a JSON list, in any letter case and with round brackets too; or else as a word."""
    as_json = text.lower().replace("(", "[").replace(")", "]")
    try:
        items = json.loads(f"[{as_json}]")
    except (ValueError, RecursionError):
        return text.strip()
    return items[0] if len(items) == 1 else items


def split_names(texts: Sequence[str] | None) -> list[str]:
    """All the names of an option that may be repeated, and may hold several with commas between."""
    return [name.strip() for text in texts or () for name in text.split(",")]
