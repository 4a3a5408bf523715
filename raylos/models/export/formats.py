"""The languages that a fitted model can be printed in."""

from collections.abc import Callable

from raylos._checks import one_of
from raylos.models.export.description import Description
from raylos.models.export.latex import latex_text
from raylos.models.export.matlab import matlab_text
from raylos.models.export.ns3 import ns3_text
from raylos.models.export.python import python_text

FORMATS: dict[str, Callable[[Description], str]] = {
    "ns3": ns3_text,
    "python": python_text,
    "matlab": matlab_text,
    "latex": latex_text,
}


def exported(model: Description, to: str) -> str:
    """The model in the format that ``to`` names, in any letter case."""
    return FORMATS[one_of(to, "format", FORMATS)](model)
