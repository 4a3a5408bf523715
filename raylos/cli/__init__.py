"""The command line: one command a file, for parsing and printing only. The work is done in ``study``.

Commands import the engine inside their bodies, so that ``--help`` stays quick.
"""

import atexit
import contextlib
import functools
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from raylos._files import inputs_guarded
from raylos._version import __version__
from raylos.cli.modelling.calibrate import calibrate
from raylos.cli.modelling.export import export
from raylos.cli.modelling.fit import fit
from raylos.cli.modelling.models import models
from raylos.cli.modelling.reproduce import reproduce
from raylos.cli.modelling.simulate import simulate
from raylos.cli.shared.declaring import CommandsUnderHeadings, add_command
from raylos.cli.shared.output import NoteHandler, note
from raylos.cli.sight.dataset import dataset
from raylos.cli.sight.link import link
from raylos.cli.sight.map import draw_map
from raylos.cli.sight.plan import plan
from raylos.cli.sight.run import run
from raylos.cli.sight.trace import trace
from raylos.cli.sight.track import track
from raylos.cli.sight.view import view
from raylos.cli.tools.bench import bench
from raylos.cli.tools.compile import compile_kernels
from raylos.cli.tools.generate import generate
from raylos.cli.tools.info import info
from raylos.errors import BackendError, InputError, RaylosWarning

# Each heading of ``raylos --help`` is a folder here. The commands are listed in this order.
_COMMANDS_BY_HEADING: dict[str, dict[str, Callable[..., None]]] = {
    "Line of sight": {
        "run": run,
        "trace": trace,
        "link": link,
        "map": draw_map,
        "plan": plan,
        "track": track,
        "view": view,
        "dataset": dataset,
    },
    "Models": {
        "fit": fit,
        "calibrate": calibrate,
        "models": models,
        "simulate": simulate,
        "export": export,
        "reproduce": reproduce,
    },
    "Scenes and this machine": {"generate": generate, "info": info, "compile": compile_kernels, "bench": bench},
}
_COMMANDS = [name for commands in _COMMANDS_BY_HEADING.values() for name in commands]

_BAD_INPUT = 2  # the exit status
_FULL_COLLECTION_DELAY = 10  # times as long as Python would wait


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"raylos {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Line of sight for radio links, and how likely it is at each distance.

    Example: raylos run manhattan
    """


def _make_app() -> typer.Typer:
    made = typer.Typer(
        cls=CommandsUnderHeadings,
        callback=_root,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for heading, commands in _COMMANDS_BY_HEADING.items():
        for name, command in commands.items():
            add_command(made, name, command, heading)
    return made


app = _make_app()


def _discard_stdout() -> None:
    """Send whatever is still to be printed nowhere, or Python would try again as it exits and print a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flush_stdout() -> None:
    """Raise now if the result cannot be printed, as to a full disk."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        _discard_stdout()
        raise


@contextlib.contextmanager
def _rare_full_collections() -> Iterator[None]:
    """Keep the garbage collector from searching the libraries' objects again and again, and once more at exit.

    Importing numba, SciPy and Matplotlib makes some hundred thousand objects, and none of them is garbage.
    """
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, _FULL_COLLECTION_DELAY * old)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)
        atexit.register(gc.freeze)


def _run_a_command() -> None:
    """Run it with its inputs guarded from being overwritten, and with each warning printed once, as one line."""
    print_once = functools.cache(note)  # Python's own memory of warnings is wiped whenever a library sets a filter
    with warnings.catch_warnings(), _rare_full_collections(), inputs_guarded():
        warnings.simplefilter("default", RaylosWarning)
        warnings.showwarning = lambda message, *_, **__: print_once(f"warning: {message}")
        try:
            app(prog_name="raylos")
        finally:
            _flush_stdout()


def main() -> None:
    """Run a command. Bad input exits with 2 and a message, never a traceback."""
    if sys.stderr is None:  # it is closed, and print would send the notes to stdout
        sys.stderr = io.StringIO()
    if hasattr(sys.stdout, "reconfigure"):  # a terminal may have no way to show × or °
        sys.stdout.reconfigure(errors="replace")
    logger = logging.getLogger("raylos")
    logger.setLevel(logging.INFO)
    handler = NoteHandler()
    logger.addHandler(handler)
    try:
        _run_a_command()
    except BrokenPipeError:  # the reader has had enough, as with `| head`
        _discard_stdout()
        sys.exit(1)
    except (InputError, BackendError, OSError) as error:
        note(f"error: {error}")
        sys.exit(_BAD_INPUT)
    except MemoryError:
        note("error: out of memory; try a wider spacing or a smaller area")
        sys.exit(_BAD_INPUT)
    finally:
        logger.removeHandler(handler)
