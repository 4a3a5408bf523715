"""Plain arrays on a square grid: drawn maps and zones."""

from typing import Any

from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from raylos._checks import FloatArray
from raylos.plots.maps import BUILDING_COLOUR, LOS_COLOUR, SHADOW_COLOUR, cell_extent


def plot_grid(
    axes: Any, x: FloatArray, y: FloatArray, values: ArrayLike, title: str, *, label: str | None = None, **style: Any
) -> Any:
    """Values with a colour bar named ``label``; without one, LOS states with a legend. ``style`` goes to ``imshow``."""
    colours = ListedColormap([SHADOW_COLOUR, LOS_COLOUR]) if label is None else colormaps[style.pop("cmap", "viridis")]
    style = ({"vmin": 0, "vmax": 1} if label is None else {}) | style
    extent = cell_extent(x, y, x[1] - x[0])
    image = axes.imshow(
        values,
        cmap=colours.with_extremes(bad=BUILDING_COLOUR),
        origin="lower",
        extent=extent,
        interpolation="nearest",
        **style,
    )
    if label is None:
        keys = [Patch(color=LOS_COLOUR, label="LOS"), Patch(color=SHADOW_COLOUR, label="NLOS")]
        axes.legend(handles=keys, loc="upper right", fontsize=7, framealpha=0.9)
    else:
        axes.figure.colorbar(image, ax=axes, label=label, shrink=0.8)
    axes.set_title(title, fontsize=10)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.tick_params(labelsize=8)
    return axes
