"""Results go to stdout; notes, warnings and progress to stderr."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from raylos._files import json_text
from raylos._views import printable, text_table
from raylos.errors import InputError


def note(message: str) -> None:
    print(printable(message), file=sys.stderr)


class NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def require_stdout() -> None:
    if sys.stdout is None:
        raise InputError("stdout is closed, so there is nowhere to print the result")


def print_json(document: Any) -> None:
    sys.stdout.write(json_text(document))


def print_facts(facts: Mapping[str, object]) -> None:
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        print(f"{name[:1].upper() + name[1:]:<{width}}" + printable(value).replace("\n", "\n" + " " * width))


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]], align: str) -> None:
    print("\n" + text_table(header, rows, align))


@contextlib.contextmanager
def progress(description: str, total: float, *, announce: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar, or that prints each tenth when stderr is not a terminal."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(printable(description)), total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done, start = 0.0, 0.0

    def advance(amount: float) -> None:
        nonlocal done, start
        start = start or time.monotonic()  # the first gain, which leaves out loading
        if 10 * (done + amount) // total > 10 * done // total and done + amount < total * (1 - 1e-9):
            left = (time.monotonic() - start) * (total / (done + amount) - 1)
            note(f"  {(done + amount) / total:.0%}" + f", about {left:,.0f} s left" * (left >= 1))
        done += amount

    if announce:
        note(description)
    yield advance
