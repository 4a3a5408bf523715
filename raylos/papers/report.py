"""What a reproduction returns, and the statistics that several share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import raylos


class Quantity(NamedTuple):
    name: str
    published: float | None
    reproduced: float
    low: float | None = None
    high: float | None = None


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass
class Reproduction:
    """``inputs`` names each one that the paper omits, with its value and how that was chosen."""

    inputs: dict[str, str]
    interval: str
    quantities: list[Quantity] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)


def rmse(predicted: ArrayLike, curve: raylos.LosCurve) -> float:
    return float(np.sqrt(np.nanmean((predicted - curve.probability) ** 2)))


def pooled(curves: Sequence[raylos.LosCurve]) -> raylos.LosCurve:
    links, los = np.sum([(curve.links, curve.los) for curve in curves], axis=0)
    return raylos.LosCurve.from_counts(curves[0].distance, links, los, kind=curves[0].kind)


def resampled(
    units: Sequence[Any],
    statistics: Callable[[Sequence[Any]], Mapping[str, float]],
    published: Mapping[str, float],
    rng: np.random.Generator,
    draws: int,
) -> list[Quantity]:
    """Statistics of all the units, each with its 95% percentile interval from drawing units with replacement."""
    again = [statistics([units[i] for i in rng.integers(len(units), size=len(units))]) for _ in range(draws)]
    found = []
    for name, value in statistics(units).items():
        low, high = np.quantile([each[name] for each in again], [0.025, 0.975])
        found.append(Quantity(name, published.get(name), value, min(low, value), max(high, value)))
    return found
