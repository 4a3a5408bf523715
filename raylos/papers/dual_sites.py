"""The dual-environment paper's three kinds of site, chosen by the buildings alone and never by a fit."""

from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.signal import fftconvolve

import raylos
from raylos import placement

RULES = {
    "case 1": "a 25 m mast as far from any building as can be, with buildings all round at 250–500 m",
    "case 2": "the 20–35 m roof site with the most open zone within 150 m, among those with 40–60% of it within 500 m",
    "case 3": "the 20–35 m roof site with the least open zone within 500 m",
}
_CELL, _REACH, _BUFFER, _APART = 5.0, 500.0, 40.0, 250.0


def stand_in(seed: int) -> raylos.Scene:
    """Three round parks, and open water along one side."""
    column, row = np.indices((44, 44)).reshape(2, -1)
    parks = (
        np.min(
            [np.hypot(column - c, row - r) - size for c, r, size in ((9, 9, 2.3), (9, 34, 1.9), (21, 35, 1.5))], axis=0
        )
        < 0
    )
    empty = np.c_[column, row][parks | (column >= 34)].tolist()
    return raylos.manhattan_grid(
        blocks=44, block_size=50, lots=2, open_blocks=empty, heights="normal", height_range=(10, 34), seed=seed
    )


def choose(tracer: raylos.Tracer, count: int, seed: int) -> list[Any]:
    """For each case, up to ``count`` sites 250 m or more apart, the most typical first."""
    scene = tracer.scene
    x, y = (np.arange(low, high, _CELL) for low, high in scene.area.T)
    points = np.stack(np.broadcast_arrays(x, y[:, None], scene.ground_height(x, y[:, None])), axis=-1)
    built = tracer.indoor(points + np.array([0, 0, 2.99]))
    free = distance_transform_edt(~built) * _CELL
    zone = distance_transform_edt(free <= _BUFFER) * _CELL <= _BUFFER
    offsets = np.arange(-_REACH, _REACH + 1, _CELL)
    radius, octant = np.hypot(offsets, offsets[:, None]), np.arctan2(offsets[:, None], offsets) // (np.pi / 4) % 8

    def share(of: Any, within: Any) -> Any:
        return fftconvolve(of.astype(float), within / within.sum(), mode="same")

    margin = _REACH + 2 * _BUFFER  # a site's map reaches this far, and ground beyond the scene would count as open
    inner = scene.area + np.array([[margin], [-margin]])
    if (inner[1] <= inner[0]).any():
        raise raylos.InputError(f"the buildings must span over {2 * margin:g} m each way, to surround a site")
    enclosed = np.all(
        [share(built, (radius > 250) & (radius < _REACH) & (octant == k)) > 0.1 for k in range(8)], axis=0
    )
    enclosed &= ((points[..., :2] >= inner[0]) & (points[..., :2] <= inner[1])).all(axis=-1) & (free > _BUFFER)
    roofs = placement.sites(tracer, 5000, kind="roof", area=inner, seed=seed)
    roofs = roofs[np.abs(roofs[:, 2] - scene.ground_height(*roofs[:, :2].T) - 27.5) <= 7.5]
    cells = tuple(((roofs[:, :2] - scene.area[0]) // _CELL).astype(int).T[::-1])
    near, far = share(zone, radius < 150)[cells], share(zone, radius < _REACH)[cells]
    half = np.abs(far - 0.5) <= 0.1
    ranked = [
        (points[enclosed] + np.array([0, 0, 25]))[np.argsort(-free[enclosed], kind="stable")],
        roofs[half][np.argsort(-near[half], kind="stable")],
        roofs[np.argsort(far.round(6), kind="stable")],
    ]
    for (case, rule), sites in zip(RULES.items(), ranked, strict=True):
        if not len(sites):
            raise raylos.InputError(f"these buildings have no site for {case}: {rule}")
    return [_spread(sites, count) for sites in ranked]


def _spread(sites: Any, count: int) -> Any:
    chosen: list[Any] = []
    while len(sites) and len(chosen) < count:
        chosen.append(sites[0])
        sites = sites[np.linalg.norm((sites - sites[0])[:, :2], axis=1) >= _APART]
    return np.array(chosen)
