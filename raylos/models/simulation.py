"""A spatially consistent map of LOS, soft state and path loss, drawn from a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, Frequency, hertz, number, one_of, random_generator
from raylos.errors import InputError
from raylos.models import catalogue
from raylos.models.fields import los_field
from raylos.models.model import Model, probability_at
from raylos.models.pathloss import PathLoss, path_loss
from raylos.models.soft import soft_los, soft_state

_MOST_CELLS = 25_000_000
_CORRELATION = {"rural": 60.0, "indoor": 10.0, "factory": 10.0}  # TR 38.901's; 50 m elsewhere
_INTERIORS = ("indoor", "factory")


@dataclass(frozen=True, repr=False)
class Simulation:
    """Maps about a base station at the origin: ``los[row, column]`` is at ``(x[column], y[row])``.

    ``settings`` holds every choice that made them, given or not.
    """

    x: FloatArray
    y: FloatArray
    probability: FloatArray
    los: BoolArray
    soft: FloatArray
    path_loss: FloatArray
    settings: dict[str, Any]


def simulate(
    model: Any,
    *,
    reach: float | None = None,
    spacing: float | None = None,
    h_ut: float | None = None,
    h_bs: float | None = None,
    frequency: Frequency = 28e9,
    kind: str = "anchor",
    correlation_distance: float | None = None,
    soft: str = "boundary",
    loss: str | PathLoss | None = None,
    seed: Any = 0,
) -> Simulation:
    """Draw one map. What is not given is chosen to suit the model.

    Args:
        model: anything that ``raylos.model`` takes.
        reach: the map spans this many metres on each side of the base station.
        kind, correlation_distance: of the ``los_field``. Shadowing has an anchor field of the same distance.
        soft: ``"boundary"`` for ``soft_los``, or ``"38.901"`` for ``soft_state``.
        loss: a ``PathLoss`` or the name of one. Cells nearer than its least distance take the loss there.
    """
    from scipy.special import ndtri

    chosen, soft, rng = (
        catalogue.model(model),
        one_of(soft, "soft state", ("boundary", "38.901")),
        random_generator(seed),
    )
    inside = chosen.setting in _INTERIORS
    h_ut = chosen.h_ut if h_ut is None else number(h_ut, "h_ut", least=0)
    h_bs = chosen.h_bs if h_bs is None else number(h_bs, "h_bs", least=0)
    longest = np.inf if chosen.distance == "elevation" else chosen.range[1]
    reach = min(20.0 if inside else 250.0, 0.7 * longest) if reach is None else number(reach, "range", above=0)
    spacing = reach / 250 if spacing is None else number(spacing, "spacing", least=1e-9, most=reach)
    if correlation_distance is None:
        correlation_distance = _CORRELATION.get(chosen.setting, 50.0)
    half = int(reach / spacing + 1e-9)
    if (2 * half) ** 2 > _MOST_CELLS:
        raise InputError(
            f"that would be {(2.0 * half) ** 2:.3g} cells; the limit is {_MOST_CELLS:,}. Use a wider spacing"
        )
    x = (np.arange(-half, half) + 0.5) * spacing
    points = np.stack(np.broadcast_arrays(x, x[:, None]), axis=-1)
    flat = np.hypot(x, x[:, None])
    probability = probability_at(chosen, flat, "2d", h_ut, h_bs)
    fields = [los_field(each, correlation_distance=correlation_distance, seed=rng) for each in (kind, "anchor")]
    uniform = fields[0](points)
    los = uniform < probability
    blend = soft_los(los, spacing, frequency) if soft == "boundary" else soft_state(probability, uniform, frequency)

    loss = loss or _usual_loss(chosen, h_bs)
    law = loss if isinstance(loss, PathLoss) else path_loss(loss, frequency, probability=chosen)
    nearest = max(law.los.range[0], 1e-3)
    rx = np.stack(np.broadcast_arrays(np.maximum(flat, nearest), 0.0, h_ut), axis=-1)
    decibels = law.links((0, 0, h_bs), rx, los, shadowing=ndtri(fields[1](points)))
    settings = {
        "model": chosen.name,
        "source": chosen.source,
        "range": half * spacing,
        "spacing": spacing,
        "h_ut": h_ut,
        "h_bs": h_bs,
    }
    settings |= {
        "frequency": hertz(frequency),
        "field": fields[0].kind,
        "correlation_distance": correlation_distance,
        "soft": soft,
    }
    return Simulation(
        x,
        x.copy(),
        probability,
        los,
        blend,
        decibels,
        settings | {"path_loss": loss if isinstance(loss, str) else "custom"},
    )


def _usual_loss(model: Model, h_bs: float) -> str:
    if model.setting in _INTERIORS or model.name.startswith("nyu"):
        return "nyu-28"
    return "38.901-uma" if h_bs > 15 else "38.901-umi"
