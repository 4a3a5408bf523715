"""Which parts of the roofs see a transmitter."""

import numpy as np
from scipy.ndimage import binary_dilation

from raylos._checks import BoolArray
from raylos.study.planning.settings import LosRule
from raylos.tracing.tracer import Tracer
from raylos.visibility.maps import LosMap

LOWEST_ROOF = 2.0  # metres above the ground


def roofs_in_sight(tracer: Tracer, ground: LosMap, rule: LosRule) -> BoolArray:
    """Which cells of a map have a roof on which an antenna, at the map's height above it, sees a transmitter.

    A cell that lies mostly beside such a roof counts too, so that a picture of the cells reaches the roof's very edge.
    """
    x, y = np.meshgrid(ground.x, ground.y)
    top = tracer.surface_height(x, y)
    is_roof = top > ground.scene.ground_height(x, y) + LOWEST_ROOF
    antennas = np.column_stack([x[is_roof], y[is_roof], top[is_roof] + ground.height])

    sees_one = np.zeros(len(antennas), dtype=bool)
    for site, tx in enumerate(ground.tx):
        to_try = ~sees_one
        if ground.sectors is not None:
            to_try &= ground.sectors.holds(site, antennas[:, 0], antennas[:, 1])
        sees_one[to_try] = tracer.los(tx, antennas[to_try], **rule.to_dict())

    in_sight = np.zeros_like(is_roof)
    in_sight[is_roof] = sees_one
    return in_sight | (binary_dilation(in_sight) & ~is_roof)
