"""3GPP RAN1, 2016: a spatially consistent LOS state that keeps the LOS probability."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import raylos
from raylos import plots
from raylos.papers.report import Quantity, Reproduction, Table, is_near, pooled, resampled

_RUNS, _GRID, _REACH = 500, 20.0, 200.0


class Cell:
    """Terminals on a square grid around a UMi base station."""

    def __init__(self, gap: float, reach: float = _REACH) -> None:
        self.x = np.arange(gap / 2 - reach, reach, gap)
        self.points = np.stack(np.meshgrid(self.x, self.x), axis=-1)
        distance = np.linalg.norm(self.points, axis=-1)
        self.probability = raylos.model("36.873-umi")(distance)
        self._inside = distance < reach
        self._ring = (distance[self._inside] // 2).astype(int)
        self._links = np.bincount(self._ring)
        self._distance = np.bincount(self._ring, distance[self._inside]) / np.maximum(self._links, 1)

    def states(self, seed: Any, grid: float = _GRID) -> Any:
        return raylos.los_field("anchor", correlation_distance=grid, seed=seed)(self.points) < self.probability

    def curve(self, los: Any) -> raylos.LosCurve:
        used = self._links > 0
        return raylos.LosCurve.from_counts(
            self._distance[used], self._links[used], np.bincount(self._ring, los[self._inside])[used]
        )


def _changes(los: Any) -> float:
    """Changes of state in 100 steps of a walk along x."""
    return float(100 * (los[:, 1:] != los[:, :-1]).mean())


def _single_run_mse(runs: Sequence[raylos.LosCurve]) -> Any:
    return np.array([raylos.fit(curve, "3gpp").rmse ** 2 for curve in runs])


def reproduce(seed: int, quick: bool) -> Reproduction:
    cell, fine, rng = Cell(4.0 if quick else 1.0), Cell(1.0), np.random.default_rng(seed)
    runs = [cell.curve(cell.states([seed, run])) for run in range(_RUNS)]
    found = Reproduction(
        {
            "weights": "bilinear; the text has lost its own, and these keep the field continuous",
            "area": f"to {_REACH:g} m, in rings of 2 m" + ("; terminals 4 m apart in this quick form" if quick else ""),
            "MSE": "of one run's curve about its own fit, as in the paper's Fig. 4; the mean over runs",
            "calibration": "none",
        },
        "95% bootstrap over runs for d1 and d2; the middle 95% of runs for the rest",
    )
    found.quantities += resampled(
        runs, lambda some: raylos.fit(pooled(some), "3gpp").params, {"d1": 18, "d2": 36}, rng, 50 if quick else 200
    )
    mse = _single_run_mse(runs[: 60 if quick else None])
    walks = range(10 if quick else 100)
    spreads = {
        "mse": mse,
        "rmse": np.sqrt(mse),
        "changes_per_100_m_independent": [
            _changes(rng.random(fine.probability.shape) < fine.probability) for _ in walks
        ],
        "changes_per_100_m_consistent": [_changes(fine.states([seed, run])) for run in walks],
    }
    square, error, apart, together = (
        Quantity(
            name, 0.08 if name == "mse" else None, float(np.mean(values)), *np.quantile(values, [0.025, 0.975]).tolist()
        )
        for name, values in spreads.items()
    )
    steadier = together.reproduced < apart.reproduced / 10, "a consistent state changes a tenth as often"
    as_rmse = is_near(error.reproduced, 0.08), "within 20% of the published MSE, if that is an RMSE"
    found.quantities += [square, error.claims(*as_rmse), apart.claims(*steadier), together.claims(*steadier)]
    rows = []
    for reach, grid in ((_REACH, _GRID), (100.0, _GRID), (50.0, _GRID), (_REACH, 10.0), (_REACH, 50.0)):
        other = Cell(2.0, reach)
        errors = _single_run_mse([other.curve(other.states([seed, run], grid)) for run in walks])
        rows.append((f"to {reach:g} m, anchors {grid:g} m apart", errors.mean(), np.sqrt(errors).mean()))
    found.tables.append(Table("How one run's error moves with each input", ("", "MSE", "RMSE"), rows))
    found.figures = {"maps": _figure(fine, runs, rng, seed)}
    return found


def _figure(cell: Cell, runs: Sequence[raylos.LosCurve], rng: np.random.Generator, seed: int) -> Any:
    figure, (left, middle, right) = plots.new_figure(1, 3, size=(13, 4.1))
    plots.plot_grid(left, cell.x, cell.x, rng.random(cell.probability.shape) < cell.probability, "Fig. 3: independent")
    plots.plot_grid(middle, cell.x, cell.x, cell.states([seed, 0]), "Fig. 3: consistent")
    plots.plot_curve(right, runs[0], label="One run", color="0.65", band=False)
    plots.plot_curve(right, pooled(runs), label=f"{len(runs)} runs", band=False)
    plots.plot_model(right, raylos.fit(pooled(runs), "3gpp").model, color=plots.COLOURS[0], label="Refit", zorder=4)
    plots.plot_model(right, raylos.model("36.873-umi"), color=plots.COLOURS[1], linestyle="--", label="UMi", zorder=5)
    right.set_title("Fig. 4: the LOS probability is kept", fontsize=10)
    right.legend(frameon=False, fontsize=8)
    return figure
