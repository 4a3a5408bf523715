"""The viewer in real Chromium, against a server on loopback that each test starts."""

import contextlib
import io
import json
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from scipy.ndimage import distance_transform_edt

import raylos
from raylos.plots.maps import LOS_COLOUR, SHADOW_COLOUR
from raylos.plots.serving import STATE_COLOURS
from raylos.viewer.markup.link import BLOCKED_COLOUR, CLEAR_COLOUR
from raylos.writers.meshes import write_mesh
from tests.scenes import box

pytest.importorskip("viser", reason="the viewer needs the extra `view`")
playwright = pytest.importorskip("playwright.sync_api", reason="these tests drive a browser with Playwright")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
NAME = "<img src=x onerror=window.hacked=1>"
LAPTOP = {"width": 1366, "height": 768}
PANEL = 420  # pixels at the right, with some to spare
PATIENCE = 120  # seconds
ROOF_AS_DRAWN = "#E6D655"  # the browser tones down the colours of a textured model


@pytest.fixture
def page():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=CHROMIUM, args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        )
        tab = browser.new_page(viewport={"width": 1100, "height": 640})
        tab.set_default_timeout(1000 * PATIENCE)
        playwright.expect.set_options(timeout=1000 * PATIENCE)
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


def coloured(page, colour, until, tolerance=12):
    """The pixels of the scene that have a colour, once they are as wanted."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))[:, :-PANEL].astype(int)
        if until(lit := np.abs(pixels - np.array(to_rgb(colour)) * 255).max(axis=2) < tolerance):
            return lit
    pytest.fail(f"the picture never changed; {lit.sum()} pixels are {colour}")


def in_sight(page, until):
    return coloured(page, LOS_COLOUR, until)


def click_amid(page, lit):
    """Click the lit pixel that is deepest among the others."""
    row, column = np.unravel_index(distance_transform_edt(np.pad(lit, 1))[1:-1, 1:-1].argmax(), lit.shape)
    page.mouse.click(int(column), int(row))


def verdict_of(page):
    return playwright.expect(page.get_by_role("status").filter(has=page.locator("b")))


@pytest.fixture
def yard(tmp_path):
    """A low house between two masts. The first faces it, and the second faces away."""
    house = box((-15, -25, 0), (15, 25, 12), name="house", kind="building")
    write_mesh(house + box((-80, -60, -1), (80, 60, 0), kind="ground"), tmp_path / "yard.glb")
    (tmp_path / "masts.csv").write_text(
        f"name,x,y,height,azimuth,beamwidth\n{NAME},-50,0,14.0819,90,120\n**Gate**,-50,30,15.5,270,60\n"
    )
    return tmp_path / "yard.glb"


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
    walls = box((-8, -8, 0), (8, 8, 20), name=NAME, kind="building") + box((-99, -99, -1), (99, 99, 0), kind="ground")
    write_mesh(walls, tmp_path / "court.glb")
    with serving(tmp_path / "court.glb", "--tx=0,0,5", "--frequency=1GHz") as url:
        page.goto(url)
        page.get_by_text("indoors").wait_for()
        coloured(page, SHADOW_COLOUR, lambda lit: lit.sum() > 3000)
        page.mouse.click(200, 500)
        page.get_by_text(f"{NAME} (building)").wait_for()
        page.get_by_alt_text("Profile").wait_for()
        assert page.evaluate("window.hacked") is None


def test_a_table_of_sites_on_a_laptop(page, yard, cli):
    page.set_viewport_size(LAPTOP)
    with serving(yard, "--tx", "masts.csv", "--range=150") as url:
        page.goto(url)
        lit = in_sight(page, lambda lit: lit.sum() > 3000)
        page.get_by_label("LOS curve").wait_for()
        assert {"0", "0.5", "1", "50", "100"} <= set(page.get_by_label("LOS curve").locator("text").all_text_contents())

        # Beyond the house, the link is blocked. Its verdict and the button are in the window.
        page.mouse.click(860, 440)
        verdict_of(page).to_contain_text(f"from {NAME}; blocked by house")
        verdict_of(page).to_be_in_viewport(ratio=1)
        playwright.expect(page.get_by_role("button", name="Save the map")).to_be_in_viewport(ratio=1)
        coloured(page, BLOCKED_COLOUR, lambda lit: lit.sum() > 100, tolerance=25)
        click_amid(page, lit)
        verdict_of(page).not_to_contain_text("NLOS")

        page.set_viewport_size({"width": 800, "height": 420})  # with no GPU, a small window is much quicker
        page.get_by_label("Colour roofs").check()
        coloured(page, CLEAR_COLOUR, lambda lit: lit.sum() > 30, tolerance=25)
        coloured(page, ROOF_AS_DRAWN, lambda lit: lit.sum() > 1000, tolerance=25)

        for name, height in (("2: **Gate**", "15.5"), (f"1: {NAME}", "14.08")):
            page.get_by_role("combobox").first.click()
            page.get_by_role("option", name=name).click()
            playwright.expect(page.get_by_label("TX height (m)")).to_have_value(height)
        assert page.evaluate("window.hacked") is None

        # A sector cannot be typed, so the command reads it from a table that is saved too.
        saved = []
        page.on("download", lambda download: saved.append(download))
        with page.expect_download(lambda _: len(saved) == 2):
            page.get_by_role("button", name="Save the map").click()
        files = {download.suggested_filename: download.path() for download in saved}
        shutil.copy(files["map-sites.csv"], "map-sites.csv")
        cli(*shlex.split(page.locator("code").inner_text())[1:])
        assert np.array_equal(np.asarray(Image.open(files["map.png"])), np.asarray(Image.open("map.png")))


def test_a_plan_shows_its_shares_and_a_click_examines_a_customer(page, yard, cli):
    Path("homes.csv").write_text("x,y,height\n-30,-10,5\n40,0,5\n0,0,40\n70,-50,5\n")
    Path("poles.csv").write_text("name,x,y,height\npole,60,20,10\n")
    cli("plan", yard, "--sites=masts.csv", "--receivers=homes.csv", "--candidates=poles.csv", "--add=1", "--range=60")
    with serving(yard, "--plan", "raylos-plan") as url:
        page.goto(url)
        verdict_of(page).to_contain_text("75.0% served, up from 50.0%")
        for key in ("Existing sites: 2", "New sites: 1", "Served before: 2", "Newly served: 1", "Not served: 1"):
            page.get_by_text(key).wait_for()
        click_amid(page, coloured(page, STATE_COLOURS[0], lambda lit: distance_transform_edt(lit).max() >= 2, 20))
        verdict_of(page).to_contain_text("LOS, but beyond the plan's 60 m")
        page.get_by_text("5.00 m above the ground").wait_for()


def test_a_click_on_the_near_wall_of_a_carriage_lands_inside(page):
    with serving("carriage", "--set=carriages=1", "--set=passengers=0") as url:
        page.goto(url)
        floor = in_sight(page, lambda lit: lit.sum() > 3000)
        row = floor.sum(axis=1).argmax()
        page.mouse.click(int(np.flatnonzero(floor[row])[-1]) + 12, int(row))  # the wall hides the floor from here on
        verdict_of(page).to_contain_text("m from the transmitter")
        verdict_of(page).not_to_contain_text("walls")


def test_a_saved_page_opens_with_no_server_and_no_network(page, tmp_path):
    scene = raylos.carriage(24, seated=24, carriages=1)
    raylos.view(scene, tracks=raylos.passengers(scene, 5, count=6)).save(tmp_path / "train.html")
    page.goto((tmp_path / "train.html").as_uri())
    in_sight(page, lambda lit: lit.sum() > 3000)
    assert page.get_by_text("NLOS").is_visible()
    assert all(each.startswith(("file:", "data:", "blob:")) for each in page.asked)
