"""Changed copies of a city, each to test one guess at why NYU's d2 does not come out."""

from typing import Any

import numpy as np
import shapely

import raylos

_UNKNOWN_HEIGHT, _SMALL = 3.0, 150.0


def changed_cities(scene: raylos.Scene) -> dict[str, raylos.Scene]:
    """For footprints on flat ground."""
    objects, corners = scene.objects, scene.vertices[scene.faces]
    order = np.argsort(objects.of_face, kind="stable")
    plans = shapely.multipoints(corners[order, :, :2].reshape(-1, 2), indices=np.repeat(objects.of_face[order], 3))
    boxes, tops = shapely.oriented_envelope(plans), np.zeros(len(objects))
    np.maximum.at(tops, objects.of_face, corners[:, :, 2].max(axis=1))
    built = (objects.kind == "building") & (shapely.area(boxes) > 0)

    raised = corners.copy()
    heights = raised[..., 2]
    heights[(tops == _UNKNOWN_HEIGHT)[objects.of_face, None] & (heights > 0)] = np.median(tops[built])
    small = built & (shapely.area(boxes) < _SMALL)
    return {
        "every building a box, as in the paper": _like(scene, _prisms(boxes[built], tops[built])),
        "heights of 3 m, often unknown, at the median": _like(scene, raised),
        f"without the {small.sum()} footprints under {_SMALL:g} m²": _like(scene, corners[~small[objects.of_face]]),
    }


def _prisms(boxes: Any, tops: Any) -> Any:
    """The triangles of walls and roofs."""
    plan = shapely.get_coordinates(boxes).reshape(-1, 5, 2)[:, :4]
    points = np.concatenate([np.dstack([plan, np.tile(z[:, None], 4)]) for z in (0 * tops, tops)], axis=1)
    walls = [face for i, j in ((0, 1), (1, 2), (2, 3), (3, 0)) for face in ((i, j, j + 4), (i, j + 4, i + 4))]
    return points[:, [*walls, (4, 5, 6), (4, 6, 7)]].reshape(-1, 3, 3)


def _like(scene: raylos.Scene, corners: Any) -> raylos.Scene:
    faces = np.arange(3 * len(corners)).reshape(-1, 3)
    return raylos.Scene(corners.reshape(-1, 3), faces, crs=scene.crs, ground=0.0, area=scene.area.ravel())
