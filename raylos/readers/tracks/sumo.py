"""SUMO's floating-car data, streamed.

SUMO gives the position of a body's front, and an angle in degrees clockwise from the north of the network's projection.
It writes every body at every step, and whoever rides at the very position of the vehicle.
"""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raylos._checks import MAX_COORDINATE, BoolArray, FloatArray
from raylos.errors import InputError
from raylos.geometry.crs import WGS84, parse_crs, transformer
from raylos.geometry.scene import Scene
from raylos.readers.common.markup import Attributes, xml_parser
from raylos.readers.common.options import CrsLike, first_few, naming
from raylos.readers.tracks.absence import are_leaps
from raylos.readers.tracks.samples import Samples, fits_in_degrees, into_scene, legs_of, named_crs, stream_xml
from raylos.readers.tracks.sumo_types import size_of_type

_KIND_OF_TAG = {"vehicle": "vehicle", "person": "person", "container": "other"}

# One sample. They are gathered as a flat run of doubles, which takes far less memory than tuples would.
# What the file leaves out is NaN. ``rides`` is 1 or 0 by the optional attribute that names a rider's vehicle.
_SAMPLE = np.dtype([(name, float) for name in ("line", "time", "body", "x", "y", "z", "angle", "speed", "rides")])

_SECONDS_IN = (1, 60, 3600, 86400)  # a second, a minute, an hour and a day
_NEAR_THE_GROUND = 10.0  # metres; SUMO's z is used if it is typically this close to the scene's ground
_NO_PROJECTION = ("!", "-")
_WIDEST_IN_DEGREES = 1.0
_MOST_DECIMALS_OF_METRES = 3
_UTM_ZONE_WIDTH = 6  # degrees

_FASTEST_WALK = 2.5  # m/s
_FASTEST_RUN = 7.0
_SKIPPED_STEP = 1.5  # a leg that lasts so many of its body's steps has skipped one
_SAME_PLACE = 1.0  # metres
_TELEPORT_ACCELERATION = 7.0  # m/s²; a teleport takes a vehicle from rest to full speed in one step
_AT_REST = 0.1  # m/s; below this SUMO counts a vehicle as waiting


class _Body(NamedTuple):
    number: int
    tag: str
    id: str
    type: str


def read(
    path: Path,
    scene: Scene | None,
    crs: "CrsLike | None",
    network: Path | None,
    type_files: list[Path],
    given_size: FloatArray | None,
) -> Samples:
    """Read the vehicles, and the people and containers while no vehicle carries them."""
    notes: list[str] = []
    warnings: list[str] = []
    rows, bodies, step = _read_samples(path)
    body = rows["body"].astype(int)
    front, plane = _in_network_plane(np.column_stack([rows["x"], rows["y"]]), scene, crs, network, notes)

    # Whoever rides is absent, and has no sample meanwhile.
    rides = _rides(rows, np.array([each.tag == "vehicle" for each in bodies])[body], warnings)
    if rides.all():
        raise InputError("all its people and containers ride in vehicles that it does not hold")
    absent_after = _absences(rows, front, rides, step)[~rides]
    rows, body, front = rows[~rides], body[~rides], front[~rides]
    if rides.any():
        notes.append(_note_on_riders(bodies, set(np.unique(body).tolist())))

    # The angle holds in the network's plane, so the middle is found there, and the heading once both are in the scene.
    sizes = _sizes(bodies, type_files, notes, warnings) if given_size is None else np.tile(given_size, (len(bodies), 1))
    size = sizes[body]
    angle = np.radians(rows["angle"])
    middle = front - np.column_stack([np.sin(angle), np.cos(angle)]) * size[:, :1] / 2
    if plane is not None:
        middle = into_scene(middle, plane, scene)
        front = into_scene(front, plane, scene)
    ahead = front - middle

    return Samples(
        time=rows["time"],
        id=np.array(_distinct_ids(bodies))[body],
        position=_with_heights(middle, rows["z"], scene, notes),
        size=size,
        lines=rows["line"].astype(int),
        kind=np.array([_KIND_OF_TAG[each.tag] for each in bodies])[body],
        heading=np.arctan2(ahead[:, 1], ahead[:, 0]),
        absent_after=absent_after,
        z_is_base=True,
        notes=notes,
        warnings=warnings,
    )


