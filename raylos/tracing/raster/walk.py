"""The plain rule on a field: a walk from cell to cell, which skips blocks that lie wholly below the link.

A link meets the surface where it passes from outside to inside, or back. Points are in cells, and t runs from 0 to 1.
"""

import numpy as np

from raylos._jit import step, subroutine
from raylos.tracing.cpu.rules.vectors import Vector, along, minus
from raylos.tracing.raster.field import END, SKIN, TERRAIN, Field, is_inside, peak, solid, terrain_at, within

CLEAR = np.inf


@step
def between(start: float, way: float, low: float, high: float) -> tuple[float, float]:
    """The span of t in which one coordinate lies between two values."""
    if way == 0:
        return (-np.inf, np.inf) if low <= start <= high else (np.inf, -np.inf)
    one, other = (low - start) / way, (high - start) / way
    return min(one, other), max(one, other)


@step
def end_share(field: Field, a: Vector, b: Vector) -> float:
    """The share of a link that does not count at each end."""
    x, y, z = (b[0] - a[0]) * field.step[0], (b[1] - a[1]) * field.step[1], b[2] - a[2]
    return END / np.sqrt(x * x + y * y + z * z)


@step
def _over_terrain(field: Field, i: int, j: int, a: Vector, way: Vector, t: float) -> float:
    u, v, z = along(a, way, t)
    return z - terrain_at(field.heights, i, j, u - i, v - j)


@step
def _diagonal(i: int, j: int, a: Vector, way: Vector, t: float, leave: float) -> float:
    """Where the link passes from one of a cell's triangles to the other."""
    at = (a[1] - j - a[0] + i) / (way[0] - way[1])
    return at if t < at < leave else leave


@step
def _crossing(field: Field, i: int, j: int, a: Vector, way: Vector, t: float, leave: float, inside: bool) -> float:
    """The first t in a cell at which the link is no longer as ``inside`` says."""
    if field.form == TERRAIN:
        middle = _diagonal(i, j, a, way, t, leave)
        for first, last in ((t, middle), (middle, leave)):
            after = _over_terrain(field, i, j, a, way, last) + SKIN
            if (after < 0) != inside:
                before = _over_terrain(field, i, j, a, way, first) + SKIN
                return first + (last - first) * before / (before - after) if before * after < 0 else first
        return CLEAR
    (low, high), here, there = solid(field, i, j), a[2] + way[2] * t, a[2] + way[2] * leave
    if (low < here < high) != inside:
        return t
    by_top = (high - a[2]) / way[2] if (here < high) != (there < high) else CLEAR
    return min(by_top, (low - a[2]) / way[2] if (here > low) != (there > low) else CLEAR)


@step
def _lifted(field: Field, i: int, j: int, a: Vector, way: Vector, t: float, leave: float) -> float:
    """The least rise from end to end, no less than the present one, that clears a cell."""
    climb = way[2]
    if field.form == TERRAIN:
        for at in (t, _diagonal(i, j, a, way, t, leave), leave):
            climb = max(climb, way[2] - _over_terrain(field, i, j, a, way, at) / at)
        return climb
    (low, high), here, there = solid(field, i, j), a[2] + climb * t, a[2] + climb * leave
    if min(here, there) < high and max(here, there) > low:
        return max((high + SKIN - a[2]) / t, (high + SKIN - a[2]) / leave)
    return climb


@subroutine
def walk(field: Field, a: Vector, b: Vector, first: float, last: float, lifting: bool) -> float:
    """The first t at which the link meets the surface, or ``CLEAR``.

    With ``lifting``, ``b`` rises over all that it meets, and the result is its new z.
    """
    way, (columns, rows), inset = minus(b, a), field.size, field.inset
    x, y = between(a[0], way[0], inset, columns - inset), between(a[1], way[1], inset, rows - inset)
    z = (-np.inf, np.inf) if lifting else between(a[2], way[2], field.floor, field.top + 1)
    enter, depart = max(x[0], y[0]), min(x[1], y[1])
    t, end = max(first, enter, z[0]), min(last, depart, z[1])
    if not t < end:
        return b[2] if lifting else CLEAR
    start = along(a, way, t)
    i, j, level = within(start[0], 0, columns - 1), within(start[1], 0, rows - 1), 0
    if field.form == TERRAIN:
        inside = not lifting and _over_terrain(field, i, j, a, way, t) < -SKIN
    else:
        inside = not lifting and t != enter and is_inside(field, start)
    east, north, per_u, per_v = int(way[0] >= 0), int(way[1] >= 0), 1 / way[0], 1 / way[1]
    while True:
        shift = 2 * level
        block_i, block_j = i >> shift, j >> shift
        by_u = (((block_i + east) << shift) - a[0]) * per_u if way[0] != 0 else np.inf
        by_v = (((block_j + north) << shift) - a[1]) * per_v if way[1] != 0 else np.inf
        leave = max(min(by_u, by_v, end), t)
        if level:
            if a[2] + min(way[2] * t, way[2] * leave) < peak(field, level, block_i, block_j):
                level -= 1
                continue
        elif lifting:
            way = way[0], way[1], _lifted(field, i, j, a, way, t, leave)
        else:
            met = _crossing(field, i, j, a, way, t, leave, inside)
            if met != CLEAR:
                return met
        if leave >= end:
            break
        t, span = leave, (1 << shift) - 1
        if by_u < by_v:
            i = ((block_i + east) << shift) - 1 + east
            j = within(a[1] + way[1] * t, block_j << shift, min((block_j << shift) + span, rows - 1)) if level else j
            edge = block_i + east
        else:
            j = ((block_j + north) << shift) - 1 + north
            i = within(a[0] + way[0] * t, block_i << shift, min((block_i << shift) + span, columns - 1)) if level else i
            edge = block_j + north
        if not (0 <= i < columns and 0 <= j < rows):
            break
        if edge & 3 == 0 and not inside and level + 1 < len(field.levels):
            level += 1
    if lifting:
        return a[2] + way[2]
    return end if inside and field.form != TERRAIN and end == depart else CLEAR


@step
def is_clear(field: Field, a: Vector, b: Vector, proved: float) -> bool:
    """``proved`` is the share from ``a`` that is known to be clear. The walk starts at the lower end."""
    trim = end_share(field, a, b)
    if b[2] < a[2]:
        return walk(field, b, a, trim, 1 - max(trim, proved), False) == CLEAR
    return walk(field, a, b, max(trim, proved), 1 - trim, False) == CLEAR


@subroutine
def least_rise(field: Field, a: Vector, b: Vector) -> float:
    """Of ``b``, for a clear link. Rising over one crown may meet another that the link passed beneath."""
    z = b[2]
    for _ in range(64):
        risen = b[0], b[1], z
        trim = end_share(field, a, risen)
        if walk(field, a, risen, trim, 1 - trim, False) == CLEAR:
            return z - b[2]
        z = walk(field, a, risen, trim, 1.0, True)
        if is_inside(field, a) or not risen[2] < z < 1e9:
            break
    return np.inf
