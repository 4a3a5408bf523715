"""A look-up in the maps that are exported to ns-3, beside ns-3's own buildings; and the error of the maps' cells."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import raylos
from benchmarks.city import southern_manhattan
from benchmarks.measure import table
from raylos.placement.region import Region
from raylos.study.ns3_maps.data_file import write_data_file
from raylos.visibility.site_maps import site_maps

_PROGRAM = Path(__file__).with_suffix(".cc")
_LIBRARIES = [f"-lns3-{module}" for module in ("buildings", "propagation", "mobility", "network", "core")]
_SITES = 10
_HEIGHT = 1.5
_CELLS_RANGE = 200.0  # metres round each site, within which the cells' error is measured


def _boxes(scene: raylos.Scene) -> np.ndarray:
    """``(N, 6)``: the low and the high corner of each building."""
    triangles = scene.vertices[scene.faces]
    buildings = np.flatnonzero(scene.objects.kind == "building")
    corners = (triangles[scene.objects.of_face == building].reshape(-1, 3) for building in buildings)
    return np.array([[*each.min(axis=0), *each.max(axis=0)] for each in corners])


def _race(blocks: tuple[int, int], node_count: int) -> None:
    """Time both models on every link between the sites and some nodes, in a grid city with a box on each block."""
    tracer = raylos.Tracer(raylos.manhattan_grid(blocks=blocks, lots=1))
    boxes = _boxes(tracer.scene)
    sites = raylos.placement.sites(tracer, _SITES, kind="street")
    nodes = raylos.placement.drop(tracer, node_count)

    with tempfile.TemporaryDirectory() as folder:
        export = ["export", "manhattan", f"--set=blocks={blocks[0]},{blocks[1]}", "--set=lots=1", "--to=ns3"]
        options = [f"--tx={x},{y},{z}" for x, y, z in sites] + ["--range=10000", "--spacing=1", f"--out={folder}"]
        subprocess.run([sys.executable, "-m", "raylos", *export, *options], check=True, stdout=subprocess.DEVNULL)
        program = Path(folder, "program")
        subprocess.run(["c++", "-std=c++17", "-O2", f"-I{folder}", _PROGRAM, "-o", program, *_LIBRARIES], check=True)
        numbers = " ".join(map(str, [len(boxes), len(nodes), *boxes.ravel(), *nodes[:, :2].ravel()]))
        lines = subprocess.check_output([program], input=numbers, text=True).splitlines()

    (our_time, our_text), (their_time, their_text) = map(str.split, lines)
    ours, theirs = (np.array(list(text)) == "1" for text in (our_text, their_text))
    either = ours | theirs
    row = {
        "Boxes": f"{len(boxes):,}",
        "Links": f"{len(ours):,}",
        "raylos, ns a link": f"{float(our_time) * 1e9:,.0f}",
        "ns-3's buildings, ns a link": f"{float(their_time) * 1e9:,.0f}",
        "Times as fast": f"{float(their_time) / float(our_time):,.0f}×",
        "LOS": f"{theirs.mean():.2%}",
        "States that agree": f"{np.mean(ours == theirs):.3%}",
        "Of those that either calls LOS": f"{np.mean((ours == theirs)[either]):.1%}",
    }
    table("A look-up in ns-3, with cells of 1 m", list(row), [list(row.values())])


def _cell_errors() -> None:
    """How often a random outdoor place near a street site has another state than its cell, in a real city."""
    with warnings.catch_warnings(action="ignore"):
        tracer = raylos.Tracer(southern_manhattan())
    middle = tracer.scene.area.mean(axis=0)
    region = Region(np.array([middle - 500, middle + 500]))
    sites = raylos.placement.sites(tracer, 20, kind="street", area=(*middle - 300, *middle + 300))
    places = raylos.placement.drop(tracer, 200_000, area=tuple(region.corners.ravel()))
    is_near = np.linalg.norm(sites[:, None, :2] - places[:, :2], axis=-1) < _CELLS_RANGE
    truth = tracer.los(sites[:, None], places)[is_near]

    rows = []
    for spacing in (0.5, 1, 2, 5, 10):
        maps = site_maps(tracer, sites, region, spacing=spacing, height=_HEIGHT)
        column, row = ((places[:, :2] - maps.bounds[:2]) // spacing).astype(int).T
        looked_up = np.array([maps.los(index)[row, column] for index in maps.map_of_site])[is_near]
        with tempfile.TemporaryDirectory() as folder:
            write_data_file(Path(folder, "maps"), maps)
            size = Path(folder, "maps").stat().st_size
        wrong, indoor = np.mean(looked_up != truth), maps.indoor[row, column].mean()
        rows.append([f"{spacing:g} m", f"{wrong:.2%}", f"{indoor:.1%}", f"{size / 1000:,.0f}"])
    title = f"The cells' error, on {len(truth):,} links of which {truth.mean():.1%} have LOS"
    table(title, ["Spacing", "Links with the wrong state", "Outdoor places in an indoor cell", "File, kB"], rows)


def _has_ns3() -> bool:
    if not shutil.which("c++"):
        return False
    return Path(subprocess.check_output(["c++", "-print-file-name=libns3-buildings.so"], text=True)).is_absolute()


def ns3() -> None:
    """The exported maps beside ns-3's `BuildingsChannelConditionModel`, among 2,000 boxes; and the cells' error."""
    if _has_ns3():
        _race(blocks=(40, 50), node_count=2000)
    else:
        print("\nThe look-up in ns-3 needs a C++ compiler, and Debian's libns3-dev and libgsl-dev")
    _cell_errors()
