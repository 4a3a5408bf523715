"""The errors of several models of loss, on links that none of them was fitted to."""

from collections.abc import Callable, Mapping

import numpy as np

from raylos._checks import BoolArray, FloatArray
from raylos.errors import InputError
from raylos.statistics.loss.folds import Folds
from raylos.statistics.loss.states import FLOATING, Samples, cell_means, fit_states

TRACED, DISTANCE_ALONE = "traced state", "distance alone"

_Predictor = Callable[[BoolArray], FloatArray]  # from the links to fit, the loss of all links


def held_out_errors(
    samples: Samples, folds: Folds, form: str, frequency: float, published: Mapping[str, FloatArray]
) -> dict[str, FloatArray]:
    """Each model's errors in decibels, measured less predicted. A link that some model cannot predict is NaN in all.

    ``published`` has each published model's loss for the links. With cells, every model gets its own offsets.
    """
    one_state = samples._replace(los=np.ones_like(samples.los))
    predictors: dict[str, _Predictor] = {
        TRACED: lambda links: fit_states(samples.part(links), form, frequency).loss(samples),
        DISTANCE_ALONE: lambda links: fit_states(one_state.part(links), FLOATING, frequency).loss(one_state),
        **{name: _fixed(loss) for name, loss in published.items()},
    }
    errors = {name: np.full(len(samples.loss), np.nan) for name in predictors}
    for tested, trained in zip(folds.tested, folds.trained, strict=True):
        for name, predict in predictors.items():
            try:
                misses = samples.loss - predict(trained)
            except InputError:  # the other links are too few
                continue
            if samples.cell is not None:
                misses -= cell_means(misses[trained], samples.cell[trained], samples.cell.max() + 1)[samples.cell]
            errors[name][tested] = misses[tested]
    is_unpredicted = np.isnan(list(errors.values())).any(axis=0)
    return {name: np.where(is_unpredicted, np.nan, misses) for name, misses in errors.items()}


def rmse(errors: FloatArray) -> float:
    """The root mean square of the errors that are not NaN; NaN if all are."""
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def _fixed(loss: FloatArray) -> _Predictor:
    return lambda links: loss
