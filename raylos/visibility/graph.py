"""Who sees whom, among many nodes."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import Frequency, IntArray, as_points, number
from raylos.placement.area import scene_of
from raylos.tracing.queries import pairs_in_sight
from raylos.tracing.tracer import Tracer, zone_detour

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NO_LIMIT = 1e13  # metres; longer than any link between points that are accepted


def los_graph(
    tracer: Tracer,
    tx: ArrayLike,
    rx: ArrayLike | None = None,
    max_distance: float | None = 500,
    frequency: Frequency | None = None,
    *,
    clearance: float = 1.0,
) -> "csr_array":
    """Find all the LOS links among many nodes.

    Args:
        tracer: a ``Tracer`` of the scene.
        tx: ``(T, 3)`` nodes, in metres.
        rx: ``(R, 3)`` nodes. By default the transmitters are linked among themselves: the graph is then symmetric, and
            no node is linked to itself.
        max_distance: the longest link in metres, in 3D, or None for no limit. Longer links are never traced.
        frequency: in hertz, or text such as ``"28GHz"``. With one, a link must pass the Fresnel check too.
        clearance: the share of the first Fresnel zone's radius that must be free.

    Returns:
        A ``scipy.sparse.csr_array`` of bool with the shape ``(T, R)``, which is true for each LOS link.

    Raises:
        InputError: a point is not finite or has no three coordinates, or another argument is out of range.

    Examples:
        >>> tracer = raylos.Tracer(raylos.madrid_grid())
        >>> nodes = [(138, 20, 5), (138, 138, 5), (20, 138, 5)]  # the second is at a crossing
        >>> raylos.los_graph(tracer, nodes).toarray().astype(int).tolist()
        [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    """
    scene_of(tracer)  # refuses anything but a tracer
    reach = as_reach(max_distance)
    starts = as_points(tx, "tx").reshape(-1, 3)
    ends = None if rx is None else as_points(rx, "rx").reshape(-1, 3)
    rows, columns = pairs_in_sight(tracer, starts, ends, reach, zone_detour(frequency, clearance))
    if ends is None:  # each pair was traced one way only
        return _sparse_matrix([rows, columns], [columns, rows], (len(starts), len(starts)))
    return _sparse_matrix([rows], [columns], (len(starts), len(ends)))


def as_reach(max_distance: float | None) -> float:
    """A user's ``max_distance`` in metres, where None or infinity is no limit."""
    if max_distance is None or (isinstance(max_distance, float) and max_distance == np.inf):
        return _NO_LIMIT
    return min(number(max_distance, "max_distance", above=0), _NO_LIMIT)


def _sparse_matrix(rows: list[IntArray], columns: list[IntArray], shape: tuple[int, int]) -> "csr_array":
    """A matrix that is true at these rows and columns, which come in pieces.

    Each entry becomes one key, with its row in the high bits and its column in the low ones. Sorting the narrowest such
    keys is several times faster than SciPy's own conversion.
    """
    from scipy.sparse import csr_array

    row_count, column_count = shape
    column_bits = column_count.bit_length()
    key_type = np.dtype(np.uint32 if row_count << column_bits < 2**32 else np.uint64)
    keys = np.concatenate(rows, dtype=key_type, casting="unsafe") << column_bits
    keys |= np.concatenate(columns, dtype=key_type, casting="unsafe")
    keys.sort()

    row_starts = np.searchsorted(keys, np.arange(row_count + 1, dtype=key_type) << column_bits)
    keys &= (1 << column_bits) - 1  # only the columns are left
    index_type = np.int32 if len(keys) < 2**31 else np.int64
    values = np.ones(len(keys), dtype=bool)
    return csr_array((values, keys.astype(index_type), row_starts.astype(index_type)), shape=shape)
