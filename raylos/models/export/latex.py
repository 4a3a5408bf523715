"""A fitted model as a part of a paper: the equations, and then the table of fits."""

from raylos._version import __version__
from raylos.models.export.description import ARGUMENT_IN_WORDS, Description, TableEntry
from raylos.models.export.formulas import FORMULAS
from raylos.models.export.latex_math import equation, numeral, symbol
from raylos.models.export.latex_table import tables
from raylos.models.export.quoting import latex_words

_COVARIATE_IN_WORDS = {
    "h_ut": "the terminal's height in metres",
    "f": "the mean weight of open ground at that distance, which comes from the site's map",
}


def latex_text(model: Description) -> str:
    """Text to ``\\input`` in a document that uses the packages amsmath and booktabs."""
    entries = model.table or _values_alone(model)
    variable = symbol(model.member.formula.variables[0])
    low, high = map(numeral, model.range)
    lines = [
        rf"% Exported by raylos {__version__}. It needs \usepackage{{amsmath,booktabs}}.",
        rf"The probability of line of sight is fitted for ${low} \le {variable} \le {high}$,",
        f"where ${variable}$ is {ARGUMENT_IN_WORDS[model.distance]}.",
    ]
    if model.fitted_heights:
        lines.append(f"The terminals are at {', '.join(f'{height:g}' for height in model.fitted_heights)}~m.")
    lines += map(latex_words, model.conditions)
    for family in dict.fromkeys(entry.fit["family"] for entry in entries):
        formula = FORMULAS[family]
        covariate = "".join(f", with ${symbol(name)}$ {_COVARIATE_IN_WORDS[name]}," for name in formula.variables[1:])
        lines += [rf"The \emph{{{family}}} model{covariate} is", equation(formula)]
    if model.by_height:
        lines.append("Between two fitted heights the probability is interpolated linearly;")
        lines.append("below or above them all, the nearest height's fit holds.")
    return "\n\n".join(["\n".join(lines), *tables(entries, model.source)]) + "\n"


def _values_alone(model: Description) -> list[TableEntry]:
    """The table of a ``Model``, which knows its parameters but not their intervals."""
    members = {f"{height:g}": member for height, member in model.by_height.items()}
    members["pooled" if members else ""] = model.member
    return [TableEntry(height, {"family": each.family, "params": each.params}) for height, each in members.items()]
