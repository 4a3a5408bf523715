"""Aleksiejunas, Cesiul and Svirskas: random LOS fields, soft LOS, and the dual-environment model."""

from typing import Any

import numpy as np

import raylos
from raylos import plots
from raylos.models.soft import signed_distance
from raylos.papers import dual_sites
from raylos.papers.report import Quantity, Reproduction, Table, rmse

_MODELS = ("default", "fitted", "dual", "bounded")
_TABLE_I = ((0.295, 0.107, 0.045, 0.034), (0.525, 0.164, 0.043, None), (0.102, 0.089, 0.086, None))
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
            "calibration": "none",
        },
        "the least and the most over the first few sites that each rule gives, about their median",
    )
    firsts, each, held_out, varied = [], [], [], []
    for number, (points, published) in enumerate(zip(cases, _TABLE_I, strict=True), 1):
        sites = [raylos.DualEnvironment(tracer, point, spacing=spacing) for point in points]
        table = np.array([errors(site) for site in sites])
        firsts.append(sites[0])
        found.quantities += [
            Quantity(f"case{number}_{name}", value, np.median(ours), ours.min(), ours.max())
            for name, value, ours in zip(_MODELS, published, table.T, strict=True)
        ]
        for point, row in zip(points, table, strict=True):
            place = tracer.scene.to_lonlat(point) if tracer.scene.crs else point
            each.append(("case {}: {:.6g}, {:.6g}, {:.3g} m".format(number, *place), *row))
        held_out.append((f"case {number}", *np.median([held_out_errors(site) for site in sites], axis=0)))
        for name, changes in () if quick else _VARIATIONS.items():
            changed: dict[str, Any] = {"spacing": spacing, **changes}
            varied.append((f"case {number}, {name}", *errors(raylos.DualEnvironment(tracer, points[0], **changed))))
    found.tables += [
        Table("RMSE at each site", ("Site", *_MODELS), each),
        Table("Median RMSE on held-out azimuths", ("", *_MODELS), held_out),
    ]
    if varied:
        found.tables.append(Table("How the first site's RMSE moves with each input", ("Change", *_MODELS), varied))
    found.figures = {"sites": _sites(tracer, firsts), "fields": _fields(seed)}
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


def _fields(seed: int) -> Any:
    figure, ((fine, coarse), (distance, soft)) = plots.new_figure(2, 2, size=(10, 8))
    for axes, metres in ((fine, 10), (coarse, 40)):
        drawn = raylos.simulate(
            "m2135-uma", kind="complex-normal", correlation_distance=metres, frequency=9e8, seed=seed
        )
        plots.plot_grid(axes, drawn.x, drawn.y, drawn.los, f"Fig. 1: decorrelation distance {metres} m")
    signed = signed_distance(drawn.los, drawn.settings["spacing"])
    plots.plot_grid(
        distance,
        drawn.x,
        drawn.y,
        signed,
        "Fig. 3: distance to the boundaries",
        label="m",
        cmap="RdBu",
        vmin=-50,
        vmax=50,
    )
    plots.plot_grid(
        soft,
        drawn.x,
        drawn.y,
        drawn.soft,
        "Fig. 3: soft LOS at 900 MHz",
        label="1 is LOS",
        cmap="cividis",
        vmin=0,
        vmax=1,
    )
    return figure
