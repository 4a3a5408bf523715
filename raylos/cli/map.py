"""``raylos map``: LOS, clearance, shadow depth or sites in view, as a picture or for GIS."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from raylos._files import record, will_write
from raylos.cli.shared import options as opt
from raylos.cli.shared.output import print_facts, print_json
from raylos.cli.shared.scenes import SceneOptions, parse_points, with_scene_options

if TYPE_CHECKING:
    pass

_GEOTIFF = (".tif", ".tiff")
_CELLS = 1_000_000


@with_scene_options
def draw_map(
    name: opt.SceneName,
    *,
    source: SceneOptions,
    area: opt.Area = None,
    tx: opt.Transmitters = None,
    tx_lonlat: opt.TransmittersOnEarth = None,
    quantity: Annotated[str, typer.Option(metavar="NAME", help="los, clearance, shadow-depth or sites.")] = "los",
    outs: Annotated[
        list[Path] | None,
        typer.Option(
            "--out", metavar="FILE", help="A .png, .pdf, .svg, .npz or .tif file; by default map.png. Repeat for more."
        ),
    ] = None,
    frequency: opt.Frequency = None,
    clearance: opt.Clearance = 1.0,
    sites: Annotated[int, typer.Option(help="How many transmitters to choose, if none is given.")] = 1,
    rx_height: Annotated[float, typer.Option(metavar="H", help="Receivers' height above the ground.")] = 1.5,
    spacing: Annotated[float | None, typer.Option(help="The side of a cell in metres.")] = None,
    reach: Annotated[float | None, typer.Option("--range", help="Metres to show around the transmitters.")] = None,
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Map LOS, Fresnel clearance, shadow depth or the sites in view.

    Example: raylos map buildings.geojson --tx-lonlat=-73.997,40.727,25 --out los.png --out los.tif
    """
    import numpy as np

    from raylos._checks import number, one_of
    from raylos.placement.region import Region, region_of
    from raylos.statistics.maps import los_map
    from raylos.study.origin import describe, title
    from raylos.study.plan import choose_sites, covered_area, default_range, given_points, round_up
    from raylos.tracing.tracer import Tracer
    from raylos.writers.maps import PICTURES, write_geotiff, write_npz, write_picture

    hertz, outs = opt.parse_frequency(frequency), outs or [Path("map.png")]
    suffixes = [one_of(path.suffix, "suffix for a map", (*PICTURES, ".npz", *_GEOTIFF)) for path in outs]
    will_write(*outs)
    scene, origin = source.open(name, seed)
    tracer = Tracer(scene, backend, threads)
    points = given_points(scene, parse_points(tx, "--tx"), parse_points(tx_lonlat, "--tx-lonlat"))
    region = None if area is None else region_of(scene, opt.parse_area(area))
    points = choose_sites(tracer, sites, None, seed, region)[0] if points is None else points
    if region is None:
        reach = default_range(tracer, points) if reach is None else number(reach, "range", above=0)
        region = Region(covered_area(tracer, points, reach))
    spacing = round_up(np.sqrt(np.ptp(region.corners, axis=0).prod() / _CELLS)) if spacing is None else spacing
    found = los_map(
        tracer, points, quantity, spacing=spacing, height=rx_height, area=region, frequency=hertz, clearance=clearance
    )
    for path, suffix in zip(outs, suffixes, strict=True):
        (write_picture if suffix in PICTURES else write_geotiff if suffix in _GEOTIFF else write_npz)(found, path)

    outdoor = found.values[~np.isnan(found.values)]
    share = float(np.mean(outdoor == 0 if found.quantity == "shadow-depth" else outdoor > 0)) if len(outdoor) else 0.0
    if as_json:
        inputs = {
            "scene": origin,
            "tx": points,
            "area": region.corners.ravel(),
            "spacing": spacing,
            "height": rx_height,
        }
        inputs |= {"quantity": found.quantity, "frequency": hertz, "clearance": clearance, "backend": tracer.backend}
        return print_json(record("map", inputs=inputs, shape=found.values.shape, los_share=share, files=outs))
    print_facts(
        {
            "scene": title(origin) + describe(scene),
            "transmitters": "; ".join(", ".join(f"{c:.2f}" for c in point) for point in points),
            "map": f"{found.quantity} on {len(found.x)} × {len(found.y)} cells of {spacing:g} m",
            "LOS": f"{share:.1%} of the receivers",
            "wrote": ", ".join(map(str, outs)),
        }
    )
