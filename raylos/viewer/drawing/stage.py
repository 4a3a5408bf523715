"""The scene in 3D, with its maps and its moving bodies. A browser works in float32, so all is about its middle."""

from typing import TYPE_CHECKING

import numpy as np

from raylos._checks import FloatArray
from raylos.geometry.bodies import unit_shape
from raylos.geometry.scene import Scene
from raylos.geometry.solids import Mesh
from raylos.geometry.tracks import Tracks, poses
from raylos.plots.maps import KIND_COLOURS
from raylos.study.planning.defaults import round_up
from raylos.viewer.drawing.layer import NO_SHADOWS, Layer, rgb
from raylos.viewer.drawing.texture import Picture, textured_glb
from raylos.viewer.drawing.thinning import (
    ROOF,
    ground_lines,
    ground_sheet,
    has_uneven_ground,
    roofs_within,
    shown_meshes,
)

if TYPE_CHECKING:
    import viser

_SCALE_COLOUR = "#111111"
_ROOF_COLOUR = "#DDDDDD"
_GAMMA = 2.2  # viser takes the colours of batched meshes as linear, and all others as sRGB

# The camera starts this way from what it looks at, in multiples of the size of the view.
_TO_THE_CAMERA_IN_A_CITY = np.array([0.15, -1.0, 1.6])
_TO_THE_CAMERA_INDOORS = np.array([-0.22, -0.12, 0.26])
_FIELD_OF_VIEW = 0.9  # radians

# The map floats this many metres above the ground, or the two would flicker through each other.
_MAP_LIFT_IN_A_CITY = 0.4
_MAP_LIFT_INDOORS = 0.02


