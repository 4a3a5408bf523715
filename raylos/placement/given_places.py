"""Where on a scene's plan a user's points are."""

import numpy as np

from raylos._checks import FloatArray
from raylos.errors import InputError, warn
from raylos.geometry.crs import WGS84, parse_crs, transformer
from raylos.geometry.scene import Scene, contents_of, has_data
from raylos.readers.points.raw import Places, RawPoints

_SAME_PLACE = 1.0  # metres; degrees with five decimals are as close as this
_MARGIN = 50.0  # metres; a point may stand this far past the last building, as across a square
_NEAR = 20_000.0  # metres
_ABSURD = 400_000.0


def plan_positions(raw: RawPoints, scene: Scene) -> FloatArray:
    """``(N, 2)`` x and y in the scene. Each row takes the first of the file's ways that it fills."""
    ways = [way for way in raw.places if way.crs is None or scene.crs is not None]
    xy = np.full((len(raw), 2), np.nan)
    used = np.full(len(raw), -1)
    for number, way in enumerate(ways):
        is_given = np.isfinite(way.xy).all(axis=1)
        is_needed = is_given & (used < 0)
        if _is_in_degrees(way, scene):
            way = ways[number] = way._replace(crs=parse_crs(WGS84))
            if is_needed.any():
                warn(f"{raw.source}: {way.label} looked like degrees, and were read so; crs='EPSG:4326' confirms that")
        own = _projected(way, way.xy, scene)
        with np.errstate(invalid="ignore"):
            gap = np.hypot(*(own - xy).T)
        differs = is_given & ~is_needed & ~(gap <= _SAME_PLACE)
        if differs.any():
            first = ways[used[differs][0]].label
            warn(
                f"{raw.source}: {way.label} disagree with {first} for {raw.share(differs)}, so raylos used {first}: "
                f"{raw.rows(differs, gap)}"
            )
        # Where both agree, the scene's own metres are the more exact.
        is_taken = is_given & ~differs if way.crs is None else is_needed
        xy[is_taken] = own[is_taken]
        used[is_needed] = number

    if (used < 0).any():
        raise InputError(
            f"{raw.source}: the scene has no CRS, so places on the earth mean nothing in it: {raw.rows(used < 0)}. "
            "Load the scene with crs= (--crs), or give x and y in its metres; crs='local' reads a geometry so"
        )
    for number, way in enumerate(ways):
        _refuse_astray(raw, way, np.where(used == number, _metres_outside(scene, xy), 0), scene)
    _warn_of_outside(raw, xy, scene)
    return xy


def _projected(way: Places, xy: FloatArray, scene: Scene) -> FloatArray:
    if way.crs is None or scene.crs is None:
        return xy
    return np.column_stack(transformer(way.crs.to_2d(), scene.crs).transform(xy[:, 0], xy[:, 1]))


def _metres_outside(scene: Scene, xy: FloatArray) -> FloatArray:
    """How far each place is from the scene's rectangle; infinity for one that could not be projected."""
    low = np.minimum(scene.area[0], scene.bounds[0, :2])
    high = np.maximum(scene.area[1], scene.bounds[1, :2])
    return np.nan_to_num(np.hypot(*(xy - xy.clip(low, high)).T), nan=np.inf, posinf=np.inf)


def _is_in_degrees(way: Places, scene: Scene) -> bool:
    """Whether x and y are the scene's own longitudes and latitudes, in either order, as a GIS exports them."""
    xy = way.xy[np.isfinite(way.xy).all(axis=1)]
    if not way.may_be_degrees or scene.crs is None or not len(xy) or np.abs(xy).max() > 360:
        return False
    middle = np.median(xy, axis=0)
    both_orders = _projected(way._replace(crs=parse_crs(WGS84)), np.array([middle, middle[::-1]]), scene)
    return bool(_metres_outside(scene, both_orders).min() < _NEAR)


def _refuse_astray(raw: RawPoints, way: Places, outside: FloatArray, scene: Scene) -> None:
    """Refuse points whose coordinates are swapped, or that are absurdly far. ``outside`` is in metres."""
    is_far = outside > _NEAR
    if not is_far.any():
        return
    is_swapped = is_far & (_metres_outside(scene, _projected(way, way.xy[:, ::-1], scene)) <= _MARGIN)
    is_on_earth = way.crs is not None and way.crs.is_geographic
    if is_swapped.any():
        axes = "latitude and longitude" if is_on_earth else "x and y"
        raise InputError(
            f"{raw.source}: {axes} seem to be swapped in {raw.rows(is_swapped)}. The other way round, "
            f"{raw.share(is_swapped)} would be in the scene"
        )
    is_absurd = outside > _ABSURD
    if is_absurd.any():
        middle = np.append(scene.area.mean(axis=0), 0)
        x, y, _ = scene.to_lonlat(middle) if is_on_earth else middle
        first_x, first_y = way.xy[is_absurd][0]
        advice = "Is a minus sign lost, or are they swapped?" if is_on_earth else "If they have another CRS, give crs="
        raise InputError(
            f"{raw.source}: {raw.share(is_absurd)} are over {_ABSURD / 1000:.0f} km from the scene: "
            f"{raw.rows(is_absurd)}. The first is at ({first_x:.8g}, {first_y:.8g}), and the scene is around "
            f"({x:.8g}, {y:.8g}). {advice}"
        )


def _warn_of_outside(raw: RawPoints, xy: FloatArray, scene: Scene) -> None:
    outside = _metres_outside(scene, xy)
    is_outside = outside > _MARGIN
    if is_outside.any():
        advice = "; load a wider area" if contents_of(scene).is_loaded else ""
        warn(
            f"{raw.source}: {raw.share(is_outside)} are outside the scene: {raw.rows(is_outside, outside)}. "
            f"Nothing blocks a link there, so LOS may be wrong{advice}"
        )
    is_in_a_gap = ~is_outside & ~has_data(scene, xy[:, 0], xy[:, 1])
    if is_in_a_gap.any():
        warn(f"{raw.source}: {raw.share(is_in_a_gap)} are where the scene has no data: {raw.rows(is_in_a_gap)}")
