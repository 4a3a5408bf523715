"""The area and the cells of a map: for ``raylos map``, for a run's picture and for the viewer."""

import math
from dataclasses import dataclass

import numpy as np

from raylos._checks import FloatArray, number
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import Scene, lattice_of
from raylos.placement.region import Area, Region, region_of
from raylos.study.planning.antennas import Transmitters
from raylos.study.planning.areas import covered_area
from raylos.study.planning.cautions import warn_of_bulge
from raylos.study.planning.defaults import default_range, round_up
from raylos.study.planning.settings import LosRule
from raylos.tracing.tracer import Tracer
from raylos.visibility.maps import LosMap, los_map

_USUAL_CELLS = 1_000_000
_FEWEST_OWN_CELLS = 10_000  # a raster with fewer is too small to be mapped on its own cells

# A map that is only looked at needs no more cells than a screen has pixels.
_MOST_CELLS_SHOWN = 600_000
_MOST_SHOWN_A_SIDE = 3000


@dataclass(frozen=True)
class MapPlan:
    """What a map covers: the LOS of ``(T, 3)`` transmitters over a region, in cells of ``spacing`` metres."""

    tx: FloatArray | Points
    region: Region
    spacing: float

    def trace(self, tracer: Tracer, quantity: str, height: float, rule: LosRule) -> LosMap:
        """The map of a ``quantity``, as for ``los_map``, at ``height`` metres above the ground."""
        return los_map(
            tracer, self.tx, quantity, spacing=self.spacing, height=height, area=self.region, **rule.to_dict()
        )


def map_spacing(scene: Scene, corners: FloatArray) -> float:
    """The side of a cell for a map between ``(2, 2)`` corners.

    A raster is mapped on its own cells, so that the map overlays it exactly. Any other scene gets a round spacing that
    gives up to a million cells.
    """
    lattice = lattice_of(scene)
    if lattice is not None:
        width, depth = lattice[1]
        is_square = math.isclose(width, depth, rel_tol=1e-6)
        if is_square and np.ptp(scene.area, axis=0).prod() > _FEWEST_OWN_CELLS * width * depth:
            return float(width)
    return round_up(math.sqrt(np.ptp(corners, axis=0).prod() / _USUAL_CELLS))


def plan_map(
    tracer: Tracer, transmitters: Transmitters, *, area: Area, reach: float | None, spacing: float | None, seed: int
) -> MapPlan:
    """The map that a user asks for. With no ``area``, it covers the ground within ``reach`` metres of the sites."""
    region = None if area is None else region_of(tracer.scene, area)
    sites = transmitters.place_with_spares(tracer, region, seed)
    tx = sites.points
    if region is None:
        reach = default_range(tracer, tx) if reach is None else number(reach, "range", above=0)
        region = Region(covered_area(tracer, tx, reach))
    if spacing is None:
        spacing = map_spacing(tracer.scene, region.corners)

    to_the_far_corners = np.abs(region.corners[:, None] - tx[:, :2]).max(axis=0)
    warn_of_bulge(tracer, float(np.linalg.norm(to_the_far_corners, axis=1).max()))
    return MapPlan(tx if sites.given is None else sites.given, region, spacing)


def plan_map_for_screen(scene: Scene, sites: FloatArray | Points, region: Region) -> MapPlan:
    """The map of one or more sites for a picture or the viewer. It has the usual cells, if a screen can show them."""
    size = np.ptp(region.corners, axis=0)
    finest = max(math.sqrt(size.prod() / _MOST_CELLS_SHOWN), size.max() / _MOST_SHOWN_A_SIDE)
    finest = float(f"{finest:.2g}")  # two digits, since the viewer prints it in a command
    tx = sites if isinstance(sites, Points) else sites.reshape(-1, 3)
    return MapPlan(tx, region, max(map_spacing(scene, region.corners), finest))
