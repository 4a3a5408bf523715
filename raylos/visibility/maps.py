"""Maps: one value for each cell of a grid of receivers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, Frequency, IntArray, as_points, number, one_of
from raylos.errors import InputError
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import Sectors, sectors_of
from raylos.geometry.grids import bands
from raylos.geometry.objects import KINDS, kind_codes
from raylos.geometry.scene import Scene, has_data
from raylos.placement.area import above_ground, map_centres, scene_of, usable, warn_if_indoor
from raylos.placement.region import Area, Region, region_of
from raylos.tracing.interface.protocol import SiteCounts, Viewshed
from raylos.tracing.queries import Rule, map_on_device, raster_viewshed, warn_if_outside
from raylos.tracing.tracer import Tracer, zone_detour

if TYPE_CHECKING:
    import shapely

QUANTITIES = ("los", "clearance", "shadow-depth", "sites", "blocker")
NO_SECTOR = len(KINDS) + 1  # in a map of blockers, the code of a cell that no sector faces
_CELLS_AT_ONCE, _LINKS_AT_ONCE = 1 << 22, 1 << 26
_MOST_IN_FLOAT64 = 1 << 25  # cells; a larger map is float32


@dataclass(frozen=True, repr=False)
class LosMap:
    """A map, as ``los_map`` gives it. ``raylos.plots.plot_map`` draws it.

    Attributes:
        quantity: what the values are, as ``los_map`` describes it.
        values: ``(rows, columns)``, where ``values[row, column]`` is at ``(x[column], y[row])``. It is NaN indoors,
            outside the area, and where the scene has no data.
        x: ``(columns,)`` rising centres of the cells, in metres.
        y: ``(rows,)`` rising centres of the cells, in metres.
        spacing: the side of a cell, in metres.
        height: metres from the ground to the receivers.
        indoor: ``(rows, columns)``, whether each cell of a city is under a roof.
        tx: ``(T, 3)`` transmitters, in metres.
        scene: the scene that was traced.
        outline: the area as a shapely geometry, or None if it is a rectangle.
        sectors: each transmitter's ``bearing`` from the y axis and ``width``, in degrees; None if all see all round.
    """

    quantity: str
    values: FloatArray
    x: FloatArray
    y: FloatArray
    spacing: float
    height: float
    indoor: BoolArray
    tx: FloatArray
    scene: Scene = field(repr=False)
    outline: "shapely.Geometry | None" = None
    sectors: Sectors | None = None  # a pickle from before there were sectors finds this default on the class

    def __repr__(self) -> str:
        return f"<LosMap of {self.quantity}: {len(self.x)} x {len(self.y)} cells of {self.spacing:g} m>"


def los_map(
    tracer: Tracer,
    tx: ArrayLike | Points,
    quantity: str = "los",
    *,
    spacing: float,
    height: float = 1.5,
    area: Area = None,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
) -> LosMap:
    """Trace from one or more transmitters to a square grid of receivers.

    Args:
        tracer: a ``Tracer`` of the scene.
        tx: ``(3,)`` or ``(T, 3)`` transmitters, in metres; or ``Points``, of which one with an azimuth serves only
            its sector.
        quantity: what each cell holds. ``"los"`` is 1 where any transmitter is in sight, and else 0. ``"sites"`` is how
            many are in sight. ``"clearance"`` is the best Fresnel clearance, up to 2. ``"shadow-depth"`` is the fewest
            metres that the receiver must rise. ``"blocker"`` is 0 with LOS, and else the kind of object that hides the
            nearest transmitter: 1 to 6 for ground, building, vegetation, vehicle, person and other. Where no sector
            faces a cell, its clearance is 0, its shadow depth is infinite and its blocker is 7.
        spacing: the side of a cell, in metres. At a raster's own spacing, the cells are the raster's.
        height: metres from the ground to the receivers.
        area: ``(x0, y0, x1, y1)`` in metres, a polygon, or a file of polygons. By default, the scene's rectangle.
        frequency: in hertz, or text such as ``"28GHz"``. With one, a link must pass the Fresnel check too.
        clearance: the share of the first Fresnel zone's radius that must be free.

    Returns:
        The map, with its ``values`` and the centres ``x`` and ``y`` of its cells.

    Raises:
        InputError: there is no transmitter, the quantity is unknown, clearance is asked for with no frequency, the
            area cannot be used, or the cells would be too many. A transmitter that is indoors draws a warning.

    Examples:
        >>> tracer = raylos.Tracer(raylos.madrid_grid())
        >>> found = raylos.los_map(tracer, (138, 276, 10), spacing=3)
        >>> found
        <LosMap of los: 129 x 184 cells of 3 m>
        >>> round(float(np.nanmean(found.values)), 2)  # the share of the outdoor ground that has LOS
        0.45
    """
    scene = scene_of(tracer)
    sites = as_points(tx, "tx").reshape(-1, 3)
    quantity = one_of(str(quantity).replace("_", "-"), "quantity", QUANTITIES)
    height = number(height, "height", least=0)
    if not len(sites):
        raise InputError("a map needs a transmitter")
    if quantity == "clearance" and frequency is None:
        raise InputError("a map of clearance needs a frequency")
    region = Region(scene.area) if area is None else region_of(scene, area)
    x, y = map_centres(scene, region.corners, spacing)
    warn_if_indoor(tracer, sites)
    warn_if_outside(tracer, sites)
    sectors = _sectors_if_any(scene, tx)

    # A viewshed is the fastest way, but it serves only the plain rule, on a scene that is all height fields.
    # Failing that, a GPU may make the cells for itself, though it knows nothing of sectors.
    viewshed = on_device = None
    if quantity in ("los", "sites"):
        detour = zone_detour(frequency, clearance)
        if not detour and not scene.interior:
            viewshed = raster_viewshed(tracer, x, y, height, sites[:, 2].min())
        if viewshed is None and sectors is None:
            on_device = map_on_device(tracer, sites, x, y, height, detour)

    wanted = np.empty((len(y), len(x)), dtype=bool)
    for band in bands(wanted.shape):
        wanted[band] = region.holds(x, y[band, None]) & has_data(scene, x, y[band, None])
    if viewshed is not None:
        values, indoor = _by_viewshed(viewshed, sites, sectors, x, y, wanted, quantity)
    elif on_device is not None:
        in_sight, under_roofs = on_device
        values, indoor = _blank_values(wanted.shape), wanted & under_roofs
        np.copyto(values, in_sight if quantity == "sites" else in_sight > 0, where=wanted & ~indoor)
    else:
        rule = Rule(frequency=frequency, clearance=clearance)
        values, indoor = _by_links(tracer, sites, sectors, x, y, height, wanted, quantity, rule)
    return LosMap(
        quantity=quantity,
        values=values,
        x=x,
        y=y,
        spacing=float(spacing),
        height=height,
        indoor=indoor,
        tx=sites,
        scene=scene,
        outline=region.shape,
        sectors=sectors,
    )


def _sectors_if_any(scene: Scene, tx: ArrayLike | Points) -> Sectors | None:
    """The transmitters' sectors, or None if they all see all round."""
    if not isinstance(tx, Points):
        return None
    sectors = sectors_of(scene, tx)
    return sectors if sectors.is_wedge.any() else None


