"""Curves as tables, and fits as pictures."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import add
from pathlib import Path

from raylos._checks import FloatArray
from raylos._files import write_csv
from raylos.statistics.comparison import Comparison
from raylos.statistics.curve import COLUMNS, LosCurve


def curve_columns(kind: str) -> tuple[str, ...]:
    """A table of 3D distances repeats them in a last column, whose name tells a reader their kind."""
    return ("elevation", *COLUMNS[1:]) if kind == "elevation" else COLUMNS + ("distance_3d",) * (kind == "3d")


def curve_rows(curve: LosCurve) -> Iterator[tuple[float, ...]]:
    """Bins with no links are left out."""
    distance = curve.distance.round(9)
    columns = (
        distance if name.startswith(("distance", "elevation")) else getattr(curve, name)
        for name in curve_columns(curve.kind)
    )
    return zip(*(column[curve.links > 0].tolist() for column in columns), strict=True)


def write_curves(folder: Path, by_height: Mapping[float, LosCurve]) -> list[str]:
    whole = reduce(add, by_height.values())
    write_csv(folder / "curve.csv", curve_columns(whole.kind), curve_rows(whole))
    if len(by_height) < 2:
        return ["curve.csv"]
    rows = ((height, *row) for height, curve in by_height.items() for row in curve_rows(curve))
    write_csv(folder / "heights.csv", ("height", *curve_columns(whole.kind)), rows)
    return ["curve.csv", "heights.csv"]


def draw_fits(folder: Path, comparison: Comparison, label: str) -> list[str]:
    from raylos.plots.curves import plot_comparison, plot_heights
    from raylos.plots.figure import new_figure, save

    figure, axes = new_figure()
    plot_comparison(axes, comparison, label=label)
    save(figure, folder / "curve.png")
    if comparison.height_fit is None:
        return ["curve.png"]
    figure, axes = new_figure()
    plot_heights(axes, comparison.by_height, comparison.height_fit)
    save(figure, folder / "heights.png")
    return ["curve.png", "heights.png"]


def write_losses(folder: Path, curve: LosCurve, lost: Mapping[str, FloatArray]) -> None:
    from raylos.plots.figure import new_figure, save
    from raylos.plots.links import plot_losses

    columns = (
        column[curve.links > 0].round(9).tolist() for column in (curve.distance, curve.probability, *lost.values())
    )
    write_csv(
        folder / "blockers.csv",
        ["distance", "probability", *(f"lost_to_{kind}" for kind in lost)],
        zip(*columns, strict=True),
    )
    save(plot_losses(new_figure(size=(6.8, 4.0))[1], curve, lost).figure, folder / "blockers.png")
