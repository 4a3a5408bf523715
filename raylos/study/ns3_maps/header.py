"""Filling in the template ``los_maps.h.in``, which defines ``ns3::RaylosChannelConditionModel``."""

import math
from collections.abc import Iterator
from importlib import resources
from string import Template

import numpy as np

from raylos._version import __version__
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import site_bearings
from raylos.geometry.crs import crs_text
from raylos.geometry.scene import Scene
from raylos.models.export.quoting import cpp_comment, cpp_string
from raylos.study.ns3_maps.data_file import FORMAT_VERSION
from raylos.study.planning.settings import LosRule
from raylos.study.scene_source import OpenedScene
from raylos.visibility.site_maps import SiteMaps
from raylos.visibility.verdict import rule_in_words

_INDENT = " " * 12


def header_text(
    opened: OpenedScene, sites: Points, maps: SiteMaps, rule: LosRule, data_file: str, checksum: int
) -> str:
    """The header for some maps, which reads only the ``data_file`` of this name and ``checksum``."""
    template = resources.files(__package__).joinpath("los_maps.h.in").read_text(encoding="utf-8")
    west, south, east, north = maps.bounds.tolist()  # Python prints a float so that C++ reads the same one
    return Template(template).substitute(
        version=__version__,
        scene=cpp_comment(opened.name),
        coordinates=cpp_comment(coordinates_in_words(opened.scene)),
        rule=rule_in_words(rule.frequency, rule.clearance),
        data_file=data_file,
        format_version=FORMAT_VERSION,
        checksum=f"0x{checksum:08X}",
        sites="\n".join(_site_lines(opened.scene, sites, maps)),
        height=maps.height,
        spacing=maps.spacing,
        west=west,
        south=south,
        east=east,
        north=north,
        columns=len(maps.x),
        rows=len(maps.y),
        maps=len(maps.packed),
    )


def coordinates_in_words(scene: Scene) -> str:
    """What x, y and z mean in ns-3."""
    return f"x and y in {'the scene' if scene.crs is None else crs_text(scene.crs)}; z above the ground; all in metres"


def _site_lines(scene: Scene, sites: Points, maps: SiteMaps) -> Iterator[str]:
    """An initialiser of the C++ ``Site`` for each site."""
    grounds = scene.ground_height(sites.position[:, 0], sites.position[:, 1])
    is_sector = np.isfinite(sites.azimuth)
    from_y_axis = site_bearings(scene, sites)

    for row, (x, y, z) in enumerate(sites.position.tolist()):
        ground = float(grounds[row])
        # ns-3 turns the other way, from the x axis, and takes only -π to π.
        bearing = math.radians(math.remainder(90 - from_y_axis[row], 360)) if is_sector[row] else "std::nullopt"
        position = f"Vector({x}, {y}, {round(z - ground, 6)})"
        name = cpp_string(str(sites.name[row]))
        yield f"{_INDENT}{{{name}, {position}, {ground}, {bearing}, {maps.map_of_site[row]}}},"
