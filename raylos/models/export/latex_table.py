"""The table of fits in LaTeX, with a row for each parameter."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from raylos._views import rounded_outwards
from raylos.models.export.description import TableEntry
from raylos.models.export.latex_math import numeral, symbol
from raylos.models.export.quoting import latex_words

_MOST_ROWS = 32  # a table cannot break across pages, so a longer one is cut into several
_UNITS = {
    **dict.fromkeys(("d1", "d2", "d4", "A", "B", "h0", "scale"), " (m)"),
    "gain": " (m$^{-3}$)",
    "b": " (deg$^{-1}$)",
}


def tables(entries: Sequence[TableEntry], source: str) -> list[str]:
    """One ``table`` environment; or several, if the rows would not fit on a page."""
    pages: list[list[TableEntry]] = [[]]
    for entry in entries:
        if sum(len(each.fit["params"]) for each in (*pages[-1], entry)) > _MOST_ROWS:
            pages.append([])
        pages[-1].append(entry)
    return [_table(page, source) for page in pages]


def _table(entries: Sequence[TableEntry], source: str) -> str:
    alignment = {"Height (m)": "l"} if entries[0].height else {}
    alignment |= {"Model": "l", "Parameter": "l", "Value": "r"}
    if "intervals" in entries[0].fit:
        alignment |= {r"95\% interval": "l", "RMSE": "r", "Held out": "r"}

    lines = [r"\begin{table}[htbp]", r"\centering\footnotesize", r"\setlength{\tabcolsep}{3pt}"]
    lines.append(rf"\caption{{{_caption(entries, source)}}}")
    lines += [r"\smallskip", rf"\begin{{tabular}}{{@{{}}{''.join(alignment.values())}@{{}}}}", r"\toprule"]
    lines.append(" & ".join(alignment) + r" \\")
    last_height = None
    for entry in entries:
        rows = _rows(entry)
        if entry.height != last_height:
            rows[0]["Height (m)"] = latex_words(entry.height)
        lines.append(r"\addlinespace" if entry.height == last_height else r"\midrule")
        lines += [" & ".join(row.get(heading, "") for heading in alignment) + r" \\" for row in rows]
        last_height = entry.height
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}"])


def _rows(entry: TableEntry) -> list[dict[str, str]]:
    """One fit's rows, each by the headings of its columns."""
    fit = entry.fit
    rows = []
    for name, value in fit["params"].items():
        mark = r"^\dagger" if name in fit.get("undetermined", ()) else ""
        mark = mark or (r"^\ddagger" if name in fit.get("at_bounds", ()) else "")
        rows.append(
            {
                "Parameter": f"${symbol(name)}${_UNITS.get(name, '')}",
                "Value": f"${numeral(value)}{mark and '{}' + mark}$",
                r"95\% interval": _interval(fit, name),
            }
        )
    family = latex_words(fit["family"])
    rows[0]["Model"] = rf"\textbf{{{family}}}" if entry.is_best else family
    for heading, key in {"RMSE": "rmse", "Held out": "held_out_rmse"}.items():
        rows[0][heading] = "--" if fit.get(key) is None else f"{fit[key]:.4f}"
    return rows


def _interval(fit: Mapping[str, Any], name: str) -> str:
    if name in fit.get("fixed", ()):
        return "fixed"
    if name in fit.get("undetermined", ()):
        return _supported(*fit.get("supported", {}).get(name, (0, None)))
    low, high = fit.get("intervals", {}).get(name, (None, None))
    if low is None or math.isnan(low):
        return "--"
    return f"$[{numeral(low, 3)}, {numeral(math.inf if high is None else high, 3)}]$"


def _supported(low: float, high: float | None) -> str:
    """The values that the curve allows an undetermined parameter. JSON has None for infinity."""
    low, high = rounded_outwards(low, math.inf if high is None else high)
    if math.isinf(high):
        return f"$> {numeral(low)}$" if low else "undetermined"
    return f"${numeral(low)}$ to ${numeral(high)}$" if low else f"$< {numeral(high)}$"


def _caption(entries: Sequence[TableEntry], source: str) -> str:
    """Say what the intervals, the errors and the marks are."""

    def distinct(key: str) -> list[str]:
        return list(dict.fromkeys(latex_words(each.fit[key]) for each in entries if each.fit.get(key)))

    origin, _, _file = source.partition(", ")  # a paper's reader has no use for the file's name
    sentences = [f"LOS probability, {latex_words(origin)}."]
    if distinct("interval"):
        sentences.append(f"Intervals: {'; or '.join(distinct('interval'))}.")
    if distinct("held_out"):
        sentences.append(
            f"RMSE is over the bins; ``held out'' is that on held-out {' or '.join(distinct('held_out'))}."
        )
    if any(each.is_best for each in entries):
        sentences.append("The best fit is in bold.")
    if distinct("undetermined"):
        sentences.append(r"$\dagger$: not determined by the curve; any range beside it is what the curve allows.")
    if any(set(each.fit.get("at_bounds", ())) - set(each.fit.get("undetermined", ())) for each in entries):
        sentences.append(r"$\ddagger$: on a bound of the search.")
    return "\n".join(sentences)
