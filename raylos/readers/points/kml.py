"""Points in KML, in any of its folders. Links to other files and to the network are never followed."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raylos._checks import one_of
from raylos.geometry.crs import WGS84
from raylos.readers.buildings.kml import fields_of, read_root, z_from_of
from raylos.readers.common.options import Options
from raylos.readers.points.records import Records, table_of_rows
from raylos.readers.points.shapes import padded, tell_of_skipped


def read(path: Path, source: str, options: Options) -> Records:
    """Read one row for each point, of the whole file or of the folder that ``layer=`` names."""
    root = read_root(path, options)
    folder_of = {placemark: _title(folder) for folder in root.iter("Folder") for placemark in folder.iter("Placemark")}
    wanted = None if options.layer is None else _in_folder(root, options.layer)

    rows, numbers, positions, is_above_ground = [], [], [], []
    areas = 0
    for number, placemark in enumerate(root.iter("Placemark"), 1):
        if wanted is not None and placemark not in wanted:
            continue
        points = list(placemark.iter("Point"))
        if not points and placemark.find(".//LineString") is None:
            areas += 1
        for point in points:
            text = re.sub(r"\s*,\s*", ",", point.findtext("coordinates") or "").strip()
            lon, lat, z = padded(re.split(r"[,\s]+", text), f"placemark {number}")
            z_from = z_from_of(point, placemark)
            fields = fields_of(placemark)
            if description := placemark.findtext("description"):
                fields.setdefault("description", description)
            if placemark in folder_of:
                fields.setdefault("folder", folder_of[placemark])
            rows.append(fields)
            numbers.append(number)
            positions.append((lon, lat, z if z_from else np.nan))
            is_above_ground.append(z_from == "ground")
    tell_of_skipped(source, areas)
    return Records(
        source=source,
        table=table_of_rows(rows),
        row_word="placemark",
        row_numbers=numbers,
        geometry=np.array(positions).reshape(-1, 3),
        crs=WGS84,
        z_is_above_ground=np.array(is_above_ground, dtype=bool),
    )


def _title(folder: Element) -> str:
    return (folder.findtext("name") or "").strip()


def _in_folder(root: Element, layer: str) -> set[Element]:
    """The placemarks in the folders of this name, and in the folders within those."""
    folders = [*root.iter("Document"), *root.iter("Folder")]
    title = one_of(layer, "layer", dict.fromkeys(filter(None, map(_title, folders))))
    return {placemark for folder in folders if _title(folder) == title for placemark in folder.iter("Placemark")}
