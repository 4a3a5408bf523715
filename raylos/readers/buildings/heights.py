"""How high each footprint stands, from fields and tags as people write them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, number
from raylos.errors import InputError
from raylos.readers.options import Options
from raylos.readers.units import METRES_PER_UNIT, metres_per

Fields = Mapping[str, Sequence[Any]]

STOREY = 3.0
DEFAULT_HEIGHT = 10.0
_CANOPY_HEIGHT, _CANOPY_THICKNESS = 4.0, 0.3
_TALLEST = 1000.0

_HEIGHT_NAMES = (
    "height buildingheight bldgheight bldheight bldghgt heightroof measuredheight renderheight heightm heightft "
    "heightfeet "
    "estheight maxheight relhmax hauteur hoehe höhe altura altezza hoogte hgt h"
)
_LEVEL_NAMES = "buildinglevels levels numfloors floors storeys stories numstories nbetages"
_BASE_NAMES = "minheight buildingminheight renderminheight"
_BASE_LEVEL_NAMES = "buildingminlevel minlevel minfloor"

_DIGITS = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_FEET_AND_INCHES = re.compile(rf"{_DIGITS}\s*(?:'|′|’|ft|feet)\s*(?:{_DIGITS}\s*(?:\"|″|”|''|in)?)?")
_WITH_UNIT = re.compile(rf"(?:~|ca\.?|approx\.?)?\s*(?:{_DIGITS}\s*[-–]\s*)?{_DIGITS}\s*([a-z]*)\.?")


class Columns(Fields):
    """Rows of tags seen as columns. A column is built only when it is asked for, since tags are many and sparse."""

    def __init__(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self._rows, self._names = rows, dict.fromkeys(chain.from_iterable(rows))

    def __getitem__(self, name: str) -> list[Any]:
        return [row.get(name) for row in self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def some_rows(fields: Fields, rows: list[int]) -> Fields:
    if isinstance(fields, Columns):
        subset = Columns([fields._rows[row] for row in rows])
        subset._names = fields._names
        return subset
    return {name: [values[row] for row in rows] for name, values in fields.items()}


def parse_length(value: Any, unit: float = 1.0) -> float:
    """Metres from ``22``, ``22 m``, ``22,5`` or ``574'``; the most of a list or a range; NaN if unreadable."""
    if isinstance(value, bool) or value is None:
        return math.nan
    try:
        return float(value) * unit
    except (TypeError, ValueError, OverflowError):
        text = str(value).strip().lower()
    if ";" in text:
        return float(np.fmax.reduce([parse_length(part, unit) for part in text.split(";")]))
    if len(text) > 40:
        return math.nan
    if found := _FEET_AND_INCHES.fullmatch(text):
        return _decimal(found[1]) * 0.3048 + _decimal(found[2] or "0") * 0.0254
    if found := _WITH_UNIT.fullmatch(text):
        return _decimal(found[2]) * (METRES_PER_UNIT.get(found[3], math.nan) if found[3] else unit)
    return math.nan


def _decimal(text: str) -> float:
    return float(text.replace(",", "" if re.fullmatch(r"[1-9],\d{3}", text) else "."))


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _matches(fields: Fields, names: str) -> list[str]:
    """The fields that go by one of these names, in the names' order."""
    return [field for name in names.split() for field in fields if _key(field) == name]


def tag(fields: Fields, name: str, count: int) -> Any:
    """A field as lower-case text; empty where it is missing."""
    for field in _matches(fields, _key(name)):
        return np.array(["" if value is None else str(value).strip().lower()[:40] for value in fields[field]])
    return np.full(count, "")


def _first(fields: Fields, units: Mapping[str, float], count: int) -> FloatArray:
    """For each footprint, the first of these fields that holds a length above 0."""
    found = np.full(count, np.nan)
    for field, unit in units.items():
        values = np.array([parse_length(value, unit) for value in fields[field]])
        found = np.where(np.isnan(found) & (values > 0) & np.isfinite(values), values, found)
    return found


