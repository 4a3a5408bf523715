"""Links a second, from ``raylos bench``."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.ticker import LogLocator

from raylos.plots.figure import COLOURS, tidy


def plot_rates(axes: Any, rates: Sequence[Mapping[str, Any]], against: str, label: str) -> Any:
    """A line for each back end and rule, against ``links`` or ``triangles``."""
    series = [(name, "links_per_second", name) for name in dict.fromkeys(rate["backend"] for rate in rates)]
    series += [
        (name, "resident_links_per_second", f"{name}, no transfers") for name, _, _ in series if name.startswith("cuda")
    ]
    for (backend, key, name), colour in zip(series, COLOURS, strict=False):
        for rule, style in (("plain", "o-"), ("fresnel", "s--")):
            points = sorted((r[against], r[key] / 1e6) for r in rates if (r["backend"], r["rule"]) == (backend, rule))
            axes.plot(
                *zip(*points, strict=True), style, color=colour, markersize=3.5, linewidth=1.2, label=f"{name}, {rule}"
            )
    axes.set(xscale="log", yscale="log")
    low, high = axes.get_ylim()
    axes.set_ylim(low / 2, high * 2)  # a narrow range would make noise look like a difference
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    return tidy(axes, label, "Million links a second")
