"""A user's own sites or customers, put in a scene."""

import numpy as np

from raylos._checks import BoolArray, FloatArray, number
from raylos.errors import InputError, warn
from raylos.geometry.antennas.points import Points
from raylos.geometry.scene import ground_of
from raylos.placement.area import Probe, scene_of
from raylos.placement.given_places import plan_positions
from raylos.placement.open_air import are_buried, nearest_open_air
from raylos.readers.common.options import CrsLike
from raylos.readers.points import RawPoints, read_points
from raylos.readers.points.headings import unread_columns

_SAME_HEIGHT = 0.1  # metres


def load_points(
    source: object,
    tracer: Probe,
    *,
    height: float | None = None,
    above_roof: bool = False,
    move_outdoors: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    crs: "CrsLike | None" = None,
    layer: str | None = None,
) -> Points:
    """Read sites or customers, with their names and other columns, and put them in a tracer's scene.

    Columns go by their usual names, in any case and with any unit, as in ``Height (ft)``. A position is ``lon`` and
    ``lat``, ``x`` and ``y``, or a geometry. ``height`` is above the ground, ``height_above_roof`` above
    ``tracer.surface_height``, and ``z``, ``altitude`` or a geometry's third coordinate above the scene's datum. Each
    row may fill a different one. ``name``, ``azimuth``, ``beamwidth`` and ``weight`` are optional.

    Args:
        source: a file of delimited text, GeoJSON, KML, KMZ, GeoPackage, shapefile, FlatGeobuf or Parquet; a frame of
            pandas, GeoPandas, Polars or Arrow; or a dictionary of columns.
        tracer: a ``Tracer`` of the scene.
        height: metres above the ground, for the rows that give no height.
        above_roof: whether that ``height`` is above the roof, where there is one, as a customer's antenna is.
        move_outdoors: whether to move points that are indoors or under the ground to the nearest open air. A warning
            reports the moves. A point on or above a roof stays.
        encoding: of a table or a shapefile that is not Unicode.
        decimal: the decimal mark, ``"."`` or ``","``, if it is in doubt.
        crs: the system of ``x`` and ``y`` or of the geometry, as anything ``pyproj.CRS`` takes, or ``"local"`` for the
            scene's own metres. By default it is the file's, or else the scene's.
        layer: the table of a GeoPackage, the folder of a KML file, or the file in a zip.

    Returns:
        The points in the order of the rows. They can be used wherever an ``(N, 3)`` array can.

    Raises:
        InputError: the source cannot be read, a value is bad, a row has no position or no height, or a point is
            absurdly far from the scene. Points outside the scene or indoors, and names that repeat, draw warnings.

    Examples:
        >>> roof = raylos.Scene([(0, 0, 20), (40, 0, 20), (0, 40, 20)], [(0, 1, 2)], ground=0, interior=False)
        >>> table = {"Site": ["007", "Yard"], "X": [10, 30], "Y": [10, 30], "Height above roof (ft)": [10, None]}
        >>> masts = raylos.load_points(table, raylos.Tracer(roof), height=6)
        >>> masts.name.tolist(), masts.position[:, 2].round(2).tolist()
        (['007', 'Yard'], [23.05, 6.0])
    """
    scene_of(tracer)  # refuse a wrong argument before a long read
    raw = read_points(source, encoding=encoding, decimal=decimal, crs=crs, layer=layer)
    return place_points(raw, tracer, height=height, above_roof=above_roof, move_outdoors=move_outdoors)


def place_points(
    raw: RawPoints, tracer: Probe, *, height: float | None = None, above_roof: bool = False, move_outdoors: bool = False
) -> Points:
    """Put what ``read_points`` gave in a scene. The other arguments are those of ``load_points``."""
    scene = scene_of(tracer)
    default_height = None if height is None else number(height, "height", least=0)
    xy = plan_positions(raw, scene)
    position = np.column_stack([xy, _z(raw, tracer, xy, default_height, above_roof)])

    moved = np.zeros(len(raw))
    is_buried = are_buried(tracer, position)
    if is_buried.any() and move_outdoors:
        position[is_buried], distance = nearest_open_air(tracer, position[is_buried])
        moved[is_buried] = np.nan_to_num(distance)
        if moved.any():
            warn(f"{raw.source}: moved {raw.share(moved > 0)} to the open air: {raw.rows(moved > 0, moved)}")
        is_stuck = is_buried & (moved == 0)
        if is_stuck.any():
            warn(f"{raw.source}: {raw.share(is_stuck)} are still indoors or under the ground: {raw.rows(is_stuck)}")
    elif is_buried.any():
        warn(
            f"{raw.source}: {raw.share(is_buried)} are indoors or under the ground, where little is LOS: "
            f"{raw.rows(is_buried)}. move_outdoors=True (--move-outdoors) moves them to the nearest open air; for "
            "antennas on roofs, give a column height_above_roof"
        )
    return Points(
        name=raw.name,
        position=position,
        azimuth=raw.azimuth,
        beamwidth=raw.beamwidth,
        weight=raw.weight,
        moved=moved,
        table=raw.table,
    )


def _z(raw: RawPoints, tracer: Probe, xy: FloatArray, default_height: float | None, above_roof: bool) -> FloatArray:
    """Each point's z in the scene, from the first of the file's heights that its row fills."""
    ground = tracer.scene.ground_height(xy[:, 0], xy[:, 1])
    z = np.full(len(raw), np.nan)
    used = np.full(len(raw), -1)
    for way_number, way in enumerate(raw.heights):
        is_given = np.isfinite(way.metres)
        own = way.metres.copy()
        if way.above == "ground":
            own += ground
        elif way.above == "roof":
            own[is_given] += tracer.surface_height(xy[is_given, 0], xy[is_given, 1])

        gap = np.abs(own - z)
        differs = gap > _SAME_HEIGHT
        if differs.any():
            first = raw.heights[used[differs][0]].label
            warn(
                f"{raw.source}: {way.label} disagrees with {first} for {raw.share(differs)}, so raylos used {first}: "
                f"{raw.rows(differs, gap)}"
            )
        is_taken = is_given & (used < 0)
        z[is_taken] = own[is_taken]
        used[is_taken] = way_number
        if way.is_from_sea and is_taken.any() and not ground_of(tracer.scene).heights.any():
            warn(
                f"{raw.source}: {way.label} is an altitude, but the scene has no real terrain: its ground is level at "
                "z = 0, so the points may be far too high. Load it with terrain= (--terrain), or give a column height"
            )

    is_missing = used < 0
    if is_missing.any():
        height = _height_for_the_rest(raw, is_missing, default_height)
        z[is_missing] = height + (tracer.surface_height(*xy[is_missing].T) if above_roof else ground[is_missing])
    if np.isnan(z).any():
        raise InputError(f"{raw.source}: the scene has no ground under {raw.rows(np.isnan(z))}")
    return z


def _height_for_the_rest(raw: RawPoints, is_missing: BoolArray, default_height: float | None) -> float:
    """The caller's height for rows that have none. A column that may have been meant for them is pointed out."""
    unread = unread_columns(raw.table, "height") if is_missing.all() else []
    hint = f"column {unread[0]!r} was not read; if it is the antenna's height, rename it" if unread else ""
    if default_height is None:
        raise InputError(
            f"{raw.source}: there is no height in {raw.rows(is_missing)}. Fill a column height, height_above_roof or "
            "altitude, or give one for all as height= (--tx-height, --rx-height)" + (f". The {hint}" if hint else "")
        )
    if hint:
        warn(f"{raw.source}: every point is {default_height:g} m high, since {hint} height")
    return default_height
