"""A grid of receivers that is not in step with the streets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raylos._checks import FloatArray
from raylos.placement.area import Probe, above_ground, cell_coordinates, cell_counts, usable
from raylos.placement.region import Region

_SAMPLE, _TOLERANCE, _TRIES = 40_000, 0.03, 6
_EVEN = np.array([0.7548776662466927, 0.5698402909980532])  # its multiples fill a square evenly (Roberts's R2)


@dataclass(frozen=True)
class Lattice:
    """One point in each square cell. ``shift`` moves them all, and ``staggered`` each by its own amount, in cells."""

    corners: FloatArray
    spacing: float
    shift: tuple[float, float] = (0.0, 0.0)
    staggered: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        columns, rows = cell_counts(self.corners, self.spacing)
        return int(rows), int(columns)

    def coordinates(self, column: Any, row: Any) -> tuple[FloatArray, FloatArray]:
        x, y = cell_coordinates(self.corners, self.spacing, column, row)
        if not (self.staggered or any(self.shift)):
            return x, y
        east, north = self.shift
        if self.staggered:
            east = (east + column * _EVEN[1] + row * _EVEN[0]) % 1 - 0.5
            north = (north + column * _EVEN[0] + row * (_EVEN[1] + 0.25)) % 1 - 0.5
        return x + self.spacing * east, y + self.spacing * north


def fair_lattice(tracer: Probe, region: Region, spacing: float, height: float, *, may_stagger: bool = True) -> Lattice:
    """The centred grid if it has the true share of outdoor ground; else a shifted one that does, or a staggered one."""
    centred = Lattice(region.corners, spacing)
    rows, columns = centred.shape
    if tracer.scene.interior or rows * columns < 30:
        return centred

    def share(x: Any, y: Any) -> float:
        x, y = (axis[region.holds(x, y)] for axis in (x, y))
        return float(usable(tracer, above_ground(tracer.scene, x, y, height)).sum()) / max(len(x), 1)

    # The same cells serve for all, so that the scatter of the sample mostly cancels.
    spread = (0.5 + np.arange(_SAMPLE)[:, None] * _EVEN) % 1 * (columns, rows)
    column, row = np.floor(spread).T
    truth = share(*cell_coordinates(region.corners, spacing, *(spread - 0.5).T))
    if rows * columns < _SAMPLE:
        row, column = np.indices((rows, columns)).reshape(2, -1)
    shifts = [tuple(((0.5 + turn * _EVEN) % 1 - 0.5).tolist()) for turn in range(1, _TRIES + 1)]
    kinds = (False, True) if may_stagger else (False,)
    errors = {}
    for number, lattice in enumerate(
        options := [centred, *(replace(centred, shift=s, staggered=k) for k in kinds for s in shifts)]
    ):
        errors[number] = abs(share(*lattice.coordinates(column, row)) - truth)
        if errors[number] <= _TOLERANCE * truth + 0.002:
            return lattice
    return options[min(errors, key=errors.__getitem__)]
