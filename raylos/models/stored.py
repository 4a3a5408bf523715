"""Reading a fitted model back from its ``fit.json``."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raylos._checks import number, one_of
from raylos._files import will_read
from raylos.errors import InputError, warn
from raylos.models.families import FAMILIES
from raylos.models.model import CURVE_KINDS, Model, across_heights


@contextlib.contextmanager
def stored_document(path: Path, kind: str) -> Iterator[Any]:
    """Yield the content of a file such as a ``"fit.json"``. A fault met in using it becomes an ``InputError``."""
    will_read(path)
    try:
        yield json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a {kind} of raylos ({type(error).__name__}: {error})") from None


def stored_model(path: Path, family: str | None) -> Model:
    """Read one of the fits in a ``fit.json``.

    Args:
        path: the file.
        family: the name of the fit to read; None for the best.

    Returns:
        The model, with the heights and the range that it was fitted for. If each height has its own fits, it
        follows ``h_ut``. It comes with a warning if a curve left some of its parameters undetermined.

    Raises:
        InputError: the file cannot be read, is not a ``fit.json``, or lacks that family.
    """
    with stored_document(path, "fit.json") as document:
        source = f"fitted by raylos, {path.name}"
        used = [chosen_fit(document, family)]
        model = _model_of(used[0], document, source)
        if document.get("height_fits") and model.fitted_heights:
            at = {number(each["h_ut"], "h_ut", least=0): chosen_fit(each, family) for each in document["height_fits"]}
            model = across_heights(model, {height: _model_of(fit, document, source) for height, fit in at.items()})
            used += at.values()
        undetermined = dict.fromkeys(str(name) for fit in used for name in fit.get("undetermined") or ())
    if undetermined:
        warn(f"{path}: the curve did not determine {', '.join(undetermined)}; do not extrapolate this fit")
    return model


def chosen_fit(comparison: dict[str, Any], family: str | None) -> dict[str, Any]:
    """One family's entry under ``"fits"``, or the best one's."""
    fits = {each["family"]: each for each in comparison["fits"]}
    return fits[one_of(family or comparison["best"], "family in it", fits)]


def _fitted_heights(document: dict[str, Any]) -> tuple[float, ...]:
    """The receivers' heights, if the file tells them. Up to version 0.2.0, only a run's inputs listed them."""
    heights = document.get("heights") or document.get("inputs", {}).get("heights")
    if not heights and document.get("h_ut") is not None:
        heights = [document["h_ut"]]
    return tuple(number(height, "a height", least=0) for height in heights or ())


def _model_of(fit: dict[str, Any], document: dict[str, Any], source: str) -> Model:
    """The model of one entry under ``"fits"``. The heights and the setting come from the whole document."""
    family = FAMILIES[fit["family"]]
    params = family.checked({name: fit["params"][name] for name in family.parameters})
    details: dict[str, Any] = {
        "distance": one_of(fit["distance"], "distance", CURVE_KINDS),
        "setting": document.get("setting", "urban"),
    }
    for name in ("h_ut", "h_bs"):
        if document.get(name) is not None:
            details[name] = number(document[name], name, least=0)
    for name in ("range", "h_ut_range"):
        if name in fit:
            details[name] = tuple(map(float, fit[name]))
    if family.covariate is None:
        details["fitted_heights"] = _fitted_heights(document)
    return family.model(params, source=source, **details)
