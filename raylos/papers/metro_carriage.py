"""Ulloa, Luque, Clemente-Arenas and Inca: LOS probability inside metro carriages at 28 GHz."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import raylos
from raylos import placement, plots
from raylos.papers.report import REPRODUCED, Quantity, Reproduction, Table, assumed, pooled, resampled, rmse

PUBLISHED = {
    "A": 6.7,
    "B": 2.4,
    "C": 0.36,
    "mse_new": 0.0021,
    "mse_itu": 0.0103,
    "mse_winner_a1": 0.0158,
    "mse_winner_b3": 0.0224,
}
_LARGEST_ERRORS = {"new": 0.0177, "itu": 0.0682, "winner_a1": 0.0907, "winner_b3": 0.1079}
_BREAKS = {"d1": 0.7, "d2": 7.0}
_HEIGHTS, _LENGTH, _CEILING = (0.6, 1.5), 67.0, 2.2
_REACH = 22.0

# The paper's Table I. These are not the constants of the standards that they are named after.
_COMPARATORS: dict[str, Callable[[Any], Any]] = {
    "itu": lambda d: np.select([d <= 1.1, d < 9.8], [1, np.exp(-(d - 1) / 4.9)], 0.17),
    "winner_a1": lambda d: np.where(d <= 2.6, 1, 1 - 0.9 * np.cbrt(1 - (1.16 - 0.4 * np.log10(d)) ** 3)),
    "winner_b3": lambda d: np.minimum(np.exp(-(d - 1) / 9.4), 1),
}


@dataclass(frozen=True)
class Setup:
    most_passengers: int = 60
    standoff: float = 0.035
    frequency: float | None = 28e9
    rails: bool = True
    gangway_width: float = 1.5
    mean_height: float = 1.65

    def trains(self, count: int, rng: np.random.Generator) -> Iterator[raylos.Tracer]:
        """Loads drawn one from each of ``count`` equal steps, from empty to the most."""
        for load in (np.arange(count) + rng.random(count)) / count * self.most_passengers:
            yield self.train(round(load), rng)

    def train(self, passengers: int, rng: np.random.Generator) -> raylos.Tracer:
        fittings = {name: getattr(self, name) for name in ("standoff", "rails", "gangway_width", "mean_height")}
        return raylos.Tracer(raylos.carriage(passengers, seed=rng, **fittings))

    def curve(self, tracer: raylos.Tracer, tx: Any, rx: Any, width: float, reach: float = _REACH) -> raylos.LosCurve:
        return raylos.los_curve(
            tracer, tx, rx, bins=np.arange(0, reach + width / 2, width), distance="3d", frequency=self.frequency
        )


_UNCALIBRATED, _PLAIN = "uncalibrated: 0–200 passengers, 5 cm", "plain rays, no Fresnel check"
_VARIATIONS: dict[str, dict[str, Any]] = {
    _UNCALIBRATED: {"most_passengers": 200, "standoff": 0.05},
    "the same with plain rays": {"most_passengers": 200, "standoff": 0.05, "frequency": None},
    "as calibrated": {},
    _PLAIN: {"frequency": None},
    "0–30 passengers": {"most_passengers": 30},
    "0–100 passengers": {"most_passengers": 100},
    "stand-off 2 cm": {"standoff": 0.02},
    "stand-off 5 cm": {"standoff": 0.05},
    "stand-off 10 cm": {"standoff": 0.1},
    "no poles or rails": {"rails": False},
    "no gangway walls": {"gangway_width": 3.2},
    "10 cm, no rails or gangway walls": {"standoff": 0.1, "rails": False, "gangway_width": 3.2},
    "passengers 1.59 m": {"mean_height": 1.59},
    "passengers 1.75 m": {"mean_height": 1.75},
}


def campaigns(setup: Setup, count: int, seed: Any) -> list[raylos.LosCurve]:
    """Section III: nine ceiling transmitters against a 0.1 m grid at two heights."""
    return [
        setup.curve(tracer, tracer.scene.sites["ceiling"], placement.grid(tracer, 0.1, heights=_HEIGHTS), 0.25)
        for tracer in setup.trains(count, np.random.default_rng(seed))
    ]


def validation(setup: Setup, rng: np.random.Generator) -> list[raylos.LosCurve]:
    """Section V: six campaigns with transmitters at random on the ceiling, and 500 receivers each."""
    curves = []
    for tracer in setup.trains(6, rng):
        tx = rng.uniform((0.5, -1.2, 0), (_LENGTH / 3 - 0.5, 1.2, 0), (9, 3))
        tx += np.outer(np.arange(9) // 3, (_LENGTH / 3, 0, 0)) + np.array([0, 0, _CEILING - setup.standoff])
        curves.append(setup.curve(tracer, tx, placement.drop(tracer, 500, heights=_HEIGHTS, seed=rng), 0.5, _LENGTH))
    return curves


def _fit(curves: Sequence[raylos.LosCurve]) -> raylos.Fit:
    return raylos.fit(pooled(curves), "piecewise", fixed=_BREAKS)


def _scales(curves: Sequence[raylos.LosCurve], suffix: str, rng: np.random.Generator, draws: int) -> list[Quantity]:
    def scales(some: Sequence[raylos.LosCurve]) -> dict[str, float]:
        return {name + suffix: value for name, value in _fit(some).params.items() if name in "ABC"}

    return resampled(curves, scales, {name + suffix: PUBLISHED[name] for name in "ABC"}, rng, draws)


def reproduce(seed: int, quick: bool) -> Reproduction:
    setup, rng, draws = Setup(), np.random.default_rng([seed, 1]), 40 if quick else 200
    measured = campaigns(setup, 36, seed)
    fit, checks = _fit(measured), validation(setup, rng)
    models = {"new": lambda d: fit.model(np.minimum(d, fit.model.range[1])), **_COMPARATORS}

    def squared_errors(curves: Sequence[raylos.LosCurve], reach: float = _REACH) -> dict[str, Any]:
        curve = pooled(curves)
        used = (curve.distance < reach) & (curve.links > 0)
        return {name: (model(curve.distance) - curve.probability)[used] ** 2 for name, model in models.items()}

    found = Reproduction(
        {
            "passengers": f"0 to the paper's 200 a carriage, evenly; or, calibrated on A, 0 to {setup.most_passengers}",
            "TX stand-off": f"5 cm; or, calibrated on B, {100 * setup.standoff:g} cm",
            "breakpoints": "held at the published 0.7 and 7 m, except in d1_free and d2_free",
            "fittings": "benches along the sides, poles, two overhead rails and 1.5 m gangways, typical of metro stock",
            "passengers' height": "normal, 1.65 ± 0.09 m",
            "range": f"{_REACH:g} m, one carriage; bins of 0.25 m, and 0.5 m for validation",
            "validation": "three transmitters at random on each carriage's ceiling",
        },
        "95% bootstrap over campaigns",
    )
    varied = {
        name: campaigns(replace(setup, **changes), 6 if quick and name != _UNCALIBRATED else 36, seed)
        if changes
        else measured
        for name, changes in _VARIATIONS.items()
    }
    found.quantities += _scales(varied[_UNCALIBRATED], "_uncalibrated", rng, draws)
    how = ("by the number of passengers", "by the stand-off", "it nearly follows from A")
    found.quantities += [q.calibrated(why) for q, why in zip(_scales(measured, "", rng, draws), how, strict=True)]
    free = raylos.fit(pooled(measured), "piecewise").params
    found.quantities += assumed(_BREAKS) + [
        Quantity(f"{name}_free", value, free[name]) for name, value in _BREAKS.items()
    ]
    table_ii = resampled(
        checks, lambda some: {f"mse_{k}": e.mean() for k, e in squared_errors(some).items()}, PUBLISHED, rng, 200
    )
    errors = squared_errors(checks)
    table_ii += [
        Quantity(f"max_squared_error_{name}", value, errors[name].max()) for name, value in _LARGEST_ERRORS.items()
    ]
    found.quantities += [
        q.calibrated("its curve is calibrated") if q.judged().verdict == REPRODUCED else q for q in table_ii
    ]
    rows = []
    for name, curves in varied.items():
        curve, params = pooled(curves), _fit(curves).params
        rows.append(
            (name, params["A"], params["B"], params["C"], rmse(raylos.model("metro-carriage")(curve.distance), curve))
        )
    by_range = [
        (f"{reach:g} m", *(e.mean() for e in squared_errors(checks, reach).values()))
        for reach in (10, 15, _REACH, _LENGTH)
    ]
    found.tables += [
        Table("How the fit moves with each input", ("Change", "A", "B", "C", "RMSE to the paper's curve"), rows),
        Table("Table II's MSE, by the range that it covers", ("To", *models), by_range),
    ]
    plain = pooled(varied[_PLAIN])
    found.figures = {
        "curves": _curves(pooled(varied[_UNCALIBRATED]), pooled(measured), plain, fit, pooled(checks)),
        "maps": _maps(setup, rng),
    }
    return found


def _curves(
    as_written: raylos.LosCurve,
    measured: raylos.LosCurve,
    plain: raylos.LosCurve,
    fit: raylos.Fit,
    checks: raylos.LosCurve,
) -> Any:
    figure, (left, right) = plots.new_figure(1, 2, size=(10, 3.8))
    plots.plot_curve(left, as_written, label="Uncalibrated", color=plots.COLOURS[2], band=False)
    plots.plot_curve(left, measured, label="Calibrated", band=False)
    plots.plot_curve(left, plain, label="Calibrated, plain rays", color="0.6", band=False)
    plots.plot_curve(right, checks, label="Validation campaigns", band=False)
    for axes, title in ((left, "Fig. 3: 36 campaigns"), (right, "Fig. 4: validation")):
        axes.set(xlim=(0, _REACH), title=title)
        plots.plot_model(axes, fit.model, color=plots.COLOURS[0], label="Our fit")
        plots.plot_model(
            axes, raylos.model("metro-carriage"), color=plots.COLOURS[1], linestyle="--", label="Published fit"
        )
    d = np.linspace(0.5, _REACH, 300)
    for (name, model), colour in zip(_COMPARATORS.items(), plots.COLOURS[2:], strict=False):
        right.plot(d, model(d), color=colour, linewidth=1, label=f"The paper's {name.upper().replace('_', ' ')}")
    for axes in (left, right):
        axes.legend(frameon=False, fontsize=8)
    return figure


def _maps(setup: Setup, rng: np.random.Generator) -> Any:
    figure, rows = plots.new_figure(3, 1, size=(10, 7))
    for axes, passengers, site in zip(rows, (15, 60, 200), (3, 4, 5), strict=True):
        tracer = setup.train(passengers, rng)
        tx, area = tracer.scene.sites["ceiling"][site], (19, -1.6, 48, 1.6)
        plots.plot_map(axes, raylos.los_map(tracer, tx, spacing=0.025, area=area, frequency=setup.frequency))
        axes.set_title(f"Fig. 2: {passengers} passengers a carriage", loc="left", fontsize=9)
    return figure
