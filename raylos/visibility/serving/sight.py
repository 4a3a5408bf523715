"""Which receivers each site serves: those that are in its range, in its sector and in its sight."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import FloatArray, IntArray, as_finite
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import Sectors
from raylos.tracing.queries import pairs_in_sight
from raylos.tracing.tracer import Tracer
from raylos.tracing.wrappers.nearby import ReceiverCells

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Progress = Callable[[float], None]  # is told of each share of the work that is done

# Sites are traced in groups of neighbours, each against the receivers near it. That bounds the memory of one call, and
# keeps the work in step with the links in range, however large the city.
_GROUP_SIDE = 3  # ranges
_MOST_PAIRS_IN_A_GROUP = 1 << 30
_MOST_SITES_IN_A_GROUP = 1024

_LEAST_SHARE_SHOWN = 0.001


def weights_of(rx: object, count: int, weights: ArrayLike | None) -> FloatArray:
    """What each of ``count`` receivers counts for: as given, or else as its table says, or else 1."""
    if not count:
        raise InputError("there is no receiver to serve")
    if weights is None:
        weights = rx.weight if isinstance(rx, Points) else np.ones(count)
    values = as_finite(weights, "weights").ravel()
    if len(values) != count:
        raise InputError(f"weights must have one number for each of the {count:,} receivers; got {len(values):,}")
    if values.min() < 0 or not values.any():
        raise InputError("weights must be 0 or more, and not all 0")
    return values


def sight_matrix(
    tracer: Tracer,
    sites: FloatArray,
    sectors: Sectors,
    rx: FloatArray,
    reach: float,
    detour: float,
    progress: Progress | None = None,
) -> "csr_array":
    """A ``(T, R)`` sparse array that is true where a site serves a receiver. A row's entries are in no order."""
    from scipy.sparse import csr_array

    served_by = [np.empty(0, np.int32)] * len(sites)
    for group, near in _groups_of_neighbours(sites, rx, reach):
        points = rx.take(near, axis=0)
        rows, columns = pairs_in_sight(tracer, sites[group], points, reach, detour)
        if sectors.is_wedge[group].any():
            is_faced = sectors.holds(group[rows], points[columns, 0], points[columns, 1])
            rows, columns = rows[is_faced], columns[is_faced]
        receivers = _split_by_row(rows, near.astype(np.int32)[columns], (len(group), len(rx)))
        for site, its_receivers in zip(group, receivers, strict=True):
            served_by[site] = its_receivers
        if progress:
            progress(len(group) / len(sites))
    if progress and not len(sites):
        progress(1.0)

    starts = np.cumsum([0, *map(len, served_by)])
    index_type = np.int32 if starts[-1] < 2**31 else np.int64
    columns = np.concatenate([np.empty(0, np.int32), *served_by], dtype=index_type)
    return csr_array((np.ones(len(columns), bool), columns, starts.astype(index_type)), shape=(len(sites), len(rx)))


def may_count_a_mast_twice(sites: FloatArray, k: int) -> bool:
    """Whether a receiver needs several sites, and some have the same x and y, as a mast's sectors or bands do."""
    return k > 1 and len(np.unique(sites[:, :2], axis=0)) < len(sites)


def warn_of_false_redundancy(sight: "csr_array", sites: FloatArray, weights: FloatArray, k: int) -> None:
    """Warn if some receivers see ``k`` of the ``(T, 3)`` sites only because several of those are on one mast."""
    from scipy.sparse import csr_array

    if not may_count_a_mast_twice(sites, k):
        return
    _, mast_of_site = np.unique(sites[:, :2], axis=0, return_inverse=True)
    is_on_mast = csr_array((np.ones(len(sites), bool), (mast_of_site.ravel(), np.arange(len(sites)))))
    by_site, by_mast = (np.average(seen.sum(axis=0) >= k, weights=weights) for seen in (sight, is_on_mast @ sight))
    if by_site - by_mast >= _LEAST_SHARE_SHOWN:
        warn(
            f"sites on the same mast each count towards the {k} that a receiver must see. With each mast counted "
            f"once, the {len(sites):,} sites would serve {by_mast:.1%}, not {by_site:.1%}"
        )


def receivers_of(sight: "csr_array", site: int) -> NDArray[np.int32]:
    """The receivers that one site serves."""
    return sight.indices[sight.indptr[site] : sight.indptr[site + 1]]


def links_in_range(sites: FloatArray, sectors: Sectors, rx: FloatArray, reach: float) -> Iterator[tuple[int, IntArray]]:
    """Each site's number, with the receivers that are in its range and its sector, whether they are in sight or not."""
    if not len(rx):
        return
    cells = ReceiverCells(rx, reach)
    for site, position in enumerate(sites):
        for numbers, points, _ in cells.in_range(position, in_3d=True):
            yield site, numbers[sectors.holds(site, points[:, 0], points[:, 1])] if sectors.is_wedge[site] else numbers


def _groups_of_neighbours(sites: FloatArray, rx: FloatArray, reach: float) -> Iterator[tuple[IntArray, IntArray]]:
    """The numbers of some sites that stand together, and of the receivers in the box round their ranges."""
    if not len(sites):
        return
    side = _GROUP_SIDE * reach
    x, y = np.ascontiguousarray(rx[:, :2].T)
    squares = ((sites[:, :2] - sites[:, :2].min(axis=0)) // side).astype(np.int64)
    for row in np.unique(squares[:, 1]):
        # Pick the receivers for a whole row of squares first, so that each square looks at few of them.
        in_row = np.flatnonzero(squares[:, 1] == row)
        in_band = np.flatnonzero(_is_within_reach(y, sites[in_row, 1], reach))
        band_x = x[in_band]
        for column in np.unique(squares[in_row, 0]):
            in_square = in_row[squares[in_row, 0] == column]
            near = in_band[_is_within_reach(band_x, sites[in_square, 0], reach)]
            at_once = min(max(_MOST_PAIRS_IN_A_GROUP // max(len(near), 1), 1), _MOST_SITES_IN_A_GROUP)
            south_to_north = in_square[np.argsort(sites[in_square, 1], kind="stable")]
            near_y = y[near]
            for group in np.array_split(south_to_north, -(-len(in_square) // at_once)):
                yield group, near[_is_within_reach(near_y, sites[group, 1], reach)]


def _is_within_reach(coordinates: FloatArray, of_sites: FloatArray, reach: float) -> NDArray[np.bool_]:
    widened = reach * 1.001  # for rounding; the tracer applies the true range
    return (coordinates >= of_sites.min() - widened) & (coordinates <= of_sites.max() + widened)


def _split_by_row(rows: IntArray, columns: NDArray[np.int32], shape: tuple[int, int]) -> list[NDArray[np.int32]]:
    """The columns of each row, by SciPy's counting sort."""
    from scipy.sparse import coo_array

    entries = coo_array((np.ones(len(rows), bool), (rows.astype(np.int32), columns)), shape=shape)
    entries.has_canonical_format = True  # no entry repeats, and saying so spares a sort of each row
    by_row = entries.tocsr()
    return np.split(by_row.indices, by_row.indptr[1:-1])
