"""Printing. Results go to stdout; notes, warnings and progress go to stderr."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from raylos._files import json_text
from raylos._views import facts_text, printable, text_table
from raylos.errors import InputError

if TYPE_CHECKING:
    from raylos.study.bench.kernels import CacheStatus
    from raylos.study.bench.machine import BackendStatus


def note(message: str) -> None:
    """Print a line that is no part of the result."""
    print(printable(message), file=sys.stderr)


class NoteHandler(logging.Handler):
    """Prints what the engine logs, as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def require_stdout() -> None:
    """Raise if stdout is closed."""
    if sys.stdout is None:
        raise InputError("stdout is closed, so there is nowhere to print the result")


def print_json(document: object) -> None:
    """Print a command's record."""
    sys.stdout.write(json_text(document))


def print_facts(facts: Mapping[str, object]) -> None:
    """Print names and values in two columns. A value may have several lines."""
    print(facts_text(facts))


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]], align: str) -> None:
    """Print a table after a blank line. ``align`` has ``<`` or ``>`` for each column."""
    print("\n" + text_table(header, rows, align))


def kernel_facts(status: "CacheStatus") -> dict[str, str]:
    """Say what is compiled, and where."""
    compiled, missing = status["compiled"], len(status["missing"])
    words = f"all {compiled} are compiled"
    if missing or status["tuned"] < status["tuned_versions"]:
        tuned = f"{status['tuned']} of the tuned kernel's {status['tuned_versions']} versions"
        words = f"{compiled} of {compiled + missing} are compiled, and {tuned}; `raylos compile` does the rest"
    return {"kernels": words, "cache": "\n".join(status["folders"]) or "none yet"}


def print_backends(statuses: Mapping[str, "BackendStatus"]) -> None:
    """Print a table of which back ends run here."""
    rows = [(name, "yes" if status["available"] else "no", status["detail"]) for name, status in statuses.items()]
    print_table(("Back end", "Runs", "Detail"), rows, "<<<")


@contextlib.contextmanager
def progress(description: str, total: float, *, announce: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work that is done, out of ``total``.

    A terminal gets a bar. A log gets a line at each tenth, after the description unless ``announce`` is false.
    """
    if not sys.stderr.isatty():
        if announce:
            note(description)
        yield _ProgressLines(total).advance
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(description)), total=total)
        yield lambda amount: bar.advance(task, amount)


class _ProgressLines:
    """Prints a line whenever another tenth of the work is done, except the last."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._done = 0.0
        self._started: float | None = None

    def advance(self, amount: float) -> None:
        if self._started is None:  # timing from the first gain leaves out the loading
            self._started = time.monotonic()
        tenths_before = 10 * self._done // self._total
        self._done += amount
        share = self._done / self._total
        is_finished = share >= 1 - 1e-9  # the amounts need not add up exactly
        if 10 * self._done // self._total > tenths_before and not is_finished:
            seconds_left = (time.monotonic() - self._started) * (1 / share - 1)
            note(f"  {share:.0%}, about {seconds_left:,.0f} s left" if seconds_left >= 1 else f"  {share:.0%}")
