"""Safe access to files: their limits, their text, their neighbours, and the optional libraries that read them."""

import codecs
import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from raylos._files import will_read
from raylos.errors import InputError

Json = dict[str, Any]  # a parsed JSON object, which holds whatever its writer chose

GIB = 2**30
MAX_FILE_BYTES = 8 * GIB
MAX_TRIANGLES = 100_000_000
MAX_WIDTH = 1_000_000.0  # metres

SIDECAR_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".tifw", ".wld")  # of files that go with a main file
GZIP_START = b"\x1f\x8b"
HEAD_BYTES = 65_536  # enough of a file's start to tell what it holds

BYTE_ORDER_MARK = "\ufeff"
RECORD_SEPARATOR = "\x1e"  # starts each item of a JSON sequence
END_PADDING = "\x1a\0"  # the end-of-file mark of DOS, and zeros
STRAY_BYTES_AS_WINDOWS = "raylos-cp1252"  # an ``errors=`` handler for decoding

_UTF8 = "utf-8-sig"
_ENCODING_OF_MARK = {  # UTF-32 comes first, since one of its marks starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ENCODING_SAMPLE_BYTES = 200


def check_file(path: Path) -> None:
    """Refuse a file that is missing, empty or too large, and protect it and its sidecars from being overwritten."""
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("this is a folder, not a file" if path.is_dir() else "this is not an ordinary file")
    sidecars = [path.with_suffix(suffix) for suffix in SIDECAR_SUFFIXES]
    will_read(path, *sidecars, path.with_name(f"{path.name}.aux.xml"))
    size = path.stat().st_size
    if size == 0:
        raise InputError("the file is empty")
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file has {size / GIB:.1f} GiB; the limit is {MAX_FILE_BYTES // GIB} GiB")


def limit_triangles(count: float) -> None:
    """Refuse a scene of too many triangles. Readers call this before they allocate them."""
    if count > MAX_TRIANGLES:
        raise InputError(f"the scene would have {count:.3g} triangles; the limit is {MAX_TRIANGLES:,}")


def limit_width(width: float, advice: str) -> None:
    """Refuse a scene that spans too many metres."""
    if not width < MAX_WIDTH:  # NaN is refused too
        raise InputError(f"it spans over {MAX_WIDTH / 1000:,.0f} km. {advice}")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(STRAY_BYTES_AS_WINDOWS, _as_windows_1252)


def encoding_of(data: bytes) -> str:
    """Tell UTF-8, UTF-16 and UTF-32 apart by the start of a text."""
    for mark, encoding in _ENCODING_OF_MARK.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of Latin text is zero.
    head = data[:_ENCODING_SAMPLE_BYTES]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return _UTF8


def decode(data: bytes) -> tuple[str, bool]:
    """Decode Unicode text. Return it, and whether some bytes were not UTF-8 and were read as Windows-1252."""
    encoding = encoding_of(data)
    try:
        return data.decode(encoding), False
    except UnicodeDecodeError as error:
        if encoding != _UTF8:
            raise InputError(f"this is not text, or it is cut short, at byte {error.start}") from None
        return data.decode(encoding, errors=STRAY_BYTES_AS_WINDOWS), True


def head_of(path: Path, size: int = 4096) -> bytes:
    """The first bytes of a file."""
    with path.open("rb") as stream:
        return stream.read(size)


def starts_with(path: Path, start: bytes) -> bool:
    """Whether a file begins with these bytes."""
    return head_of(path, len(start)) == start


def head_text(path: Path) -> str:
    """The start of a file as text, from its first visible character."""
    return text_of(head_of(path, HEAD_BYTES))


def text_of(head: bytes) -> str:
    """A file's first bytes as text, from the first visible character."""
    return head.decode(encoding_of(head), errors="replace").lstrip(f"{BYTE_ORDER_MARK}{RECORD_SEPARATOR} \t\r\n")


def gis_module(name: str, extra: str = "gis") -> ModuleType:
    """Import an optional library, or raise an error that names the extra which brings it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'this format needs {name}: install raylos with the extra `{extra}`, as in pip install ".[{extra}]"'
        ) from None


def neighbour(path: Path, name: str) -> Path:
    """Find the local file that the file ``path`` refers to as ``name``. A network address is refused."""
    name = name.replace("\\", "/")
    if "://" in name or name.startswith(("//", "/vsi")):
        raise InputError(f"it refers to the network address {name!r}; raylos reads only local files")
    file = path.parent / name
    try:
        check_file(file)
    except InputError as error:
        raise InputError(f"it refers to {name!r}: {error}") from None
    return file
