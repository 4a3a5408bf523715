"""Maps as pictures, arrays and GeoTIFF, and pictures of a scene's plan and of one link."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raylos._files import MAP_MARK, whole_file, write_arrays
from raylos.errors import warn
from raylos.geometry.scene import Scene
from raylos.readers.common.files import gis_module
from raylos.visibility.census import height_plan, kind_plan
from raylos.visibility.maps import LosMap
from raylos.visibility.profile import LinkProfile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
MAP_DPI = 250

_CELLS_AT_ONCE = 1 << 21
_LARGE_MAP = 1 << 23  # cells; a larger GeoTIFF is compressed for speed, not for size
_STRIP_ROWS = 32
_GDAL_CACHE_BYTES = 64 << 20

# The plan beside a link's profile is a square. Half of its side is this share of the link's extent, or these metres.
_PLAN_SHARE, _LEAST_PLAN_INDOORS, _LEAST_PLAN_OUTDOORS = 0.62, 2.0, 20.0


def write_npz(found: LosMap, path: Path) -> None:
    """Write a map's arrays under the names of its attributes. ``crs`` has the scene's CRS as WKT, or is empty.

    Sectors, if there are any, become ``tx_bearing`` and ``tx_beamwidth``.
    """
    arrays = {name: value for name, value in vars(found).items() if name not in ("scene", "outline", "sectors")}
    if found.sectors is not None:
        arrays |= {"tx_bearing": found.sectors.bearing, "tx_beamwidth": found.sectors.width}
    arrays["crs"] = "" if found.scene.crs is None else found.scene.crs.to_wkt()
    write_arrays(path, arrays)


def write_geotiff(found: LosMap, path: Path) -> None:
    """Write a map as one float32 band with north up, in which NaN marks no data. A scene with no CRS draws a warning.

    Raises:
        InputError: rasterio is not installed, or the file cannot be written.
    """
    rasterio = gis_module("rasterio")
    if found.scene.crs is None:
        warn(f"the scene has no CRS, so {path.name} is in its own metres and will not land on a map; give crs= (--crs)")
    rows, columns = found.values.shape
    north_up = found.values[::-1]
    rows_at_once = _STRIP_ROWS * max(1, _CELLS_AT_ONCE // (_STRIP_ROWS * columns))
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), rasterio.MemoryFile() as memory, whole_file(path) as partial:
        with memory.open(**_geotiff_options(found)) as dataset:
            dataset.update_tags(TIFFTAG_SOFTWARE=MAP_MARK)
            dataset.set_band_description(1, found.quantity)
            for top in range(0, rows, rows_at_once):
                some = north_up[top : top + rows_at_once].astype(np.float32)
                dataset.write(some[None], window=((top, top + len(some)), (0, columns)))
        partial.write_bytes(memory.read())


def _geotiff_options(found: LosMap) -> dict[str, Any]:
    """The arguments with which rasterio creates the file."""
    cell, crs = found.spacing, found.scene.crs
    west, north = found.x[0] - cell / 2, found.y[-1] + cell / 2
    options = {
        "driver": "GTiff",
        "width": len(found.x),
        "height": len(found.y),
        "count": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": None if crs is None else crs.to_wkt(),
        "transform": gis_module("rasterio").Affine(cell, 0, west, 0, -cell, north),
    }
    if found.values.size > _LARGE_MAP:
        options |= {"zlevel": 1, "blockysize": _STRIP_ROWS, "num_threads": "all_cpus"}
    return options


def write_picture(found: LosMap, path: Path) -> None:
    """Draw a map into a file, whose suffix is one of ``PICTURES``."""
    from raylos.plots.figure import new_figure, save
    from raylos.plots.maps import BARS, map_size, plot_map

    figure, axes = new_figure(size=map_size(found.values.shape, found.quantity in BARS))
    plot_map(axes, found)
    save(figure, path, dpi=MAP_DPI)


def write_plan(scene: Scene, path: Path) -> None:
    """Save the figure of ``draw_plan`` in a file, whose suffix is one of ``PICTURES``."""
    from raylos.plots.figure import save

    save(draw_plan(scene), path, dpi=MAP_DPI)


def draw_plan(scene: Scene) -> "Figure":
    """A figure of the scene from above, coloured by height."""
    from raylos.plots.figure import new_figure
    from raylos.plots.maps import map_size
    from raylos.plots.plans import plot_plan

    heights = height_plan(scene)
    figure, axes = new_figure(size=map_size(heights.values.shape, True))
    plot_plan(axes, heights)
    return figure


def draw_link(profile: LinkProfile) -> "Figure":
    """A figure of one link from the side, and beside that from above."""
    from raylos.plots.figure import new_figure
    from raylos.plots.links import plot_link_plan, plot_profile

    ends = np.array([profile.tx[:2], profile.rx[:2]])
    least = _LEAST_PLAN_INDOORS if profile.scene.interior else _LEAST_PLAN_OUTDOORS
    half_side = max(_PLAN_SHARE * np.ptp(ends, axis=0).max(), least)
    middle = ends.mean(axis=0)
    plan = kind_plan(profile.scene, np.array([middle - half_side, middle + half_side]))

    figure, (from_side, from_above) = new_figure(1, 2, (12.0, 4.2))
    from_side.get_gridspec().set_width_ratios([2, 1])
    plot_profile(from_side, profile)
    plot_link_plan(from_above, profile, plan)
    return figure
