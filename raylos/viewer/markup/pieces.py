"""Small pieces of HTML: safe text, the banner, and the keys of a legend."""

import html
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.colors import to_hex

from raylos._views import printable
from raylos.plots.maps import BARS, colouring
from raylos.visibility.maps import LosMap

_STOPS_ON_A_BAR = 12
_PLAIN_BANNER = "#495057"


def text(words: object) -> str:
    """A user's text, which a browser will show and not obey."""
    return html.escape(printable(words))


def banner(heading: str, detail: str, colour: str = _PLAIN_BANNER) -> str:
    """The box at the top of the panel. Its two lines are HTML."""
    box = f"background:{colour};color:white;border-radius:4px;padding:.4em .7em;margin-bottom:.3em"
    return f'<div role="status" style="{box}"><b style="font-size:1.15em">{heading}</b><div>{detail}</div></div>'


def key_to_map(traced: LosMap) -> str:
    """The key to a map's colours."""
    colours, scale, _, keys = colouring(traced)
    cells = swatches((key.get_label(), to_hex(key.get_facecolor())) for key in keys)
    if traced.quantity not in BARS:
        return cells
    stops = ",".join(to_hex(colour) for colour in colours(np.linspace(0, 1, _STOPS_ON_A_BAR)))
    return (
        f"{cells}<div>{text(BARS[traced.quantity])}</div>"
        f'<div style="height:.8em;background:linear-gradient(90deg,{stops})"></div>'
        f'<div>{scale.vmin:.0f}<span style="float:right">{scale.vmax:.0f}</span></div>'
    )


def key_to_kinds(colours_of_kinds: Mapping[str, str]) -> str:
    """The key to the objects' colours, on a line of its own."""
    return f"<div>{swatches((kind.capitalize(), colour) for kind, colour in colours_of_kinds.items())}</div>"


def swatches(names_and_colours: Iterable[tuple[str, str]]) -> str:
    """A coloured square before each name."""
    square = "display:inline-block;width:.9em;height:.9em;border:1px solid #999;vertical-align:-.1em"
    return "".join(
        f'<span style="white-space:nowrap;margin-right:.6em"><i style="{square};background:{colour}"></i> '
        f"{text(name)}</span> "
        for name, colour in names_and_colours
    )
