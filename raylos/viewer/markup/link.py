"""One link in the panel: its verdict, its profile and its facts."""

import base64
import io
import math

from raylos.geometry.objects import KINDS
from raylos.plots.figure import new_figure
from raylos.plots.links import plot_profile
from raylos.viewer.markup.pieces import banner, text
from raylos.visibility.profile import LinkProfile
from raylos.visibility.verdict import blocker_in_words, link_facts

CLEAR_COLOUR = "#0A8043"
BLOCKED_COLOUR = "#D6246E"
_UNUSABLE_COLOUR = "#6B5B95"  # it has LOS, but the site does not serve that place

# The figure is as wide as the panel, so that its letters are as large as the panel's own.
_PROFILE_INCHES = (3.7, 1.9)
_PROFILE_DPI = 200
_PROFILE_FONT = 8.5  # points
_KINDS_IN_THE_PANEL = set(KINDS) - {"other"}  # in 3D, "other" may have the colour of walls


def colour_of(profile: LinkProfile, objection: str | None) -> str:
    """The colour of a link's state, for its line and its verdict."""
    if not profile.los:
        return BLOCKED_COLOUR
    return _UNUSABLE_COLOUR if objection else CLEAR_COLOUR


def verdict(profile: LinkProfile, site: str | None, objection: str | None) -> str:
    """The banner of a link from a named ``site``. An ``objection`` says why that cannot serve the receiver."""
    heading = link_facts(profile)["verdict"]
    if objection:
        heading += f", {'but' if profile.los else 'and'} {objection}"
    detail = f"{math.dist(profile.tx, profile.rx):,.1f} m from {site or 'the transmitter'}"
    if not profile.los:
        detail += f"; blocked by {blocker_in_words(profile)}"
    return banner(text(heading), text(detail), colour_of(profile, objection))


def details(profile: LinkProfile) -> str:
    """The profile as a picture, and under it those facts of ``raylos link`` that the banner does not give."""
    found = {"Blocked at" if name == "place" else name: words for name, words in link_facts(profile).items()}
    facts = "".join(
        f"<div><b>{name[0].upper() + name[1:]}</b> {text(words)}</div>"
        for name, words in found.items()
        if name not in ("verdict", "blocker")
    )
    picture = base64.b64encode(_profile_png(profile)).decode()
    return f'<img alt="Profile" width="100%" src="data:image/png;base64,{picture}">{facts}'


def _profile_png(profile: LinkProfile) -> bytes:
    """The usual profile without its title and its key to the kinds, since the panel has both."""
    figure, axes = new_figure(size=_PROFILE_INCHES)
    usual = plot_profile(axes, profile).get_legend()
    assert usual is not None
    keys = {
        label.get_text().removeprefix("First "): key
        for label, key in zip(usual.get_texts(), usual.legend_handles, strict=True)
        if key is not None and label.get_text().lower() not in _KINDS_IN_THE_PANEL
    }
    usual.remove()
    if keys:
        tight = {"frameon": False, "borderpad": 0, "handlelength": 1, "columnspacing": 1, "handletextpad": 0.4}
        figure.legend(
            list(keys.values()), list(keys), loc="outside upper center", ncols=2, fontsize=_PROFILE_FONT, **tight
        )
    axes.set_title("", loc="left")
    axes.set_xlabel(axes.get_xlabel(), fontsize=_PROFILE_FONT)
    axes.set_ylabel("Height with bulge (m)" if profile.k_factor else "Height (m)", fontsize=_PROFILE_FONT)
    axes.tick_params(labelsize=_PROFILE_FONT)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_PROFILE_DPI)
    return stream.getvalue()
