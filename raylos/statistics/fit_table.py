"""Fits and published models as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from raylos._views import data_frame, html_table, text_table
from raylos.statistics.comparison import Comparison
from raylos.statistics.fitting import Fit, parameter_text

HEADER, ALIGN = ("Model", "RMSE", "Max error", "Held out", "Parameters"), "<>>><"
_ERRORS = ("rmse", "max_error", "held_out_rmse")


def _errors(scored: Any) -> list[str]:
    return ["-" if (error := getattr(scored, name)) is None else f"{error:.4f}" for name in _ERRORS]


def fit_rows(fits: Sequence[Fit]) -> list[tuple[str, ...]]:
    return [(f.family, *_errors(f), "  ".join(f"{name} {parameter_text(f, name)}" for name in f.params)) for f in fits]


def comparison_rows(comparison: Comparison) -> list[tuple[str, ...]]:
    return fit_rows(comparison.all_fits) + [
        (s.name, *_errors(s), "as published" + ("" if s.in_range else ", used outside its range"))
        for s in comparison.standards
    ]


def footnotes(comparison: Comparison) -> list[str]:
    first = comparison.all_fits[0]
    notes = [f"Fits are ranked by their RMSE on held-out {first.held_out}. Intervals: {first.interval}."]
    if comparison.height_fit:
        notes.append("The errors of 3gpp-height are over the curves of each height, so it is not ranked.")
    return notes + [f"{name} is left out: {reason}." for name, reason in comparison.left_out.items()]


class FitTable(Mapping[str, Fit]):
    """Each family's ``Fit`` by its name, the best first."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        self._fits = {each.family: each for each in fits}

    def __getitem__(self, family: str) -> Fit:
        return self._fits[family]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_pandas(self) -> Any:
        """A ``pandas.DataFrame`` with a row for each family: its errors, and each parameter with its 95% interval."""
        rows = []
        for found in self.values():
            rows.append({"family": found.family} | {name: getattr(found, name) for name in _ERRORS})
            for name, value in found.params.items():
                rows[-1] |= zip((name, f"{name}_low", f"{name}_high"), (value, *found.intervals[name]), strict=True)
        return data_frame(rows)

    def _repr_html_(self) -> str:
        return html_table(HEADER, fit_rows(list(self.values())), ALIGN)

    def __repr__(self) -> str:
        return text_table(HEADER, fit_rows(list(self.values())), ALIGN)
