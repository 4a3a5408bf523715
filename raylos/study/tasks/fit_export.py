"""The work of ``raylos export`` for a fitted model: finding its ``fit.json``, and writing it in another language."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos._files import whole_file
from raylos.errors import InputError
from raylos.models.export.description import Description, TableEntry
from raylos.models.export.formats import FORMATS, exported
from raylos.models.export.matlab import matlab_text
from raylos.models.families import FAMILIES
from raylos.models.model import describe
from raylos.models.stored import chosen_fit, stored_model
from raylos.visibility.verdict import rule_in_words

FORMAT_OF_SUFFIX = {".h": "ns3", ".hh": "ns3", ".hpp": "ns3", ".py": "python", ".m": "matlab", ".tex": "latex"}
_MOST_HEIGHTS_IN_FULL = 4  # with more, the table has only the best fit of each


def chosen_format(to: str | None, out: Path | None) -> str:
    """The format that ``--to`` names, or else the one that the suffix of ``--out`` means."""
    meant = FORMAT_OF_SUFFIX.get(out.suffix.lower()) if out else None
    if to is None:
        if meant is None:
            raise InputError("give --to ns3, python, matlab or latex; or an --out that ends in .h, .py, .m or .tex")
        return meant
    chosen = one_of(to, "format", FORMATS)
    if meant not in (None, chosen):
        raise InputError(f"{out} is named like a file for {meant}, but --to is {chosen}")
    return chosen


def export_fit(source: Path, to: str, out: Path | None, family: str | None) -> str:
    """Give a stored fit in another language.

    Args:
        source: a ``fit.json``, the folder that holds it, or a dataset's folder.
        to: the format.
        out: a file to write the text to, or None.
        family: the fit to take. None takes the best; LaTeX then lists the others too.

    Returns:
        The text.

    Raises:
        InputError: there is no such fit, the file is damaged, or ``out`` cannot be written.
    """
    path = _find_fit(source)
    model = describe(stored_model(path, family))
    try:
        model = _with_records(model, json.loads(path.read_bytes()), family)
        text = matlab_text(model, out.stem) if to == "matlab" and out and out.suffix == ".m" else exported(model, to)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path} is not a fit.json of raylos ({type(error).__name__}: {error})") from None
    if out is not None:
        with whole_file(out) as partial:
            partial.write_text(text, encoding="utf-8")
    return text


def _find_fit(source: Path) -> Path:
    """The file that a source means. A dataset has one for each rule of LOS."""
    if not source.is_dir():
        return source
    if (source / "fit.json").exists():
        return source / "fit.json"
    found = sorted(source.glob("fits/*/fit.json"))
    if not found:
        raise InputError(f"{source} holds no fit.json; raylos run and raylos fit write one")
    if len(found) > 1:
        raise InputError(f"{source} has several fits; give one of {', '.join(str(each.parent) for each in found)}")
    return found[0]


def _with_records(model: Description, document: dict[str, Any], family: str | None) -> Description:
    """Add what the file knows and a model does not: the intervals, the errors, and the other families."""
    rankings = {f"{each['h_ut']:g}": each for each in document["height_fits"]} if model.by_height else {}
    in_full = family is None and len(rankings) <= _MOST_HEIGHTS_IN_FULL
    rankings["pooled" if rankings else ""] = document

    table = []
    undetermined: list[str] = []
    for height, ranking in rankings.items():
        fits = [_checked(each) for each in ranking["fits"]]
        chosen = chosen_fit(ranking | {"fits": fits}, family)
        undetermined += chosen.get("undetermined", ())
        shown = fits if in_full else [chosen]
        for fit in shown:
            is_across_heights = bool(height) and FAMILIES[fit["family"]].covariate == "h_ut"
            table.append(TableEntry("all" if is_across_heights else height, fit, len(shown) > 1 and fit is chosen))
    return replace(model, table=table, undetermined=list(dict.fromkeys(undetermined)), conditions=_conditions(document))


def _conditions(document: dict[str, Any]) -> list[str]:
    """The sites and the rule of LOS, which a run's record has and that of a table's fit has not."""
    inputs = document.get("inputs") or {}
    if document.get("command") != "run":
        return []
    sentences = []
    if inputs.get("tx") and document.get("h_bs") is not None:
        count, height = len(inputs["tx"]), float(document["h_bs"])
        sites = "one site" if count == 1 else f"{count:,} sites, on average"
        sentences.append(f"It was traced from {sites} {height:.3g} m above the ground.")
    frequency = inputs.get("frequency")
    rule = rule_in_words(None if frequency is None else float(frequency), float(inputs.get("clearance", 1)))
    return [*sentences, f"For line of sight, {rule}."]


def _checked(fit: dict[str, Any]) -> dict[str, Any]:
    """A file's fit with its family's own parameters and no others, since their names are printed as mathematics."""
    family = FAMILIES[fit["family"]]
    return fit | {"params": family.checked({name: fit["params"][name] for name in family.parameters})}
