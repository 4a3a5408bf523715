"""One value for each cell of a grid of receivers."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, Frequency, as_points, number, one_of
from raylos.errors import InputError
from raylos.placement.area import above_ground, cell_centres, scene_of, usable
from raylos.placement.region import Region, region_of
from raylos.scene import Scene, has_data
from raylos.statistics.curve import warn_if_indoor

if TYPE_CHECKING:
    from raylos.tracing.tracer import Tracer

QUANTITIES = ("los", "clearance", "shadow-depth", "sites")
_CELLS_AT_ONCE = 1 << 22


@dataclass(frozen=True, repr=False)
class LosMap:
    """The result of ``los_map``.

    Attributes:
        values: ``values[row, column]`` is at ``(x[column], y[row])``; NaN indoors, and where there is no data.
        x, y: the centres of the cells, rising, ``spacing`` metres apart.
        height: of the receivers above the ground.
        indoor: the cells of a city that are under a roof.
        outline: a shapely geometry around the area, if that is a polygon.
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
    outline: Any = None

    def __repr__(self) -> str:
        return f"<LosMap of {self.quantity}: {len(self.x)} x {len(self.y)} cells of {self.spacing:g} m>"


def los_map(
    tracer: "Tracer",
    tx: ArrayLike,
    quantity: str = "los",
    *,
    spacing: float,
    height: float = 1.5,
    area: Any = None,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
) -> LosMap:
    """Trace one or more transmitters to a square grid.

    Args:
        quantity: ``"los"``, 1 where any transmitter is in sight; ``"sites"``, how many are;
            ``"clearance"``, the best Fresnel clearance, up to 2; or ``"shadow-depth"``, the
            fewest metres that a receiver must rise.
        area: ``(x0, y0, x1, y1)``, a polygon, or a file of polygons; by default the scene's rectangle.
        frequency, clearance: as for ``Tracer.los``.
    """
    scene, sites = scene_of(tracer), as_points(tx, "tx").reshape(-1, 3)
    quantity = one_of(str(quantity).replace("_", "-"), "quantity", QUANTITIES)
    height = number(height, "height", least=0)
    if not len(sites):
        raise InputError("a map needs a transmitter")
    if quantity == "clearance" and frequency is None:
        raise InputError("a map of clearance needs a frequency")
    if quantity == "shadow-depth" and frequency is not None:
        raise InputError("shadow depth follows the plain rule, so it takes no frequency")
    region = Region(scene.area) if area is None else region_of(scene, area)
    x, y = cell_centres(region.corners, spacing)
    warn_if_indoor(tracer, sites)

    def measure(site: FloatArray, points: FloatArray) -> FloatArray:
        if quantity == "clearance":
            return tracer.clearance(site, points, frequency=frequency or 0.0)
        if quantity == "shadow-depth":
            return tracer.shadow_depth(site, points)
        return tracer.los(site, points, frequency=frequency, clearance=clearance).astype(float)

    combine = {"sites": np.add, "shadow-depth": np.minimum}.get(quantity, np.maximum)
    values, rows = np.full((len(y), len(x)), np.nan), max(1, _CELLS_AT_ONCE // len(x))
    indoor = np.zeros(values.shape, dtype=bool)
    for first in range(0, len(y), rows):
        points = above_ground(scene, x, y[first : first + rows, None], height)
        known = region.holds(points[..., 0], points[..., 1]) & has_data(scene, points[..., 0], points[..., 1])
        outdoor = known & usable(tracer, points)
        indoor[first : first + rows] = known & ~outdoor
        points = points[outdoor]
        found = measure(sites[0], points)
        for site in sites[1:]:
            combine(found, measure(site, points), out=found)
        values[first : first + rows][outdoor] = found
    return LosMap(quantity, values, x, y, float(spacing), height, indoor, sites, scene, region.shape)
