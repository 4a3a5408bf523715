"""The scenes that are timed when the user names none. They need no file and no extra."""

from collections.abc import Mapping

import numpy as np

from raylos.generators.cities import manhattan_grid
from raylos.geometry.grids import sample_triangles
from raylos.geometry.height_fields import HeightField
from raylos.geometry.scene import Scene, changed, height_fields_of

FORMS = ("mesh", "raster")

_LOTS = (1, 3, 9, 27)  # along each side of a block
_QUICK_LOTS = (1, 3)
_LOTS_FOR_A_CURVE = 3
_CELL = 1.0  # metres, as in a surface model from LiDAR


def cities(quick: bool) -> dict[str, Scene]:
    """The same square kilometre, divided into ever more buildings."""
    return {_city_name(lots): _city(lots) for lots in (_QUICK_LOTS if quick else _LOTS)}


def form_of(scene: Scene) -> str:
    """Which of ``FORMS`` a scene is traced as."""
    return "raster" if height_fields_of(scene) else "mesh"


def curve_scenes(given: Mapping[str, Scene]) -> dict[str, Scene]:
    """The user's scenes, and a generated city in each of the ``FORMS`` that they lack."""
    scenes = dict(given)
    forms = {form_of(scene) for scene in given.values()}
    city = _city(_LOTS_FOR_A_CURVE)
    if "mesh" not in forms:
        scenes[_city_name(_LOTS_FOR_A_CURVE)] = city
    if "raster" not in forms:
        scenes[f"manhattan, {_CELL:g} m cells"] = _as_raster(city)
    return scenes


def _city_name(lots: int) -> str:
    return f"manhattan, {lots}×{lots} lots"


def _city(lots: int) -> Scene:
    return manhattan_grid(blocks=12, block_size=60, lots=lots)


def _as_raster(city: Scene) -> Scene:
    """A city on level ground at z = 0, with a surface model in place of its buildings."""
    low, high = city.bounds[:, :2]
    step = np.full(2, _CELL)
    columns, rows = np.ceil((high - low) / step).astype(int)
    tops = sample_triangles(city.vertices[city.faces], low + step / 2, step, (rows, columns), np.fmax)
    buildings = HeightField("buildings", "building", tops, low, step, stands=tops > 0, rim=0.0)
    return changed(city.without("building"), height_fields=(buildings.compact(),), sites=dict(city.sites))
