"""The first argument of ``run`` and the options that go with it, made into a tracer."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from raylos._checks import one_of
from raylos.errors import InputError
from raylos.generators import GENERATORS
from raylos.geometry.objects import as_kinds
from raylos.geometry.scene import Scene
from raylos.readers.common.window import Window
from raylos.study.planning.settings import TracerSettings
from raylos.study.scene_source import LOAD_OPTIONS, SceneSource, leave_out, scene_record
from raylos.tracing.queries import requested_backend
from raylos.tracing.tracer import Tracer


def as_source(scene: object, options: Mapping[str, Any], seed: int, other_options: Sequence[str]) -> SceneSource:
    """Sort a caller's spare keyword arguments into options for a file and parameters for a generator.

    ``other_options`` are the caller's own arguments, which an unknown name may be a misspelling of.
    """
    generator = SceneSource(scene).generator
    parameters = list(inspect.signature(GENERATORS[generator]).parameters) if generator else []
    known = [*other_options, "set", *(parameters or LOAD_OPTIONS)]

    reading = {}
    settings = dict(options.get("set") or {})
    for name, value in options.items():
        if name in LOAD_OPTIONS and name not in parameters:
            reading[name] = value
        elif name != "set":
            meant = one_of(name, "option", known)
            if meant != name:
                raise InputError(f"unknown option {name!r}. Did you mean {meant!r}?")
            settings[name] = value
    return SceneSource(scene, reading, settings, seed)


def open_tracer(source: SceneSource, settings: TracerSettings, window: Window | None) -> tuple[Tracer, dict[str, Any]]:
    """A tracer, and the origin of its scene. The source may hold a ``Scene`` or a ``Tracer`` in place of a name."""
    given = source.name
    if not isinstance(given, Scene | Tracer):
        scene, origin = source.open(window=window)
        return settings.open(scene), origin

    unused = [name for name in (*source.reading, *source.settings) if name != "without"]
    if unused:
        raise InputError(f"{unused[0]} is for making a scene, and this one is made already")
    without = as_kinds(source.reading.get("without") or ())
    if isinstance(given, Scene):
        scene = leave_out(given, without) if without else given
        return settings.open(scene), scene_record(scene)

    if without:
        raise InputError("without is for making a Tracer; pass its scene")
    if not _already_has(given, settings):
        raise InputError("backend, threads and k_factor are for making a Tracer; pass its scene to change them")
    return given, scene_record(given.scene)


def _already_has(tracer: Tracer, settings: TracerSettings) -> bool:
    """Whether each setting is left at its default, or is the tracer's own."""
    return (
        settings.backend in ("auto", tracer.backend, requested_backend(tracer))
        and settings.threads is None
        and settings.k_factor in (None, tracer.k_factor)
    )
