"""What some settings put on the stage and in the legend. The live viewer and a saved page share it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raylos._checks import BoolArray
from raylos.plots.maps import SITE_COLOUR
from raylos.plots.serving import (
    EXISTING_COLOUR,
    NEW_COLOUR,
    NEWLY_SERVED,
    SERVED_BEFORE,
    STATE_COLOURS,
    UNSERVED,
    street_cells,
)
from raylos.viewer.drawing.antennas import draw_customers, draw_sites
from raylos.viewer.drawing.stage import Stage
from raylos.viewer.drawing.texture import cell_picture, map_picture
from raylos.viewer.markup.curve import cells_in_range, curve
from raylos.viewer.markup.pieces import key_to_kinds, key_to_map, swatches
from raylos.viewer.roofs import roofs_in_sight
from raylos.viewer.saved_plan import SavedPlan
from raylos.viewer.settings import Settings
from raylos.viewer.traced_scene import TracedScene
from raylos.visibility.maps import LosMap

if TYPE_CHECKING:
    import viser

ROOF_IN_SIGHT_COLOUR = "#FFE21F"

_VIEW_OF_A_SPAN = 0.7  # the size of a view that takes in some points, as a share of their span


class Maps(NamedTuple):
    """The map of the ground, and which of its cells have a roof in sight. A whole plan has neither."""

    ground: LosMap | None = None
    roofs: BoolArray | None = None


def set_stage(server: "viser.ViserServer", traced: TracedScene, now: Settings) -> Stage:
    """The scene, with a camera that takes in the transmitters and their range, or else the whole plan."""
    places, margin = traced.transmitters(now).position, now.reach
    if traced.plan is not None:
        places, margin = np.concatenate([places, traced.plan.receivers]), now.reach / 10
    elif now.site is None:
        margin /= 2  # the sites' own span already takes in much of their range
    low, high = places.min(axis=0), places.max(axis=0)
    return Stage(server, traced.scene, (low + high) / 2, _VIEW_OF_A_SPAN * (high - low)[:2].max() + margin)


def trace(traced: TracedScene, now: Settings) -> Maps:
    """Trace all that the settings ask for."""
    if traced.plan_on_show(now) is not None:
        return Maps()
    ground = traced.map(now)
    if not now.roofs or traced.scene.interior:
        return Maps(ground)
    return Maps(ground, roofs_in_sight(traced.tracer_without(now.hidden), ground, now.rule))


def show(stage: Stage, traced: TracedScene, now: Settings, maps: Maps) -> None:
    """Draw the sites, and their maps or the plan, in place of the last."""
    plan, ground = traced.plan_on_show(now), maps.ground
    on_the_ground = on_the_roofs = None
    stage.customers.clear()
    if ground is not None:
        on_the_ground = map_picture(ground)
        if maps.roofs is not None:
            places = np.where(maps.roofs, 0, np.nan)
            on_the_roofs = cell_picture(places, [ROOF_IN_SIGHT_COLOUR], ground.x, ground.y, ground.spacing)
    elif plan is not None and plan.spacing is not None:
        streets = street_cells(plan.receivers, plan.states, plan.spacing)
        x, y = streets.centres()
        on_the_ground = cell_picture(streets.values, STATE_COLOURS, x, y.ravel(), plan.spacing)
    elif plan is not None:
        draw_customers(stage, plan.receivers, plan.states, plan.served_from)
    stage.show_on_the_ground(on_the_ground)
    stage.show_on_the_roofs(on_the_roofs)

    sites = traced.transmitters(now)
    colours = [SITE_COLOUR] * len(sites)
    if traced.plan is not None:
        is_new = traced.plan.is_new if now.site is None else traced.plan.is_new[[now.site]]
        colours = [NEW_COLOUR if each else EXISTING_COLOUR for each in is_new]
    draw_sites(stage, traced.scene, sites, colours, with_names=now.site is None)


def headline_and_curve(traced: TracedScene, now: Settings, maps: Maps) -> tuple[str, str]:
    """The map or the plan in one line; and the map's curve as SVG, which is empty for a plan."""
    if maps.ground is None:
        assert traced.plan is not None  # only a whole plan has no map
        return _headline_of_plan(traced.plan), ""
    distances, in_sight = cells_in_range(maps.ground, now.reach)
    return _headline_of_map(maps.ground, in_sight), curve(distances, in_sight, now.reach, len(maps.ground.tx))


def _headline_of_map(ground: LosMap, in_sight: BoolArray) -> str:
    if not len(in_sight):
        return "No open ground is in range"
    where = "floor" if ground.scene.interior else "open ground"
    within = "range" if ground.sectors is None else "a sector"
    return f"{in_sight.mean():.0%} of the {where} in {within} has LOS"


def _headline_of_plan(plan: SavedPlan) -> str:
    served = f"{plan.share_after:.1%} served" + (f" by {plan.k} sites each" if plan.k > 1 else "")
    has_both_kinds = plan.is_new.any() and not plan.is_new.all()
    return f"{served}, up from {plan.share_before:.1%}" if has_both_kinds else served


def legend(traced: TracedScene, now: Settings, maps: Maps, colours_of_kinds: Mapping[str, str]) -> str:
    """The key to every colour on the stage, as HTML."""
    plan, key = traced.plan_on_show(now), ""
    if maps.ground is not None:
        key = key_to_map(maps.ground)
        if maps.roofs is not None:
            key += swatches([("Roof with LOS", ROOF_IN_SIGHT_COLOUR)])
        key += f'<span style="white-space:nowrap">RX at {now.rx_height:g} m</span>'
    elif plan is not None:
        key = _key_to_plan(plan)
    return f"<div>{key}</div>{key_to_kinds(colours_of_kinds)}"


def _key_to_plan(plan: SavedPlan) -> str:
    """The kinds of site and the states of receiver that the plan has, with how many there are of each."""
    sites = [("Existing sites", ~plan.is_new, EXISTING_COLOUR), ("New sites", plan.is_new, NEW_COLOUR)]
    names = {
        SERVED_BEFORE: "Served before" if plan.is_new.any() else "Served",
        NEWLY_SERVED: "Newly served",
        UNSERVED: "Not served",
    }
    receivers = [(name, plan.states == state, STATE_COLOURS[state]) for state, name in names.items()]
    return "<br>".join(
        swatches((f"{name}: {which.sum():,}", colour) for name, which, colour in group if which.any())
        for group in (sites, receivers)
    )
