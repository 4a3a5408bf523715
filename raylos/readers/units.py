"""Units of length, by name."""

import contextlib

from raylos._checks import number, one_of

_UNITS = {
    1.0: "m metre metres meter meters",
    0.001: "mm millimetre millimetres millimeter millimeters",
    0.01: "cm centimetre centimetres centimeter centimeters",
    1000.0: "km kilometre kilometres kilometer kilometers",
    0.0254: "in inch inches",
    0.3048: "ft foot feet",
    1200 / 3937: "us-ft",
    0.9144: "yd yard yards",
    1609.344: "mi mile miles",
}
METRES_PER_UNIT = {name: metres for metres, names in _UNITS.items() for name in names.split()}


def metres_per(unit: str | float, name: str) -> float:
    """The length of a unit given by name or in metres."""
    with contextlib.suppress(TypeError, ValueError):
        unit = float(unit)
    return (
        METRES_PER_UNIT[one_of(unit, name, METRES_PER_UNIT)] if isinstance(unit, str) else number(unit, name, above=0)
    )
