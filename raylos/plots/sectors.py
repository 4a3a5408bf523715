"""The wedges that sites serve, seen from above."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Wedge
from matplotlib.typing import ColorType

from raylos.geometry.antennas.sectors import Sectors

_OPACITY = 0.25  # of a wedge's inside, so that the map shows through


def draw_sectors(axes: Axes, sectors: Sectors, radius: float, colour: ColorType) -> list[Artist]:
    """Draw a wedge of ``radius`` metres for each site that has one. Return a legend's key, if any was drawn."""
    wedges = []
    for site in np.flatnonzero(sectors.is_wedge):
        x, y = sectors.places[site]
        middle = 90 - sectors.bearing[site]  # Matplotlib's angles run anticlockwise from x
        half = sectors.width[site] / 2
        wedges.append(Wedge((x, y), radius, middle - half, middle + half))
    if not wedges:
        return []
    inside = to_rgba(colour, _OPACITY)
    axes.add_collection(PatchCollection(wedges, facecolor=inside, edgecolor=colour, linewidth=0.8), autolim=False)
    return [Patch(facecolor=inside, edgecolor=colour, label="Sector")]
