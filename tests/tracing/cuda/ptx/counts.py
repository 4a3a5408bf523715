"""How much work a kernel did."""

import operator
from dataclasses import astuple, dataclass

_ONLY_MOVE_DATA = ("ld", "st", "mov", "selp")


@dataclass(frozen=True)
class Counts:
    """Totals of PTX instructions. A GPU runs what ptxas makes of them, in which a division, say, is many."""

    warp_instructions: int = 0  # each is issued once for a warp, however few of its lanes are active
    lane_instructions: int = 0
    float64_operations: int = 0  # arithmetic, comparisons and conversions, for each lane
    float64_warp_instructions: int = 0
    global_bytes: int = 0  # loaded, stored or changed atomically, for each lane

    def __add__(self, other):
        return Counts(*map(operator.add, astuple(self), astuple(other)))

    @property
    def active_share(self):
        """The share of a warp's 32 lanes that are active in the average instruction."""
        return self.lane_instructions / (32 * self.warp_instructions) if self.warp_instructions else 0.0


def is_float64_operation(instruction):
    return "f64" in instruction.types and instruction.name not in _ONLY_MOVE_DATA
