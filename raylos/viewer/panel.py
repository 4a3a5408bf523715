"""The live viewer's panel: controls that check what a page sends and change the settings, and places for results."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from raylos._checks import hertz, number, one_of
from raylos._views import one_line
from raylos.errors import InputError
from raylos.viewer.drawing.layer import LONGEST_LABEL
from raylos.viewer.markup import link as link_html
from raylos.viewer.markup import pieces
from raylos.viewer.picking import height_above_ground, kept_near
from raylos.viewer.settings import HIGHEST, QUANTITIES, Settings, as_point
from raylos.viewer.showing import Maps, headline_and_curve, legend
from raylos.viewer.traced_scene import ExaminedLink, TracedScene, kinds_in

if TYPE_CHECKING:
    import viser

_WIDTH = 380  # pixels
_HEIGHT_DECIMALS = 2
_WARNING_COLOUR = "#B34700"

# The limits of the controls.
_LOWEST_TX = -1000.0  # metres above the ground
_LONGEST_RANGE = 200_000.0  # metres
_MOST_CLEARANCE = 2.0
_LOWEST_FREQUENCY = 30e6  # hertz; below it, every link's zone would take in the whole scene
_LONGEST_FREQUENCY_TEXT = 40  # characters
_TIME_STEP = 0.05  # seconds


class Steered(Protocol):
    """What the panel's controls act on."""

    settings: Settings

    def change(self, **values: Any) -> None:
        """Change some of the settings, and draw again."""

    def save_map_for(self, client: "viser.ClientHandle") -> None:
        """Send the map to one browser, as a file."""


