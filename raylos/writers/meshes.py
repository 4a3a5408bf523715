"""Scenes as mesh files."""

from pathlib import Path

from raylos._checks import one_of
from raylos._files import whole_file
from raylos.scene import Scene

MESH_KINDS = ("glb", "obj", "ply", "stl")


def write_mesh(scene: Scene, path: Path) -> None:
    """Write metres, with y up in GLB as that format demands, and z up in the rest."""
    kind = one_of(path.suffix, "mesh suffix", [f".{kind}" for kind in MESH_KINDS])[1:]
    mesh = scene.to_trimesh()
    if kind == "glb":
        mesh.vertices = scene.vertices[:, [0, 2, 1]] * (1, 1, -1)
    extras = {"include_normals": False, "header": "metres, z up", "digits": 6} if kind == "obj" else {}
    data = mesh.export(file_type=kind, **extras)
    with whole_file(path) as partial:
        partial.write_bytes(data.encode() if isinstance(data, str) else data)
