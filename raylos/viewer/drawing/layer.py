"""Lines, dots, surfaces and labels, which are given in the scene's metres and are cleared together."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike, NDArray

from raylos._checks import FloatArray
from raylos._views import one_line
from raylos.geometry.solids import Mesh

if TYPE_CHECKING:
    import viser

NO_SHADOWS: dict[str, Any] = {"cast_shadow": False, "receive_shadow": False}
LONGEST_LABEL = 40  # characters

_DOT_SIZE = 1.5  # viser's size for a dot that looks like a ball of radius 1


class Layer:
    """A group of shapes. ``origin`` is the point of the scene that is the browser's origin."""

    def __init__(self, api: "viser.SceneApi", name: str, origin: FloatArray) -> None:
        self._api = api
        self._name = name
        self._origin = origin
        self._shapes: list[viser.SceneNodeHandle] = []

    def clear(self) -> None:
        """Take away all that was added."""
        for shape in self._shapes:
            shape.remove()
        self._shapes = []

    def add_lines(self, ends: ArrayLike, colour: str, pixels: float = 3) -> None:
        """Add straight lines between ``(..., 2, 3)`` ends."""
        segments = self._in_the_browser(ends).reshape(-1, 2, 3)
        if len(segments):
            lines = self._api.add_line_segments(
                self._next_name(), segments, rgb(colour), thickness=pixels, thickness_units="screen"
            )
            self._shapes.append(lines)

    def add_ball(self, centre: ArrayLike, colour: str, radius: float) -> None:
        """Add a ball, whose radius is in metres."""
        position = self._in_the_browser(centre)
        self._shapes.append(
            self._api.add_icosphere(self._next_name(), radius, rgb(colour), position=position, **NO_SHADOWS)
        )

    def add_dots(self, centres: FloatArray, colour: str, radius: float) -> None:
        """Add ``(N, 3)`` flat discs that face the camera. Unlike balls, they can be very many."""
        if len(centres):
            dots = self._api.add_point_cloud(
                self._next_name(),
                self._in_the_browser(centres),
                rgb(colour),
                point_size=_DOT_SIZE * radius,
                point_shape="circle",
                point_shading="flat",
                precision="float32",
            )
            self._shapes.append(dots)

    def add_veil(self, mesh: Mesh, colour: str, opacity: float) -> None:
        """Add a surface through which the scene shows."""
        vertices, faces = mesh
        veil = self._api.add_mesh_simple(
            self._next_name(),
            self._in_the_browser(vertices),
            faces.astype(np.uint32),
            color=rgb(colour),
            opacity=opacity,
            side="double",
            **NO_SHADOWS,
        )
        self._shapes.append(veil)

    def add_glb(self, glb: bytes) -> None:
        """Add a model whose vertices are already about the browser's origin."""
        self._shapes.append(self._api.add_glb(self._next_name(), glb, **NO_SHADOWS))

    def add_label(self, words: str, place: ArrayLike) -> None:
        """Add one line of text above a point. Nothing hides it."""
        line, position = one_line(words, LONGEST_LABEL), self._in_the_browser(place)
        self._shapes.append(self._api.add_label(self._next_name(), line, position=position, anchor="bottom-center"))

    def _next_name(self) -> str:
        return f"/{self._name}/{len(self._shapes)}"

    def _in_the_browser(self, points: ArrayLike) -> NDArray[np.float32]:
        return (np.asarray(points) - self._origin).astype(np.float32)


def rgb(colour: str, gamma: float = 1.0) -> tuple[int, int, int]:
    """A colour as viser takes it."""
    red, green, blue = (round(255 * part**gamma) for part in to_rgb(colour))
    return red, green, blue
