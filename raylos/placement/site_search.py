"""Searching a scene that has no sites of its own for places on roofs, in streets and under ceilings.

Each search takes a tracer, the ``(2, 2)`` corners of the rectangle to search, and random numbers. It returns
``(N, 3)`` candidates for transmitters. With an ``effort`` above 1 it tries that many times as many places. Lengths are
metres.
"""

import numpy as np

from raylos._checks import BoolArray, FloatArray
from raylos.geometry.scene import CEILING_STANDOFF, MAST_HEIGHT, STREET_SITE_HEIGHT, has_data, lattice_of
from raylos.placement.area import Probe, above_ground, heights_of
from raylos.placement.region import is_known
from raylos.placement.roofs import corner_points, roof_candidates


def _level_directions(angles: FloatArray) -> FloatArray:
    return np.stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))], axis=-1)


_CANDIDATES = 20_000
_USER_HEIGHT = 1.5
_MAST = np.array([0, 0, MAST_HEIGHT])

# Eight level directions. They are turned a little, so that none runs along a wall of an ordinary plan.
_AROUND = _level_directions(np.arange(8) * np.pi / 4 + 0.2)

# The street near a mast is sampled at points that fill a disc evenly, as the seeds of a sunflower do.
_NEARBY_RADIUS, _NEARBY_POINTS = 8, 32
_GOLDEN_ANGLE = 2.39996
_NEARBY_DISTANCES = _NEARBY_RADIUS * np.sqrt((np.arange(_NEARBY_POINTS) + 0.5) / _NEARBY_POINTS)
_NEARBY = _NEARBY_DISTANCES[:, None] * _level_directions(np.arange(_NEARBY_POINTS) * _GOLDEN_ANGLE + 0.1)

# Roofs.
_LOWEST_ROOF = 4.0
_PROBE_RADIUS, _PROBE_RISE = 0.05, 0.5  # of the points that test whether a corner or a mast is under the open sky
_CORNER_RADIUS, _LEAST_OPEN_DIRECTIONS = 3.0, 5  # a corner has open ground this far off in so many of the eight
_GOOD_VIEW = 0.99  # the share of the nearby street that a mast should see
_BEST_VIEWS = 0.9  # the quantile of the views that serves instead, if few are so good
_VIEW_WEIGHT, _FULL_VIEW = 20, 0.9  # seeing the street is worth up to their product in metres of height
_STEP_INWARDS = 1.0
_ONE_CORNER = 3.0  # the side of the squares that each keep one mast of a ragged roof

# A site that is moved off a building goes in these steps, until it is this clear of the walls.
_STEP_OUTWARDS, _WALL_CLEARANCE = 0.25, 0.5
_FARTHEST_STEP = 10.0

# Streets: a site has no wall within the first distance, some wall within the second, and a view beyond the third.
_STREET_CLEARANCE, _NEAR_A_WALL, _LONG_VIEW = 1.0, 10.0, 60.0

# Ceilings.
_CEILING_CANDIDATES = 2000
_HEAD_HEIGHT, _HEAD_SHARE = 2.0, 0.8  # the search starts at this height, or this share of a lower room's
_BISECTIONS = 16
_CEILING_CLEARANCE = 0.3


def roof_corners(tracer: Probe, corners: FloatArray, rng: np.random.Generator, effort: int = 1) -> FloatArray:
    """Masts on the top vertices of buildings. Those with open ground on most sides are preferred."""
    scene = tracer.scene
    points = corner_points(scene)
    half_size = np.ptp(corners, axis=0) / 2 + 1e-6  # a vertex on the edge is inside
    points = points[(np.abs(points[:, :2] - corners.mean(axis=0)) <= half_size).all(axis=1)]
    points = points[heights_of(scene, points) >= _LOWEST_ROOF]
    points = np.unique(points[rng.permutation(len(points))[: effort * _CANDIDATES]], axis=0)

    # Nothing may stand over the vertex. That is tested all round it, since a line straight up would graze its own roof.
    probes = points[:, None] + _PROBE_RADIUS * _AROUND + (0, 0, _PROBE_RISE)
    points = points[~tracer.indoor(probes).any(axis=1)]

    is_outdoor = ~tracer.indoor(_at_street_level(tracer, points[:, None] + _CORNER_RADIUS * _AROUND))
    is_corner = (is_outdoor.sum(axis=1) >= _LEAST_OPEN_DIRECTIONS) & ~is_outdoor.all(axis=1)
    return _prefer(points, is_corner) + _MAST


def roof_sites(tracer: Probe, corners: FloatArray, rng: np.random.Generator, effort: int = 1) -> FloatArray:
    """Masts on corners that overlook their street. From a ridge, or behind an eave, their own roof would hide it."""
    masts = roof_corners(tracer, corners, rng, effort)
    if not len(masts):
        return masts
    view = _street_view(tracer, masts)
    best_views = np.quantile(view, _BEST_VIEWS)
    if best_views < _GOOD_VIEW and lattice_of(tracer.scene) is not None:
        return _on_ragged_roofs(tracer, masts)
    return masts[view >= min(_GOOD_VIEW, best_views)]


