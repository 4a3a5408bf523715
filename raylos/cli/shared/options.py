"""The headings of ``--help``, and the options that several commands share: single ones, and groups of them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from raylos.cli.shared.declaring import option, switch
from raylos.cli.shared.output import require_stdout
from raylos.cli.shared.parsing import (
    is_file_name,
    parse_frequency,
    parse_points,
    parse_settings,
    parse_sites,
    split_names,
)
from raylos.errors import InputError

if TYPE_CHECKING:
    from raylos.study.planning.antennas import Transmitters
    from raylos.study.planning.given import GivenPoints
    from raylos.study.planning.settings import Fitting, LosRule, TracerSettings

OUTPUT = "Output"
RULE = "The LOS rule"
TRANSMITTERS = "Transmitters"
RECEIVERS = "Receivers"
GIVEN_POINTS = "Given points"
MAP = "The map"
FITTING = "Fitting"
TABLES = "Reading a table"
COMPUTING = "Computing"


def _checked_for_stdout(wanted: bool) -> bool:
    """Fail before the work if its result could not be printed."""
    if wanted:
        require_stdout()
    return wanted


Json = Annotated[
    bool, switch(OUTPUT, "--json", "Print one JSON document in place of the text.", callback=_checked_for_stdout)
]
MoveOutdoors = Annotated[
    bool, switch(GIVEN_POINTS, "--move-outdoors", "Move each that is indoors to the nearest open air, and say how far.")
]
TxHeight = Annotated[
    float | None, option(TRANSMITTERS, "H", "Metres above the ground, for chosen ones and a file's rows with none.")
]
Seed = Annotated[int, option(COMPUTING, "N", "The seed of all that is random.", min=0)]
Backend = Annotated[str, option(COMPUTING, "NAME", "auto, embree, numba, cuda or cuda:N.")]
Threads = Annotated[int | None, option(COMPUTING, "N", "CPU threads; by default one for each core.")]
Area = Annotated[
    str | None, option(RECEIVERS, "FILE|W,S,E,N", "Where antennas stand; by default where the scene has data.")
]
Spacing = Annotated[
    float | None, option(RECEIVERS, "METRES", "The distance between neighbours. By default it suits the scene.")
]


@dataclass
class RuleOptions:
    """What counts as LOS."""

    frequency: Annotated[str | None, option(RULE, "F", "Add the Fresnel check at this frequency, such as 28GHz.")] = (
        None
    )
    clearance: Annotated[
        float, option(RULE, "SHARE", "The share of the first Fresnel zone's radius that must be free.")
    ] = 1.0

    def parsed(self) -> "LosRule":
        """The rule, as the jobs take it."""
        from raylos.study.planning.settings import LosRule

        return LosRule(None if self.frequency is None else parse_frequency(self.frequency), self.clearance)


@dataclass
class TracerOptions:
    """The back end, and the earth that it traces on."""

    k_factor: Annotated[
        str | None, option(RULE, "K", "Curve the earth, with K times its radius, such as 4/3; by default it is flat.")
    ] = None
    backend: Backend = "auto"
    threads: Threads = None

    def parsed(self) -> "TracerSettings":
        """The tracer's settings, as the jobs take them."""
        from raylos._checks import as_k_factor
        from raylos.study.planning.settings import TracerSettings

        return TracerSettings(self.backend, self.threads, None if self.k_factor is None else as_k_factor(self.k_factor))


@dataclass
class TransmitterOptions:
    """Transmitters that stand at given points."""

    tx: Annotated[
        list[str] | None, option(TRANSMITTERS, "X,Y,Z|FILE", "A transmitter in metres, or a file of them. Repeatable.")
    ] = None
    tx_lonlat: Annotated[
        list[str] | None,
        option(TRANSMITTERS, "LON,LAT,HEIGHT", "A transmitter, in degrees and metres above the ground. Repeatable."),
    ] = None

    def parsed(self) -> "GivenPoints":
        """The transmitters, as the jobs take them."""
        return parse_points("tx", self.tx, self.tx_lonlat)

    def parsed_with(self, sites: str | None) -> "tuple[GivenPoints, int | str | None]":
        """The transmitters, and how many ``--sites`` asks for. If that names a file, it joins the transmitters."""
        if sites is not None and sites.strip().lower() != "all" and is_file_name(sites):
            return replace(self, tx=[*(self.tx or ()), sites]).parsed(), None
        return self.parsed(), parse_sites(sites)


@dataclass
class ReceiverOptions:
    """Receivers that stand at given points."""

    rx: Annotated[
        list[str] | None, option(RECEIVERS, "X,Y,Z|FILE", "A receiver in metres, or a file of them. Repeatable.")
    ] = None
    rx_lonlat: Annotated[
        list[str] | None,
        option(RECEIVERS, "LON,LAT,HEIGHT", "A receiver, in degrees and metres above the ground. Repeatable."),
    ] = None

    def parsed(self) -> "GivenPoints":
        """The receivers, as the jobs take them."""
        return parse_points("rx", self.rx, self.rx_lonlat)


@dataclass
class MapOptions:
    """How far a map reaches, and how high above the ground it lies."""

    reach: Annotated[float | None, option(MAP, "METRES", "How far to map around each transmitter.", flag="--range")] = (
        None
    )
    rx_height: Annotated[float, option(RECEIVERS, "H", "Their height above the ground, in metres.")] = 1.5


@dataclass
class FitOptions:
    """Which families to fit, and how."""

    family: Annotated[
        list[str] | None,
        option(FITTING, "NAME", "3gpp, squared, exponential, piecewise, 3gpp-height or sigmoid. Repeatable."),
    ] = None
    fix: Annotated[list[str] | None, option(FITTING, "NAME=VALUE", "Hold a parameter, as in d1=18. Repeatable.")] = None
    method: Annotated[str, option(FITTING, "NAME", "least-squares or binomial.")] = "least-squares"

    def parsed(self, seed: int) -> "Fitting":
        """The settings of the fits, as the jobs take them."""
        from raylos.study.planning.settings import Fitting

        return Fitting(split_names(self.family), parse_settings(self.fix, "--fix"), self.method, seed)


@dataclass
class TableOptions:
    """What cannot always be told from a table itself."""

    encoding: Annotated[str | None, option(TABLES, "NAME", "The table's encoding, if it is not Unicode.")] = None
    decimal: Annotated[str | None, option(TABLES, ".|,", "The table's decimal mark, if it is in doubt.")] = None

    def for_points(self) -> dict[str, str | None]:
        """The options of ``read_points``."""
        return {"encoding": self.encoding, "decimal": self.decimal}


def map_transmitters(
    given: "GivenPoints", count: int | str | None, height: float | None, table: TableOptions, move_outdoors: bool
) -> "Transmitters":
    """The sites of a map, from what ``TransmitterOptions.parsed_with`` gave and the options that go with them."""
    from raylos._checks import number
    from raylos.study.planning.antennas import Transmitters

    if height is not None:
        number(height, "--tx-height", above=0)
        if not (given.is_empty or given.files):
            raise InputError("--tx-height does not apply to transmitters whose positions are given")
    given = replace(given, reading=table.for_points(), height=height, move_outdoors=move_outdoors)
    return Transmitters(given, count, height=height)