class Panel:
    """The verdict and the button that saves come first, so that no window is too short for them."""

    def __init__(self, gui: "viser.GuiApi", traced: TracedScene, viewer: Steered, has_roof: bool) -> None:
        self._gui = gui
        self._traced = traced
        self._scene = traced.scene
        self._tracks = traced.tracks
        self._viewer = viewer
        self._kinds = kinds_in(traced.scene, traced.tracks)
        self._headline = self._key = ""  # of the map that is drawn

        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()
        gui.main_panel.set_width(_WIDTH)
        gui.set_panel_label("raylos")

        self._verdict = gui.add_html("")
        gui.add_button("Save the map").on_click(self.handler(lambda event: viewer.save_map_for(event.client)))
        self._command = gui.add_html("")
        self._legend = gui.add_html("")
        self._notes = gui.add_html("")
        self._add_site_control()
        self._click_places = gui.add_dropdown("A click places", ("the receiver", "the transmitter"))
        self._add_antenna_controls(viewer.settings)
        self._add_rule_controls(viewer.settings)
        self._add_map_controls(viewer.settings)
        self._add_time_controls(viewer.settings)
        self._profile = gui.add_html("")
        self._curve = gui.add_html("")
        self._add_object_controls(has_roof)

    def handler(self, act: Callable[[Any], None]) -> Callable[[Any], Any]:
        """A callback for viser that passes a page's event to ``act``, and shows why if ``act`` refuses its values."""

        async def handle(event: Any) -> None:  # viser runs coroutines in order, and plain functions in a pool
            if event.client is None:  # the server itself set the value
                return
            try:
                act(event)
            except (ValueError, TypeError) as error:
                self.say([error])

        return handle

    def _add_number(
        self, label: str, value: float, change: Callable[[float], None], *, least: float, most: float, step: float
    ) -> "viser.GuiNumberHandle[float]":
        """A box for a number. The server checks its limits too, since a page need not keep to them."""
        most = max(most, value)
        box = self._gui.add_number(label, float(value), min=least, max=most, step=step)
        box.on_update(self.handler(lambda _: change(number(box.value, label, least=least, most=most))))
        return box

    def _add_site_control(self) -> None:
        """A list of the sites, if there is a choice. The numbers keep apart names that were cut short."""
        sites, has_plan = self._traced.sites, self._traced.plan is not None
        if sites is None or (len(sites) == 1 and not has_plan):
            return
        everything = "The whole plan" if has_plan else f"All {len(sites):,} sites"
        names = [f"{row}: {one_line(name, LONGEST_LABEL)}" for row, name in enumerate(sites.name.tolist(), 1)]
        choice = self._gui.add_dropdown("Site", (everything, *names))

        def choose(_: object) -> None:
            if choice.value == everything:
                self._viewer.change(site=None)
            else:
                site = names.index(choice.value)
                self._viewer.change(site=site, tx=as_point(sites.position[site]))

        choice.on_update(self.handler(choose))

    def _add_antenna_controls(self, now: Settings) -> None:
        scene, viewer = self._scene, self._viewer

        def raise_the_transmitter(height: float) -> None:
            x, y, _ = viewer.settings.tx
            viewer.change(tx=kept_near(scene, (x, y, float(scene.ground_height(x, y)) + height)))

        self._tx_height = self._add_number(
            "TX height (m)",
            round(height_above_ground(scene, now.tx), _HEIGHT_DECIMALS),
            raise_the_transmitter,
            least=_LOWEST_TX,
            most=HIGHEST,
            step=0.1 if scene.interior else 1.0,
        )
        rx_height = self._add_number(
            "RX height (m)",
            now.rx_height,
            lambda height: viewer.change(rx_height=height),
            least=0,
            most=HIGHEST,
            step=0.1,
        )
        for box in (self._tx_height, rx_height):
            box.precision = _HEIGHT_DECIMALS  # or viser would go by the digits of the first value
        self._reach = self._add_number(
            "Range (m)",
            now.reach,
            lambda reach: viewer.change(reach=reach),
            least=1,
            most=_LONGEST_RANGE,
            step=1.0 if scene.interior else 50.0,
        )

    def _add_rule_controls(self, now: Settings) -> None:
        change = self._viewer.change
        typed = f"{now.frequency / 1e9:g}GHz" if now.frequency else ""
        frequency = self._gui.add_text("Frequency", typed, hint="Such as 28GHz")
        frequency.on_update(self.handler(lambda _: change(frequency=_typed_frequency(frequency.value))))
        self._add_number(
            "Clearance", now.clearance, lambda share: change(clearance=share), least=0, most=_MOST_CLEARANCE, step=0.1
        )

    def _add_map_controls(self, now: Settings) -> None:
        change = self._viewer.change
        self._quantity = quantity = self._gui.add_dropdown("Quantity", QUANTITIES, initial_value=now.quantity)
        quantity.on_update(self.handler(lambda _: change(quantity=one_of(quantity.value, "quantity", QUANTITIES))))
        self._roofs = self._gui.add_checkbox(
            "Colour roofs", now.roofs, hint="Where an antenna at the RX height above a roof has LOS"
        )
        self._roofs.on_update(self.handler(lambda _: change(roofs=bool(self._roofs.value))))

    def _add_object_controls(self, has_roof: bool) -> None:
        with self._gui.add_folder("Objects", expand_by_default=False):
            boxes = {kind: self._gui.add_checkbox(kind.capitalize(), True) for kind in self._kinds}
            self._roof = self._gui.add_checkbox("Show the roof", False, visible=has_roof)

        def hide_the_unticked(_: object) -> None:
            self._viewer.change(hidden=frozenset(kind for kind, box in boxes.items() if not box.value))

        for box in (*boxes.values(), self._roof):
            box.on_update(self.handler(hide_the_unticked))

    def _add_time_controls(self, now: Settings) -> None:
        """A slider and a switch, which are not shown unless there are tracks."""
        tracks = self._tracks
        first = 0.0 if tracks is None else float(tracks.time.min())
        last = 1.0 if tracks is None else float(tracks.time.max()) + 1e-9  # a slider needs some length
        self._first_time, self._last_time = first, last
        step = min(_TIME_STEP, last - first)
        self._clock = self._gui.add_slider("Time (s)", first, last, step, now.time, visible=tracks is not None)
        self._play = self._gui.add_checkbox("Play", False, visible=tracks is not None)

        def go_to_the_time(_: object) -> None:
            self._viewer.change(time=float(np.clip(number(self._clock.value, "time"), first, last)))

        self._clock.on_update(self.handler(go_to_the_time))
        self._play.on_update(self.handler(lambda _: self._viewer.change()))  # only wakes the viewer

    @property
    def click_places_the_transmitter(self) -> bool:
        """Whether a click places the transmitter, rather than the receiver."""
        return self._click_places.value == "the transmitter"

    @property
    def shows_the_roof(self) -> bool:
        """Whether an interior's roof is to be drawn."""
        return bool(self._roof.value)

    @property
    def is_playing(self) -> bool:
        """Whether the tracks' clock is to run."""
        return self._tracks is not None and bool(self._play.value)

    def set_clock(self, time: float) -> float:
        """Move the slider to a time, or back to the start if that is past the end. Return where it stands."""
        if time > self._last_time:
            time = self._first_time
        self._clock.value = time  # type: ignore[misc]  # mypy misses viser's setter
        return time

    def show_tx_height(self, now: Settings) -> None:
        """Make the box agree with a transmitter that was dragged or placed, to the centimetre."""
        height = height_above_ground(self._scene, now.tx)
        if abs(self._tx_height.value - height) > 0.005:
            self._tx_height.value = round(height, _HEIGHT_DECIMALS)  # type: ignore[misc]

    def show_maps(self, now: Settings, maps: Maps, colours_of_kinds: Mapping[str, str]) -> None:
        """Show the legend and the curve, and only the controls that would change something."""
        shown = {kind: colours_of_kinds[kind] for kind in self._kinds if kind not in now.hidden}
        self._headline, curve = headline_and_curve(self._traced, now, maps)
        self._key = legend(self._traced, now, maps, shown)
        if now.rx is None:
            targets = "the floor" if self._scene.interior else "the ground or a roof"
            self._verdict.content = _paragraph(pieces.banner(self._headline, f"Click {targets} to examine a link."))
        self._show_legend(with_headline=now.rx is not None)
        self._curve.content = _paragraph(curve)

        is_traced = maps.ground is not None
        self._click_places.visible = self._tx_height.visible = now.site is not None
        self._reach.visible = self._quantity.visible = is_traced
        self._roofs.visible = is_traced and not self._scene.interior

    def _show_legend(self, with_headline: bool) -> None:
        """The map's headline moves here once a link has the banner."""
        self._legend.content = _paragraph(f"<b>{self._headline}</b>{self._key}" if with_headline else self._key)

    def show_link(self, link: ExaminedLink) -> None:
        """Show a link's verdict and its profile."""
        self._verdict.content = _paragraph(link_html.verdict(link.profile, link.site, link.objection))
        self._show_legend(with_headline=True)
        self._profile.content = _paragraph(link_html.details(link.profile))

    def show_command(self, command: str) -> None:
        """Show the command that draws the map which was saved."""
        content = f'<code style="user-select:all">{pieces.text(command)}</code>'
        if self._tracks is not None:
            content += "<div>That map leaves out the moving bodies.</div>"
        self._command.content = _paragraph(content)

    def say(self, messages: Sequence[object]) -> None:
        """Show these warnings or errors, in place of any earlier ones."""
        lines = (f'<div style="color:{_WARNING_COLOUR}">{pieces.text(message)}</div>' for message in messages)
        self._notes.content = _paragraph("".join(lines))


def _paragraph(content: str) -> str:
    if not content:
        return ""
    return f'<div style="padding:.2em .8em;font-size:.8em;overflow-wrap:anywhere">{content}</div>'


def _typed_frequency(words: str) -> float | None:
    """The frequency in hertz that a user typed; None for an empty box."""
    if not words.strip():
        return None
    frequency = hertz(words[:_LONGEST_FREQUENCY_TEXT])
    if frequency < _LOWEST_FREQUENCY:
        raise InputError(f"the viewer takes frequencies from {_LOWEST_FREQUENCY / 1e6:g} MHz; write one as 28GHz")
    return frequency
