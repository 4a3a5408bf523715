"""A fitted model as plain values, which is all that the printers know of it."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from raylos._version import __version__
from raylos.models.export.formulas import FORMULAS, Formula

ARGUMENT_IN_WORDS = {
    "2d": "the horizontal distance in metres",
    "3d": "the 3D distance in metres",
    "elevation": "the elevation in degrees",
}
_COMMENT_WIDTH = 96


class Member(NamedTuple):
    """One member of a family.

    Attributes:
        family: the family's name.
        params: every parameter, in the family's order.
        profile: for the dual family, some distances and the weight of open ground at each.
    """

    family: str
    params: Mapping[str, float]
    profile: Any = None

    @property
    def formula(self) -> Formula:
        return FORMULAS[self.family]


class TableEntry(NamedTuple):
    """One fit in a table.

    Attributes:
        height: the text of its cell under "Height"; empty if there is no such column.
        fit: as ``Fit.to_dict`` gives it, or as any version's ``fit.json`` holds it.
        is_best: whether it is the best of several at its height.
    """

    height: str
    fit: Mapping[str, Any]
    is_best: bool = False


@dataclass(frozen=True)
class Description:
    """A fitted model.

    Attributes:
        source: where it comes from. This may hold a user's text.
        distance: ``"2d"``, ``"3d"`` or ``"elevation"``.
        range: the distances or the elevations that it was fitted for.
        member: the only fit; or the pooled one, if there is a fit for each height.
        h_ut: the terminal's height in metres, for a formula that needs one when a call gives none.
        fitted_heights: the terminals' heights in metres, if they are known and the model ignores them.
        by_height: the fit at each height in metres, from the lowest; or nothing.
        undetermined: the parameters that a curve did not determine.
        conditions: what a run traced, as sentences of plain words and numbers, if that is known.
        table: the fits with their intervals and errors, if those are known.
    """

    source: str
    distance: str
    range: tuple[float, float]
    member: Member
    h_ut: float
    fitted_heights: tuple[float, ...] = ()
    by_height: Mapping[float, Member] = field(default_factory=dict)
    undetermined: Sequence[str] = ()
    conditions: Sequence[str] = ()
    table: Sequence[TableEntry] = ()

    @property
    def argument(self) -> str:
        """The name of the first argument, in generated code."""
        return "elevation" if self.distance == "elevation" else "distance"

    @property
    def follows_height(self) -> bool:
        return bool(self.by_height) or "h_ut" in self.member.formula.variables

    @property
    def needs_interpolation(self) -> bool:
        return bool(self.by_height) or self.member.profile is not None

    def families(self) -> list[Member]:
        """One member of each family that the model uses."""
        return list({each.family: each for each in (self.member, *self.by_height.values())}.values())

    def remarks(self, *more: str) -> list[str]:
        """What a user of the code should know, and then ``more``, as lines for a comment. They are not yet quoted."""
        low, high = self.range
        paragraphs = [
            f"Exported by raylos {__version__}. Source: {self.source}.",
            f"The argument is {ARGUMENT_IN_WORDS[self.distance]}. The fit covers {low:g} to {high:g}; "
            "beyond that the formula goes on, with no warning.",
            self._remark_on_height(),
            *self.conditions,
        ]
        if self.undetermined:
            paragraphs.append(f"The curve did not determine {', '.join(self.undetermined)}; do not extrapolate.")
        return [line for each in (*paragraphs, *more) for line in textwrap.wrap(each, _COMMENT_WIDTH)]

    def _remark_on_height(self) -> str:
        heights = ", ".join(f"{height:g}" for height in self.by_height or self.fitted_heights)
        if self.by_height:
            return (
                f"h_ut is the terminal's height in metres. There is a fit for each of {heights} m. Between two, the "
                "probability is interpolated in a straight line; below or above them all, the nearest fit holds."
            )
        if self.follows_height:
            return "h_ut is the terminal's height in metres."
        return "The terminal's height is ignored" + (f"; the fit is of terminals at {heights} m." if heights else ".")