class Stage:
    """The scene on a viser server, with a camera that looks at ``focus`` and takes in about ``reach`` metres.

    Attributes:
        origin: the point of the scene that is the browser's origin.
        meshes: viser's handle of each kind's mesh.
        colours: each kind's colour.
        note: says so if the scene was thinned for display; else None.
        ball_radius: of a site's ball, in metres. Other marks are sized by it.
        sites, customers, link: the layers on which these are drawn.
    """

    def __init__(self, server: "viser.ViserServer", scene: Scene, focus: FloatArray, reach: float) -> None:
        self._api = server.scene
        self._scene = scene
        self._size = min(reach, np.ptp(scene.area, axis=0).max())  # of the view, in metres
        self._flat_map: viser.ImageHandle | None = None
        self._bodies: dict[str, viser.BatchedMeshHandle] = {}
        self.origin = self._on_the_ground(scene.area.mean(axis=0))
        self.ball_radius = self._size / (250 if scene.interior else 90)  # indoors, the camera is nearer
        self.sites = Layer(self._api, "sites", self.origin)
        self.customers = Layer(self._api, "customers", self.origin)
        self.link = Layer(self._api, "link", self.origin)
        self._draped_map = Layer(self._api, "draped", self.origin)
        self._roof_map = Layer(self._api, "roofs", self.origin)

        meshes, self.note = shown_meshes(scene)
        self._buildings = [meshes[kind] for kind in ("building", "other") if kind in meshes]
        self.colours = dict(KIND_COLOURS)
        if scene.interior or "building" not in meshes:  # what has no kind is then the walls
            self.colours["other"] = KIND_COLOURS["building"]
        self._add_lights()
        self.meshes = {kind: self._add_kind(kind, mesh) for kind, mesh in meshes.items()}

        target = np.append(np.clip(focus[:2], *scene.area), scene.ground_height(*focus[:2]))
        to_the_camera = _TO_THE_CAMERA_INDOORS if scene.interior else _TO_THE_CAMERA_IN_A_CITY
        self._aim(server.initial_camera, target, to_the_camera)
        self._add_scale_bar(target, to_the_camera)

    def _on_the_ground(self, place: FloatArray) -> FloatArray:
        return np.append(place[:2], self._scene.ground_height(*place[:2]))

    def _add_lights(self) -> None:
        """An even sky and one sun, with no shadows, which could be taken for the map's."""
        self._api.configure_default_lights(False, cast_shadow=False)
        self._api.configure_environment_map(None)
        self._api.add_light_ambient("/sky", intensity=1.7)
        self._api.add_light_directional("/sun", intensity=2.0, position=(-0.5, -0.8, 1.0))

    def _add_kind(self, kind: str, mesh: Mesh) -> "viser.MeshHandle":
        vertices, faces = mesh
        return self._api.add_mesh_simple(
            f"/scene/{kind}",
            (vertices - self.origin).astype(np.float32),
            faces.astype(np.uint32),
            color=rgb(_ROOF_COLOUR if kind == ROOF else self.colours[kind]),
            flat_shading=True,
            side="double",
            visible=kind != ROOF,
            **NO_SHADOWS,
        )

    def _aim(self, camera: "viser.InitialCameraConfig", target: FloatArray, to_the_camera: FloatArray) -> None:
        """Stand far enough back for the tallest building, and see from close by to far beyond the scene."""
        size = np.ptp(self._scene.bounds, axis=0)
        camera.look_at = target - self.origin
        camera.position = target - self.origin + to_the_camera * max(self._size, 2 * size[2])
        camera.near = self._size / 200
        camera.far = 50 * size.max() + 100
        camera.fov = _FIELD_OF_VIEW

    def _add_scale_bar(self, target: FloatArray, to_the_camera: FloatArray) -> None:
        """A bar of a round length, about halfway to the camera: beside an interior, or above a city's roofs."""
        length = round_up(self._size / 6)
        start = target + 0.55 * self._size * np.append(to_the_camera[:2], 0)
        if self._scene.interior:
            start[1] = self._scene.area[0, 1] - 0.4
        else:
            start[2] = min(self._scene.bounds[1, 2], target[2] + self._size / 4) + 1
        bar = Layer(self._api, "scale", self.origin)
        bar.add_lines([start, start + (length, 0, 0)], _SCALE_COLOUR)
        bar.add_label(f"{length:g} m", start + (length / 2, 0, 0))

    def show_kinds(self, hidden: frozenset[str], with_roof: bool) -> None:
        """Show every kind of object but the hidden ones."""
        for kind, mesh in self.meshes.items():
            mesh.visible = with_roof if kind == ROOF else kind not in hidden

    def show_on_the_ground(self, picture: Picture | None) -> None:
        """Lay a picture on the ground, in place of the last."""
        self._draped_map.clear()
        if picture is None:
            if self._flat_map is not None:
                self._flat_map.visible = False
        elif has_uneven_ground(self._scene):
            # The picture's mesh is a part of the ground's own, so that the two do not cut through each other.
            x, y = ground_lines(self._scene)
            across, along = picture.corners.T
            sheet = ground_sheet(self._scene, _spanning(x, *across), _spanning(y, *along))
            self._drape(self._draped_map, picture, sheet)
        else:
            self._lay_flat(picture)

    def show_on_the_roofs(self, picture: Picture | None) -> None:
        """Lay a picture on the roofs, as if it were cast from above, in place of the last."""
        self._roof_map.clear()
        if picture is None:
            return
        for mesh in self._buildings:
            vertices, faces = roofs_within(mesh, picture.corners)
            if len(faces):
                self._drape(self._roof_map, picture, (vertices, faces))

    @property
    def _map_shift(self) -> FloatArray:
        """From a point of the scene to the place in the browser of a map that lies on it."""
        return np.array([0, 0, _MAP_LIFT_INDOORS if self._scene.interior else _MAP_LIFT_IN_A_CITY]) - self.origin

    def _drape(self, layer: Layer, picture: Picture, mesh: Mesh) -> None:
        vertices, faces = mesh
        in_picture = (vertices[:, :2] - picture.corners[0]) / np.ptp(picture.corners, axis=0)
        layer.add_glb(textured_glb(vertices + self._map_shift, faces, in_picture, picture.png))

    def _lay_flat(self, picture: Picture) -> None:
        if self._flat_map is None:
            blank = np.zeros((1, 1, 4), np.uint8)
            self._flat_map = self._api.add_image("/map", blank, 1, 1, format="png", **NO_SHADOWS)
        image = self._flat_map
        image.position = np.append(picture.corners.mean(axis=0), self.origin[2]) + self._map_shift
        image.render_width, image.render_height = np.ptp(picture.corners, axis=0).tolist()
        image._data = picture.png  # viser's own encoder takes longer than the tracing
        image.visible = True

    def show_bodies(self, tracks: Tracks, time: float, hidden: frozenset[str]) -> None:
        """Show the bodies where they are at one time, but for the hidden kinds."""
        posed = poses(tracks, np.array([time]), np.arange(len(tracks.ids)), self._scene)[0]
        exists = ~np.isnan(posed[:, 0])
        for kind in np.unique(tracks.kinds).tolist():
            shown = exists & (tracks.kinds == kind)
            if shown.any() and kind not in hidden:
                self._pose_bodies(kind, posed[shown, :3], posed[shown, 3], tracks.sizes[shown])
            elif kind in self._bodies:
                self._bodies[kind].visible = False

    def _pose_bodies(self, kind: str, places: FloatArray, headings: FloatArray, sizes: FloatArray) -> None:
        """All the bodies of a kind are copies of one mesh, which is sent once."""
        zeros = np.zeros(len(headings))
        quaternions = np.column_stack([np.cos(headings / 2), zeros, zeros, np.sin(headings / 2)]).astype(np.float32)
        positions = (places - self.origin).astype(np.float32)
        scales = sizes.astype(np.float32)
        if kind not in self._bodies:
            vertices, faces = unit_shape(kind)
            self._bodies[kind] = self._api.add_batched_meshes_simple(
                f"/bodies/{kind}",
                vertices,
                faces,
                batched_wxyzs=quaternions,
                batched_positions=positions,
                batched_scales=scales,
                batched_colors=rgb(KIND_COLOURS[kind], _GAMMA),
                flat_shading=True,
                lod="off",
                **NO_SHADOWS,
            )
        bodies = self._bodies[kind]
        bodies.batched_wxyzs = quaternions
        bodies.batched_positions = positions
        bodies.batched_scales = scales
        bodies.visible = True


def _spanning(lines: FloatArray, low: float, high: float) -> FloatArray:
    """Those of some rising coordinates that lie between two limits, and one more on each side."""
    first = max(int(np.searchsorted(lines, low)) - 1, 0)
    return lines[first : np.searchsorted(lines, high) + 1]
