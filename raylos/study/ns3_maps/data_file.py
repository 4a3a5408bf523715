"""The file of LOS maps. ``RaylosLayerReader`` in ``los_maps.h.in`` reads it, and describes its format."""

import itertools
import struct
import zlib
from pathlib import Path

import numpy as np

from raylos._checks import BoolArray
from raylos._files import whole_file
from raylos.visibility.site_maps import SiteMaps

FORMAT_VERSION = 1

_MAGIC = b"RAYLOSLM"
_PREAMBLE = struct.Struct("<8sIQ")  # the magic, the version and the file's length
_CHECKSUM = struct.Struct("<I")

# LEB128 gives seven bits a byte, the lowest first. The eighth says that more follow.
_DIGIT_BITS = 7
_MORE_FOLLOW = 0x80


def write_data_file(path: Path, maps: SiteMaps) -> int:
    """Write the maps, and return the file's checksum."""
    los = map(maps.los, range(len(maps.packed)))
    body = b"".join(map(_encoded, itertools.chain([maps.known, maps.indoor], los, [maps.between])))
    content = _PREAMBLE.pack(_MAGIC, FORMAT_VERSION, _PREAMBLE.size + len(body) + _CHECKSUM.size) + body
    checksum = zlib.crc32(content)
    with whole_file(path) as partial:
        partial.write_bytes(content + _CHECKSUM.pack(checksum))
    return checksum


def _encoded(layer: BoolArray) -> bytes:
    """The lengths of a layer's runs of 0s and of 1s in turn, 0s first, as unsigned LEB128."""
    changes = np.flatnonzero(np.diff(layer.ravel(), prepend=False))
    lengths = np.diff(changes, prepend=0, append=layer.size)

    # A row for each run, and a column for each byte that the longest needs.
    rest = lengths[:, None] >> np.arange(0, int(lengths.max()).bit_length(), _DIGIT_BITS)
    digits = np.where(rest >= _MORE_FOLLOW, rest % _MORE_FOLLOW + _MORE_FOLLOW, rest)
    is_needed = rest > 0
    is_needed[:, 0] = True
    return digits[is_needed].astype(np.uint8).tobytes()
