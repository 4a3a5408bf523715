"""Results go to stdout; notes, warnings and progress to stderr."""

import contextlib
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from raylos._files import json_text
from raylos._version import __version__

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Text from a user's file, with nothing left that a terminal would obey."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], str(text))


def note(message: str) -> None:
    print(printable(message), file=sys.stderr)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def record(command: str, **content: Any) -> dict[str, Any]:
    """The document that ``--json`` prints."""
    return {"version": __version__, "command": command, **content}


def print_json(document: Any) -> None:
    sys.stdout.write(json_text(document))


def print_facts(facts: Mapping[str, object]) -> None:
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        print(f"{name[:1].upper() + name[1:]:<{width}}" + printable(value).replace("\n", "\n" + " " * width))


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]], align: str) -> None:
    """``align`` has ``<`` or ``>`` for each column. Nothing is wrapped or cut."""
    lines = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    print()
    for line in lines:
        print(
            "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, align, widths, strict=True)).rstrip()
        )


@contextlib.contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar, or that prints each tenth when stderr is not a terminal."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(description, total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal done
        if 10 * (done + amount) // total > 10 * done // total and done + amount < total * (1 - 1e-9):
            note(f"  {(done + amount) / total:.0%}")
        done += amount

    note(description)
    yield advance
