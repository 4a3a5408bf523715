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


def cuboid(low, high):
    """Its six faces, each a list of four corners."""
    corners = [[(low, high)[i >> axis & 1][axis] for axis in range(3)] for i in range(8)]
    sides = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
    return [[corners[i] for i in side] for side in sides]


def city_document(objects, crs=7415, origin=(85_000, 447_000, 0), scale=(1, 1, 1)):
    """CityJSON. ``objects`` maps an identifier to its type, its faces and, if it has one, its parent."""
    vertices, members = [], {}
    for name, (kind, faces, *parent) in objects.items():
        boundaries = []
        for face in faces:
            boundaries.append([list(range(len(vertices), len(vertices) + len(face)))])
            vertices += [[round(1000 * c) for c in corner] for corner in face]
        members[name] = {"type": kind, "geometry": [{"type": "MultiSurface", "lod": "1", "boundaries": boundaries}]}
        for each in parent:
            members[each].setdefault("children", []).append(name)
    return {
        "type": "CityJSON",
        "version": "2.0",
        "transform": {"scale": [each / 1000 for each in scale], "translate": origin},
        "metadata": {"referenceSystem": f"https://www.opengis.net/def/crs/EPSG/0/{crs}"},
        "CityObjects": members,
        "vertices": vertices,
    }


def saved(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return path


def gml_polygon(*rings, name=None):
    texts = (" ".join(str(c) for corner in [*ring, ring[0]] for c in corner) for ring in rings)
    sides = ["exterior", *["interior"] * len(rings)]
    inner = "".join(
        f"<gml:{side}><gml:LinearRing><gml:posList>{text}</gml:posList></gml:LinearRing></gml:{side}>"
        for side, text in zip(sides, texts, strict=False)
    )
    return f"""<gml:Polygon{f' gml:id="{name}"' if name else ""}>{inner}</gml:Polygon>"""


def gml_surfaces(holder, members):
    """``members`` are faces, polygons as text, or links."""
    items = "".join(
        f'<gml:surfaceMember xlink:href="{m}"/>'
        if m[0] == "#"
        else f"<gml:surfaceMember>{m if isinstance(m, str) else gml_polygon(m)}</gml:surfaceMember>"
        for m in members
    )
    return f"<c:{holder}><gml:MultiSurface>{items}</gml:MultiSurface></c:{holder}>"


def citygml(members, crs="EPSG:25833", version="2.0"):
    gml = "http://www.opengis.net/gml" + "/3.2" * (version == "3.0")
    listed = "\n".join(f"<c:cityObjectMember>{member}</c:cityObjectMember>" for member in members)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<c:CityModel xmlns:c="http://www.opengis.net/citygml/{version}" '
        f'xmlns:gml="{gml}" xmlns:xlink="http://www.w3.org/1999/xlink">\n'
        f'<gml:boundedBy><gml:Envelope srsName="{crs}"/></gml:boundedBy>\n{listed}\n</c:CityModel>'
    )


def tops(scene, points):
    """The height above the ground of what stands at each ``(x, y)``, by a brute-force drop; 0 where nothing does."""
    corners, found = scene.vertices[scene.faces], []
    for x, y in points:
        local = corners - (x, y, 0)
        weights = np.cross(local[:, :, 0], local[:, :, 1])
        over = ((weights >= 0).all(axis=1) | (weights <= 0).all(axis=1)) & (np.abs(weights.sum(axis=1)) > 1e-9)
        heights = (weights[over] * corners[over, :, 2]).sum(axis=1) / weights[over].sum(axis=1)
        found.append(round(float(np.max(heights - scene.ground_height(x, y), initial=0)), 2))
    return found
