"""What a view starts with, for a lone transmitter, a table of sites or a plan."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import as_points
from raylos.errors import InputError
from raylos.geometry.antennas.points import Points, as_named_points
from raylos.geometry.tracks import Tracks
from raylos.study.planning.defaults import RX_HEIGHT
from raylos.study.planning.given import coordinates_as_names
from raylos.tracing.tracer import Tracer
from raylos.viewer.saved_plan import SavedPlan
from raylos.viewer.settings import Settings, first_settings
from raylos.viewer.traced_scene import TracedScene


def open_view(
    tracer: Tracer, tracks: Tracks | None, tx: ArrayLike | None, plan: SavedPlan | None, **options: Any
) -> tuple[TracedScene, Settings]:
    """The scene to trace, and its first settings. ``options`` are those of ``first_settings``."""
    if plan is None:
        return TracedScene(tracer, tracks, _table_of(tx)), first_settings(tracer, tracks, tx, **options)

    if tx is not None:
        raise InputError("a plan has its own sites; give a plan or transmitters, not both")
    plan.check_scene(tracer.scene)

    # Whatever the user left at its default is as the plan had it, so that a link's verdict agrees with the plan.
    if options.get("frequency") is None:
        options |= plan.rule.to_dict()
    if options.get("reach") is None:
        options["reach"] = plan.reach
    if options.get("rx_height") == RX_HEIGHT and plan.rx_height is not None:
        options["rx_height"] = plan.rx_height
    settings = first_settings(tracer, tracks, plan.sites, **options)
    return TracedScene(tracer, tracks, plan.sites, plan), replace(settings, site=None)


def _table_of(tx: ArrayLike | None) -> Points | None:
    """The transmitters as named sites; None for one that is only a place."""
    if tx is None or isinstance(tx, Points):
        return tx
    places = as_points(tx, "tx").reshape(-1, 3)
    if len(places) <= 1:
        return None
    return replace(as_named_points(places, "tx"), name=np.array(coordinates_as_names(places)))
