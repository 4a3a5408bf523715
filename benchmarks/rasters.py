"""Surface models beside ``gdal_viewshed``, whole command against whole command; and LiDAR beside laspy."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import rasterio

import raylos
from benchmarks.measure import best_time

WEST, NORTH, MAST = 500_000, 5_000_000, 40.0


def write_surface(path: Path, side: int) -> None:
    """Hills, a fifth of them under buildings, with 15 cm of noise; 1 m cells."""
    rng = np.random.default_rng(0)
    blocks = np.where(rng.random((side // 25 + 1,) * 2) < 0.2, rng.uniform(6, 25, (side // 25 + 1,) * 2), 0)
    profile = {"driver": "GTiff", "width": side, "height": side, "count": 1, "dtype": "float32", "crs": "EPSG:32632"}
    with rasterio.open(path, "w", transform=rasterio.Affine(1, 0, WEST, 0, -1, NORTH), **profile) as file:
        for top in range(0, side, 500):
            j, i = np.ogrid[top : min(top + 500, side), :side]
            z = 200 + 30 * np.sin(i / 900) * np.cos(j / 700) + blocks[j // 25, i // 25]
            file.write((z + rng.normal(0, 0.15, z.shape))[None], window=((top, top + len(z)), (0, side)))


def command(*words: object) -> tuple[float, int]:
    """Seconds, and bytes at the peak."""
    start = time.perf_counter()
    child = subprocess.Popen([str(word) for word in words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{words[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024


def compare(folder: Path, side: int, masts: int, k_factor: float | None = None) -> None:
    surface, ours, theirs = folder / f"{side}.tif", folder / "ours.tif", folder / "theirs.tif"
    if not surface.exists():
        write_surface(surface, side)
    cells = (
        [(side // 2,) * 2] if masts == 1 else np.random.default_rng(1).integers(side // 4, 3 * side // 4, (masts, 2))
    )
    with rasterio.open(surface) as file:
        sites = [(*file.xy(j, i), file.read(1, window=((j, j + 1), (i, i + 1))).item() + MAST) for j, i in cells]
    words = [sys.executable, "-m", "raylos", "map", surface, "--range", side / 2, "--out", ours]
    words += [f"--tx={x},{y},{z}" for x, y, z in sites] + [f"--k-factor={k_factor}"] * bool(k_factor)
    seconds, peak = min(command(*words) for _ in range(2))
    peer = ["gdal_viewshed", "-q", "-oz", MAST, "-tz", 1.5, "-md", side / 2, "-cc", 1 / (k_factor or np.inf), "-ov", 7]
    runs = [command(*peer, "-ox", x, "-oy", y, surface, theirs) for x, y, _ in sites]
    total = sum(each for each, _ in runs)
    print(
        f"{side}², {masts} masts, k {k_factor}: {seconds:.1f} s, {seconds / total:.2f}× GDAL's {total:.1f} s; "
        f"{peak / side**2:.1f} bytes a cell, GDAL {runs[0][1] / side**2:.1f}"
    )
    if masts == 1:
        with rasterio.open(ours) as one, rasterio.open(theirs) as other:
            a, b = one.read(1), other.read(1, window=other.window(*one.bounds), boundless=True, fill_value=7)
        both = ~np.isnan(a) & (b != 7)
        a, b = a[both] > 0, b[both] == 255
        print(f"  agree {(a == b).mean():.2%}; only raylos sees {(a > b).mean():.2%}, only GDAL {(b > a).mean():.2%}")


def rasters() -> None:
    """`raylos map` of a noisy surface model, beside `gdal_viewshed`."""
    print()
    with tempfile.TemporaryDirectory() as scratch:
        for case in ((3162, 1), (10_000, 1), (10_000, 1, 4 / 3), (10_000, 32)):
            compare(Path(scratch), *case)


def lidar() -> None:
    """Loading the Delft tiles, beside laspy's reading of them."""
    import laspy

    files = sorted(Path(os.environ["RAYLOS_TEST_DATA"]).glob("delft_ahn3_*.laz"))
    theirs = best_time(lambda: [np.asarray(laspy.read(file).xyz) for file in files])
    with warnings.catch_warnings(action="ignore"):
        ours = best_time(raylos.load, files, crs="EPSG:7415")
    print(f"\nLiDAR: {ours:.2f} s, {ours / theirs:.1f}× laspy's {theirs:.2f} s")
