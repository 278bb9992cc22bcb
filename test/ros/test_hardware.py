"""The whole system on the Kortex driver, against the emulator. Every connection goes to 127.0.0.1."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.emulator import BLAZE, emulator
from support.ros import (
    GEN3,
    A,
    B,
    User,
    box,
    changed,
    children,
    diff,
    is_running,
    new_namespace,
    request,
    system,
    tool_position,
    waypoints,
)

from blaze_ros import BlazeError
from blaze_ros.bringup.options import overrides_of
from blaze_ros.bringup.processes import Processes
from blaze_ros.bringup.system import Program, describe
from blaze_ros.model.angles import joint_difference
from blaze_ros.ros.names import CONTROLLER, PLANNER

NEAR = changed(A, joint_1=-0.7)
AT_A = ",".join(map(str, A))
# Loaded into the torque loop's process, and makes the law raise once a file exists.
SABOTAGE = """
import os, sys
if "blaze_ros.loop" in sys.orig_argv:
    from blaze_ros.control.law import PassivityLaw
    torque = PassivityLaw.torque
    PassivityLaw.torque = lambda *given: 1 / 0 if os.path.exists({trigger!r}) else torque(*given)
"""


@contextmanager
def hardware(*options, mode="torque", **parameters):
    with (
        emulator(*(options or ("--start", AT_A))) as arm,
        system("kortex", kortex=arm.parameters | {"mode": mode}, **parameters) as user,
    ):
        yield arm, user


def under_way(user):
    user.go(A)
    handle = user.send(request(B))
    result = handle.get_result_async()
    user.until_moving(0.25)
    return result


def assert_failed_safely(arm, user, result, words):
    """The goal is aborted with its cause, and the arm rests in position mode, short of the goal and near its path."""
    code = user.wait(result).result.error_code
    assert code.val == Codes.CONTROL_FAILED
    assert re.search(words, code.message)
    position = np.array(arm.until_parked()["position"])
    assert position[0] < 0
    assert position[1:] == pytest.approx(A[1:], abs=0.1)


def assert_stays_until_reset(arm, user, words):
    assert re.search(words, user.move(request(NEAR)).error_code.message)
    arm.until_parked()
    assert user.trigger("reset_fault").success
    user.go(A)


@pytest.mark.parametrize("mode", ["torque", "waypoints"])
def test_a_goal_around_an_obstacle(mode):
    with hardware("--start", AT_A, "--mass-error", 0.05, mode=mode) as (arm, user):
        assert user.apply(diff(box("wall", (0.4, 0.02, 0.45), (0.6, 0, 0.225))))
        points = user.go(B).executed_trajectory.joint_trajectory.points
        assert max(abs(point.velocities[0]) for point in points) <= 0.25 * 1.3963
        truth = arm.truth()
        assert truth["joints in torque mode"] == (7 if mode == "torque" else 0)
        assert truth["position"] == pytest.approx(B, abs=0.01)
        tool = np.array([tool_position(state.position) for state in user.states])
        x, _, z = tool[np.abs(tool[:, 1]).argmin()]
        assert z > 0.45 or x < 0.4
        assert 0 < float(user.diagnostics()["tracking error, worst of the last motion"]) <= 0.02
        assert arm.address.password not in user.output()
        assert "was slowed" not in user.output()


@pytest.mark.parametrize(("start", "mode"), [("home", "torque"), ("retract", "torque"), ("home", "waypoints")])
def test_motions_across_the_seam_ride_through_five_per_cent_of_lost_frames(start, mode):
    pose = GEN3.named_pose(start)
    with hardware("--start", start, "--loss", 0.05, "--duplicates", 0.05, mode=mode) as (arm, user):
        goal = changed(pose + 0.3, joint_1=-0.3, joint_3=-2.9)
        user.go(goal)
        assert np.abs(joint_difference(GEN3.urdf, np.array(arm.truth()["position"]), goal)).max() < 0.01
        assert np.abs(np.diff([state.position for state in user.states], axis=0)).max() < 0.1
        report = user.diagnostics()
        assert float(report["tracking error, worst of the last motion"]) <= 0.02
        assert mode == "waypoints" or int(report["lost frames"]) > 10


@pytest.mark.parametrize("mode", ["torque", "waypoints"])
def test_faults_of_the_link_and_the_arm_stop_it_until_a_reset(mode):
    with hardware(mode=mode) as (arm, user):
        for command, words in (
            ("silence 0.2", "stale"),
            ("drop", "TCP link is lost"),
            ("expire", "stale|invalid session"),
            ("fault 3", "joint 3: maximum motor temperature"),
        ):
            result = under_way(user)
            assert arm.tell(command) == "ok"
            assert_failed_safely(arm, user, result, words)
            assert_stays_until_reset(arm, user, words)


def test_an_arm_on_waypoints_gets_past_a_pause_and_stops_on_a_cancel_after_refusing_a_takeover():
    with hardware(mode="waypoints") as (arm, user):
        assert not user.follow(waypoints((3, B))).accepted  # beyond a quarter of full speed
        assert user.result(user.follow(waypoints((0, A), (1.5, A), (2.5, NEAR)))).error_code == 0
        handle = user.send(request(B))
        user.until_moving(0.2)
        assert "stop the arm first" in user.result(user.follow(waypoints((15, B)))).error_string
        user.wait(handle.cancel_goal_async())
        assert user.result(handle).error_code.val == Codes.PREEMPTED
        here = np.array(arm.until_parked()["position"])
        assert here[0] < 0
        user.go(A)


ENDINGS = {
    "SIGINT of the node": ("node", signal.SIGINT, "got SIGINT"),
    "SIGTERM of the node": ("node", signal.SIGTERM, "got SIGTERM"),
    "SIGKILL of the node": ("node", signal.SIGKILL, "joint_states stopped"),
    "SIGKILL of the loop": ("loop", signal.SIGKILL, "the torque loop has ended"),
    "SIGSTOP of the loop": ("loop", signal.SIGSTOP, "the torque loop has stalled"),
}


@pytest.mark.parametrize(
    ("case", "mode"), [*((case, "torque") for case in ENDINGS), ("SIGKILL of the loop", "waypoints")]
)
def test_a_process_that_dies_or_stalls_leaves_the_arm_in_position_mode(case, mode):
    victim, number, words = ENDINGS[case]
    with hardware(mode=mode) as (arm, user):
        node = user.processes.nodes[CONTROLLER].pid
        (loop,) = children(node)
        (guardian,) = children(loop)
        result = under_way(user)
        user.expects_exits = True
        os.kill(node if victim == "node" else loop, number)
        try:
            assert_failed_safely(arm, user, result, words)
            if victim == "loop":
                user.until(lambda: "Guardian: the torque loop" in user.output(), "the guardian's report")
        finally:
            if number == signal.SIGSTOP:
                os.kill(loop, signal.SIGCONT)
        if number == signal.SIGSTOP:
            user.until(lambda: "stalled" in user.diagnostics()["fault"])
            assert_stays_until_reset(arm, user, "stalled")
        else:
            user.until(lambda: not is_running(loop) and not is_running(guardian), "the loop and its guardian to end")


def test_an_exception_in_the_law_and_then_a_refusal_halfway_into_torque_mode(tmp_path, monkeypatch):
    trigger = tmp_path / "trigger"
    (tmp_path / "sitecustomize.py").write_text(SABOTAGE.format(trigger=str(trigger)))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]]))
    with hardware() as (arm, user):
        result = under_way(user)
        trigger.touch()
        assert_failed_safely(arm, user, result, "ZeroDivisionError")
        trigger.unlink()

        arm.tell("refuse 4")
        before = arm.truth()["position"]
        assert "refused SetControlMode" in user.trigger("reset_fault").message
        assert arm.until_parked()["position"] == pytest.approx(before, abs=0.01)
        arm.tell("refuse 0")
        assert_stays_until_reset(arm, user, "could not enter torque mode")


def test_a_fault_that_was_there_at_the_start_is_not_cleared_unasked():
    with emulator("--start", AT_A) as arm:
        arm.tell("fault 2")
        with system("kortex", kortex=arm.parameters) as user:
            assert user.position() == pytest.approx(A, abs=1e-3)
            assert arm.truth()["state"] == "in_fault"
            assert_stays_until_reset(arm, user, "joint 2")


def test_blaze_up_names_a_refusal_at_the_start_and_leaves_the_arm_as_it_was():
    with emulator() as arm:
        arm.tell("refuse 4")
        command = [*BLAZE, "up", "--arm", "kortex", "--namespace", new_namespace(), *arm.options]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 2
        assert "could not enter torque mode" in done.stderr
        assert arm.until_parked()["position"] == pytest.approx(GEN3.named_pose("home"), abs=0.01)


def test_a_controller_that_is_started_by_hand_has_the_hardwares_settings_and_refuses_a_planner_without_them():
    namespace = new_namespace()
    with emulator("--start", AT_A) as arm:
        bare = {"arm": "kortex"} | {f"kortex.{name}": value for name, value in arm.parameters.items()}
        programs = [Program(PLANNER, "planner_node", {}), Program(CONTROLLER, "controller_node", bare)]
        with Processes(programs, namespace) as processes, User(namespace, processes) as user:
            assert not user.follow(waypoints((3, B))).accepted  # beyond a quarter of full speed
            assert "'actuators' differs" in user.move(request(NEAR, speed=0.2)).error_code.message


def test_the_description_needs_an_address_takes_no_password_and_can_fake_the_arm():
    with pytest.raises(BlazeError, match="no default address"):
        describe("kortex", [], {})
    with pytest.raises(BlazeError, match="KORTEX_PASSWORD") as refusal:
        overrides_of("kortex", {"password": "hunter2"})
    assert "hunter2" not in str(refusal.value)
    planner, controller = describe(
        "kortex", [], overrides_of("kortex", {"robot_ip": "127.0.0.1", "use_fake_hardware": "true"})
    )
    assert controller.parameters == {
        "actuators": True,
        "arm": "sim",
        "velocity_scale": 0.25,
        "acceleration_scale": 0.25,
    }
    cautious = describe("kortex", [], {"kortex": {"robot_ip": "127.0.0.1", "mode": "waypoints"}})[0]
    assert cautious.parameters["clearance"] > planner.parameters["clearance"] > 0