def _blank_values(shape: tuple[int, ...]) -> FloatArray:
    return np.full(shape, np.nan, np.float32 if math.prod(shape) > _MOST_IN_FLOAT64 else float)


def _by_viewshed(
    viewshed: Viewshed,
    sites: FloatArray,
    sectors: Sectors | None,
    x: FloatArray,
    y: FloatArray,
    wanted: BoolArray,
    quantity: str,
) -> tuple[FloatArray, BoolArray]:
    """The quantity in each wanted cell, and which of the cells are indoors. ``wanted`` is overwritten."""
    indoor = wanted & viewshed.indoor
    outdoor = np.logical_xor(wanted, indoor, out=wanted)  # a map may have a billion cells, so arrays are reused
    in_sight = _sites_in_sight(viewshed, sites, sectors, x, y, outdoor, one_will_do=quantity == "los")
    values = _blank_values(outdoor.shape)
    np.copyto(values, in_sight, where=outdoor)
    return values, indoor


def _sites_in_sight(
    viewshed: Viewshed,
    sites: FloatArray,
    sectors: Sectors | None,
    x: FloatArray,
    y: FloatArray,
    outdoor: BoolArray,
    one_will_do: bool,
) -> SiteCounts:
    """How many sites each outdoor cell sees. If ``one_will_do``, a cell that sees one is not tested again."""
    in_sight = np.zeros(outdoor.shape, np.min_scalar_type(len(sites)))
    los = np.empty_like(outdoor)
    for index, site in enumerate(sites):
        if one_will_do:
            np.greater(outdoor, in_sight, out=los)  # outdoors, and with no site in sight yet
        else:
            np.copyto(los, outdoor)
        if sectors is not None and sectors.is_wedge[index]:
            for band in bands(los.shape):
                los[band] &= sectors.holds(index, x, y[band, None])
        viewshed.keep_seen(site, los)
        in_sight += los
    return in_sight


