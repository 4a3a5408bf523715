"""What stands in a scene, and how tall it is."""

from typing import Any

import numpy as np

from raylos.grids import Grid, sample_triangles
from raylos.scene import Scene, has_data

_PLAN_CELLS = 2_000_000


def census(scene: Scene) -> dict[str, Any]:
    """Counts by kind, the buildings' heights above the ground, the share that are guesses, and what was skipped."""
    objects = scene.objects
    kinds, counts = np.unique(objects.kind, return_counts=True)
    buildings = objects.kind == "building"
    above = scene.vertices[:, 2] - scene.ground_height(*scene.vertices[:, :2].T)
    heights = np.full(len(objects), -np.inf)
    np.maximum.at(heights, objects.of_face, above[scene.faces].max(axis=1))
    spread = np.percentile(heights[buildings], [0, 5, 50, 95, 100]) if buildings.any() else ()
    return {
        "objects": dict(zip(kinds.tolist(), counts.tolist(), strict=True)),
        "buildings": int(buildings.sum()),
        "heights": dict(zip(("min", "p5", "median", "p95", "max"), spread, strict=False)),
        "guessed_share": float(objects.guessed[buildings].mean()) if buildings.any() else 0.0,
        "skipped": [note.removeprefix("skipped ") for note in scene.notes if note.startswith("skipped ")],
    }


def height_plan(scene: Scene, area: Any = None) -> Grid:
    """The height above the ground of all that is not ground; 0 where nothing stands, and NaN where there is no data."""
    low, high = scene.area if area is None else area
    size = np.maximum(high - low, 1e-3)
    step = np.full(2, max(np.sqrt(size.prod() / _PLAN_CELLS), size.max() / 4000))
    columns, rows = np.ceil(size / step).astype(int)
    triangles = scene.vertices[scene.faces[(scene.objects.kind != "ground")[scene.objects.of_face]]]
    if scene.interior:  # without the ceiling
        triangles = triangles[triangles[:, :, 2].min(axis=1) < scene.bounds[1, 2] - 0.05 * np.ptp(scene.bounds[:, 2])]
    plan = Grid(sample_triangles(triangles, low + step / 2, step, (rows, columns), np.fmax), low, step)
    heights = np.nan_to_num(plan.values - scene.ground_height(*plan.centres())).clip(0)
    return plan.holding(np.where(has_data(scene, *plan.centres()), heights, np.nan))
