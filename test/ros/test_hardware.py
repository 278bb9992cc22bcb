"""Both nodes on the Kortex driver, against the emulator on a stepped clock."""

import re

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.emulator import is_parked
from support.gen3 import GEN3, A, B, changed
from support.ros import WALL, assert_passed_the_wall, diff, request, waypoints
from support.stepped_system import stepped_hardware, stepped_nodes

from blaze_ros import BlazeError
from blaze_ros.bringup.options import overrides_of
from blaze_ros.control.law import PassivityLaw
from blaze_ros.model.angles import joint_difference
from blaze_ros.parameters.names import CONTROLLER, PLANNER
from blaze_ros.parameters.system import Program, describe

NEAR = changed(A, joint_1=-0.7)


def until_parked(user):
    """The arm's true position once it rests in position mode."""
    user.until(lambda: is_parked(user.emulator.truth()), "the arm to be parked", 5)
    return np.array(user.emulator.truth()["position"])


def under_way(user):
    handle = user.send(request(B))
    user.until_moving(0.25)
    return handle


def assert_failed_safely(user, handle, words):
    """The goal is aborted with its cause, and the arm rests in position mode, short of the goal and near its path."""
    code = user.result(handle).error_code
    assert code.val == Codes.CONTROL_FAILED
    assert re.search(words, code.message)
    position = until_parked(user)
    assert position[0] < 0
    assert position[1:] == pytest.approx(A[1:], abs=0.1)


def assert_stays_until_reset(user, words):
    assert re.search(words, user.move(request(NEAR)).error_code.message)
    until_parked(user)
    assert user.trigger("reset_fault").success
    user.go(A)


def test_an_arm_on_waypoints_goes_round_an_obstacle_at_a_quarter_of_full_speed():
    with stepped_hardware("waypoints", emulated={"mass_error": 0.05}) as user:
        assert user.apply(diff(WALL))
        points = user.go(B).executed_trajectory.joint_trajectory.points
        assert max(abs(point.velocities[0]) for point in points) <= 0.25 * 1.3963
        truth = user.emulator.truth()
        assert truth["joints in torque mode"] == 0
        assert truth["position"] == pytest.approx(B, abs=0.01)
        assert_passed_the_wall(user.states)
        assert 0 < float(user.diagnostics()["tracking error, worst of the last motion"]) <= 0.02
        assert "was slowed" not in user.output()


@pytest.mark.parametrize(("start", "mode"), [("home", "torque"), ("retract", "torque"), ("home", "waypoints")])
def test_motions_across_the_seam_ride_through_five_per_cent_of_lost_frames(start, mode):
    def spoil_network(arm):
        arm.tell("loss 0.05")
        arm.tell("duplicates 0.05")

    q = GEN3.named_pose(start)
    with stepped_hardware(mode, emulated={"start": q}, prepare=spoil_network) as user:
        goal = changed(q + 0.3, joint_1=-0.3, joint_3=-2.9)
        user.go(goal)
        assert np.abs(joint_difference(GEN3.urdf, np.array(user.emulator.truth()["position"]), goal)).max() < 0.01
        assert np.abs(np.diff([state.position for state in user.states], axis=0)).max() < 0.1
        report = user.diagnostics()
        assert float(report["tracking error, worst of the last motion"]) <= 0.02
        assert mode == "waypoints" or int(report["lost frames"]) > 10


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["torque", "waypoints"])
@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        ("silence 0.2", "stale"),
        ("drop", "TCP link is lost"),
        ("expire", "stale|invalid user session access"),
        ("fault 3", "joint 3: maximum motor temperature"),
    ],
)
def test_a_fault_of_the_link_or_the_arm_stops_it_until_a_reset(mode, mishap, words):
    with stepped_hardware(mode) as user:
        handle = under_way(user)
        user.emulator.tell(mishap)
        assert_failed_safely(user, handle, words)
        assert_stays_until_reset(user, words)


def test_an_arm_on_waypoints_gets_past_a_pause():
    with stepped_hardware("waypoints") as user:
        assert not user.follow(waypoints((3, B))).accepted  # beyond a quarter of full speed
        assert user.result(user.follow(waypoints((0, A), (1.5, A), (2.5, NEAR)))).error_code == 0


def test_an_arm_on_waypoints_refuses_a_takeover_and_stops_on_a_cancel():
    with stepped_hardware("waypoints") as user:
        handle = under_way(user)
        assert "stop the arm first" in user.result(user.follow(waypoints((15, B)))).error_string
        user.wait(handle.cancel_goal_async())
        assert user.result(handle).error_code.val == Codes.PREEMPTED
        assert until_parked(user)[0] < 0
        user.go(A)


def test_an_exception_in_the_law_parks_the_arm_and_so_does_a_refusal_halfway_through_the_reset():
    with stepped_hardware() as user:
        handle = under_way(user)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(PassivityLaw, "torque", lambda *_: 1 / 0)
            assert_failed_safely(user, handle, "ZeroDivisionError")

        user.emulator.tell("refuse 4")
        before = user.emulator.truth()["position"]
        assert "refused SetControlMode" in user.trigger("reset_fault").message
        assert until_parked(user) == pytest.approx(before, abs=0.01)
        user.emulator.tell("refuse 0")
        assert_stays_until_reset(user, "could not enter torque mode")


def test_a_fault_that_was_there_at_the_start_is_not_cleared_unasked():
    with stepped_hardware(prepare=lambda arm: arm.tell("fault 2")) as user:
        assert user.position() == pytest.approx(A, abs=1e-3)
        assert user.emulator.truth()["state"] == "in_fault"
        assert_stays_until_reset(user, "joint 2")


def test_a_controller_that_is_started_by_hand_has_the_hardwares_settings_and_refuses_a_planner_without_them():
    bare = {"arm": "kortex", "kortex.robot_ip": "127.0.0.1"}
    programs = [Program(PLANNER, "planner_node", {}), Program(CONTROLLER, "controller_node", bare)]
    with stepped_nodes(programs, emulated={}) as user:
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
        "hand_guiding": False,
        "impedance": False,
    }
    cautious = describe("kortex", [], {"kortex": {"robot_ip": "127.0.0.1", "mode": "waypoints"}})[0]
    assert cautious.parameters["clearance"] == planner.parameters["clearance"] > 0
    assert cautious.parameters["tracking_error"] > planner.parameters.get("tracking_error", 0.02)


def test_an_arm_on_waypoints_that_leaves_its_certified_path_is_stopped():
    with stepped_hardware("waypoints", emulated={"start": A}, path_tolerance=0.5) as user:
        handle = user.send(request(B))
        user.until_moving()
        player = user.graph.clock._world.device.player
        advance = player.advance
        player.advance = lambda duration: advance(duration) + 2.0 * np.eye(7)[3]
        code = user.result(handle).error_code
        assert (code.val, "that the certificate covers" in code.message) == (Codes.CONTROL_FAILED, True)
