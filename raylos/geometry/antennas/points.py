"""Antennas with their names and whatever else a user's table says of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from raylos._checks import FloatArray, as_points


@dataclass(frozen=True, eq=False, repr=False)
class Points:
    """Sites or customers, as ``load_points`` gives them. They can be used wherever an ``(N, 3)`` array of points can.

    A slice, a mask or a list of numbers picks some of them. Any other index picks from ``position``, so
    ``masts[:, None]`` broadcasts against receivers.

    Attributes:
        name: ``(N,)`` text, different for each.
        position: ``(N, 3)`` in the scene's metres.
        azimuth: ``(N,)`` degrees clockwise from true north; NaN for one that sees all round.
        beamwidth: ``(N,)`` degrees across the sector; NaN where none is given.
        weight: ``(N,)``, how much each counts in a share that is served; 1 where none is given.
        moved: ``(N,)``, the metres that each was moved to reach the open air.
        table: every column of the input by name, in order, each ``(N,)`` and with its values as they were given.
    """

    name: NDArray[Any]
    position: FloatArray
    azimuth: FloatArray
    beamwidth: FloatArray
    weight: FloatArray
    moved: FloatArray
    table: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        """Count the points.

        Returns:
            How many there are.
        """
        return len(self.position)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.position, dtype=dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        if not (isinstance(index, slice) or (not isinstance(index, tuple) and np.ndim(index) == 1)):
            return self.position[index]
        return Points(
            name=self.name[index],
            position=self.position[index],
            azimuth=self.azimuth[index],
            beamwidth=self.beamwidth[index],
            weight=self.weight[index],
            moved=self.moved[index],
            table={label: values[index] for label, values in self.table.items()},
        )

    def __repr__(self) -> str:
        sectors = np.count_nonzero(np.isfinite(self.azimuth))
        return f"<Points: {len(self):,}" + (f", {sectors:,} with sectors>" if sectors else ">")


def as_named_points(points: "ArrayLike | Points", what: str) -> Points:
    """``Points`` as they are; or else ``(..., 3)`` coordinates as points that see all round, named by their numbers."""
    if isinstance(points, Points):
        return points
    position = as_points(points, what).reshape(-1, 3)
    count = len(position)
    return Points(
        name=np.arange(count).astype(f"U{len(str(count))}"),
        position=position,
        azimuth=np.full(count, np.nan),
        beamwidth=np.full(count, np.nan),
        weight=np.ones(count),
        moved=np.zeros(count),
        table={},
    )


def joined_points(*parts: Points) -> Points:
    """One after another. A column that only some have is empty for the others."""
    labels = dict.fromkeys(label for part in parts for label in part.table)

    def column(part: Points, label: str) -> NDArray[Any]:
        return part.table[label].astype(object) if label in part.table else np.full(len(part), "", dtype=object)

    return Points(
        name=np.concatenate([part.name for part in parts]),
        position=np.concatenate([part.position for part in parts]),
        azimuth=np.concatenate([part.azimuth for part in parts]),
        beamwidth=np.concatenate([part.beamwidth for part in parts]),
        weight=np.concatenate([part.weight for part in parts]),
        moved=np.concatenate([part.moved for part in parts]),
        table={label: np.concatenate([column(part, label) for part in parts]) for label in labels},
    )
