"""The job of ``raylos track``: who moves, which links to follow, and what is gathered as the record is traced."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError
from raylos.motion.blockages import Blockages
from raylos.motion.boarding import passengers
from raylos.motion.stepping import ABSENT, Piece, Stepper
from raylos.motion.streets import traffic, walkers
from raylos.motion.tracks import Antennas, Tracks, lifetimes, poses
from raylos.objects import KINDS
from raylos.placement.transmitters import NoSiteError
from raylos.scene import STREET_SITE_HEIGHT, Scene
from raylos.study.plan import choose_sites, round_up
from raylos.tracing.tracer import Tracer

_LINKS_SHOWN, _TIMES_SHOWN = 40, 1500


def generated_tracks(scene: Scene, duration: float, seed: int) -> Tracks:
    if scene.interior:
        return passengers(scene, duration, seed=seed)
    return traffic(scene, duration, seed=seed) + walkers(scene, duration, seed=seed + 1)


def vehicle_pairs(tracks: Tracks, times: FloatArray, reach: float, most: int, seed: int) -> Any:
    """``(N, 2)`` ids of vehicles that come within range of each other; a random choice if there are too many."""
    from scipy.spatial import KDTree

    vehicles, found, rng = np.flatnonzero(tracks.kinds == "vehicle"), [], np.random.default_rng(seed)
    for places in poses(tracks, times[:: 1 + len(times) // 30], vehicles, None):
        here = rng.permutation(np.flatnonzero(~np.isnan(places[:, 0])))[:3000]
        pairs = np.sort(here[KDTree(places[here, :2]).query_pairs(reach, output_type="ndarray")], axis=1)
        found.append(pairs[:, 0] * len(vehicles) + pairs[:, 1])
    chosen = np.sort(rng.permutation(np.unique(np.concatenate(found)))[:most])
    return tracks.ids[vehicles[np.stack(np.divmod(chosen, max(len(vehicles), 1)), axis=-1)]]


def central_site(tracer: Tracer, places: FloatArray, seed: int) -> FloatArray:
    """A site near the middle of some ``(N, 2)`` places."""
    middle, scene = np.median(places, axis=0), tracer.scene
    try:
        sites = choose_sites(tracer, None, None, seed)[0]
    except NoSiteError:
        return np.append(middle, scene.ground_height(*middle) + STREET_SITE_HEIGHT)[None]
    return sites[[np.linalg.norm(sites[:, :2] - middle, axis=1).argmin()]]


def nearest_riders(tracks: Tracks, times: FloatArray, sites: FloatArray, most: int) -> Any:
    """The ids of the bodies that come nearest to the sites."""
    born, gone = lifetimes(tracks)
    alive = np.flatnonzero((born <= times[-1]) & (gone >= times[0]))
    if not len(alive):
        raise InputError(
            f"no body exists from {times[0]:g} to {times[-1]:g} s; the first is at {tracks.time.min():g} s"
        )
    if len(alive) > most:
        places = poses(tracks, times[:: 1 + len(times) // 30], alive, None)[..., :2]
        apart = np.fmin.reduce([np.fmin.reduce(np.linalg.norm(places - site, axis=2)) for site in sites[:, :2]])
        alive = np.sort(alive[np.argsort(apart)[:most]])
    return tracks.ids[alive]


def every_pair(tx: Any, rx: Any) -> tuple[Any, Any]:
    """Each end is ``(N, 3)`` points or N antennas. A body has no link to itself, and two bodies have one link."""
    rows, columns = (each.ravel() for each in np.indices([len(getattr(end, "bodies", end)) for end in (tx, rx)]))
    if isinstance(tx, Antennas) and isinstance(rx, Antennas) and tx.tracks is rx.tracks:
        one, other = tx.bodies[rows], rx.bodies[columns]
        kept = (one < other) | ((one > other) & ~(np.isin(other, tx.bodies) & np.isin(one, rx.bodies)))
        rows, columns = rows[kept], columns[kept]
    if not len(rows):
        raise InputError("both ends ride on the same body, so there is no link")
    return tx[rows], rx[columns]


def end_names(end: Any) -> list[str]:
    if isinstance(end, Antennas):
        return end.tracks.ids[end.bodies].astype(str).tolist()
    return [" ".join(f"{value:.2f}" for value in point) for point in end]


@dataclass
class Shares:
    """Samples by distance: all; with LOS; blocked by a vehicle alone; blocked by the scene; the rest."""

    edges: FloatArray
    counts: Any

    @property
    def distance(self) -> FloatArray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def add(self, piece: Piece) -> None:
        present = piece.codes != ABSENT
        lengths = np.broadcast_to(np.hypot(*np.moveaxis(piece.rx - piece.tx, -1, 0)[:2]), present.shape)[present]
        codes, bins = piece.codes[present], len(self.edges) - 1
        by_vehicle = codes == KINDS.index("vehicle") + 1
        state = np.select([codes == 0, piece.by_scene[present], by_vehicle], [0, 2, 1], 3)
        place = np.minimum(lengths // self.edges[1], bins - 1).astype(int)
        self.counts += np.bincount(state * bins + place, minlength=4 * bins).reshape(4, bins)

    def columns(self) -> dict[str, Any]:
        """TR 37.885 gives the chance of LOS where no building blocks, so ``los_in_open`` stands beside it."""
        from raylos.models.catalogue import model

        total = self.counts.sum(axis=0)
        with np.errstate(invalid="ignore"):
            shares = dict(zip(("los", "by_vehicle", "by_building", "by_other"), self.counts / total, strict=True))
            shares["los_in_open"] = self.counts[0] / (total - self.counts[2])
        shares |= {f"tr37885_{name}": model(f"37.885-{name}")(self.distance) for name in ("urban", "highway")}
        return {
            name: values[total > 0] for name, values in {"distance": self.distance, "samples": total, **shares}.items()
        }


class Gathering:
    """What is kept of a record. It does not grow with the record's length."""

    def __init__(self, stepper: Stepper, reach: float | None) -> None:
        self.tally, self.shares = Blockages(stepper.links), None
        if reach is not None:
            edges = np.arange(0, reach + (width := round_up(reach / 12)) * 0.999, width)
            self.shares = Shares(edges, np.zeros((4, len(edges) - 1), np.int64))
        self._every, self._done = 1 + len(stepper.times) // _TIMES_SHOWN, 0
        self._links = np.unique(np.linspace(0, stepper.links - 1, 50 * _LINKS_SHOWN).astype(int))
        self.times, self._codes = stepper.times[:: self._every], list[Any]()

    def add(self, piece: Piece) -> Any:
        """Return the blockages that end in it."""
        self._codes.append(piece.codes[-self._done % self._every :: self._every, self._links])
        self._done += len(piece.time)
        if self.shares:
            self.shares.add(piece)
        return self.tally.add(piece.time, piece.codes)

    def timeline(self) -> tuple[Any, Any]:
        """The numbers of some links, chosen among those that change, and their codes at ``times``."""
        varied = np.flatnonzero(self.tally.changes[:, self._links].any(axis=0))
        varied = varied if len(varied) and len(self._links) > _LINKS_SHOWN else np.arange(len(self._links))
        chosen = varied[np.unique(np.linspace(0, len(varied) - 1, _LINKS_SHOWN).astype(int))]
        return self._links[chosen], np.concatenate(self._codes)[:, chosen]
