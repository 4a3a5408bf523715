"""A table's fields by their meaning, however they are spelled, cut short or nested."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from raylos._checks import BoolArray

Table = Mapping[str, Any]  # a list or an array for each field

# The names that each meaning goes by, the most trusted first, in lower case and with no punctuation.
NAMES = {
    "height": "height buildingheight bldgheight bldheight bldghgt heightroof measuredheight renderheight heightm "
    "heightft heightfeet estheight maxheight relhmax hauteur hoehe höhe altura altezza hoogte hgt h",
    "levels": "buildinglevels levels numfloors floors storeys stories numstories nbetages storeysaboveground",
    "base": "minheight buildingminheight renderminheight",
    "base level": "buildingminlevel minlevel minfloor",
    "roof height": "roofheight",
    "roof levels": "rooflevels",
    "cellars": "buildinglevelsunderground numfloorsunderground storeysbelowground",
    "underground": "underground isunderground",
    "part": "buildingpart",
    "parent": "buildingid",
    "name": "name names buildingname bldgname nom nombre naam",
    "id": "id osmid osmwayid gmlid uuid identifier identificatie bin bldgid buildingid srcid objectid gid ogcfid fid",
    "other features": "landuse leisure natural amenity highway waterway railway boundary place barrier aeroway power "
    "manmade tourism sport",
    "tags": "othertags alltags tags",
    **{name: name for name in ("building", "extrude", "location", "layer", "level", "parking", "tunnel")},
}
_KEYS = {key for names in NAMES.values() for key in names.split()}
_CUT_FROM = {"buildingl": "buildinglevels", "buildingm": "buildingminlevel", "buildingi": ""}  # where several would fit
_SHAPEFILE_NAME = 10
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')


def key_of(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def meaning_key(name: str) -> str:
    """Its key; for a name that a shapefile has cut to ten letters, the key of the whole name."""
    key = key_of(name)
    if key in _KEYS or len(name) != _SHAPEFILE_NAME or len(key) < 8:
        return key
    return _CUT_FROM.get(key) or min((each for each in sorted(_KEYS) if each.startswith(key)), key=len, default=key)


def is_wanted(name: str) -> bool:
    return meaning_key(name) in _KEYS


class Columns(Table):
    """Rows of tags seen as columns. A column is built only when it is asked for, since tags are many and sparse."""

    def __init__(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self._rows, self._names = rows, dict.fromkeys(chain.from_iterable(rows))

    def __getitem__(self, name: str) -> list[Any]:
        return [row.get(name) for row in self._rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Fields:
    """Some ``rows`` of a table. Tags that are packed in one field, as by ``ogr2ogr``, count as fields too."""

    def __init__(self, table: Table, rows: Any) -> None:
        self.count, self._rows = len(rows), rows
        self._sources: list[tuple[str, str, Table, Any]] = [(name, meaning_key(name), table, rows) for name in table]
        for values in list(self.columns("tags").values()):
            tags = Columns([_unpacked(value) for value in values])
            self._sources += [(name, meaning_key(name), tags, np.arange(self.count)) for name in map(str, tags)]

    @property
    def names(self) -> list[str]:
        return [name for name, *_ in self._sources]

    def named(self, keys: Sequence[str]) -> dict[str, Any]:
        """The values of each field with one of these keys, in the keys' order."""
        found: dict[str, Any] = {}
        for name, _, table, rows in (source for key in keys for source in self._sources if source[1] == key):
            values = table[name]
            values = values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))
            found[name + " " * (name in found)] = values[rows]
        return found

    def columns(self, meaning: str) -> dict[str, Any]:
        return self.named(NAMES[meaning].split())

    def text(self, meaning: str) -> Any:
        """For each row, the first of the fields that is filled, as text; empty where none is."""
        found = np.full(self.count, "", dtype=object)
        for values in self.columns(meaning).values():
            empty = np.flatnonzero(found == "")
            listed = values[empty].tolist()
            found[empty] = [str(v) if type(v) in (str, int) else "" if v is None else _as_text(v) for v in listed]
        return found

    def says(self, meaning: str, *words: str) -> BoolArray:
        """Whether each row's text is one of these words, in any letter case."""
        if not self.columns(meaning):
            return np.full(self.count, "" in words)
        texts = self.text(meaning).tolist()
        verdicts = {text: text.strip().lower() in words for text in set(texts)}
        return np.fromiter(map(verdicts.__getitem__, texts), bool, self.count)


def _as_text(value: Any) -> str:
    if isinstance(value, dict):  # Overture's names
        return str(value.get("primary") or "")
    if isinstance(value, float):
        return "" if value != value else f"{value:.0f}" if value.is_integer() else str(value)
    return "/".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _unpacked(value: Any) -> Mapping[str, Any]:
    with contextlib.suppress(ValueError, TypeError, RecursionError):
        if isinstance(value, str):
            return dict(json.loads(value) if value.startswith("{") else _HSTORE.findall(value))
        return {str(key): item for key, item in dict(value).items()}
    return {}
