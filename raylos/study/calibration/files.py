"""The files of a calibration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylos._checks import FloatArray
from raylos.geometry.scene import Scene
from raylos.statistics.loss.folds import fixed_and_moving
from raylos.statistics.loss.states import StateFit
from raylos.study.calibration.links import BEYOND_DATA, MeasuredLinks
from raylos.writers.folders import ResultFolder
from raylos.writers.maps import MAP_DPI
from raylos.writers.sites import kept_apart, kind_plan_around, write_table

RECORD = "calibration.json"
FILES = ("links.csv", "loss.png", "errors.png")

_MARGIN_SHARE, _MARGIN_METRES = 0.04, 1  # together they make the map's margin round the antennas


class FittedLinks(NamedTuple):
    """What the table and the pictures show. The arrays are ``(N,)`` decibels.

    Attributes:
        scene: in which the links lie.
        links: as they were traced.
        fitted: the form of each state.
        loss: each link's measured loss; for power, once its cell's offset is taken out.
        predicted: the loss that the forms give it.
        errors: its held-out error, or NaN.
    """

    scene: Scene
    links: MeasuredLinks
    fitted: StateFit
    loss: FloatArray
    predicted: FloatArray
    errors: FloatArray


def claim_folder(path: Path) -> ResultFolder:
    """Make the folder, and check that no file of the user's has the name of a result."""
    folder = ResultFolder(path, RECORD)
    folder.claim(FILES)
    return folder


def write_files(folder: Path, found: FittedLinks, given: Mapping[str, NDArray[Any]]) -> None:
    """Write each of ``FILES``. ``given`` begins the table's columns."""
    _write_links(folder / "links.csv", found, given)
    _draw_losses(folder / "loss.png", found)
    _draw_errors(folder / "errors.png", found)


def _write_links(path: Path, found: FittedLinks, given: Mapping[str, NDArray[Any]]) -> None:
    links = found.links
    ours = {
        "traced_los": links.los.astype(int),
        "distance_3d": links.distance,
        "left_out": links.left_out,
        "fitted_loss": np.where(links.is_used, found.loss, np.nan),
        "model_loss": np.where(links.is_traceable, found.predicted, np.nan),
        "held_out_error": found.errors,
    }
    if links.moved.any():
        ours["tx_moved"], ours["rx_moved"] = links.moved
    write_table(path, {**kept_apart(given, ours), **ours})


def _draw_losses(path: Path, found: FittedLinks) -> None:
    from raylos.plots.calibration import plot_losses
    from raylos.plots.figure import new_figure, save

    links = found.links
    used = links.is_used
    forms = {"LOS": found.fitted.los, "NLOS": found.fitted.nlos}
    is_absolute = links.cell is None
    figure, axes = new_figure(size=(6.4, 4.4))
    plot_losses(axes, links.distance[used], found.loss[used], links.los[used], forms, found.fitted.assumed, is_absolute)
    save(figure, path)


def _draw_errors(path: Path, found: FittedLinks) -> None:
    from raylos.plots.calibration import plot_errors
    from raylos.plots.figure import new_figure, save
    from raylos.plots.maps import map_size

    base, terminal = fixed_and_moving(found.links.tx, found.links.rx)
    is_in_data = found.links.left_out != BEYOND_DATA
    places = np.concatenate([base[is_in_data, :2], terminal[is_in_data, :2]])
    kinds = kind_plan_around(found.scene, places, _MARGIN_SHARE, _MARGIN_METRES)
    figure, axes = new_figure(size=map_size(kinds.values.shape, True))
    plot_errors(axes, kinds, base, terminal, found.errors)
    save(figure, path, dpi=MAP_DPI)
