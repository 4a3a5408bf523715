"""One value for each cell of a grid of receivers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, as_points
from raylos.placement.area import above_ground, as_heights, cell_centres, rectangle
from raylos.scene import Scene

if TYPE_CHECKING:
    from raylos.tracing.tracer import Tracer


@dataclass(frozen=True)
class LosMap:
    """``values[row, column]`` is at ``(x[column], y[row])``; it is NaN where ``indoor`` is true."""

    quantity: str
    values: FloatArray
    x: FloatArray
    y: FloatArray
    spacing: float
    height: float
    indoor: BoolArray
    tx: FloatArray
    scene: Scene


def los_map(
    tracer: "Tracer",
    tx: ArrayLike,
    *,
    spacing: float,
    height: float = 1.5,
    area: ArrayLike | None = None,
    frequency: float | None = None,
    clearance: float = 1.0,
) -> LosMap:
    """Where any of the transmitters is in sight."""
    scene, sites = tracer.scene, as_points(tx, "tx").reshape(-1, 3)
    x, y = cell_centres(rectangle(scene, area), spacing)
    points = above_ground(scene, x, y[:, None], as_heights(height)[0])
    indoor = np.zeros(points.shape[:2], dtype=bool) if scene.interior else tracer.indoor(points)
    values = np.full(indoor.shape, np.nan)
    values[~indoor] = tracer.los(sites[:, None], points[~indoor], frequency=frequency, clearance=clearance).any(axis=0)
    return LosMap("los", values, x, y, spacing, height, indoor, sites, scene)
