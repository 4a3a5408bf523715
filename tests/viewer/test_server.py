"""The server's guards, and what a page can make it do. Each test starts its own server on loopback."""

import http.client
import json
import socket
import sys
import threading

import numpy as np
import pytest

import raylos

viser = pytest.importorskip("viser", reason="the viewer needs the extra `view`")

from msgspec import msgpack  # noqa: E402
from websockets.exceptions import InvalidStatus  # noqa: E402
from websockets.sync.client import connect  # noqa: E402

from raylos.viewer import serving  # noqa: E402
from raylos.viewer.drawing import thinning  # noqa: E402
from raylos.viewer.live import Viewer  # noqa: E402
from raylos.viewer.settings import HIGHEST, first_settings  # noqa: E402
from raylos.viewer.traced_scene import TracedScene  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*legacy:DeprecationWarning")


@pytest.fixture
def viewer():
    tracer, listener = raylos.Tracer(raylos.madrid_grid()), serving.listen("127.0.0.1", 0)
    port, server = listener.getsockname()[1], serving.start_server(listener)
    running = Viewer(server, TracedScene(tracer, None), first_settings(tracer, None, (138, 276, 30)), ["madrid"])
    running.port = port
    yield running
    running.stop()
    serving.stop_server(server)


def page_of(viewer, origin):
    return connect(
        f"ws://127.0.0.1:{viewer.port}",
        origin=origin,
        subprotocols=[f"viser-v{viser.__version__}"],
        max_size=None,
        proxy=None,
    )


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]", 200),
        ("evil.example", 403),
        ("127.0.0.1.evil.example", 403),
        ("10.1.2.3", 403),
        ("[", 403),
    ],
)
def test_a_foreign_host_is_refused(viewer, host, status):
    connection = http.client.HTTPConnection("127.0.0.1", viewer.port, timeout=30)
    connection.request("GET", "/", headers={"Host": host})
    assert connection.getresponse().status == status


@pytest.mark.parametrize("origin", ["http://evil.example", "null", "http://127.0.0.1:1"])
def test_a_websocket_from_another_origin_is_refused(viewer, origin):
    with pytest.raises(InvalidStatus, match="403"), page_of(viewer, origin):
        pass


def test_a_page_cannot_open_a_tunnel_or_send_the_mast_out_of_bounds(viewer, monkeypatch):
    tunnels = []
    monkeypatch.setattr(viser.ViserServer, "request_share_url", lambda *args: tunnels.append(args))
    camera = {"wxyz": [1, 0, 0, 0], "position": [0, 0, 9], "fov": 1.0, "near": 0.1, "far": 9.0, "image_height": 9}
    camera |= {"image_width": 9, "look_at": [0, 0, 0], "up_direction": [0, 1, 0]}
    viewer.sent.clear()
    with page_of(viewer, f"http://127.0.0.1:{viewer.port}") as page:
        page.send(msgpack.encode({"type": "ViewerCameraMessage", **camera}))
        page.send(msgpack.encode({"type": "ShareUrlRequest"}))
        for position in ([np.nan, 0.0, 0.0], [1e30, 0.0, 1e30]):
            move = {"name": "/handle", "wxyz": [1.0, 0, 0, 0], "position": position}
            page.send(msgpack.encode({"type": "TransformControlsUpdateMessage", **move}))
        assert viewer.sent.wait(60)
    assert not tunnels and 387 < viewer.settings.tx[0] < 1000 and viewer.settings.tx[2] < HIGHEST + 100


def test_moves_that_are_overtaken_are_dropped(viewer, monkeypatch):
    traced, started, go_on, finished = [], threading.Event(), threading.Event(), threading.Event()
    real = TracedScene.map

    def held(scene, now):
        traced.append(now.tx[2])
        started.set()
        go_on.wait(60)
        if now.tx[2] == 99:
            finished.set()
        return real(scene, now)

    monkeypatch.setattr(TracedScene, "map", held)
    viewer.change(tx=(138.0, 276.0, 40.0))
    assert started.wait(60)
    for height in range(41, 100):
        viewer.change(tx=(138.0, 276.0, float(height)))
    go_on.set()
    assert finished.wait(60) and traced == [40, 99]


def test_a_large_scene_is_thinned_for_display_alone(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_TRIANGLES", 5000)
    scene = raylos.madrid_grid(trees=1)
    meshes, note = thinning.shown_meshes(scene)
    assert sum(len(faces) for _, faces in meshes.values()) <= 5000 and f"{len(scene.faces):,} triangles" in note


def test_a_busy_port_and_a_missing_extra_end_cleanly(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "--port" in cli("view", "madrid", "--port", busy.getsockname()[1], code=2).err
    assert json.loads(cli("view", "madrid", "--out", "madrid.html", "--json").out)["file"] == "madrid.html"
    assert "<iframe" in raylos.madrid_grid()._repr_html_()
    monkeypatch.setitem(sys.modules, "viser", None)
    assert "extra `view`" in cli("view", "madrid", code=2).err
    assert "<img" in raylos.madrid_grid()._repr_html_()
