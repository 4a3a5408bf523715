"""Whether a city model gives north or east first. Writers often break their format's rule, so the file is asked too."""

from dataclasses import replace

import numpy as np

from raylos._checks import FloatArray, IntArray, one_of
from raylos.readers.common.coordinates import AxisOrder, Place, puts_north_first, settle_place
from raylos.readers.common.options import Options, Report

_ORDERS = ("east-north", "north-east")
_CLEAR_MAJORITY = 0.8  # of the pieces, which must be wound one way for that to count


class Rings:
    """A model's rings in the file's own coordinates, and the piece that each belongs to."""

    def __init__(self, points: FloatArray, sizes: IntArray, piece_of_ring: IntArray) -> None:
        self._points = points
        self._sizes = sizes[sizes > 0]
        self._piece_of_ring = piece_of_ring[sizes > 0]

    def are_mirrored(self) -> bool | None:
        """Whether the faces run clockwise as seen from outside, if the first axis is east. None if they differ.

        The standards have them run anticlockwise, and swapping two axes turns that round.
        """
        starts = np.cumsum(self._sizes) - self._sizes
        x, y, _ = (self._points - np.repeat(self._points[starts], self._sizes, axis=0)).T
        # The shoelace formula. Every ring now starts at zero, so the next ring's first point closes this one.
        plan_areas = np.add.reduceat(x * np.roll(y, -1) - y * np.roll(x, -1), starts)
        # The columns under a piece's faces add up to its volume. They start below it, so that flat land has one too.
        heights = np.add.reduceat(self._points[:, 2], starts) / self._sizes
        volumes = np.bincount(self._piece_of_ring, weights=plan_areas * (heights - heights.min() + 1))
        mirrored, upright = np.count_nonzero(volumes < 0), np.count_nonzero(volumes > 0)
        if max(mirrored, upright) <= _CLEAR_MAJORITY * (mirrored + upright):
            return None
        return bool(mirrored > upright)


def has_north_first(declared: str | None, boxes: FloatArray, rings: Rings, rule: AxisOrder, options: Options) -> bool:
    """Decide by the caller's word, else by the area that the CRS is meant for, else by how the faces are wound.

    Args:
        declared: the CRS that the file names, if any.
        boxes: ``(N, 2, 2)``, around each of the model's pieces.
        rings: those of all its polygons.
        rule: what the format says of the order of its axes.
        options: the caller's.
    """
    if options.axis_order is not None:
        return one_of(options.axis_order, "axis_order", _ORDERS) == "north-east"

    def place_of(trial: FloatArray) -> Place:
        return settle_place(declared, trial, replace(options, crop=None, report=Report()), order=rule)

    place = place_of(boxes)
    crs = place.crs
    if crs is None or not puts_north_first(crs):
        return place.north_first
    # If only one order lies in the CRS's area, then swapping the numbers changes the verdict.
    is_valid_swapped = not crs.is_geographic or np.abs(boxes).max() <= 90
    if not is_valid_swapped or place_of(boxes[..., ::-1]).north_first != place.north_first:
        return place.north_first

    # Both fit. Many writers ignore a map grid's order, so there the faces outweigh the rule. In degrees they do not.
    by_rule = place.north_first
    by_faces = rings.are_mirrored()
    north_first = by_rule if by_faces is None or crs.is_geographic else by_faces
    is_sure = by_faces == by_rule and (by_rule or not crs.is_geographic)
    if not is_sure:
        taken, other = _ORDERS[::-1] if north_first else _ORDERS
        options.warn(
            f"its coordinates fit {crs.name} in either order, and were read as {taken}. Give axis_order='{taken}' "
            f"(--axis-order) to confirm that, or '{other}' if the model is mirrored and in the wrong place"
        )
    return north_first
