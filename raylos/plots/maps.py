"""Plan views."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from raylos.placement.receivers import section
from raylos.statistics.maps import LosMap

LOS_COLOUR, SHADOW_COLOUR, BUILDING_COLOUR = "#F5B836", "#E3EAF2", "#6B7280"


def map_size(found: LosMap) -> tuple[float, float]:
    """Inches for a figure that shows the map at true proportions."""
    ratio = len(found.y) / len(found.x)
    return (7.0, min(8.5, 6.2 * ratio + 1.0)) if ratio > 0.25 else (11.0, 10.2 * ratio + 1.2)


def plot_map(axes: Any, found: LosMap) -> Any:
    """A map with its buildings, its sites and a legend."""
    half = found.spacing / 2
    extent = (found.x[0] - half, found.x[-1] + half, found.y[0] - half, found.y[-1] + half)
    colours = ListedColormap([SHADOW_COLOUR, LOS_COLOUR]).with_extremes(bad=BUILDING_COLOUR)
    axes.imshow(found.values, cmap=colours, vmin=0, vmax=1, origin="lower", extent=extent, interpolation="nearest")
    keys = [Patch(color=LOS_COLOUR, label="LOS"), Patch(color=SHADOW_COLOUR, label="NLOS")]
    if found.scene.interior:
        outlines = LineCollection(list(section(found.scene, found.height)[:, :, :2]), colors="0.2", linewidths=0.4)
        axes.add_collection(outlines)
    else:
        keys.append(Patch(color=BUILDING_COLOUR, label="Building"))
    keys += axes.plot(
        *found.tx[:, :2].T, "^", color="#C1121F", markeredgecolor="white", markersize=9, label="TX", clip_on=True
    )
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(keys), frameon=False, fontsize=8)
    axes.set_title(f"Receivers at {np.round(found.height, 3):g} m", loc="left", fontsize=9)
    return axes
