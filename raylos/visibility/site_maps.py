"""A separate map of LOS for each site, all on one grid, for a simulator to look its links up in."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray, Frequency, IntArray, number
from raylos.errors import InputError
from raylos.geometry.grids import bands
from raylos.geometry.scene import Scene, has_data
from raylos.placement.area import above_ground, map_centres, warn_if_indoor
from raylos.placement.region import Region
from raylos.tracing.queries import Rule, warn_if_outside
from raylos.tracing.tracer import Tracer
from raylos.visibility.maps import los_in_groups

_CELLS_AT_ONCE = 1 << 22
_MOST_LINKS = 16_000_000_000  # at a bit each, here and in the simulator
_ROUNDING = 1e-6  # metres


@dataclass(frozen=True)
class SiteMaps:
    """What each site sees. Sites at the same point, such as the sectors of a mast, share a map.

    Attributes:
        x: ``(columns,)`` rising centres of the cells, in metres.
        y: ``(rows,)`` rising centres of the cells, in metres.
        spacing: the side of a cell, in metres.
        height: metres from the ground to the receivers.
        known: ``(rows, columns)``, whether each cell is in the area, and the scene has data there.
        indoor: ``(rows, columns)``, whether each known cell of a city is under a roof.
        map_of_site: ``(T,)``, the number of each site's map.
        packed: ``(maps, rows, bytes)``, LOS at eight cells a byte. ``los`` unpacks it.
        between: ``(maps, maps)``, LOS from site to site.
    """

    x: FloatArray
    y: FloatArray
    spacing: float
    height: float
    known: BoolArray
    indoor: BoolArray
    map_of_site: IntArray
    packed: NDArray[np.uint8]
    between: BoolArray

    @property
    def bounds(self) -> FloatArray:
        """The outer edges of the cells: west, south, east and north."""
        half = self.spacing / 2
        return np.array([self.x[0] - half, self.y[0] - half, self.x[-1] + half, self.y[-1] + half])

    def los(self, index: int) -> BoolArray:
        """One ``(rows, columns)`` map. Indoor cells are traced too, since a site may see under a bridge."""
        return np.unpackbits(self.packed[index], axis=1, count=len(self.x)).view(bool)


def site_maps(
    tracer: Tracer,
    sites: FloatArray,
    region: Region,
    *,
    spacing: float,
    height: float,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
) -> SiteMaps:
    """Trace from each of ``(T, 3)`` sites to every cell of a region, and to the other sites.

    The other arguments are as for ``los_map``.
    """
    scene = tracer.scene
    height = number(height, "height", least=0)
    rule = Rule(frequency=frequency, clearance=clearance)
    x, y = _centres_covering(scene, region.corners, spacing)
    places, map_of_site = np.unique(sites, axis=0, return_inverse=True)
    if len(places) * (len(x) * len(y) + len(places)) > _MOST_LINKS:
        raise InputError(
            f"{len(places):,} maps of {len(x) * len(y):,} cells would take over {_MOST_LINKS / 8e9:g} GB. "
            "Use a wider spacing, a smaller area or fewer sites"
        )
    warn_if_indoor(tracer, places)
    warn_if_outside(tracer, places)

    known = np.empty((len(y), len(x)), dtype=bool)
    indoor = np.zeros_like(known)
    packed = np.empty((len(places), len(y), (len(x) + 7) // 8), np.uint8)
    for band in bands(known.shape, _CELLS_AT_ONCE):
        known[band] = has_data(scene, x, y[band, None])
        if region.shape is not None:
            known[band] &= region.holds(x, y[band, None])
        points = above_ground(scene, x, y[band, None], height)[known[band]]
        if not scene.interior:
            indoor[band][known[band]] = tracer.indoor(points)

        los = np.zeros_like(known[band])
        for index, states in enumerate(chain.from_iterable(los_in_groups(tracer, places, points, rule))):
            los[known[band]] = states
            packed[index, band] = np.packbits(los, axis=1)
    if not known.any():
        raise InputError("no cell's centre lies in the area and on the scene's data; use a finer spacing or more area")

    # Each pair takes one direction's answer, so that rounding cannot make the order of the ends matter.
    one_way = np.triu(tracer.los(places[:, None], places, **rule), 1)
    between = one_way | one_way.T | np.eye(len(places), dtype=bool)
    return SiteMaps(
        x=x,
        y=y,
        spacing=float(spacing),
        height=height,
        known=known,
        indoor=indoor,
        map_of_site=map_of_site.ravel(),
        packed=packed,
        between=between,
    )


def _centres_covering(scene: Scene, corners: FloatArray, spacing: float) -> tuple[FloatArray, FloatArray]:
    """A map's usual cells, with more where those leave a rim of the rectangle out, since a node may go there."""
    x, y = map_centres(scene, corners, spacing)
    outwards = np.array([[-1.0], [1.0]])
    edges = np.array([[x[0], y[0]], [x[-1], y[-1]]]) + outwards * spacing / 2
    falls_short = (outwards * (corners - edges) > _ROUNDING).any(axis=0)
    return map_centres(scene, corners + outwards * falls_short * spacing / 2, spacing)
