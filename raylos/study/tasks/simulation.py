"""The job of ``raylos simulate``: draw a random map from a model, and save it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raylos._files import json_text, make_folder, record, will_write, write_arrays
from raylos.models.catalogue import model
from raylos.models.simulation import Simulation, loss_saved_with, simulate
from raylos.writers.suffixes import require_folder_name


def simulate_into(folder: Path, name: str, parameters: Mapping[str, Any], seed: int, **options: Any) -> dict[str, Any]:
    """Write ``simulation.npz`` and ``simulation.png``.

    Args:
        folder: where they go.
        name: a published model's name, or the path of a ``fit.json``.
        parameters: of that model.
        seed: of the random fields.
        options: the other arguments of ``simulate``.

    Returns:
        The JSON record, which the NPZ holds too. Its inputs are every choice that was made, given or not.
    """
    require_folder_name(folder)
    arrays, picture = folder / "simulation.npz", folder / "simulation.png"
    will_write(arrays, picture)
    options["loss"] = options.get("loss") or loss_saved_with(name)
    drawn = simulate(model(name, **parameters), seed=seed, **options)

    inputs = drawn.settings | {"parameters": dict(parameters), "seed": seed}
    document = record("simulate", inputs=inputs, los_share=drawn.los.mean())
    make_folder(folder)
    write_arrays(arrays, vars(drawn) | {"settings": json_text(document)})
    _draw(drawn, picture)
    return document


def _draw(drawn: Simulation, path: Path) -> None:
    from raylos.plots.figure import new_figure, save
    from raylos.plots.grids import plot_grid

    figure, (left, middle, right) = new_figure(1, 3, size=(13, 3.9))
    plot_grid(left, drawn.x, drawn.y, drawn.los, "State")
    plot_grid(middle, drawn.x, drawn.y, drawn.soft, "Soft state", label="1 is LOS", cmap="cividis", vmin=0, vmax=1)
    plot_grid(right, drawn.x, drawn.y, drawn.path_loss, "Path loss", label="dB", cmap="viridis_r")
    save(figure, path, dpi=200)
