"""Printing formulas and numbers as LaTeX's mathematics."""

import ast
import math

from raylos.models.export.code import precedence
from raylos.models.export.formulas import Formula

_SYMBOLS = {
    **{name: f"{name[0]}_{name[1]}" for name in ("d1", "d2", "d3", "d4", "h0")},
    "p": r"P_\mathrm{LOS}",
    "h_ut": r"h_\mathrm{UT}",
    "theta": r"\theta",
    "exponent": "n",
    "gain": "g",
    "scale": "s",
}
_SIGNS = {ast.Add: " + ", ast.Sub: " - ", ast.Mult: r" \, ", ast.Lt: " < ", ast.LtE: r" \le "}


def symbol(name: str) -> str:
    """The symbol of a formula's variable or parameter."""
    return _SYMBOLS.get(name, name)


def numeral(value: float, digits: int = 4) -> str:
    """A number to some significant digits, with a power of ten if it is very large or small."""
    if math.isinf(value):
        return r"\infty"
    mantissa, _, power = f"{float(f'{value:.{digits}g}'):g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(power)}}}" if power else mantissa


def equation(formula: Formula) -> str:
    """One numbered equation: the probability, and under it the terms that it uses."""
    *terms, probability = formula.steps()
    lines = " \\\\\n".join(f"{symbol(name)} &= {_math(value)}" for name, value in (probability, *terms))
    return f"\\begin{{equation}}\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n\\end{{equation}}"


def _math(node: ast.expr, least: int = 0, *, in_exponent: bool = False) -> str:
    """Print a part of a formula, in brackets if its precedence is under ``least``."""
    if precedence(node) < least:
        return rf"\left({_math(node, in_exponent=in_exponent)}\right)"
    own = precedence(node)
    match node:
        case ast.Name(name):
            return symbol(name)
        case ast.Constant(int(value)):
            return str(value)
        case ast.UnaryOp(ast.USub(), operand):
            return "-" + _math(operand, own)
        case ast.BinOp(left, ast.Div(), right) if in_exponent:  # a fraction there would be too small to read
            return f"{_math(left, own)}/{_math(right, own + 1)}"
        case ast.BinOp(left, ast.Div(), right):
            return rf"\frac{{{_math(left)}}}{{{_math(right)}}}"
        case ast.BinOp(left, ast.Pow(), right):
            return f"{_math(left, own + 1)}^{{{_math(right, in_exponent=True)}}}"
        case ast.BinOp(left, operator, right):
            return _math(left, own) + _SIGNS[type(operator)] + _math(right, own + 1)
        case ast.Compare(left, [comparison], [right]):
            return _math(left) + _SIGNS[type(comparison)] + _math(right)
        case ast.Call(ast.Name("exp"), [argument]):
            return f"e^{{{_math(argument, in_exponent=True)}}}"
        case ast.Call(ast.Name(name), arguments):
            return rf"\{name}\left({', '.join(map(_math, arguments))}\right)"
        case ast.IfExp(test, then, otherwise):
            cases = rf"{_math(then)}, & {_math(test)} \\ {_math(otherwise)}, & \text{{otherwise}}"
            return rf"\begin{{cases}} {cases} \end{{cases}}"
    raise NotImplementedError(f"a formula cannot hold {ast.unparse(node)}")
