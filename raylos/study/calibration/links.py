"""Measured links made ready to fit: their arguments checked, their states traced, and the unusable ones set aside."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import BoolArray, FloatArray, IntArray, as_floats, as_points
from raylos.errors import InputError, collected_warnings, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import Sectors, grid_bearings
from raylos.geometry.scene import Scene
from raylos.placement.open_air import are_buried, moved_outdoors
from raylos.placement.region import is_covered
from raylos.statistics.loss.folds import distinct_places, fixed_and_moving
from raylos.tracing.extent import OUTSIDE_ADVICE, extent_of
from raylos.tracing.tracer import Tracer
from raylos.visibility.unknown import BARE_GROUND, crosses_bare_ground, length_outside

# Why a link is not fitted. A link gets the first that holds.
BEYOND_DATA, TX_INDOORS, RX_INDOORS, TOO_SHORT, OUTAGE = REASONS = (
    "beyond the data",
    "transmitter indoors",
    "receiver indoors",
    "under 1 m long",
    "outage or no value",
)

# TR 38.901's sector antenna, in the horizontal plane.
USUAL_BEAMWIDTH = 65.0  # degrees between the half-power points
FRONT_TO_BACK = 30.0  # decibels

_LARGEST_LOSS = 300.0  # decibels; a larger number is a logger's mark for no signal, such as 999
_LARGEST_POWER = 200.0  # in size, likewise
_WEAK_POWER = -30.0  # dBm; if most are weaker, then exactly 0 is such a mark too
_FLOORS_OF_RSRP = (-140.0, -156.0)  # dBm: LTE and NR report these for any weaker signal


@dataclass(frozen=True)
class MeasuredLinks:
    """``N`` links.

    Attributes:
        tx: ``(N, 3)`` in metres, after any move.
        rx: likewise.
        moved: ``(2, N)``, the metres that each transmitter and each receiver was moved.
        loss: in decibels, less the sector's pattern; for power, the negative of it. NaN for an outage.
        pattern: the decibels that the sector's pattern was taken to cost each link.
        cell: for power, the number of each link's cell; otherwise None.
        cell_names: the name of each of those cells.
        los: the traced state.
        left_out: why each is not fitted, as one of ``REASONS``; empty for those that are.
    """

    tx: FloatArray
    rx: FloatArray
    moved: FloatArray
    loss: FloatArray
    pattern: FloatArray
    cell: IntArray | None
    cell_names: list[str]
    los: BoolArray
    left_out: NDArray[np.str_]

    @property
    def distance(self) -> FloatArray:
        """In 3D, in metres."""
        return np.linalg.norm(self.rx - self.tx, axis=1)

    @property
    def is_used(self) -> BoolArray:
        """Which links are fitted."""
        return self.left_out == ""

    @property
    def is_traceable(self) -> BoolArray:
        """Which links have a traced state that means something, whether they have a value or not."""
        return self.is_used | (self.left_out == OUTAGE)

    def left_out_counts(self) -> dict[str, int]:
        """How many links each reason holds for, if any."""
        return {reason: count for reason in REASONS if (count := int((self.left_out == reason).sum()))}


def for_each_link(values: ArrayLike, name: str, shape: tuple[int, ...], *, numbers: bool = True) -> NDArray[Any]:
    """An argument that broadcasts to the links' shape, as one flat array."""
    array = as_floats(values, name) if numbers else np.asarray(values).astype(str)
    try:
        return np.broadcast_to(array, shape).ravel()
    except ValueError:
        raise InputError(f"{name} has the shape {array.shape}, but the links have {shape}") from None


def link_ends(tx: "ArrayLike | Points", rx: "ArrayLike | Points") -> tuple[FloatArray, FloatArray, tuple[int, ...]]:
    """Both ends as ``(N, 3)``, and the shape that they broadcast to."""
    starts, ends = as_points(tx, "tx"), as_points(rx, "rx")
    try:
        starts, ends = np.broadcast_arrays(starts, ends)
    except ValueError:
        raise InputError(f"tx of shape {starts.shape} and rx of shape {ends.shape} do not broadcast") from None
    return starts.reshape(-1, 3).copy(), ends.reshape(-1, 3).copy(), starts.shape[:-1]


def usable_losses(loss: FloatArray) -> FloatArray:
    """Losses, with NaN for each outage."""
    known = loss[np.isfinite(loss)]
    if len(known) and np.median(known) < 0:
        raise InputError("most of the losses are negative; if they are received powers or gains, give them as power")
    return np.where((loss > 0) & (loss <= _LARGEST_LOSS), loss, np.nan)


