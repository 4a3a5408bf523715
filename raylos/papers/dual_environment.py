"""Aleksiejunas, Cesiul and Svirskas: random LOS fields, soft LOS, and the dual-environment model."""

from typing import Any

import numpy as np

import raylos
from raylos import plots
from raylos.papers import dual_sites
from raylos.papers.dual_figures import environments, fields
from raylos.papers.report import ASSUMED, MISSED, REPRODUCED, Quantity, Reproduction, Table, is_near, rmse

_MODELS = ("default", "fitted", "dual", "bounded")
_TABLE_I = ((0.295, 0.107, 0.045, 0.034), (0.525, 0.164, 0.043, None), (0.102, 0.089, 0.086, None))
_TABLE_I_PARAMETERS = (  # d1, d2, d3 and d4 of the fitted, the dual and the bounded model
    ((60.30, 156.93), (282.96, 22.12, 1.45, 136.77), (1.00, 53.37, 6.14, 101.39)),
    ((115.76, 368.52), (153.40, 717.85, 0.66, 246.87)),
    ((1.00, 83.59), (1.00, 7.16, 1.10, 80.48)),
)
_VARIATIONS: dict[str, dict[str, float]] = {
    "buffer 20 m": {"buffer": 20},
    "softness 30 m": {"softness": 30},
    "range 300 m": {"reach": 300},
    "order 3": {"order": 3},
}


def predictions(site: raylos.DualEnvironment, train: Any = True, test: Any = True) -> dict[str, Any]:
    """Each model in the bins of ``test``, after fitting to the cells of ``train``."""
    d = site.curve(test).distance
    found = {"default": raylos.model("m2135-uma")(d), "fitted": raylos.fit(site.curve(train), "3gpp").model(d)}
    for name, bounded in (("dual", False), ("bounded", True)):
        found[name] = site.predict(site.fit(bounded=bounded, where=train), bounded=bounded, where=test)
    return found


def errors(site: raylos.DualEnvironment, train: Any = True, test: Any = True) -> list[float]:
    curve = site.curve(test)
    return [rmse(predicted, curve) for predicted in predictions(site, train, test).values()]


def held_out_errors(site: raylos.DualEnvironment) -> Any:
    """Fit to every other 30° sector and test on the rest, both ways round."""
    even = site.azimuth // np.radians(30) % 2 == 0
    return np.sqrt(np.mean(np.square([errors(site, even, ~even), errors(site, ~even, even)]), axis=0))


def table_i(number: int, site: raylos.DualEnvironment) -> list[tuple[Any, ...]]:
    """A case's rows, each cell as ours / published. A row is reproduced if all its parameters are."""
    fits = raylos.fit(site.curve(), "3gpp"), site.fit(), site.fit(bounded=True)
    ours, published = errors(site), _TABLE_I[number - 1]
    rows: list[tuple[Any, ...]] = [
        (f"{number}, default", "18 / 18", "63 / 63", "-", "-", f"{ours[0]:.3f} / {published[0]}", ASSUMED)
    ]
    for row, (fit, values) in enumerate(zip(fits, _TABLE_I_PARAMETERS[number - 1], strict=False), 1):
        pairs = list(zip(fit.params.items(), values, strict=True))
        cells = [f"{'?' if name in fit.undetermined else f'{ours:.3g}'} / {value:.3g}" for (name, ours), value in pairs]
        verdict = REPRODUCED if all(is_near(ours, value) for (_, ours), value in pairs) else MISSED
        rows.append(
            (f"{number}, {_MODELS[row]}", *[*cells, "-", "-"][:4], f"{ours[row]:.3f} / {published[row]}", verdict)
        )
    return rows


