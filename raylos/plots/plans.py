"""A scene from above, coloured by height."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize

from raylos.grids import Grid
from raylos.plots.maps import NO_DATA_COLOUR, SHADOW_COLOUR, frame_plan

_LOWEST = 0.3


def plot_plan(axes: Any, heights: Grid) -> Any:
    """From ``height_plan``."""
    standing = heights.values[heights.values > _LOWEST]
    tallest = max(float(np.percentile(standing, 99)) if len(standing) else 0.0, 1.0)
    colours = colormaps["viridis"].with_extremes(bad=NO_DATA_COLOUR, under=SHADOW_COLOUR)
    extent, scale = tuple(heights.bounds.T.ravel()), Normalize(_LOWEST, tallest)
    image = axes.imshow(
        heights.values, cmap=colours, norm=scale, origin="lower", extent=extent, interpolation="nearest"
    )
    wide = heights.values.shape[0] <= 0.25 * heights.values.shape[1]
    place = {"location": "bottom", "aspect": 40} if wide else {"aspect": 30}
    axes.figure.colorbar(image, ax=axes, label="Height above the ground (m)", shrink=0.7, extend="max", **place)
    return frame_plan(axes, extent)
