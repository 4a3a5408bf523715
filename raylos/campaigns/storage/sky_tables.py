"""The rows of a dataset by elevation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from raylos.campaigns.planning.realisation import Realisation, Receivers
from raylos.statistics.elevation import blocks_of


def sky_batches(
    world: Realisation, elevations: range, receivers: Receivers, counts: list[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """Columns of links; their counts are added to ``counts``, in which a block of receivers stands as a transmitter."""
    campaign = world.campaign
    for height in np.unique(receivers.heights):
        numbers, points = (values[receivers.heights == height] for values in receivers[:2])
        for place, chosen in enumerate(blocks_of(points)):
            block = points[chosen]
            site = dict(zip(("tx_x", "tx_y", "tx_z"), (*block[:, :2].mean(axis=0).round(1), 0.0), strict=True))
            for column, angle in zip(elevations, campaign.edges[elevations].tolist(), strict=True):
                for azimuths, ways in world.sky.batches(block, place + 16 * world.number, angle):
                    found = world.sky.los(block, ways, campaign.detours)
                    los = {name: each.ravel() for name, each in zip(campaign.rules, found, strict=True)}
                    shared = {"realisation": world.number, "rx_height": height, "elevation": angle}
                    row = shared | site | {"tx": place, "bin": column, "links": len(ways) * len(block)}
                    counts.append(row | {name: np.count_nonzero(values) for name, values in los.items()})
                    if campaign.spec["output"]["links"]:
                        own = {"rx": numbers[chosen]} | dict(zip(("rx_x", "rx_y", "rx_z"), block.T, strict=True))
                        columns = {name: np.tile(values, len(ways)) for name, values in own.items()}
                        columns |= {name: np.full(len(los["los"]), value) for name, value in shared.items()}
                        yield columns | los | {"azimuth": np.repeat(azimuths, len(block))}
