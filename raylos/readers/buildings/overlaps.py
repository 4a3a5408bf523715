"""Footprints that stand for the same building: outlines with their parts, and copies in neighbouring tiles."""

from typing import Any

import numpy as np
import shapely

from raylos._checks import BoolArray, FloatArray, IntArray

_COVERED_BY_PARTS = 0.8
_LEAST_SUPPORT = 0.15  # the share of an outline that its grounded parts must cover, for the rest to be a passage
_SAME = 0.9  # the share of a footprint that a copy of it covers

Rows = dict[str, Any]


def repeated(rows: Rows, file: IntArray) -> BoolArray:
    """Footprints that another file has too, whole or cut at a tile's edge. A known height beats a guess."""
    shapes, guessed = rows["shape"], rows["guessed"]
    a, b = shapely.STRtree(shapes).query(shapes)
    a, b = (side[(file[a] < file[b]) & (rows["part"][a] == rows["part"][b])] for side in (a, b))
    shared, areas = shapely.area(shapely.intersection(shapes[a], shapes[b])), shapely.area(shapes)
    a_covered, b_covered = shared >= _SAME * areas[a], shared >= _SAME * areas[b]
    level = np.abs(rows["base"][a] - rows["base"][b]) < 0.01
    alike = level & (np.abs(rows["top"][a] - rows["top"][b]) < 0.01)
    twins = a_covered & b_covered & (alike | (level & ~rows["part"][a]))
    first_yields = (guessed[a] & ~guessed[b]) | (alike & (areas[a] < 0.999 * areas[b]))
    found = np.zeros(len(shapes), dtype=bool)
    found[np.where(first_yields, a, b)[twins]] = True
    within = alike & ~twins & (shared >= 0.999 * np.minimum(areas[a], areas[b]))
    found[np.where(areas[a] < areas[b], a, b)[within]] = True
    return found


def under_roofs(shapes: Any, triangles: FloatArray) -> BoolArray:
    """Footprints whose middle lies under one of ``(N, 3, 3)`` triangles."""
    found = np.zeros(len(shapes), dtype=bool)
    tree = shapely.STRtree(shapely.point_on_surface(shapes))
    found[tree.query(shapely.polygons(triangles[:, :, :2]), predicate="intersects")[1]] = True
    return found


def settle_parts(rows: Rows) -> tuple[BoolArray, IntArray, int]:
    """Change the rows in place. Return the outlines that parts replace, each row's building, and how many hung.

    A part with no height takes its outline's. Parts that cover most of an outline replace it; otherwise the lower
    ones are cut out of it. If they all but hang in the air, only the upper storeys were mapped, and they are
    carried down to the ground.
    """
    shapes, base, top, guessed = (rows[name] for name in ("shape", "base", "top", "guessed"))
    replaced, building, grounded = np.zeros(len(shapes), dtype=bool), np.arange(len(shapes)), 0
    outlines, parts = np.flatnonzero(~rows["part"]), np.flatnonzero(rows["part"])
    if not len(parts):
        return replaced, building, 0
    outlines = outlines[np.argsort(-shapely.area(shapes[outlines]), kind="stable")]  # the smallest has the last word
    owner, part = shapely.STRtree(shapely.point_on_surface(shapes[parts])).query(shapes[outlines], predicate="contains")
    owners, starts = np.unique(owner, return_index=True)
    for row, inside in zip(outlines[owners], np.split(parts[part], starts)[1:], strict=True):
        building[inside] = row
        heirs = inside[guessed[inside] & ~guessed[row] & (base[inside] < top[row])]
        top[heirs], guessed[heirs] = top[row], False

        def share(some: Any, outline: Any = shapes[row]) -> float:
            return float(shapely.intersection(shapely.union_all(shapes[some]), outline).area / outline.area)

        standing, raised = inside[base[inside] <= base[row] + 0.5], inside[base[inside] > base[row] + 0.5]
        replaced[row] = share(inside) >= _COVERED_BY_PARTS
        hangs = replaced[row] and len(raised) and base[row] == 0 and not rows["open"][row]
        if hangs and share(standing) < _LEAST_SUPPORT:
            lowest = base[raised].min()
            _carry_down(shapes, base, raised, lowest)
            replaced[row], top[row], guessed[row], grounded = False, lowest, False, grounded + 1
        lower = inside[(top[inside] < top[row]) & (base[inside] <= base[row])]
        if len(lower) and not replaced[row]:
            shapes[row] = shapely.difference(shapes[row], shapely.union_all(shapes[lower]))
    return replaced, building, grounded


def _carry_down(shapes: Any, base: FloatArray, raised: IntArray, level: float) -> None:
    """Let each part that has no other part under it start at ``level``."""
    upper, lower = shapely.STRtree(shapes[raised]).query(shapely.point_on_surface(shapes[raised]), predicate="within")
    base[np.delete(raised, upper[base[raised[lower]] < base[raised[upper]]])] = level
