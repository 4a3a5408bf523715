"""A scene from a short description, with a record that makes it again."""

import hashlib
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos.generators import GENERATORS, generator_arguments
from raylos.readers import load, locate
from raylos.scene import Scene


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def scene_hash(scene: Scene) -> str:
    """Of the triangles, so it covers every file that a scene was read from."""
    digest = hashlib.sha256(scene.vertices.data)
    digest.update(scene.faces.data)
    return digest.hexdigest()


def open_scene(description: Mapping[str, Any], seed: int) -> tuple[Scene, dict[str, Any]]:
    """``description`` names a ``generator`` or a ``file``; its other keys go to that generator or to ``load``."""
    options = dict(description)
    if "generator" in options:
        name = one_of(options.pop("generator"), "generator", GENERATORS)
        options = generator_arguments(name, options, seed)
        scene, origin = GENERATORS[name](**options), {"generator": name}
    else:
        file = options.pop("file")
        known = list(inspect.signature(load).parameters)[1:]
        options = {one_of(key, "option for a file", known): value for key, value in options.items()}
        scene, origin = load(file, **options), {"file": str(file), "sha256": file_hash(locate(file))}
        if options.get("terrain"):
            origin["terrain_sha256"] = file_hash(locate(options["terrain"]))
    facts = {"triangles": len(scene.faces), "triangles_sha256": scene_hash(scene), "notes": list(scene.notes)}
    return scene, origin | {"options": options} | facts
