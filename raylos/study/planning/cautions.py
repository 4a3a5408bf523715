"""Warnings that a job's links leave the ground on which its answers can be trusted."""

import numpy as np

from raylos._checks import EARTH_RADIUS, FloatArray
from raylos.errors import warn
from raylos.geometry.scene import Scene
from raylos.placement.region import has_gaps, is_covered
from raylos.tracing.tracer import Tracer

_STANDARD_K_FACTOR = 4 / 3
_LARGEST_BULGE = 1.0  # metres

_PAIRS_DRAWN = 400_000
_LINKS_TESTED = 5000
_POINTS_ON_A_LINK = 24
_TOLERATED_SHARE = 0.002  # of the links, which may cross a gap unremarked


def warn_of_gaps(scene: Scene, tx: FloatArray, rx: FloatArray, reach: float, *, may_narrow: bool = True) -> None:
    """Warn if links of up to ``reach`` metres cross ground that the file may not cover. A sample of them is tested.

    ``may_narrow`` says whether the user could keep such links out with a smaller area.
    """
    if scene.interior or not has_gaps(scene):
        return
    rng = np.random.default_rng(0)
    starts = tx[rng.integers(len(tx), size=_PAIRS_DRAWN), :2]
    ends = rx[rng.integers(len(rx), size=_PAIRS_DRAWN), :2]
    tested = np.flatnonzero(np.linalg.norm(starts - ends, axis=1) <= reach)[:_LINKS_TESTED]
    if not len(tested):
        return

    fractions = np.linspace(0, 1, _POINTS_ON_A_LINK)[:, None, None]
    points = starts[tested] + (ends[tested] - starts[tested]) * fractions
    crosses_a_gap = ~is_covered(scene, points[..., 0], points[..., 1]).all(axis=0)
    share = crosses_a_gap.mean()
    if share >= _TOLERATED_SHARE:
        fault = f"{share:.1%} of the counted links cross ground that the file may not cover, where nothing blocks them"
        warn(f"{fault}; a smaller area= (--area) keeps them out" if may_narrow else fault)


def warn_of_bulge(tracer: Tracer, longest: float) -> None:
    """Warn if the tracer's earth is flat, and the real one would bulge into a link of ``longest`` metres."""
    bulge = longest**2 / (8 * EARTH_RADIUS * _STANDARD_K_FACTOR)
    if tracer.k_factor is None and bulge > _LARGEST_BULGE:
        warn(
            f"the earth is taken as flat, but it bulges by {bulge:,.1f} m on a link of {longest / 1000:,.1f} km; "
            "give k_factor=4/3 (--k-factor 4/3)"
        )