def reproduce(seed: int, quick: bool, buildings: raylos.Scene | None) -> Reproduction:
    tracer = raylos.Tracer(buildings or dual_sites.stand_in(seed))
    spacing = 5.0 if quick else 2.0
    cases = dual_sites.choose(tracer, 5, seed)
    found = Reproduction(
        {
            "buildings": "the given footprints"
            if buildings
            else "a GENERATED STAND-IN with parks; give --buildings for real ones",
            **dual_sites.RULES,
            "receivers": f"outdoors at 1.5 m, {spacing:g} m apart, to 500 m in bins of 10 m",
            "eq. 7": "a normal CDF, with σ = 10 m, of the distance into the open zone; Fourier order 8",
            "Fig. 2": "eq. 7 of a generated grid's heights; M.2135's UMa law on high roofs, and its RMa law elsewhere",
            "calibration": "none",
        },
        "the least and the most over the first few sites that each rule gives, about their median",
    )
    firsts, each, held_out, varied = [], [], [], []
    for number, (points, published) in enumerate(zip(cases, _TABLE_I, strict=True), 1):
        sites = [raylos.DualEnvironment(tracer, point, spacing=spacing) for point in points]
        table = np.array([errors(site) for site in sites])
        firsts.append(sites[0])
        for name, value, ours in zip(_MODELS, published, table.T, strict=True):
            quantity = Quantity(f"case{number}_{name}", value, np.median(ours), ours.min(), ours.max())
            beats = quantity.reproduced < np.median(table[:, 2]), "it beats the dual model, as in the paper's case 1"
            found.quantities.append(quantity.claims(*beats) if value is None else quantity)
        for point, row in zip(points, table, strict=True):
            place = tracer.scene.to_lonlat(point) if tracer.scene.crs else point
            each.append(("case {}: {:.6g}, {:.6g}, {:.3g} m".format(number, *place), *row))
        held_out.append((f"case {number}", *np.median([held_out_errors(site) for site in sites], axis=0)))
        for name, changes in () if quick else _VARIATIONS.items():
            changed: dict[str, Any] = {"spacing": spacing, **changes}
            varied.append((f"case {number}, {name}", *errors(raylos.DualEnvironment(tracer, points[0], **changed))))
    parameters = [row for number, site in enumerate(firsts, 1) for row in table_i(number, site)]
    found.tables += [
        Table(
            "Table I at each case's first site, as ours / published",
            ("Case", "d1", "d2", "d3", "d4", "RMSE", "Verdict"),
            parameters,
        ),
        Table("RMSE at each site", ("Site", *_MODELS), each),
        Table("Median RMSE on held-out azimuths", ("", *_MODELS), held_out),
    ]
    if varied:
        found.tables.append(Table("How the first site's RMSE moves with each input", ("Change", *_MODELS), varied))
    found.figures = {"sites": _sites(tracer, firsts), "fields": fields(seed), "environments": environments(seed)}
    return found


def _sites(tracer: raylos.Tracer, sites: list[raylos.DualEnvironment]) -> Any:
    figure, grid = plots.new_figure(3, 3, size=(15, 12.5))
    for number, ((depth, zone, curves), site) in enumerate(zip(grid, sites, strict=True), 1):
        found, tx = site.map, site.map.tx[0]
        area = (found.x[0], found.y[0], found.x[-1], found.y[-1])
        plots.plot_map(depth, raylos.los_map(tracer, tx, "shadow-depth", spacing=found.spacing, area=area))
        depth.set_title(f"Case {number}", loc="left", fontsize=10)
        weight = np.where(found.indoor, np.nan, site.weight())
        plots.plot_grid(
            zone,
            found.x,
            found.y,
            weight,
            "The open zone, and its Fourier boundary",
            label="f",
            cmap="summer_r",
            vmin=0,
            vmax=1,
        )
        turn = np.linspace(0, 2 * np.pi, 361)
        edge = np.maximum(site.boundary(turn), 0)
        zone.plot(
            tx[0] + edge * np.cos(turn), tx[1] + edge * np.sin(turn), color=plots.COLOURS[0], scalex=False, scaley=False
        )
        curve = site.curve()
        plots.plot_curve(curves, curve, band=False)
        for (name, predicted), colour in zip(predictions(site).items(), ("0.5", *plots.COLOURS), strict=False):
            curves.plot(
                curve.distance,
                predicted,
                color=colour,
                linewidth=1.3,
                label=f"{name}, RMSE {rmse(predicted, curve):.3f}",
            )
        curves.legend(frameon=False, fontsize=9)
    return figure
