"""What ``run`` and ``fit`` print about a comparison."""

from typing import TYPE_CHECKING, Any

from raylos.cli.shared.output import print_table

if TYPE_CHECKING:
    from raylos.statistics.comparison import Comparison
    from raylos.statistics.fitting import Fit


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"


def _parameter(fit: "Fit", name: str) -> str:
    if name in fit.undetermined:
        return f"{name} undetermined"
    low, high = fit.intervals[name]
    return f"{name} {_figure(fit.params[name])} " + (
        "(fixed)" if name in fit.fixed else f"[{_figure(low)}, {_figure(high)}]"
    )


def _errors(scored: Any) -> tuple[str, ...]:
    return tuple(
        "-" if error is None else f"{error:.4f}" for error in (scored.rmse, scored.max_error, scored.held_out_rmse)
    )


def print_comparison(comparison: "Comparison") -> None:
    rows = [(f.family, *_errors(f), "  ".join(_parameter(f, name) for name in f.params)) for f in comparison.all_fits]
    rows += [
        (s.name, *_errors(s), "as published" + ("" if s.in_range else ", used outside its range"))
        for s in comparison.standards
    ]
    print_table(("Model", "RMSE", "Max error", "Held out", "Parameters"), rows, "<>>><")
    first = comparison.all_fits[0]
    print(f"\nFits are ranked by their RMSE on held-out {first.held_out}. Intervals: {first.interval}.")
    if comparison.height_fit:
        print("The errors of 3gpp-height are over the curves of each height, so it is not ranked.")
