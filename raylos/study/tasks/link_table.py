"""The job of ``raylos trace``: add LOS and distances to a user's table of links, one part of it at a time."""

import contextlib
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from raylos._checks import FloatArray, one_of
from raylos._files import record, whole_file, will_read, will_write
from raylos.errors import collected_warnings, warn
from raylos.placement.area import above_roofs
from raylos.placement.open_air import moved_outdoors
from raylos.readers.tables.links import Links, opened_links
from raylos.study.planning.cautions import warn_of_bulge
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import SceneSource
from raylos.study.tasks.buried_ends import BuriedEnds
from raylos.tracing.extent import OUTSIDE_ADVICE
from raylos.tracing.tracer import Tracer
from raylos.visibility.unknown import BARE_GROUND, crosses_bare_ground, length_outside
from raylos.writers.link_tables import Columns, DelimitedLinks, JsonLinks

_CLEARANCE_LIMIT = 2.0  # in radii of the first Fresnel zone; the search stops there
_SUFFIXES = (".csv", ".tsv", ".json", ".txt", ".dat")  # the last two name no format, and get CSV


class LinkCounts(NamedTuple):
    """How many links were traced, and how many of them are LOS."""

    links: int
    los: int


def trace_table(
    source: SceneSource,
    path: Path,
    rule: LosRule,
    settings: TracerSettings,
    *,
    with_blockers: bool,
    with_rises: bool,
    move_outdoors: bool,
    encoding: str | None,
    decimal: str | None,
    out: Path | None,
    printed: TextIO,
    as_json: bool,
    progress: Callable[[float], None],
) -> LinkCounts:
    """Trace the links of the table at ``path``, which is stdin if it is ``-``.

    They are written to ``out``, in the format of its suffix. ``printed`` gets JSON if that is asked for, or else CSV
    if there is no ``out``. ``progress`` is called with each share of the links that is done.
    """
    will_read(Path("/dev/stdin") if str(path) == "-" else path)
    if out:
        will_write(out)
    suffix = one_of(out.suffix, "suffix for a table of links", _SUFFIXES) if out and out.suffix else ".csv"
    scene, origin = source.open()

    with contextlib.ExitStack() as stack:
        table = stack.enter_context(opened_links(path, scene, encoding=encoding, decimal=decimal))
        tracer = settings.open(scene)
        tracing = {"k_factor": tracer.k_factor, "backend": tracer.backend}
        document = record("trace", inputs={"scene": origin, "links": path, **rule.to_dict(), **tracing})
        writers = []
        if out:
            partial = stack.enter_context(whole_file(out))
            writers.append(
                _writer(stack.enter_context(partial.open("w", encoding="utf-8", newline="")), suffix, document)
            )
        if as_json or not out:
            writers.append(_writer(printed, ".json" if as_json else ".csv", document))

        tally = _Tally(tracer)
        with collected_warnings() as warnings:
            for as_read in table.parts:
                part = on_roofs(tracer, as_read)
                moves: Columns = {}
                if move_outdoors:
                    part, moves = _outdoors(tracer, part)
                added = _traced_columns(tracer, part.tx, part.rx, rule, with_blockers)
                if with_rises:
                    added |= _rises(tracer, part, rule)
                added |= moves
                tally.add(part, added)
                columns = _users_columns(part, table.blank_columns, added) | added
                for writer in writers:
                    writer.add(columns)
                progress(len(part.tx) / table.links)
        for writer in writers:
            writer.finish()
    _warn_once_of_each(warnings)
    tally.warn()
    return LinkCounts(tally.links, tally.los)


