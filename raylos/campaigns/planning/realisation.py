"""One scene with its antennas."""

import hashlib
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from raylos import placement
from raylos._checks import BoolArray, FloatArray, IntArray
from raylos.campaigns.planning import partition
from raylos.campaigns.planning.antennas import receivers_region, transmitters_of
from raylos.campaigns.planning.campaign import Campaign
from raylos.campaigns.planning.inputs import require_same_file
from raylos.campaigns.planning.settings import Kept, SceneFacts, open_setting
from raylos.campaigns.planning.variation import derived_seed
from raylos.errors import InputError, warn
from raylos.geometry.scene import mesh_of
from raylos.placement.area import above_ground, usable, warn_if_indoor
from raylos.placement.lattice import Lattice, fair_lattice
from raylos.statistics.elevation import Sky
from raylos.study.planning.cautions import warn_of_bulge, warn_of_gaps

_DEFAULT_AZIMUTHS = 7
_MOST_PARTS = 10**7
_ROUNDING = 1e-11  # the share by which two machines' sums of the same coordinates may differ


class Receivers(NamedTuple):
    """The receivers of one band."""

    numbers: IntArray  # (R,): the `rx` of the rows
    points: FloatArray  # (R, 3)
    heights: FloatArray  # (R,): which of the campaign's heights each stands at


class RasterCells(NamedTuple):
    """The cells that all the rasters of a realisation share."""

    x: FloatArray  # (columns,)
    y: FloatArray  # (rows,)
    in_area: BoolArray  # (rows, columns): false in the padding that fills a raster to its ``raster_size``


class Fingerprint(NamedTuple):
    """Numbers that two processes agree on if they built the same realisation. A receipt lists them as ``layout``."""

    parts: int
    places: int
    vertices: int
    vertex_sum: float  # of the absolute values of all coordinates
    site_sum: float

    def matches(self, other: "Fingerprint") -> bool:
        return np.allclose(self, other, rtol=_ROUNDING, atol=0)


class Description(SceneFacts, total=False):
    """What the manifest says of a realisation. 0.1.0 recorded all but ``sites_sha256``."""

    realisation: int
    varied: dict[str, Any]
    scene: dict[str, Any]
    crs: str | None
    transmitters: int
    sites_sha256: str
    tx_height: float
    links: int  # known only once the dataset is complete


