"""Real Gazebo. It runs in lockstep with the loop, so all but the command's tests have the nodes on a stepped clock."""

import signal
import subprocess

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from moveit_msgs.msg import CollisionObject
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_msgs.msg import Header
from support.gen3 import BASE, GEN3, TOOL, A, B, D, changed, tool_position
from support.ros import box, command_line, descendants, diff, held, is_running, pose, removal, request, waypoints
from support.running_system import blaze_up
from support.servo_messages import press_towards_the_table
from support.stepped_system import stepped_gazebo

import blaze_ros
from blaze_ros.formats.files import package_file
from blaze_ros.ros.client.motions import request_for
from blaze_ros.ros.client.scenes import whole_scene

pytestmark = [pytest.mark.gazebo, pytest.mark.usefixtures("installation")]

SWAP_TIME = 0.4  # s of the world's time, in which it takes on a change of the scene
BLEND_TIME = 0.8  # s, in which a load's weight comes or goes too


def example(name):
    document = yaml.safe_load(package_file(f"examples/{name}.yaml").read_text())
    return blaze_ros.load_problem(document | {"settings": {}})


def edit(user, scene, seconds=SWAP_TIME):
    assert user.apply(scene)
    user.pass_time(seconds)


def until_contact(user, words):
    """Gazebo reports contacts by a way of their own, outside the lockstep."""
    user.until(lambda: words in user.diagnostics()["contacts so far"], f"a contact of {words}")


def worst_error(report):
    return float(report["tracking error, worst of the last motion"])


def assert_runs_without_contact_and_within_10_mrad(user, problem):
    edit(user, whole_scene(problem.scene, BASE), BLEND_TIME)
    tracking = user.record_tracking()
    result = user.move(request_for(problem))
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message
    report = user.diagnostics()
    assert (report["contacts so far"], report["level"]) == ("", DiagnosticStatus.OK)
    assert 0 < worst_error(report) <= 0.01
    # Gazebo clamps speed and torque, so what was asked of it is checked too.
    assert 0.5 < np.abs([state.reference.velocities / GEN3.limits.velocity for state in tracking]).max() <= 1
    assert np.abs([state.output.effort / GEN3.limits.torque for state in tracking]).max() < 1


@pytest.mark.parametrize("name", ["02_bin", "04_heavy_load"])
def test_a_plan_runs_without_contact_and_within_10_mrad(name):
    problem = example(name)
    with stepped_gazebo(start=problem.start.position.tolist()) as user:
        assert_runs_without_contact_and_within_10_mrad(user, problem)


def test_with_a_real_arms_sensors_a_plan_past_the_shelf_is_no_contact_and_a_line_through_it_is():
    problem = example("01_shelf")
    (recorded,) = yaml.safe_load(package_file("config/recorded_sensors.yaml").read_text()).values()
    with stepped_gazebo(start=problem.start.position.tolist(), **recorded["ros__parameters"]) as user:
        assert_runs_without_contact_and_within_10_mrad(user, problem)
        result = user.result(user.follow(waypoints((4, problem.start.position))))
        assert (result.error_code, result.error_string.startswith("contact at joint_")) == (-4, True)
        assert user.diagnostics()["level"] != DiagnosticStatus.ERROR
        until_contact(user, "upper_board")


def test_obstacles_appear_move_and_go():
    def moved_to(position):
        return CollisionObject(
            id="ghost", header=Header(frame_id=BASE), pose=pose(position), operation=CollisionObject.MOVE
        )

    near = changed(A, joint_1=-0.5)
    in_the_way = tool_position(near)
    aside = (0, 0, -1)
    with stepped_gazebo() as user:
        for clearing in (removal("ghost"), moved_to(aside)):
            edit(user, diff(box("ghost", (0.05, 0.05, 0.05), in_the_way)))
            edit(user, diff(clearing))
            assert user.result(user.follow(waypoints((0.8, near), (1.6, A)))).error_code == 0
        assert user.diagnostics()["contacts so far"] == ""
        edit(user, diff(moved_to(in_the_way)))
        assert user.result(user.follow(waypoints((1.5, near)))).error_code != 0
        until_contact(user, "bracelet_link and ghost")


def test_a_load_is_felt_and_is_taken_and_left_without_a_jolt():
    with stepped_gazebo() as user:
        edit(user, diff(box("brick", (0.08, 0.08, 0.08), tool_position(A) - [0, 0, 0.045])))
        empty = user.fresh_state().effort[1]
        for change, mass in ((held(CollisionObject(id="brick"), 3.0), 3.0), (held(removal("brick")), 0.0)):
            edit(user, diff(attached=[change]), BLEND_TIME)
            assert abs(user.fresh_state().effort[1] - empty) == pytest.approx(mass * 9.81 * 0.544, abs=0.3)
        assert np.abs([state.position - A for state in user.states]).max() < 0.002
        assert user.diagnostics()["contacts so far"] == ""


@pytest.mark.parametrize("wait", [0.0, 0.6])
def test_a_heavy_load_on_a_level_wrist_is_taken_without_a_kick_and_can_be_moved_at_once(wait):
    level = changed(A, joint_2=0.2, joint_4=0.6, joint_6=0.4)
    weight = held(box("weight", (0.05, 0.05, 0.05), (0, 0, 0.05), frame=TOOL), 3.0)
    with stepped_gazebo(start=level.tolist()) as user:
        tracking = user.record_tracking()
        edit(user, diff(attached=[weight]), wait)
        user.go(changed(level, joint_1=0.0, joint_5=1.0))
        assert np.abs([state.error.positions for state in tracking]).max() < 0.005


@pytest.mark.extended
def test_pausing_the_world_pauses_the_motion_without_a_fault(installation):
    def pause_world(paused):
        """The clock waits meanwhile, and so does the world."""
        types = ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
        command = ["gz", "service", "-s", f"/world/blaze_{user.namespace}/control", *types, "--timeout", "60000"]
        subprocess.run([*command, "--req", f"pause: {paused}"], env=installation.variables, check=True)

    with stepped_gazebo() as user:
        handle = user.send(request(B, speed=0.6))
        user.until_moving()
        pause_world("true")
        user.pause(0.3)
        frozen = user.fresh_state()
        user.pause(4.0)  # longer than the whole motion may take
        assert user.fresh_state() == frozen
        assert abs(frozen.velocity[0]) > 0.1
        pause_world("false")
        assert user.result(handle).error_code.val == Codes.SUCCESS
        assert worst_error(user.diagnostics()) < 0.002


@pytest.mark.realtime
def test_an_interrupt_ends_blaze_up_and_leaves_no_process_behind():
    with blaze_up("--arm", "gazebo") as (up, user):
        assert user.position() == pytest.approx(GEN3.named_pose("home"), abs=1e-3)
        family = descendants(up.pid)
        assert any(b"server.py" in command_line(pid) for pid in family)
        up.send_signal(signal.SIGINT)
        assert up.wait() == 0
        user.until(lambda: not any(map(is_running, family)), "every process to end")


@pytest.mark.extended
def test_a_downward_twist_ends_just_above_the_table():
    with stepped_gazebo(start=D.tolist()) as user:
        last, least = press_towards_the_table(user)
        assert 0 < least <= last < 0.05
        assert "table" not in user.diagnostics()["contacts so far"]
