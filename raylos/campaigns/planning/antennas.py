"""Where a realisation's transmitters stand, and the region that holds its receivers."""

from pathlib import Path

import numpy as np

from raylos import placement
from raylos._checks import FloatArray
from raylos.campaigns.planning import first_edition
from raylos.campaigns.planning.settings import Kept, Setting
from raylos.campaigns.planning.spec import Spec
from raylos.campaigns.planning.variation import derived_seed
from raylos.placement.region import Region, region_of
from raylos.statistics.elevation import ELEVATIONS
from raylos.study.planning.antennas import choose_sites
from raylos.study.planning.areas import sky_region
from raylos.study.planning.given import GivenPoints, warn_of_unused_sectors
from raylos.tracing.tracer import Tracer


def transmitters_of(spec: Spec, setting: Setting, tracer: Tracer, number: int, kept: Kept | None) -> FloatArray:
    """Realisation ``number``'s ``(T, 3)`` sites: those that were kept for it, or else newly placed ones."""
    if kept is not None and kept.sites_sha256 is not None:
        return np.frombuffer(kept.store.get(kept.sites_sha256), np.float64).reshape(-1, 3)

    table = spec["transmitters"]
    given = GivenPoints(
        "tx",
        metres=table["positions"] or None,
        lonlat=table["lonlat"] or None,
        files=[Path(spec.path(spec.site_file))] if spec.site_file else [],
        height=table.get("height"),
        move_outdoors=table.get("move_outdoors", False),
    ).place(tracer)
    if given is not None:
        warn_of_unused_sectors(given, "a dataset")
        return given.position
    count = table.get("sites") or table["count"]
    seed = derived_seed(spec["seed"], number, "transmitters")
    choose = first_edition.sites if spec.edition == 1 else placement.sites
    sites, _ = choose_sites(tracer, count, table["kind"], seed, setting.area("transmitters"), choose)
    return sites


def receivers_region(spec: Spec, setting: Setting) -> Region:
    """The area that ``[receivers]`` gives, or else the part of the scene that suits the campaign."""
    given = setting.area("receivers")
    if given is not None:
        return given
    if spec.by_elevation:
        lowest_elevation = spec["curves"].get("elevations", ELEVATIONS)[0]
        return sky_region(setting.scene, lowest_elevation, spec["curves"].get("altitude"))
    return region_of(setting.scene, None)
