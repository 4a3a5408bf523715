"""A map whose receivers are made on the GPU, by the kernel of cells.cu. Only each cell's count comes back."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raylos._checks import FloatArray
from raylos.geometry.grids import bands
from raylos.tracing.cuda.links import Question, answer_links
from raylos.tracing.cuda.program import LINKS_PER_LAUNCH, Program
from raylos.tracing.cuda.transfers import batch_size
from raylos.tracing.interface.protocol import ReceiverGrid, SiteCounts

if TYPE_CHECKING:
    from cupy import ndarray as GpuArray


def count_sites_in_sight(program: Program, question: Question, tx: FloatArray, cells: ReceiverGrid) -> SiteCounts:
    """As the protocol's ``sites_in_sight``, a band of rows at a time."""
    gpu = program.gpu
    in_sight = np.zeros((len(cells.y), len(cells.x)), np.min_scalar_type(len(tx)))
    with gpu.working():
        for band in bands(in_sight.shape, batch_size(gpu, in_sight.size)):
            points = make_cells(program, cells._replace(y=cells.y[band], height_by_row=cells.height_by_row[band]))
            counts = gpu.cupy.zeros(len(points), in_sight.dtype)
            sites_at_once = max(batch_size(gpu, LINKS_PER_LAUNCH) // len(points), 1)
            for first in range(0, len(tx), sites_at_once):
                sites = tx[first : first + sites_at_once, None]
                (los,) = answer_links(program, question, sites, points, (len(sites), len(points)))
                counts += los.sum(axis=0, dtype=in_sight.dtype)
            in_sight[band] = counts.get().reshape(-1, len(cells.x))
    return in_sight


def make_cells(program: Program, cells: ReceiverGrid) -> GpuArray:
    """The grid's points, row after row. Of the ground, only the part under them goes up."""
    gpu, ground = program.gpu, cells.ground
    ground_rows, ground_columns = ground.heights.shape
    u, columns_under = _places_on_ground(cells.x, ground.origin[0], ground.step[0], ground_columns)
    v, rows_under = _places_on_ground(cells.y, ground.origin[1], ground.step[1], ground_rows)
    heights = gpu.upload(ground.heights[rows_under, columns_under].astype(np.float64))

    # Each line is a ``GridLine`` of cells.cu.
    columns = gpu.upload(np.column_stack([cells.x, u, cells.height_by_column]))
    rows = gpu.upload(np.column_stack([cells.y, v, cells.height_by_row]))
    points = gpu.cupy.empty((len(rows) * len(columns), 3), np.float64)
    grid_arguments = columns, np.int32(len(columns)), rows, np.int32(len(rows))
    ground_arguments = heights, np.int32(heights.shape[1]), np.int32(heights.shape[0])
    program.launch("make_cells", len(points), *grid_arguments, *ground_arguments, points)
    gpu.cupy.cuda.get_current_stream().synchronize()
    return points


def _places_on_ground(metres: FloatArray, origin: float, step: float, size: int) -> tuple[FloatArray, slice]:
    """Coordinates along one axis, counted in the ground's cells from the start of the slice that lies under them."""
    places = np.clip((metres - origin) / step, 0, size - 1)
    first = max(min(int(places.min()), size - 2), 0)
    return places - first, slice(first, int(places.max()) + 2)
