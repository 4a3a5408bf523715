"""What ``run`` and ``fit`` print about a comparison."""

from typing import TYPE_CHECKING

from raylos.cli.shared.output import print_table

if TYPE_CHECKING:
    from raylos.statistics.comparison import Comparison


def print_comparison(comparison: "Comparison") -> None:
    from raylos.statistics.fit_table import ALIGN, HEADER, comparison_rows, footnotes

    print_table(HEADER, comparison_rows(comparison), ALIGN)
    print("", *footnotes(comparison), sep="\n")
