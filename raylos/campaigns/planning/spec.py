"""Reading and checking a campaign's specification."""

import json
import os
import tomllib
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from raylos.campaigns.planning.spec_keys import TABLE_KEYS, TOP_KEYS, checked_table
from raylos.campaigns.planning.variation import ScenePlan, derived_seed
from raylos.errors import InputError
from raylos.models.pathloss import path_loss
from raylos.models.stored_loss import names_a_file
from raylos.readers.common.files import check_file, decode
from raylos.readers.common.options import naming
from raylos.readers.inputs import locate
from raylos.statistics.comparison import HEIGHT_FAMILY

Source = str | os.PathLike[str] | Mapping[str, Any]

EDITION = 2  # of the rules that place antennas; 1 is that of raylos 0.1.0

_MOST_REALISATIONS = 1_000_000


@dataclass(frozen=True)
class Spec:
    """A checked specification. ``spec["receivers"]`` is short for ``spec.document["receivers"]``."""

    document: dict[str, Any]  # the TOML's tables with their defaults filled in, and None where the scene decides
    scene: ScenePlan
    base: Path  # the folder that its files' names are relative to
    edition: int = EDITION
    # This is in the key of each cached scene, so that no worker carries a scene from one run into the next.
    run_id: uuid.UUID = field(default_factory=uuid.uuid4)

    def __getitem__(self, key: str) -> Any:
        return self.document[key]

    @property
    def realisations(self) -> int:
        """How many there are in all: the key ``realisations`` for each combination of swept values."""
        return self["realisations"] * self.scene.combinations

    @property
    def by_elevation(self) -> bool:
        return self["curves"].get("by") == "elevation"

    @property
    def keeps_sites(self) -> bool:
        """Whether the dataset keeps its transmitters. A generator gives its own again, and the sky has none."""
        return self.site_file is not None or not (self.scene.is_generated or self.by_elevation)

    @property
    def site_file(self) -> str | None:
        """The file that the transmitters are read from, as the specification names it."""
        return self["transmitters"].get("file")

    @property
    def loss_file(self) -> str | None:
        """The calibration that the path loss is read from, as the specification names it."""
        return self["output"]["path_loss"] if names_a_file(self["output"]["path_loss"]) else None

    @property
    def files(self) -> list[str]:
        """Every file that the specification names."""
        return self.scene.files + self.area_files + [file for file in (self.site_file, self.loss_file) if file]

    @property
    def area_files(self) -> list[str]:
        """The files that areas are read from, as the specification names them."""
        areas = [self["transmitters"]["area"], self["receivers"]["area"]]
        return [area for area in areas if isinstance(area, str)]

    @property
    def areas(self) -> dict[str, str | list[float]]:
        """The ``area`` of each table that gives one: its numbers, or the path of its file."""
        found = {}
        for table in ("transmitters", "receivers"):
            area = self[table]["area"]
            if area is not None:
                found[table] = self.path(area) if isinstance(area, str) else area
        return found

    def path(self, file: str) -> str:
        """Where to find a file that the specification names."""
        return file if file.startswith("sionna:") else str(self.base / locate(file))

    def varied_values(self, number: int) -> dict[str, Any]:
        """The swept and drawn values of realisation ``number``."""
        return self.scene.varied(number // self["realisations"], self["seed"], number)

    def scene_description(self, number: int) -> dict[str, Any]:
        """The generator or the file of realisation ``number``, with all its arguments."""
        return self.scene.description(self.varied_values(number), derived_seed(self["seed"], number, "scene"))

    def scene_key(self, number: int) -> str:
        """Text that is equal for the realisations that take the same things from the readers."""
        varied = {} if self.scene.is_generated else self.varied_values(number)
        return json.dumps(varied, sort_keys=True)

    def settings_to_keep(self) -> dict[str, int]:
        """Each ``scene_key``, with the first realisation that has it. Empty if the campaign reads no file."""
        if self.scene.is_generated:
            return {self.scene_key(0): 0} if set(self.files) - {self.loss_file} else {}
        step = 1 if self.scene.ranges else self["realisations"]
        first_numbers: dict[str, int] = {}
        for number in range(0, self.realisations, step):
            first_numbers.setdefault(self.scene_key(number), number)
        return first_numbers


def read_spec(source: Source) -> Spec:
    """Read and check a TOML file, or check a dictionary of the same form."""
    if isinstance(source, Mapping):
        return _checked_spec(source, Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a campaign is a TOML file or a dictionary; got {type(source).__name__}")
    path = Path(source).expanduser()
    with naming(f"{path}:"):
        check_file(path)
        text, _ = decode(path.read_bytes())
        try:
            document = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        return _checked_spec(document, path.resolve().parent)


def _checked_spec(given: Mapping[str, object], base: Path) -> Spec:
    document = checked_table(_as_json(given), TOP_KEYS)
    with naming("in [scene],"):
        scene = ScenePlan(document["scene"])
    document["scene"] = scene.as_table()
    for name, keys in TABLE_KEYS.items():
        with naming(f"in [{name}],"):
            document[name] = checked_table(document[name], keys)
    receivers = document["receivers"]
    if receivers["layout"] is None:
        receivers["layout"] = "drop" if receivers["count"] else "grid"

    spec = Spec(document, scene, base)
    _check_kind_of_curve(spec)
    if spec.realisations > _MOST_REALISATIONS:
        raise InputError(f"that is {spec.realisations:,} realisations; the limit is {_MOST_REALISATIONS:,}")
    _check_antennas(spec)
    _check_outputs(spec)
    return spec


def _as_json(given: Mapping[str, object]) -> dict[str, object]:
    """A copy that holds only what JSON can: paths become text, and tuples and arrays become lists."""

    def convert(value: object) -> object:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        raise TypeError(f"{value} is a {type(value).__name__}")

    try:
        return json.loads(json.dumps(dict(given), default=convert))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"a campaign holds numbers, text, lists and tables alone: {error}") from None


def _given_keys(table: Mapping[str, object]) -> list[str]:
    return [key for key, value in table.items() if value is not None]


def _check_kind_of_curve(spec: Spec) -> None:
    """Refuse keys for curves by distance in a campaign by elevation, and the reverse."""
    curves = spec["curves"]
    if spec.by_elevation:
        misplaced = _given_keys(spec["transmitters"])
        misplaced += [key for key in ("distance", "range", "bin_width") if curves[key] or spec["receivers"].get(key)]
        misplaced += [key for key in ("path_loss", "rasters", "blocker") if spec["output"].get(key)]
        if misplaced:
            raise InputError(f"{' and '.join(misplaced)} cannot go with by = 'elevation'")
    else:
        misplaced = [key for key in ("altitude", "azimuths", "elevations") if key in curves]
        if misplaced:
            raise InputError(f"in [curves], {' and '.join(misplaced)} must go with by = 'elevation'")


def _check_antennas(spec: Spec) -> None:
    """Refuse keys of ``[transmitters]`` or ``[receivers]`` that contradict each other."""
    transmitters = spec["transmitters"]
    if transmitters["count"] and transmitters.get("sites"):
        raise InputError("in [transmitters], give count or sites, not both")
    given = [key for key in _given_keys(transmitters) if key not in ("height", "move_outdoors")]
    are_fixed = bool({"positions", "lonlat", "file"} & set(given))
    if "height" in transmitters and "file" not in given:
        raise InputError("in [transmitters], height is for the rows of a file that have none")
    if transmitters.get("move_outdoors") and not are_fixed:
        raise InputError("in [transmitters], move_outdoors goes with file, positions or lonlat")
    if len(given) > 1 and are_fixed:
        raise InputError(f"in [transmitters], {' and '.join(given)} do not go together")
    receivers = spec["receivers"]
    if receivers["count"] and (receivers["layout"] != "drop" or receivers["spacing"]):
        raise InputError("in [receivers], count is for the drop layout, in place of spacing")


def _check_outputs(spec: Spec) -> None:
    """Refuse columns, curves and fits that the rest of the campaign cannot supply."""
    receivers = spec["receivers"]
    curves = spec["curves"]
    output = spec["output"]
    if spec["clearance"] != 1 and not spec["frequencies"]:
        raise InputError("clearance needs frequencies")
    if receivers["range"] and curves["range"] and curves["range"] > receivers["range"]:
        raise InputError("the range in [curves] cannot exceed that in [receivers]")
    if HEIGHT_FAMILY in (curves["families"] or ()) and len(receivers["heights"] or ()) < 2:
        raise InputError(f"{HEIGHT_FAMILY} needs two or more heights in [receivers]")
    if output.get("blocker") and not output["links"]:
        raise InputError("in [output], blocker needs links")
    if "raster_size" in output and not output["rasters"]:
        raise InputError("in [output], raster_size needs rasters")
    if output["path_loss"] and not (spec["frequencies"] and output["links"]):
        raise InputError("in [output], path_loss needs frequencies and links")
    if spec.loss_file:  # so that a faulty file, or what it did not measure, is told of before any work
        for frequency in spec["frequencies"]:
            path_loss(spec.path(spec.loss_file), frequency)
