"""``raylos info``: what a scene holds, and which back ends run."""

from typing import Annotated, Any

import typer

from raylos._files import record
from raylos._version import __version__
from raylos.cli.shared import options as opt
from raylos.cli.shared.output import print_facts, print_json, print_table
from raylos.cli.shared.scenes import SceneOptions, with_scene_options


@with_scene_options
def info(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENE]", help="A file, sionna:NAME, or manhattan, madrid or carriage.")
    ] = None,
    *,
    source: SceneOptions,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Describe a scene, and say which back ends run here.

    Example: raylos info city.glb
    """
    from raylos.study.origin import describe
    from raylos.tracing.choice import survey

    facts: dict[str, object] = {"version": __version__}
    details: dict[str, Any] | None = None
    if name is not None:
        scene, origin = source.open(name, seed)
        ground = scene.ground_height(*scene.vertices[:, :2].T)
        low, high = (float(ground.min()), float(ground.max())) if len(ground) else (0.0, 0.0)
        crs = None if scene.crs is None else scene.crs.to_string()
        details = origin | {"bounds": scene.bounds, "size": scene.bounds[1] - scene.bounds[0], "crs": crs}
        details |= {"interior": scene.interior, "ground": (low, high)}
        facts["scene"] = f"{name}, {describe(scene)}"
        facts["bounds"] = ", ".join(
            f"{axis} {a:.2f} to {b:.2f}" for axis, (a, b) in zip("xyz", scene.bounds.T, strict=True)
        )
        facts["ground"] = f"z = {low:.2f}" + (f" to {high:.2f}" if high > low else "")
        facts["CRS"] = crs or "none"
        if scene.notes:
            facts["notes"] = "\n".join(scene.notes)
    backends = survey()
    if as_json:
        listed = {key: {"available": runs, "detail": detail} for key, (runs, detail) in backends.items()}
        return print_json(record("info", scene=details, backends=listed))
    print_facts(facts)
    print_table(
        ("Back end", "Runs", "Detail"), [(k, "yes" if runs else "no", d) for k, (runs, d) in backends.items()], "<<<"
    )
