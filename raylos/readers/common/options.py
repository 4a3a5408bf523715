"""The caller's options, and the notes that readers give back."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import TYPE_CHECKING, SupportsInt, TypeAlias

from raylos.errors import InputError
from raylos.readers.common.window import Window

if TYPE_CHECKING:
    import pyproj

FileName = str | os.PathLike[str]
CrsLike: TypeAlias = "str | int | dict[str, object] | pyproj.CRS"  # as ``pyproj.CRS`` takes it, or "local"

_NOT_THE_CALLERS = ("window", "as_triangles", "report")
_SWITCHES = ("interior", "trees")  # options that ask for nothing when they are false
_SPEAKS_OF_BUILDINGS = re.compile("build|bldg|footprint")
_MOST_LAYERS_LISTED = 40
_FEW = 5  # names or rows that a message lists


class EmptyError(InputError):
    """A file holds nothing to build. Among several files, that is no fault."""


@dataclass
class Report:
    """What is gathered during one ``load``. The two dictionaries serve as sets that keep their order."""

    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)  # each is among the notes too
    skipped: Counter[str] = field(default_factory=Counter)  # how many things of each description were left out
    alarming: set[str] = field(default_factory=set)  # the descriptions in ``skipped`` that draw a warning
    formats: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each format read, and the options it takes
    several: bool = False  # whether more than one file makes the scene
    scratch: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)  # deletes unpacked files on leaving

    def skips(self) -> list[str]:
        """One sentence for each sort of thing that was left out."""
        return [self._skip(what) for what in self.skipped]

    def all_warnings(self) -> list[str]:
        """The warnings, and then the skips that the caller must not miss."""
        return [*self.warnings, *(self._skip(what) for what in self.skipped if what in self.alarming)]

    def _skip(self, what: str) -> str:
        return f"skipped {self.skipped[what]:,} {what}"


@dataclass
class Options:
    """The arguments of ``load``, and after them what only a command or a dataset knows."""

    up: str | None = None
    unit: str | float | None = None
    crs: "CrsLike | None" = None
    interior: bool | None = None
    ground: float | None = None
    crop: Sequence[float] | None = None
    height: str | None = None
    height_unit: str | float | None = None
    default_height: float | None = None
    terrain: FileName | Sequence[FileName] | None = None
    terrain_unit: str | float | None = None
    surface: str | None = None
    layer: str | None = None
    band: int | str | None = None
    trees: bool | None = None
    cell: float | None = None
    sea_level: float | None = None
    terrain_offset: float | None = None
    axis_order: str | None = None
    window: Window | None = None  # a large raster is read only within this
    as_triangles: bool = False  # rasters of any size become triangles, as in datasets of the first edition
    report: Report = field(default_factory=Report)

    def allow(self, format_name: str, *names: str) -> None:
        """Say which options a format takes. If its file is the only one, any other option is refused at once."""
        names += ("sea_level",)  # every scene has a ground
        if self.terrain and "terrain" in names:
            names += ("terrain_unit", "terrain_offset", "band")
        self.report.formats[format_name] = names
        if not self.report.several:
            self.refuse_unused()

    def refuse_unused(self) -> None:
        """Refuse an option that every file would silently ignore."""
        used = {name for names in self.report.formats.values() for name in names}
        for name in self._given():
            if name not in used:
                formats = " or ".join(self.report.formats)
                if name.startswith("terrain_") and "terrain" in used:
                    formats += " without terrain= (--terrain)"
                raise InputError(f"{name}= (--{name.replace('_', '-')}) does not apply to {formats}")

    def _given(self) -> Iterator[str]:
        """The names of the options by which the caller asks for something."""
        for option in fields(self):
            value = getattr(self, option.name)
            is_given = bool(value) if option.name in _SWITCHES else value is not None
            if is_given and option.name not in _NOT_THE_CALLERS:
                yield option.name

    def note(self, message: str) -> None:
        """Add a line to the scene's notes."""
        self.report.notes[message] = None

    def warn(self, message: str) -> None:
        """Add a note that the caller must not miss."""
        self.note(message)
        self.report.warnings[message] = None

    def skip(self, count: SupportsInt, what: str, *, warn: bool = False) -> None:
        """Count things that are left out. The counts of several files add up."""
        if count:
            self.report.skipped[what] += int(count)
            if warn:
                self.report.alarming.add(what)


@contextlib.contextmanager
def naming(place: str) -> Iterator[None]:
    """Put ``place`` before the message of any ``InputError`` that the block raises."""
    try:
        yield
    except InputError as error:
        kind = EmptyError if isinstance(error, EmptyError) else InputError
        raise kind(f"{place} {error}".lstrip()) from error.__cause__


def first_few(words: Iterable[str], count: int) -> str:
    """List the first of ``count`` things in a message, as in "a, b, c, d, e and 3 more"."""
    listed = ", ".join(islice(words, _FEW))
    return f"{listed} and {count - _FEW:,} more" if count > _FEW else listed


def named_for_buildings(names: Iterable[str]) -> list[str]:
    """The names that speak of buildings."""
    return [name for name in names if _SPEAKS_OF_BUILDINGS.search(name.lower())]


def pick_buildings(names: list[str], options: Options) -> str:
    """Choose among what ``layer=`` could name: the only one, or the only one that is named for buildings."""
    if len(names) == 1:
        return names[0]
    likely = named_for_buildings(names)
    listing = ", ".join(names[:_MOST_LAYERS_LISTED])
    if len(likely) != 1:
        raise InputError(f"it has several layers: {listing}. Name one with layer= (--layer)")
    options.note(f"layer {likely[0]}, of {listing}")
    return likely[0]
