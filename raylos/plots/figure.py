"""Figures for print, made without pyplot so that no window or global state is involved."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from raylos._files import SOFTWARE, whole_file
from raylos._views import printable

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


class _ShownFigure(Figure):
    """A notebook shows it, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def png_bytes(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0)) -> tuple[Figure, Any]:
    """A figure, ``size`` inches wide and high, and its axes."""
    figure = _ShownFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns)


def save(figure: Figure, path: Path, dpi: int = 300) -> None:
    quick: dict[str, Any] = (
        {"pil_kwargs": {"compress_level": 3}, "metadata": {"Software": SOFTWARE}}
        if path.suffix.lower() == ".png"
        else {}
    )
    with whole_file(path) as partial:
        figure.savefig(partial, dpi=dpi, **quick)


def literal(text: str, longest: int) -> str:
    """A user's text, cut short, which Matplotlib will not read as mathematics."""
    text = " ".join(printable(text).split())
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def tidy(axes: Any, x_label: str, y_label: str) -> Any:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes
