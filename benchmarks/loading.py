"""Loading footprints, beside plain JSON parsing and GDAL."""

import json
import os
import tempfile
from pathlib import Path

import raylos
from benchmarks.measure import in_new_process, memory, reset_peak, table, timed


def _load(reader: str, path: Path, small: Path) -> tuple[float, float]:
    import pyogrio

    read = {"raylos.load": raylos.load, "json.loads": lambda p: json.loads(p.read_text()), "pyogrio": pyogrio.raw.read}[
        reader
    ]
    read(small)
    before = reset_peak()
    return timed(read, path)[0], memory() - before


def loading() -> None:
    """Southern Manhattan, and ten copies of it side by side. Needs RAYLOS_TEST_DATA."""
    if "RAYLOS_TEST_DATA" not in os.environ:
        return print("\nloading: skipped; set RAYLOS_TEST_DATA to the folder with manhattan_south_2017.geojson")
    one = Path(os.environ["RAYLOS_TEST_DATA"], "manhattan_south_2017.geojson")
    features = []
    for copy in range(10):
        for feature in json.loads(one.read_text())["features"]:
            for ring in feature["geometry"]["coordinates"]:
                ring[:] = [[round(x + 0.07 * (copy % 4), 7), round(y + 0.05 * (copy // 4), 7)] for x, y in ring]
            features.append(feature)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        ten, small = Path(folder, "ten.geojson"), Path(folder, "small.geojson")
        for path, some in ((ten, features), (small, features[:50])):
            path.write_text(json.dumps({"type": "FeatureCollection", "features": some}, separators=(",", ":")))
        for reader in ("raylos.load", "json.loads", "pyogrio"):
            (t1, m1), (t10, m10) = (min(in_new_process(_load, reader, p, small) for _ in range(3)) for p in (one, ten))
            rows.append(
                [
                    f"`{reader}`",
                    f"{t1:.2f} s, {m1:.0f} MB",
                    f"{t10:.2f} s, {m10:.0f} MB",
                    f"{t10 / t1:.1f}×, {m10 / m1:.1f}×",
                ]
            )
    table("Loading footprints (the peers only parse)", ["", "22,400", "224,000", "Growth"], rows)