def usable_powers(power: FloatArray) -> FloatArray:
    """Received powers, with NaN for each outage. A reading at the floor of RSRP's scale is only a limit."""
    power = np.where(np.abs(power) <= _LARGEST_POWER, power, np.nan)
    known = power[~np.isnan(power)]
    if len(known) and np.median(known) < _WEAK_POWER:
        power[power == 0] = np.nan
    if len(known) and known.min() in _FLOORS_OF_RSRP:
        power[power == known.min()] = np.nan
    return power


def sector_pattern(
    scene: Scene, tx: FloatArray, rx: FloatArray, azimuth: FloatArray, beamwidth: FloatArray
) -> FloatArray:
    """The decibels by which each link's antenna is weaker than on its axis; 0 where the azimuth is NaN."""
    has_sector = ~np.isnan(azimuth)
    width = np.where(np.isnan(beamwidth), USUAL_BEAMWIDTH, beamwidth)[has_sector]
    if np.isinf(azimuth).any() or not ((width > 0) & (width <= 360)).all():
        raise InputError("an azimuth must be finite, and a beamwidth above 0 and at most 360 degrees")
    sectors = Sectors(tx[has_sector, :2], grid_bearings(scene, tx[has_sector], azimuth[has_sector]), width)
    off_axis = sectors.off_axis(np.arange(len(width)), rx[has_sector, 0], rx[has_sector, 1])
    pattern = np.zeros(len(tx))
    pattern[has_sector] = np.where(sectors.is_wedge, np.minimum(12 * (off_axis / width) ** 2, FRONT_TO_BACK), 0)
    return pattern


def number_cells(tx: FloatArray, azimuth: FloatArray, names: NDArray[np.str_] | None) -> tuple[IntArray, list[str]]:
    """The number of each link's cell, and each cell's name.

    A cell is a transmitter's place and azimuth, together with the name that is given, since such names as PCIs repeat
    across a city. If the transmitters move, the names alone count.
    """
    first, antenna = distinct_places(np.column_stack([tx, np.nan_to_num(azimuth, nan=-1)]))
    if len(first) > len(tx) / 2:
        antenna = np.zeros_like(antenna)
    labels, label = np.unique(np.full(len(tx), "") if names is None else names, return_inverse=True)
    pairs, cell = np.unique(np.column_stack([label, antenna]), axis=0, return_inverse=True)
    is_shared = np.bincount(pairs[:, 0]) > 1
    cell_names = [
        f"{labels[name]} antenna {place + 1}".strip() if is_shared[name] or not labels[name] else str(labels[name])
        for name, place in pairs
    ]
    return cell.ravel(), cell_names


def traced(tracer: Tracer, links: MeasuredLinks, rule: dict[str, Any], move_outdoors: bool) -> MeasuredLinks:
    """The links with their states, and with the reasons for leaving any out."""
    tx, rx = links.tx, links.rx
    # A mast may stand out in a field. But a terminal far from every building is more likely past the file's border.
    is_beyond = length_outside(tracer.scene, tx, rx) > 0
    if extent_of(tracer.scene) is not None:
        _, terminals = fixed_and_moving(tx, rx)
        is_beyond |= ~is_covered(tracer.scene, terminals[:, 0], terminals[:, 1])
    if move_outdoors:
        tx, rx = tx.copy(), rx.copy()
        for ends in (tx, rx):
            ends[~is_beyond] = moved_outdoors(tracer, ends[~is_beyond])
    moved = np.linalg.norm([tx - links.tx, rx - links.rx], axis=2)
    is_short = np.linalg.norm(rx - tx, axis=1) < 1
    faults = [is_beyond, are_buried(tracer, tx), are_buried(tracer, rx), is_short, np.isnan(links.loss)]
    found = replace(links, tx=tx, rx=rx, moved=moved, left_out=np.select(faults, REASONS, ""))

    # The links beyond the data are counted among those left out, so the tracer's own warning would say it twice.
    with collected_warnings() as messages:
        found = replace(found, los=tracer.los(tx, rx, **rule))
    for message in messages:
        if OUTSIDE_ADVICE not in message:
            warn(message)
    is_clear = found.is_used & found.los
    if doubtful := int(crosses_bare_ground(tracer.scene, tx[is_clear], rx[is_clear]).sum()):
        warn(f"{doubtful:,} of the {is_clear.sum():,} LOS links that are fitted cross {BARE_GROUND}")
    return found
