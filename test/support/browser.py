"""`blaze view` in headless Chromium."""

import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from time import monotonic

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

# Software rendering, and no name but this machine's resolves.
FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# The page would otherwise render frames back to back, on all cores.
FEW_FRAMES = """
window.requestAnimationFrame = callback => setTimeout(() => callback(performance.now()), 200);
window.cancelAnimationFrame = clearTimeout.bind(window);
"""
# Drawing in software takes most of a test's time, so the scene is drawn only while a test looks at it.
DRAWN_ON_REQUEST = """
window.drawing = false;
for (const name of ["clear", "drawArrays", "drawElements", "drawArraysInstanced", "drawElementsInstanced"]) {
  const draw = WebGL2RenderingContext.prototype[name];
  WebGL2RenderingContext.prototype[name] = function (...values) { if (window.drawing) draw.apply(this, values); };
}
"""
DRAW_ONE_FRAME = """async () => {
  window.drawing = true;
  await new Promise(requestAnimationFrame);
  window.drawing = false;
}"""
# A folder or a dialog that opens stands still for some frames before it slides into place, clipped or transparent.
# Playwright takes that for rest, and the button would move between the press and the release of the mouse.
HAS_ARRIVED = """element => {
  for (let box = element.parentElement; box; box = box.parentElement) {
    const isClipped = box.style.overflow === "hidden" && box.style.height.endsWith("px");
    if (isClipped || getComputedStyle(box).opacity !== "1") return false;
  }
  return !document.getAnimations().some(animation => animation instanceof CSSTransition);
}"""
WIDTH = 900
HEIGHT = 600
SCENE = {"x": 0, "y": 0, "width": 500, "height": HEIGHT}  # beside the panel
PIXEL_RATIO = 0.5  # a quarter of the pixels to render
TIMEOUT = 120  # s; on a busy machine, the first frame alone takes 20 s to render in software

missing = pytest.fail if os.environ.get("CI") else pytest.skip


@contextmanager
def chromium():
    pytest.importorskip("viser")
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        missing("there is no chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def viewer(*arguments, ending=signal.SIGINT):
    """The address of `blaze view`, which must end well at a signal."""
    command = [sys.executable, "-m", "blaze_ros.cli", "view", *arguments, "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.fullmatch(r"Open (http://127.0.0.1:\d+)\n", process.stdout.readline())[1]
            process.send_signal(ending)
            assert process.wait(TIMEOUT) == 0
        finally:
            process.kill()


@contextmanager
def viewing(*arguments, **options):
    with viewer(*arguments, **options) as address, chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, device_scale_factor=PIXEL_RATIO)
        page.set_default_timeout(1000 * TIMEOUT)
        page.add_init_script(FEW_FRAMES + DRAWN_ON_REQUEST)
        page.goto(address)
        try:
            yield page
        finally:
            print(page.locator("body").inner_text())


def new_picture(page, seen):
    """The scene, once it has settled on a picture that is not among those `seen`."""
    deadline = monotonic() + TIMEOUT
    previous = None
    while monotonic() < deadline:
        page.evaluate(DRAW_ONE_FRAME)
        picture = page.screenshot(clip=SCENE)
        if picture == previous and picture not in seen:
            return picture
        previous = picture
    raise AssertionError("the scene did not change")


def point_at_handle(page):
    """Put the mouse on the thickest pink part of the goal's handle, and say where that is."""
    page.mouse.move(0, 0)  # under the mouse, a handle has another colour
    deadline = monotonic() + TIMEOUT
    while monotonic() < deadline:
        red, green, blue = np.moveaxis(
            np.array(Image.open(io.BytesIO(new_picture(page, []))).convert("RGB"), int), 2, 0
        )
        depth = ndimage.distance_transform_edt((red > 235) & (green < 110) & (blue > 85) & (blue < 160))
        if depth.max() > 1:
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            place = (column + 0.5) / PIXEL_RATIO, (row + 0.5) / PIXEL_RATIO
            page.mouse.move(*place)
            return place
    raise AssertionError("there is no handle in sight")


def drag_handle(page, right, down):
    """In one move, since each is planned for, and a disabled slider has no thumb meanwhile."""
    x, y = point_at_handle(page)
    page.mouse.down()
    page.mouse.move(x + right, y + down)
    page.mouse.up()


def click(control, **options):
    """Click a control of the panel or of a dialog, once what holds it has finished opening."""
    control.wait_for()
    control.page.wait_for_function(HAS_ARRIVED, arg=control.element_handle(), polling=20)
    control.click(**options)


def press(page, name, **options):
    click(page.get_by_role("button", name=name, exact=True), **options)


def row(page, name):
    return page.locator(f'[data-row="{name}"]')


def type_in(box, *keys, text=None):
    """Press keys in a box one by one, after a text has been typed over all of it."""
    box.focus()
    if text is not None:
        box.press("Control+a")
        box.press_sequentially(text, delay=30)
    for key in keys:
        box.press(key)
