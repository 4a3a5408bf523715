"""The keys of a campaign, other than those of ``[scene]``: each one's default, and the check of its value."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from raylos._checks import as_finite, as_k_factor, as_points, as_rectangle, hertz, number, one_of, whole
from raylos.errors import InputError
from raylos.models import pathloss
from raylos.models.families import FAMILIES
from raylos.models.stored_loss import names_a_file
from raylos.placement.area import as_heights
from raylos.placement.transmitters import KINDS
from raylos.statistics.elevation import as_elevations
from raylos.study.planning.antennas import LAYOUTS
from raylos.writers.meshes import MESH_KINDS

_SHORTEST_LENGTH = 1e-6  # metres
_LONGEST_LENGTH = 1e7  # metres
_LARGEST_COUNT = 10**12
_LARGEST_CLEARANCE = 1e6
_MOST_AZIMUTHS = 3600

# Takes whatever value the user gave, and the key's name. Returns the value in its one standard form.
Check = Callable[[Any, str], object]

# The default of each key that came after 0.1.0. Such a key is left out of the specification unless the user gives it,
# so that the identity of an older dataset stays the same.
LEFT_OUT = object()


class Key(NamedTuple):
    default: object
    check: Check


def _flag(value: object, name: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false; got {value!r}")
    return value


def _table(value: object, name: str) -> dict[str, object]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, headed [{name}]")
    return value


def _length(value: object, name: str) -> float:
    return number(value, name, least=_SHORTEST_LENGTH, most=_LONGEST_LENGTH)


def _count(value: object, name: str) -> int:
    return whole(value, name, least=1, most=_LARGEST_COUNT)


def _count_or_all(value: object, name: str) -> int | str:
    if not isinstance(value, str):
        return _count(value, name)
    if value.strip().lower() != "all":
        raise InputError(f'{name} must be a number or "all"; got {value!r}')
    return "all"


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _frequencies(value: object, name: str) -> list[float]:
    """Sorted, and rounded to 12 digits so that two spellings of one frequency give one column."""
    return sorted({float(f"{hertz(each):.12g}") for each in _as_list(value)})


def _families(value: object, name: str) -> list[str]:
    return [one_of(each, "family", FAMILIES) for each in _as_list(value)]


def _heights(value: float | list[float], name: str) -> list[float]:
    return sorted(set(as_heights(value).tolist()))


def _rows_and_columns(value: object, name: str) -> list[int]:
    sides = value if isinstance(value, list) else [value, value]
    if len(sides) != 2:
        raise InputError(f"{name} must be a number of cells, or [rows, columns]; got {value!r}")
    return [_count(side, name) for side in sides]


def _points(value: list[list[float]], name: str) -> list[list[float]]:
    return as_points(value, name).reshape(-1, 3).tolist()


def _file(value: object, name: str) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of a file of points; got {value!r}")
    return value


def _area(value: str | list[float], name: str) -> str | list[float] | list[list[float]]:
    """A file's name, a polygon's corners, or the four numbers of a rectangle."""
    if isinstance(value, str):
        return value
    corners = as_finite(value, name)
    if corners.ndim == 2 and len(corners) > 2:
        return corners.tolist()
    return as_rectangle(value, name).ravel().tolist()


def _choice(*options: str) -> Check:
    return lambda value, name: one_of(value, name, options)


def _path_loss(value: object, name: str) -> str:
    """A published model, or a ``calibration.json``."""
    return str(value) if names_a_file(value) else one_of(value, name, pathloss.NAMES)


def _flag_or(check: Check) -> Check:
    return lambda value, name: value if isinstance(value, bool) else check(value, name)


TABLE_KEYS = {
    "transmitters": {
        "count": Key(None, _count_or_all),
        "sites": Key(LEFT_OUT, _count_or_all),
        "kind": Key(None, _choice(*KINDS)),
        "area": Key(None, _area),
        "positions": Key(None, _points),
        "lonlat": Key(None, _points),
        "file": Key(LEFT_OUT, _file),
        "height": Key(LEFT_OUT, _length),
        "move_outdoors": Key(LEFT_OUT, _flag),
    },
    "receivers": {
        "layout": Key(None, _choice(*LAYOUTS)),
        "spacing": Key(None, _length),
        "count": Key(None, _count),
        "heights": Key(None, _heights),
        "area": Key(None, _area),
        "range": Key(None, _length),
    },
    "curves": {
        "by": Key(LEFT_OUT, _choice("distance", "elevation")),
        "altitude": Key(LEFT_OUT, _length),
        "elevations": Key(LEFT_OUT, lambda value, name: as_elevations(value).tolist()),
        "azimuths": Key(LEFT_OUT, lambda value, name: whole(value, name, least=1, most=_MOST_AZIMUTHS)),
        "distance": Key(None, _choice("2d", "3d")),
        "range": Key(None, _length),
        "bin_width": Key(None, _length),
        "families": Key(None, _families),
    },
    "output": {
        "links": Key(True, _flag),
        "blocker": Key(LEFT_OUT, _flag),
        "path_loss": Key(None, _path_loss),
        "shadowing": Key(True, _flag),
        "rasters": Key(False, _flag_or(_length)),
        "raster_size": Key(LEFT_OUT, _rows_and_columns),
        "meshes": Key(False, _flag_or(_choice(*MESH_KINDS))),
    },
}

_GENERAL_KEYS = {
    "seed": Key(0, whole),
    "realisations": Key(1, _count),
    "frequencies": Key([], _frequencies),
    "clearance": Key(1.0, lambda value, name: number(value, name, least=0, most=_LARGEST_CLEARANCE)),
    "k_factor": Key(LEFT_OUT, lambda value, name: as_k_factor(value)),
}
TOP_KEYS = _GENERAL_KEYS | {name: Key({}, _table) for name in ("scene", *TABLE_KEYS)}


def checked_table(table: Mapping[str, object], keys: Mapping[str, Key]) -> dict[str, Any]:
    """Check each value that a table gives, and fill in the defaults of its other keys."""
    checked = {name: key.default for name, key in keys.items() if key.default is not LEFT_OUT}
    for given_name, value in table.items():
        if given_name not in keys and given_name in _GENERAL_KEYS:
            raise InputError(f"{given_name} belongs at the top of the file, before any [table]")
        name = one_of(given_name, "key", keys)
        if value is not None:
            checked[name] = keys[name].check(value, name)
    return checked
