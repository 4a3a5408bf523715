"""The Parquet tables of one part: its links, and their counts by distance."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from raylos._checks import FloatArray
from raylos.campaigns.realisation import BAND, Realisation, Receivers
from raylos.errors import collected_warnings, warn
from raylos.models.pathloss import path_loss

if TYPE_CHECKING:
    from raylos.campaigns.campaign import Campaign

_TRANSMITTER = [("realisation", pa.int32()), ("tx", pa.int32()), *((f"tx_{axis}", pa.float64()) for axis in "xyz")]
_LENGTHS = ("rx_x", "rx_y", "rx_z", "rx_height", "distance_2d", "distance_3d")


def loss_columns(campaign: "Campaign") -> dict[str, str]:
    """Each path-loss column, and the LOS column whose state it follows."""
    wanted = campaign.spec["output"]["path_loss"]
    return {"path_loss" + name.removeprefix("los"): name for name in campaign.rules if wanted and name != "los"}


def link_schema(campaign: "Campaign") -> Any:
    columns = [*_TRANSMITTER, ("rx", pa.int64()), *((name, pa.float64()) for name in _LENGTHS)]
    columns += [(name, pa.bool_()) for name in campaign.rules]
    return _schema(columns + [(name, pa.float32()) for name in loss_columns(campaign)])


def count_schema(campaign: "Campaign") -> Any:
    columns = [*_TRANSMITTER, ("rx_height", pa.float64()), ("bin", pa.int32()), ("distance", pa.float64())]
    return _schema(columns + [(name, pa.int64()) for name in ("links", *campaign.rules)])


def _schema(columns: list[tuple[str, Any]]) -> Any:
    return pa.schema(pa.field(name, kind, nullable=False) for name, kind in columns)


def write_table(sink: Any, schema: Any, batches: Iterable[dict[str, Any]]) -> int:
    """Write each batch of columns as a row group, in encodings that every reader knows. Return the rows."""
    repeating = [name for name in schema.names if name != "rx" and not name.startswith(("distance_", "path_loss"))]
    rows = 0
    with pq.ParquetWriter(
        sink, schema, compression="zstd", use_dictionary=repeating, write_page_checksum=True
    ) as writer:
        for columns in batches:
            table = pa.table(columns, schema=schema)
            writer.write_table(table)
            rows += len(table)
    return rows


def _transmitter_columns(world: Realisation, tx: Any) -> dict[str, Any]:
    numbers = {"realisation": np.full(len(tx), world.number, np.int32), "tx": tx.astype(np.int32)}
    return numbers | {f"tx_{axis}": values[tx] for axis, values in zip("xyz", world.tx.T.copy(), strict=True)}


def distances(tx: FloatArray, rx: FloatArray) -> dict[str, FloatArray]:
    """``(T, R)`` of each kind, rounded as the counting kernel rounds them."""
    dx, dy, dz = (rx[:, axis] - tx[:, axis, None] for axis in range(3))
    flat = dx * dx + dy * dy
    return {"2d": np.sqrt(flat), "3d": np.sqrt(flat + dz * dz)}


def link_batches(world: Realisation, sites: range, band: int, receivers: Receivers) -> Iterator[dict[str, Any]]:
    """Rows in order of transmitter, then receiver."""
    campaign, reach = world.campaign, world.campaign.spec["receivers"]["range"]
    together = max(1, BAND // max(1, len(receivers.points)))
    for first in sites[::together]:
        tx = world.tx[first : min(first + together, sites.stop)]
        lengths = distances(tx, receivers.points)
        kept = lengths[campaign.distance] <= (reach or np.inf)
        row, column = np.nonzero(kept)
        if not len(row):
            continue
        columns = _transmitter_columns(world, first + row)
        columns |= {"rx": receivers.numbers[column], "rx_height": receivers.heights[column]}
        columns |= {f"rx_{axis}": values[column] for axis, values in zip("xyz", receivers.points.T, strict=True)}
        columns |= {f"distance_{kind}": values[kept] for kind, values in lengths.items()}
        near = kept.any(axis=0) if reach else slice(None)
        for name, rule in campaign.rules.items():
            columns[name] = world.tracer.los(tx[:, None], receivers.points[near], **rule)[kept[:, near]]
        for name, state in loss_columns(campaign).items():
            ends = tx[row], receivers.points[column]
            columns[name] = _losses(world, state, *ends, columns, world.seed(name, band, first))
        yield columns


def _losses(world: Realisation, state: str, tx: FloatArray, rx: FloatArray, columns: dict[str, Any], seed: int) -> Any:
    output, hertz = world.campaign.spec["output"], world.campaign.rules[state]["frequency"]
    heights = {"h_ut": columns["rx_height"], "h_bs": np.maximum(world.tx_heights, 0)[columns["tx"]]}
    with collected_warnings() as outside:
        law = path_loss(output["path_loss"], hertz)
        loss = law.links(tx, rx, columns[state], shadowing=output["shadowing"], seed=seed, **heights)
    if outside:  # one message for the dataset, not one for each batch
        warn(f"some links lie outside the distances, heights or frequencies of {output['path_loss']} path loss")
    return loss.astype(np.float32)


def count_batches(world: Realisation, sites: range, receivers: Receivers) -> Iterator[dict[str, Any]]:
    """A row for each height, transmitter and bin that holds a link."""
    campaign, tx = world.campaign, world.tx[sites.start : sites.stop]
    edges = campaign.edges
    for height in np.unique(receivers.heights):
        points = receivers.points[receivers.heights == height]
        counts = {name: np.zeros((len(tx), len(edges) - 1, 2), np.int64) for name in campaign.rules}
        for name, rule in campaign.rules.items():
            for batch, found, _ in world.tracer._count(tx, points, edges, campaign.distance == "3d", **rule):
                counts[name][batch] += found
        links = counts["los"].sum(axis=2)
        row, place = filled = np.nonzero(links)
        columns = _transmitter_columns(world, sites.start + row) | {"rx_height": np.full(len(row), height)}
        columns |= {"bin": place.astype(np.int32), "distance": ((edges[1:] + edges[:-1]) / 2)[place]}
        yield columns | {"links": links[filled]} | {name: found[..., 1][filled] for name, found in counts.items()}
