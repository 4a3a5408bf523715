"""Sites with their sectors, a plan's customers, and the link that is examined."""

import numpy as np

from raylos._checks import FloatArray, IntArray
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import Sectors, sectors_of
from raylos.geometry.scene import Scene
from raylos.geometry.solids import Mesh, loft, merge
from raylos.plots.serving import STATE_COLOURS
from raylos.viewer.drawing.layer import Layer
from raylos.viewer.drawing.stage import Stage
from raylos.visibility.profile import LinkProfile
from raylos.visibility.verdict import blocker_in_words

_RX_COLOUR = "#0072B2"
_BLOCKER_COLOUR = "#111111"

# Sizes, as multiples of the radius of a site's ball.
CUSTOMER_RADIUS = 0.7
_LINK_MARK_RADIUS = 0.8
_WEDGE_RADIUS = 12
_LABEL_LIFT = 2.0
_SHARED_LABEL = 5.0  # sites within this of each other share one
_BLOCKER_PIN = 9.0  # its name stands on a pin, clear of the link

_CROWD = 200  # with more customers than this, their dots and lines shrink
_MOST_LABELS = 25  # with more masts than this, their names would hide the scene
_POINTS_ON_AN_ARC = 25
_DASHES = 20  # beyond a blocker
_ZONE_RINGS = 25
_POINTS_ON_A_RING = 16


def draw_sites(stage: Stage, scene: Scene, sites: Points, colours: list[str], with_names: bool) -> None:
    """Draw each site in its colour, on a pole from the ground and with its sector, in place of the last."""
    layer, radius = stage.sites, stage.ball_radius
    layer.clear()
    for colour in dict.fromkeys(colours):
        alike = sites[np.array(colours) == colour]
        tops = np.unique(alike.position, axis=0)  # the sectors of a mast share one place
        feet = np.column_stack([tops[:, :2], scene.ground_height(tops[:, 0], tops[:, 1])])
        layer.add_lines(np.stack([feet, tops], axis=1), colour)
        if len(tops) <= _MOST_LABELS:
            for top in tops:
                layer.add_ball(top, colour, radius)
        else:
            layer.add_dots(tops, colour, radius)
        _add_wedges(layer, alike.position, sectors_of(scene, alike), _WEDGE_RADIUS * radius, colour)

    if with_names:
        _add_names(layer, sites, radius)


def _add_names(layer: Layer, sites: Points, radius: float) -> None:
    """Sites that stand close together share a label, as in "North +2". If there would be too many, none is added."""
    labels: list[tuple[str, FloatArray]] = []
    while len(sites) and len(labels) < _MOST_LABELS:
        is_close = np.linalg.norm(sites.position - sites.position[0], axis=1) < _SHARED_LABEL * radius
        first, *others = sites.name[is_close].tolist()
        labels.append((f"{first} +{len(others)}" if others else first, sites.position[0]))
        sites = sites[~is_close]
    if not len(sites):
        for words, top in labels:
            layer.add_label(words, np.add(top, (0, 0, _LABEL_LIFT * radius)))


def _add_wedges(layer: Layer, tops: FloatArray, sectors: Sectors, radius: float, colour: str) -> None:
    """A level fan of triangles for each site that has a sector, and its outline."""
    on_the_arc = np.arange(1, _POINTS_ON_AN_ARC)
    faces = np.column_stack([np.zeros_like(on_the_arc), on_the_arc, on_the_arc + 1])
    fans, outlines = [], []
    for site in np.flatnonzero(sectors.is_wedge):
        bearings = np.radians(sectors.bearing[site] + sectors.width[site] * np.linspace(-0.5, 0.5, _POINTS_ON_AN_ARC))
        arc = tops[site] + radius * np.column_stack([np.sin(bearings), np.cos(bearings), np.zeros_like(bearings)])
        vertices = np.vstack([tops[site], arc])
        fans.append((vertices, faces))
        outlines.append(np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1))
    if fans:
        layer.add_veil(merge(fans), colour, opacity=0.3)
        layer.add_lines(outlines, colour, pixels=1.5)


def draw_customers(stage: Stage, places: FloatArray, states: IntArray, served_from: FloatArray) -> None:
    """Add ``(N, 3)`` customers in the colours of their states, each with a line to its site unless that is NaN."""
    has_site = ~np.isnan(served_from[:, 0])
    ends = np.stack([served_from, places], axis=1)
    radius = CUSTOMER_RADIUS * stage.ball_radius * np.clip(np.sqrt(_CROWD / len(places)), 0.4, 1)
    for state, colour in enumerate(STATE_COLOURS):
        stage.customers.add_dots(places[states == state], colour, radius)
        stage.customers.add_lines(ends[has_site & (states == state)], colour, pixels=1 if len(places) > _CROWD else 2)


def draw_link(stage: Stage, profile: LinkProfile, colour: str) -> None:
    """Add a link with its Fresnel zone. A blocked one is dashed beyond its blocker, which is marked and named."""
    layer, radius = stage.link, _LINK_MARK_RADIUS * stage.ball_radius
    layer.add_ball(profile.rx, _RX_COLOUR, radius)
    if profile.frequency and (profile.tx != profile.rx).any():
        layer.add_veil(_fresnel_zone(profile), colour, opacity=0.2)
    if profile.los:
        layer.add_lines([profile.tx, profile.rx], colour, pixels=4)
        return

    # What blocks only the zone lies beside the line, so the dashes start at the line's nearest point.
    hit, along = profile.blocker.point, profile.rx - profile.tx
    share = np.clip((hit - profile.tx) @ along / max(float(along @ along), 1e-12), 0, 1)
    blocked_from = profile.tx + share * along
    layer.add_lines([profile.tx, blocked_from], colour, pixels=4)
    layer.add_lines(np.linspace(blocked_from, profile.rx, 2 * _DASHES), colour)
    layer.add_ball(hit, _BLOCKER_COLOUR, radius)
    head = hit + (0, 0, _BLOCKER_PIN * radius)
    layer.add_lines([hit, head], _BLOCKER_COLOUR, pixels=1.5)
    layer.add_label(blocker_in_words(profile), head)


def _fresnel_zone(profile: LinkProfile) -> Mesh:
    """The ellipsoid around a link that must be free."""
    along = profile.rx - profile.tx
    across = np.cross(along, (0, 0, 1)) if along[:2].any() else np.array([1.0, 0, 0])
    axes = np.array([axis / np.linalg.norm(axis) for axis in (across, np.cross(along, across), along)])

    # Rings round the third axis. They stop just short of the poles, where a ring would shrink to a point.
    from_the_pole = np.linspace(0.02, np.pi - 0.02, _ZONE_RINGS)[:, None]
    around = np.linspace(0, 2 * np.pi, _POINTS_ON_A_RING, endpoint=False)
    radii = profile.radius.max() * profile.required * np.sin(from_the_pole)
    offsets = -np.linalg.norm(along) / 2 * np.cos(from_the_pole)
    rings = np.stack(np.broadcast_arrays(radii * np.cos(around), radii * np.sin(around), offsets), axis=-1)
    vertices, faces = loft(rings)
    return vertices @ axes + (profile.tx + profile.rx) / 2, faces
