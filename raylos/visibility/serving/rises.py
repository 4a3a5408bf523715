"""How far a receiver that is not served must rise to see one more site."""

from typing import NamedTuple

import numpy as np

from raylos._checks import FloatArray, Frequency, IntArray
from raylos.geometry.antennas.sectors import Sectors
from raylos.tracing.tracer import Tracer
from raylos.visibility.serving.coverage import NO_SITE
from raylos.visibility.serving.sight import links_in_range


class Rises(NamedTuple):
    """For each receiver, the blocked site in range that needs the least rise.

    Attributes:
        site: its number, or ``NO_SITE`` if there is none that any height would bring into sight.
        metres: the rise, or NaN.
        has_blocked_site: whether any site that it does not see has it in range and in its sector.
    """

    site: IntArray
    metres: FloatArray
    has_blocked_site: np.ndarray


def least_rises(
    tracer: Tracer,
    sites: FloatArray,
    sectors: Sectors,
    rx: FloatArray,
    reach: float,
    frequency: Frequency | None,
    clearance: float,
) -> Rises:
    """Try each of ``(T, 3)`` sites for each of ``(R, 3)`` receivers that it has in range where they now stand."""
    best_site = np.full(len(rx), NO_SITE)
    least = np.full(len(rx), np.inf)
    has_blocked_site = np.zeros(len(rx), dtype=bool)
    for site, receivers in links_in_range(sites, sectors, rx, reach):
        rises = tracer.shadow_depth(sites[site], rx[receivers], frequency=frequency, clearance=clearance)
        has_blocked_site[receivers[rises > 0]] = True
        is_better = (rises > 0) & (rises < least[receivers])
        best_site[receivers[is_better]] = site
        least[receivers[is_better]] = rises[is_better]
    return Rises(best_site, np.where(best_site == NO_SITE, np.nan, least), has_blocked_site)
