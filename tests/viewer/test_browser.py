"""The viewer in real Chromium, against a server on loopback that each test starts."""

import contextlib
import io
import json
import shlex
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import raylos
from raylos.plots.maps import LOS_COLOUR
from tests.scenes import box

pytest.importorskip("viser", reason="the viewer needs the extra `view`")
playwright = pytest.importorskip("playwright.sync_api", reason="these tests drive a browser with Playwright")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
NAME = "<img src=x onerror=window.hacked=1>"


@pytest.fixture
def page():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=CHROMIUM, args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        )
        tab = browser.new_page(viewport={"width": 1100, "height": 640})
        tab.set_default_timeout(120_000)
        tab.asked = []
        tab.on("request", lambda request: tab.asked.append(request.url))
        tab.on("websocket", lambda socket: tab.asked.append(socket.url))
        yield tab
        browser.close()


@contextlib.contextmanager
def serving(*words):
    command = [sys.executable, "-m", "raylos", "view", *map(str, words), "--port=0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield json.loads("".join(iter(lambda: server.stdout.readline() or "}\n", "}\n")) + "}")["url"]
        finally:
            server.send_signal(signal.SIGINT)
            errors = server.communicate(timeout=60)[1]
    assert server.returncode == 0 and "Traceback" not in errors, errors


def in_sight(page, until):
    """The pixels of the scene that have the colour of LOS, once they are as wanted."""
    for _ in range(120):
        pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))[:, :680].astype(int)
        if until(lit := np.abs(pixels - np.array(to_rgb(LOS_COLOUR)) * 255).max(axis=2) < 12):
            return lit
        page.wait_for_timeout(500)
    pytest.fail(f"the picture never changed; {lit.sum()} pixels are lit")


def test_the_scene_is_drawn_a_moved_mast_changes_the_map_and_no_request_leaves(page, tmp_path, cli):
    with serving("madrid", "--tx=138,276,30") as url:
        page.goto(url)
        before = in_sight(page, lambda lit: lit.sum() > 3000)
        page.get_by_role("combobox").first.click()
        page.get_by_role("option", name="the transmitter").click()
        page.mouse.click(450, 200)
        in_sight(page, lambda lit: lit.sum() > 300 and (lit != before).sum() > 3000)
        with page.expect_download() as saved:
            page.get_by_role("button", name="Save the map").click()
        command = shlex.split(page.locator("code").inner_text())
        assert "--tx=138.0,276.0,30.0" not in command
        cli(*command[1:])
        assert np.array_equal(np.asarray(Image.open(saved.value.path())), np.asarray(Image.open("map.png")))
    assert all(each.startswith((url, url.replace("http", "ws"), "data:", "blob:")) for each in page.asked)


def test_a_clicked_receiver_names_its_blocker_as_text(page, tmp_path):
    from raylos.writers.meshes import write_mesh

    walls = box((-8, -8, 0), (8, 8, 20), name=NAME, kind="building") + box((-99, -99, -1), (99, 99, 0), kind="ground")
    write_mesh(walls, tmp_path / "court.glb")
    with serving(tmp_path / "court.glb", "--tx=0,0,5", "--frequency=1GHz") as url:
        page.goto(url)
        page.get_by_text("indoors").wait_for()
        page.wait_for_timeout(2000)
        page.mouse.click(200, 500)
        page.get_by_text(f"{NAME} (building)").wait_for()
        assert page.get_by_alt_text("Profile").is_visible() and page.evaluate("window.hacked") is None


def test_a_saved_page_opens_with_no_server_and_no_network(page, tmp_path):
    scene = raylos.carriage(24, seated=24, carriages=1)
    raylos.view(scene, tracks=raylos.passengers(scene, 5, count=6)).save(tmp_path / "train.html")
    page.goto((tmp_path / "train.html").as_uri())
    in_sight(page, lambda lit: lit.sum() > 3000)
    assert page.get_by_text("NLOS").is_visible()
    assert all(each.startswith(("file:", "data:", "blob:")) for each in page.asked)
