"""A fitted model as a function file for MATLAB or Octave, which needs no toolbox."""

import re

from raylos.errors import InputError
from raylos.models.export.code import Syntax, literal
from raylos.models.export.description import Description, Member
from raylos.models.export.quoting import ascii_line

_SYNTAX = Syntax(
    operators={"Mult": "{} .* {}", "Div": "{} ./ {}", "Pow": "{} .^ {}"},
    functions={},
    choice="local_choose({test}, {then}, {otherwise})",
    parameter="{value}",
    sequence=("{", "}"),
    prefix="local_",
    line_break=" ...\n        ",
)

# MATLAB's keywords, and the names that the generated file itself uses.
_TAKEN_NAMES = {
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function", "global", "if"),
    *("otherwise", "parfor", "persistent", "return", "spmd", "switch", "try", "while"),
    *("all", "double", "error", "exp", "isfinite", "max", "min", "nargin", "numel", "size", "zeros"),
    *("distance", "elevation", "given", "h_ut", "p"),
}

_FUNCTION = """\
function p = {name}({argument}, h_ut)
% The probability of line of sight. The arguments may be arrays, and h_ut may be left out.
{remarks}
    if nargin < 2
        h_ut = {h_ut};
    end
    given = [double({argument}(:)); double(h_ut(:))];
    if ~all(isfinite(given) & given >= 0)
        error('{argument} and h_ut must be finite, and cannot be negative');
    end
    {argument} = double({argument}) + zeros(size(h_ut));
    h_ut = double(h_ut) + zeros(size({argument}));
{without_height}    p = {probability};
end
"""

_POOLED = """\
    if nargin < 2  % the fit to all the heights together
        p = {};
        return
    end
"""

_CHOOSE = """\
function y = local_choose(test, if_true, if_false)
    if_true = if_true + zeros(size(test));
    y = if_false + zeros(size(test));
    y(test) = if_true(test);
end
"""

_INTERPOLATE = """\
function y = local_interpolate(x, knots, values)
    y = values{1} + zeros(size(x));
    for k = 2:numel(knots)
        share = min(max((x - knots{k - 1}) ./ (knots{k} - knots{k - 1}), 0), 1);
        y = (1 - share) .* y + share .* values{k};
    end
end
"""


def matlab_text(model: Description, name: str = "los_probability") -> str:
    """The text of the file ``name.m``. It is an ``InputError`` if MATLAB could not call a file of that name."""
    if not re.fullmatch(r"(?!local_)[A-Za-z][A-Za-z0-9_]{0,62}", name) or name in _TAKEN_NAMES:
        raise InputError(
            f"MATLAB calls a function by its file's name, and cannot use {name!r}; try a name like los_probability.m"
        )
    main = _FUNCTION.format(
        name=name,
        remarks="\n".join(f"% {ascii_line(line)}" for line in model.remarks()),
        argument=model.argument,
        h_ut=literal(model.h_ut),
        without_height=_POOLED.format(_SYNTAX.call(model.member, model.argument)) if model.by_height else "",
        probability=_SYNTAX.probability(model),
    )
    functions = [main, *map(_definition, model.families())]
    if any("local_choose" in each for each in functions):
        functions.append(_CHOOSE)
    if model.needs_interpolation:
        functions.append(_INTERPOLATE)
    return "\n".join(functions)


def _definition(member: Member) -> str:
    formula = member.formula
    steps = "".join(f"    {name} = {_SYNTAX.expression(value)};\n" for name, value in formula.steps())
    return f"function p = local_{formula.function}({', '.join([*formula.variables, *member.params])})\n{steps}end\n"
