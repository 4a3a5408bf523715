"""The wedge of ground that a site with an azimuth serves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.errors import warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.crs import WGS84, transformer
from raylos.geometry.scene import Scene

ALL_ROUND = 360.0
USUAL_BEAMWIDTH = 120.0  # degrees: a third of a mast with three sectors

_STEP = 10.0  # metres along an azimuth, by which its direction on the grid is found


class Sectors(NamedTuple):
    """Which way some sites face, on the scene's own grid.

    Attributes:
        places: ``(T, 2)`` x and y of each site, in metres.
        bearing: ``(T,)`` degrees clockwise from the y axis, of the middle of each wedge.
        width: ``(T,)`` degrees across each wedge; ``ALL_ROUND`` for a site with no azimuth.
    """

    places: FloatArray
    bearing: FloatArray
    width: FloatArray

    @property
    def is_wedge(self) -> BoolArray:
        """Which of the sites do not see all round."""
        return self.width < ALL_ROUND

    def off_axis(self, site: int | IntArray, x: ArrayLike, y: ArrayLike) -> FloatArray:
        """Degrees clockwise from a site's bearing to each place, from -180 to 180. The arguments broadcast."""
        east, north = x - self.places[site, 0], y - self.places[site, 1]
        return (np.degrees(np.arctan2(east, north)) - self.bearing[site] + 180) % 360 - 180

    def holds(self, site: int | IntArray, x: ArrayLike, y: ArrayLike) -> BoolArray:
        """Whether each place is in a site's wedge, as the foot of its mast is. The arguments broadcast.

        A wedge holds only its anticlockwise edge, so a place between two sectors of a mast is in exactly one.
        """
        angle, half = self.off_axis(site, x, y), self.width[site] / 2
        is_at_foot = (x == self.places[site, 0]) & (y == self.places[site, 1])
        return ((-half <= angle) & (angle < half)) | (half >= ALL_ROUND / 2) | is_at_foot


def with_beamwidths(sites: Points) -> Points:
    """Give the usual beamwidth, with a warning, to each site that has an azimuth but none."""
    lacks_width = np.isfinite(sites.azimuth) & np.isnan(sites.beamwidth)
    if lacks_width.any():
        warn(
            f"{lacks_width.sum():,} of {len(sites):,} sites, such as {str(sites.name[lacks_width][0])!r}, have an "
            f"azimuth but no beamwidth, so each serves {USUAL_BEAMWIDTH:g}°. Add a column `beamwidth` to change that"
        )
    return replace(sites, beamwidth=np.where(lacks_width, USUAL_BEAMWIDTH, sites.beamwidth))


def sectors_of(scene: Scene, sites: Points) -> Sectors:
    """The sites' sectors, on the scene's grid."""
    width = np.where(np.isfinite(sites.azimuth), with_beamwidths(sites).beamwidth, ALL_ROUND)
    return Sectors(sites.position[:, :2], site_bearings(scene, sites), width)


def site_bearings(scene: Scene, sites: Points) -> FloatArray:
    """Degrees clockwise from the y axis, of the way that each site faces; 0 for one with no azimuth."""
    has_azimuth = np.isfinite(sites.azimuth)
    bearing = np.zeros(len(sites))
    bearing[has_azimuth] = grid_bearings(scene, sites.position[has_azimuth], sites.azimuth[has_azimuth])
    return bearing


def grid_bearings(scene: Scene, points: FloatArray, azimuths: FloatArray) -> FloatArray:
    """Azimuths from true north at ``(N, 3)`` points, as degrees from the y axis. With no CRS that axis is north."""
    if scene.crs is None or not len(points):
        return azimuths
    import pyproj

    lon, lat, _ = scene.to_lonlat(points)
    lon_ahead, lat_ahead, _ = pyproj.Geod(ellps="WGS84").fwd(lon, lat, azimuths, np.full(len(points), _STEP))
    to_grid = transformer(WGS84, scene.crs)
    east, north = np.subtract(to_grid.transform(lon_ahead, lat_ahead), to_grid.transform(lon, lat))
    return np.degrees(np.arctan2(east, north))
