"""The commands for a running system, and its live view. docs/tutorial.md and docs/recipes.md run more of them."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from moveit_msgs.msg import LinkPadding, PlanningScene
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support import browser
from support.emulator import BLAZE
from support.gen3 import B, D, changed, tool_position
from support.ros import box, diff, new_namespace, request, rod, waypoints
from support.running_system import blaze_up
from support.rviz import MarkerDisplay

from blaze_ros.cli import main
from blaze_ros.formats.files import package_file
from blaze_ros.ros.client import system
from blaze_ros.spawning import module_command

pytestmark = pytest.mark.realtime

STOP_AT = 1.0  # rad, where something is in joint_1's way


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    parameters = {"start": D.tolist(), "rate": 500.0, "simulator": {"upper_stops": {"joint_1": STOP_AT}}}
    file = tmp_path_factory.mktemp("system") / "parameters.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters | {"contact": {"enabled": False}}}}))
    with blaze_up("--arm", "sim", "--params-file", file) as (_, user):
        user.go(D)
        yield user


def blaze(namespace, *arguments):
    return CliRunner().invoke(main, [*arguments, "--namespace", namespace])


def status(user):
    return json.loads(blaze(user.namespace, "status", "--json").stdout)


@contextmanager
def process(user, *arguments):
    with subprocess.Popen([*BLAZE, *arguments, "--namespace", user.namespace], stderr=subprocess.PIPE, text=True) as it:
        try:
            yield it
        finally:
            it.kill()


def test_stop_ends_another_clients_motion_and_returns_at_rest(user):
    result = user.start(request(B, speed=0.02))
    user.until_moving(0.01)
    assert status(user)["mode"] == "planned motion"
    with process(user, "stop") as stop:
        assert stop.wait(60) == 0
    assert np.abs(user.fresh_state().velocity).max() < 0.02
    assert user.wait(result).result.error_code.val in (Codes.PREEMPTED, Codes.CONTROL_FAILED)
    assert status(user)["mode"] == "holding"


def test_rviz_is_started_with_a_layout_and_its_marker_drags_previews_and_executes(user, tmp_path):
    stand_in = ["echo", "-d", package_file("config/blaze.rviz"), "--ros-args", "-r", f"__ns:=/{user.namespace}"]
    variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    said = subprocess.check_output([*module_command("blaze_ros.bringup.rviz"), *stand_in], env=variables, text=True)
    layout = yaml.safe_load(Path(said.split()[1]).read_text())
    assert layout["Visualization Manager"]["Displays"][-1]["Interactive Markers Namespace"] == "goal_marker"

    display = MarkerDisplay(user)
    before = tool_position(user.position())
    display.drag(before + 0.03)
    display.until_saying("The plan takes")
    assert tool_position(user.position()) == pytest.approx(before, abs=1e-3)
    display.choose("Execute")
    display.until_saying("Done")
    assert tool_position(user.position()) == pytest.approx(before + 0.03, abs=1e-3)


def test_ctrl_c_stops_a_move(user):
    with process(user, "move", "--joints", "joint_1=-2", "--speed", "0.03") as move:
        user.until_moving(0.02)
        move.send_signal(signal.SIGINT)
        assert move.wait(60) == 1
        assert "cancelled" in move.stderr.read()
    user.assert_holding()
    assert user.position()[0] > -1.5


def test_move_arrives_at_a_named_pose_and_status_says_so(user):
    assert blaze(user.namespace, "move", "Vertical").exit_code == 0
    facts = status(user)
    np.testing.assert_allclose(list(facts["joints"].values()), 0, atol=0.01)
    np.testing.assert_allclose(facts["tool"]["position"], tool_position(user.position()), atol=1e-3)
    assert (facts["arm"], facts["fault"], facts["payload"], facts["scene"]["objects"]) == ("sim", None, 0, [])
    assert facts["loop_rate"] > 0
    user.go(D)


def test_saving_the_scene_names_what_the_file_cannot_hold(user, tmp_path):
    margin = LinkPadding(link_name="crate|bracelet_link", padding=0.01)
    assert user.apply(diff(box("crate", (0.1, 0.1, 0.1), (0, -1, 0)), attached=[rod()], link_padding=[margin]))
    with process(user, "scene", "save", tmp_path / "lab.scene") as save:
        said = save.stderr.read()
    assert user.apply(PlanningScene())
    assert "* crate" in (tmp_path / "lab.scene").read_text()
    assert "held objects rod; the margins of" in said


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("move", 2, "give one goal"),
        ("move Vertical --by 0 0 1", 2, "give one goal"),
        ("move Vertical --speed 2", 2, "--speed"),
        ("move --position 1 2 x", 2, "position"),
        ("move vertcal", 2, "did you mean 'Vertical'"),
        ("move --joints 0,35,0,70,0,75,0", 2, "deg"),
        ("move --position 2 0 0", 1, "misses it by"),
        ("gripper open", 2, "no gripper"),
        ("scene add box --position 0 0 0", 2, "exactly one of"),
        ("scene add box --sphere 0.1", 2, "--position"),
        ("scene remove nothing", 2, "unknown object 'nothing'"),
        ("scene load nowhere.scene", 2, "nowhere.scene"),
    ],
)
def test_a_refusal_exits_1_and_bad_input_2_with_the_cause(user, arguments, code, words):
    result = blaze(user.namespace, *arguments.split())
    assert (result.exit_code, words in result.output) == (code, True), result.output


@pytest.mark.parametrize("command", ["status", "stop", "reset", "move Home", "gripper open", "scene list", "view"])
def test_with_nothing_running_it_says_how_to_start(command, monkeypatch):
    monkeypatch.setattr(system, "DISCOVERY_TIMEOUT", 0.05)
    result = blaze(new_namespace(), *command.split())
    assert result.exit_code == 1
    assert "no system runs" in result.output
    assert "blaze up" in result.output


@pytest.mark.browser
def test_the_live_view_drags_executes_stops_and_resets(user):
    def assert_agreeing(name):
        (line,) = (line for line in blaze(user.namespace, "status").stdout.splitlines() if line.startswith(name))
        browser.row(page, name).filter(has_text=line.removeprefix(name).strip()).wait_for()

    user.go(D)
    with browser.viewing("--namespace", user.namespace) as page:
        page.get_by_text("The simulated arm: holding").wait_for()
        assert (
            blaze(user.namespace, "scene", "add", "<i>ball", "--sphere", "0.05", "--position", "0", "1", "0").exit_code
            == 0
        )
        assert_agreeing("scene")
        before = tool_position(user.position())
        browser.drag_handle(page, 20, 20)
        page.get_by_text("Planned and certified").wait_for()
        assert page.get_by_role("checkbox").is_enabled()
        browser.press(page, "Execute")
        page.get_by_text("✔ Arrived").wait_for()
        assert np.linalg.norm(tool_position(user.position()) - before) > 0.005
        assert_agreeing("tool")

        page.get_by_role("slider").first.press("Home")
        y = page.locator("input[inputmode=decimal]").nth(1)
        browser.type_in(y, "Enter", text="0.25")
        page.get_by_text("Planned and certified").wait_for()
        browser.press(page, "Execute")
        user.until_moving(0.02)
        browser.press(page, "Stop")
        page.get_by_text("Stopped: the arm is at rest").wait_for()
        user.assert_holding()
        assert tool_position(user.position())[1] < 0.24
        assert_agreeing("joints")

        user.move(request(changed(D, joint_2=9.0)))
        page.get_by_text("Another client's motion has failed: at the goal, the position of joint_2").wait_for()

        user.follow(waypoints((4.0, changed(user.position(), joint_1=STOP_AT + 0.5))))
        page.get_by_text("Fault: the position error of").wait_for()
        assert_agreeing("fault")
        browser.press(page, "Reset the fault")
        page.get_by_text("The simulated arm: holding").wait_for()
        assert status(user)["fault"] is None
