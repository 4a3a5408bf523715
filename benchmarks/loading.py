"""Loading each format, beside its library's bare parse."""

import json
import os
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import raylos
from benchmarks.measure import in_new_process, memory, reset_peak, table, timed


def _bare(path: Path) -> Any:
    import geopandas
    import pyogrio

    if path.suffix == ".gml":
        return ElementTree.parse(path)
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in path.read_text().splitlines()]
    if path.suffix == ".geojson":
        return json.loads(path.read_text())
    return geopandas.read_parquet(path) if path.suffix == ".parquet" else pyogrio.read_dataframe(path)


def _measure(read: Callable[[Path], Any], path: Path, small: Path) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    read(small)
    before = reset_peak()
    return timed(read, path)[0], memory() - before


def _footprints(data: Path, copies: float, path: Path) -> None:
    import geopandas
    import pandas

    one = geopandas.read_file(data / "manhattan_south_2017.geojson", rows=None if copies else 50)
    moved = [one.set_geometry(one.translate(0.07 * (i % 4), 0.05 * (i // 4))) for i in range(int(copies) or 1)]
    frame = pandas.concat(moved, ignore_index=True)
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    else:
        frame.to_file(path, **({"COORDINATE_PRECISION": 7} if path.suffix == ".geojson" else {}))


def _citygml(data: Path, copies: int, path: Path) -> None:
    text = (data / "berlin_lod2.gml").read_text()
    first, last = text.index("<cityObjectMember>"), text.rindex("</CityModel>")
    with path.open("w") as out:
        out.write(text[:first])
        for i in range(10 * copies or 1):
            body = re.sub(r"\b390(?=\d{3}\b)", str(390 + i % 10), text[first:last])
            out.write(re.sub(r"\b5819(?=\d{3}\b)", str(5819 + i // 10), body).replace("BLDG_", f"B{i}_"))
        out.write(text[last:])


def _sequence(data: Path, copies: int, path: Path) -> None:
    header, *lines = (data / "delft_3dbag.city.jsonl").read_text().splitlines()
    with path.open("w") as out:
        print(header, file=out)
        for i in range(5 * copies or 1):
            for feature in (json.loads(line.replace("NL.IMBAG", f"N{i}")) for line in lines):
                feature["vertices"] = [
                    [x + 700_000 * (i % 7), y + 700_000 * (i // 7), z] for x, y, z in feature["vertices"]
                ]
                print(json.dumps(feature, separators=(",", ":")), file=out)


FORMATS = {
    "GeoJSON, 22,400 footprints; `json`": (".geojson", _footprints),
    "GeoPackage, the same; pyogrio": (".gpkg", _footprints),
    "FlatGeobuf, the same; pyogrio": (".fgb", _footprints),
    "GeoParquet, the same; GeoPandas": (".parquet", _footprints),
    "CityGML, 610 buildings; ElementTree": (".gml", _citygml),
    "CityJSONSeq, 495 buildings; `json`": (".jsonl", _sequence),
}


def loading() -> None:
    """Real files, and ten copies of each side by side. Needs RAYLOS_TEST_DATA."""
    if "RAYLOS_TEST_DATA" not in os.environ:
        return print("\nloading: skipped; set RAYLOS_TEST_DATA to the folder of real files")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (suffix, make) in FORMATS.items():
            small, one, ten = paths = [Path(folder, f"{copies}{suffix}") for copies in (0, 1, 10)]
            for copies, path in zip((0, 1, 10), paths, strict=True):
                make(Path(os.environ["RAYLOS_TEST_DATA"]), copies, path)
            (t1, m1), (t10, m10), (bare, _) = (
                in_new_process(_measure, read, path, small)
                for read, path in ((raylos.load, one), (raylos.load, ten), (_bare, ten))
            )
            rows.append([name, f"{t1:.2f} s, {m1:.0f} MB", f"{t10 / t1:.1f}×, {m10 / m1:.1f}×", f"{t10 / bare:.1f}×"])
    table("Loading", ["Format and its peer", "raylos", "For ten times as many", "Time over the peer's"], rows)
