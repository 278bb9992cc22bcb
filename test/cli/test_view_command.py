"""`blaze view`, in headless Chromium."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from time import monotonic

import pytest
import yaml
from support.problems import LEFT, RIGHT, WALL

import blaze_ros

pytestmark = pytest.mark.browser

missing = pytest.fail if os.environ.get("CI") else pytest.skip
HOSTILE = '<img src=x onerror="window.hacked=1"> **wall** {1+1}'
PROBLEM = {"start": RIGHT, "goal": {"pose": {"position": [0.38, -0.4, 0.4]}}, "obstacles": [WALL | {"id": HOSTILE}]}
# Software rendering, and no name but this machine's resolves.
FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
WIDTH = 900
HEIGHT = 600
PIXEL_RATIO = 0.5  # a quarter of the pixels to render
PATIENCE = 120  # s; on a busy machine, the first frame alone takes 20 s to render in software


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("viser")
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        missing("there is no chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def viewing(browser, folder, *files):
    (folder / "problem.yaml").write_text(yaml.safe_dump(PROBLEM))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "blaze_ros.cli", "view", folder / "problem.yaml", *files, "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            address = re.fullmatch(r"Open (http://127.0.0.1:\d+)\n", viewer.stdout.readline())[1]
            page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, device_scale_factor=PIXEL_RATIO)
            page.set_default_timeout(1000 * PATIENCE)
            page.goto(address)
            yield page
            page.close()
            viewer.send_signal(signal.SIGINT)
            assert viewer.wait(PATIENCE) == 0
        finally:
            viewer.kill()


def new_picture(page, seen):
    """The scene, once it has settled on a picture that is not among those `seen`."""
    deadline = monotonic() + PATIENCE
    previous = None
    while monotonic() < deadline:
        picture = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH // 2, "height": HEIGHT})
        if picture == previous and picture not in seen:
            return picture
        previous = picture
    raise AssertionError("the scene did not change")


def test_the_page_shows_the_plan_and_its_flow_and_a_dragged_goal_plans_again(browser, tmp_path):
    with viewing(browser, tmp_path) as page:
        page.get_by_text("Planned and certified in").wait_for()
        page.get_by_text(f"to {HOSTILE}").wait_for()
        assert page.evaluate("window.hacked") is None

        page.get_by_text("Phase 2").wait_for()
        time, flow = page.get_by_role("slider").all()
        before = new_picture(page, [])
        flow.press("Home")
        page.get_by_text("Step 0: Phase 1").wait_for()
        at_start = new_picture(page, [before])
        time.press("End")
        new_picture(page, [before, at_start])

        # The camera looks at the goal, whose blue arrow points up from the middle of the page.
        page.mouse.move(WIDTH / 2, HEIGHT / 2 - 35)
        page.mouse.down()
        page.mouse.move(WIDTH / 2, HEIGHT / 2 - 65, steps=3)
        page.mouse.up()
        page.get_by_text(re.compile(r"goal: 0.380, -0.400, 0\.(4[3-9]|[5-7])")).wait_for()
        page.get_by_text("Planned and certified in").wait_for()


def test_a_given_trajectory_is_shown_with_its_verdict(browser, tmp_path):
    blaze_ros.plan(blaze_ros.load_problem({"start": RIGHT, "goal": LEFT})).trajectory.save(tmp_path / "motion.csv")
    with viewing(browser, tmp_path, tmp_path / "motion.csv") as page:
        page.get_by_text(re.compile(f"Not certified: .* touches {re.escape(HOSTILE)}")).wait_for()
