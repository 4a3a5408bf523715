"""Samimi, Rappaport and MacCartney, 2015: LOS probability around NYU, and the path loss that it weighs."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import raylos
from raylos import placement, plots
from raylos.papers.nyu_causes import changed_cities
from raylos.papers.report import Quantity, Reproduction, Table

_RADII = np.arange(10, 201)
_COLES = [(-73.996970, 40.726923), (-73.997715, 40.726048), (-73.998207, 40.726290), (-73.997461, 40.727165)]
_COLES_SIDES = {"northern": (0, 3), "southern": (1, 2), "eastern": (0, 1), "western": (2, 3)}
_KAUFMAN = [(-73.996976, 40.728959), (-73.996556, 40.729456), (-73.996069, 40.729218), (-73.996489, 40.728721)]
_SITE_HEIGHTS = {"COL": 7.0, "KAU": 17.0, "ROG": 40.0}
_EACH = 4


def stand_in(seed: int) -> raylos.Scene:
    """Blocks and streets of the sizes that are usual in Manhattan below 14th Street."""
    return raylos.manhattan_grid(
        blocks=(8, 14),
        block_size=(120, 60),
        street_width=18,
        avenue_width=30,
        lots=(4, 2),
        open_blocks=0.08,
        heights="rayleigh",
        height_range=(20, 30),
        seed=seed,
    )


def _holds_nyu(scene: raylos.Scene) -> bool:
    if scene.crs is None:
        return False
    lon, lat, _ = scene.to_lonlat(np.insert(scene.area, 2, 0, axis=1))
    return all(lon[0] < x < lon[1] and lat[0] < y < lat[1] for x, y in _COLES + _KAUFMAN)


def plausible_sites(tracer: raylos.Tracer, standoff: float, seed: int) -> dict[str, Any]:
    """Four candidates of each kind. Rogers Hall is in Brooklyn, so the roofs nearest to 40 m stand in for it."""
    scene, found = tracer.scene, {}
    for name, corners in (("COL", _COLES), ("KAU", _KAUFMAN)):
        if _holds_nyu(scene):
            lon, lat = np.transpose(corners)
            points = scene.from_lonlat(lon, lat, _SITE_HEIGHTS[name])
            outwards = (points - points.mean(axis=0)) * (1, 1, 0)
            found[name] = points + standoff * outwards / np.linalg.norm(outwards, axis=1, keepdims=True)
        else:
            found[name] = placement.sites(tracer, _EACH, kind="street", seed=[seed, len(found)])
            found[name][:, 2] = scene.ground_height(*found[name][:, :2].T) + _SITE_HEIGHTS[name]
    roofs = placement.sites(tracer, 64, kind="roof", seed=seed)
    found["ROG"] = roofs[
        np.argsort(np.abs(roofs[:, 2] - scene.ground_height(*roofs[:, :2].T) - _SITE_HEIGHTS["ROG"]))[:_EACH]
    ]
    return found


def ring_curve(tracer: raylos.Tracer, tx: Any) -> Any:
    """The LOS share of the outdoor ones among 100 points on each circle."""
    return raylos.los_curve(tracer, tx, placement.rings(tracer, tx, _RADII), bins=np.r_[_RADII, 201] - 0.5).probability


def mean_curves(curves: dict[str, Any], with_rogers: bool = True) -> Any:
    """The mean curve of every set of two COL sites, one KAU and one ROG."""
    choices = [itertools.combinations(curves["COL"], 2), zip(curves["KAU"])] + [zip(curves["ROG"])] * with_rogers
    return np.array([np.nanmean(np.concatenate(chosen), axis=0) for chosen in itertools.product(*choices)])


def _fit(mean: Any) -> raylos.Fit:
    return raylos.fit(raylos.LosCurve.from_probabilities(_RADII[~np.isnan(mean)], mean[~np.isnan(mean)]), "squared")


def _figures_of(means: Sequence[Any]) -> dict[str, Any]:
    fits, published = [_fit(mean) for mean in means], raylos.model("nyu-2015")(_RADII)
    found = {name: np.array([fit.params[name] for fit in fits]) for name in ("d1", "d2")}
    errors = np.sqrt(np.nanmean((np.array(means) - published) ** 2, axis=1))
    return found | {"rmse": errors, "p_at_200_m": np.array([fit.model(fit.model.range[1]) for fit in fits])}


def reproduce(seed: int, quick: bool, buildings: raylos.Scene | None) -> Reproduction:
    tracer = raylos.Tracer(buildings or stand_in(seed))
    at_nyu = _holds_nyu(tracer.scene)

    def trace(city: raylos.Tracer, standoff: float = 1.0) -> dict[str, Any]:
        sites = plausible_sites(tracer, standoff, seed)
        return {name: [ring_curve(city, tx) for tx in some] for name, some in sites.items()}

    curves = trace(tracer)
    means = mean_curves(curves)
    figures = _figures_of(means)
    found = Reproduction(
        {
            "buildings": "the given footprints"
            if buildings
            else "a GENERATED STAND-IN, not New York; give --buildings for real ones",
            "COL and KAU": "1 m off each corner of Coles and of the Kaufman Center's block"
            if at_nyu
            else "street sites at random",
            "ROG": "Rogers Hall is in Brooklyn; the four roof sites nearest to 40 m stand in for it",
            "calibration": "none",
        },
        f"the least and the most over {len(means)} sets of sites, about their median",
    )
    published = {"d1": 27.0, "d2": 71.0, "p_at_200_m": 0.04}
    d1, d2, error, far = (
        Quantity(name, published.get(name), np.median(v), v.min(), v.max()) for name, v in figures.items()
    )
    found.quantities += [d1, d2, error.claims(error.reproduced < 0.1, "within 0.1 of the published curve"), far]

    variations = {"all four sites": figures, "without ROG": _figures_of(mean_curves(curves, with_rogers=False))}
    if at_nyu:
        for side, pair in _COLES_SIDES.items():
            chosen = curves | {"COL": [curves["COL"][corner] for corner in pair]}
            variations[f"Coles's {side} corners"] = _figures_of(mean_curves(chosen))
    if at_nyu and not quick:
        variations["5 m off the corners"] = _figures_of(mean_curves(trace(tracer, 5.0)))
        for name, city in changed_cities(tracer.scene).items():
            variations[name] = _figures_of(mean_curves(trace(raylos.Tracer(city))))
    variations |= {f"{name} alone": _figures_of(each) for name, each in curves.items()}
    rows = [(name, *(np.median(values) for values in each.values())) for name, each in variations.items()]
    fit, losses = _fit(np.nanmean(means, axis=0)), []
    for name, d in itertools.product(("nyu-28", "nyu-73-hybrid"), (50, 100, 200)):
        laws = raylos.path_loss(name), raylos.path_loss(name, nlos="floating"), raylos.path_loss(name, probability=fit)
        losses.append(
            (name, f"{d} m", *(law.mean(d) for law in laws), laws[0].sigma(d), laws[0].sigma(d, method="mixture"))
        )
    found.tables += [
        Table("Medians, with one thing changed", ("Change", "d1", "d2", "RMSE", "p(200 m)"), rows),
        Table(
            "Mean path loss and σ in dB",
            ("Band", "At", "Close-in", "Floating", "With our p", "Paper's σ", "Mixture's σ"),
            losses,
        ),
    ]
    found.figures = {
        "curves": _curves(curves, means, fit, "real buildings" if buildings else "generated stand-in"),
        "path_loss": _losses(fit),
    }
    return found


def _curves(curves: dict[str, Any], means: Any, fit: raylos.Fit, source: str) -> Any:
    figure, (left, right) = plots.new_figure(1, 2, size=(10, 3.8))
    for (name, each), colour in zip(curves.items(), plots.COLOURS, strict=False):
        lines = left.plot(_RADII, np.transpose(each), color=colour, linewidth=0.7)
        lines[0].set_label(f"{name}, {_SITE_HEIGHTS[name]:g} m")
    right.fill_between(
        _RADII, np.nanmin(means, axis=0), np.nanmax(means, axis=0), color="0.85", label="Every set of sites"
    )
    right.plot(_RADII, np.nanmean(means, axis=0), "k", linewidth=1, label="Their mean")
    for axes, title in ((left, f"Each candidate site ({source})"), (right, "Fig. 2: the mean of four sites")):
        plots.tidy(axes, "2D distance (m)", "LOS probability").set(xlim=(0, 200), ylim=(0, 1.02), title=title)
    plots.plot_model(right, fit.model, color=plots.COLOURS[0], label="Our fit")
    plots.plot_model(right, raylos.model("nyu-2015"), color=plots.COLOURS[1], linestyle="--", label="Published fit")
    for axes in (left, right):
        axes.legend(frameon=False, fontsize=8)
    return figure


def _losses(fit: raylos.Fit) -> Any:
    figure, panels = plots.new_figure(1, 2, size=(10, 3.8))
    far = _RADII[_RADII >= 30]
    for axes, name, title in zip(
        panels, ("nyu-28", "nyu-73-hybrid"), ("Fig. 3: 28 GHz", "Fig. 4: 73 GHz"), strict=True
    ):
        law = raylos.path_loss(name)
        mean, sigma = law.mean(_RADII), law.sigma(_RADII)
        for state, style, label in zip(law.states(_RADII), (":", "-."), ("LOS", "NLOS, close-in"), strict=True):
            axes.plot(_RADII, state, style, color="0.4", linewidth=1, label=label)
        axes.fill_between(_RADII, mean - sigma, mean + sigma, color=plots.COLOURS[1], alpha=0.12, linewidth=0)
        axes.plot(_RADII, mean, color=plots.COLOURS[1], label="Probabilistic, close-in, ±σ")
        axes.plot(
            far,
            raylos.path_loss(name, nlos="floating").mean(far),
            "--",
            color=plots.COLOURS[2],
            label="Probabilistic, floating",
        )
        axes.plot(
            _RADII,
            raylos.path_loss(name, probability=fit).mean(_RADII),
            color=plots.COLOURS[0],
            label="With our LOS curve",
        )
        plots.tidy(axes, "Distance (m)", "Path loss (dB)").set(xscale="log", title=title)
        axes.set_xticks([10, 20, 50, 100, 200], ["10", "20", "50", "100", "200"])
        axes.legend(frameon=False, fontsize=8)
    return figure
