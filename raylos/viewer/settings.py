"""What the viewer shows at one moment: the transmitter, the receiver, the rule and the map."""

from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

from raylos._checks import FloatArray, Frequency, as_points, hertz, number, one_of
from raylos.errors import InputError
from raylos.geometry.tracks import Tracks
from raylos.study.planning.antennas import central_site
from raylos.study.planning.defaults import RX_HEIGHT, default_range
from raylos.study.planning.settings import LosRule
from raylos.tracing.tracer import Tracer

QUANTITIES = ("los", "blocker", "clearance", "shadow-depth")
HIGHEST = 20_000.0  # metres; no antenna is put higher

Point: TypeAlias = tuple[float, ...]  # x, y and z. Unlike arrays, tuples let two settings be compared.


@dataclass(frozen=True)
class Settings:
    """All that a user can change in the viewer.

    Attributes:
        tx: the transmitter. It counts only while one site is chosen.
        reach: the metres that the map covers around each transmitter.
        site: which row of a table of sites the transmitter stands for; None to show them all.
        rx: the foot of the receiver whose link is shown, on the ground or on a roof; None until one is placed.
        rx_height: metres above that foot, and above the ground for the map's receivers.
        frequency: in hertz; None for the plain rule.
        clearance: the share of the first Fresnel zone's radius that must be free.
        quantity: what is mapped; one of ``QUANTITIES``.
        roofs: whether the roofs that see a transmitter are coloured.
        hidden: the kinds of object that are neither shown nor traced.
        time: seconds on the tracks' clock.
    """

    tx: Point
    reach: float
    site: int | None = 0
    rx: Point | None = None
    rx_height: float = RX_HEIGHT
    frequency: float | None = None
    clearance: float = 1.0
    quantity: str = "los"
    roofs: bool = False
    hidden: frozenset[str] = frozenset()
    time: float = 0.0

    @property
    def rule(self) -> LosRule:
        """What counts as LOS. The clearance counts only with a frequency."""
        return LosRule() if self.frequency is None else LosRule(self.frequency, self.clearance)


def as_point(point: FloatArray) -> Point:
    """A ``(3,)`` array to the millimetre, so that it can be printed in a command."""
    return tuple(point.round(3).tolist())


def first_settings(
    tracer: Tracer,
    tracks: Tracks | None,
    tx: ArrayLike | None,
    *,
    reach: float | None = None,
    quantity: str = "los",
    rx_height: float = RX_HEIGHT,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
    roofs: bool = False,
    seed: int = 0,
) -> Settings:
    """The checked settings that a view starts with. With no ``tx``, a site is chosen amid the tracks or the scene."""
    if tx is None:
        places = tracer.scene.area.mean(axis=0)[None] if tracks is None else tracks.position[:, :2]
        tx = central_site(tracer, places, seed)
    sites = as_points(tx, "tx").reshape(-1, 3)
    if not len(sites):
        raise InputError("tx holds no point")
    if roofs and tracer.scene.interior:
        raise InputError("an interior has no roofs to colour")
    return Settings(
        tx=as_point(sites[0]),
        reach=default_range(tracer, sites) if reach is None else number(reach, "range", least=1),
        site=0 if len(sites) == 1 else None,
        roofs=roofs,
        quantity=one_of(str(quantity).replace("_", "-"), "quantity", QUANTITIES),
        rx_height=number(rx_height, "height", least=0),
        frequency=None if frequency is None else hertz(frequency),
        clearance=number(clearance, "clearance", least=0),
        time=0.0 if tracks is None else float(tracks.time.min()),
    )
