"""Reading a dataset."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import add
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raylos._checks import FloatArray, Frequency, IntArray, hertz, one_of, whole
from raylos._views import counted
from raylos.campaigns.storage.records import FORMAT, JOURNAL, MANIFEST, Manifest, is_whole, read_manifest
from raylos.campaigns.storage.tally import Tally
from raylos.errors import InputError
from raylos.statistics.bins import bin_middles
from raylos.statistics.comparison import Comparison, compare, default_families
from raylos.statistics.curve import LosCurve, grouped_curve

if TYPE_CHECKING:
    import pyarrow.dataset

_SAME_FREQUENCY = 1e-11  # a relative difference; a dataset's frequencies have 12 digits
_REMEDY = "run the command that made it again, which redoes only what is missing"


def open_dataset(path: str | os.PathLike[str], *, verify: bool = False) -> "Dataset":
    """Open a complete dataset. It checks the size of every part, and reads no rows.

    Args:
        path: the dataset's folder.
        verify: whether to check every part's SHA-256 too, which reads all the files.

    Returns:
        The dataset.

    Raises:
        InputError: the folder holds no dataset, or one that is incomplete, damaged or of a later format.

    Examples:
        >>> _ = raylos.make_dataset({"scene": {"generator": "madrid"}, "receivers": {"spacing": 10}}, "madrid")
        >>> dataset = raylos.open_dataset("madrid")
        >>> dataset.links.schema.names[-3:]
        ['distance_2d', 'distance_3d', 'los']
    """
    folder = Path(path).expanduser().absolute()
    if not folder.is_dir():
        raise InputError(f"{path}: no such folder")
    manifest = read_manifest(folder)
    if not manifest:
        if (folder / JOURNAL).exists():
            raise InputError(f"{path}: its {MANIFEST} is missing or damaged; {_REMEDY}")
        raise InputError(f"{path} is not a raylos dataset: it has no {MANIFEST} of one")
    if manifest.get("format") != FORMAT:
        raise InputError(f"{path} has format {manifest.get('format')}, and this raylos reads {FORMAT}; upgrade it")
    if not manifest.get("complete"):
        raise InputError(f"{path} is incomplete: it is being written, or its run was stopped. If so, {_REMEDY}")
    try:
        _check_parts(folder, manifest, str(path), by_hash=verify)
        return Dataset(folder, manifest)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: its {MANIFEST} is damaged ({error!r})") from None


def _check_parts(folder: Path, manifest: Manifest, title: str, *, by_hash: bool) -> None:
    """Refuse a dataset that lacks a whole file of some part. ``title`` is what the user called its folder."""
    for part in manifest["parts"]:
        for name, facts in part["files"].items():
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise InputError(f"{title}: its {MANIFEST} names {name}, which is outside the dataset")
            if not is_whole(folder / name, facts, by_hash=by_hash):
                raise InputError(f"{title}: {name} is missing or damaged; {_REMEDY}")


class Dataset:
    """A dataset on disk, from ``open_dataset`` or ``make_dataset``. ``len(dataset)`` is its number of links.

    Args:
        path: its folder.
        manifest: the content of its ``manifest.json``.

    Attributes:
        path: its folder.
        manifest: the content of its ``manifest.json``.
        realisations: a dictionary for each realisation, which holds its ``varied`` values, all the arguments of its
            ``scene``, and its numbers of ``triangles``, ``transmitters`` and ``links``.
    """

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path = path
        self.manifest = manifest
        self.realisations: list[dict[str, Any]] = manifest["realisations"]
        # The paths of the parts' files, by their folder (such as "links") and their realisation.
        self._files: dict[tuple[str, int], list[str]] = {}
        for part in manifest["parts"]:
            for name in part["files"]:
                table, _, _ = name.partition("/")
                self._files.setdefault((table, part["realisation"]), []).append(str(path / name))

    @property
    def links(self) -> "pyarrow.dataset.Dataset":
        """A table with a row for each link, which is read only when it is asked for rows.

        Raises:
            InputError: the dataset was made with ``links = false``.
        """
        if not self.manifest["specification"]["output"]["links"]:
            raise InputError(f"{self.path} holds counts alone; it was made with links = false")
        return self._table("links", range(len(self.realisations)))

    @property
    def counts(self) -> "pyarrow.dataset.Dataset":
        """A table of the links and the LOS links of each transmitter, height and bin. Like ``links``, it is lazy."""
        return self._table("counts", range(len(self.realisations)))

    def curve(
        self,
        frequency: Frequency | None = None,
        *,
        where: Mapping[str, Any] | None = None,
        realisations: Iterable[int] | None = None,
    ) -> LosCurve:
        """The LOS probability in each of the dataset's bins, over all heights of the receivers.

        Args:
            frequency: one of the dataset's frequencies, in hertz or as text such as ``"28GHz"``, for the result of
                its Fresnel check. By default the curve is that of plain LOS.
            where: keep only the realisations with these swept values, such as ``{"street_width": 20}``.
            realisations: keep only the realisations with these numbers.

        Returns:
            The curve. Its intervals resample whole scenes if there are eight or more, and otherwise transmitters.

        Raises:
            InputError: the dataset was not traced at that frequency, no realisation is left, or a file is damaged.
        """
        curves = self.height_curves(frequency, where=where, realisations=realisations)
        if not curves:
            no_links = np.zeros((1, len(self._bin_middles), 2), np.int64)
            return self._curve(no_links, [None], None)
        return reduce(add, curves.values())

    def height_curves(
        self,
        frequency: Frequency | None = None,
        *,
        where: Mapping[str, Any] | None = None,
        realisations: Iterable[int] | None = None,
    ) -> dict[float, LosCurve]:
        """A separate curve for each height of the receivers.

        Args:
            frequency: one of the dataset's frequencies, for the result of its Fresnel check; by default plain LOS.
            where: keep only the realisations with these swept values, such as ``{"street_width": 20}``.
            realisations: keep only the realisations with these numbers.

        Returns:
            The curves, by metres above the ground. A height with no link in any bin is left out.

        Raises:
            InputError: the dataset was not traced at that frequency, no realisation is left, or a file is damaged.
        """
        column = self._los_column(frequency)
        chosen = self._choose(where or {}, realisations)
        tally = Tally(self.manifest, chosen, column, len(self._bin_middles))
        for batch in self._count_batches(chosen):
            tally.add(batch)

        curves = {}
        for level, height in enumerate(self.manifest["heights"]):
            counts = tally.counts[:, level]
            if counts.any():
                # This names the links, so that a sum of curves can tell when it holds the same ones twice.
                name = f"{self.manifest['identity']} {chosen} {column} {height}".encode()
                curves[height] = self._curve(counts, tally.groups, {name: tally.distinct_links[level]})
        return curves

    def raster(self, realisation: int, tx: int | None = None) -> dict[str, np.ndarray]:
        """Read the rasters of one realisation, and perhaps those of one of its transmitters.

        Args:
            realisation: the realisation's number.
            tx: a transmitter's number within it.

        Returns:
            Arrays by name, with lengths in metres. ``x`` is ``(columns,)``, ``y`` is ``(rows,)`` and ``rx_heights`` is
            ``(heights,)``. ``ground``, and the ``height`` of what stands on it, are ``(rows, columns)``. ``valid`` is
            ``(heights, rows, columns)``, and false indoors and in padding. With ``tx`` there are also its position
            ``tx``, and an array like ``valid`` for each LOS column. With ``raster_size`` in the specification, every
            realisation has the same rows and columns.

        Raises:
            InputError: the dataset has no rasters, or a number is out of range.
        """
        if not self.manifest["specification"]["output"]["rasters"]:
            raise InputError(f"{self.path} has no rasters; they are made with rasters = true in [output]")
        realisation = whole(realisation, "realisation", most=len(self.realisations) - 1)
        names = ["scene"]
        if tx is not None:
            tx = whole(tx, "tx", most=self.realisations[realisation]["transmitters"] - 1)
            names.append(f"tx{tx:06d}")
        arrays: dict[str, np.ndarray] = {}
        for name in names:
            with np.load(self.path / "rasters" / f"r{realisation:06d}-{name}.npz") as stored:
                arrays.update(stored)
        return arrays

    def __len__(self) -> int:
        """Count the links.

        Returns:
            The number of rows, or in a dataset of counts alone the number of links that were counted.
        """
        return self.manifest["links"]

    def __repr__(self) -> str:
        realisations = counted(len(self.realisations), "realisation")
        return f"<Dataset of {counted(len(self), 'link')} in {realisations} at {self.path}>"

    @property
    def _bin_middles(self) -> FloatArray:
        """The middle of each distance bin, or each elevation."""
        bins = np.array(self.manifest["bins"])
        return bins if self.manifest["distance"] == "elevation" else bin_middles(bins)

    def _curve(
        self, counts: IntArray, groups: Sequence[Hashable], distinct: Mapping[bytes, IntArray] | None
    ) -> LosCurve:
        """A curve over the dataset's bins, from ``(groups, bins, 2)`` blocked and LOS links."""
        kind = self.manifest["distance"]
        edges = None if kind == "elevation" else np.array(self.manifest["bins"])
        return grouped_curve(self._bin_middles, kind, edges, counts, groups, distinct)

    def _table(self, name: str, realisations: Iterable[int]) -> "pyarrow.dataset.Dataset":
        """The table ``"links"`` or ``"counts"`` of some realisations. Reading it checks each page's checksum."""
        import pyarrow.dataset as ds

        checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
        files = [file for number in realisations for file in self._files[name, number]]
        return ds.dataset(files, format=ds.ParquetFileFormat(default_fragment_scan_options=checked))

    def _count_batches(self, realisations: Sequence[int]) -> Iterator[dict[str, np.ndarray]]:
        """The table of counts of some realisations, as columns of a few rows at a time."""
        try:
            for batch in self._table("counts", realisations).to_batches():
                if len(batch):
                    yield {name: batch[name].to_numpy() for name in batch.schema.names}
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path}: a file of counts is damaged ({error}); {_REMEDY}") from None

    def _los_column(self, frequency: Frequency | None) -> str:
        """The name of the column that holds LOS at a frequency, or plain LOS for None."""
        if frequency is None:
            return "los"
        wanted = hertz(frequency)
        traced = {name: rule["frequency"] for name, rule in self.manifest["rules"].items() if rule["frequency"]}
        for name, each in traced.items():
            if abs(wanted / each - 1) < _SAME_FREQUENCY:
                return name
        listed = ", ".join(f"{each / 1e9:g} GHz" for each in traced.values()) or "none"
        raise InputError(f"{self.path} was not traced at {wanted:g} Hz; its frequencies: {listed}")

    def _choose(self, where: Mapping[str, Any], realisations: Iterable[int] | None) -> list[int]:
        """The sorted numbers of those ``realisations`` that have the values in ``where``."""
        last = len(self.realisations) - 1
        given = range(last + 1) if realisations is None else realisations
        chosen = sorted({whole(each, "a realisation", most=last) for each in given})
        parameters = self.realisations[0]["varied"]
        for key, value in where.items():
            if not parameters:
                raise InputError(f"{self.path} varies no parameter, so it cannot be split by {key}")
            name = one_of(key, "varied parameter", parameters)
            chosen = [each for each in chosen if np.array_equal(self.realisations[each]["varied"][name], value)]
        if not chosen:
            which = f"with {dict(where)}" if where else "among those"
            raise InputError(f"{self.path} has no realisation {which}")
        return chosen


def refit_dataset(
    dataset: Dataset, by_height: Mapping[float, LosCurve], families: Sequence[str] | None, **options: Any
) -> Comparison:
    """Fit some of a dataset's curves, and rank the published models against them.

    ``options`` go to ``compare``. Unless they say otherwise, the models are taken at the dataset's own heights.
    """
    if not by_height:
        raise InputError(f"{dataset.path}: no link lies within its bins")
    manifest = dataset.manifest
    tx_height = float(np.mean([each["tx_height"] for each in dataset.realisations]))
    is_satellite = manifest["distance"] == "elevation" and not tx_height
    setting = {
        "interior": manifest["interior"],
        "h_ut": float(np.mean(list(by_height))),
        "h_bs": None if is_satellite else tx_height,
    }
    setting |= {name: value for name, value in options.items() if value is not None}
    if not families:
        families = manifest["specification"]["curves"]["families"]
    if not families:
        families = default_families(setting["interior"], len(by_height), manifest["distance"])
    return compare(reduce(add, by_height.values()), families, by_height=by_height, **setting)
