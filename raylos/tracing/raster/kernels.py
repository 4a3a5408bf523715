"""The kernels that ask one height field about a sheet of links, as ``interface/broadcasting.py`` makes them.

They serve the questions that ``trace_links`` does not answer. Each starts from the answers that the mesh and the
other height fields have given so far, and changes those that this field makes worse.
"""

import numpy as np

from raylos._checks import FloatArray, IntArray
from raylos._jit import kernel, step
from raylos.tracing.cpu.rules.vectors import Vector, along, minus, norm
from raylos.tracing.interface.protocol import NO_OBJECT, ObjectNumbers
from raylos.tracing.interface.pyramid import HeightPyramid
from raylos.tracing.machine.threads import claim, stopped
from raylos.tracing.raster.cells import in_cells
from raylos.tracing.raster.fresnel import least_detour
from raylos.tracing.raster.marching import end_share
from raylos.tracing.raster.plain import NO_CROSSING, first_crossing
from raylos.tracing.raster.rules import ends_for_zone
from raylos.tracing.raster.shadow_depth import fresnel_rise, plain_rise

_TIE = 1e-3  # as a share of what does not count at a link's end, and so a micrometre


@step
def _read_point(points: FloatArray, row: int, column: int) -> Vector:
    return points[row, column, 0], points[row, column, 1], points[row, column, 2]


@step
def last_before(known_hit: float, trim: float) -> float:
    """The last t at which a hit takes the place of a known one. Of surfaces that coincide, the first keeps it."""
    return min(known_hit - _TIE * trim, 1 - trim)


@step
def _write_point(points: FloatArray, row: int, column: int, point: Vector) -> None:
    points[row, column, 0], points[row, column, 1], points[row, column, 2] = point


@kernel("detours", "points")
def lower_detours(
    control: IntArray,
    field: HeightPyramid,
    starts: FloatArray,
    ends: FloatArray,
    detours: FloatArray,
    points: FloatArray,
) -> None:
    """Lower each link's detour to the least that the field gives, and note where in ``points``."""
    while True:
        row, first, last = claim(control, detours.shape[0], detours.shape[1])
        if row < 0:
            return
        for column in range(first, last):
            known = detours[row, column]
            if known > 0:
                start, end = ends_for_zone(field, _read_point(starts, row, column), _read_point(ends, row, column))
                tightest = least_detour(field, start, end, known, 0.0)
                detours[row, column] = tightest.detour
                if tightest.detour < known:
                    x, y, z = tightest.point
                    _write_point(points, row, column, (x + field.origin[0], y + field.origin[1], z))


@kernel("objects", "points")
def find_earlier_hits(
    control: IntArray,
    field: HeightPyramid,
    starts: FloatArray,
    ends: FloatArray,
    objects: ObjectNumbers,
    points: FloatArray,
    number: int,
) -> None:
    """Make the field, which is object ``number``, the blocker of each link that meets it before its known blocker."""
    while True:
        row, first, last = claim(control, objects.shape[0], objects.shape[1])
        if row < 0:
            return
        for column in range(first, last):
            tx, rx = _read_point(starts, row, column), _read_point(ends, row, column)
            way = minus(rx, tx)
            known_hit = 1.0
            if objects[row, column] != NO_OBJECT:
                known_hit = norm(minus(_read_point(points, row, column), tx)) / norm(way)
            start, end = in_cells(field, tx), in_cells(field, rx)
            trim = end_share(field, start, end)
            t = first_crossing(field, start, end, trim, last_before(known_hit, trim), skips=True)
            if t != NO_CROSSING:
                objects[row, column] = number
                _write_point(points, row, column, along(tx, way, t))


@kernel("rises")
def raise_out_of_shadow(
    control: IntArray, field: HeightPyramid, tx: FloatArray, rx: FloatArray, rises: FloatArray
) -> None:
    """Increase each receiver's rise to the least at which the field passes the plain rule."""
    while True:
        row, first, last = claim(control, rises.shape[0], rises.shape[1])
        if row < 0:
            return
        for column in range(first, last):
            if rises[row, column] < np.inf:
                start = in_cells(field, _read_point(tx, row, column))
                u, v, z = in_cells(field, _read_point(rx, row, column))
                rises[row, column] += plain_rise(field, start, (u, v, z + rises[row, column]))


@kernel("rises")
def raise_out_of_zone(
    control: IntArray, field: HeightPyramid, tx: FloatArray, rx: FloatArray, rises: FloatArray, limit: float
) -> None:
    """Increase each receiver's rise to the least at which the field gives no detour under ``limit``."""
    while True:
        row, first, last = claim(control, rises.shape[0], rises.shape[1])
        if row < 0:
            return
        for column in range(first, last):
            if rises[row, column] < np.inf and not stopped(control):
                x, y, z = _read_point(rx, row, column)
                end = x, y, z + rises[row, column]
                rises[row, column] += fresnel_rise(field, _read_point(tx, row, column), end, limit)
