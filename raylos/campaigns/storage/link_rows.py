"""Tracing one part of a dataset by distance, into rows of links and of counts."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from raylos._checks import FloatArray, Frequency, IntArray
from raylos.campaigns.planning import partition
from raylos.campaigns.planning.inputs import require_same_file
from raylos.campaigns.planning.realisation import Realisation, Receivers
from raylos.campaigns.storage.tables import RX_POSITION, TX_POSITION, Columns, blocker_columns, loss_columns
from raylos.errors import collected_warnings, warn
from raylos.geometry.objects import KINDS, kind_codes
from raylos.models.pathloss import PathLoss, path_loss
from raylos.statistics.bins import bin_middles
from raylos.tracing.queries import AllPairs, add_counts, los_by_rules

_Arrays = dict[str, np.ndarray]

_RUN_LENGTH = 128  # consecutive receivers that share a bounding box
_RANGE_MARGIN = 1 + 1e-9  # so that rounding never drops a box with a receiver that is just in range


class LinkRows:
    """The links from some transmitters of a realisation to one band of its receivers.

    Attributes:
        counts: batches of the table of counts. Either ``trace_links`` or ``trace_counts`` fills it.
    """

    def __init__(self, realisation: Realisation, sites: range, band: int, receivers: Receivers) -> None:
        self._realisation = realisation
        self._campaign = realisation.campaign
        self._sites = sites
        self._band = band
        self._receivers = receivers
        self.counts: list[Columns] = []

    def trace_counts(self) -> None:
        """Count the links without keeping any, which is much faster."""
        choices = self._campaign.choices
        tx = self._realisation.tx[self._sites.start : self._sites.stop]
        for height in np.unique(self._receivers.heights):
            rx = self._receivers.points[self._receivers.heights == height]
            pairs = AllPairs(self._realisation.tracer, tx, rx)
            batches = pairs.count(choices.bins, choices.distance == "3d", self._campaign.detours)
            self.counts.append(self._count_columns(height, np.concatenate([counts for _, counts in batches])))

    def trace_links(self) -> Iterator[Columns]:
        """Yield batches of rows, in order of transmitter and then receiver. ``counts`` is filled after the last."""
        receivers = self._receivers
        rx_columns: _Arrays = {"rx": receivers.numbers, "rx_height": receivers.heights}
        rx_columns.update(zip(RX_POSITION, receivers.points.T.copy(), strict=True))
        heights, rx_levels = np.unique(receivers.heights, return_inverse=True)
        edges = self._campaign.choices.bins
        # By height, site, tier and bin. The first tier has all the links, and each other the LOS ones of one rule.
        counts = np.zeros((len(heights), len(self._sites), 1 + len(self._campaign.rules), len(edges) - 1), np.int64)
        reach = self._campaign.spec["receivers"]["range"]
        boxes = _ReceiverBoxes(receivers.points, reach) if reach else None

        sites_per_batch = max(1, partition.BAND_SIZE // max(1, len(receivers.points)))
        for first in self._sites[::sites_per_batch]:
            batch_sites = range(first, min(first + sites_per_batch, self._sites.stop))
            pieces = []
            for sites, chosen, lengths in self._pairs_in_range(batch_sites, boxes):
                # Each of these arrays is (sites, receivers), or broadcasts to that.
                traced = self._trace(sites, receivers.points[chosen])
                los = [traced[name] for name in self._campaign.rules]
                own_counts = counts[:, sites.start - self._sites.start :]
                add_counts(own_counts, edges, rx_levels[chosen], lengths[self._campaign.choices.distance], los)
                traced |= {name: values[chosen] for name, values in rx_columns.items()}
                traced |= {f"distance_{kind}": values for kind, values in lengths.items()}
                pieces.append(self._as_rows(sites, traced))
            if pieces:
                yield self._finish_batch(first, _joined(pieces))
        self.counts += [self._count_columns(height, each) for height, each in zip(heights, counts, strict=True)]

    def _pairs_in_range(
        self, sites: range, boxes: "_ReceiverBoxes | None"
    ) -> Iterator[tuple[range, IntArray | slice, dict[str, FloatArray]]]:
        """Yield some sites, which receivers they all link to, and those links' ``distances``.

        With no limit on the range, all the sites go together. With one, each site has receivers of its own.
        """
        tx = self._realisation.tx
        points = self._receivers.points
        if boxes is None:
            if len(points):
                yield sites, slice(None), distances(tx[sites.start : sites.stop], points)
            return
        for site in sites:
            near = boxes.near(tx[site])
            lengths = distances(tx[site : site + 1], points[near])
            in_range = lengths[self._campaign.choices.distance][0] <= boxes.reach
            if in_range.any():
                lengths = {kind: values[:, in_range] for kind, values in lengths.items()}
                yield range(site, site + 1), near[in_range], lengths

    def _trace(self, sites: range, rx: FloatArray) -> _Arrays:
        """``(sites, receivers)`` results for each LOS column, and the code of the blocker's kind if that is wanted."""
        tracer = self._realisation.tracer
        rules = self._campaign.rules
        tx = self._realisation.tx[sites.start : sites.stop, None]
        traced: _Arrays = dict(zip(rules, los_by_rules(tracer, tx, rx, self._campaign.detours), strict=True))
        for name, los_column in blocker_columns(self._campaign).items():
            blockers = tracer.blocker(tx, rx, **rules[los_column])
            traced[name] = kind_codes(tracer.scene.objects.kind)[blockers.object]
        return traced

    def _as_rows(self, sites: range, arrays: _Arrays) -> _Arrays:
        """Flatten ``(sites, receivers)`` arrays into columns, and add the columns of the transmitters."""
        shape = arrays["los"].shape
        columns = self._transmitter_columns(sites, np.full(len(sites), shape[1]))
        return columns | {name: np.broadcast_to(values, shape).ravel() for name, values in arrays.items()}

    def _finish_batch(self, first_site: int, rows: _Arrays) -> Columns:
        """Add the path losses, and turn the codes of the blockers' kinds into words."""
        columns: Columns = dict(rows)
        for name, los_column in loss_columns(self._campaign).items():
            seed = self._realisation.seed(name, self._band, first_site)
            columns[name] = self._path_losses(rows, los_column, seed)
        for name in blocker_columns(self._campaign):
            columns[name] = pa.array(["", *KINDS]).take(rows[name])
        return columns

    def _path_losses(self, rows: _Arrays, los_column: str, seed: int) -> np.ndarray:
        """Each row's loss in dB, at the frequency of a LOS column and in the state that it gives."""
        output = self._campaign.spec["output"]
        tx = np.stack([rows[name] for name in TX_POSITION], axis=-1)
        rx = np.stack([rows[name] for name in RX_POSITION], axis=-1)
        h_bs = np.maximum(self._realisation.tx_heights, 0)[rows["tx"]]
        with collected_warnings() as complaints:
            model = self._loss_model(self._campaign.rules[los_column]["frequency"])
            loss = model.links(
                tx, rx, rows[los_column], shadowing=output["shadowing"], seed=seed, h_ut=rows["rx_height"], h_bs=h_bs
            )
        if complaints:  # their figures differ from batch to batch, and the dataset should get one message
            warn(f"some links lie outside the distances, heights or frequencies of {output['path_loss']} path loss")
        return loss.astype(np.float32)

    def _loss_model(self, frequency: Frequency | None) -> PathLoss:
        """The published model that the specification names, or the calibration in its file."""
        spec = self._campaign.spec
        if not spec.loss_file:
            return path_loss(spec["output"]["path_loss"], frequency)
        require_same_file(spec, spec.loss_file, self._campaign.inputs)
        with collected_warnings():  # they are dropped, since reading the specification gave them
            return path_loss(spec.path(spec.loss_file), frequency)

    def _transmitter_columns(self, sites: range, rows_per_site: IntArray) -> _Arrays:
        """The columns that describe the transmitter, with each site's values repeated for all its rows."""
        numbers = np.arange(sites.start, sites.stop, dtype=np.int32)
        once: _Arrays = {"realisation": np.full_like(numbers, self._realisation.number), "tx": numbers}
        once.update(zip(TX_POSITION, self._realisation.tx[numbers].T, strict=True))
        return {name: np.repeat(values, rows_per_site) for name, values in once.items()}

    def _count_columns(self, height: float, counts: IntArray) -> Columns:
        """A row for each transmitter and bin that holds a link, from ``(sites, 1 + rules, bins)`` counts."""
        edges = self._campaign.choices.bins
        all_links = counts[:, 0]
        site, bin_number = np.nonzero(all_links)
        columns: Columns = dict(self._transmitter_columns(self._sites, np.count_nonzero(all_links, axis=1)))
        columns["rx_height"] = np.full(len(site), height)
        columns["bin"] = bin_number.astype(np.int32)
        columns["distance"] = bin_middles(edges)[bin_number]
        for tier, name in enumerate(["links", *self._campaign.rules]):
            columns[name] = counts[site, tier, bin_number]
        return columns


