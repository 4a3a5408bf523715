"""What a reproduction returns, and the statistics that several share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import raylos

REPRODUCED, CALIBRATED, ASSUMED, MISSED = "reproduced", "calibrated", "assumed", "not reproduced"
TOLERANCE = 0.2


class Quantity(NamedTuple):
    """``basis`` says what the verdict rests on."""

    name: str
    published: float | None
    reproduced: float
    low: float | None = None
    high: float | None = None
    verdict: str = ""
    basis: str = ""

    def judged(self) -> "Quantity":
        """Against the published value, unless it has a verdict already."""
        if self.verdict:
            return self
        if self.published is None:
            raise ValueError(f"{self.name} has no published value, so it needs a claim")
        return self.claims(is_near(self.reproduced, self.published), f"within {TOLERANCE:.0%} of the published value")

    def claims(self, holds: Any, claim: str) -> "Quantity":
        return self._replace(verdict=REPRODUCED if holds else MISSED, basis=f"test: {claim}")

    def calibrated(self, how: str) -> "Quantity":
        return self._replace(verdict=CALIBRATED, basis=how)


def is_near(ours: float, published: float) -> bool:
    return bool(abs(ours - published) <= TOLERANCE * published)


def assumed(held: Mapping[str, float]) -> list[Quantity]:
    return [Quantity(name, value, value, verdict=ASSUMED, basis="held in the fit") for name, value in held.items()]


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