class _Tally:
    """What is counted over all the parts, to be said once at the end."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._buried = BuriedEnds(tracer)
        self._longest = 0.0
        self._outside = 0
        self._doubtful = 0
        self._moves = {"tx": 0, "rx": 0}
        self.links = 0
        self.los = 0

    def add(self, part: Links, traced: Columns) -> None:
        self._buried.add(part.tx, part.rx)
        self._longest = max(self._longest, *traced["distance_2d"])
        self._outside += int(np.count_nonzero(traced["outside_data"]))
        seems_sure = (np.array(traced["los"]) == 1) & (np.array(traced["outside_data"]) == 0)
        self._doubtful += int(crosses_bare_ground(self._tracer.scene, part.tx[seems_sure], part.rx[seems_sure]).sum())
        for end in self._moves:
            self._moves[end] += int(np.count_nonzero(traced.get(f"{end}_moved", [])))
        self.links += len(part.tx)
        self.los += sum(traced["los"])

    def warn(self) -> None:
        warn_of_bulge(self._tracer, self._longest)
        self._buried.warn()
        for end, count in self._moves.items():
            if count:
                warn(f"the {end} was moved outdoors in {count:,} of {self.links:,} links; see the column {end}_moved")
        if self._outside:
            warn(
                f"{self._outside:,} of {self.links:,} links run outside the scene's data, for the metres in the "
                f"column outside_data. {OUTSIDE_ADVICE}"
            )
        if self._doubtful:
            warn(f"{self._doubtful:,} of the {self.los:,} LOS links cross {BARE_GROUND}")


def _warn_once_of_each(messages: list[str]) -> None:
    """Each part may give the same warning, with numbers of its own. Only the first is issued."""
    by_words: dict[str, str] = {}
    for message in messages:
        by_words.setdefault(re.sub(r"[-\d.]", "", message), message)
    for message in by_words.values():
        warn(message)


def _writer(stream: TextIO, suffix: str, document: dict[str, Any]) -> DelimitedLinks | JsonLinks:
    if suffix == ".json":
        return JsonLinks(stream, document)
    return DelimitedLinks(stream, "\t" if suffix == ".tsv" else ",")


def on_roofs(tracer: Tracer, part: Links) -> Links:
    """The links with each height above a roof made into the scene's z."""

    def placed(end: str, points: FloatArray) -> FloatArray:
        return above_roofs(tracer, *points.T) if part.is_above_roof(end) else points

    return part._replace(tx=placed("tx", part.tx), rx=placed("rx", part.rx))


def _outdoors(tracer: Tracer, part: Links) -> tuple[Links, Columns]:
    """The links with their ends in the open air; and columns of how far each end moved, and where it now stands."""
    moved = part._replace(tx=moved_outdoors(tracer, part.tx), rx=moved_outdoors(tracer, part.rx))
    columns: Columns = {}
    for end, before, after in (("tx", part.tx, moved.tx), ("rx", part.rx, moved.rx)):
        columns[f"{end}_moved"] = np.linalg.norm(after - before, axis=1).round(3).tolist()
        for axis, values in zip("xyz", after.T, strict=True):
            columns[f"{end}_traced_{axis}"] = values.round(3).tolist()
    return moved, columns


def _rises(tracer: Tracer, part: Links, rule: LosRule) -> Columns:
    """The metres that each end must rise while the other stays. They are rounded up, so that they are enough."""
    depths = {
        "tx_rise": tracer.shadow_depth(part.rx, part.tx, **rule.to_dict()),
        "rx_rise": tracer.shadow_depth(part.tx, part.rx, **rule.to_dict()),
    }
    return {heading: (np.ceil(np.asarray(metres, float) * 1000) / 1000).tolist() for heading, metres in depths.items()}


def _traced_columns(tracer: Tracer, tx: FloatArray, rx: FloatArray, rule: LosRule, with_blockers: bool) -> Columns:
    columns = {
        "los": tracer.los(tx, rx, **rule.to_dict()).astype(int),
        "distance_2d": np.linalg.norm((rx - tx)[:, :2], axis=1).round(6),
        "distance_3d": np.linalg.norm(rx - tx, axis=1).round(6),
    }
    if rule.frequency:
        limit = max(_CLEARANCE_LIMIT, rule.clearance)
        columns["clearance"] = tracer.clearance(tx, rx, frequency=rule.frequency, limit=limit).round(4)
    if with_blockers:
        blockers = tracer.blocker(tx, rx, **rule.to_dict())
        columns["blocker_name"] = blockers.name
        columns["blocker_kind"] = blockers.kind
    columns["outside_data"] = length_outside(tracer.scene, tx, rx).round(1)
    return {heading: values.tolist() for heading, values in columns.items()}


def _users_columns(part: Links, blank: Collection[int], added: Collection[str]) -> Columns:
    """The table's own columns, in their order, but for those at the ``blank`` places.

    Coordinates become numbers under their usual names. The others stay text, and one whose heading is taken gets
    ``_input`` after it.
    """
    table, coordinates = part.table, part.coordinates
    coordinate_at = {place: name for name, place in table.columns.items()}
    columns: Columns = {}
    for place, heading in enumerate(table.header):
        if place in coordinate_at:
            name = coordinate_at[place]
            columns[name] = coordinates[name].tolist()
        elif place not in blank:
            heading = heading.strip() or f"column_{place + 1}"
            while heading in columns or heading.lower() in added or heading.lower() in coordinates:
                heading += "_input"
            columns[heading] = [row[place] for row in table.rows]
    return columns
