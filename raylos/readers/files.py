"""What every reader shares: the caller's options, limits, and safe access to text and XML."""

import codecs
import contextlib
import importlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from raylos._checks import number, one_of
from raylos.errors import InputError

MAX_FILE_BYTES = 8 * 2**30
MAX_TRIANGLES = 100_000_000

_UNITS = {
    1.0: "m metre metres meter meters",
    0.001: "mm millimetre millimetres millimeter millimeters",
    0.01: "cm centimetre centimetres centimeter centimeters",
    1000.0: "km kilometre kilometres kilometer kilometers",
    0.0254: "in inch inches",
    0.3048: "ft foot feet",
    1200 / 3937: "us-ft",
    0.9144: "yd yard yards",
    1609.344: "mi mile miles",
}
METRES_PER_UNIT = {name: metres for metres, names in _UNITS.items() for name in names.split()}

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass
class Options:
    """The arguments of ``load``, and what a reader has to say about the file."""

    up: str | None = None
    unit: str | float | None = None
    crs: Any = None
    interior: bool | None = None
    ground: float | None = None
    crop: Any = None
    height: str | None = None
    height_unit: str | float | None = None
    default_height: float | None = None
    terrain: Any = None
    surface: str | None = None
    layer: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def allow(self, kind: str, *names: str) -> None:
        """Refuse an option that this kind of file would silently ignore."""
        for name, value in vars(self).items():
            if (
                value is not None
                and name not in (*names, "notes", "warnings")
                and not (name == "interior" and not value)
            ):
                raise InputError(f"{name}= (--{name.replace('_', '-')}) does not apply to {kind}")

    def warn(self, message: str) -> None:
        """A note that the caller must not miss."""
        self.notes.append(message)
        self.warnings.append(message)


def metres_per(unit: str | float, name: str) -> float:
    """The length of a unit given by name or in metres."""
    with contextlib.suppress(TypeError, ValueError):
        unit = float(unit)
    return (
        METRES_PER_UNIT[one_of(unit, name, METRES_PER_UNIT)] if isinstance(unit, str) else number(unit, name, above=0)
    )


def check_file(path: Path) -> None:
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("this is a folder, not a file" if path.is_dir() else "this is not an ordinary file")
    size = path.stat().st_size
    if size == 0:
        raise InputError("the file is empty")
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file has {size / 2**30:.1f} GiB; the limit is {MAX_FILE_BYTES // 2**30} GiB")


def limit_triangles(count: float) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(f"the scene would have {count:.3g} triangles; the limit is {MAX_TRIANGLES:,}")


def decode(data: bytes) -> tuple[str, bool]:
    """Text from UTF-8, UTF-16 or UTF-32, else from Windows-1252; and whether it was that guess."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:200]
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding), False
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"this is not text, or it is cut short, at byte {error.start}") from None
        return data.decode("cp1252", errors="replace"), True


def gis_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'this format needs {name}: install raylos with the extra `gis`, as in pip install ".[gis]"'
        ) from None


def pick_buildings(layers: list[str], options: Options) -> str:
    """The only layer, or the only one whose name speaks of buildings."""
    likely = (
        layers if len(layers) == 1 else [name for name in layers if re.search("build|bldg|footprint", name.lower())]
    )
    if len(likely) != 1:
        raise InputError(f"it has several layers: {', '.join(layers[:40])}. Name one with layer= (--layer)")
    if len(layers) > 1:
        options.notes.append(f"layer {likely[0]}, of {', '.join(layers[:40])}")
    return likely[0]


def neighbour(path: Path, name: str) -> Path:
    """The local file that ``path`` refers to as ``name``; never a network address."""
    name = name.replace("\\", "/")
    if "://" in name or name.startswith("//"):
        raise InputError(f"it refers to the network address {name!r}; raylos reads only local files")
    file = path.parent / name
    try:
        check_file(file)
    except InputError as error:
        raise InputError(f"it refers to {name!r}: {error}") from None
    return file
