"""The table of a run from every roof: where each site stands, how much it sees, and its own fit."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray, IntArray
from raylos.geometry.scene import Scene
from raylos.placement.area import above_ground, heights_of
from raylos.statistics.comparison import Comparison
from raylos.statistics.fitting import fit_each
from raylos.study.plan import Study
from raylos.study.planning.defaults import RX_HEIGHT
from raylos.tracing.queries import thread_count
from raylos.tracing.tracer import Tracer

SiteTable: TypeAlias = dict[str, NDArray[Any]]  # columns of numbers or text, by name, with a row for each site

_BEST_SITES = 10

# A mast stands on its roof's very corner, so the roof is sought 10 cm to each side of it. The offsets are turned a
# little from the axes, so that they do not lie on the edges of a building that follows those.
_AROUND_A_MAST = np.array([(0.1, 0.03, 0), (-0.03, 0.1, 0), (-0.1, -0.03, 0), (0.03, -0.1, 0)])
_FAR_DOWN = np.array([0, 0, -1e4])

# A site that hangs outside a wall looks down at this ring on the ground, 2 m around it, and so meets the wall.
_RING_ANGLES = np.radians(np.arange(10, 360, 30))
_RING_X, _RING_Y = 2 * np.cos(_RING_ANGLES), 2 * np.sin(_RING_ANGLES)


def site_table(tracer: Tracer, study: Study, comparison: Comparison, counts: IntArray, on_facades: bool) -> SiteTable:
    """The columns of ``sites.csv``. ``counts`` is ``(T, 2, bins)``: each site's links, and then its LOS links."""
    scene, tx = tracer.scene, study.tx
    links, los = counts[:, 0], counts[:, 1]

    columns: SiteTable = {"site": np.arange(len(tx)), **place_columns(scene, tx)}
    if not scene.interior:
        columns["building"] = buildings_under(tracer, tx)

    columns["links"] = links.sum(axis=1)
    columns["los"] = los.sum(axis=1)
    ground_per_receiver = np.nan if on_facades else study.spacing**2 / len(study.heights)
    columns["area_in_sight"] = columns["los"] * ground_per_receiver

    if comparison.fits:
        best = comparison.fits[0]
        columns["family"] = np.full(len(tx), best.family)
        with np.errstate(invalid="ignore"):  # a site may have no link in a bin
            columns |= fit_each(best, comparison.curve, los / links, thread_count(tracer))
    return columns


def best_sites(sites: SiteTable) -> IntArray:
    """The numbers of the ten sites with the most LOS links, the best first."""
    return np.argsort(-sites["los"], kind="stable")[:_BEST_SITES]


def place_columns(scene: Scene, points: FloatArray) -> SiteTable:
    """Where ``(N, 3)`` antennas stand: x, y and z; degrees, if the scene has a CRS; and the height above the ground."""
    x, y, z = points.T
    columns: SiteTable = {"x": x, "y": y, "z": z}
    if scene.crs is not None:
        columns["lon"], columns["lat"], _ = scene.to_lonlat(points)
    return {**columns, "height": heights_of(scene, points)}


def buildings_under(tracer: Tracer, tx: FloatArray) -> NDArray[Any]:
    """The name of the highest object just below each mast; or, for one with open ground below it, beside it."""
    scene = tracer.scene
    starts = tx[:, None] + _AROUND_A_MAST
    under = _highest_hit(tracer, starts, starts + _FAR_DOWN)

    street = above_ground(scene, starts[..., 0], starts[..., 1], RX_HEIGHT)
    hangs = ~tracer.indoor(street).any(axis=1)
    if not hangs.any():
        return under
    ring = above_ground(scene, tx[:, :1] + _RING_X, tx[:, 1:2] + _RING_Y, 0)
    return np.where(hangs, _highest_hit(tracer, tx[:, None], ring), under)


def _highest_hit(tracer: Tracer, starts: FloatArray, ends: FloatArray) -> NDArray[Any]:
    """For each row of ``(N, rays, 3)`` links, the name of the object that one of them meets at the greatest height."""
    hits = tracer.blocker(starts, ends)
    highest = np.nan_to_num(hits.point[..., 2], nan=-np.inf).argmax(axis=1)
    return hits.name[np.arange(len(ends)), highest]
