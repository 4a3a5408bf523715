"""What ``calibrate`` returns."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylos._checks import BoolArray, FloatArray
from raylos._files import plain, record
from raylos.geometry.scene import Scene
from raylos.models.pathloss import PathLoss
from raylos.models.stored_loss import StoredLoss, loss_entry
from raylos.statistics.loss.held_out import DISTANCE_ALONE, TRACED, rmse
from raylos.statistics.loss.states import Samples, StateFit, cell_means
from raylos.study.calibration.files import FILES, RECORD, FittedLinks, claim_folder, write_files
from raylos.study.calibration.links import MeasuredLinks
from raylos.study.calibration.report import report_of
from raylos.study.result import Result
from raylos.writers.folders import ResultFolder

_OF_THE_CURVE = ("best", "h_ut", "h_bs", "setting")  # as in fit.json, so that whatever reads that reads this too


class Calibration:
    """The result of ``calibrate``. Printed, it is the command's report.

    Only ``calibrate`` makes one, so the arguments are of no use to a caller.

    Args:
        scene: in which the links lie.
        links: as they were traced.
        shape: in which they were given.
        fitted: the form of each state.
        errors: each model's held-out errors, for the links that were fitted.
        held_out: becomes the attribute of that name.
        curve: the run that gave the LOS probability.
        labels: each link's known state, or None.
        settings: the arguments that are no arrays.

    Attributes:
        model: a ``PathLoss``: the two fitted forms, and the scene's LOS probability. All take the 3D distance.
        absolute: false if it was fitted to power. Its level is then free space's at 1 m, which was not measured.
        assumed: the states, ``"LOS"`` or ``"NLOS"``, that had too few links to fit.
        los: each link's traced state.
        left_out: why each link was not fitted; empty for those that were.
        errors: each link's loss less what was predicted with it held out, in decibels; NaN where there is none.
        held_out: what was held out in turn, in words.
        held_out_rmse: the root mean square of those errors.
        baseline_rmse: the same for one floating-intercept line through all links, which knows only their distance.
        published_rmse: the same for free space and for each published model, with the traced states.
        offsets: for power, each cell's power on its axis plus the model's loss, in dBm. It is empty for loss.
        agreement: with labels, the counts of links as ``agreement[label][traced]``, by ``"LOS"`` and ``"NLOS"``.
    """

    def __init__(
        self,
        scene: Scene,
        links: MeasuredLinks,
        shape: tuple[int, ...],
        fitted: StateFit,
        errors: Mapping[str, FloatArray],
        held_out: str,
        curve: Result,
        labels: FloatArray | None,
        settings: dict[str, Any],
    ) -> None:
        self.model = PathLoss(fitted.los, fitted.nlos, curve.best)
        self.absolute = links.cell is None
        self.assumed = fitted.assumed
        self.los: BoolArray = links.los.reshape(shape)
        self.left_out = links.left_out.reshape(shape)
        self.errors = np.full(shape, np.nan)
        self.errors[self.left_out == ""] = errors[TRACED]
        self.held_out = held_out
        self.published_rmse = {name: rmse(misses) for name, misses in errors.items()}
        self.held_out_rmse = self.published_rmse.pop(TRACED)
        self.baseline_rmse = self.published_rmse.pop(DISTANCE_ALONE)
        self.agreement = None if labels is None else _agreement(links, labels)

        # The offsets make the values of all cells into losses.
        predicted = fitted.loss(Samples(np.maximum(links.distance, 1), links.loss, links.los, None))
        loss = links.loss
        self.offsets: dict[str, float] = {}
        if links.cell is not None:
            used = links.is_used
            offsets = cell_means((predicted - links.loss)[used], links.cell[used], len(links.cell_names))
            self.offsets = dict(zip(links.cell_names, offsets.tolist(), strict=True))
            loss = links.loss + offsets[links.cell]

        of_run = curve.to_dict()
        self._curve = {key: of_run[key] for key in _OF_THE_CURVE} | {"fits": [plain(curve.best.to_dict())]}
        self._scene_origin = of_run["inputs"]["scene"]
        self._found = FittedLinks(scene, links, fitted, loss, predicted, self.errors.ravel())
        self._settings = settings

    def to_dict(self) -> dict[str, Any]:
        """The result as ``calibration.json`` holds it.

        Returns:
            Plain values that JSON can hold: the model, the counts of links, and the errors.
        """
        links = self._found.links
        loss = StoredLoss(self._found.fitted.los, self._found.fitted.nlos, self._settings["frequency"])
        document = record(
            "calibrate",
            inputs={"scene": self._scene_origin, **self._settings},
            path_loss=loss_entry(loss, self.absolute, self.assumed),
            **self._curve,
            links={
                "given": len(links.los),
                "LOS": (links.is_used & links.los).sum(),
                "NLOS": (links.is_used & ~links.los).sum(),
                "left_out": links.left_out_counts(),
                "with_sector": np.count_nonzero(links.pattern),
            },
            offsets=self.offsets,
            held_out={
                "parts": self.held_out,
                "links": np.count_nonzero(~np.isnan(self.errors)),
                "rmse": {TRACED: self.held_out_rmse, DISTANCE_ALONE: self.baseline_rmse, **self.published_rmse},
            },
            agreement=self.agreement,
        )
        return plain(document)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the files that ``raylos calibrate`` writes. ``path_loss`` takes the path of the first.

        Args:
            folder: it is made if need be. The results of an earlier run there are replaced, and other files are left.

        Returns:
            The paths of ``calibration.json``, ``links.csv``, ``loss.png`` and ``errors.png``.

        Raises:
            InputError: the folder cannot be written, or holds a file of the user's under the name of a result.
        """
        out = claim_folder(Path(folder).expanduser())
        ends = {
            f"{end}_{axis}": points[:, n]
            for end, points in (("tx", self._found.links.tx), ("rx", self._found.links.rx))
            for n, axis in enumerate("xyz")
        }
        write_calibration(out, self, ends, {})
        return [out.destination / name for name in (RECORD, *FILES)]

    def __str__(self) -> str:
        return report_of(self.to_dict())

    def __repr__(self) -> str:
        errors = f"{self.held_out_rmse:.1f} dB, against {self.baseline_rmse:.1f} by distance"
        return f"<Calibration of {self._found.links.is_used.sum():,} links: {errors}>"


def write_calibration(
    folder: ResultFolder, found: Calibration, given: Mapping[str, NDArray[Any]], inputs: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the files, and return the record with these further ``inputs``. ``given`` begins the table's columns."""
    write_files(folder.path, found._found, given)
    document = found.to_dict()
    document["inputs"] |= inputs
    return folder.finish(document, FILES)


def _agreement(links: MeasuredLinks, labels: FloatArray) -> dict[str, dict[str, int]]:
    """Outages count too, since their states were traced."""
    labelled = {"LOS": links.is_traceable & (labels == 1), "NLOS": links.is_traceable & (labels == 0)}
    return {
        label: {"LOS": int((has_it & links.los).sum()), "NLOS": int((has_it & ~links.los).sum())}
        for label, has_it in labelled.items()
    }
