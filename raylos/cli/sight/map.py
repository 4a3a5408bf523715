"""``raylos map``: LOS, clearance, shadow depth, blockers or sites in view, as a picture or for GIS."""

from pathlib import Path
from typing import Annotated

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import MAP, OUTPUT, TRANSMITTERS
from raylos.cli.shared.output import print_facts, print_json
from raylos.cli.shared.parsing import parse_area
from raylos.cli.shared.scenes import SceneNames, SceneOptions
from raylos.errors import InputError


def draw_map(
    names: SceneNames,
    *,
    transmitters: shared.TransmitterOptions,
    sites: Annotated[str, option(TRANSMITTERS, "N|FILE", "How many to choose, or a file, as for --tx.")] = "1",
    tx_height: shared.TxHeight = None,
    move_outdoors: shared.MoveOutdoors = False,
    quantity: Annotated[str, option(MAP, "NAME", "los, clearance, shadow-depth, sites or blocker.")] = "los",
    extent: shared.MapOptions,
    spacing: shared.Spacing = None,
    area: shared.Area = None,
    out: Annotated[
        list[Path] | None, option(OUTPUT, "FILE", "A .png, .pdf, .svg, .npz or .tif; by default map.png. Repeatable.")
    ] = None,
    as_json: shared.Json = False,
    rule: shared.RuleOptions,
    table: shared.TableOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Map what transmitters see, as a picture or for GIS.

    A cell holds LOS, the Fresnel clearance, the shadow depth, the number of sites in view, or the kind of blocker.
    A site with an azimuth in its file serves only its sector.

    Example: raylos map buildings.geojson --tx-lonlat=-73.997,40.727,25 --out los.png --out los.tif
    """
    from raylos.study.tasks.map_files import MapRequest, write_map

    given, count = transmitters.parsed_with(sites)
    if isinstance(count, str):
        raise InputError("--sites takes a whole number or a file of points; raylos run takes all")
    request = MapRequest(
        transmitters=shared.map_transmitters(given, count, tx_height, table, move_outdoors),
        quantity=quantity,
        height=extent.rx_height,
        area=parse_area(area),
        reach=extent.reach,
        spacing=spacing,
    )
    files = out or [Path("map.png")]
    written = write_map(scene.source(names, seed), request, rule.parsed(), tracing.parsed(), files, hashed=as_json)
    if as_json:
        print_json(written.to_dict())
        return
    cells = written.map
    places = [f"{x:.2f}, {y:.2f}, {z:.2f}" for x, y, z in cells.tx]
    if "tx_names" in written.inputs:
        names_of_sites = (" ".join(name.split()) for name in written.inputs["tx_names"])
        places = [f"{name} ({place})" for name, place in zip(names_of_sites, places, strict=True)]
    print_facts(
        {
            "scene": written.opened.summary(),
            "transmitters": "; ".join(places),
            "map": f"{cells.quantity} on {len(cells.x)} × {len(cells.y)} cells of {cells.spacing:g} m",
            "LOS": f"{written.los_share:.1%} of the receivers",
            "wrote": ", ".join(map(str, files)),
        }
    )
