"""The job of ``raylos view``: open a scene and its bodies, and then serve them or write one page of them."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raylos._checks import one_of
from raylos._files import record, will_write
from raylos.errors import InputError
from raylos.geometry.tracks import Tracks
from raylos.study.planning.given import GivenPoints, warn_of_unused_sectors
from raylos.study.planning.settings import LosRule, TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource, describe
from raylos.study.series.bodies import GENERATED_DURATION, generated_tracks, read_tracks
from raylos.viewer import serving
from raylos.viewer.live import Viewer
from raylos.viewer.page import page_with_a_map
from raylos.viewer.settings import Settings, first_settings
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
        tx: the transmitter; by default a site near the middle.
        quantity: what to map.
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
    quantity: str
    rx_height: float
    reach: float | None
    rule: LosRule
    tracing: TracerSettings


@dataclass(frozen=True)
class OpenView:
    """A view that is served at ``url``, or else was written to ``file``. ``note`` says so if the scene was thinned."""

    opened: OpenedScene
    tracks: Path | None
    settings: Settings
    note: str | None
    url: str | None = None
    file: Path | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON record."""
        inputs = {
            "scene": self.opened.origin,
            "tx": self.settings.tx,
            "tracks": self.tracks,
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
    return OpenView(opened, request.tracks, settings, page.note, file=file)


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
        yield OpenView(opened, request.tracks, settings, viewer.stage.note, url=serving.url_of(listener, host))


def _open(request: ViewRequest) -> tuple[OpenedScene, TracedScene, Settings]:
    opened = request.source.open(hashed=request.hashed)
    bodies = _bodies(request, opened)
    tracer = request.tracing.open(opened.scene)
    tx = request.tx.place(tracer)
    if tx is not None:
        warn_of_unused_sectors(tx, "the viewer")
    settings = first_settings(
        tracer,
        bodies,
        tx,
        reach=request.reach,
        quantity=request.quantity,
        rx_height=request.rx_height,
        seed=request.source.seed,
        **request.rule.to_dict(),
    )
    return opened, TracedScene(tracer, bodies), settings


def _bodies(request: ViewRequest, opened: OpenedScene) -> Tracks | None:
    if request.moving:
        if request.tracks or not opened.is_generated:
            raise InputError("--moving is for a generated scene with no --tracks")
        return generated_tracks(opened.scene, GENERATED_DURATION, request.source.seed)
    return read_tracks(request.tracks, opened.scene, request.reading) if request.tracks else None
