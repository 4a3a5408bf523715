"""The job of ``raylos map``: plan a map, trace it, and write it as pictures, arrays or GeoTIFF."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray, one_of
from raylos._files import record, will_write
from raylos.geometry.antennas.points import Points
from raylos.placement.region import Area
from raylos.study.planning.antennas import Transmitters
from raylos.study.planning.maps import plan_map
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource
from raylos.visibility.maps import LosMap
from raylos.writers.maps import PICTURES, write_geotiff, write_npz, write_picture

_WRITERS: dict[str, Callable[[LosMap, Path], None]] = {
    **dict.fromkeys(PICTURES, write_picture),
    ".npz": write_npz,
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
}


@dataclass(frozen=True)
class MapRequest:
    """The map that a user asks for. Whatever is None is chosen to suit the scene.

    Attributes:
        transmitters: those whose LOS is mapped.
        quantity: as for ``los_map``.
        height: of the receivers, in metres above the ground.
        area: what the map covers.
        reach: with no area, the metres that it covers around the transmitters.
        spacing: the side of a cell, in metres.
    """

    transmitters: Transmitters
    quantity: str
    height: float
    area: Area
    reach: float | None
    spacing: float | None


@dataclass(frozen=True)
class WrittenMap:
    """A map, the scene that it is of, the share of its receivers that have LOS, and its ``inputs`` and ``files``.

    Among the inputs, ``tx_names`` has the transmitters' names if they came with any.
    """

    opened: OpenedScene
    map: LosMap
    los_share: float
    inputs: dict[str, Any]
    files: Sequence[Path]

    def to_dict(self) -> dict[str, Any]:
        """The JSON record."""
        shape = self.map.values.shape
        return record("map", inputs=self.inputs, shape=shape, los_share=self.los_share, files=self.files)


def write_map(
    source: SceneSource,
    request: MapRequest,
    rule: LosRule,
    settings: TracerSettings,
    files: Sequence[Path],
    *,
    hashed: bool,
) -> WrittenMap:
    """Trace one map, and write it to each file in the format of its suffix. ``hashed`` is as for ``open_scene``."""
    writers = [_WRITERS[one_of(file.suffix, "suffix for a map", _WRITERS)] for file in files]
    will_write(*files)
    given = request.transmitters.given
    window = given.window(request.reach if request.area is None else None)
    opened = source.open(hashed=hashed, window=window)
    tracer = settings.open(opened.scene)

    plan = plan_map(
        tracer, request.transmitters, area=request.area, reach=request.reach, spacing=request.spacing, seed=source.seed
    )
    traced = plan.trace(tracer, request.quantity, request.height, rule)
    for write, file in zip(writers, files, strict=True):
        write(traced, file)

    inputs = {
        "scene": opened.origin,
        "tx": traced.tx,
        **given.to_dict(plan.tx if isinstance(plan.tx, Points) else None),
        "area": plan.region.corners.ravel(),
        "spacing": plan.spacing,
        "height": request.height,
        "quantity": traced.quantity,
        **rule.to_dict(),
        "backend": tracer.backend,
    }
    if tracer.k_factor:
        inputs["k_factor"] = tracer.k_factor
    return WrittenMap(opened, traced, _los_share(traced), inputs, files)


def has_los(values: FloatArray, quantity: str) -> BoolArray:
    """Which of a map's values mean LOS. A clearance above 0 means it by the plain rule."""
    return values == 0 if quantity in ("shadow-depth", "blocker") else values > 0


def _los_share(traced: LosMap) -> float:
    receivers = traced.values.size - int(np.count_nonzero(np.isnan(traced.values)))
    in_sight = int(np.count_nonzero(has_los(traced.values, traced.quantity)))
    return in_sight / max(receivers, 1)
