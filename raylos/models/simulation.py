"""A spatially consistent map of LOS, soft state and path loss, drawn from a model with no scene."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, Frequency, Seed, hertz, number, one_of, random_generator
from raylos.errors import InputError
from raylos.models import catalogue
from raylos.models.catalogue import ModelLike
from raylos.models.fields import los_field
from raylos.models.model import Model, probability_at
from raylos.models.pathloss import PathLoss, path_loss
from raylos.models.soft import soft_los, soft_state
from raylos.models.stored_loss import holds_a_loss, names_a_file, stored_loss


class _DefaultFrequency(float):
    """The default's own type, so that it can be told from a caller who asks for the same frequency."""


_MOST_CELLS = 25_000_000
_INTERIORS = ("indoor", "factory")

# What is chosen if the caller does not say. Lengths are in metres.
_USUAL_FREQUENCY = _DefaultFrequency(28e9)  # hertz
_INDOOR_REACH = 20.0
_OUTDOOR_REACH = 250.0
_SHARE_OF_RANGE = 0.7  # a reach under 1/√2 of a model's range keeps the map's corners within it
_CELLS_IN_REACH = 250
_CORRELATION_BY_SETTING = {"rural": 60.0, "indoor": 10.0, "factory": 10.0}  # TR 38.901's
_URBAN_CORRELATION = 50.0
_HIGHEST_MICRO = 15  # a higher base station has UMa's loss

_LEAST_LOSS_DISTANCE = 1e-3  # metres; there is no loss at 0


@dataclass(frozen=True, repr=False)
class Simulation:
    """Maps about a base station at the origin, as ``simulate`` draws them.

    Each map has shape ``(rows, columns)``, and its cell ``[row, column]`` lies at ``(x[column], y[row])``.

    Attributes:
        x: ``(columns,)`` centres of the cells, in metres.
        y: ``(rows,)`` centres of the cells, in metres.
        probability: the model's probability of LOS at each cell.
        los: whether each cell is LOS in this draw.
        soft: the soft state, from 0 well inside NLOS to 1 well inside LOS.
        path_loss: the loss in decibels, with shadowing. It follows ``los``, not ``soft``.
        settings: every choice that made the maps, whether it was given or not.
    """

    x: FloatArray
    y: FloatArray
    probability: FloatArray
    los: BoolArray
    soft: FloatArray
    path_loss: FloatArray
    settings: dict[str, Any]


