"""Making and saving figures. They are made without pyplot, so no window opens and no global state changes."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from raylos._files import SOFTWARE, whole_file
from raylos._views import one_line

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

_SCREEN_DPI = 110
_PNG_COMPRESSION = 3  # of 9; quicker than the default


class _ShownFigure(Figure):
    """A figure that a notebook shows, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0)) -> tuple[Figure, Any]:
    """Make a figure with a grid of axes. A notebook shows it, and ``figure.savefig`` writes it.

    Args:
        rows: how many axes lie one above another.
        columns: how many lie side by side.
        size: the figure's width and height, in inches.

    Returns:
        The figure and its axes, as from ``pyplot.subplots``: one ``Axes``, or a NumPy array of them.

    Examples:
        >>> from raylos import plots
        >>> figure, axes = plots.new_figure()
        >>> legend = plots.plot_model(axes, "38.901-umi").legend()
        >>> figure.savefig("umi.png")
    """
    figure = _ShownFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns)


def tidy(axes: Axes, x_label: str, y_label: str) -> Axes:
    """Label axes, and give them the look of raylos's own: a faint grid, and no frame at the top or the right.

    Args:
        axes: the ones to change.
        x_label: the text under them.
        y_label: the text beside them.

    Returns:
        The same axes.
    """
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def png_bytes(figure: Figure | SubFigure) -> bytes:
    """A figure as a PNG for a screen. A subfigure stands for the whole figure that holds it."""
    stream = io.BytesIO()
    figure.canvas.figure.savefig(stream, format="png", dpi=_SCREEN_DPI)
    return stream.getvalue()


def save(figure: Figure | SubFigure, path: Path, dpi: int = 300) -> None:
    """Write a figure so that the file appears whole or not at all.

    Args:
        figure: the one to write. A subfigure stands for the whole figure that holds it.
        path: its suffix chooses the format.
        dpi: dots an inch.

    Raises:
        InputError: the file cannot be written.
    """
    whole = figure.canvas.figure
    with whole_file(path) as partial:
        if path.suffix.lower() == ".png":
            _save_png(whole, partial, dpi)
        else:
            whole.savefig(partial, dpi=dpi)


def _save_png(figure: Figure, path: Path, dpi: int) -> None:
    """Lay a figure out, and draw it once. Left to itself, ``savefig`` draws it twice, and a map is slow to draw."""
    engine, own_dpi = figure.get_layout_engine(), figure.dpi
    try:
        if engine is not None:
            figure.set_dpi(dpi)
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(path, dpi=dpi, pil_kwargs={"compress_level": _PNG_COMPRESSION}, metadata={"Software": SOFTWARE})
    finally:
        figure.set_layout_engine(engine)
        figure.set_dpi(own_dpi)


def literal(text: str, longest: int) -> str:
    """A user's text on one line of up to ``longest`` characters, which Matplotlib will not read as mathematics."""
    return one_line(text, longest).replace("$", r"\$")
