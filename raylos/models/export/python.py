"""A fitted model as a Python function that imports only ``math``."""

from raylos.models.export.code import Syntax, literal
from raylos.models.export.description import Description, Member
from raylos.models.export.quoting import ascii_line

_SYNTAX = Syntax(
    operators={"Pow": "{} ** {}"},
    functions={"exp": "_exp"},
    choice="{then} if {test} else {otherwise}",
    parameter="{name}={value}",
    sequence=("[", "]"),
    prefix="_",
    line_break="\n        ",
)

# A user's text stays out of the first two lines, where a comment could name an encoding.
_FUNCTION = '''\
"""The probability of line of sight, as fitted by raylos."""

{remarks}

import math


def los_probability({argument}, h_ut=None):
    """The probability of LOS for one link. For arrays, use numpy.vectorize(los_probability)."""
    if not 0 <= {argument} < math.inf or not (h_ut is None or 0 <= h_ut < math.inf):
        raise ValueError("{argument} and h_ut must be finite, and cannot be negative")
{without_height}    return {probability}
'''

_EXP = """\
def _exp(x):
    return math.exp(min(x, 700.0))  # math.exp raises an error where it would overflow
"""

_INTERPOLATE = """\
def _interpolate(x, knots, values):
    y = values[0]
    for low, high, value in zip(knots, knots[1:], values[1:]):
        share = min(max((x - low) / (high - low), 0.0), 1.0)
        y = (1.0 - share) * y + share * value
    return y
"""


def python_text(model: Description) -> str:
    """A module that defines ``los_probability``."""
    without_height = ""
    if model.by_height:
        pooled = _SYNTAX.call(model.member, model.argument)
        without_height = f"    if h_ut is None:  # the fit to all the heights together\n        return {pooled}\n"
    elif model.follows_height:
        without_height = f"    if h_ut is None:\n        h_ut = {literal(model.h_ut)}\n"
    main = _FUNCTION.format(
        remarks="\n".join(f"# {ascii_line(line)}" for line in model.remarks()),
        argument=model.argument,
        without_height=without_height,
        probability=_SYNTAX.probability(model),
    )
    helpers = [_EXP, _INTERPOLATE] if model.needs_interpolation else [_EXP]
    return "\n\n".join([main, *map(_definition, model.families()), *helpers])


def _definition(member: Member) -> str:
    formula = member.formula
    steps = "".join(f"    {name} = {_SYNTAX.expression(value)}\n" for name, value in formula.steps())
    return f"def _{formula.function}({', '.join([*formula.variables, *member.params])}):\n{steps}    return p\n"
