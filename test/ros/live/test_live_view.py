"""The live view while the system changes under it, and with the emulated arm, in headless Chromium."""

import signal
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import yaml
from support import browser
from support.emulator import BLAZE, emulator
from support.gen3 import tool_position
from support.ros import User, box, diff, new_namespace, warm_up_once

pytestmark = [pytest.mark.realtime, pytest.mark.browser]


@contextmanager
def system(namespace, *options):
    command = [*BLAZE, "up", "--namespace", namespace, *options]
    with subprocess.Popen(command) as up, User(namespace) as user:
        try:
            user.reach("move_action", user.move_action.server_is_ready)
            user.until(lambda: user.states, "the arm")
            yield user
        finally:
            up.send_signal(signal.SIGINT)


@pytest.mark.extended
def test_a_preview_goes_with_its_scene_and_its_planner_a_real_arm_needs_a_yes_and_a_hangup_stops_it(tmp_path):
    def preview(y):
        browser.type_in(page.locator("input[inputmode=decimal]").nth(1), "Enter", text=y)
        page.get_by_text("Planned and certified").wait_for()

    def assert_withdrawn(cause):
        page.get_by_text(f"{cause}, so the preview no longer holds").wait_for()
        page.get_by_role("button", name="Execute", disabled=True).wait_for()

    warm_up_once()
    namespace = new_namespace()
    with ExitStack() as systems:
        user = systems.enter_context(system(namespace, "--arm", "sim", "--dof", "6"))
        with browser.viewing("--namespace", namespace, ending=signal.SIGHUP) as page:
            page.get_by_text("The simulated arm: holding").wait_for()
            preview("-0.2")
            assert user.apply(diff(box("post", (0.02, 0.02, 0.3), (0.2, 0.6, 0.15))))
            assert_withdrawn("The scene has changed")
            preview("-0.21")
            systems.close()
            assert_withdrawn("The planner does not answer")

            kortex = systems.enter_context(emulator()).parameters | {"mode": "waypoints"}
            (tmp_path / "arm.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": {"kortex": kortex}}}))
            user = systems.enter_context(system(namespace, "--arm", "kortex", "--params-file", tmp_path / "arm.yaml"))
            page.get_by_text("Drag the goal to plan").wait_for()
            page.get_by_text("The real arm: holding").wait_for()
            page.get_by_role("slider").first.press("Home")
            preview("-0.45")
            start = user.position()
            browser.press(page, "Execute", click_count=2)
            dialog = page.get_by_text("Move the real arm?")
            dialog.wait_for()
            page.keyboard.press("Escape")
            page.get_by_text("The preview still holds").wait_for()
            dialog.wait_for(state="detached")
            assert user.position() == pytest.approx(start, abs=1e-3)
            browser.press(page, "Execute")
            browser.press(page, "Move it")
            user.until_moving(0.01)
        user.assert_holding()
        assert np.abs(user.position() - start).max() > 0.005
        assert -0.4 < tool_position(user.position())[1] < 0
