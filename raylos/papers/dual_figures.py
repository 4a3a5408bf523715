"""The dual-environment paper's Figs. 1 to 3, which need no real city."""

from typing import Any

import numpy as np
from scipy.special import ndtr

import raylos
from raylos import plots
from raylos.models.soft import signed_distance


def environments(seed: int) -> Any:
    """Fig. 2: eq. 7 of the heights of a Manhattan grid, and eq. 8 with the urban and the rural law."""
    figure, rows = plots.new_figure(2, 2, size=(10, 8))
    x = np.arange(-199.5, 200)
    ground = np.stack(np.broadcast_arrays(x, x[:, None], 0.0), axis=-1)
    urban, rural = (raylos.model(name)(np.hypot(x, x[:, None])) for name in ("m2135-uma", "m2135-rma"))
    for (left, right), law in zip(rows, ("normal", "peaked"), strict=True):
        city = raylos.manhattan_grid(blocks=5, block_size=60, lots=6, heights=law, height_range=(10, 34), seed=seed)
        heights = raylos.Tracer(city).shadow_depth(ground + (0, 0, 100), ground)
        roofs = heights[heights > 1]
        built = ndtr((heights - roofs.mean()) / roofs.std())
        style = {"cmap": "cividis", "vmin": 0, "vmax": 1}
        plots.plot_grid(left, x, x, built, f"Fig. 2a: the environment, {law} heights", label="f", **style)
        mixed = urban * built + rural * (1 - built)
        plots.plot_grid(right, x, x, mixed, f"Fig. 2b: LOS probability, {law} heights", label="p", **style)
    return figure


def fields(seed: int) -> Any:
    """Figs. 1 and 3."""
    figure, ((fine, coarse), (distance, soft)) = plots.new_figure(2, 2, size=(10, 8))
    for axes, metres in ((fine, 10), (coarse, 40)):
        drawn = raylos.simulate(
            "m2135-uma", kind="complex-normal", correlation_distance=metres, frequency=9e8, seed=seed
        )
        plots.plot_grid(axes, drawn.x, drawn.y, drawn.los, f"Fig. 1: decorrelation distance {metres} m")
    signed = signed_distance(drawn.los, drawn.settings["spacing"])
    plots.plot_grid(
        distance,
        drawn.x,
        drawn.y,
        signed,
        "Fig. 3: distance to the boundaries",
        label="m",
        cmap="RdBu",
        vmin=-50,
        vmax=50,
    )
    plots.plot_grid(
        soft,
        drawn.x,
        drawn.y,
        drawn.soft,
        "Fig. 3: soft LOS at 900 MHz",
        label="1 is LOS",
        cmap="cividis",
        vmin=0,
        vmax=1,
    )
    return figure