def _by_links(
    tracer: Tracer,
    sites: FloatArray,
    sectors: Sectors | None,
    x: FloatArray,
    y: FloatArray,
    height: float,
    wanted: BoolArray,
    quantity: str,
    rule: Rule,
) -> tuple[FloatArray, BoolArray]:
    """The quantity in each wanted cell, and which of the cells are indoors. A band of rows is traced at a time."""
    values = _blank_values(wanted.shape)
    indoor = np.empty_like(wanted)
    for band in bands(wanted.shape, _CELLS_AT_ONCE):
        points = above_ground(tracer.scene, x, y[band, None], height)
        indoor[band] = wanted[band] & ~usable(tracer, points)
        outdoor = wanted[band] & ~indoor[band]
        values[band][outdoor] = _measure(tracer, sites, sectors, points[outdoor], quantity, rule)
    return values, indoor


def _measure(
    tracer: Tracer, sites: FloatArray, sectors: Sectors | None, points: FloatArray, quantity: str, rule: Rule
) -> NDArray[Any]:
    """The quantity at each of ``(N, 3)`` receivers."""
    if quantity == "blocker":
        is_hidden = _measure(tracer, sites, sectors, points, "los", rule) == 0
        codes = np.zeros(len(points))
        codes[is_hidden] = _blocker_codes(tracer, sites, sectors, points[is_hidden], rule)
        return codes
    if sectors is None:
        return _measure_all_round(tracer, sites, points, quantity, rule)

    # Each site is traced only to the receivers in its sector.
    values = np.full(len(points), np.inf if quantity == "shadow-depth" else 0.0)
    combine = {"shadow-depth": np.minimum, "sites": np.add}.get(quantity, np.maximum)
    for index in range(len(sites)):
        faced = np.flatnonzero(sectors.holds(index, points[:, 0], points[:, 1]))
        of_site = _measure_all_round(tracer, sites[[index]], points[faced], quantity, rule)
        values[faced] = combine(values[faced], of_site)
    return values


def _measure_all_round(
    tracer: Tracer, sites: FloatArray, points: FloatArray, quantity: str, rule: Rule
) -> NDArray[Any]:
    """Any quantity but the blocker, from sites that face all the receivers."""
    frequency = rule["frequency"]
    if quantity == "clearance" and frequency is not None:
        return reduce(np.maximum, (tracer.clearance(site, points, frequency=frequency) for site in sites))
    if quantity == "shadow-depth":
        return reduce(np.minimum, (tracer.shadow_depth(site, points, **rule) for site in sites))
    groups = los_in_groups(tracer, sites, points, rule)
    if quantity == "sites":
        return reduce(np.add, (los.sum(axis=0, dtype=np.int32) for los in groups))
    is_served = np.zeros(len(points), dtype=bool)
    for los in groups:
        is_served |= los.any(axis=0)
    return is_served


def los_in_groups(tracer: Tracer, sites: FloatArray, points: FloatArray, rule: Rule) -> Iterator[BoolArray]:
    """``(sites, points)`` LOS, for as many sites at a time as fit in memory."""
    group = max(1, _LINKS_AT_ONCE // max(len(points), 1))
    for first in range(0, len(sites), group):
        yield tracer.los(sites[first : first + group, None], points, **rule)


def _blocker_codes(
    tracer: Tracer, sites: FloatArray, sectors: Sectors | None, points: FloatArray, rule: Rule
) -> NDArray[np.uint8]:
    """The code of the kind of object that hides the nearest site that faces each receiver, or else ``NO_SECTOR``."""
    code_of_object = kind_codes(tracer.scene.objects.kind)
    if len(sites) == 1 and sectors is None:
        return code_of_object[tracer.blocker(sites[0], points, **rule).object]
    nearest = _nearest_sites(sites, sectors, points)
    by_site = np.argsort(nearest, kind="stable")
    _not_faced, *receivers_of_site = np.split(by_site, np.searchsorted(nearest[by_site], range(len(sites))))
    codes = np.full(len(points), NO_SECTOR, np.uint8)
    for site, receivers in zip(sites, receivers_of_site, strict=True):
        codes[receivers] = code_of_object[tracer.blocker(site, points[receivers], **rule).object]
    return codes


def _nearest_sites(sites: FloatArray, sectors: Sectors | None, points: FloatArray) -> IntArray:
    """The number of the nearest site in plan that faces each receiver, or -1."""
    from scipy.spatial import KDTree

    if sectors is None:
        return KDTree(sites[:, :2]).query(points[:, :2])[1]
    x, y = points[:, 0], points[:, 1]
    nearest = np.full(len(points), -1)
    least_distance = np.full(len(points), np.inf)
    for index, site in enumerate(sites):
        distance = np.hypot(x - site[0], y - site[1])
        is_nearer = (distance < least_distance) & sectors.holds(index, x, y)
        nearest[is_nearer] = index
        least_distance[is_nearer] = distance[is_nearer]
    return nearest
