"""What ``run`` and ``fit`` print and write about a comparison."""

from collections.abc import Iterator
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


def _errors(scored: Any) -> tuple[str, ...]:
    return tuple(
        "-" if error is None else f"{error:.4f}" for error in (scored.rmse, scored.max_error, scored.held_out_rmse)
    )


def print_comparison(comparison: "Comparison") -> None:
    rows = [(f.family, *_errors(f), "  ".join(_parameter(f, name) for name in f.params)) for f in comparison.all_fits]
    rows += [
        (s.name, *_errors(s), "as published" + ("" if s.in_range else ", used outside its range"))
        for s in comparison.standards
    ]
    print_table(("Model", "RMSE", "Max error", "Held out", "Parameters"), rows, "<>>><")
    first = comparison.all_fits[0]
    print(f"\nFits are ranked by their RMSE on held-out {first.held_out}. Intervals: {first.interval}.")
    if comparison.height_fit:
        print("The errors of 3gpp-height are over the curves of each height, so it is not ranked.")


def _curve_rows(curve: "LosCurve") -> Iterator[tuple[float, ...]]:
    """Bins with no links are left out."""
    columns = (curve.distance.round(9), curve.links, curve.los, curve.probability, curve.low, curve.high)
    return zip(*(column[curve.links > 0].tolist() for column in columns), strict=True)


def write_curves(folder: Path, comparison: "Comparison") -> list[str]:
    header = ("distance", "links", "los", "probability", "low", "high")
    write_csv(folder / "curve.csv", header, _curve_rows(comparison.curve))
    if len(comparison.by_height) < 2:
        return ["curve.csv"]
    rows = ((height, *row) for height, curve in comparison.by_height.items() for row in _curve_rows(curve))
    write_csv(folder / "heights.csv", ("height", *header), rows)
    return ["curve.csv", "heights.csv"]


def write_fits(folder: Path, comparison: "Comparison", document: dict[str, Any], label: str) -> list[str]:
    from raylos.plots.curves import plot_comparison, plot_heights
    from raylos.plots.figure import new_figure, save

    write_json(folder / "fit.json", document)
    figure, axes = new_figure()
    plot_comparison(axes, comparison, label=label)
    save(figure, folder / "curve.png")
    if comparison.height_fit is None:
        return ["fit.json", "curve.png"]
    figure, axes = new_figure()
    plot_heights(axes, comparison.by_height, comparison.height_fit.model)
    save(figure, folder / "heights.png")
    return ["fit.json", "curve.png", "heights.png"]
