"""Options that several commands share, and how their text is read."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from raylos.cli.shared.output import require_stdout
from raylos.errors import InputError


def _needs_stdout(wanted: bool) -> bool:
    if wanted:
        require_stdout()
    return wanted


SCENE_HELP = "Files, a folder or a pattern; sionna:NAME; or manhattan, madrid, itu or carriage."
SceneName = Annotated[list[str], typer.Argument(metavar="SCENE...", help=SCENE_HELP, show_default=False)]
Json = Annotated[bool, typer.Option("--json", callback=_needs_stdout, help="Print one JSON document instead.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of all that is random.")]
Frequency = Annotated[
    str | None, typer.Option(metavar="F", help="Add the Fresnel check at this frequency, such as 28GHz.")
]
Clearance = Annotated[float, typer.Option(help="Share of the first Fresnel zone's radius that must be free.")]
KFactor = Annotated[
    str | None,
    typer.Option(metavar="K", help="Curve the earth, with K times its radius, such as 4/3; by default flat."),
]
Backend = Annotated[str, typer.Option(metavar="NAME", help="auto, embree, numba, cuda or cuda:N.")]
Threads = Annotated[int | None, typer.Option(help="CPU threads; by default one for each core.")]
Transmitters = Annotated[
    list[str] | None, typer.Option(metavar="X,Y,Z", help="A transmitter, in metres. Repeat for more.")
]
TransmittersOnEarth = Annotated[
    list[str] | None,
    typer.Option(metavar="LON,LAT,HEIGHT", help="A transmitter, in degrees and metres above the ground."),
]
Area = Annotated[
    str | None, typer.Option(metavar="FILE|W,S,E,N", help="Where antennas stand; by default where the scene has data.")
]
Families = Annotated[
    list[str] | None,
    typer.Option(
        "--family", metavar="NAME", help="3gpp, squared, exponential, piecewise, 3gpp-height or sigmoid. Repeatable."
    ),
]
Method = Annotated[str, typer.Option(metavar="NAME", help="least-squares or binomial.")]
Fixed = Annotated[list[str] | None, typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter, as in d1=18.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The table's encoding, if it is not Unicode.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The table's decimal mark, if it is in doubt.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A generator's parameter, as in passengers=200.")
]


def parse_frequency(text: str | None) -> float | None:
    from raylos import _checks

    return None if text is None else _checks.hertz(text)


def parse_k_factor(text: str | None) -> float | None:
    from raylos import _checks

    return None if text is None else _checks.as_k_factor(text)


def parse_sites(text: str | None) -> int | str | None:
    if text is None or text.strip().lower() == "all":
        return text and "all"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--sites takes a whole number or all; got {text!r}") from None


def parse_numbers(text: str, option: str, form: str | None = None) -> list[float]:
    """Finite numbers separated by commas; as many as ``form``, such as ``X,Y,Z``, names."""
    try:
        values = [float(word) for word in text.strip("()[] ").replace("−", "-").split(",")]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)) or (form and len(values) != form.count(",") + 1):
        raise InputError(f"{option} takes {form or 'a list'} as finite numbers separated by commas; got {text!r}")
    return values


def parse_area(text: str | None) -> Any:
    """A file's name, a rectangle's four numbers, or a polygon's x and y in turn."""
    if text is None or Path(text).exists() or not re.fullmatch(r"[-−+.,eE\d\s()\[\]]+", text):
        return text
    values = parse_numbers(text, "--area")
    if len(values) < 4 or len(values) % 2:
        raise InputError(f"--area takes a file, W,S,E,N, or the x and y of three or more corners; got {text!r}")
    return values if len(values) == 4 else list(zip(values[::2], values[1::2], strict=True))


def parse_settings(texts: Sequence[str] | None, option: str) -> dict[str, Any]:
    """``NAME=VALUE`` pairs, where a value is a number, true or false, a list with commas, or a word."""
    settings = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes NAME=VALUE; got {text!r}")
        try:
            items = json.loads(f"[{value.lower().replace('(', '[').replace(')', ']')}]")
            parsed = items[0] if len(items) == 1 else items
        except (ValueError, RecursionError):
            parsed = value.strip()
        settings[name.strip().replace("-", "_")] = parsed
    return settings


def split_names(texts: Sequence[str] | None) -> list[str]:
    return [name.strip() for text in texts or () for name in text.split(",")]
