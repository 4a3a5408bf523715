"""The options that go with a file of tracks."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import TableOptions
from raylos.cli.shared.parsing import parse_numbers
from raylos.errors import InputError

_TRACKS = "Reading tracks"
_BODIES = "The tracks' bodies"


@dataclass(kw_only=True)
class TrackOptions:
    """The arguments of ``load_tracks``. Some have ``tracks_`` before their names, to tell them from a scene's."""

    fps: Annotated[float | None, option(_TRACKS, "N", "Frames a second, if the tracks count frames.")] = None
    dates: Annotated[str | None, option(_TRACKS, "dmy|mdy", "The order in their dates, if it is in doubt.")] = None
    tracks_unit: Annotated[str | None, option(_TRACKS, "NAME", "The unit of the tracks' positions and sizes.")] = None
    tracks_crs: Annotated[
        str | None, option(_TRACKS, "CODE", "The tracks' coordinate system, if it is not the scene's.")
    ] = None
    tracks_z: Annotated[
        str | None, option(_TRACKS, "PART", "What the tracks' z gives: base, middle or top. Or ignore.")
    ] = None
    network: Annotated[Path | None, option(_TRACKS, "FILE", "SUMO's network file.")] = None
    kind: Annotated[str | None, option(_BODIES, "NAME", "The bodies' kind, such as person.")] = None
    size: Annotated[str | None, option(_BODIES, "L,W,H", "The bodies' size, in metres.")] = None
    types: Annotated[list[Path] | None, option(_BODIES, "FILE", "SUMO's vehicle types. Repeatable.")] = None
    max_gap: Annotated[
        float | None, option(_BODIES, "SECONDS", "A body is absent in any longer gap between its samples.")
    ] = None
    table: TableOptions

    def _given(self) -> dict[str, Any]:
        values = asdict(self)
        table = values.pop("table")
        return {name: value for name, value in (values | table).items() if value is not None}

    def parsed(self) -> dict[str, Any]:
        """Those that were given, as keyword arguments of ``load_tracks``."""
        arguments = {name.removeprefix("tracks_"): value for name, value in self._given().items()}
        if self.size:
            arguments["size"] = parse_numbers(self.size, "--size", "L,W,H")
        return arguments

    def refuse_any(self, *, reads_points: bool) -> None:
        """Raise if any was given. A command calls this when it has no file of tracks.

        If it ``reads_points`` from a file, the options for any table have a use still.
        """
        in_use = self.table.for_points() if reads_points else {}
        given = [name for name in self._given() if name not in in_use]
        if given:
            raise InputError(f"--{given[0].replace('_', '-')} is for a file of tracks")
