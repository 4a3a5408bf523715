"""One link's verdict in words, for the terminal and the viewer."""

import math

from raylos._checks import FloatArray
from raylos.geometry.scene import Scene
from raylos.placement.area import heights_of
from raylos.visibility.profile import LinkProfile

_ABSURD_RISE = 1000.0  # metres; more is needed only when the other end all but touches a wall


def link_facts(found: LinkProfile) -> dict[str, str]:
    """Describe a link.

    Returns:
        A line of text under each heading, in the order in which they are shown. The blocker's name is as its file gave
        it, so the caller must make it safe for a terminal or a page.
    """
    rule = rule_in_words(found.frequency, found.required)
    facts = {"link": f"{math.dist(found.tx, found.rx):,.1f} m long; {rule}", "verdict": _verdict(found)}
    if found.outside_data:
        facts["unknown"] = f"{found.outside_data:,.1f} m of the link lie outside the scene's data"
    if not found.los:
        point = found.blocker.point
        facts["blocker"] = blocker_in_words(found)
        facts["place"] = f"{_place(found.scene, point)}, {math.dist(point[:2], found.tx[:2]):,.1f} m from TX"
    facts["clearance"] = _clearance(found)
    facts["TX height"] = _height(found, found.tx, found.tx_rise, found.known[0])
    facts["RX height"] = _height(found, found.rx, found.rx_rise, found.known[-1])
    return facts


def rule_in_words(frequency: float | None, clearance: float) -> str:
    """What a link needs for LOS, given a frequency in hertz and the share of the zone's radius that must be free."""
    if frequency is None or clearance == 0:
        return "the straight line must be clear"
    zone = (
        "the whole first Fresnel zone" if clearance == 1 else f"{100 * clearance:g}% of the first Fresnel zone's radius"
    )
    return f"{zone} must be clear at {frequency / 1e9:g} GHz"


def _verdict(found: LinkProfile) -> str:
    if found.los:
        return los_in_words(found)
    return "NLOS: the line is clear, but the zone is not" if found.margin > 0 else "NLOS: the line is blocked"


def los_in_words(found: LinkProfile) -> str:
    """The verdict on a link that nothing in the scene blocks."""
    return "LOS as far as the scene has data" if found.outside_data else "LOS"


def blocker_in_words(found: LinkProfile) -> str:
    """The blocker's name, and its kind unless the name says that already, as "building 7" does."""
    name = " ".join(found.blocker.name.split())
    kind = str(found.blocker.kind)
    if not name:
        return "an unnamed object" if kind == "other" else kind
    name_tells_kind = name.split()[0].lower() in (kind, f"{kind}s")
    return name if name_tells_kind else f"{name} ({kind})"


def _place(scene: Scene, point: FloatArray) -> str:
    in_metres = ", ".join(f"{value:.2f}" for value in point)
    if scene.crs is None:
        return in_metres
    lon, lat, _ = scene.to_lonlat(point)
    return f"{in_metres} (lon {lon:.6f}, lat {lat:.6f})"


def _clearance(found: LinkProfile) -> str:
    if not math.isfinite(found.margin):
        return "nothing is near"
    of_zone = "" if found.frequency is None else f", or {found.clearance:.2f} of the zone's radius"
    return f"{found.margin:.2f} m{of_zone}, at {found.tightest_at[0]:,.1f} m from TX"


def _height(found: LinkProfile, antenna: FloatArray, rise: float, is_ground_known: bool) -> str:
    """An antenna's height, and for a blocked link the height that it would need."""
    if is_ground_known:
        height = float(heights_of(found.scene, antenna))
        present = f"{height:,.2f} m above the ground"
    else:
        height = float(antenna[2])
        present = f"z = {height:,.2f} m, over unknown ground"
    if found.los:
        return present
    if found.scene.interior and antenna[2] + rise > found.scene.bounds[1, 2]:
        return f"{present}; raised alone, no height indoors will do"
    if math.isinf(rise):
        return f"{present}; raised alone, no height will do"
    if rise > _ABSURD_RISE:
        return f"{present}; raised alone, even {_ABSURD_RISE:,.0f} m more would not do"
    return f"{present}; raised alone, it needs {height + rise:,.2f} m, which is {rise:,.2f} m more"
