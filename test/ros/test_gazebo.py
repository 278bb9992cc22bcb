"""The same system in real Gazebo."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from moveit_msgs.msg import CollisionObject, PlanningScene
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_msgs.msg import Header
from support.ros import (
    BASE,
    GEN3,
    TOOL,
    A,
    B,
    User,
    box,
    changed,
    children,
    diff,
    held,
    is_running,
    new_namespace,
    pose,
    removal,
    request,
    system,
    tool_position,
    waypoints,
)

import blaze_ros
from blaze_ros.arms.gazebo.installation import VARIABLE
from blaze_ros.formats.files import package_file
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.ros.client import request_for, whole_scene
from blaze_ros.ros.convert.messages import seconds_of

UP = [sys.executable, "-m", "blaze_ros.cli", "up", "--arm", "gazebo"]


@pytest.fixture(scope="module")
def running(installation):
    with system("gazebo") as user:
        yield user


@pytest.fixture
def gazebo(running):
    assert running.apply(PlanningScene())
    settle(running)
    assert running.trigger("reset_fault").success
    running.until(lambda: "warning" not in running.diagnostics())
    return running


def settle(user, seconds=0.6):
    """Wait in sim time, for the world to take on the scene."""
    end = seconds_of(user.fresh_state().header.stamp) + seconds
    user.until(lambda: seconds_of(user.states[-1].header.stamp) > end, "sim time to pass")


def example(name):
    document = yaml.safe_load(package_file(f"examples/{name}.yaml").read_text())
    return blaze_ros.load_problem(document | {"settings": {}})


def set_up(user, problem):
    user.go(problem.start.position)
    assert user.apply(whole_scene(problem.scene, BASE))
    settle(user)


def descendants(pid):
    return [member for child in children(pid) for member in (child, *descendants(child))]


def test_with_a_real_arms_sensors_a_plan_past_the_shelf_is_no_contact_and_a_line_through_it_is(installation):
    """It comes before the shared world starts, since two would both publish /clock."""
    problem = example("shelf")
    (recorded,) = read_document(package_file("config/recorded_sensors.yaml")).values()
    with system("gazebo", **recorded["ros__parameters"]) as user:
        set_up(user, problem)
        assert user.move(request_for(problem)).error_code.val == Codes.SUCCESS
        result = user.result(user.follow(waypoints((4, problem.start.position))))
        assert (result.error_code, result.error_string.startswith("contact at joint_")) == (-4, True)
        assert user.diagnostics()["level"] != DiagnosticStatus.ERROR
        assert "upper_board" in user.diagnostics()["contacts so far"]


@pytest.mark.parametrize("name", ["shelf", "bin", "heavy_load"])
def test_a_plan_runs_without_contact_and_within_10_mrad(gazebo, name):
    problem = example(name)
    set_up(gazebo, problem)
    touched = gazebo.diagnostics()["contacts so far"]
    tracking = gazebo.record_tracking()
    result = gazebo.move(request_for(problem))
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message
    report = gazebo.diagnostics()
    assert (report["contacts so far"], report["level"] == DiagnosticStatus.ERROR) == (touched, False)
    assert 0 < float(report["tracking error, worst of the last motion"]) <= 0.01
    # Gazebo clamps speed and torque, so what was asked of it is checked too.
    assert 0.5 < np.abs([state.reference.velocities / GEN3.limits.velocity for state in tracking]).max() <= 1
    assert np.abs([state.output.effort / GEN3.limits.torque for state in tracking]).max() < 1


def test_obstacles_appear_move_and_go(gazebo):
    gazebo.go(A)
    near = changed(A, joint_1=-0.5)
    aside = (0, 0, -1)
    in_the_way = tool_position(near)
    moving = CollisionObject(id="ghost", header=Header(frame_id=BASE), pose=pose(aside), operation=CollisionObject.MOVE)
    for edit in (moving, removal("ghost")):
        assert gazebo.apply(diff(box("ghost", (0.05, 0.05, 0.05), in_the_way)))
        settle(gazebo, 0.3)
        assert gazebo.apply(diff(edit))
        settle(gazebo)
        assert gazebo.result(gazebo.follow(waypoints((0.8, near), (1.6, A)))).error_code == 0
    assert "ghost" not in gazebo.diagnostics()["contacts so far"]
    moving.pose = pose(in_the_way)
    assert gazebo.apply(diff(box("ghost", (0.05, 0.05, 0.05), aside)))
    settle(gazebo, 0.3)
    assert gazebo.apply(diff(moving))
    settle(gazebo)
    assert gazebo.result(gazebo.follow(waypoints((1.5, near)))).error_code != 0
    assert "bracelet_link and ghost" in gazebo.diagnostics()["contacts so far"]


def test_a_load_is_felt_and_is_taken_and_left_without_a_jolt(gazebo):
    gazebo.go(A)
    empty = gazebo.fresh_state().effort[1]
    assert gazebo.apply(diff(box("brick", (0.08, 0.08, 0.08), tool_position(A) - [0, 0, 0.045])))
    settle(gazebo)
    for change, mass in ((held(CollisionObject(id="brick"), 3.0), 3.0), (held(removal("brick")), 0.0)):
        assert gazebo.apply(diff(attached=[change]))
        settle(gazebo, 0.8)
        assert abs(gazebo.fresh_state().effort[1] - empty) == pytest.approx(mass * 9.81 * 0.544, abs=0.3)
    report = gazebo.diagnostics()
    assert float(report["tracking error, worst of the last motion"]) < 0.002
    assert "brick" not in report["contacts so far"]


@pytest.mark.parametrize("wait", [0.0, 0.6])
def test_a_heavy_load_on_a_level_wrist_is_taken_without_a_kick_and_can_be_moved_at_once(gazebo, wait):
    level = changed(A, joint_4=0.6, joint_6=0.4)
    gazebo.go(changed(level, joint_2=0.2))
    tracking = gazebo.record_tracking()
    gazebo.until(lambda: tracking)
    assert gazebo.apply(diff(attached=[held(box("weight", (0.05, 0.05, 0.05), (0, 0, 0.05), frame=TOOL), 3.0)]))
    settle(gazebo, wait)
    gazebo.go(changed(level, joint_1=0.0, joint_2=0.2, joint_5=1.0))
    assert np.abs([state.error.positions for state in tracking]).max() < 0.005


def test_pausing_the_world_pauses_the_motion_without_a_fault(gazebo, installation):
    def pause(paused):
        service = ["-s", f"/world/blaze_{gazebo.namespace}/control", "--reqtype", "gz.msgs.WorldControl"]
        command = [
            "gz",
            "service",
            *service,
            "--reptype",
            "gz.msgs.Boolean",
            "--timeout",
            "10000",
            "--req",
            f"pause: {paused}",
        ]
        subprocess.run(command, env=installation.variables, check=True, capture_output=True)

    gazebo.go(A)
    handle = gazebo.send(request(B, speed=0.4))
    gazebo.until_moving()
    pause("true")
    gazebo.pause(0.3)
    frozen = gazebo.fresh_state()
    gazebo.pause(5)  # longer than the whole motion may take
    assert (gazebo.fresh_state().header.stamp, gazebo.states[-1].position) == (frozen.header.stamp, frozen.position)
    assert abs(frozen.velocity[0]) > 0.1
    pause("false")
    assert gazebo.result(handle).error_code.val == Codes.SUCCESS
    assert float(gazebo.diagnostics()["tracking error, worst of the last motion"]) < 0.002


def test_blaze_up_leaves_no_process_behind(installation):
    namespace = new_namespace()
    with subprocess.Popen([*UP, "--namespace", namespace]) as up, User(namespace) as user:
        try:
            assert user.position() == pytest.approx(GEN3.named_pose("home"), abs=1e-3)
            family = descendants(up.pid)
            assert any(b"server.py" in Path(f"/proc/{pid}/cmdline").read_bytes() for pid in family)
        finally:
            up.send_signal(signal.SIGINT)
        assert up.wait(60) == 0
        user.until(lambda: not any(map(is_running, family)), "every process to end", 5)


def test_without_the_bindings_it_says_how_to_get_them():
    done = subprocess.run(
        [*UP, "--namespace", new_namespace()],
        env=os.environ | {VARIABLE: "false"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2
    assert "micromamba create" in done.stderr
    assert "Traceback" not in done.stderr
