"""``raylos plan``: who is served from where, and where to build next."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from raylos._views import counted
from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.options import OUTPUT, RECEIVERS, RULE
from raylos.cli.shared.output import print_facts, print_json, print_table, progress
from raylos.cli.shared.parsing import parse_area
from raylos.cli.shared.scenes import SceneNames, SceneOptions

if TYPE_CHECKING:
    from raylos.study.siting.job import WrittenPlan
    from raylos.study.siting.outcome import SitePlan

_SITES = "Sites"
_MOST_ROWS = 20  # of a printed table


def plan(
    names: SceneNames,
    *,
    sites: Annotated[Path | None, option(_SITES, "FILE", "Existing sites: a table, GeoJSON, KML or GPKG.")] = None,
    add: Annotated[int | None, option(_SITES, "N", "Choose this many new sites.", min=1)] = None,
    share: Annotated[float | None, option(_SITES, "S", "Or choose enough to serve this share, such as 0.9.")] = None,
    candidates: Annotated[
        Path | None, option(_SITES, "FILE", "Where new sites may stand; by default 5 m above a corner of any roof.")
    ] = None,
    tx_height: Annotated[float | None, option(_SITES, "H", "Metres above the ground, if a file gives none.")] = None,
    receivers: Annotated[
        str, option(RECEIVERS, "FILE|streets|roofs", "A file of customers, the streets, or a point on each roof.")
    ] = "streets",
    rx_height: Annotated[
        float | None,
        option(RECEIVERS, "H", "Metres above the street or roof, by default 1.5; and for a file that gives none."),
    ] = None,
    rx_above_roof: Annotated[
        bool, switch(RECEIVERS, "--rx-above-roof", "For a file, --rx-height is above each roof, not the ground.")
    ] = False,
    spacing: shared.Spacing = None,
    area: shared.Area = None,
    move_outdoors: shared.MoveOutdoors = False,
    k: Annotated[int, option(RULE, "K", "How many sites a receiver must see.", flag="--k", min=1)] = 1,
    reach: Annotated[float, option(RULE, "METRES", "The longest link, in 3D.", flag="--range")] = 500.0,
    rule: shared.RuleOptions,
    out: Annotated[Path, option(OUTPUT, "FOLDER", "Where the results go.")] = Path("raylos-plan"),
    as_json: shared.Json = False,
    table: shared.TableOptions,
    scene: SceneOptions,
    tracing: shared.TracerOptions,
    seed: shared.Seed = 0,
) -> None:
    """Say who is served from where, and choose the next sites.

    It writes receivers.csv, sites.csv, plan.png and plan.json; and for a scene with a CRS, plan.geojson and plan.kml.

    Example: raylos plan manhattan --add 20
    """
    from raylos.study.siting.job import RECORD, make_plan
    from raylos.study.siting.request import PlanRequest

    request = PlanRequest(
        sites=sites,
        receivers=receivers,
        candidates=candidates,
        add=add,
        share=share,
        k=k,
        reach=reach,
        tx_height=tx_height,
        rx_height=rx_height,
        rx_above_roof=rx_above_roof,
        spacing=spacing,
        area=parse_area(area),
        move_outdoors=move_outdoors,
        encoding=table.encoding,
        decimal=table.decimal,
    )
    los_rule = rule.parsed()
    with progress("Planning", 1.0, announce=False) as advance:
        written = make_plan(scene.source(names, seed), request, los_rule, tracing.parsed(), out, advance)
    if as_json:
        print_json(written.document)
        return

    from raylos.visibility.verdict import rule_in_words

    in_sight = "a site" if k == 1 else f"{k} sites"
    rule_words = f"{in_sight} within {reach:g} m; {rule_in_words(los_rule.frequency, los_rule.clearance)}"
    print_facts(_facts(written, rule_words))
    _print_new_sites(written.plan)
    _print_unserved(written.plan, reach)
    print(f"\nWrote {', '.join(written.document['files'])} and {RECORD} to {out}")
    if written.opened.scene.crs is None:
        remedy = "" if written.opened.is_generated else "; give one with --crs"
        print(f"There is no GeoJSON or KML, since the scene has no CRS to place it on the earth{remedy}")


def _facts(written: "WrittenPlan", rule_words: str) -> dict[str, str]:
    found, shares = written.plan, written.plan.shares
    added = len(found.sites) - found.existing
    sites = [f"{found.existing:,} existing"] if found.existing else []
    if found.choice:
        sites.append(f"{added:,} chosen from {counted(written.candidates, 'candidate')}")
    is_weighted = (found.receivers.points.weight != 1).any()
    count = f"{found.is_served.sum():,} of {len(found.is_served):,}"
    after = f"{shares['after']:.1%}" + (f" by weight, which is {count}" if is_weighted else f", or {count}")

    facts = {
        "scene": written.opened.summary(),
        "receivers": found.receivers.words,
        "sites": ", and ".join(sites),
        "each needs": rule_words,
    }
    if found.choice:
        facts["served before"] = f"{shares['before']:.1%}"
        facts["served after"] = after
        if added:
            facts["upper bound"] = f"no choice of {counted(added, 'candidate')} serves more than {shares['bound']:.1%}"
    else:
        facts["served"] = after
    facts["if independent"] = f"{shares['if_independent']:.1%}, were each link drawn alone from their LOS curve"
    return facts


def _print_new_sites(found: "SitePlan") -> None:
    columns = found.site_columns()
    new = range(found.existing, len(found.sites))
    if not new:
        return
    axes, form = (("lon", "lat"), ".6f") if "lon" in columns else (("x", "y"), ".1f")
    rows = [
        (
            columns["name"][site],
            *(format(columns[axis][site], form) for axis in axes),
            f"{columns['height'][site]:.1f}",
            f"{columns['share_after'][site]:.1%}",
        )
        for site in new[:_MOST_ROWS]
    ]
    print_table(("New site", *axes, "Height (m)", "Served after it"), rows, "<>>>>")
    if len(new) > _MOST_ROWS:
        print(f"and {len(new) - _MOST_ROWS:,} more in sites.csv")


def _print_unserved(found: "SitePlan", reach: float) -> None:
    """The customers who are not served, those that need the least rise first."""
    rises = found.rises
    if rises is None or not len(rises.site):
        return
    names = found.receivers.points.name[~found.is_served]
    can_rise = rises.metres.argsort(kind="stable")[: int((rises.site >= 0).sum())]  # NaN sorts last
    if len(can_rise):
        rows = [
            (names[n], found.sites.name[rises.site[n]], _rounded_up(rises.metres[n])) for n in can_rise[:_MOST_ROWS]
        ]
        print_table(("Not served", "Would see", "After a rise of (m)"), rows, "<<>")
    if len(can_rise) > _MOST_ROWS:
        print(f"and {len(can_rise) - _MOST_ROWS:,} more in receivers.csv")
    if beyond := int((~rises.has_blocked_site).sum()):
        print(f"\n{beyond:,} not served: no further site faces them within {reach:g} m; see --range")
    if hopeless := int(rises.has_blocked_site.sum()) - len(can_rise):
        print(f"\n{hopeless:,} not served: no height would bring a further site into sight")


def _rounded_up(metres: float) -> str:
    """To a tenth, so that the rise that is printed is enough."""
    return f"{math.ceil(10 * metres) / 10:.1f}"
