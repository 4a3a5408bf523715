"""The half of ``raylos export`` that takes a scene with its sites, and writes their LOS maps for ns-3."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import TRANSMITTERS
from raylos.cli.shared.output import print_facts
from raylos.cli.shared.parsing import parse_area
from raylos.cli.shared.scenes import SceneOptions
from raylos.errors import InputError

_USUAL_FOLDER = Path("raylos-ns3")


@dataclass
class SiteMapOptions:
    """The sites, the cells of their maps, and the scene's own options."""

    transmitters: shared.TransmitterOptions = field(default_factory=shared.TransmitterOptions)
    sites: Annotated[str | None, option(TRANSMITTERS, "N|FILE", "How many to choose, or a file, as for --tx.")] = None
    tx_height: shared.TxHeight = None
    move_outdoors: shared.MoveOutdoors = False
    extent: shared.MapOptions = field(default_factory=shared.MapOptions)
    spacing: shared.Spacing = None
    area: shared.Area = None
    rule: shared.RuleOptions = field(default_factory=shared.RuleOptions)
    table: shared.TableOptions = field(default_factory=shared.TableOptions)
    scene: SceneOptions = field(default_factory=SceneOptions)
    tracing: shared.TracerOptions = field(default_factory=shared.TracerOptions)
    seed: shared.Seed = 0

    @property
    def has_sites(self) -> bool:
        """Whether any were given or asked for, which is what makes the source a scene."""
        return bool(self.transmitters.tx or self.transmitters.tx_lonlat) or self.sites is not None


def export_scene(names: list[str], options: SiteMapOptions, to: str | None, out: Path | None) -> None:
    """Write the maps into the folder ``out``, and print what is needed to place nodes on them."""
    from raylos._checks import number
    from raylos.study.ns3_maps.job import export_maps
    from raylos.study.tasks.fit_export import FORMAT_OF_SUFFIX
    from raylos.study.tasks.map_files import MapRequest

    if to is None or to.lower() != "ns3":
        raise InputError("a scene with its sites can be exported only to ns-3; give --to ns3")
    if out is not None and FORMAT_OF_SUFFIX.get(out.suffix.lower()) == "ns3":
        raise InputError(f"{out}: a scene makes a header and a data file; give a folder's name, such as {out.stem}")
    given, count = options.transmitters.parsed_with(options.sites)
    if count is not None and not given.is_empty:
        raise InputError("--sites chooses sites, so it does not apply to transmitters whose positions are given")
    request = MapRequest(
        transmitters=shared.map_transmitters(given, count, options.tx_height, options.table, options.move_outdoors),
        quantity="los",
        height=number(options.extent.rx_height, "--rx-height", least=0),
        area=parse_area(options.area),
        reach=options.extent.reach,
        spacing=options.spacing,
    )
    source = options.scene.source(names, options.seed)
    exported = export_maps(source, request, options.rule.parsed(), options.tracing.parsed(), out or _USUAL_FOLDER)
    print_facts(exported.facts())
