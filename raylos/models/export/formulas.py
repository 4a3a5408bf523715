"""Each family's formula, stated once for all the languages. Tests hold them to the values of ``models.families``.

A formula is a few assignments in a small part of Python: arithmetic, ``exp``, ``min``, ``max``, and ``a if x < y else
b`` as a whole right side. The last one gives ``p``.
"""

import ast
from typing import NamedTuple


class Formula(NamedTuple):
    """A family's formula.

    Attributes:
        function: its name in generated code.
        variables: the distance or the elevation, and then the covariate if there is one.
        text: the assignments, one a line.
    """

    function: str
    variables: tuple[str, ...]
    text: str

    def steps(self) -> list[tuple[str, ast.expr]]:
        """The name and the parsed right side of each assignment."""
        assignments = (line.split(" = ") for line in self.text.splitlines())
        return [(name, ast.parse(value, mode="eval").body) for name, value in assignments]


_URBAN = "1 if d <= d1 else d1 / d * (1 - exp(-d / d2)) + exp(-d / d2)"
_EXPONENTIAL = "min(d3 * exp(-d / d4), 1)"
_HEIGHT_TERM = "(max(h_ut - h0, 0) / 10) ** exponent * gain * d ** 3 * exp(-d / scale)"

FORMULAS = {
    "3gpp": Formula("three_gpp", ("d",), f"p = {_URBAN}"),
    "squared": Formula("squared", ("d",), f"F = {_URBAN}\np = F ** 2"),
    "exponential": Formula("exponential", ("d",), f"p = {_EXPONENTIAL}"),
    "piecewise": Formula("piecewise", ("d",), "p = exp(-max(d - d1, 0) / A) if d < d2 else C * exp(-(d - d2) / B)"),
    "3gpp-height": Formula(
        "three_gpp_height", ("d", "h_ut"), f"F = {_URBAN}\nG = {_HEIGHT_TERM}\np = min(F * (1 + G), 1)"
    ),
    "sigmoid": Formula("sigmoid", ("theta",), "p = 1 / (1 + a * exp(-b * (theta - a)))"),
    "dual": Formula("dual", ("d", "f"), f"F = {_URBAN}\np = F * f + {_EXPONENTIAL} * (1 - f)"),
}
