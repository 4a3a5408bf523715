"""LOS by brute force in float64: every link against every triangle, by other methods than the engine's."""

import numpy as np
from trimesh.triangles import closest_point

LIGHT = 299_792_458.0


def _triangles(scene):
    corners = scene.vertices[scene.faces]
    return corners[np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).any(axis=1)]


def _near(corners, boxes, a, b, reach):
    return corners[((boxes[0] <= np.maximum(a, b) + reach) & (boxes[1] >= np.minimum(a, b) - reach)).all(axis=1)]


def _crosses(corners, a, b):
    """Möller and Trumbore's test."""
    way, length = b - a, np.linalg.norm(b - a)
    one, two, back = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0], a - corners[:, 0]
    p, q = np.cross(way, two), np.cross(back, one)
    with np.errstate(divide="ignore", invalid="ignore"):
        u, v, t = np.array([(back * p).sum(1), q @ way, (two * q).sum(1)]) / (one * p).sum(1)
        return ((u >= 0) & (v >= 0) & (u + v <= 1) & (t * length > 1e-3) & ((1 - t) * length > 1e-3)).any()


def _enters_zone(corners, boxes, a, b, k, wavelength):
    """Squash the ellipsoid to a unit sphere and measure to the nearest triangle."""
    length = np.linalg.norm(b - a)
    major = length / 2 + k**2 * wavelength / 4
    minor = np.sqrt(major**2 - length**2 / 4)
    axis, local = (b - a) / length, _near(corners, boxes, a, b, minor) - (a + b) / 2
    if not len(local):
        return False
    squashed = local / minor + (local @ axis)[..., None] * axis * (1 / major - 1 / minor)
    squashed *= 1e3  # trimesh's tolerances are absolute
    return (np.linalg.norm(closest_point(squashed, np.zeros((len(local), 3))), axis=1) < 1e3).any()


def _each(scene, tx, rx, answer):
    corners = _triangles(scene)
    boxes = corners.min(axis=1), corners.max(axis=1)
    tx, rx = np.broadcast_arrays(np.asarray(tx, float), np.asarray(rx, float))
    found = [answer(corners, boxes, a, b) for a, b in zip(tx.reshape(-1, 3), rx.reshape(-1, 3), strict=True)]
    return np.reshape(found, tx.shape[:-1])


def los(scene, tx, rx, frequency=None, k=1.0):
    def answer(corners, boxes, a, b):
        if _crosses(_near(corners, boxes, a, b, 0), a, b):
            return False
        return frequency is None or not _enters_zone(corners, boxes, a, b, k, LIGHT / frequency)

    return _each(scene, tx, rx, answer)


def clearance(scene, tx, rx, frequency, limit=2.0):
    def answer(corners, boxes, a, b):
        if _crosses(corners, a, b):
            return 0.0
        low, high = 0.0, limit
        for _ in range(16):
            k = (low + high) / 2
            low, high = (low, k) if _enters_zone(corners, boxes, a, b, k, LIGHT / frequency) else (k, high)
        return low

    return _each(scene, tx, rx, answer)


def assert_agrees(found, scene, tx, rx, frequency=None, k=1.0):
    """Equal to the oracle, except on links whose answer a shift of 1 mm changes."""
    expected = los(scene, tx, rx, frequency, k)
    tx, rx = np.broadcast_arrays(tx, rx)
    shifts = 1e-3 * np.r_[np.eye(3), -np.eye(3)]
    for index in zip(*np.nonzero(found != expected), strict=True):
        shifted = los(scene, tx[index] + shifts, rx[index] + shifts, frequency, k)
        assert (shifted == found[index]).any(), f"{tx[index]} to {rx[index]} is {found[index]} and does not graze"
    return expected
