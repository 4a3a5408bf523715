"""What a notebook already holds: trimesh's meshes and scenes, and GeoPandas's frames."""

import sys
from typing import Any

import numpy as np

from raylos.errors import InputError
from raylos.readers.options import Options
from raylos.scene import Scene


def _is(value: Any, package: str, *kinds: str) -> bool:
    """Whoever holds such an object has imported its package."""
    return package in sys.modules and isinstance(value, tuple(getattr(sys.modules[package], kind) for kind in kinds))


def read(source: Any, options: Options) -> Scene:
    if _is(source, "trimesh", "Trimesh", "Scene"):
        return _of_trimesh(source, options)
    if _is(source, "geopandas", "GeoDataFrame", "GeoSeries"):
        return _of_frame(source if hasattr(source, "columns") else source.to_frame("geometry"), options)
    raise InputError("path must be the name of a file, a trimesh.Trimesh or trimesh.Scene, or a GeoDataFrame")


def _of_trimesh(source: Any, options: Options) -> Scene:
    from raylos.generators.solids import merge
    from raylos.readers.meshes.assembly import mesh_scene, transformed
    from raylos.readers.units import metres_per

    placed = [(np.eye(4), source)]
    if hasattr(source, "graph"):
        nodes = (source.graph[node] for node in source.graph.nodes_geometry)
        placed = [(matrix, source.geometry[name]) for matrix, name in nodes]
    meshes = [
        transformed((np.asarray(part.vertices, dtype=float), np.asarray(part.faces, dtype=np.int64)), matrix)
        for matrix, part in placed
        if hasattr(part, "faces")
    ]
    if len(meshes) < len(placed):
        options.notes.append(f"skipped {len(placed) - len(meshes)} sets of points or lines")
    unit = None
    if source.units and options.unit is None:
        factor, _, name = str(source.units).rpartition("*")  # as in "0.0254 * meters"
        unit = float(factor or 1) * metres_per(name, "unit of the mesh")
    return mesh_scene(merge(meshes), options, unit=unit)


def _of_frame(frame: Any, options: Options) -> Scene:
    from raylos.readers.buildings.footprints import OPTIONS, footprint_scene

    options.allow("a GeoDataFrame", *OPTIONS)
    fields = {
        str(name): column.astype(object).where(column.notna(), None).tolist()
        for name, column in frame.items()
        if str(column.dtype) != "geometry"
    }
    return footprint_scene(np.array(frame.geometry.values, dtype=object), fields, frame.crs, options)
