"""Tables of antennas, and the map of a run from every roof."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray, IntArray
from raylos._files import inert, write_csv
from raylos._views import printable
from raylos.geometry.grids import Grid
from raylos.geometry.scene import Scene
from raylos.visibility.census import kind_plan
from raylos.writers.maps import MAP_DPI

# Degrees are written to about a centimetre, and lengths to a millimetre. Any other number has six digits.
_LENGTHS = (
    *(f"{end}_{axis}" for end in ("tx", "rx") for axis in "xyz"),
    "x",
    "y",
    "z",
    "scene_x",
    "scene_y",
    "scene_z",
    "height",
    "distance",
    "rise",
    "moved",
    "area_in_sight",
)
_FORMATS = {"lon": ".7f", "lat": ".7f", **dict.fromkeys(_LENGTHS, ".3f")}
_USUAL_FORMAT = ".6g"
_MARGIN_SHARE, _MARGIN_METRES = 0.03, 2  # together they make the map's margin around the sites


def write_sites(folder: Path, scene: Scene, sites: Mapping[str, NDArray[Any]], best: IntArray) -> None:
    """Write ``sites.csv`` and ``sites.png``.

    Args:
        folder: where the files go.
        scene: is drawn under the sites.
        sites: the table's columns by name, each of shape ``(N,)``. ``x`` and ``y`` are in metres.
        best: the rows of the sites that the map marks as the best.
    """
    from raylos.plots.figure import new_figure, save
    from raylos.plots.maps import map_size
    from raylos.plots.plans import plot_sites

    write_table(folder / "sites.csv", sites)

    plan = kind_plan_around(scene, np.c_[sites["x"], sites["y"]], _MARGIN_SHARE, _MARGIN_METRES)
    figure, axes = new_figure(size=map_size(plan.values.shape, True))
    plot_sites(axes, plan, sites, best)
    save(figure, folder / "sites.png", dpi=MAP_DPI)


def kind_plan_around(scene: Scene, places: FloatArray, share: float, metres: float) -> Grid:
    """The ``kind_plan`` behind ``(N, 2)`` antennas. Its margin is a ``share`` of their longer side, plus ``metres``."""
    margin = share * np.ptp(places, axis=0).max() + metres
    return kind_plan(scene, np.array([places.min(axis=0) - margin, places.max(axis=0) + margin]))


def write_table(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Write ``(N,)`` columns as CSV. Floats are rounded by their column's name, unless the column is of objects."""
    cells = [_cells(name, values) for name, values in columns.items()]
    write_csv(path, [inert(printable(name)) for name in columns], zip(*cells, strict=True))


def kept_apart(given: Mapping[str, NDArray[Any]], ours: Collection[str]) -> dict[str, NDArray[Any]]:
    """A user's columns, with ``_given`` after any name that one of ours has in any letter case."""
    taken = {label.lower() for label in (*given, *ours)}
    ours_only = {label.lower() for label in ours}
    renamed = {}
    for label, values in given.items():
        if label.lower() in ours_only:
            while label.lower() in taken:
                label += "_given"
            taken.add(label.lower())
        renamed[label] = values
    return renamed


def _as_cell(value: object) -> object:
    """Neither a spreadsheet nor a terminal will obey text in it."""
    if isinstance(value, str):
        return inert(printable(value))
    return "" if isinstance(value, float) and math.isnan(value) else value


def _cells(name: str, values: NDArray[Any]) -> list[object]:
    """One column as the cells of a CSV table. NaN becomes an empty cell."""
    if not np.issubdtype(values.dtype, np.floating):
        return values.tolist() if values.dtype.kind in "iub" else list(map(_as_cell, values.tolist()))
    form = _FORMATS.get(name, _USUAL_FORMAT)
    return ["" if math.isnan(value) else format(value, form) for value in values.tolist()]
