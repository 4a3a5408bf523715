"""The job of ``raylos fit``: fit a stored table again, with what the run that wrote it knew, and save the fits."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylos._checks import FloatArray, one_of
from raylos._files import file_record, record, will_read, will_write
from raylos.errors import InputError, warn
from raylos.models.families import FAMILIES
from raylos.models.model import CURVE_KINDS, heights_in_words
from raylos.readers.tables.curves import read_curve
from raylos.statistics.comparison import HEIGHT_FAMILY, Comparison, compare
from raylos.statistics.curve import LosCurve
from raylos.statistics.fitting import ELEVATION_FAMILY
from raylos.study.planning.settings import Fitting
from raylos.writers.curves import draw_fits, write_fits
from raylos.writers.folders import ResultFolder, read_record

_RECORD = "fit.json"
_FILES_OF_A_RUN = ("curve.csv", "map.png", "heights.csv", "heights.png")  # which a refit in its folder leaves there
_LONGEST_INTERIOR = 60.0  # metres; a curve that ends sooner is compared with the indoor models

# A table's heights are fitted apart only if they are levels, and do not differ from link to link.
_MOST_LEVELS = 64
_FEWEST_ROWS_A_LEVEL = 5  # on average

_Columns = dict[str, FloatArray]
_Reader = Callable[..., tuple[_Columns, str | None]]  # ``read_curve``, which lacks only a path and ``with_height``


@dataclass(frozen=True)
class Surroundings:
    """What decides the published models that a curve is compared with. Whatever is None is not known.

    Attributes:
        interior: whether the links are indoors.
        h_ut: the terminals' height, in metres.
        h_bs: the base stations' height or the platform's, in metres.
    """

    interior: bool | None = None
    h_ut: float | None = None
    h_bs: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as keyword arguments of ``compare``, which are their names in ``fit.json`` too."""
        return asdict(self)

    def completed_by(self, run: Mapping[str, Any]) -> "Surroundings":
        """The same, with whatever is not known taken from the record of a run."""
        return Surroundings(
            interior=run["inputs"].get("interior") if self.interior is None else self.interior,
            h_ut=run.get("h_ut") if self.h_ut is None else self.h_ut,
            h_bs=run.get("h_bs") if self.h_bs is None else self.h_bs,
        )


class Refit(NamedTuple):
    """Fits to stored data, and the ``source`` of the data as the JSON record names it."""

    comparison: Comparison
    source: dict[str, Any]

    def to_dict(self, fitting: Fitting, surroundings: Surroundings) -> dict[str, Any]:
        """The JSON record, with the settings that the user gave."""
        comparison = self.comparison
        inputs = self.source | surroundings.to_dict() | fitting.how()
        inputs["interior"] = comparison.setting["setting"] == "indoor"
        inputs["distance"] = comparison.curve.kind
        inputs["bins"] = comparison.curve.edges
        inputs["families"] = fitting.families or sorted(fit.family for fit in comparison.all_fits)
        return record("fit", inputs=inputs, **comparison.to_dict())


def refit_table(
    path: Path,
    fitting: Fitting,
    surroundings: Surroundings,
    *,
    distance: str | None,
    bins: int | None,
    encoding: str | None,
    decimal: str | None,
) -> Refit:
    """Fit a table of counts, of probabilities, or of single links.

    Args:
        path: the table. If the ``fit.json`` beside it counts the same links, it supplies what the user did not give.
            Each height is fitted too, if the table or the ``heights.csv`` that goes with it tells the heights.
        fitting: with no families named, all that suit the kind of curve are fitted.
        surroundings: those that the user gave.
        distance: the kind of distance in the table, if the user gave it.
        bins: how many to sort single links into.
        encoding: of the table, if it is not Unicode.
        decimal: its decimal mark, if that is in doubt.

    Returns:
        The fits, beside the published models.
    """
    asked = None if distance is None else one_of(distance, "distance", CURVE_KINDS)
    read = partial(read_curve, kind=asked, encoding=encoding, decimal=decimal)
    columns, stated, with_heights = _read_with_heights(path, read, required=HEIGHT_FAMILY in fitting.families)
    run = _run_that_wrote(path, columns)
    if run:
        surroundings = surroundings.completed_by(run)
        stated = stated or run["inputs"].get("distance")
    if asked and stated and asked != stated:
        warn(f"{path} holds {stated.upper()} distances, which are now taken as {asked.upper()}")
    kind = asked or stated or "2d"

    curve = _curve(columns, bins, kind)
    heights = with_heights.get("height", np.empty(0))
    levels = np.unique(heights).tolist()
    are_levels = len(levels) <= min(_MOST_LEVELS, max(len(heights) / _FEWEST_ROWS_A_LEVEL, 1))
    if not (are_levels and (heights >= 0).all()) and HEIGHT_FAMILY not in fitting.families:
        warn(
            f"the fits pool {heights_in_words(levels)}; to fit each height, give {path} a few heights above the ground"
        )
        levels = []
    by_height = {}
    for height in levels:
        at_height = {name: values[heights == height] for name, values in with_heights.items()}
        by_height[height] = _curve(at_height, bins, kind)
    run_heights = run.get("inputs", {}).get("heights") or []
    if not by_height and len(run_heights) == 1:
        by_height = {run_heights[0]: curve}
    elif not by_height and run_heights:
        warn(f"{path} pools receivers at several heights; to fit each, keep the run's heights.csv beside it")

    if surroundings.interior is None:
        is_short = kind != "elevation" and bool(curve.distance[-1] <= _LONGEST_INTERIOR)
        surroundings = replace(surroundings, interior=is_short)
    families = fitting.families or _families_for(kind)
    comparison = compare(curve, families, by_height=by_height, **surroundings.to_dict(), **fitting.how())
    return Refit(comparison, file_record(path))