def _read_samples(path: Path) -> tuple[np.ndarray, list[_Body], float]:
    """Every sample as a record of ``_SAMPLE``, the bodies in the order of their numbers, and the seconds in a step."""
    numbers = array("d")
    bodies: dict[tuple[str, str], _Body] = {}  # by tag and id, since a person and a vehicle may share an id
    times = [np.nan]

    def enter(tag: str, attributes: Attributes) -> None:
        if tag == "timestep":
            times.append(_seconds(attributes["time"]))
        elif tag in _KIND_OF_TAG:
            key = tag, attributes["id"]
            if key not in bodies:
                bodies[key] = _Body(len(bodies), tag, attributes["id"], attributes.get("type", tag))
            x, y, z = float(attributes["x"]), float(attributes["y"]), float(attributes.get("z", "nan"))
            angle, speed = float(attributes.get("angle", "nan")), float(attributes.get("speed", "nan"))
            rides = bool(attributes["vehicle"]) if "vehicle" in attributes else np.nan
            numbers.extend((parser.CurrentLineNumber, times[-1], bodies[key].number, x, y, z, angle, speed, rides))

    parser = xml_parser(enter)
    stream_xml(parser, path)
    if not bodies:
        raise InputError("it has no vehicle or person")
    rows = np.frombuffer(numbers, _SAMPLE)
    lines_without_angle = rows["line"][np.isnan(rows["angle"])]
    if len(lines_without_angle):
        raise InputError(f"line {lines_without_angle[0]:.0f} has no angle; add it to SUMO's fcd-output.attributes")
    for name in ("time", "x", "y", "angle"):
        bad_lines = rows["line"][~(np.abs(rows[name]) < MAX_COORDINATE)]
        if len(bad_lines):
            raise InputError(f"line {bad_lines[0]:.0f}: its {name} is not a finite number of a usable size")
    return rows, list(bodies.values()), np.diff(np.unique(times[1:])).min(initial=np.inf)


def _rides(rows: np.ndarray, is_vehicle: BoolArray, warnings: list[str]) -> BoolArray:
    """Whether each sample is of a person or a container in a vehicle."""
    rides = ~is_vehicle & (rows["rides"] == 1)
    is_unsaid = ~is_vehicle & np.isnan(rows["rides"])
    if not is_unsaid.any():
        return rides

    # Sort the samples so that whoever has a vehicle's time, place and speed comes right after it.
    keys = np.stack([np.nan_to_num(rows[name]) for name in ("speed", "y", "x", "time")])
    order = np.lexsort((~is_vehicle, *keys))
    is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    first_of_group = order[is_new][np.cumsum(is_new) - 1]
    rides[order] |= is_unsaid[order] & is_vehicle[first_of_group]

    # SUMO can record people without their vehicles. Then only their speed shows a ride.
    is_left = is_unsaid & ~rides
    too_fast = np.unique(rows["body"][is_left & (rows["speed"] > _FASTEST_RUN)])
    if len(too_fast):
        warnings.append(
            f"{len(too_fast):,} of its people or containers seem to ride in vehicles that it does not hold, and were "
            "taken as absent while faster than a walk; add vehicle to SUMO's fcd-output.attributes"
        )
    return rides | (is_left & np.isin(rows["body"], too_fast) & (rows["speed"] > _FASTEST_WALK))


def _absences(rows: np.ndarray, xy: FloatArray, rides: BoolArray, step: float) -> BoolArray:
    """Whether the body is absent after each sample: it rides, it is left out of some steps, or it is teleported."""
    legs = legs_of(rows["time"], rows["body"], xy)

    # A body may be recorded at only some of the steps. Its shortest leg shows that, unless it has but one.
    own_step = np.full(int(rows["body"].max()) + 1, np.inf)
    np.minimum.at(own_step, legs.body, legs.seconds)
    steps = np.where(np.bincount(legs.body)[legs.body] > 1, own_step[legs.body], step)
    is_left_out = legs.seconds > _SKIPPED_STEP * steps

    # Most teleports begin and end within one step, so no sample is missing.
    before, after = rows["speed"][legs.start], rows["speed"][legs.end]
    is_launched = (before < _AT_REST) & (after > _TELEPORT_ACCELERATION * legs.seconds)
    is_leap = are_leaps(legs, None if np.isnan(before).any() else np.maximum(before, after))

    absent_after = np.zeros(len(rows), dtype=bool)
    has_moved = legs.metres > _SAME_PLACE
    absent_after[legs.start] = rides[legs.end] | is_leap | (has_moved & (is_left_out | is_launched))
    return absent_after


def _note_on_riders(bodies: list[_Body], with_a_track: set[int]) -> str:
    note = "whoever rides in a vehicle is absent meanwhile, and so is an antenna on them"
    always_riding = [body.id for body in bodies if body.number not in with_a_track]
    if always_riding:
        note += f". These never get out, and so have no track: {_listing(always_riding)}"
    return note


