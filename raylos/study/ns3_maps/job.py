"""The job of ``raylos export SCENE --to ns3``: plan a map, trace it from each site, and write a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raylos._files import record, whole_file
from raylos.errors import warn
from raylos.geometry.antennas.points import Points, as_named_points
from raylos.study.ns3_maps.data_file import write_data_file
from raylos.study.ns3_maps.header import coordinates_in_words, header_text
from raylos.study.planning.given import names_in_words
from raylos.study.planning.maps import plan_map
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource
from raylos.study.tasks.map_files import MapRequest
from raylos.visibility.site_maps import SiteMaps, site_maps
from raylos.writers.folders import ResultFolder

HEADER = "raylos-los-maps.h"
DATA_FILE = "raylos-los-maps.bin"
RECORD = "export.json"


@dataclass(frozen=True)
class ExportedMaps:
    """The scene, its sites and their maps, with the ``folder`` that holds them and its JSON ``record``."""

    opened: OpenedScene
    sites: Points
    maps: SiteMaps
    folder: Path
    record: dict[str, Any]

    def facts(self) -> dict[str, str]:
        """What a user needs to know to place nodes, as lines of a report."""
        maps = self.maps
        west, south, east, north = maps.bounds
        cells = f"{len(maps.x)} × {len(maps.y)} cells of {maps.spacing:g} m"
        return {
            "scene": self.opened.summary(),
            "sites": names_in_words(self.sites),
            "maps": f"{len(maps.packed):,} of {cells}, for nodes at z = {maps.height:g}",
            "bounds": f"x from {west:.2f} to {east:.2f}, y from {south:.2f} to {north:.2f}",
            "coordinates": coordinates_in_words(self.opened.scene),
            "wrote": ", ".join(str(self.folder / name) for name in (HEADER, DATA_FILE, RECORD)),
        }


def export_maps(
    source: SceneSource, request: MapRequest, rule: LosRule, settings: TracerSettings, out: Path
) -> ExportedMaps:
    """Write the header, the data file and their record into a folder. The request's ``quantity`` is not used."""
    folder = ResultFolder(out, RECORD)
    folder.claim([HEADER, DATA_FILE])
    given = request.transmitters.given
    opened = source.open(window=given.window(request.reach if request.area is None else None))
    tracer = settings.open(opened.scene)

    plan = plan_map(
        tracer, request.transmitters, area=request.area, reach=request.reach, spacing=request.spacing, seed=source.seed
    )
    sites = as_named_points(plan.tx, "tx")
    if np.isfinite(sites.azimuth).any():
        warn("each site's map is all round, since sectors belong to ns-3's antennas; the header has their bearings")
    maps = site_maps(tracer, sites.position, plan.region, spacing=plan.spacing, height=request.height, **rule.to_dict())

    checksum = write_data_file(folder.path / DATA_FILE, maps)
    with whole_file(folder.path / HEADER) as partial:
        partial.write_text(header_text(opened, sites, maps, rule, DATA_FILE, checksum), encoding="utf-8")

    inputs = {
        "scene": opened.origin,
        "tx": sites.position,
        **given.to_dict(sites),
        "area": plan.region.corners.ravel(),
        "spacing": maps.spacing,
        "height": maps.height,
        **rule.to_dict(),
        "k_factor": tracer.k_factor,
        "backend": tracer.backend,
    }
    crs = None if opened.scene.crs is None else opened.scene.crs.to_wkt()
    document = record("export", inputs=inputs, crs=crs, bounds=maps.bounds, shape=maps.known.shape)
    return ExportedMaps(opened, sites, maps, out, folder.finish(document, [HEADER, DATA_FILE]))
