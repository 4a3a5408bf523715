"""The live viewer. A page only changes the settings; one thread draws the latest, and skips those overtaken."""

import contextlib
import tempfile
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raylos.errors import BackendError, InputError
from raylos.tracing.compiling import tune_in_the_background
from raylos.viewer.drawing.antennas import CUSTOMER_RADIUS, draw_link
from raylos.viewer.drawing.thinning import ROOF, ceiling_of
from raylos.viewer.markup.link import colour_of
from raylos.viewer.panel import Panel
from raylos.viewer.picking import FARTHEST, kept_near, landing_of, point_under, transmitter_at
from raylos.viewer.settings import Point, Settings
from raylos.viewer.showing import Maps, set_stage, show, trace
from raylos.viewer.traced_scene import SITES_FILE, TracedScene
from raylos.writers.maps import write_picture
from raylos.writers.sites import write_table

if TYPE_CHECKING:
    import viser

# Times are in seconds.
_FRAME = 0.05  # between frames of the tracks
_LONGEST_FRAME = 0.5  # after a slower one, the tracks' clock moves on only this much
_REST = 0.15  # without a change, before the link's profile is drawn, since that is slow
_WAIT_TO_STOP = 5.0

_HANDLE_SIZE = 70  # pixels


class Viewer:
    """Draws a scene on a server, and again whenever a page changes the settings, until ``stop``.

    Args:
        server: the running server.
        traced: the scene.
        settings: those to start with.
        scene_words: the arguments that name this scene to ``raylos map``.

    Attributes:
        settings: the latest, which may not be drawn yet.
        stage: what is drawn in 3D.
        sent: it is set whenever a map has gone out to the pages.
    """

    def __init__(
        self, server: "viser.ViserServer", traced: TracedScene, settings: Settings, scene_words: Sequence[str]
    ) -> None:
        self.settings = settings
        self.stage = set_stage(server, traced, settings)
        self.sent = threading.Event()
        self._server = server
        self._traced = traced
        self._scene_words = scene_words

        # What the pages have asked for, and the thread has yet to do.
        self._changed = threading.Event()
        self._settings_lock = threading.Lock()
        self._stopped = False
        self._click: viser.SceneClickEvent | None = None
        self._wants_the_map: viser.ClientHandle | None = None

        self._dragged_to: Point | None = None  # where a page last put the handle
        self._link_settings: Settings | None = None  # those of the link that is drawn
        self._attempted_map: Settings | None = None  # those of the last map that was begun, with no receiver
        self._maps: Maps  # those that are drawn, from the first ``_draw_map`` on
        self._map_settings: Settings

        self._panel = Panel(server.gui, traced, self, has_roof=ROOF in self.stage.meshes)
        self._add_handle(server.scene)
        server.scene.on_click()(self._panel.handler(self._take_click))
        self._draw_map(settings)
        self._compiler = tune_in_the_background(traced.scene)
        self._worker = threading.Thread(target=self._work, name="raylos viewer", daemon=True)
        self._worker.start()

    def change(self, **values: Any) -> None:
        """Change some fields of the settings, and wake the thread that draws."""
        with self._settings_lock:
            self.settings = replace(self.settings, **values)
        self._changed.set()

    def save_map_for(self, client: "viser.ClientHandle") -> None:
        """Have the thread send the map to one browser, as a file."""
        self._wants_the_map = client
        self._changed.set()

    def stop(self) -> None:
        """End the thread that draws, and the process that compiles."""
        if self._compiler:
            self._compiler.stop()
        self._stopped = True
        self._changed.set()
        self._worker.join(_WAIT_TO_STOP)

    def _take_click(self, click: "viser.SceneClickEvent") -> None:
        self._click = click
        self._changed.set()

    def _add_handle(self, api: "viser.SceneApi") -> None:
        """The arrows by which the transmitter is dragged."""
        limits = (-FARTHEST, FARTHEST)
        self._handle = api.add_transform_controls(
            "/handle",
            _HANDLE_SIZE,
            fixed=True,
            disable_rotations=True,
            depth_test=False,
            translation_limits=(limits, limits, limits),
        )

        def follow_the_handle(_: object) -> None:
            self._dragged_to = kept_near(self._traced.scene, self._handle.position + self.stage.origin)
            self.change(tx=self._dragged_to)

        self._handle.on_update(self._panel.handler(follow_the_handle))

    def _work(self) -> None:
        """The thread's loop: wait for a change, for the tracks' next frame or for a rest, and then catch up."""
        last_woken = time.monotonic()
        while not self._stopped:
            playing = self._panel.is_playing
            if playing:
                timeout = _FRAME
            elif self._link_settings != self.settings:
                timeout = _REST
            else:
                timeout = None
            changed = self._changed.wait(timeout)
            self._changed.clear()

            woken = time.monotonic()
            if playing:
                self._advance_the_clock(min(woken - last_woken, _LONGEST_FRAME))
            last_woken = woken
            if self._stopped:
                return
            try:
                self._catch_up(at_rest=not changed and not playing)
            except (InputError, BackendError, MemoryError) as error:
                self._panel.say([error])

    def _advance_the_clock(self, seconds: float) -> None:
        """Unlike ``change``, it does not wake the thread, which would then never wait between frames."""
        moment = self._panel.set_clock(self.settings.time + seconds)
        with self._settings_lock:
            self.settings = replace(self.settings, time=moment)

    def _catch_up(self, at_rest: bool) -> None:
        click, self._click = self._click, None
        if click is not None:
            with contextlib.suppress(ValueError, TypeError):  # as for a click at the sky
                self._place_an_antenna(click)

        now = self.settings
        self.stage.show_kinds(now.hidden, self._panel.shows_the_roof)
        if replace(now, rx=None) != self._attempted_map:
            self._draw_map(now)
        if at_rest:
            self._draw_link(now)

        client, self._wants_the_map = self._wants_the_map, None
        if client is not None:
            self._send_the_map(client)

    def _place_an_antenna(self, click: "viser.SceneClickEvent") -> None:
        now, scene = self.settings, self._traced.scene
        eye = np.add(click.ray_origin, self.stage.origin)
        ceiling = np.inf if self._panel.shows_the_roof else ceiling_of(scene)
        landing = landing_of(self._traced.tracer_without(now.hidden), scene, eye, click.ray_direction, ceiling)
        if self._panel.click_places_the_transmitter and now.site is not None:
            self.change(tx=transmitter_at(scene, landing, now.tx))
            return

        # A click on a plan's customer puts the receiver at that very antenna.
        foot, plan = landing.foot, self._traced.plan_on_show(now)
        if plan is not None and plan.spacing is None:
            radius = CUSTOMER_RADIUS * self.stage.ball_radius
            customer = point_under(plan.receivers, radius, eye, click.ray_direction)
            if customer is not None:
                foot = customer - (0, 0, now.rx_height)
        self.change(rx=tuple(foot.tolist()))

    def _draw_map(self, now: Settings) -> None:
        self._attempted_map = replace(now, rx=None)  # first, so that a map which fails is not tried again
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self._maps = trace(self._traced, now)
        self._map_settings = now

        # The 3D view goes out first, since the user is watching that.
        with self._server.atomic():
            show(self.stage, self._traced, now, self._maps)
            if self._traced.tracks is not None:
                self.stage.show_bodies(self._traced.tracks, now.time, now.hidden)
        self._server.flush()
        self.sent.set()

        # The controls follow, unless that would undo what the user has done with them since.
        self._handle.visible = now.site is not None
        if self.settings.tx != self._dragged_to:
            self._handle.position = np.array(self.settings.tx) - self.stage.origin
        if now is self.settings:
            self._panel.show_tx_height(now)
        self._panel.show_maps(now, self._maps, self.stage.colours)
        notes = [str(warning.message) for warning in caught]
        if self.stage.note:
            notes.append(self.stage.note)
        self._panel.say(notes)

    def _draw_link(self, now: Settings) -> None:
        self._link_settings = now
        with warnings.catch_warnings(action="ignore"):  # the map has given the same ones
            link = self._traced.link(now)
        if link is None:
            return
        with self._server.atomic():
            self.stage.link.clear()
            draw_link(self.stage, link.profile, colour_of(link.profile, link.objection))
        self._panel.show_link(link)

    def _send_the_map(self, client: "viser.ClientHandle") -> None:
        """The browser saves the files, so that no page names a path on this machine."""
        now, plan = self._map_settings, self._traced.plan
        if self._maps.ground is None:
            if plan is not None:
                client.send_file_download("plan.png", plan.picture(), save_immediately=True)
            return

        with tempfile.TemporaryDirectory() as folder:
            write_picture(self._maps.ground, Path(folder, "map.png"))
            if self._traced.needs_sites_file(now):
                tx = self._traced.transmitters(now)
                x, y, z = tx.position.T
                columns = {"name": tx.name, "x": x, "y": y, "z": z, "azimuth": tx.azimuth, "beamwidth": tx.beamwidth}
                write_table(Path(folder, SITES_FILE), columns)
            for path in Path(folder).iterdir():
                client.send_file_download(path.name, path.read_bytes(), save_immediately=True)
        self._panel.show_command(self._traced.map_command(now, self._scene_words))
