"""Scenes and links, a million each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import raylos
from raylos._checks import FloatArray

LINKS = 1_000_000
MUNICH_TX = np.array([8.5, 21.0, 27.0])


class Workload(NamedTuple):
    scene: raylos.Scene
    tx: FloatArray
    rx: FloatArray


def lattice(x: FloatArray, y: FloatArray, z: list[float]) -> FloatArray:
    """Points in order: along x, then y, then z."""
    return np.ascontiguousarray(np.stack(np.meshgrid(z, y, x, indexing="ij"), axis=-1).reshape(-1, 3)[:, ::-1])


def street_map() -> FloatArray:
    return lattice(np.linspace(-500, 500, 1000), np.linspace(-500, 500, 1000), [1.5])


def munich_map() -> Workload:
    return Workload(raylos.load("sionna:munich"), MUNICH_TX, street_map())


def munich_drop() -> Workload:
    rx = np.random.default_rng(0).uniform((-500, -500, 1.5), (500, 500, 1.5), (LINKS, 3))
    return Workload(raylos.load("sionna:munich"), MUNICH_TX, rx)


def pairs(scene: raylos.Scene, half_width: float) -> Workload:
    rng = np.random.default_rng(0)
    tx = rng.uniform((-half_width, -half_width, 10), (half_width, half_width, 40), (LINKS, 3))
    return Workload(scene, tx, tx * (1, 1, 0) + rng.uniform((-200, -200, 1.5), (200, 200, 1.5), (LINKS, 3)))


def munich_pairs() -> Workload:
    return pairs(raylos.load("sionna:munich"), 500)


def grid_city_map(blocks: int = 20) -> Workload:
    scene = raylos.manhattan_grid(blocks=blocks, block_size=60, lots=3, ground=False)
    sites = scene.sites["roof"]
    # Set in from the corner, so that the links do not run exactly along the walls' planes.
    site = sites[np.abs(sites[:, :2] - 10).sum(axis=1).argmin()] + np.array([0.37, 0.21, 0])
    return Workload(scene, site, street_map())


def crowd_map(passengers: int = 100) -> Workload:
    scene = raylos.carriage(passengers, carriages=3)
    rx = lattice(np.linspace(0.05, 66.95, 3125), np.linspace(-1.55, 1.55, 160), [0.6, 1.5])
    return Workload(scene, scene.sites["ceiling"][4], rx)


WORKLOADS: dict[str, Callable[[], Workload]] = {
    "Munich map": munich_map,
    "Munich drop": munich_drop,
    "Munich pairs": munich_pairs,
    "Grid city map": grid_city_map,
    "Crowd map": crowd_map,
}
