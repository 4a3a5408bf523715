"""The work of ``raylos export`` for a fitted model: finding its ``fit.json``, and writing it in another language."""

from pathlib import Path

from raylos._checks import one_of
from raylos.errors import InputError

_FORMAT_OF_SUFFIX = {".h": "ns3", ".hh": "ns3", ".hpp": "ns3", ".py": "python", ".m": "matlab", ".tex": "latex"}


def chosen_format(to: str | None, out: Path | None) -> str:
    """The format that ``--to`` names, or else the one that the suffix of ``--out`` means."""
    meant = _FORMAT_OF_SUFFIX.get(out.suffix.lower()) if out else None
    if to is None:
        if meant is None:
            raise InputError("give --to ns3, python, matlab or latex; or an --out that ends in .h, .py, .m or .tex")
        return meant
    chosen = one_of(to, "format", dict.fromkeys(_FORMAT_OF_SUFFIX.values()))
    if meant not in (None, chosen):
        raise InputError(f"{out} is named like a file for {meant}, but --to is {chosen}")
    return chosen


def export_fit(source: Path, to: str, out: Path | None, family: str | None) -> str:
    """Give a stored fit as text, and write it to ``out`` if that is given."""
    raise InputError("fitted models cannot be exported yet")
