"""The links a second that ``raylos bench`` measured."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from raylos.plots.figure import COLOURS, tidy

_RULE_STYLES = {"plain": "o-", "fresnel": "s--"}
_BAR_COLOUR = "0.55"  # grey, since the lines' colours stand for back ends
_WIDE_RANGE = 30  # speeds that differ by this factor or more get ticks only at powers of ten


def plot_rates(axes: Axes, rates: Sequence[Mapping[str, Any]], against: str, label: str) -> Axes:
    """Draw a line of speeds for each back end and rule, on logarithmic axes.

    Args:
        axes: where to draw.
        rates: the benchmark's records, each with its ``backend``, ``rule`` and ``links_per_second``. A GPU gets a
            second line from ``resident_links_per_second``, its speed when the links are on it already.
        against: the entry to put along x, ``"links"`` or ``"triangles"``.
        label: the text under the axes.

    Returns:
        The same axes.
    """
    backends = list(dict.fromkeys(rate["backend"] for rate in rates))
    gpus = [backend for backend in backends if backend.startswith("cuda")]
    lines = [(backend, "links_per_second", backend) for backend in backends]
    lines += [(gpu, "resident_links_per_second", f"{gpu}, no transfers") for gpu in gpus]
    for (backend, speed, name), colour in zip(lines, COLOURS, strict=False):
        for rule, style in _RULE_STYLES.items():
            chosen = [rate for rate in rates if rate["backend"] == backend and rate["rule"] == rule]
            points = sorted((rate[against], rate[speed] / 1e6) for rate in chosen)
            if points:
                x, y = zip(*points, strict=True)
                axes.plot(x, y, style, color=colour, markersize=3.5, linewidth=1.2, label=f"{name}, {rule}")

    axes.set(xscale="log", yscale="log")
    low, high = axes.get_ylim()
    axes.set_ylim(low / 2, high * 2)  # a narrow range would make noise look like a difference
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < _WIDE_RANGE * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    return tidy(axes, label, "Million links a second")


def plot_curve_speeds(axes: Axes, curves: Sequence[Mapping[str, Any]]) -> Axes:
    """Draw a bar for each timed curve.

    Args:
        axes: where to draw.
        curves: the benchmark's records, each with its ``scene``, ``backend``, ``rule``, ``links_in_range`` and
            ``seconds``.

    Returns:
        The same axes.
    """
    labels = ["{backend}, {rule}".format(**curve) for curve in curves]
    if len({curve["scene"] for curve in curves}) > 1:
        labels = [f"{Path(curve['scene']).name}: {label}" for curve, label in zip(curves, labels, strict=True)]
    speeds = [curve["links_in_range"] / curve["seconds"] / 1e6 for curve in curves]

    bars = axes.barh(range(len(curves)), speeds, height=0.6, color=_BAR_COLOUR)
    axes.bar_label(bars, fmt="{:,.1f}", padding=3, fontsize=8)
    axes.set_yticks(range(len(curves)), labels, fontsize=8, parse_math=False)  # a file's name may hold a $
    axes.invert_yaxis()
    axes.margins(x=0.15)
    return tidy(axes, "Million links in range a second", "")
