"""Writing small geographic files for tests."""

import json

import numpy as np
import pyproj
import pytest
import shapely

ORIGIN = (-73.99, 40.73)
LOCAL = "+proj=tmerc +lon_0=-73.99 +lat_0=40.73 +datum=WGS84"


def moved(shapes, crs):
    """Shapes given in metres from ``ORIGIN``, in another system."""
    return shapely.transform(
        shapes, pyproj.Transformer.from_crs(LOCAL, crs, always_xy=True).transform, interleaved=False
    )


def at(scene, *points):
    """Points of the scene from metres east, north and up of ``ORIGIN``."""
    x, y, height = np.moveaxis(np.array(points, dtype=float), -1, 0)
    return scene.from_lonlat(*pyproj.Transformer.from_crs(LOCAL, 4326, always_xy=True).transform(x, y), height)


def geojson(path, shapes, properties, crs=None):
    features = [
        {
            "type": "Feature",
            "properties": fields,
            "geometry": shape if isinstance(shape, dict | None) else shape.__geo_interface__,
        }
        for shape, fields in zip(shapes, properties, strict=True)
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **named}))
    return path


def layer(path, shapes, fields, crs, **options):
    write = pytest.importorskip("pyogrio.raw").write
    columns = [np.array(values) for values in fields.values()]
    write(
        str(path),
        shapely.to_wkb(shapes),
        columns,
        list(fields),
        crs=crs,
        geometry_type="MultiPolygon",
        promote_to_multi=True,
        **options,
    )
    return path


def geotiff(path, values, corner, cell, crs, **options):
    """``values[0]`` is the southern row, and ``corner`` the south-west one."""
    rasterio = pytest.importorskip("rasterio")
    rows, columns = values.shape
    transform = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1] + rows * cell)
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, transform, "float32", **options) as file:
        file.write(values[::-1].astype("float32"), 1)
    return path


def osm(path, buildings, relations=""):
    """``buildings`` maps a way's number to its points in metres and its tags. Ways come first, as from Overpass."""
    nodes, ways = {}, ""
    for number, (points, tags) in buildings.items():
        degrees = shapely.get_coordinates(moved(shapely.LineString(points), 4326)).tolist()
        ways += f'<way id="{number}">' + "".join(
            f'<nd ref="{nodes.setdefault(tuple(p), len(nodes) + 1)}"/>' for p in degrees
        )
        ways += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>\n"
    listed = "".join(f'<node id="{number}" lon="{lon:.9f}" lat="{lat:.9f}"/>\n' for (lon, lat), number in nodes.items())
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{ways}{relations}{listed}</osm>')
    return path


def cityjson(path, shapes, heights, crs):
    vertices, objects = [], {}

    def ring(points, z):
        vertices.extend([round(1000 * c) for c in (x, y, z)] for x, y in points)
        return list(range(len(vertices) - len(points), len(vertices)))

    for number, (shape, height) in enumerate(zip(shapes, heights, strict=True)):
        outlines = [list(line.coords)[:-1] for line in shapely.get_rings(shape)]
        floors, roofs = ([ring(points, z) for points in outlines] for z in (0, height))
        walls = [[[a[i - 1], a[i], b[i], b[i - 1]]] for a, b in zip(floors, roofs, strict=True) for i in range(len(a))]
        flat = {"type": "MultiSurface", "lod": "0", "boundaries": [floors]}
        objects[f"b{number}"] = {"type": "Building", "children": [f"p{number}"], "geometry": [flat]}
        solid = {"type": "Solid", "lod": "1.2", "boundaries": [[floors, roofs, *walls]]}
        objects[f"p{number}"] = {"type": "BuildingPart", "geometry": [flat, solid]}
    document = {"type": "CityJSON", "version": "2.0", "CityObjects": objects, "vertices": vertices}
    document["transform"] = {"scale": [0.001] * 3, "translate": [0, 0, 0]}
    document["metadata"] = {"referenceSystem": f"https://www.opengis.net/def/crs/EPSG/0/{crs}"}
    path.write_text(json.dumps(document))
    return path
