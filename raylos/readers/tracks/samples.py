"""What the readers of tracks share."""

import gzip
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.errors import InputError
from raylos.geometry.crs import WGS84, parse_crs, transformer
from raylos.geometry.scene import Scene
from raylos.geometry.tracks import MOMENT, as_seconds
from raylos.readers.common.files import BYTE_ORDER_MARK, GZIP_START, check_file, encoding_of, starts_with
from raylos.readers.common.markup import parse_xml, root_name
from raylos.readers.common.options import CrsLike

Times = FloatArray | NDArray[np.datetime64]  # seconds, or dates with times
Ids = IntArray | NDArray[np.str_]

_ROOT_WITHIN_BYTES = 2**18  # SUMO writes its whole configuration in a comment before the root


class Legs(NamedTuple):
    """The moves from each sample to the same body's next, sorted by body and then by time."""

    start: IntArray  # the rows of the two samples
    end: IntArray
    body: IntArray  # the place of its id among the sorted ids
    seconds: FloatArray
    metres: FloatArray  # in plan


def legs_of(time: Times, ids: Ids, position: FloatArray) -> Legs:
    """Find the legs. Of a body's samples at one time only the first counts, as in ``Tracks``."""
    seconds, _ = as_seconds(time, "time")
    _, body = np.unique(ids, return_inverse=True)
    order = np.lexsort((seconds, body))
    is_repeat = (np.diff(body[order]) == 0) & (np.diff(seconds[order]) < MOMENT)
    order = order[np.append(True, ~is_repeat)]
    goes_on = np.diff(body[order]) == 0
    start, end = order[:-1][goes_on], order[1:][goes_on]
    east, north = (position[end, :2] - position[start, :2]).T
    return Legs(start, end, body[start], seconds[end] - seconds[start], np.hypot(east, north))


@dataclass
class Samples:
    """What a file says of its bodies, with one row for each sample. None stands for what it does not say."""

    time: Times
    id: Ids
    position: FloatArray  # (N, 2) or (N, 3), in the scene's metres
    size: FloatArray  # (N, 3); NaN stands for a length, width or height that it does not say
    lines: Sequence[int] | IntArray  # the line of the file that each sample is on
    kind: NDArray[np.str_] | None = None
    heading: FloatArray | None = None  # radians anticlockwise from +x
    absent_after: BoolArray | None = None
    breaks: BoolArray | None = None  # whether the recording was interrupted after each sample
    z_is_base: bool = False
    is_route: bool = False  # it is a path for an antenna, so the kind of its body hardly matters
    is_of_walkers: bool = False  # its layout is one for the heads of pedestrians
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def legs(self) -> Legs:
        """The legs between the positions as they now are."""
        return legs_of(self.time, self.id, self.position)

    def tell(self, assumption: str, *, is_sure: bool) -> None:
        """Add a note, or a warning if the assumption is a guess."""
        (self.notes if is_sure else self.warnings).append(assumption)


def xml_root_of(path: Path) -> str | None:
    """The name of the root of an XML file, which may be gzipped; None for any other file."""
    try:
        with _opened(path) as stream:
            head = stream.read(_ROOT_WITHIN_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it cannot be read ({error})") from None
    text = head.decode(encoding_of(head), errors="replace").lstrip(f"{BYTE_ORDER_MARK} \t\r\n")
    return root_name(text) if text.startswith("<") else None


def stream_xml(parser: expat.XMLParserType, path: Path) -> None:
    """Parse a file that may be gzipped. If a handler fails on an attribute, the error names the line."""
    try:
        parse_xml(parser, _opened(path))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it is damaged or truncated ({error})") from None
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: it lacks the attribute {error}") from None
    except ValueError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None


def _opened(path: Path) -> BufferedIOBase:
    check_file(path)
    return gzip.open(path) if starts_with(path, GZIP_START) else path.open("rb")


def named_crs(crs: "CrsLike | None") -> "CrsLike | None":
    """The caller's CRS, or None if the positions are in the scene's own coordinates."""
    return None if str(crs).lower() == "local" else crs


def fits_in_degrees(xy: FloatArray, widest: float) -> bool:
    """Whether ``(N, 2)`` positions could be longitudes and latitudes that span less than ``widest`` degrees."""
    return bool((np.abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < widest)


def into_scene(xy: FloatArray, crs: CrsLike, scene: Scene | None) -> FloatArray:
    """Move ``(N, 2)`` positions from a CRS into the scene's metres."""
    if scene is None or scene.crs is None:
        raise InputError("its positions are on the earth, so it needs a scene that has a CRS")
    system = parse_crs(crs)
    x, y = xy.T
    if system == parse_crs(WGS84):
        return scene.from_lonlat(x, y)[:, :2]  # which checks that longitude and latitude are not swapped
    return np.column_stack(transformer(system, scene.crs).transform(x, y))
