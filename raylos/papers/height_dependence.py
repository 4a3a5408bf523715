"""Ericsson, 3GPP RAN1, 2013: how LOS probability depends on the terminal's height."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import raylos
from raylos import placement, plots
from raylos.papers.report import Quantity, Reproduction, Table, assumed, pooled, resampled, rmse

_FLOORS = np.arange(1.5, 23, 3)
_GROUND, _TOP = 1.5, 22.5
_EDGES = np.arange(10, 501, 10)
_SITES, _CITY_WIDTH = 125, 2000
_HELD = {"d1": 18.0, "d2": 63.0, "h0": 13.0}
_CLOSE = 0.1  # an RMSE under this agrees with a curve that the paper only draws
_STANDARD = {"exponent": 1.5, "gain": 1.25e-6, "scale": 150.0}

# Block sides, street width, avenue width and lots. The first is the one that is reproduced.
_PLANS: list[tuple[tuple[float, float], float, float, tuple[int, int]]] = [
    ((80, 40), 20, 30, (1, 1)),
    ((60, 40), 20, 30, (1, 1)),
    ((40, 40), 20, 30, (1, 1)),
    ((40, 40), 20, 20, (1, 1)),
    ((30, 30), 20, 20, (1, 1)),
    ((40, 20), 20, 30, (1, 1)),
    ((80, 60), 18, 30, (1, 1)),
    ((80, 80), 20, 20, (2, 2)),
    ((200, 60), 18, 30, (5, 2)),
]

Curves = dict[float, raylos.LosCurve]


class City:
    """Roofs of 15–25 m, 125 macros and micros at corners, and terminals on the facades of every floor."""

    def __init__(self, plan: Any, spacing: float, seed: int) -> None:
        block, street, avenue, lots = plan
        blocks = (_CITY_WIDTH // (block[0] + avenue), _CITY_WIDTH // (block[1] + street))
        scene = raylos.manhattan_grid(
            blocks=blocks, block_size=block, street_width=street, avenue_width=avenue, lots=lots, seed=seed
        )
        self.tracer = raylos.Tracer(scene)
        self.macros, self.micros = (
            placement.sites(self.tracer, _SITES, kind=kind, seed=seed) for kind in ("roof", "street")
        )
        self.terminals = placement.facades(self.tracer, spacing, heights=_FLOORS)

    def trace(self, groups: int) -> list[tuple[Curves, Curves]]:
        """Macro and micro curves by height, for each of some groups of sites."""
        return [
            (self._curves(self.macros[group::groups]), self._curves(self.micros[group::groups]))
            for group in range(groups)
        ]

    def _curves(self, tx: Any) -> Curves:
        return raylos.height_curves(self.tracer, tx, self.terminals, bins=_EDGES)

    def over_buildings(self, height: float) -> raylos.LosCurve:
        """Of the macros' LOS links, the share that would be blocked if both ends were at street level."""
        terminals, distances, over = self.terminals[self.terminals[:, 2] == height], [], []
        for tx in self.macros:
            seen = terminals[self.tracer.los(tx, terminals)]
            distances.append(np.linalg.norm((seen - tx)[:, :2], axis=1))
            over.append(~self.tracer.los(np.append(tx[:2], _GROUND), np.insert(seen[:, :2], 2, _GROUND, axis=1)))
        return raylos.LosCurve.from_samples(np.concatenate(distances), np.concatenate(over), bins=_EDGES[::2])


def _errors(groups: Sequence[tuple[Curves, Curves]]) -> dict[str, float]:
    (ground, top), (micro, micro_top) = (
        [pooled([g[kind][h] for g in groups]) for h in (_GROUND, _TOP)] for kind in (0, 1)
    )
    uma, d = raylos.model("38.901-uma"), ground.distance
    return {
        "rmse_uma_ground": rmse(uma(d), ground),
        "rmse_umi": rmse(raylos.model("38.901-umi")(d), micro),
        "rmse_uma_high": rmse(uma(d), top),
        "rmse_uma_high_compensated": rmse(uma(d, h_ut=_TOP), top),
        "rmse_micro_top_to_ground": rmse(micro.probability, micro_top),
    }


def _total(groups: Sequence[tuple[Curves, Curves]], kind: int) -> Curves:
    return {h: sum((g[kind][h] for g in groups[1:]), groups[0][kind][h]) for h in groups[0][kind]}