class Realisation:
    """A scene and its transmitters. Its receivers may be too many to hold, so they are placed a band at a time.

    Args:
        campaign: the campaign that it belongs to.
        number: its number in that campaign, from 0.
        kept: what the dataset keeps for it. With None, the scene is generated or read.
        backend: the back end that traces it here.
        threads: how many threads trace; None for one on each core.

    Attributes:
        tracer: the tracer of its scene.
        tx: ``(T, 3)`` sites. In a campaign by elevation each elevation stands for one, as ``(0, 0, degrees)``.
        tx_heights: the sites' heights above the ground, or the one altitude of the platform.
        sky: the links to the sky, in a campaign by elevation; otherwise None.
        partition: how its links are cut into parts.
    """

    def __init__(self, campaign: Campaign, number: int, kept: Kept | None, backend: str, threads: int | None) -> None:
        spec = campaign.spec
        self.campaign = campaign
        self.number = number
        self.setting, self.tracer = open_setting(spec, campaign.inputs, number, kept, backend, threads)

        self.sky: Sky | None = None
        if spec.by_elevation:
            curves = spec["curves"]
            self.sky = Sky(self.tracer, curves.get("altitude"), curves.get("azimuths", _DEFAULT_AZIMUTHS))
            self.tx = np.outer(campaign.choices.bins, (0, 0, 1))
            self.tx_heights = np.array([self.sky.altitude or 0.0])
        else:
            if spec.site_file:
                require_same_file(spec, spec.site_file, campaign.inputs)
            self.tx = transmitters_of(spec, self.setting, self.tracer, number, kept)
            warn_if_indoor(self.tracer, self.tx)
            self.tx_heights = self._above_ground(self.tx)

        self._layout: str = spec["receivers"]["layout"]
        self._heights = np.array(campaign.choices.heights)
        self._region = receivers_region(spec, self.setting)
        self._lattice = self._choose_lattice()
        self.partition = self._cut_into_parts()

    def seed(self, purpose: str, *more: int) -> int:
        """A seed that depends only on the campaign's seed, this realisation's number and these arguments."""
        return derived_seed(self.campaign.spec["seed"], self.number, purpose, *more)

    def receivers(self, band: int) -> Receivers:
        """Place the receivers of one band."""
        places = self.partition.places_of(band)
        numbers = np.arange(places.start, places.stop)
        if self._layout == "grid":
            return self._grid_receivers(numbers)
        if self._layout == "drop":
            seed = self.seed("receivers", band)
            points = placement.drop(self.tracer, len(numbers), heights=self._heights, area=self._region, seed=seed)
        else:
            points = self._facades[numbers]
        halfway = (self._heights[1:] + self._heights[:-1]) / 2
        nearest_height = self._heights[np.searchsorted(halfway, self._above_ground(points))]
        return Receivers(numbers, points, nearest_height)

    @cached_property
    def raster_cells(self) -> RasterCells:
        """Cells over the receivers' area, which are the receivers' own if they have that spacing.

        With a ``raster_size``, rows and columns are added or cut evenly on both sides. No cell moves or changes size.
        """
        output = self.campaign.spec["output"]
        cell = self._lattice.spacing if output["rasters"] is True else output["rasters"]
        lattice = self._lattice if cell == self._lattice.spacing else Lattice(self._region.corners, cell)
        area_rows, area_columns = lattice.shape
        rows, columns = output.get("raster_size", lattice.shape)
        cells = rows * columns * len(self._heights)
        if cells > partition.MOST_RASTER_CELLS:
            cure = "a smaller raster_size" if "raster_size" in output else "a larger cell, as in rasters = 5.0"
            raise InputError(
                f"a raster would have {cells:.3g} cells, and the limit is {partition.MOST_RASTER_CELLS:,}; "
                f"in [output], give {cure}"
            )
        if rows < area_rows or columns < area_columns:
            warn(
                f"rasters of {rows} × {columns} cells of {cell:g} m hold only the middle of the receivers' area, and "
                "a transmitter may lie outside them; to hold it all, give a larger raster_size or a larger cell"
            )

        row = np.arange(rows) + (area_rows - rows) // 2
        column = np.arange(columns) + (area_columns - columns) // 2
        x, y = lattice.coordinates(column, row)
        in_area = np.outer((row >= 0) & (row < area_rows), (column >= 0) & (column < area_columns))
        return RasterCells(x, y, in_area)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        vertices = mesh_of(self.tracer.scene).vertices
        return Fingerprint(
            parts=self.partition.parts,
            places=self.partition.places,
            vertices=len(vertices),
            vertex_sum=float(np.abs(vertices).sum()),
            site_sum=float(np.abs(self.tx).sum()),
        )

    def describe(self) -> Description:
        """This realisation's entry in the manifest."""
        crs = self.tracer.scene.crs
        facts = self.setting.facts
        return Description(
            realisation=self.number,
            varied=self.campaign.spec.varied_values(self.number),
            scene=self.campaign.spec.scene_description(self.number),
            triangles=facts["triangles"],
            triangles_sha256=facts["triangles_sha256"],
            notes=facts["notes"],
            crs=None if crs is None else crs.to_string(),
            transmitters=0 if self.sky else len(self.tx),
            sites_sha256=hashlib.sha256(self.tx.tobytes()).hexdigest(),
            tx_height=max(float(self.tx_heights.mean()), 0.0),
        )

    def warn_of_doubtful_links(self, rx: FloatArray) -> None:
        """Warn if links to these receivers leave the scene's data, or are too long for a flat earth."""
        bins = self.campaign.choices.bins
        if self.sky:
            self.sky.warn_of_unknown(rx, bins)
        else:
            warn_of_gaps(self.tracer.scene, self.tx, rx, bins[-1])
            warn_of_bulge(self.tracer, self.campaign.spec["receivers"]["range"] or bins[-1])

    def _above_ground(self, points: FloatArray) -> FloatArray:
        return points[:, 2] - self.tracer.scene.ground_height(points[:, 0], points[:, 1])

    def _choose_lattice(self) -> Lattice:
        """The grid of the receivers. Since the second edition it is moved if it is in step with the streets."""
        spec = self.campaign.spec
        spacing = self.campaign.choices.spacing
        if spec.edition == 1 or self._layout != "grid":
            return Lattice(self._region.corners, spacing)
        may_stagger = not spec["output"]["rasters"]  # a raster needs straight rows and columns
        return fair_lattice(self.tracer, self._region, spacing, self._heights[0], may_stagger=may_stagger)

    def _grid_receivers(self, numbers: IntArray) -> Receivers:
        """The usable ones of these cells of the grid, which are numbered by height, then row, then column."""
        level, row, column = np.unravel_index(numbers, (len(self._heights), *self._lattice.shape))
        x, y = self._lattice.coordinates(column, row)
        heights = self._heights[level]
        points = above_ground(self.tracer.scene, x, y, heights)
        is_used = usable(self.tracer, points) & self._region.holds(x, y)
        return Receivers(numbers[is_used], points[is_used], heights[is_used])

    @cached_property
    def _facades(self) -> FloatArray:
        """All the receivers on facades. They are limited to the region only if it was given, or is the sky's."""
        area = self._region if self.sky or self.campaign.spec["receivers"]["area"] else None
        return placement.facades(self.tracer, self.campaign.choices.spacing, heights=self._heights, area=area)

    def _cut_into_parts(self) -> partition.Partition:
        output = self.campaign.spec["output"]
        places = self._count_places()
        links_per_part = partition.ROWS_PER_PART if output["links"] else partition.COUNTED_PER_PART
        counts_per_site = len(self.campaign.choices.bins) * len(self._heights)
        sites_per_link_part = min(
            links_per_part // max(1, self._links_per_site(places)), partition.COUNTS_PER_PART // counts_per_site
        )
        sites_per_raster_part = None
        if output["rasters"]:
            cells = len(self._heights) * self.raster_cells.in_area.size
            sites_per_raster_part = min(partition.RASTER_SITES_PER_PART, partition.MOST_RASTER_CELLS // cells)

        cut = partition.Partition(len(self.tx), places, max(1, sites_per_link_part), sites_per_raster_part)
        if cut.parts > _MOST_PARTS:
            raise InputError(f"that would be {places * len(self.tx):.3g} links in one scene; use a wider spacing")
        return cut

    def _count_places(self) -> int:
        """How many receivers there could be, before those that are indoors are left out of a grid."""
        if self._layout == "facades":
            return len(self._facades)
        return self.campaign.spec["receivers"]["count"] or math.prod(self._lattice.shape) * len(self._heights)

    def _links_per_site(self, places: int) -> int:
        """About how many links one transmitter has to one band."""
        spec = self.campaign.spec
        links = min(places, partition.BAND_SIZE)
        if self.sky:
            links *= self.sky.count
        if "all" not in (spec["transmitters"].get("sites"), spec["transmitters"]["count"]):
            return links
        # With a site on every roof, most pairs are out of range, so a part can hold many more sites.
        reach = self.campaign.reach or np.inf
        share_in_range = np.pi * reach**2 / np.ptp(self._region.corners, axis=0).prod()
        return int(links * min(share_in_range, 1))
