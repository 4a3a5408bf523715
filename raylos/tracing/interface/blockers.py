"""What blocks links, and where."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray
from raylos._views import counted
from raylos.geometry.objects import Objects

_PerLink: TypeAlias = Any  # an array of the links' shape, or a single value for a single link

_TINY = 1e-30  # keeps a division by zero away


class Blockers:
    """What blocks each link, as ``Tracer.blocker`` returns it.

    Each attribute is a NumPy array of the links' shape, or a single value for a single link.

    Attributes:
        object: the blocker's place in ``scene.objects``; -1 for a link with LOS.
        name: the blocker's name; empty for a link with LOS.
        kind: the blocker's kind, such as ``"building"``; empty for a link with LOS.
        point: ``(..., 3)`` in metres: where the link meets the blocker, or passes it most tightly. NaN for a link
            with LOS.

    Args:
        objects: the scene's objects.
        numbers: the value of ``object``.
        points: the value of ``point``.
    """

    def __init__(self, objects: Objects, numbers: NDArray[np.int32], points: FloatArray) -> None:
        self._names = objects.name
        self._kinds = objects.kind
        self.object = numbers[()]
        self.point = points

    @cached_property
    def name(self) -> _PerLink:
        """The blocker's name; empty for a link with LOS."""
        return np.append(self._names, "")[self.object]  # -1 picks the empty text

    @cached_property
    def kind(self) -> _PerLink:
        """The blocker's kind; empty for a link with LOS."""
        return np.append(self._kinds, "")[self.object]

    def __repr__(self) -> str:
        if np.ndim(self.object):
            return f"<Blockers of {np.count_nonzero(self.object >= 0):,} in {counted(self.object.size, 'link')}>"
        if self.object < 0:
            return "<No blocker>"
        return f"<Blocker: {self.kind} {self.name!r} at {self.point.round(2).tolist()}>"


def detours_by(points: FloatArray, tx: FloatArray, rx: FloatArray) -> FloatArray:
    """How much longer the path from ``tx`` to ``rx`` is by way of each point. All three broadcast as ``(..., 3)``."""
    by_point = np.linalg.norm(points - tx, axis=-1) + np.linalg.norm(points - rx, axis=-1)
    return by_point - np.linalg.norm(tx - rx, axis=-1)


def least_detour_points(corners: FloatArray, tx: FloatArray, rx: FloatArray) -> FloatArray:
    """The point of least detour on each of ``(N, 3, 3)`` triangles, for ``(N, 3)`` links.

    On a whole plane, that is the point at which a mirror would reflect the link. If the triangle does not hold that
    point, the best one lies on an edge.
    """
    edges = np.roll(corners, -1, axis=1) - corners
    with np.errstate(invalid="ignore", divide="ignore"):  # an edge may have no length, or a triangle no area
        normals = np.cross(edges[:, 0], edges[:, 1])
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        mirrors = _mirror_points(corners[:, 0], normals, tx, rx)
        holds_mirror = (_dot(np.cross(edges, mirrors[:, None] - corners), normals[:, None]) >= 0).all(axis=1)
        on_edges = _best_on_edges(corners, edges, tx[:, None], rx[:, None])
    best_edge = detours_by(on_edges, tx[:, None], rx[:, None]).argmin(axis=1)
    return np.where(holds_mirror, mirrors, on_edges[np.arange(len(corners)), best_edge])


def _mirror_points(on_plane: FloatArray, normals: FloatArray, tx: FloatArray, rx: FloatArray) -> FloatArray:
    """The point of reflection divides the line between the antennas' feet in the ratio of their heights."""
    tx_height = _dot(tx - on_plane, normals)
    rx_height = _dot(rx - on_plane, normals)
    tx_foot = tx - tx_height * normals
    rx_foot = rx - rx_height * normals
    return (tx_foot * abs(rx_height) + rx_foot * abs(tx_height)) / (abs(tx_height) + abs(rx_height))


def _best_on_edges(corners: FloatArray, edges: FloatArray, tx: FloatArray, rx: FloatArray) -> FloatArray:
    """The same holds on an edge's line, with the antennas' distances from it. The point is then kept to the edge."""
    to_tx = tx - corners
    to_rx = rx - corners
    tx_distance = np.linalg.norm(np.cross(to_tx, edges), axis=-1, keepdims=True) + _TINY
    rx_distance = np.linalg.norm(np.cross(to_rx, edges), axis=-1, keepdims=True) + _TINY
    along_edge = (_dot(to_tx, edges) * rx_distance + _dot(to_rx, edges) * tx_distance) / (tx_distance + rx_distance)
    return corners + edges * np.nan_to_num(along_edge / _dot(edges, edges)).clip(0, 1)


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    """Dot products over the last axis, which is kept with size 1."""
    return np.einsum("...i,...i->...", a, b)[..., None]