def simulate(
    model: ModelLike,
    *,
    reach: float | None = None,
    spacing: float | None = None,
    h_ut: float | None = None,
    h_bs: float | None = None,
    frequency: Frequency = _USUAL_FREQUENCY,
    kind: str = "anchor",
    correlation_distance: float | None = None,
    soft: str = "boundary",
    loss: str | os.PathLike[str] | PathLoss | None = None,
    seed: Seed = 0,
) -> Simulation:
    """Draw a spatially consistent map of LOS and path loss from a model. What is not given is chosen to suit it.

    Args:
        model: anything that ``raylos.model`` takes, such as a name or a ``Fit``.
        reach: the metres that the map spans on each side of the base station. By default 250, or 20 indoors, or less
            if the model's range is shorter.
        spacing: the side of a cell in metres; by default a 250th of the reach.
        h_ut: the terminals' height in metres; by default the model's own.
        h_bs: the base station's height in metres; by default the model's own.
        frequency: in hertz, or text such as ``"28GHz"``, for the soft state and the loss. By default a saved
            calibration's own, or else 28 GHz.
        kind: the kind of ``los_field`` that decides the states. Shadowing always comes from an ``"anchor"`` field.
        correlation_distance: of both fields, in metres; by default TR 38.901's for the model's setting.
        soft: ``"boundary"`` for ``soft_los``, or ``"38.901"`` for ``soft_state``.
        loss: a ``PathLoss``, or a name or file that ``path_loss`` takes. By default it is the ``model``'s own if that
            is a ``calibration.json``; ``"nyu-28"`` indoors and for NYU's models; and otherwise TR 38.901's. Cells
            nearer than its least distance take the loss at that distance.
        seed: for both fields.

    Returns:
        The maps, and the settings that made them.

    Raises:
        InputError: a name is unknown, a number is out of range, or the map would have over 25 million cells.

    Examples:
        >>> drawn = raylos.simulate("38.901-umi", reach=100, spacing=2, frequency="3.5GHz", seed=4)
        >>> drawn.los.shape, drawn.settings["path_loss"]
        ((100, 100), '38.901-umi')
        >>> bool(drawn.path_loss[drawn.los].mean() < drawn.path_loss[~drawn.los].mean())
        True
    """
    loss = loss or loss_saved_with(model)
    if names_a_file(loss) and isinstance(frequency, _DefaultFrequency):
        frequency = stored_loss(Path(str(loss)), warns=False).frequency
        logging.getLogger("raylos").info("Using the calibration's own frequency, %g GHz", frequency / 1e9)
    model = catalogue.model(model)
    soft = one_of(soft, "soft state", ("boundary", "38.901"))
    given_h_ut = None if h_ut is None else number(h_ut, "h_ut", least=0)
    h_ut = model.h_ut if given_h_ut is None else given_h_ut
    h_bs = model.h_bs if h_bs is None else number(h_bs, "h_bs", least=0)
    reach = _usual_reach(model) if reach is None else number(reach, "range", above=0)
    spacing = reach / _CELLS_IN_REACH if spacing is None else number(spacing, "spacing", least=1e-9, most=reach)
    if correlation_distance is None:
        correlation_distance = _CORRELATION_BY_SETTING.get(model.setting, _URBAN_CORRELATION)
    loss = loss or _usual_loss(model, h_bs)

    # Lay out the cells, and find the probability at each.
    x = _cell_centres(reach, spacing)
    points = np.stack(np.broadcast_arrays(x, x[:, None]), axis=-1)
    distance = np.hypot(x, x[:, None])
    probability = probability_at(model, distance, "2d", given_h_ut, h_bs)

    # Draw the states, and soften them.
    rng = random_generator(seed)
    state_field = los_field(kind, correlation_distance=correlation_distance, seed=rng)
    uniform = state_field(points)
    los = uniform < probability
    softened = soft_los(los, spacing, frequency) if soft == "boundary" else soft_state(probability, uniform, frequency)

    # Draw the loss.
    law = loss if isinstance(loss, PathLoss) else path_loss(loss, frequency, probability=model)
    shadowing_field = los_field("anchor", correlation_distance=correlation_distance, seed=rng)
    decibels = _losses(law, distance, los, shadowing_field(points), h_ut, h_bs)

    settings = {
        "model": model.name,
        "source": model.source,
        "range": len(x) // 2 * spacing,
        "spacing": spacing,
        "h_ut": h_ut,
        "h_bs": h_bs,
        "frequency": hertz(frequency),
        "field": state_field.kind,
        "correlation_distance": correlation_distance,
        "soft": soft,
        "path_loss": "custom" if isinstance(loss, PathLoss) else str(loss),
    }
    return Simulation(
        x=x, y=x.copy(), probability=probability, los=los, soft=softened, path_loss=decibels, settings=settings
    )


def loss_saved_with(model: object) -> str | None:
    """The model's own name, if that is the path of a ``calibration.json``."""
    return str(model) if names_a_file(model) and holds_a_loss(Path(str(model))) else None


def _usual_reach(model: Model) -> float:
    reach = _INDOOR_REACH if model.setting in _INTERIORS else _OUTDOOR_REACH
    if model.distance == "elevation":  # its range is in degrees
        return reach
    return min(reach, _SHARE_OF_RANGE * model.range[1])


def _usual_loss(model: Model, h_bs: float) -> str:
    if model.setting in _INTERIORS or model.name.startswith("nyu"):
        return "nyu-28"
    return "38.901-uma" if h_bs > _HIGHEST_MICRO else "38.901-umi"


def _cell_centres(reach: float, spacing: float) -> FloatArray:
    """The centres along one axis of the whole cells that lie within reach of the origin."""
    each_side = int(reach / spacing + 1e-9)  # so that rounding does not cost a cell
    cells = (2.0 * each_side) ** 2
    if cells > _MOST_CELLS:
        raise InputError(f"that would be {cells:.3g} cells; the limit is {_MOST_CELLS:,}. Use a wider spacing")
    return (np.arange(-each_side, each_side) + 0.5) * spacing


def _losses(
    law: PathLoss, distance: FloatArray, los: BoolArray, uniform: FloatArray, h_ut: float, h_bs: float
) -> FloatArray:
    """The loss at each cell in decibels, with shadowing that is the normal quantile of a field's ``uniform`` values."""
    from scipy.special import ndtri

    least = max(law.los.range[0], _LEAST_LOSS_DISTANCE)
    # Only a terminal's distance matters, so they all stand on the x axis.
    rx = np.stack(np.broadcast_arrays(np.maximum(distance, least), 0.0, h_ut), axis=-1)
    return law.links((0, 0, h_bs), rx, los, shadowing=ndtri(uniform))
