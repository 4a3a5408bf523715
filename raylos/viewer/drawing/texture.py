"""A map as a texture for the ground. It is made by hand and quickly, since it follows a dragged mast."""

import io
import json
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgba_array

from raylos._checks import FloatArray, IntArray
from raylos.plots.maps import BARS, BLOCKER_COLOURS, LOS_COLOUR, SHADOW_COLOUR, cell_extent, colouring
from raylos.visibility.maps import LosMap

# A PNG's palette has 256 places. The last is transparent. On a colour bar, the first is for values below the bar.
_PALETTE_BYTES = 256 * 3
_TRANSPARENT = 255
_SHADES = 254

# The numbers that glTF gives to these.
_FLOAT = 5126
_UNSIGNED_INT = 5125
_CLAMP_TO_EDGE = 33071
_LINEAR = 9729  # with no mipmaps, which would blur the map into its clear border
_GLB_VERSION = 2
_GLB_HEADER = struct.Struct("<4sII")  # "glTF", the version, and the length of the whole file
_CHUNK_HEADER = struct.Struct("<I4s")  # a chunk's length, and its type


class Picture(NamedTuple):
    """A PNG with its southern row first, and the ``(2, 2)`` corners of the ground that it covers."""

    png: bytes
    corners: FloatArray


def map_picture(traced: LosMap) -> Picture:
    """A map in the colours of its quantity. Cells with no value are clear."""
    if traced.quantity in BARS:
        colours, scale, shown, _ = colouring(traced)
        along_the_bar = np.ma.filled(scale(shown), np.nan)
        places = np.where(along_the_bar < 0, 0, 1 + along_the_bar.clip(0, 1) * (_SHADES - 1))
        palette = colours(np.append(-1, np.linspace(0, 1, _SHADES)))
    elif traced.quantity == "los":
        places, palette = traced.values, [SHADOW_COLOUR, LOS_COLOUR]
    else:
        places, palette = traced.values, BLOCKER_COLOURS
    return cell_picture(places, palette, traced.x, traced.y, traced.spacing)


def cell_picture(places: FloatArray, palette: Sequence[Any], x: FloatArray, y: FloatArray, spacing: float) -> Picture:
    """Square cells with centres at ``x`` and ``y``. ``places`` has each one's place in the palette, or NaN for clear.

    The picture gets a clear border of one cell, which a browser repeats over whatever lies beyond it.
    """
    from PIL import Image

    pixels = np.fmin(places, _TRANSPARENT).astype(np.uint8)  # fmin takes NaN to the transparent place
    image = Image.fromarray(np.pad(pixels, 1, constant_values=_TRANSPARENT))
    colours = (to_rgba_array(palette)[:, :3] * 255).round().astype(np.uint8)
    image.putpalette(colours.tobytes().ljust(_PALETTE_BYTES, b"\xff"))
    stream = io.BytesIO()
    image.save(stream, "PNG", compress_level=1, transparency=_TRANSPARENT)
    west, east, south, north = cell_extent(x, y, spacing)
    return Picture(stream.getvalue(), np.array([[west - spacing, south - spacing], [east + spacing, north + spacing]]))


def textured_glb(vertices: FloatArray, faces: IntArray, in_picture: FloatArray, png: bytes) -> bytes:
    """A GLB of one mesh with a picture on it. ``in_picture`` is ``(V, 2)``: each vertex's place there, from 0 to 1."""
    parts = [vertices.astype("<f4").tobytes(), in_picture.astype("<f4").tobytes(), faces.astype("<u4").tobytes(), png]
    document = json.dumps(_gltf(vertices, faces, [len(part) for part in parts])).encode()
    chunks = _chunk(b"JSON", document, padding=b" ") + _chunk(b"BIN\0", b"".join(parts), padding=b"\0")
    return _GLB_HEADER.pack(b"glTF", _GLB_VERSION, _GLB_HEADER.size + len(chunks)) + chunks


def _gltf(vertices: FloatArray, faces: IntArray, lengths: list[int]) -> dict[str, Any]:
    """The GLB's JSON. Its buffer holds the vertices, their places in the picture, the faces and the picture."""
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    extent = {"min": vertices.min(axis=0).tolist(), "max": vertices.max(axis=0).tolist()}
    material = {
        "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}},
        "alphaMode": "BLEND",
        "doubleSided": True,
        "extensions": {"KHR_materials_unlit": {}},  # so that the sun does not shade the map
    }
    return {
        "asset": {"version": "2.0"},
        "extensionsUsed": ["KHR_materials_unlit"],
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 0}]}],
        "materials": [material],
        "textures": [{"source": 0, "sampler": 0}],
        "samplers": [{"wrapS": _CLAMP_TO_EDGE, "wrapT": _CLAMP_TO_EDGE, "minFilter": _LINEAR}],
        "images": [{"bufferView": 3, "mimeType": "image/png"}],
        "accessors": [
            {"bufferView": 0, "componentType": _FLOAT, "count": len(vertices), "type": "VEC3", **extent},
            {"bufferView": 1, "componentType": _FLOAT, "count": len(vertices), "type": "VEC2"},
            {"bufferView": 2, "componentType": _UNSIGNED_INT, "count": faces.size, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteOffset": start, "byteLength": length}
            for start, length in zip(starts, lengths, strict=True)
        ],
        "buffers": [{"byteLength": sum(lengths)}],
    }


def _chunk(kind: bytes, content: bytes, padding: bytes) -> bytes:
    """One chunk of a GLB, padded to a multiple of four bytes."""
    content += padding * (-len(content) % 4)
    return _CHUNK_HEADER.pack(len(content), kind) + content
