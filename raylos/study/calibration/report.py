"""A calibration's record as text."""

from collections.abc import Mapping
from typing import Any

from raylos._views import facts_text, text_table
from raylos.models.stored_loss import STATES
from raylos.statistics.loss.held_out import DISTANCE_ALONE, TRACED
from raylos.study.calibration.links import FRONT_TO_BACK

_SYMBOLS = {"n": "n", "alpha": "α", "beta": "β", "sigma": "σ"}
_MODELS = {
    TRACED: "This fit, with the traced state",
    DISTANCE_ALONE: "One line, by distance alone",
    "free space": "Free space",
}


def report_of(record: Mapping[str, Any], scene: str = "") -> str:
    """What ``raylos calibrate`` prints. ``scene`` describes the scene in a line."""
    facts = ({"Scene": scene} if scene else {}) | _facts(record)
    parts = [facts_text(facts), _states(record), _errors(record)]
    if record["agreement"]:
        rows = [(label, *counts.values()) for label, counts in record["agreement"].items()]
        parts.append(text_table(("Label", "Traced as LOS", "Traced as NLOS"), rows, "<>>"))
    return "\n\n".join(parts)


def _facts(record: Mapping[str, Any]) -> dict[str, str]:
    links, (curve,) = record["links"], record["fits"]
    gigahertz = record["path_loss"]["frequency"] / 1e9
    facts = {"Links": f"{links['LOS'] + links['NLOS']:,} of {links['given']:,} are fitted, at {gigahertz:g} GHz"}
    if links["left_out"]:
        facts["Left out"] = "; ".join(f"{count:,} {reason}" for reason, count in links["left_out"].items())
    if record["offsets"]:
        fitted = sum(offset is not None for offset in record["offsets"].values())  # a cell may have only outages
        facts["Power"] = f"with {fitted:,} fitted offsets, so the level of the loss is not measured"
    if links["with_sector"]:
        facts["Sectors"] = f"TR 38.901's horizontal pattern, down to −{FRONT_TO_BACK:g} dB, is taken out"
    parameters = ", ".join(f"{name} = {value:.3g}" for name, value in curve["params"].items())
    facts["LOS curve"] = f"{curve['family']} by 3D distance, with {parameters}; RMSE {curve['rmse']:.3f}"
    if curve["undetermined"]:
        facts["LOS curve"] += f"; the curve does not determine {', '.join(curve['undetermined'])}"
    return facts


def _states(record: Mapping[str, Any]) -> str:
    rows = []
    for state in STATES:
        form = record["path_loss"][state.lower()]
        values = ", ".join(_with_interval(name, form) for name in _SYMBOLS if name in form)
        kind = "too few links; assumed" if state in record["path_loss"]["assumed"] else form["form"]
        rows.append((state, f"{record['links'][state]:,}", kind, values))
    return text_table(("State", "Links", "Form", "Parameters (95% intervals); α and σ in dB"), rows, "<><<")


def _with_interval(name: str, form: Mapping[str, Any]) -> str:
    decimals = 2 if name in ("n", "beta") else 1
    words = f"{_SYMBOLS[name]} = {form[name]:.{decimals}f}"
    if name not in form["intervals"]:
        return words
    low, high = form["intervals"][name]
    return f"{words} ({low:.{decimals}f} to {high:.{decimals}f})"


def _errors(record: Mapping[str, Any]) -> str:
    held_out = record["held_out"]
    if not held_out["links"]:
        return "The links are too few, or too close together, for any to be held out and tested."
    rows = [
        (_MODELS.get(name, f"{name}, with the traced state"), f"{error:.1f}")
        for name, error in held_out["rmse"].items()
    ]
    table = text_table(("Model", "RMSE (dB)"), rows, "<>")
    return f"Held out in turn: {held_out['parts']}. That tests {held_out['links']:,} links.\n{table}"
