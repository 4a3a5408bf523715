"""Meshes and frames that a notebook already holds."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh

import raylos


def test_a_trimesh_scene_keeps_its_transforms_and_its_unit():
    box, scene = trimesh.creation.box((2, 4, 6)), trimesh.Scene()
    assert raylos.load(box).bounds.tolist() == [[-1, -2, -3], [1, 2, 3]]
    for x in (10, 30):
        scene.add_geometry(box, transform=trimesh.transformations.translation_matrix((x, 0, 3)))
    assert raylos.load(scene).bounds.tolist() == [[9, -2, 0], [31, 2, 6]]
    box.units = "feet"
    assert raylos.load(box).bounds[1, 2] == pytest.approx(3 * 0.3048)


def test_a_geodataframe_gives_the_scene_of_its_file(tmp_path):
    shapes = [shapely.box(11.57 + i / 1000, 48.13, 11.5705 + i / 1000, 48.1304) for i in range(3)]
    fields = {"height": pd.array([12, None, 30], dtype="Int64"), "levels": [None, 5, None]}
    fields["building:part"] = pd.array([None] * 3, dtype="string")
    frame = geopandas.GeoDataFrame(fields, geometry=shapes, crs=4326).to_crs(32632)
    frame.to_file(tmp_path / "b.gpkg")
    scene = raylos.load(frame)
    assert scene.crs.to_epsg() == 32632 and set(scene.vertices[:, 2]) == {0, 12, 15, 30}
    assert np.array_equal(scene.vertices, raylos.load(tmp_path / "b.gpkg").vertices)
