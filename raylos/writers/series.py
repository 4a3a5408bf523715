"""The tables and the animation of a record of LOS over time."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylos._checks import FloatArray, IntArray
from raylos._files import SOFTWARE, whole_file
from raylos.geometry.objects import KINDS, kind_codes
from raylos.geometry.scene import Scene
from raylos.geometry.solids import placed
from raylos.geometry.tracks import Tracks, poses
from raylos.motion.blockages import KIND_NAMES
from raylos.motion.stepping import ABSENT, LOS, Piece, Stepper
from raylos.visibility.census import kind_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_FRAMES, _MOST_LINKS_DRAWN = 120, 60
_FRAME_MILLISECONDS = 120
_GIF_COLOURS = 64
_MARGIN_SHARE, _MARGIN_METRES = 0.03, 1  # together they make the plan's margin around the antennas
_UNIT_FOOTPRINT = np.array([(-0.5, -0.5, 0), (0.5, -0.5, 0), (0.5, 0.5, 0), (-0.5, 0.5, 0)])


class _Frame(NamedTuple):
    """The links that are drawn, at one moment."""

    time: float
    codes: NDArray[np.uint8]  # (links,), as in a ``Piece``
    ends: FloatArray  # (links, 2, 2): x and y of the transmitter, and of the receiver


@contextlib.contextmanager
def growing_table(path: Path, header: str) -> Iterator[Callable[[Sequence[ArrayLike]], None]]:
    """Write a long CSV table a part at a time. The file appears when the block ends well.

    Args:
        path: the file.
        header: its first line, with commas between the headings.

    Yields:
        A function that adds rows, given as one array for each column. No cell is quoted, so none may hold a user's
        text.
    """
    import pyarrow
    from pyarrow import csv

    options = csv.WriteOptions(include_header=False, quoting_style="none")
    with whole_file(path) as partial, partial.open("wb") as stream:

        def add_rows(columns: Sequence[ArrayLike]) -> None:
            csv.write_csv(pyarrow.table(columns, names=header.split(",")), stream, options)

        stream.write(f"{header}\n".encode())
        yield add_rows


def series_columns(piece: Piece) -> list[ArrayLike]:
    """The columns of ``series.csv``, with a row for each link at each time that it exists.

    They are the time, the link's number, LOS as 1 or 0, the blocker's kind, and the link's length in metres.
    """
    import pyarrow

    step, link = np.nonzero(piece.codes != ABSENT)
    codes = piece.codes[step, link]
    los = (codes == LOS).view(np.uint8)
    kinds = pyarrow.array(KIND_NAMES).take(codes)
    lengths = np.broadcast_to(np.linalg.norm(piece.rx - piece.tx, axis=-1), piece.codes.shape)[step, link]
    return [piece.time[step], link, los, kinds, lengths.round(2)]


def blockage_columns(table: NDArray[Any]) -> list[ArrayLike]:
    """The columns of ``blockages.csv``, from a record array of blockages. True and false become 1 and 0."""
    columns = [np.ascontiguousarray(table[name]) for name in table.dtype.names or ()]
    return [column.view(np.uint8) if column.dtype == bool else column for column in columns]


def write_animation(stepper: Stepper, links: IntArray, path: Path) -> None:
    """Write a GIF of the scene from above, with the moving bodies and some of the links.

    Args:
        stepper: traces the record. Up to 120 of its times become frames.
        links: the numbers of the links to draw, of which the first 60 are drawn.
        path: the file.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.collections import LineCollection, PolyCollection
    from PIL import Image

    from raylos.plots.series import CODE_COLOURS

    frames = _trace_frames(stepper, links[:_MOST_LINKS_DRAWN])
    figure, axes = _background(stepper.scene, frames)
    lines, bodies = LineCollection([], linewidths=0.9), PolyCollection([])
    axes.add_collection(lines, autolim=False)
    axes.add_collection(bodies, autolim=False)

    canvas = FigureCanvasAgg(figure)
    images = []
    for frame in frames:
        exists = frame.codes != ABSENT
        lines.set(segments=frame.ends[exists], color=CODE_COLOURS[frame.codes[exists]])
        if stepper.tracks is not None:
            footprints, codes = _footprints(stepper.tracks, frame.time)
            bodies.set(verts=footprints, color=CODE_COLOURS[codes])
        axes.set_title(f"{frame.time:.1f} s", loc="left", fontsize=9)
        canvas.draw()
        figure.set_layout_engine("none")  # every later frame keeps the layout of the first
        image = Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])
        images.append(image.quantize(_GIF_COLOURS, Image.Quantize.FASTOCTREE))
    with whole_file(path) as partial:
        images[0].save(
            partial, save_all=True, append_images=images[1:], duration=_FRAME_MILLISECONDS, loop=0, comment=SOFTWARE
        )


def _trace_frames(stepper: Stepper, links: IntArray) -> list[_Frame]:
    every = math.ceil(len(stepper.times) / _MOST_FRAMES)
    frames = []
    for time in stepper.times[::every]:
        piece = stepper.piece(np.array([time]))
        ends = np.stack([piece.tx[0, links, :2], piece.rx[0, links, :2]], axis=1)
        frames.append(_Frame(time, piece.codes[0, links], ends))
    return frames


def _background(scene: Scene, frames: list[_Frame]) -> tuple["Figure", "Axes"]:
    """What all the frames share: a plan of the place where the antennas go, and the key to the colours."""
    from matplotlib.colors import ListedColormap

    from raylos.plots.figure import new_figure
    from raylos.plots.maps import KIND_COLOURS, SHADOW_COLOUR, frame_plan, map_size
    from raylos.plots.series import code_keys

    area = _area_shown(scene, frames)
    plan = kind_plan(scene, area)
    figure, axes = new_figure(size=map_size(plan.values.shape, False))
    _, *standing_colours = KIND_COLOURS.values()
    axes.imshow(
        plan.values,
        cmap=ListedColormap([SHADOW_COLOUR, *standing_colours]),
        vmin=0,
        vmax=len(KINDS) - 1,
        origin="lower",
        extent=plan.bounds.T.ravel(),
        alpha=0.55,
        interpolation="nearest",
    )
    codes = np.unique([frame.codes for frame in frames])
    keys = code_keys(codes[codes != ABSENT])
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(KINDS) + 1, frameon=False, fontsize=8)
    frame_plan(axes, tuple(area.T.ravel()))
    return figure, axes


def _area_shown(scene: Scene, frames: list[_Frame]) -> FloatArray:
    """``(2, 2)`` corners around every place of an antenna, or the scene's area if no antenna ever exists."""
    places = np.reshape([frame.ends for frame in frames], (-1, 2))
    low, high = np.fmin.reduce(places), np.fmax.reduce(places)
    if np.isnan(low).any():
        return scene.area
    margin = _MARGIN_METRES + _MARGIN_SHARE * (high - low)
    return np.array([low - margin, high + margin])


def _footprints(tracks: Tracks, time: float) -> tuple[FloatArray, NDArray[np.uint8]]:
    """``(N, 4, 2)`` corners on the ground of the bodies that exist at a time, and the codes of their kinds."""
    x, y, _, heading = poses(tracks, np.array([time]), np.arange(len(tracks.ids)), None)[0].T
    exists = ~np.isnan(x)
    corners = placed(_UNIT_FOOTPRINT * tracks.sizes[exists, None], np.c_[x, y, heading][exists])
    return corners[..., :2], kind_codes(tracks.kinds[exists])[:-1]  # the last code is for no object