def _height_fields(fields: Fields, options: Options, optional: bool) -> list[str]:
    listing = f"its fields are: {', '.join(list(fields)[:60])}" if fields else "it has no fields"
    if options.height is not None:
        # A shapefile cuts names to ten letters.
        name = str(options.height)
        named = [name] if name in fields else _matches(fields, _key(name)) or _matches(fields, _key(name[:10]))
        if not named:
            raise InputError(f"there is no field {name!r}; {listing}")
        return named
    named = _matches(fields, _HEIGHT_NAMES)
    if not (named or optional or _matches(fields, _LEVEL_NAMES) or options.default_height is not None):
        raise InputError(
            f"no field holds a height; {listing}. Name one with height= (--height), or give default_height="
        )
    return named


def vertical_extents(
    fields: Fields, count: int, options: Options, *, optional: bool, feet_crs: bool
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Each footprint's base and top in metres above the ground, and whether its top is a guess."""
    named = _height_fields(fields, options, optional)
    counted = [field for field in named if _key(field) in _LEVEL_NAMES.split()]
    given = None if options.height_unit is None else metres_per(options.height_unit, "height_unit")
    units = {
        field: given or (0.3048 if _key(field).endswith(("ft", "feet")) else 1.0)
        for field in named
        if field not in counted
    }
    unit = next(iter(units.values()), given or 1.0)
    if units:
        options.notes.append(
            "heights from " + ", ".join(f"{field} (unit {metres:g} m)" for field, metres in units.items())
        )
        if given is None and unit == 1 and (feet_crs or "heightroof" in map(_key, units)):
            options.warn(
                "heights were read as metres, but such a file usually has feet; give height_unit='ft' or 'm' "
                "(--height-unit)"
            )

    top = _first(fields, units, count)
    if absurd := (top > _TALLEST).sum():
        options.warn(f"{absurd:,} heights are over {_TALLEST:g} m, up to {np.nanmax(top):g}; is height_unit= right?")
    storeys = _first(fields, dict.fromkeys(counted or _matches(fields, _LEVEL_NAMES), STOREY), count)
    storeys += np.nan_to_num(_first(fields, dict.fromkeys(_matches(fields, "rooflevels"), STOREY), count))
    if by_levels := (np.isnan(top) & (storeys > 0)).sum():
        options.notes.append(f"{by_levels:,} heights come from levels, at {STOREY:g} m each")
    top = np.where(np.isnan(top), storeys, top)
    bases = dict.fromkeys(_matches(fields, _BASE_NAMES), unit) | dict.fromkeys(
        _matches(fields, _BASE_LEVEL_NAMES), STOREY
    )
    base, guessed = np.nan_to_num(_first(fields, bases, count)), np.isnan(top)

    canopy = tag(fields, "building", count) == "roof"
    top = np.where(
        guessed, np.maximum(np.where(canopy, _CANOPY_HEIGHT, default_height(options)), base + STOREY * (base > 0)), top
    )
    return np.where(canopy & (base == 0), np.maximum(top - _CANOPY_THICKNESS, 0), base), top, guessed


def default_height(options: Options) -> float:
    return (
        DEFAULT_HEIGHT if options.default_height is None else number(options.default_height, "default_height", above=0)
    )


def underground(fields: Fields, guessed: BoolArray) -> BoolArray:
    """Marked so; or below the ground's layer, or a buried car park, with no height that says otherwise."""
    count = len(guessed)
    marked = (tag(fields, "location", count) == "underground") | np.isin(
        tag(fields, "underground", count), ("true", "yes", "1")
    )
    marked |= np.isin(tag(fields, "is_underground", count), ("true", "yes", "1"))
    return marked | guessed & (
        np.strings.startswith(tag(fields, "layer", count), "-") | (tag(fields, "parking", count) == "underground")
    )
