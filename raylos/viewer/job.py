"""The job of ``raylos view``: open a scene and its bodies, and then serve them or write one page of them."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from raylos._checks import FloatArray, one_of
from raylos._files import record, will_write
from raylos.errors import InputError
from raylos.geometry.tracks import Tracks
from raylos.study.planning.given import GivenPoints
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource, describe
from raylos.study.series.bodies import GENERATED_DURATION, generated_tracks, read_tracks
from raylos.viewer import serving
from raylos.viewer.live import Viewer
from raylos.viewer.opening import open_view
from raylos.viewer.page import page_with_a_map
from raylos.viewer.saved_plan import read_plan
from raylos.viewer.settings import Settings
from raylos.viewer.traced_scene import TracedScene


@dataclass(frozen=True)
class ViewRequest:
    """What a user asks to see.

    Attributes:
        source: the scene.
        hashed: whether its origin gets hashes, as for ``open_scene``.
        tracks: a file of bodies to play.
        reading: options of ``load_tracks`` for that file.
        moving: whether to play a generated scene's own bodies.
        tx: the transmitters; by default one site near the middle.
        plan: the folder of a plan to show instead.
        quantity: what to map.
        roofs: whether to colour the roofs that see a transmitter.
        rx_height: the receivers' height above the ground, in metres.
        reach: the metres to map around the transmitter; None to suit the scene.
        rule: what counts as LOS.
        tracing: how to make the tracer.
    """

    source: SceneSource
    hashed: bool
    tracks: Path | None
    reading: Mapping[str, Any]
    moving: bool
    tx: GivenPoints
    plan: Path | None
    quantity: str
    roofs: bool
    rx_height: float
    reach: float | None
    rule: LosRule
    tracing: TracerSettings


@dataclass(frozen=True)
class OpenView:
    """A view that is served at ``url``, or else was written to ``file``. ``note`` says so if the scene was thinned."""

    opened: OpenedScene
    request: ViewRequest
    tx: FloatArray
    settings: Settings
    note: str | None
    url: str | None = None
    file: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON record."""
        inputs = {
            "scene": self.opened.origin,
            "tx": self.tx[0] if len(self.tx) == 1 else self.tx,
            "plan": self.request.plan,
            "tracks": self.request.tracks,
            "roofs": self.settings.roofs,
            "quantity": self.settings.quantity,
            "range": self.settings.reach,
            **self.settings.rule.to_dict(),
        }
        return record("view", inputs=inputs, url=self.url, file=self.file, thinned=bool(self.note))


def write_view(request: ViewRequest, file: Path) -> OpenView:
    """Write one page, which needs no server."""
    serving.require_viser()
    one_of(file.suffix, "suffix for a page", (".html", ".htm"))
    will_write(file)
    opened, traced, settings = _open(request)
    # The page may be passed on, so its title names the file without its folders.
    page = page_with_a_map(traced, settings, f"{Path(opened.name).name}, {describe(opened.scene)}")
    page.save(file)
    return OpenView(opened, request, traced.transmitters(settings).position, settings, page.note, file=file)


@contextlib.contextmanager
def served_view(request: ViewRequest, host: str, port: int | None, scene_words: Sequence[str]) -> Iterator[OpenView]:
    """Serve the live viewer for as long as the block lasts. ``scene_words`` name the scene to ``raylos map``."""
    serving.require_viser()
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(serving.listen(host, port))  # first, so that a busy port fails at once
        opened, traced, settings = _open(request)
        server = serving.start_server(listener, host)
        stack.callback(serving.stop_server, server)
        viewer = Viewer(server, traced, settings, scene_words)
        stack.callback(viewer.stop)
        tx = traced.transmitters(settings).position
        yield OpenView(opened, request, tx, settings, viewer.stage.note, url=serving.url_of(listener, host))


def _open(request: ViewRequest) -> tuple[OpenedScene, TracedScene, Settings]:
    plan = None if request.plan is None else read_plan(request.plan)  # first, since a scene is slow to load
    opened = request.source.open(hashed=request.hashed)
    bodies = _bodies(request, opened)
    tracing = request.tracing
    if plan is not None and tracing.k_factor is None:
        tracing = replace(tracing, k_factor=plan.k_factor)
    tracer = tracing.open(opened.scene)
    tx = request.tx.place(tracer)
    traced, settings = open_view(
        tracer,
        bodies,
        tx if tx is None or request.tx.has_names else tx.position,
        plan,
        roofs=request.roofs,
        reach=request.reach,
        quantity=request.quantity,
        rx_height=request.rx_height,
        seed=request.source.seed,
        **request.rule.to_dict(),
    )
    return opened, traced, settings


def _bodies(request: ViewRequest, opened: OpenedScene) -> Tracks | None:
    if request.moving:
        if request.tracks or not opened.is_generated:
            raise InputError("--moving is for a generated scene with no --tracks")
        return generated_tracks(opened.scene, GENERATED_DURATION, request.source.seed)
    return read_tracks(request.tracks, opened.scene, request.reading) if request.tracks else None
