"""Wavefront OBJ. Read here because trimesh fans out concave faces and skips damaged lines."""

import math
import re
from pathlib import Path

import numpy as np

from raylos.errors import InputError
from raylos.generators.solids import Mesh
from raylos.readers.files import decode
from raylos.readers.meshes.assembly import mesh_scene
from raylos.readers.meshes.polygons import triangulate
from raylos.readers.options import Options
from raylos.scene import Scene


def read(path: Path, options: Options) -> Scene:
    return mesh_scene(read_mesh(path), options)


def read_mesh(path: Path) -> Mesh:
    text = re.sub(r"\\\r?\n", " ", decode(path.read_bytes())[0])
    points: list[tuple[float, float, float]] = []
    indices: list[int] = []
    sizes: list[int] = []
    highest = (0, 0)  # an index, and its line
    for line_number, line in enumerate(text.splitlines(), 1):
        keyword, *words = line.partition("#")[0].split() or [""]
        try:
            if keyword == "v":
                x, y, z = map(float, words[:3])
                if not math.isfinite(x + y + z):
                    raise ValueError
                points.append((x, y, z))
            elif keyword == "f":
                face = [int(word.partition("/")[0]) for word in words]
                if len(face) < 3:
                    raise ValueError
                if 0 in face or min(face) < -len(points):
                    raise IndexError
                highest = max(highest, (max(face), line_number))
                indices += [i - 1 if i > 0 else len(points) + i for i in face]
                sizes.append(len(face))
        except ValueError:
            need = "three finite numbers" if keyword == "v" else "three or more indices"
            raise InputError(f"line {line_number} needs {need}, but is {line[:60]!r}; is the file truncated?") from None
        except IndexError:
            raise InputError(f"line {line_number} has an index out of range; OBJ counts vertices from 1") from None
    if highest[0] > len(points):
        raise InputError(f"line {highest[1]} has an index out of range for {len(points)} vertices")
    vertices = np.array(points, dtype=float).reshape(-1, 3)
    return vertices, triangulate(vertices, indices, sizes)
