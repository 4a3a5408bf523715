"""The plan of the main job: its sites, receivers and bins, with whatever the user left out chosen for the scene."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raylos._checks import FloatArray, number, one_of
from raylos.errors import InputError
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import Scene
from raylos.placement.area import as_heights, heights_of
from raylos.placement.region import Region, region_of
from raylos.statistics.elevation import ELEVATIONS, as_elevations
from raylos.study.planning import defaults
from raylos.study.planning.antennas import LAYOUTS, PlacedSites, Receivers, Transmitters, place_receivers
from raylos.study.planning.areas import corners_around, covered_area, sky_region
from raylos.study.planning.cautions import warn_of_bulge, warn_of_gaps
from raylos.study.planning.given import names_in_words
from raylos.tracing.queries import AllPairs
from raylos.tracing.tracer import Tracer

_SAME_HEIGHT = 0.05  # metres; sites whose heights differ by less are reported as having one


@dataclass(frozen=True)
class Binning:
    """The bins that a job asks for. Whatever is None is chosen to suit the scene.

    Attributes:
        reach: the longest distance, in metres.
        width: of a bin, in metres.
        distance: ``"2d"`` or ``"3d"``.
    """

    reach: float | None = None
    width: float | None = None
    distance: str | None = None


@dataclass(frozen=True)
class Study:
    """What a run traces. Users' pickles of a ``Result`` hold this class by its path and its fields' names.

    Attributes:
        tx: ``(T, 3)`` transmitters; none for a curve by elevation.
        rx: ``(R, 3)`` receivers.
        region: where the receivers stand.
        heights: of the receivers, in metres above the ground.
        spacing: metres between receivers.
        edges: of the bins, in metres; or the elevations, in degrees.
        distance: ``"2d"``, ``"3d"`` or ``"elevation"``.
        site_height: the transmitters' mean height above the ground, or the platform's; None for a satellite.
        choices: all this in words, as lines of the report.
        named_tx: the transmitters with their names and sectors, if they came with any.
    """

    tx: FloatArray
    rx: FloatArray
    region: Region
    heights: list[float]
    spacing: float
    edges: FloatArray
    distance: str
    site_height: float | None
    choices: dict[str, str]
    named_tx: Points | None = None  # an older pickle finds this default on the class

    def to_dict(self) -> dict[str, Any]:
        """The plan as ``fit.json`` records it, among the inputs."""
        return {
            "tx": self.tx,
            "rx_count": len(self.rx),
            "area": self.region.corners.ravel(),
            "area_polygon": None if self.region.shape is None else self.region.shape.__geo_interface__,
            "heights": self.heights,
            "spacing": self.spacing,
            "bins": self.edges,
            "distance": self.distance,
        }


def plan_by_distance(
    tracer: Tracer, transmitters: Transmitters, receivers: Receivers, binning: Binning, seed: int
) -> tuple[Study, PlacedSites]:
    """Plan a curve of LOS by distance. The receivers and the bins serve the spare sites too."""
    scene = tracer.scene
    layout = one_of(receivers.layout, "layout of receivers", LAYOUTS)
    region = region_of(scene, receivers.area)
    area_is_given = receivers.area is not None

    # The sites come first, since the range follows from them.
    sites = transmitters.place_with_spares(tracer, region if area_is_given else None, seed)
    tx = np.concatenate([sites.points, sites.spare])
    if binning.reach is None:
        reach = defaults.default_range(tracer, tx)
    else:
        reach = number(binning.reach, "range", least=1e-3, most=1e7)

    # The receivers cover the ground within that range.
    corners = _part_in_range(region, tx, reach) if area_is_given else covered_area(tracer, tx, reach)
    region = region.within(corners)
    heights = as_heights(defaults.default_heights(scene) if receivers.heights is None else receivers.heights).tolist()
    spacing = _spacing(receivers, default=defaults.spacing_for_bins(scene, corners, len(heights), reach))
    rx, receivers_in_words = place_receivers(tracer, region, layout, heights, spacing, seed)

    # The bins follow from the range and the receivers' spacing.
    distance = one_of(binning.distance or defaults.default_distance(scene), "distance", ("2d", "3d"))
    longest = AllPairs(tracer, tx, rx).longest(distance == "3d")
    edges = defaults.default_bins(defaults.range_in_use(reach, longest), spacing, binning.width)

    warn_of_bulge(tracer, min(edges[-1], longest))
    warn_of_gaps(scene, tx, rx, edges[-1])
    named_tx = sites.given if transmitters.given.has_names else None
    choices = {
        "transmitters": _sites_in_words(scene, sites.points, sites.kind),
        **_names_and_sectors_in_words(named_tx),
        "receivers": receivers_in_words,
        "bins": f"{len(edges) - 1} of {edges[1]:g} m, by {distance.upper()} distance to {edges[-1]:g} m",
    }
    study = Study(
        tx=sites.points,
        rx=rx,
        region=region,
        heights=heights,
        spacing=spacing,
        edges=edges,
        distance=distance,
        site_height=_mean_height(scene, sites.points),
        choices=choices,
        named_tx=named_tx,
    )
    return study, sites


def with_sites(study: Study, scene: Scene, tx: FloatArray, kind: str) -> Study:
    """The same plan with other ``(T, 3)`` transmitters, whose ``kind`` is in words."""
    choices = study.choices | {"transmitters": _sites_in_words(scene, tx, kind)}
    return replace(study, tx=tx, site_height=_mean_height(scene, tx), choices=choices)


def plan_by_elevation(tracer: Tracer, altitude: float | None, receivers: Receivers, seed: int) -> Study:
    """Plan a curve of LOS by elevation, to a platform ``altitude`` metres up, or to a satellite if that is None."""
    scene = tracer.scene
    layout = one_of(receivers.layout, "layout of receivers", LAYOUTS)
    if scene.interior:
        raise InputError("an interior has no sky, so it has no curve by elevation")
    elevations = as_elevations(ELEVATIONS)

    region = sky_region(scene, elevations[0], altitude) if receivers.area is None else region_of(scene, receivers.area)
    heights = as_heights(defaults.RX_HEIGHT if receivers.heights is None else receivers.heights).tolist()
    spacing = _spacing(receivers, default=defaults.default_spacing(scene, region.corners, len(heights)))
    rx, receivers_in_words = place_receivers(tracer, region, layout, heights, spacing, seed)

    choices = {
        "transmitter": "a satellite" if altitude is None else f"a platform {altitude:g} m above the ground",
        "receivers": receivers_in_words,
        "elevations": f"{len(elevations)} from {elevations[0]:g} to {elevations[-1]:g} degrees, in all azimuths",
    }
    return Study(
        tx=np.empty((0, 3)),
        rx=rx,
        region=region,
        heights=heights,
        spacing=spacing,
        edges=elevations,
        distance="elevation",
        site_height=altitude,
        choices=choices,
    )


def _part_in_range(region: Region, tx: FloatArray, reach: float) -> FloatArray:
    """``(2, 2)`` corners of the part of the user's area that is within range of the sites."""
    corners = np.clip(region.corners, *corners_around(tx, reach))
    if not np.ptp(corners, axis=0).all():
        raise InputError(f"the area is over {reach:g} m from every transmitter; give a longer range= (--range)")
    return corners


def _spacing(receivers: Receivers, default: float) -> float:
    return default if receivers.spacing is None else number(receivers.spacing, "spacing", least=1e-9)


def _mean_height(scene: Scene, tx: FloatArray) -> float:
    return max(float(heights_of(scene, tx).mean()), 0.0)


def _names_and_sectors_in_words(sites: Points | None) -> dict[str, str]:
    if sites is None:
        return {}
    lines = {"names": names_in_words(sites)}
    if np.isfinite(sites.azimuth).any():
        lines["sectors"] = "the map keeps to them, but the curve counts links in all directions"
    return lines


def _sites_in_words(scene: Scene, tx: FloatArray, kind: str) -> str:
    site_heights = heights_of(scene, tx)
    span = f"{site_heights.min():.3g}"
    if np.ptp(site_heights) > _SAME_HEIGHT:
        span += f" to {site_heights.max():.3g}"
    return f"{len(tx):,} {kind}, {span} m above the {'floor' if scene.interior else 'ground'}"
