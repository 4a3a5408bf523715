"""``raylos run``: the main job."""

from functools import reduce
from operator import add
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raylos._files import make_folder
from raylos.cli.shared import options as opt
from raylos.cli.shared.output import print_facts, print_json, progress, record
from raylos.cli.shared.report import print_comparison
from raylos.cli.shared.scenes import SceneOptions, describe, given_sites, with_scene_options
from raylos.writers.curves import write_curves, write_fits
from raylos.writers.maps import write_picture

if TYPE_CHECKING:
    from raylos.study.plan import Study
    from raylos.tracing.tracer import Tracer


@with_scene_options
def run(
    name: opt.SceneName,
    *,
    source: SceneOptions,
    tx: opt.Transmitters = None,
    tx_lonlat: opt.TransmittersOnEarth = None,
    frequency: opt.Frequency = None,
    clearance: opt.Clearance = 1.0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")] = Path("raylos-out"),
    sites: Annotated[int | None, typer.Option(help="How many transmitters to choose; by default up to 32.")] = None,
    site_kind: Annotated[str | None, typer.Option(metavar="KIND", help="roof, street or ceiling.")] = None,
    receivers: Annotated[str, typer.Option(metavar="LAYOUT", help="grid, drop or facades.")] = "grid",
    rx_height: Annotated[
        list[str] | None, typer.Option(metavar="H", help="Receivers' height above the ground. Repeat for more.")
    ] = None,
    spacing: Annotated[float | None, typer.Option(help="Metres between receivers.")] = None,
    reach: Annotated[float | None, typer.Option("--range", help="The longest distance, in metres.")] = None,
    bin_width: Annotated[float | None, typer.Option(help="In metres.")] = None,
    distance: Annotated[
        str | None, typer.Option(metavar="2d|3d", help="By default 2d in a city, 3d in an interior.")
    ] = None,
    families: opt.Families = None,
    fixed: opt.Fixed = None,
    method: opt.Method = "least-squares",
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Place antennas, trace, bin, fit, and compare with the standards.

    Whatever is not given is picked to suit the scene. Writes curve.csv, fit.json, curve.png and map.png.

    Example: raylos run carriage --frequency 28GHz --out metro
    """
    from raylos.statistics.comparison import compare, default_families
    from raylos.statistics.curve import height_curves
    from raylos.study.plan import plan_study
    from raylos.tracing.tracer import Tracer

    hertz, held = opt.parse_frequency(frequency), opt.parse_settings(fixed, "--fix")
    heights = [height for text in rx_height or () for height in opt.parse_numbers(text, "--rx-height")]
    scene, origin = source.open(name, seed)
    tracer = Tracer(scene, backend, threads)
    study = plan_study(
        tracer,
        tx=given_sites(scene, tx, tx_lonlat),
        sites=sites,
        site_kind=site_kind,
        layout=receivers,
        heights=heights,
        spacing=spacing,
        reach=reach,
        bin_width=bin_width,
        distance=distance,
        seed=seed,
    )
    make_folder(out)
    links = len(study.tx) * len(study.rx)
    with progress(f"Tracing {links:,} links on {tracer.backend}", links) as advance:
        rule: dict[str, Any] = {
            "bins": study.edges,
            "distance": study.distance,
            "frequency": hertz,
            "clearance": clearance,
        }
        by_height = height_curves(tracer, study.tx, study.rx, progress=advance, **rule)
    chosen = opt.split_names(families) or default_families(scene.interior, len(by_height))
    comparison = compare(
        reduce(add, by_height.values()),
        chosen,
        interior=scene.interior,
        by_height=by_height,
        h_ut=sum(study.heights) / len(study.heights),
        h_bs=study.site_height,
        fixed=held,
        method=method,
        seed=seed,
    )

    inputs = {
        "scene": origin,
        "interior": scene.interior,
        **study.to_dict(),
        "receivers": receivers,
        "site_kind": site_kind,
    }
    inputs |= {
        "frequency": hertz,
        "clearance": clearance,
        "families": chosen,
        "fixed": held,
        "method": method,
        "seed": seed,
        "backend": tracer.backend,
    }
    if scene.crs is not None:
        inputs |= {"crs": scene.crs.to_string(), "tx_lonlat": list(zip(*scene.to_lonlat(study.tx), strict=True))}
    document = record("run", inputs=inputs, **comparison.to_dict())
    written = write_curves(out, by_height) + write_fits(out, comparison, document, "Traced")
    _draw_map(out / "map.png", tracer, study, hertz, clearance)
    if as_json:
        return print_json(document)
    check = "plain" if hertz is None else f"{clearance:g} of the first Fresnel zone at {hertz / 1e9:g} GHz"
    print_facts({"scene": f"{name}, {describe(scene)}", **study.choices, "LOS rule": f"{check}, on {tracer.backend}"})
    print_comparison(comparison)
    print(f"Wrote {', '.join(written)} and map.png to {out}")


def _draw_map(path: Path, tracer: "Tracer", study: "Study", frequency: float | None, clearance: float) -> None:
    """LOS from the most central site, at the highest receivers."""
    import numpy as np

    from raylos.statistics.maps import los_map

    site = study.tx[np.linalg.norm(study.tx[:, :2] - study.area.mean(axis=0), axis=1).argmin()]
    reach = study.edges[-1] / (2 if tracer.scene.interior else 1)
    area = np.clip(study.area, site[:2] - reach, site[:2] + reach)
    area = area if np.ptp(area, axis=0).all() else study.area
    spacing = max(np.sqrt(np.ptp(area, axis=0).prod()) / 800, np.ptp(area, axis=0).max() / 3000)
    found = los_map(
        tracer, site, spacing=spacing, height=max(study.heights), area=area, frequency=frequency, clearance=clearance
    )
    write_picture(found, path)
