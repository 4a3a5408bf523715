"""A map's LOS probability by distance. It is drawn as SVG, since Matplotlib is too slow to follow a dragged mast."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from raylos._checks import BoolArray, FloatArray
from raylos.study.tasks.map_files import has_los
from raylos.visibility.maps import LosMap

_BINS = 40
_COLOUR = "#D99000"  # that of LOS, made dark enough for a thin line

# The axes, in the units of the SVG, whose y runs down.
_LEFT = 30
_RIGHT = 335
_TOP = 24
_BOTTOM = 110


def curve(distances: FloatArray, in_sight: BoolArray, reach: float, sites: int) -> str:
    """The curve up to ``reach`` metres, of the ``cells_in_range`` of so many ``sites``."""
    longest = float(distances.max(initial=0))
    if not longest or longest > 0.9 * reach:  # otherwise the scene ends well before the range does
        longest = reach

    bin_of_cell = np.minimum(distances / longest * _BINS, _BINS - 1).astype(int)
    receivers = np.bincount(bin_of_cell, minlength=1)
    filled = np.flatnonzero(receivers)
    probability = np.bincount(bin_of_cell, weights=in_sight, minlength=1)[filled] / receivers[filled]
    x = _LEFT + (_RIGHT - _LEFT) * (filled + 0.5) / _BINS
    y = _BOTTOM - (_BOTTOM - _TOP) * probability
    points = " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True))
    title = "LOS probability by distance" + (" to the nearest site" if sites > 1 else "")
    return (
        '<svg viewBox="0 0 355 130" font-size="12" fill="currentColor" role="img" aria-label="LOS curve">'
        f'<text x="0" y="12" font-weight="bold">{title} (m)</text>{_axes(longest)}'
        f'<polyline points="{points}" fill="none" stroke="{_COLOUR}" stroke-width="2.5"/></svg>'
    )


def cells_in_range(traced: LosMap, reach: float) -> tuple[FloatArray, BoolArray]:
    """The outdoor cells within ``reach`` metres of a site that faces them. Every other row and column is enough.

    Returns:
        How far each is from the nearest such site, and whether it has LOS.
    """
    values, x, y = traced.values[::2, ::2], traced.x[::2], traced.y[::2, None]
    distances = np.full(values.shape, np.inf)
    for site, (site_x, site_y, _) in enumerate(traced.tx):
        is_faced = True if traced.sectors is None else traced.sectors.holds(site, x, y)
        np.minimum(distances, np.hypot(x - site_x, y - site_y), out=distances, where=is_faced)
    counts = ~np.isnan(values) & (distances <= reach)
    return distances[counts], has_los(values[counts], traced.quantity)


def _axes(longest: float) -> str:
    """Both axes, with their ticks, numbers and grid lines."""
    parts = []
    for probability in (0, 0.5, 1):
        y = _BOTTOM - (_BOTTOM - _TOP) * probability
        parts.append(f'<path d="M{_LEFT - 4} {y}H{_RIGHT}" stroke="#DDD"/>')
        parts.append(f'<text x="{_LEFT - 7}" y="{y + 4}" text-anchor="end">{probability:g}</text>')
    for distance in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, longest):
        if distance <= longest:
            x = _LEFT + (_RIGHT - _LEFT) * distance / longest
            parts.append(f'<path d="M{x:.1f} {_BOTTOM}v4" stroke="#888"/>')
            parts.append(f'<text x="{x:.1f}" y="{_BOTTOM + 17}" text-anchor="middle">{distance:,g}</text>')
    parts.append(f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#888"/>')
    return "".join(parts)
