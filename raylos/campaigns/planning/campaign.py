"""A specification, together with the choices that all its realisations share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from raylos._checks import FloatArray
from raylos._version import __version__
from raylos.campaigns.planning.antennas import receivers_region, transmitters_of
from raylos.campaigns.planning.inputs import identity_of
from raylos.campaigns.planning.settings import Kept, open_setting
from raylos.campaigns.planning.spec import Spec
from raylos.readers.common.options import naming
from raylos.statistics.elevation import ELEVATIONS, as_elevations
from raylos.study.planning.defaults import (
    default_bins,
    default_distance,
    default_heights,
    default_range,
    default_spacing,
    range_in_use,
)
from raylos.study.scene_source import open_scene
from raylos.tracing.queries import Rule
from raylos.tracing.tracer import Tracer, zone_detour


@dataclass(frozen=True)
class Choices:
    """What a specification may leave open. It is settled once, from the first realisation."""

    interior: bool
    heights: list[float]  # of the receivers, in metres above the ground
    spacing: float  # of the receivers, in metres
    distance: str  # what the bins divide: "2d", "3d" or "elevation"
    bins: FloatArray  # their edges in metres; or, by elevation, the elevations themselves in degrees


@dataclass(frozen=True)
class Campaign:
    """All that a worker needs to know of a run."""

    spec: Spec
    inputs: dict[str, str]  # the SHA-256 of each input file
    backend: str  # the one that the workers trace with
    choices: Choices
    version: str = __version__

    @property
    def identity(self) -> str:
        return identity_of(self.spec, self.inputs)

    @property
    def reach(self) -> float | None:
        """The longest link in metres that the dataset holds; None if every pair of antennas gets a row."""
        if self.spec["output"]["links"]:
            return self.spec["receivers"]["range"]
        return self.choices.bins[-1]

    @property
    def rules(self) -> dict[str, Rule]:
        """The rule of each LOS column, by the column's name: ``los``, and then ``los_3p5ghz`` and so on."""
        rules = {"los": Rule(frequency=None, clearance=1.0)}
        for hertz in self.spec["frequencies"]:
            gigahertz = f"{hertz / 1e9:.12f}".rstrip("0").rstrip(".")
            rules[f"los_{gigahertz.replace('.', 'p')}ghz"] = Rule(frequency=hertz, clearance=self.spec["clearance"])
        return rules

    @property
    def detours(self) -> list[float]:
        """For each of ``rules``, the extra path length in metres that bounds its Fresnel zone; 0 for the plain rule."""
        return [zone_detour(**rule) for rule in self.rules.values()]


def check_generator(spec: Spec) -> None:
    """Generate a scene for each swept value and each end of a range, so that a bad one is met before any tracing."""
    if not spec.scene.is_generated:
        return
    for varied in spec.scene.extremes():
        with naming("in [scene],"):
            open_scene(spec.scene.description(varied, 0), 0)


def make_choices(
    spec: Spec, inputs: Mapping[str, str], kept: Kept | None, backend: str, threads: int | None
) -> Choices:
    """Settle what the specification leaves open, as ``raylos run`` would for the first realisation."""
    setting, tracer = open_setting(spec, inputs, 0, kept, backend, threads)
    scene = setting.scene
    heights = spec["receivers"]["heights"] or default_heights(scene)
    area = receivers_region(spec, setting).corners
    spacing = spec["receivers"]["spacing"] or default_spacing(scene, area, len(heights))
    if spec.by_elevation:
        distance = "elevation"
        bins = as_elevations(spec["curves"].get("elevations", ELEVATIONS))
    else:
        distance = spec["curves"]["distance"] or default_distance(scene)
        bins = _bin_edges(spec, tracer, transmitters_of(spec, setting, tracer, 0, kept), area, spacing)
    return Choices(scene.interior, heights, spacing, distance, bins)


def recorded_choices(manifest: Mapping[str, Any]) -> Choices | None:
    """The choices that a dataset was begun with, or None if its manifest is lost."""
    try:
        bins = np.array(manifest["bins"], dtype=float)
        return Choices(manifest["interior"], manifest["heights"], manifest["spacing"], manifest["distance"], bins)
    except (KeyError, TypeError, ValueError):
        return None


def _bin_edges(spec: Spec, tracer: Tracer, tx: FloatArray, area: FloatArray, spacing: float) -> FloatArray:
    """The edges of the distance bins, for sites ``tx`` and receivers within the ``(2, 2)`` corners ``area``."""
    receivers = spec["receivers"]
    reach = spec["curves"]["range"] or receivers["range"] or default_range(tracer, tx)
    # If the scene's parameters vary, a later scene may be wider than the first, so the range is not cut to fit it.
    if spec.edition > 1 and not (spec.scene.sweeps or spec.scene.ranges):
        bounds = tracer.scene.bounds
        everything = np.concatenate([bounds, tx, np.column_stack([area, bounds[:, 2]])])
        diagonal = float(np.linalg.norm(np.ptp(everything, axis=0)))
        reach = range_in_use(reach, diagonal)
    grid_spacing = spacing if receivers["layout"] == "grid" else None
    edges = default_bins(reach, grid_spacing, spec["curves"]["bin_width"])
    if receivers["range"]:
        edges[-1] = min(edges[-1], receivers["range"])
    return edges
