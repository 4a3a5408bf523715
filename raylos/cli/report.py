"""What ``run`` and ``fit`` print and write about a comparison."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylos._files import write_csv, write_json
from raylos.cli.output import print_table

if TYPE_CHECKING:
    from raylos.statistics.comparison import Comparison
    from raylos.statistics.curve import LosCurve
    from raylos.statistics.fitting import Fit


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"


def _parameter(fit: "Fit", name: str) -> str:
    if name in fit.undetermined:
        return f"{name} undetermined"
    low, high = fit.intervals[name]
    return f"{name} {_figure(fit.params[name])} " + (
        "(fixed)" if name in fit.fixed else f"[{_figure(low)}, {_figure(high)}]"
    )


def print_comparison(comparison: "Comparison") -> None:
    rows = [
        (fit.family, f"{fit.rmse:.4f}", f"{fit.max_error:.4f}", "  ".join(_parameter(fit, name) for name in fit.params))
        for fit in comparison.fits
    ]
    rows += [
        (
            s.name,
            f"{s.rmse:.4f}",
            f"{s.max_error:.4f}",
            "as published" + ("" if s.in_range else ", used outside its range"),
        )
        for s in comparison.standards
    ]
    print_table(("Model", "RMSE", "Max error", "Parameters"), rows, "<>><")
    print(f"\nIntervals: {comparison.fits[0].interval}.")


def write_curve(path: Path, curve: "LosCurve") -> None:
    """Bins with no links are left out."""
    columns = (curve.distance.round(9), curve.links, curve.los, curve.probability, curve.low, curve.high)
    rows = zip(*(column[curve.links > 0].tolist() for column in columns), strict=True)
    write_csv(path, ("distance", "links", "los", "probability", "low", "high"), rows)


def write_fits(folder: Path, comparison: "Comparison", document: dict[str, Any], label: str) -> None:
    """``fit.json`` and ``curve.png``."""
    from raylos.plots.curves import plot_comparison
    from raylos.plots.figure import new_figure, save

    write_json(folder / "fit.json", document)
    figure, axes = new_figure()
    plot_comparison(axes, comparison, label=label)
    save(figure, folder / "curve.png")