def _read_with_heights(path: Path, read: _Reader, required: bool) -> tuple[_Columns, str | None, _Columns]:
    """A table's columns, the kind of distance that it states, and the columns of the same links with their heights.

    The last are the table's own, or those of the ``heights.csv`` that a ``curve.csv`` is the sum of; or else empty.
    """
    beside = path.with_name("heights.csv")
    if path.name == "curve.csv" and beside.is_file():
        with contextlib.suppress(InputError):
            columns, stated = read(path)
            apart, _ = read(beside, with_height=True)
            if all(
                name in columns and np.sum(apart.get(name, np.nan)) == columns[name].sum() for name in ("links", "los")
            ):
                return columns, stated, apart
    columns, stated = read(path, with_height=required)
    return columns, stated, columns if "height" in columns else {}


def table_in(path: Path) -> Path:
    """The ``curve.csv`` of a run's folder. Any other path, such as a dataset's, is returned as it is."""
    return path / "curve.csv" if (path / "curve.csv").is_file() else path


def _families_for(kind: str) -> list[str]:
    """Every family that can be fitted to one curve of this kind."""
    if kind == "elevation":
        return [ELEVATION_FAMILY]
    return [name for name in FAMILIES if name not in (HEIGHT_FAMILY, ELEVATION_FAMILY)]


def _curve(columns: Mapping[str, FloatArray], bins: int | None, kind: str) -> LosCurve:
    distance = columns["distance"]
    if "probability" in columns:
        return LosCurve.from_probabilities(distance, columns["probability"], kind=kind)
    if "links" in columns:
        return LosCurve.from_counts(distance, columns["links"], columns["los"], kind=kind)
    return LosCurve.from_samples(distance, columns["los"], bins=bins, kind=kind)


def _run_that_wrote(table: Path, columns: Mapping[str, FloatArray]) -> dict[str, Any]:
    """The record of the run beside a table, if it counts as many links as the table does; else an empty one."""
    if not table.is_file() or "links" not in columns:
        return {}
    run = _run_record(read_record(table.with_name(_RECORD)))
    return run if run.get("links") == columns["links"].sum() else {}


def _run_record(document: dict[str, Any]) -> dict[str, Any]:
    """The record of the run in a ``fit.json``, whether or not it has been refitted since; or an empty one."""
    run = document.get("run", document)
    is_run = isinstance(run, dict) and run.get("command") == "run" and isinstance(run.get("inputs"), dict)
    return run if is_run else {}


def refit_files(comparison: Comparison) -> list[str]:
    """The names of the files that a refit writes beside its record."""
    return ["fits.csv", "curve.png", "heights.png"] if comparison.is_pooled else ["fits.csv", "curve.png"]


class RefitFolder:
    """Where a refit of ``source`` is saved. If a run's results are there, they stay, and its record goes under ``run``.

    Make it before the work, so that a result which would overwrite the source is refused at once.
    """

    def __init__(self, path: Path, source: Path) -> None:
        will_read(source)
        will_write(*(path / name for name in (_RECORD, "fits.csv", "curve.png", "heights.png")))
        self._folder = ResultFolder(path, _RECORD)

    def save(self, comparison: Comparison, document: dict[str, Any]) -> dict[str, Any]:
        """Draw the fits and write their record. Return the record as it was written."""
        folder = self._folder
        folder.claim(refit_files(comparison))
        run = _run_record(folder.earlier)
        if run:
            document = self._with_run(document, run)
        written = write_fits(folder.path, comparison) + draw_fits(folder.path, comparison, "Data")
        return folder.finish(document, written, kept=_FILES_OF_A_RUN if run else ())

    def _with_run(self, document: dict[str, Any], run: dict[str, Any]) -> dict[str, Any]:
        """The refit's record with the run's inside it. If both are of the same links, it inherits the run's inputs."""
        inputs = document["inputs"]
        if run.get("links") == document["links"]:
            given = {name: value for name, value in inputs.items() if value is not None}
            inputs = inputs | run["inputs"] | given
        else:
            warn(f"{self._folder.destination} holds a run of other links; its record is kept in fit.json, under 'run'")
        return document | {"inputs": inputs, "run": run}
