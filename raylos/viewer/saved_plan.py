"""The result of ``raylos plan``, read back from its folder."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray
from raylos._files import inert, will_read
from raylos._views import printable
from raylos.errors import InputError
from raylos.geometry.antennas.points import Points, as_named_points
from raylos.geometry.scene import Scene
from raylos.plots.serving import service_states
from raylos.study.planning.settings import LosRule
from raylos.study.scene_source import scene_hash
from raylos.study.siting.job import RECORD

_RECEIVERS = "receivers.csv"


@dataclass(frozen=True)
class SavedPlan:
    """A plan as its files give it.

    Attributes:
        folder: where they are.
        origin: the record of the scene that it was made for.
        sites: the existing ones and the new ones.
        is_new: ``(S,)``, which sites are new.
        receivers: ``(R, 3)`` customers, or points of the streets.
        states: ``(R,)``: ``UNSERVED``, ``SERVED_BEFORE`` or ``NEWLY_SERVED``.
        served_from: ``(R, 3)``, the nearest site that each receiver sees, or NaN.
        spacing: of the streets' grid, in metres; None for customers.
        share_before: the share of the receivers that the existing sites serve.
        share_after: the share that all the sites serve.
        k: how many sites a receiver must see.
        reach: the longest link, in metres.
        rx_height: the receivers' height, if the plan was given one.
        rule: what counted as LOS.
        k_factor: of the earth's curve, or None.
    """

    folder: Path
    origin: dict[str, Any]
    sites: Points
    is_new: BoolArray
    receivers: FloatArray
    states: IntArray
    served_from: FloatArray
    spacing: float | None
    share_before: float
    share_after: float
    k: int
    reach: float
    rx_height: float | None
    rule: LosRule
    k_factor: float | None

    def check_scene(self, scene: Scene) -> None:
        """Raise an ``InputError`` unless the plan was made for this very scene."""
        if scene_hash(scene) != self.origin.get("triangles_sha256"):
            name = self.origin.get("generator") or self.origin.get("file")
            raise InputError(
                f"the plan in {self.folder} was made for another scene, or with other options. Its scene is {name}; "
                f"{RECORD} has the options under inputs.scene"
            )

    def picture(self) -> bytes:
        """The plan's own PNG."""
        try:
            return (self.folder / "plan.png").read_bytes()
        except OSError as error:
            raise InputError(f"the plan's picture cannot be read: {error.strerror}") from None


def read_plan(folder: Path) -> SavedPlan:
    """Read a plan from its folder, which may also be named by the record in it.

    Raises:
        InputError: the folder holds no plan, or a damaged one.
    """
    if folder.name == RECORD:
        folder = folder.parent
    for name in (RECORD, _RECEIVERS):
        if not (folder / name).is_file():
            raise InputError(f"{folder} holds no {name}; give the folder that raylos plan wrote")
    will_read(folder / RECORD, folder / _RECEIVERS)
    try:
        return _read(folder)
    except KeyError as error:
        raise InputError(f"the plan in {folder} lacks {error}; run raylos plan again") from None
    except (OSError, ValueError, TypeError, csv.Error) as error:
        raise InputError(f"the plan in {folder} cannot be read: {error}; run raylos plan again") from None


def _read(folder: Path) -> SavedPlan:
    document = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    inputs = document["inputs"]
    sites = _sites(document["sites"])
    is_new = np.array([site["status"] == "new" for site in document["sites"]], dtype=bool)
    with (folder / _RECEIVERS).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    if not rows or len(rows) != document["receivers"]:
        raise ValueError(f"{_RECEIVERS} has {len(rows):,} rows for {document['receivers']} receivers")

    # A user's table keeps its own x and y, which need not be the scene's.
    axes = ("scene_x", "scene_y", "scene_z") if "scene_x" in rows[0] else ("x", "y", "z")
    receivers = np.array([[float(row[axis]) for axis in axes] for row in rows])
    if not np.isfinite(receivers).all():
        raise ValueError("a receiver's place is not finite")

    # The table counts the existing sites apart only if there are both kinds.
    k = int(inputs["k"])
    in_sight = np.array([int(row["sites"]) for row in rows])
    if is_new.all():
        before = np.zeros_like(in_sight)
    elif is_new.any():
        before = np.array([int(row["sites_before"]) for row in rows])
    else:
        before = in_sight

    # The table has each site's name as it was made safe for a spreadsheet.
    place_of = {inert(printable(name)): place for name, place in zip(sites.name.tolist(), sites.position, strict=True)}
    nowhere = np.full(3, np.nan)
    return SavedPlan(
        folder=folder,
        origin=dict(inputs["scene"]),
        sites=sites,
        is_new=is_new,
        receivers=receivers,
        states=service_states(before, in_sight, k),
        served_from=np.array([place_of.get(row["nearest"], nowhere) for row in rows]),
        spacing=None if inputs["spacing"] is None else float(inputs["spacing"]),
        share_before=float(document["share"]["before"]),
        share_after=float(document["share"]["after"]),
        k=k,
        reach=float(inputs["range"]),
        rx_height=inputs["rx_height"],
        rule=LosRule(inputs["frequency"], inputs["clearance"]),
        k_factor=inputs["k_factor"],
    )


def _sites(records: list[dict[str, Any]]) -> Points:
    if not records:
        raise ValueError("it has no site")
    return replace(
        as_named_points([(site["x"], site["y"], site["z"]) for site in records], "sites"),
        name=np.array([site["name"] for site in records], dtype=str),
        azimuth=np.array([site["azimuth"] for site in records], dtype=float),  # null becomes NaN
        beamwidth=np.array([site["beamwidth"] for site in records], dtype=float),
    )
