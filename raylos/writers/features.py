"""Antennas and links on the earth, as GeoJSON for a GIS and as KML for Google Earth."""

import html
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from raylos._checks import FloatArray
from raylos._files import plain, whole_file
from raylos._views import printable
from raylos.geometry.scene import Scene

_KML = "http://www.opengis.net/kml/2.2"
_ICON = "https://maps.google.com/mapfiles/kml/shapes/{}.png"  # Google Earth's own
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_DEGREE_DECIMALS, _METRE_DECIMALS = 8, 3
_KML_NUMBERS = ("azimuth", "beamwidth")  # so that a site that is read back keeps its sector


class FeatureSet(NamedTuple):
    """Points or lines that are drawn alike.

    Attributes:
        title: of their folder in KML.
        kind: a word that tells them from the others in GeoJSON.
        colour: as ``#rrggbb``.
        names: one for each.
        vertices: ``(N, 1, 3)`` for points, or ``(N, 2, 3)`` for lines, in the scene's metres.
        properties: columns by name. Each holds numbers, or text that may be a user's.
        is_labelled: whether Google Earth prints each name beside a larger icon.
    """

    title: str
    kind: str
    colour: str
    names: Sequence[str]
    vertices: FloatArray
    properties: Mapping[str, Sequence[Any]]
    is_labelled: bool = False


def write_geojson(path: Path, scene: Scene, sets: Sequence[FeatureSet]) -> None:
    """Write one collection, with a feature on each line. A third coordinate is z above the scene's datum."""
    lines = []
    for features in sets:
        places = _on_earth(scene, features.vertices)
        places[..., 2] = features.vertices[..., 2].round(_METRE_DECIMALS)
        for number, coordinates in enumerate(places.tolist()):
            geometry = {"type": "LineString", "coordinates": coordinates}
            if len(coordinates) == 1:
                geometry = {"type": "Point", "coordinates": coordinates[0]}
            properties = {"name": features.names[number], "kind": features.kind, **_properties_of(features, number)}
            lines.append(json.dumps(plain({"type": "Feature", "properties": properties, "geometry": geometry})))
    with whole_file(path) as partial:
        body = ",\n".join(lines)
        partial.write_text(f'{{"type": "FeatureCollection", "features": [\n{body}\n]}}\n', encoding="utf-8")


def write_kml(path: Path, scene: Scene, title: str, sets: Sequence[FeatureSet]) -> None:
    """Write a folder for each set. Heights are above the ground, which is right whatever the scene's datum is."""
    root = ElementTree.Element("kml", xmlns=_KML)
    document = _add(root, "Document")
    _add(document, "name", title)
    sets = [features for features in sets if len(features.names)]
    for number, features in enumerate(sets):
        _add_style(document, f"style{number}", features)
    for number, features in enumerate(sets):
        folder = _add(document, "Folder")
        _add(folder, "name", features.title)
        for row, places in enumerate(_on_earth(scene, features.vertices).tolist()):
            _add_placemark(folder, features.names[row], _properties_of(features, row), f"#style{number}", places)
    ElementTree.indent(root)
    with whole_file(path) as partial:
        partial.write_bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _on_earth(scene: Scene, vertices: FloatArray) -> FloatArray:
    """Longitude, latitude and metres above the ground."""
    lon, lat, height = scene.to_lonlat(vertices)
    return np.stack([lon.round(_DEGREE_DECIMALS), lat.round(_DEGREE_DECIMALS), height.round(_METRE_DECIMALS)], axis=-1)


def _properties_of(features: FeatureSet, row: int) -> dict[str, Any]:
    """One feature's properties, without those that are empty."""
    values = {label: plain(column[row]) for label, column in features.properties.items()}
    return {label: value for label, value in values.items() if value not in (None, "")}


def _add(parent: ElementTree.Element, tag: str, text: object = None) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    if text is not None:
        element.text = _NOT_IN_XML.sub("\ufffd", printable(text))
    return element


def _add_style(document: ElementTree.Element, name: str, features: FeatureSet) -> None:
    red, green, blue = (features.colour[place : place + 2] for place in (1, 3, 5))
    colour = f"ff{blue}{green}{red}".lower()
    style = ElementTree.SubElement(document, "Style", id=name)
    icon = _add(style, "IconStyle")
    _add(icon, "color", colour)
    _add(icon, "scale", 1.1 if features.is_labelled else 0.6)
    _add(_add(icon, "Icon"), "href", _ICON.format("triangle" if features.is_labelled else "shaded_dot"))
    _add(_add(style, "LabelStyle"), "scale", 0.9 if features.is_labelled else 0)
    line = _add(style, "LineStyle")
    _add(line, "color", colour)
    _add(line, "width", 2)
    # The usual balloon would show the name and the data as HTML. This one shows only the description, which is escaped.
    _add(_add(style, "BalloonStyle"), "text", "$[description]")


def _add_placemark(
    folder: ElementTree.Element, name: str, properties: Mapping[str, Any], style: str, places: list[list[float]]
) -> None:
    placemark = _add(folder, "Placemark")
    _add(placemark, "name", name)
    rows = "".join(f"<br/>{_as_html(label)}: {_as_html(value)}" for label, value in properties.items())
    _add(placemark, "description", f"<b>{_as_html(name)}</b>{rows}")
    _add(placemark, "styleUrl", style)
    if numbers := [label for label in _KML_NUMBERS if label in properties]:
        data = _add(placemark, "ExtendedData")
        for label in numbers:
            _add(ElementTree.SubElement(data, "Data", name=label), "value", properties[label])

    is_point = len(places) == 1
    geometry = _add(placemark, "Point" if is_point else "LineString")
    if is_point:
        _add(geometry, "extrude", 1)  # a line down to the ground, as a mast
    _add(geometry, "altitudeMode", "relativeToGround")
    _add(geometry, "coordinates", " ".join(f"{lon:.8f},{lat:.8f},{height:.3f}" for lon, lat, height in places))


def _as_html(value: object) -> str:
    """Text for a description. Google Earth would replace ``$[name]`` there, so a dollar sign is escaped too."""
    return html.escape(str(value)).replace("$", "&#36;")
