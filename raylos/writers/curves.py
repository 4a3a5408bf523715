"""Writing curves and fits, as tables and pictures."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import add
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylos._files import write_csv, write_json

if TYPE_CHECKING:
    from raylos.statistics.comparison import Comparison
    from raylos.statistics.curve import LosCurve

CURVE_COLUMNS = ("distance", "links", "los", "probability", "low", "high")


def curve_rows(curve: "LosCurve") -> Iterator[tuple[float, ...]]:
    """Bins with no links are left out."""
    columns = (curve.distance.round(9), curve.links, curve.los, curve.probability, curve.low, curve.high)
    return zip(*(column[curve.links > 0].tolist() for column in columns), strict=True)


def write_curves(folder: Path, by_height: Mapping[float, "LosCurve"]) -> list[str]:
    write_csv(folder / "curve.csv", CURVE_COLUMNS, curve_rows(reduce(add, by_height.values())))
    if len(by_height) < 2:
        return ["curve.csv"]
    rows = ((height, *row) for height, curve in by_height.items() for row in curve_rows(curve))
    write_csv(folder / "heights.csv", ("height", *CURVE_COLUMNS), rows)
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
