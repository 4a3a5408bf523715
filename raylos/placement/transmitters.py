"""Transmitter sites on roof corners, in streets and under ceilings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import BoolArray, FloatArray, one_of, random_generator, whole
from raylos.errors import InputError, warn
from raylos.placement.area import Probe, above_ground, rectangle, scene_of
from raylos.scene import CEILING_STANDOFF, MAST_HEIGHT, STREET_SITE_HEIGHT

KINDS = ("roof", "street", "ceiling")

_CANDIDATES = 20_000
_LOWEST_ROOF = 4.0
_ANGLES = np.arange(8) * np.pi / 4 + 0.2
_AROUND = np.stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(8)], axis=-1)


class NoSiteError(InputError):
    """The scene has no site of the kind that was asked for."""


def sites(
    tracer: Probe, count: int | None = None, *, kind: str | None = None, area: ArrayLike | None = None, seed: Any = 0
) -> FloatArray:
    """Choose transmitters at random among a generator's own sites, or among sites found in the mesh.

    Args:
        count: how many. By default 32, or all that there are if they are fewer.
        kind: ``"roof"``, 5 m above a roof's corner; ``"street"``, 10 m up beside a building;
            or ``"ceiling"``, 0.1 m below it. By default roof in a city and ceiling in an interior.
        area: ``(x0, y0, x1, y1)`` that holds the sites. By default a city's sites lie as near its
            middle as they can, within the central half of each side, so that buildings surround them.
    """
    scene, rng = scene_of(tracer), random_generator(seed)
    kind = one_of(kind or ("ceiling" if scene.interior else "roof"), "kind of site", KINDS)
    wanted = 32 if count is None else whole(count, "count", least=1)
    corners = rectangle(scene, area)
    if kind in scene.sites:
        found = scene.sites[kind]
    else:
        found = {"roof": _roof_corners, "street": _streets, "ceiling": _ceilings}[kind](tracer, corners, rng)
    # 1 on the edge of the area, 0 in its middle.
    outness = (np.abs(found[:, :2] - corners.mean(axis=0)) / np.maximum(np.ptp(corners, axis=0) / 2, 1e-9)).max(axis=1)
    if area is not None:
        found = found[outness <= 1]
    elif not scene.interior and len(found) > wanted:
        found = found[outness <= max(0.5, np.sort(outness)[wanted - 1])]
    if not len(found):
        raise NoSiteError(
            f"found no {kind} site in the scene; give a transmitter's position, or try another kind of site"
        )
    if count is not None and len(found) < wanted:
        warn(f"the scene has only {len(found)} {kind} sites, not the {wanted} asked for")
    return found[np.sort(rng.choice(len(found), min(wanted, len(found)), replace=False))]


def _open_around(tracer: Probe, points: FloatArray, distance: float) -> Any:
    """``(N, 8)``: whether each point can see ``distance`` metres in eight level directions."""
    return tracer.los(points[:, None], points[:, None] + distance * _AROUND)


def _prefer(points: FloatArray, better: BoolArray) -> FloatArray:
    return points[better] if better.any() else points


def _roof_corners(tracer: Probe, corners: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Top vertices with open ground on most sides."""
    scene = tracer.scene
    points = scene.vertices[
        (np.abs(scene.vertices[:, :2] - corners.mean(axis=0)) <= np.ptp(corners, axis=0) / 2 + 1e-6).all(axis=1)
    ]
    points = points[points[:, 2] - scene.ground_height(*points[:, :2].T) >= _LOWEST_ROOF]
    points = np.unique(points[rng.permutation(len(points))[:_CANDIDATES]], axis=0)
    # Tested all round the vertex: a line straight up from it would graze the roof that it belongs to.
    points = points[~tracer.indoor(points[:, None] + 0.05 * _AROUND + (0, 0, 0.5)).any(axis=1)]
    ring = points[:, None] + 3.0 * _AROUND
    outdoor = ~tracer.indoor(above_ground(scene, ring[..., 0], ring[..., 1], 1.5))
    return _prefer(points, (outdoor.sum(axis=1) >= 5) & ~outdoor.all(axis=1)) + np.array([0, 0, MAST_HEIGHT])


def _streets(tracer: Probe, corners: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Open ground within 10 m of a wall, with a long view that a courtyard would lack."""
    x, y = rng.uniform(corners[0], corners[1], (_CANDIDATES, 2)).T
    points = above_ground(tracer.scene, x, y, 1.5)
    points = points[~tracer.indoor(points)]
    points = points[_open_around(tracer, points, 1.0).all(axis=1)]
    points = _prefer(points, ~_open_around(tracer, points, 10.0).all(axis=1))
    points = _prefer(points, _open_around(tracer, points, 60.0).any(axis=1))
    return points + np.array([0, 0, STREET_SITE_HEIGHT - 1.5])


def _ceilings(tracer: Probe, corners: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Under the first surface above head height, or level with the walls' tops if there is none."""
    scene = tracer.scene
    x, y = rng.uniform(corners[0], corners[1], (_CANDIDATES // 10, 2)).T
    head = above_ground(scene, x, y, np.minimum(2.0, 0.8 * (scene.bounds[1, 2] - scene.ground_height(x, y))))
    low, high = head.copy(), np.c_[x, y, np.full(len(x), scene.bounds[1, 2])]
    for _ in range(16):
        middle = (low + high) / 2
        seen = tracer.los(head, middle)[:, None]
        low, high = np.where(seen, middle, low), np.where(seen, high, middle)
    points = low - (0, 0, CEILING_STANDOFF)
    points = points[_open_around(tracer, points, 0.3).all(axis=1)]
    return _prefer(points, ~_open_around(tracer, points, float(np.ptp(corners, axis=0).sum())).any(axis=1))
