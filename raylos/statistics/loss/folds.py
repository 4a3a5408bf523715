"""Holding out whole sites or areas.

Neighbouring samples share their shadowing, so a model that is tested on the neighbours of its own samples seems better
than it is.
"""

from typing import NamedTuple

import numpy as np

from raylos._checks import BoolArray, FloatArray, IntArray

_WIDEST_GAP = 50.0  # metres: the longest correlation distance of shadowing in TR 38.901's cities
_GAP_SHARE = 0.05  # of the survey's width, if that is less
_FEWEST_SITES = 3
_MOST_FOLDS = 16
_MOST_PLACES_LINKED = 5000
_FEWEST_IN_AN_AREA = 2  # links
_SAME_PLACE_DECIMALS = 1


class Folds(NamedTuple):
    """The links, in parts that are held out in turn.

    Attributes:
        tested: for each part, which links are in it.
        trained: for each part, which links its model may be fitted to.
        words: what the parts are, such as ``"3 sites"``.
    """

    tested: list[BoolArray]
    trained: list[BoolArray]
    words: str


def distinct_places(points: FloatArray) -> tuple[IntArray, IntArray]:
    """The first of each set of points that coincide, and the number of each point's set."""
    _, first, place = np.unique(points.round(_SAME_PLACE_DECIMALS), axis=0, return_index=True, return_inverse=True)
    return first, place.ravel()


def fixed_and_moving(tx: FloatArray, rx: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The two ends of the links, with the one that has fewer places first. In an uplink that is the receiver."""
    return (rx, tx) if len(distinct_places(rx)[0]) < len(distinct_places(tx)[0]) else (tx, rx)


def make_folds(tx: FloatArray, rx: FloatArray, may_hold_out_sites: bool) -> Folds:
    """Hold out sites if there are enough that stand apart, and otherwise areas of the end that moves."""
    fixed, moving = (ends[:, :2] for ends in fixed_and_moving(tx, rx))
    gap = min(_WIDEST_GAP, _GAP_SHARE * float(np.ptp(moving, axis=0).max()))
    if may_hold_out_sites:
        site = _sites_apart(fixed, gap)
        sites = int(site.max()) + 1
        # With nearly as many sites as links, both ends move, and the links of one site are no group.
        if _FEWEST_SITES <= sites <= len(site) / 2:
            tested = [site % _MOST_FOLDS == fold for fold in range(min(sites, _MOST_FOLDS))]
            return Folds(tested, [~part for part in tested], f"{sites:,} sites")

    from scipy.spatial import KDTree

    tested = _areas(moving)
    trained = [KDTree(moving[part]).query(moving, distance_upper_bound=2 * gap + 1)[0] > gap for part in tested]
    return Folds(tested, trained, f"{len(tested)} areas, with a gap of {gap:.2g} m round each")


def _sites_apart(places: FloatArray, gap: float) -> IntArray:
    """Number the sites. Places that are within the gap of one another, or linked by a chain of such, are one."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    first, place = distinct_places(places)
    if len(first) > _MOST_PLACES_LINKED:
        return np.zeros(len(places), np.int64)
    tree = KDTree(places[first])
    near = tree.sparse_distance_matrix(tree, gap, output_type="coo_matrix")
    return connected_components(near, directed=False)[1][place]


def _areas(places: FloatArray) -> list[BoolArray]:
    """Halve the links across their longer side, again and again."""
    areas = [np.arange(len(places))]
    while len(areas) == 1 or (len(areas) < _MOST_FOLDS and len(areas[0]) >= 2 * _FEWEST_IN_AN_AREA):
        halves = []
        for links in areas:
            across = places[links, np.ptp(places[links], axis=0).argmax()]
            halves += np.array_split(links[np.argsort(across, kind="stable")], 2)
        areas = halves
    return [np.isin(np.arange(len(places)), links) for links in areas]