def _on_ragged_roofs(tracer: Probe, masts: FloatArray) -> FloatArray:
    """Masts at the eaves of a surveyed surface, whose ragged cells hide the street from every vertex of a roof."""
    # Where the survey's edge cuts a roof, it only seems to have a corner.
    masts = _prefer(masts, _is_surveyed(tracer, masts[:, None] + _CORNER_RADIUS * _AROUND).all(axis=1))
    masts = _over_the_street(tracer, masts)
    view = _street_view(tracer, masts)

    # Many vertices lead to the same corner, and only the best of them is kept.
    best_first = np.argsort(-view, kind="stable")
    _, first_in_square = np.unique(masts[best_first, :2] // _ONE_CORNER, axis=0, return_index=True)
    kept = best_first[first_in_square]

    # A survey has trees, fences and cars, so few views are whole. The better half serves.
    return masts[kept[view[kept] >= np.median(view[kept])]]


def street_sites(tracer: Probe, corners: FloatArray, rng: np.random.Generator, effort: int = 1) -> FloatArray:
    """Poles on open ground. Those near a wall, and with a long view that a courtyard would lack, are preferred."""
    x, y = rng.uniform(corners[0], corners[1], (effort * _CANDIDATES, 2)).T
    points = above_ground(tracer.scene, x, y, _USER_HEIGHT)
    points = points[~tracer.indoor(points)]
    points = points[_sees_around(tracer, points, _STREET_CLEARANCE).all(axis=1)]
    points = _prefer(points, ~_sees_around(tracer, points, _NEAR_A_WALL).all(axis=1))
    points = _prefer(points, _sees_around(tracer, points, _LONG_VIEW).any(axis=1))
    return points + np.array([0, 0, STREET_SITE_HEIGHT - _USER_HEIGHT])


def ceiling_sites(tracer: Probe, corners: FloatArray, rng: np.random.Generator, effort: int = 1) -> FloatArray:
    """Points under the first surface above head height, or level with the walls' tops if there is none."""
    scene = tracer.scene
    x, y = rng.uniform(corners[0], corners[1], (effort * _CEILING_CANDIDATES, 2)).T
    top = scene.bounds[1, 2]
    head = above_ground(scene, x, y, np.minimum(_HEAD_HEIGHT, _HEAD_SHARE * (top - scene.ground_height(x, y))))

    # Find by bisection the highest point that is in sight straight above each head.
    low, high = head, np.c_[x, y, np.full(len(x), top)]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_seen = tracer.los(head, middle)[:, None]
        low, high = np.where(is_seen, middle, low), np.where(is_seen, high, middle)
    points = low - (0, 0, CEILING_STANDOFF)

    # Keep those that are clear of the walls, and prefer those with walls all round, which are inside the building.
    points = points[_sees_around(tracer, points, _CEILING_CLEARANCE).all(axis=1)]
    beyond_the_area = float(np.ptp(corners, axis=0).sum())
    return _prefer(points, ~_sees_around(tracer, points, beyond_the_area).any(axis=1))


def every_roof(tracer: Probe) -> FloatArray:
    """``(N, 3)`` masts, one on the best corner of each roof of the scene."""
    points, roof = roof_candidates(tracer.scene)
    masts = points + _MAST
    scores = _mast_scores(tracer, masts)

    # If taller neighbours share every corner of a roof, its masts move towards its middle.
    is_hemmed_in = ~np.isin(roof, roof[np.isfinite(scores)])
    if is_hemmed_in.any():
        its_roof = roof[is_hemmed_in]
        sums = np.c_[np.bincount(roof, points[:, 0]), np.bincount(roof, points[:, 1])]
        to_middle = sums[its_roof] / np.bincount(roof)[its_roof, None] - points[is_hemmed_in, :2]
        distance = np.linalg.norm(to_middle, axis=1, keepdims=True)
        masts[is_hemmed_in, :2] += to_middle / np.maximum(distance / _STEP_INWARDS, 1)
        scores[is_hemmed_in] = _mast_scores(tracer, masts[is_hemmed_in])

    best_first = np.lexsort((-scores, roof))
    _, first_of_roof = np.unique(roof[best_first], return_index=True)
    best = best_first[first_of_roof]
    best = best[np.isfinite(scores[best])]

    # Two roofs of one height may have chosen the corner that they share.
    _, first_copies = np.unique(masts[best], axis=0, return_index=True)
    masts = masts[best[np.sort(first_copies)]]

    if lattice_of(tracer.scene) is not None:  # the highest cells of a surveyed roof may be far from its eaves
        is_hidden = _street_view(tracer, masts) < _FULL_VIEW
        masts[is_hidden] = _over_the_street(tracer, masts[is_hidden])
    return masts


def at_height(tracer: Probe, sites: FloatArray, height: float) -> FloatArray:
    """``(N, 3)`` sites moved to ``height`` above the ground, in their order, less those that have no room there.

    A site that is then lower than its roof hangs just outside the wall.
    """
    scene = tracer.scene
    moved = above_ground(scene, sites[:, 0], sites[:, 1], height)
    if scene.interior:  # neither the ceiling nor any furniture may lie on the way
        return moved[tracer.los(sites, moved)]

    is_walled = ~_is_clear(tracer, moved, _PROBE_RADIUS)
    moved[is_walled] = _stepped_off_walls(tracer, moved[is_walled], height)
    return moved[_is_clear(tracer, moved, _PROBE_RADIUS)]


def _over_the_street(tracer: Probe, masts: FloatArray) -> FloatArray:
    """The masts moved level, until they have open ground below them."""
    street = _stepped_off_walls(tracer, masts, _USER_HEIGHT)
    moved = np.c_[street[:, :2], masts[:, 2]]
    return np.where(tracer.indoor(moved)[:, None], masts, moved)


def _stepped_off_walls(tracer: Probe, places: FloatArray, height: float) -> FloatArray:
    """Step each place out in eight directions, until it is clear of the walls at ``height``. One that fails stays.

    It is a coarser search than ``open_air.nearest_open_air``, with its own clearance and reach. The sites that a
    seed gives depend on those.
    """
    scene = tracer.scene
    points = above_ground(scene, places[:, 0], places[:, 1], height)
    searching = np.flatnonzero(~_is_clear(tracer, points, _WALL_CLEARANCE))
    for radius in np.arange(_STEP_OUTWARDS, _FARTHEST_STEP, _STEP_OUTWARDS):
        if not len(searching):
            break
        ring = points[searching, None] + radius * _AROUND
        ring = above_ground(scene, ring[..., 0], ring[..., 1], height)
        is_clear = _is_clear(tracer, ring, _WALL_CLEARANCE) & _is_surveyed(tracer, ring)
        is_found = is_clear.any(axis=1)
        points[searching[is_found]] = ring[is_found, is_clear[is_found].argmax(axis=1)]
        searching = searching[~is_found]
    return points


def _is_clear(tracer: Probe, points: FloatArray, radius: float) -> BoolArray:
    """Whether each of ``(..., 3)`` points is under the open sky, and so are eight points at ``radius`` around it."""
    is_clear = ~tracer.indoor(points)
    is_clear[is_clear] = ~tracer.indoor(points[is_clear][:, None] + radius * _AROUND).any(axis=1)
    return is_clear


def _is_surveyed(tracer: Probe, points: FloatArray) -> BoolArray:
    """Whether each of ``(..., 3)`` points has data. A raster has none past its edge, but a mesh may end at a wall."""
    scene = tracer.scene
    x, y = points[..., 0], points[..., 1]
    return has_data(scene, x, y) if lattice_of(scene) is None else is_known(scene, x, y)


def _mast_scores(tracer: Probe, masts: FloatArray) -> FloatArray:
    """A mast scores by its height and its view of the street, or -inf if a neighbour covers or nearly touches it."""
    probes = _PROBE_RADIUS * np.r_[_AROUND[::2], np.zeros((1, 3))] - (0, 0, _PROBE_RISE)  # on four sides, and below
    scores = np.full(len(masts), -np.inf)
    for batch in np.array_split(np.arange(len(masts)), 1 + len(masts) // _CANDIDATES):
        free = batch[~tracer.indoor(masts[batch, None] + probes).any(axis=1)]
        scores[free] = masts[free, 2] + _VIEW_WEIGHT * np.minimum(_street_view(tracer, masts[free]), _FULL_VIEW)
    return scores


def _street_view(tracer: Probe, masts: FloatArray) -> FloatArray:
    """The share of the open ground nearby that each mast sees. At least a quarter of the disc counts as open."""
    street = _at_street_level(tracer, masts[:, None] + _NEARBY)
    is_outdoor = ~tracer.indoor(street)
    is_seen = np.zeros(is_outdoor.shape, dtype=bool)
    is_seen[is_outdoor] = tracer.los(np.broadcast_to(masts[:, None], street.shape)[is_outdoor], street[is_outdoor])
    return is_seen.sum(axis=1) / np.maximum(is_outdoor.sum(axis=1), _NEARBY_POINTS / 4)


def _at_street_level(tracer: Probe, points: FloatArray) -> FloatArray:
    """Where a user would hold a phone, under each of ``(..., 3)`` points."""
    return above_ground(tracer.scene, points[..., 0], points[..., 1], _USER_HEIGHT)


def _sees_around(tracer: Probe, points: FloatArray, distance: float) -> BoolArray:
    """``(N, 8)``: whether each point can see as far as ``distance`` in each of eight level directions."""
    return tracer.los(points[:, None], points[:, None] + distance * _AROUND)


def _prefer(points: FloatArray, is_better: BoolArray | np.bool_) -> FloatArray:
    """The better points, or all of them if none is better."""
    return points[is_better] if is_better.any() else points