def _listing(names: list[str]) -> str:
    return first_few(map(repr, names), len(names))


def _distinct_ids(bodies: list[_Body]) -> list[str]:
    """The ids. A person that shares one with a vehicle gets its tag before it, as does a container with either."""
    tags = list(_KIND_OF_TAG)
    taken = {(body.tag, body.id) for body in bodies}
    return [
        f"{body.tag} {body.id}" if any((tag, body.id) in taken for tag in tags[: tags.index(body.tag)]) else body.id
        for body in bodies
    ]


def _seconds(text: str) -> float:
    """Read seconds, or days, hours, minutes and seconds with colons between them."""
    parts = reversed(text.split(":"))
    return sum(float(part) * seconds for part, seconds in zip(parts, _SECONDS_IN, strict=False))


def _find_elements(path: Path, wanted_tag: str) -> list[Attributes]:
    """The attributes of every element with this tag, in another of SUMO's files."""
    found = []

    def enter(tag: str, attributes: Attributes) -> None:
        if tag == wanted_tag:
            found.append(attributes)

    with naming(f"{path}:"):
        stream_xml(xml_parser(enter), path)
    return found


def _sizes(bodies: list[_Body], type_files: list[Path], notes: list[str], warnings: list[str]) -> FloatArray:
    """The ``(B, 3)`` length, width and height of each body."""
    definitions = {each.get("id", ""): each for file in type_files for each in _find_elements(file, "vType")}
    distinct = dict.fromkeys((body.tag, body.type) for body in bodies)
    types = {(tag, name): size_of_type(tag, name, definitions) for tag, name in distinct}
    unknown = []
    for (_, name), found in types.items():
        if found.is_unknown:
            unknown.append(name)
        elif not found.is_defined:
            sides = " × ".join(f"{side:g}" for side in found.size)
            notes.append(f"the type {name!r} has SUMO's size for the class {found.class_name}: {sides} m")
    if unknown:
        warnings.append(
            f"the types {_listing(unknown)} were taken for passenger cars; give the file of their vType elements as "
            "types= (--types)"
        )
    return np.array([types[body.tag, body.type].size for body in bodies])


def _in_network_plane(
    xy: FloatArray, scene: Scene | None, crs: "CrsLike | None", network: Path | None, notes: list[str]
) -> tuple[FloatArray, "CrsLike | None"]:
    """The positions in the network's projection, and that projection. It is None if they are the scene's own."""
    offset, projection = (np.zeros(2), None) if network is None else _network_location(network)
    plane = named_crs(crs) if projection is None else projection

    in_degrees = fits_in_degrees(xy, _WIDEST_IN_DEGREES) and (xy.round(_MOST_DECIMALS_OF_METRES) != xy).any()
    if in_degrees:
        lon, lat = xy.T
        if plane is None:
            zone = int(lon[0] + 180) % 360 // _UTM_ZONE_WIDTH + 1
            plane = f"+proj=utm +zone={zone} +datum=WGS84"
            notes.append("its angles were taken from the north of UTM, which is SUMO's usual projection")
        return np.column_stack(transformer(WGS84, parse_crs(plane)).transform(lon, lat)), plane

    if network is None and crs is None and scene is not None and scene.crs is not None:
        raise InputError(
            "it is in the network's own coordinates; give the network file as network= (--network), or "
            "crs='local' (--tracks-crs) if they are the scene's"
        )
    return xy - offset, plane


def _network_location(network: Path) -> tuple[FloatArray, str | None]:
    """The offset that a network adds to its projected coordinates, and its projection if it has one."""
    locations = _find_elements(network, "location")
    if not locations:
        raise InputError(f"{network} has no <location>, so it is no SUMO network")
    try:
        offset = np.array(locations[0]["netOffset"].split(",")[:2], float).reshape(2)
    except (KeyError, ValueError):
        raise InputError(f"{network} has no usable netOffset") from None
    projection = locations[0].get("projParameter")
    return offset, None if projection in _NO_PROJECTION else projection


def _with_heights(xy: FloatArray, z: FloatArray, scene: Scene | None, notes: list[str]) -> FloatArray:
    """Add SUMO's z to the positions, if every sample has one and they follow the scene's ground."""
    if np.isnan(z).any():
        return xy
    if scene is not None:
        follows_ground = z.any() and abs(np.median(z - scene.ground_height(xy[:, 0], xy[:, 1]))) < _NEAR_THE_GROUND
        if not follows_ground:
            notes.append("its z does not follow the scene's ground, so the bodies stand on that instead")
            return xy
    return np.column_stack([xy, z])
