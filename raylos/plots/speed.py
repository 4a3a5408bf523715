"""Links a second, from ``raylos bench``."""

from collections.abc import Mapping, Sequence
from typing import Any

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
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return tidy(axes, label, "Million links a second")