def reproduce(seed: int, quick: bool) -> Reproduction:
    spacing = 6.0 if quick else 2.0
    city = City(_PLANS[0], spacing, seed)
    groups = city.trace(25)
    macros, micros = _total(groups, 0), _total(groups, 1)
    fit = raylos.fit(macros, "3gpp-height", fixed=_HELD, seed=seed)
    free = raylos.fit(macros, "3gpp-height", seed=seed)
    routes = {h: city.over_buildings(h) for h in _FLOORS[-3:].tolist()}
    found = Reproduction(
        {
            "streets": "20 m wide, as in ITU-R M.2135; avenues 30 m, as in New York",
            "blocks": "80 × 40 m, one building each; calibrated on rmse_uma_ground",
            "terminals": f"0.1 m off the facades, {spacing:g} m apart, on 3 m floors from 1.5 to 22.5 m",
            "range": "10 to 500 m, in bins of 10 m",
            "d1, d2 and h0": "held at the standard's values, except in the quantities that end in _free",
            "height term": "its formula is lost from the text; TR 38.901's C(d, h) descends from it and stands in",
        },
        "95% bootstrap over sites",
    )
    ground, umi, high, lifted, micro = resampled(groups, _errors, {}, np.random.default_rng(seed), 200)
    found.quantities += [
        ground.calibrated("by the size of a block"),
        umi.claims(umi.reproduced < _CLOSE, f"micros follow UMi, within {_CLOSE}"),
        high.claims(high.reproduced > _CLOSE, f"high terminals leave UMa, by over {_CLOSE}"),
        lifted.claims(lifted.reproduced < _CLOSE, f"the height term brings them within {_CLOSE}"),
        micro.claims(micro.reproduced < _CLOSE, f"micros are alike at all heights, within {_CLOSE}"),
        *assumed(_HELD),
        *(Quantity(name, value, fit.params[name], *fit.intervals[name]) for name, value in _STANDARD.items()),
        *(Quantity(f"{n}_free", value, free.params[n], *free.intervals[n]) for n, value in (_HELD | _STANDARD).items()),
    ]

    uma, plans = raylos.model("38.901-uma"), []
    for plan in _PLANS[: 4 if quick else None]:
        errors = _errors(groups if plan is _PLANS[0] else City(plan, spacing, seed).trace(1))
        plans.append(("{0[0]} × {0[1]} m, {3[0]} × {3[1]} lots; {1} and {2} m".format(*plan), *errors.values()))
    at_205 = [(f"{h:g} m", np.interp(205, c.distance, c.probability), uma(205, h_ut=h)) for h, c in macros.items()]
    shares = [
        (f"{h:g} m", np.interp(205, c.distance, c.probability), 1 - uma(205) / uma(205, h_ut=h))
        for h, c in routes.items()
    ]
    found.tables += [
        Table(
            "RMSE by street plan",
            ("Blocks; streets and avenues", "UMa ground", "UMi", "22.5 m", "With C", "Micro, top to ground"),
            plans,
        ),
        Table("Macro LOS probability at 205 m", ("Terminal", "Traced", "TR 38.901"), at_205),
        Table("Share of LOS routes that pass over buildings, at 205 m", ("Terminal", "Traced", "C / (1 + C)"), shares),
    ]
    found.figures = {"curves": _curves(macros, micros, fit, routes), "city": _city(city)}
    return found


def _curves(macros: Curves, micros: Curves, fit: raylos.Fit, routes: Curves) -> Any:
    figure, ((macro, micro), (fitted, over)) = plots.new_figure(2, 2, size=(10, 7.2))
    uma = raylos.model("38.901-uma")
    for axes, curves, name, title in (
        (macro, macros, "m2135-uma", "Fig. 2: macros"),
        (micro, micros, "m2135-umi", "Fig. 2: micros"),
    ):
        plots.plot_heights(axes, curves).set_title(title)
        plots.plot_model(axes, raylos.model(name), color=plots.COLOURS[0])
        axes.legend(frameon=False, fontsize=8, ncols=2)
    plots.plot_heights(fitted, {h: macros[h] for h in (_GROUND, *routes)}, fit.model).set_title(
        "Fig. 3: the fitted height term"
    )
    plots.plot_heights(over, routes).set(
        title="LOS routes over buildings; lines: C / (1 + C)", ylabel="Share of LOS links"
    )
    for line, height in zip(list(over.lines), routes, strict=True):
        over.plot(_EDGES, 1 - uma(_EDGES) / uma(_EDGES, h_ut=height), color=line.get_color(), linewidth=1)
    return figure


def _city(city: City) -> Any:
    figure, panels = plots.new_figure(1, 2, size=(10, 4.8))
    tx = city.macros[np.abs(city.macros[:, :2]).sum(axis=1).argmin()]
    for axes, height in zip(panels, (_GROUND, _TOP - 3), strict=True):
        near = city.terminals[(city.terminals[:, 2] == height) & (np.abs(city.terminals - tx)[:, :2] < 300).all(axis=1)]
        seen = city.tracer.los(tx, near)
        axes.plot(*near[~seen, :2].T, ".", markersize=1, color="0.75")
        axes.plot(*near[seen, :2].T, ".", markersize=3, color=plots.COLOURS[0])
        axes.plot(*tx[:2], "k*", markersize=11)
        axes.set(aspect=1, xlabel="x (m)", ylabel="y (m)", title=f"Fig. 1: facades in LOS at {height:g} m")
    return figure
