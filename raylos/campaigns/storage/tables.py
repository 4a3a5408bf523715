"""The Parquet tables of one part: its links, and their counts by distance."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from raylos._checks import FloatArray
from raylos.campaigns.planning.campaign import Campaign
from raylos.campaigns.planning.realisation import BAND, Realisation, Receivers
from raylos.errors import collected_warnings, warn
from raylos.models.pathloss import path_loss
from raylos.tracing.counting import AllPairs

_TRANSMITTER = [("realisation", pa.int32()), ("tx", pa.int32()), *((f"tx_{axis}", pa.float64()) for axis in "xyz")]
_LENGTHS = ("rx_x", "rx_y", "rx_z", "rx_height", "distance_2d", "distance_3d")


def loss_columns(campaign: Campaign) -> dict[str, str]:
    """Each path-loss column, and the LOS column whose state it follows."""
    wanted = campaign.spec["output"]["path_loss"]
    return {"path_loss" + name.removeprefix("los"): name for name in campaign.rules if wanted and name != "los"}


def link_schema(campaign: Campaign) -> Any:
    columns = [*_TRANSMITTER, ("rx", pa.int64()), *((name, pa.float64()) for name in _LENGTHS)]
    if campaign.spec.by_elevation:
        columns = [columns[0], *columns[len(_TRANSMITTER) : -2], ("elevation", pa.float64()), ("azimuth", pa.float64())]
    columns += [(name, pa.bool_()) for name in campaign.rules]
    return _schema(columns + [(name, pa.float32()) for name in loss_columns(campaign)])


def count_schema(campaign: Campaign) -> Any:
    middle = "elevation" if campaign.spec.by_elevation else "distance"
    columns = [*_TRANSMITTER, ("rx_height", pa.float64()), ("bin", pa.int32()), (middle, pa.float64())]
    return _schema(columns + [(name, pa.int64()) for name in ("links", *campaign.rules)])


def _schema(columns: list[tuple[str, Any]]) -> Any:
    return pa.schema(pa.field(name, kind, nullable=False) for name, kind in columns)


def write_table(sink: Any, schema: Any, batches: Iterable[dict[str, Any]]) -> int:
    """Write each batch of columns as a row group. Return the rows."""
    noise = ("distance_", "path_loss")  # compressing these takes a third of the time, and saves an eighth of the space
    compression = {name: "none" if name.startswith(noise) else "zstd" for name in schema.names}
    encodings = {"use_dictionary": ["rx_x"], "column_encoding": {"rx": "DELTA_BINARY_PACKED"}}
    rows = 0
    with pq.ParquetWriter(sink, schema, compression=compression, write_page_checksum=True, **encodings) as writer:
        for columns in batches:
            table = pa.table(columns, schema=schema)
            writer.write_table(table)
            rows += len(table)
    return rows


def _transmitter_columns(world: Realisation, first: int, rows: Any) -> dict[str, Any]:
    """``rows`` says how many each transmitter has, from number ``first`` on."""
    tx = np.arange(first, first + len(rows), dtype=np.int32)
    once = {"realisation": np.full_like(tx, world.number), "tx": tx}
    once |= {f"tx_{axis}": values for axis, values in zip("xyz", world.tx[tx].T, strict=True)}
    return {name: np.repeat(values, rows) for name, values in once.items()}


def distances(tx: FloatArray, rx: FloatArray) -> dict[str, FloatArray]:
    """``(T, R)`` of each kind, rounded as the counting kernel rounds them."""
    flat, dy, full = ((rx[:, axis] - tx[:, axis, None]) ** 2 for axis in range(3))
    flat += dy
    full += flat
    return {"2d": np.sqrt(flat, out=flat), "3d": np.sqrt(full, out=full)}


def link_batches(world: Realisation, sites: range, band: int, receivers: Receivers) -> Iterator[dict[str, Any]]:
    """Rows in order of transmitter, then receiver."""
    campaign, reach = world.campaign, world.campaign.spec["receivers"]["range"]
    together = max(1, BAND // max(1, len(receivers.points)))
    shared = {"rx": receivers.numbers, "rx_height": receivers.heights}
    shared |= dict(zip(("rx_x", "rx_y", "rx_z"), receivers.points.T.copy(), strict=True))
    for first in sites[::together]:
        tx = world.tx[first : min(first + together, sites.stop)]
        lengths = distances(tx, receivers.points)
        kept = lengths[campaign.distance] <= (reach or np.inf)
        if not kept.any():
            continue
        sheets = shared | {f"distance_{kind}": values for kind, values in lengths.items()}
        sheets |= {
            name: world.tracer.los(tx[:, None], receivers.points, **rule) for name, rule in campaign.rules.items()
        }
        columns = _transmitter_columns(world, first, kept.sum(axis=1))
        for name, values in sheets.items():
            values = np.broadcast_to(values, kept.shape)
            columns[name] = values[kept] if reach else values.ravel()
        for name, state in loss_columns(campaign).items():
            columns[name] = _losses(world, state, columns, world.seed(name, band, first))
        yield columns


def _losses(world: Realisation, state: str, columns: dict[str, Any], seed: int) -> Any:
    output, hertz = world.campaign.spec["output"], world.campaign.rules[state]["frequency"]
    heights = {"h_ut": columns["rx_height"], "h_bs": np.maximum(world.tx_heights, 0)[columns["tx"]]}
    tx, rx = (np.stack([columns[f"{end}_{axis}"] for axis in "xyz"], axis=-1) for end in ("tx", "rx"))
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
            for batch, found, _ in AllPairs(world.tracer, tx, points).count(edges, campaign.distance == "3d", **rule):
                counts[name][batch] += found
        links = counts["los"].sum(axis=2)
        _, place = filled = np.nonzero(links)
        columns = _transmitter_columns(world, sites.start, np.count_nonzero(links, axis=1))
        columns["rx_height"] = np.full(len(place), height)
        columns |= {"bin": place.astype(np.int32), "distance": ((edges[1:] + edges[:-1]) / 2)[place]}
        yield columns | {"links": links[filled]} | {name: found[..., 1][filled] for name, found in counts.items()}
