"""One page that shows a scene with no server: for a file, or for a notebook."""

import base64
import contextlib
import html
import importlib.util
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raylos._checks import Frequency, one_of
from raylos._files import whole_file
from raylos.geometry.scene import Scene
from raylos.geometry.tracks import Tracks
from raylos.study.result import Result
from raylos.study.scene_source import describe
from raylos.tracing.tracer import Tracer
from raylos.viewer.drawing.stage import Stage
from raylos.viewer.markup import pieces
from raylos.viewer.opening import open_view
from raylos.viewer.saved_plan import read_plan
from raylos.viewer.serving import require_viser, start_server, stop_server
from raylos.viewer.settings import Settings
from raylos.viewer.showing import headline_and_curve, legend, set_stage, show, trace
from raylos.viewer.traced_scene import TracedScene, kinds_in

if TYPE_CHECKING:
    import viser
    from viser.infra import StateSerializer

# The tracks' frames are kept in the page, so these bound its size.
_MOST_FRAMES = 120
_MOST_POSES = 200_000

_WHOLE_VIEW = 1.2  # a view of a whole scene takes in this many times its width
_PANEL = (
    "position:fixed;top:10px;right:10px;width:320px;padding:8px;background:#fffe;font:13px/1.5 sans-serif;z-index:9"
)


class Page:
    """The result of ``view``. A notebook shows it.

    Attributes:
        html: the whole page.
        note: says so if the scene was thinned for display; else None.
    """

    def __init__(self, html: str, note: str | None) -> None:
        self.html = html
        self.note = note

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which opens with no server and no network.

        Args:
            path: the file, whose suffix, if it has one, is ``.html`` or ``.htm``.

        Raises:
            InputError: it has another suffix, or cannot be written.
        """
        one_of(Path(path).suffix or ".html", "suffix for a page", (".html", ".htm"))
        with whole_file(Path(path).expanduser()) as partial:
            partial.write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(self.html)}" width="100%" height="520" style="border:0"></iframe>'


def view(
    subject: Scene | Tracer | Result,
    tx: ArrayLike | None = None,
    *,
    tracks: Tracks | None = None,
    quantity: str = "los",
    height: float = 1.5,
    frequency: Frequency | None = None,
    clearance: float = 1.0,
    roofs: bool = False,
    plan: str | os.PathLike[str] | None = None,
) -> Page:
    """A 3D view with a map of LOS on the ground, for a notebook or a file. It needs the extra ``view``.

    Args:
        subject: a scene, a tracer, or the result of ``run``, which also gives its own frequency and clearance.
        tx: ``(3,)`` or ``(T, 3)`` transmitters in metres; or ``Points``, with their names and sectors. By default it
            is one site near the middle.
        tracks: moving bodies, which the page plays. The map is for their first moment.
        quantity: what to map: ``"los"``, ``"blocker"``, ``"clearance"`` or ``"shadow-depth"``.
        height: the receivers' height above the ground, in metres.
        frequency: adds the Fresnel check. It is in hertz, or is text such as ``"28GHz"``.
        clearance: the share of the first Fresnel zone's radius that must be free.
        roofs: whether to colour the roofs on which an antenna, ``height`` above them, sees a transmitter.
        plan: a folder that ``raylos plan`` wrote for this scene. Its result is shown in place of a map.

    Returns:
        A page, which a notebook shows. Its ``save(path)`` writes one HTML file, and its ``html`` is that file's text.

    Raises:
        InputError: the extra is not installed, a map of clearance has no frequency, or the plan is of another
            scene or comes with ``tx``.

    Examples:
        >>> page = raylos.view(raylos.madrid_grid(), (138, 276, 30), frequency="28GHz")
        >>> page.save("madrid.html")
        >>> "LOS probability by distance" in page.html
        True
    """
    require_viser()
    if isinstance(subject, Result):
        sites = subject.tx
        if tx is None and plan is None and len(sites):
            tx = sites[np.linalg.norm(sites - sites.mean(axis=0), axis=1).argmin()]
        if frequency is None:
            inputs = subject.to_dict()["inputs"]
            frequency, clearance = inputs["frequency"], inputs["clearance"]
        subject = subject.tracer
    tracer = subject if isinstance(subject, Tracer) else Tracer(subject)
    saved = None if plan is None else read_plan(Path(plan).expanduser())
    traced, settings = open_view(
        tracer,
        tracks,
        tx,
        saved,
        quantity=quantity,
        rx_height=height,
        frequency=frequency,
        clearance=clearance,
        roofs=roofs,
    )
    return page_with_a_map(traced, settings, describe(tracer.scene))


def page_with_a_map(traced: TracedScene, now: Settings, title: str) -> Page:
    """A page of the scene with its transmitters and their map or plan, which plays the tracks if there are any."""
    maps = trace(traced, now)
    with _recording_server() as server:
        stage = set_stage(server, traced, now)
        show(stage, traced, now, maps)
        recording = server.get_scene_serializer()
        if traced.tracks is not None:
            _record_tracks(recording, stage, traced.tracks)
            title += f". The map is at {now.time:g} s"
        document = recording.as_html()
    colours = {kind: stage.colours[kind] for kind in kinds_in(traced.scene, traced.tracks)}
    headline, curve = headline_and_curve(traced, now, maps)
    content = f"<b>{headline}</b>{legend(traced, now, maps, colours)}{curve}"
    return _with_a_panel(document, title, content, stage.note)


def scene_html(scene: Scene) -> str:
    """How a notebook shows a scene: in 3D, or without the extra ``view`` as a plan."""
    if importlib.util.find_spec("viser"):
        return _page_of_the_scene_alone(scene)._repr_html_()
    from raylos.plots.figure import png_bytes
    from raylos.writers.maps import draw_plan

    picture = base64.b64encode(png_bytes(draw_plan(scene))).decode()
    return f'<p>{html.escape(repr(scene))}</p><img alt="Plan" src="data:image/png;base64,{picture}">'


def _page_of_the_scene_alone(scene: Scene) -> Page:
    reach = _WHOLE_VIEW * np.ptp(scene.area, axis=0).max() + 1  # the metre is for a scene with no width
    with _recording_server() as server:
        stage = Stage(server, scene, scene.bounds.mean(axis=0), reach)
        document = server.get_scene_serializer().as_html()
    colours = {kind: stage.colours[kind] for kind in kinds_in(scene, None)}
    return _with_a_panel(document, describe(scene), pieces.key_to_kinds(colours), stage.note)


@contextlib.contextmanager
def _recording_server() -> Iterator["viser.ViserServer"]:
    """A server that listens nowhere, and only records what is drawn on it."""
    server = start_server(None)
    try:
        yield server
    finally:
        stop_server(server)


def _record_tracks(recording: "StateSerializer", stage: Stage, tracks: Tracks) -> None:
    frames = int(np.clip(_MOST_POSES // len(tracks.ids), 2, _MOST_FRAMES))
    times, step = np.linspace(tracks.time.min(), tracks.time.max(), frames, retstep=True)
    for time in times:
        stage.show_bodies(tracks, time, hidden=frozenset())
        recording.insert_sleep(float(step))


def _with_a_panel(document: str, title: str, content: str, note: str | None) -> Page:
    """viser's page, with a panel in its corner."""
    panel = f'<div style="{_PANEL}"><div>{pieces.text(title)}</div>{content}<div>{note or ""}</div></div>'
    before, end_of_body, after = document.rpartition("</body>")
    return Page(before + panel + end_of_body + after, note)
