"""``raylos link``: one link's verdict, blocker, clearance and profile."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import OUTPUT
from raylos.cli.shared.output import print_facts, print_json
from raylos.cli.shared.parsing import parse_points
from raylos.cli.shared.scenes import SceneNames, SceneOptions
from raylos.errors import InputError

if TYPE_CHECKING:
    from raylos.study.planning.given import GivenPoints

_ENDS = "The link's ends"
_OnEarth = Annotated[str | None, option(_ENDS, "LON,LAT,HEIGHT", "Or in degrees, and metres above the ground.")]
_ABOVE_ROOF = "Its third number is metres above the roof there, or the ground if there is none."


def link(
    names: SceneNames,
    *,
    tx: Annotated[
        str | None, option(_ENDS, "X,Y,Z|FILE", "The transmitter in metres, or a file with one point.")
    ] = None,
    tx_lonlat: _OnEarth = None,
    tx_above_roof: Annotated[bool, switch(_ENDS, "--tx-above-roof", _ABOVE_ROOF)] = False,
    rx: Annotated[str | None, option(_ENDS, "X,Y,Z|FILE", "The receiver in metres, or a file with one point.")] = None,
    rx_lonlat: _OnEarth = None,
    rx_above_roof: Annotated[bool, switch(_ENDS, "--rx-above-roof", _ABOVE_ROOF)] = False,
    move_outdoors: shared.MoveOutdoors = False,
    rule: shared.RuleOptions,
    out: Annotated[Path | None, option(OUTPUT, "FILE", "Draw the profile and a plan: .png, .pdf or .svg.")] = None,
    as_json: shared.Json = False,
    table: shared.TableOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Say whether one link has LOS, and what blocks it.

    It also gives the link's clearance, and how high each end must be for LOS.

    Example: raylos link madrid --tx 135,20,25 --rx 340,300,30 --frequency 5.8GHz --clearance 0.6 --out link.png
    """
    from raylos.study.tasks.one_link import examine_link
    from raylos.visibility.verdict import link_facts

    transmitter, receiver = (
        replace(end, reading=table.for_points(), move_outdoors=move_outdoors)
        for end in (_one_point("tx", tx, tx_lonlat, tx_above_roof), _one_point("rx", rx, rx_lonlat, rx_above_roof))
    )
    examined = examine_link(scene.source(names, seed), transmitter, receiver, rule.parsed(), tracing.parsed(), out)
    if as_json:
        print_json(examined.to_dict())
        return
    facts = {"scene": examined.opened.summary()}
    for end, label in (("tx", "from"), ("rx", "to")):
        if f"{end}_names" in examined.ends:
            facts[label] = " ".join(examined.ends[f"{end}_names"][0].split())
    facts |= link_facts(examined.profile)
    if out:
        facts["wrote"] = str(out)
    print_facts(facts)


def _one_point(end: str, metres: str | None, lonlat: str | None, above_roof: bool) -> "GivenPoints":
    if (metres is None) == (lonlat is None):
        raise InputError(f"give either --{end} X,Y,Z or --{end}-lonlat LON,LAT,HEIGHT")
    point = parse_points(end, None if metres is None else [metres], None if lonlat is None else [lonlat])
    if above_roof and point.files:
        raise InputError(f"--{end}-above-roof is for coordinates; in a file, head the column height_above_roof")
    return replace(point, above_roof=above_roof)
