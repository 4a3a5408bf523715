"""Printing expressions in a programming language. ``Syntax`` holds the little in which the languages differ."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from raylos.models.export.description import Description, Member

_PRECEDENCE = {ast.Add: 1, ast.Sub: 1, ast.Mult: 2, ast.Div: 2, ast.Pow: 4}
_NEGATION = 3
_ATOM = 5

# How all the languages write these, unless their ``Syntax`` says otherwise.
_COMMON = {"Add": "{} + {}", "Sub": "{} - {}", "Mult": "{} * {}", "Div": "{} / {}", "Lt": "{} < {}", "LtE": "{} <= {}"}


def precedence(node: ast.expr) -> int:
    """How tightly an expression holds together. One needs brackets within another that has a greater number."""
    if isinstance(node, ast.BinOp):
        return _PRECEDENCE[type(node.op)]
    return _NEGATION if isinstance(node, ast.UnaryOp) else _ATOM


def literal(value: float) -> str:
    """A number with all its digits. It has a point or an exponent, so C++ takes it for a double."""
    return repr(float(value))


@dataclass(frozen=True)
class Syntax:
    """How a language writes an expression. The patterns are for ``str.format``.

    Attributes:
        operators: patterns for ``Pow`` and any other operator that differs from Python's, by its name in ``ast``.
        functions: the names of ``exp``, ``min`` and ``max``, where they differ.
        choice: a pattern of ``test``, ``then`` and ``otherwise``.
        parameter: a pattern of ``name`` and ``value``, for a parameter in a call.
        sequence: the opening and the closing bracket of a list.
        prefix: goes before the name of each function that the generated file defines for its own use.
        line_break: continues a statement on the next line.
    """

    operators: Mapping[str, str]
    functions: Mapping[str, str]
    choice: str
    parameter: str
    sequence: tuple[str, str]
    prefix: str
    line_break: str

    def expression(self, node: ast.expr, least: int = 0) -> str:
        """Print a part of a formula, in brackets if its precedence is under ``least``."""
        text = self._bare(node)
        return f"({text})" if precedence(node) < least else text

    def _bare(self, node: ast.expr) -> str:
        patterns = {**_COMMON, **self.operators}
        match node:
            case ast.Name(name):
                return name
            case ast.Constant(int(value)):
                return literal(value)
            case ast.UnaryOp(ast.USub(), operand):
                return "-" + self.expression(operand, _ATOM)
            case ast.BinOp(left, operator, right):
                own = precedence(node)
                first = self.expression(left, _ATOM if isinstance(operator, ast.Pow) else own)
                return patterns[type(operator).__name__].format(first, self.expression(right, own + 1))
            case ast.Compare(left, [comparison], [right]):
                return patterns[type(comparison).__name__].format(self.expression(left), self.expression(right))
            case ast.Call(ast.Name(name), arguments):
                return f"{self.functions.get(name, name)}({', '.join(map(self.expression, arguments))})"
            case ast.IfExp(test, then, otherwise):
                parts = {"test": test, "then": then, "otherwise": otherwise}
                return self.choice.format(**{name: self.expression(part) for name, part in parts.items()})
        raise NotImplementedError(f"a formula cannot hold {ast.unparse(node)}")

    def call(self, member: Member, argument: str) -> str:
        """Call a member's formula with its parameters, at the distance or the elevation named ``argument``."""
        arguments = [argument]
        if member.profile is not None:
            distances, weights = member.profile
            arguments.append(self._interpolation(argument, distances, map(literal, weights)))
        elif "h_ut" in member.formula.variables:
            arguments.append("h_ut")
        arguments += [self.parameter.format(name=name, value=literal(value)) for name, value in member.params.items()]
        return f"{self.prefix}{member.formula.function}({', '.join(arguments)})"

    def probability(self, model: Description) -> str:
        """The model's probability, where ``h_ut`` is known."""
        if not model.by_height:
            return self.call(model.member, model.argument)
        calls = (self.call(member, model.argument) for member in model.by_height.values())
        return self._interpolation("h_ut", model.by_height, calls)

    def _interpolation(self, variable: str, knots: Iterable[float], values: Iterable[str]) -> str:
        opening, closing = self.sequence
        knot_list = opening + ", ".join(map(literal, knots)) + closing
        value_list = opening + self.line_break + f",{self.line_break}".join(values) + closing
        return f"{self.prefix}interpolate({variable}, {knot_list}, {value_list})"
