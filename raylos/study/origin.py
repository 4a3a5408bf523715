"""A scene from a short description, with a record that makes it again."""

import hashlib
import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos._files import file_hash, will_read
from raylos.errors import InputError
from raylos.generators import GENERATORS, generator_arguments
from raylos.readers import load, locate
from raylos.scene import Scene

LOAD_OPTIONS = list(inspect.signature(load).parameters)[1:]


def scene_hash(scene: Scene) -> str:
    """Of the triangles, so it covers every file that a scene was read from."""
    digest = hashlib.sha256(scene.vertices.data)
    digest.update(scene.faces.data)
    return digest.hexdigest()


def scene_record(scene: Scene) -> dict[str, Any]:
    return {"triangles": len(scene.faces), "triangles_sha256": scene_hash(scene), "notes": list(scene.notes)}


def open_scene(description: Mapping[str, Any], seed: int) -> tuple[Scene, dict[str, Any]]:
    """``description`` names a ``generator`` or a ``file``; its other keys go to that generator or to ``load``."""
    options = dict(description)
    if "generator" in options:
        name = one_of(options.pop("generator"), "generator", GENERATORS)
        options = generator_arguments(name, options, seed)
        scene, origin = GENERATORS[name](**options), {"generator": name}
    else:
        source = options.pop("file")
        options = {one_of(key, "option for a file", LOAD_OPTIONS): value for key, value in options.items()}
        files = {
            key: locate(file) for key, file in (("", source), ("terrain_", options.get("terrain", 0))) if _is_path(file)
        }
        will_read(*files.values())
        scene, origin = load(source, **options), {"file": str(source)} if _is_path(source) else {}
        origin |= {f"{key}sha256": file_hash(file) for key, file in files.items()}
    return scene, origin | {"options": options} | scene_record(scene)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def named_scene(
    name: Any, reading: Mapping[str, Any], settings: Mapping[str, Any], seed: int
) -> tuple[Scene, dict[str, Any]]:
    """A generator's scene with its ``settings``, or whatever ``load`` takes with the options in ``reading``."""
    if isinstance(name, str) and name.lower() in GENERATORS:
        if reading:
            option = next(iter(reading)).replace("_", "-")
            raise InputError(f"--{option} is for files; {name} is generated and takes --set")
        return open_scene({"generator": name, **settings}, seed)
    if settings:
        raise InputError("--set is for generated scenes" + (f"; {name} is a file" if _is_path(name) else ""))
    if isinstance(name, str) and not Path(name).suffix and not Path(name).exists() and ":" not in name:
        *others, last = GENERATORS
        raise InputError(f"{name}: no such file, and the generated scenes are {', '.join(others)} and {last}")
    return open_scene({"file": name, **reading}, seed)


def describe(scene: Scene) -> str:
    size = " × ".join(
        f"{side:,.{0 if side >= 1000 else 2}f}".removesuffix(".00") for side in scene.bounds[1] - scene.bounds[0]
    )
    return f"{'an interior' if scene.interior else 'a city'} of {len(scene.faces):,} triangles, {size} m"
