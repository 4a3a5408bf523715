"""A fitted model of path loss in a ``calibration.json``: its entry ``path_loss``, written and read."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from raylos._checks import hertz, number
from raylos.errors import InputError, warn
from raylos.models.loss_forms import CloseIn, FloatingIntercept
from raylos.models.stored import stored_document

FORMAT = 1
STATES = ("LOS", "NLOS")

FittedForm = CloseIn | FloatingIntercept

_SAME_BAND = 0.05  # frequencies that differ by less than this share


class StoredLoss(NamedTuple):
    """The loss in each state, as it was measured at ``frequency`` in hertz."""

    los: FittedForm
    nlos: FittedForm
    frequency: float

    def at(self, frequency: float) -> "StoredLoss":
        """The same at another frequency, by the change in free-space loss alone. Another band draws a warning."""
        if abs(frequency / self.frequency - 1) > _SAME_BAND:
            warn(
                f"the path loss was measured at {self.frequency / 1e9:g} GHz. For {frequency / 1e9:g} GHz it is only "
                "shifted as free space would shift it"
            )
        shift = 20 * math.log10(frequency / self.frequency)

        def moved(form: FittedForm) -> FittedForm:
            if isinstance(form, CloseIn):
                return replace(form, frequency=frequency)
            intervals = dict(form.intervals)
            if "alpha" in intervals:
                low, high = intervals["alpha"]
                intervals["alpha"] = (low + shift, high + shift)
            return replace(form, alpha=form.alpha + shift, intervals=intervals)

        return StoredLoss(moved(self.los), moved(self.nlos), frequency)


def names_a_file(name: object) -> bool:
    """Whether a model's name is the path of a JSON file."""
    return isinstance(name, str | os.PathLike) and str(name).lower().endswith(".json")


def loss_entry(loss: StoredLoss, is_absolute: bool, assumed: Sequence[str]) -> dict[str, Any]:
    """The entry to store. ``assumed`` names the states that had too few links to fit."""
    return {
        "format": FORMAT,
        "frequency": loss.frequency,
        "absolute": is_absolute,
        "assumed": list(assumed),
        "los": _form_entry(loss.los),
        "nlos": _form_entry(loss.nlos),
    }


def _form_entry(form: FittedForm) -> dict[str, Any]:
    spread = {"sigma": form.sigma, "intervals": form.intervals}
    if isinstance(form, CloseIn):
        return {"form": "close-in", "n": form.n, **spread}
    return {"form": "floating", "alpha": form.alpha, "beta": form.beta, "range": form.range, **spread}


def holds_a_loss(path: Path) -> bool:
    """Whether a file is a ``calibration.json``, and not a ``fit.json`` or something else."""
    try:
        return "path_loss" in json.loads(path.read_bytes())
    except (OSError, ValueError, TypeError, RecursionError):
        return False


def stored_loss(path: Path, *, warns: bool = True) -> StoredLoss:
    """Read a ``calibration.json``. Unless ``warns`` is false, whatever was not measured draws a warning.

    Raises:
        InputError: the file cannot be read, is not a calibration, or is of a later format.
    """
    with stored_document(path, "calibration.json") as document:
        entry = document["path_loss"]
        if entry["format"] != FORMAT:
            raise InputError(f"its format is {entry['format']!r}, and this raylos reads {FORMAT}; upgrade raylos")
        frequency = hertz(entry["frequency"])
        loss = StoredLoss(_form_of(entry["los"], frequency), _form_of(entry["nlos"], frequency), frequency)
        is_absolute, assumed = entry["absolute"], [state for state in STATES if state in entry["assumed"]]

    if not warns:
        return loss
    if not is_absolute:
        warn(f"{path} was fitted to received power, so only differences in its loss were measured, and not its level")
    for state in assumed:
        warn(f"{path}: the loss in {state} was assumed, since too few links were {state}")
    return loss


def _form_of(entry: Mapping[str, Any], frequency: float) -> FittedForm:
    intervals = {name: (float(low), float(high)) for name, (low, high) in entry["intervals"].items()}
    sigma = number(entry["sigma"], "sigma", least=0)
    if entry["form"] == "close-in":
        return CloseIn(frequency, number(entry["n"], "n"), sigma=sigma, intervals=intervals)
    if entry["form"] != "floating":
        raise InputError(f"the form {entry['form']!r} is unknown")
    nearest, farthest = map(float, entry["range"])
    alpha, beta = number(entry["alpha"], "alpha"), number(entry["beta"], "beta")
    return FloatingIntercept(alpha, beta, sigma=sigma, range=(nearest, farthest), intervals=intervals)
