"""What users read: safe text, rounded bounds, and tables as text, as HTML for notebooks and as pandas frames."""

import html
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, SupportsInt

from raylos.errors import InputError

if TYPE_CHECKING:
    import pandas

# Functions that draw an object as HTML for a notebook, by the name of its class. A class such as Scene cannot import
# the viewer, which imports it, so the package's __init__ puts the function here.
NOTEBOOK_VIEWS: dict[str, Callable[[Any], str]] = {}

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Text from a user's file, in which each control character that a terminal would obey is written as its escape."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def one_line(text: str, longest: int) -> str:
    """A user's text as one printable line of up to ``longest`` characters."""
    line = " ".join(printable(text).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def counted(count: SupportsInt, noun: str) -> str:
    """A number with its noun, as in "1 link" and "2,500 links"."""
    return f"1 {noun}" if int(count) == 1 else f"{int(count):,} {noun}s"


def rounded_outwards(low: float, high: float) -> tuple[float, float]:
    """Two bounds to two significant digits, each rounded the way that keeps it true. 0 and infinity stay."""

    def rounded(bound: float, to_whole: Callable[[float], int]) -> float:
        if bound == 0 or math.isinf(bound):
            return bound
        last_digit = 10.0 ** (math.floor(math.log10(bound)) - 1)
        return to_whole(bound / last_digit) * last_digit

    return rounded(low, math.floor), rounded(high, math.ceil)


def facts_text(facts: Mapping[str, object]) -> str:
    """Names and values in two columns. A value may have several lines, and may hold a user's text."""
    width = max(map(len, facts)) + 2
    lines = []
    for name, value in facts.items():
        label = name[:1].upper() + name[1:]
        lines.append(label.ljust(width) + printable(value).replace("\n", "\n" + " " * width))
    return "\n".join(lines)


def text_table(header: Sequence[str], rows: Iterable[Iterable[object]], align: str) -> str:
    """A table as lines of text, in which nothing is wrapped or cut.

    Args:
        header: the heading of each column.
        rows: the cells, which may hold a user's text.
        align: one character for each column: ``<`` for left, or ``>`` for right.
    """
    body = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(row[column]) for row in [header, *body]) for column in range(len(header))]
    rule = ["-" * width for width in widths]
    lines = []
    for row in [header, rule, *body]:
        cells = [f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def html_table(header: Sequence[str], rows: Iterable[Iterable[object]], align: str, caption: str = "") -> str:
    """A table as HTML, with all its text escaped. The arguments are as for ``text_table``; ``header`` may be empty."""
    top = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    if header:
        top += f"<thead>{_html_row('th', header, align)}</thead>"
    body = "".join(_html_row("td", cells, align) for cells in rows)
    # These classes keep a notebook from reading a $ in a user's text as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{top}<tbody>{body}</tbody></table>'


def _html_row(tag: str, cells: Iterable[object], align: str) -> str:
    row = ""
    for cell, side in zip(cells, align, strict=False):
        alignment = "left" if side == "<" else "right"
        row += f'<{tag} style="text-align:{alignment}">{html.escape(printable(cell))}</{tag}>'
    return f"<tr>{row}</tr>"


def data_frame(data: object) -> "pandas.DataFrame":
    """A pandas frame of columns by name, or of a list of records.

    Raises:
        InputError: pandas is not installed.
    """
    try:
        import pandas
    except ImportError:
        raise InputError(
            'to_pandas needs pandas: install raylos with the extra `pandas`, as in pip install ".[pandas]"'
        ) from None
    return pandas.DataFrame(data)