class _ReceiverBoxes:
    """Finds the receivers that may lie within ``reach`` of a site, by the bounding boxes of runs of them."""

    def __init__(self, points: FloatArray, reach: float) -> None:
        self.reach = reach
        self._count = len(points)
        starts = np.arange(0, len(points), _RUN_LENGTH)
        self._low = np.minimum.reduceat(points[:, :2], starts)
        self._high = np.maximum.reduceat(points[:, :2], starts)

    def near(self, site: FloatArray) -> IntArray:
        """The indices of the receivers in every box that comes within reach."""
        gaps = np.maximum(np.maximum(self._low - site[:2], site[:2] - self._high), 0)
        runs = np.flatnonzero(np.hypot(gaps[:, 0], gaps[:, 1]) <= self.reach * _RANGE_MARGIN)
        indices = (_RUN_LENGTH * runs[:, None] + np.arange(_RUN_LENGTH)).ravel()
        return indices[indices < self._count]


def distances(tx: FloatArray, rx: FloatArray) -> dict[str, FloatArray]:
    """The ``"2d"`` and the ``"3d"`` length of each of ``(T, R)`` links.

    The squares are added in the order that the counting kernel uses, so that both put a link in the same bin.
    """
    dx2, dy2, dz2 = ((rx[:, axis] - tx[:, axis, None]) ** 2 for axis in range(3))
    # The arrays are large, so each result overwrites one of its terms.
    squared_2d = np.add(dx2, dy2, out=dx2)
    squared_3d = np.add(dz2, squared_2d, out=dz2)
    return {"2d": np.sqrt(squared_2d, out=squared_2d), "3d": np.sqrt(squared_3d, out=squared_3d)}


def _joined(pieces: list[_Arrays]) -> _Arrays:
    """The rows of several sets of columns, one after another. A single set is not copied."""
    if len(pieces) == 1:
        return pieces[0]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
