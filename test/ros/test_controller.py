"""The controller node, in front of the simulated arm."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from diagnostic_msgs.msg import DiagnosticStatus
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.gen3 import JOINTS, TOOL, A, B, D, changed
from support.ros import box, diff, held, request, waypoints
from support.stepped_runtime import RATE
from support.stepped_system import stepped_system

from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.ros.convert.messages import duration_message, time_message

Result = FollowJointTrajectory.Result
NEAR = changed(A, joint_1=-0.6)
ZEROS = [0] * 7
TOPIC = "joint_trajectory_controller/joint_trajectory"


def stamped(user, trajectory, delay):
    trajectory.header.stamp = time_message(user.node.get_clock().now().nanoseconds / 1e9 + delay)
    return trajectory


@pytest.mark.parametrize(
    "columns",
    [{}, {"velocities": ZEROS}, {"velocities": ZEROS, "accelerations": ZEROS, "effort": ZEROS}],
    ids=["positions", "velocities", "everything"],
)
def test_it_follows_points_with_any_derivatives_in_any_joint_order(sim, columns):
    tracking = sim.record_tracking()
    feedback = []
    goal = changed(NEAR, joint_6=1.2)
    trajectory = waypoints((0.5, NEAR[::-1]), (1.0, goal[::-1]), names=JOINTS[::-1], **columns)
    handle = sim.wait(
        sim.controller.send_goal_async(FollowJointTrajectory.Goal(trajectory=trajectory), feedback.append)
    )
    assert (sim.status(handle), sim.result(handle).error_code) == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL)
    assert sim.position() == pytest.approx(goal, abs=1e-3)
    assert feedback[-1].feedback.desired.positions[0] > A[0]
    assert 0 < np.abs([state.error.positions for state in tracking]).max() < 0.002
    assert len(tracking[-1].output.effort) == 7


REJECTED = {
    "no points": waypoints(),
    "leaves out joint_7": waypoints((1, NEAR[:6]), names=JOINTS[:6]),
    "unknown joint 'finger'": waypoints((1, [*NEAR, 0]), names=[*JOINTS, "finger"]),
    "point 1 has 6 positions": waypoints((1, NEAR), (2, NEAR[:6])),
    "3 velocities": waypoints((1, NEAR), velocities=[0, 0, 0]),
    "rise strictly": waypoints((1, NEAR), (1, A)),
    "not finite": waypoints((1, changed(A, joint_2=np.nan))),
    "at rest": waypoints((1, NEAR), velocities=[0.1] * 7),
    "due at once": waypoints((0, NEAR)),
    "position of joint_6": waypoints((5, changed(A, joint_6=2.2))),
    "velocity of joint_1": waypoints((1.5, B)),
    "acceleration of joint_1": waypoints((0.1, changed(A, joint_1=-0.75))),
}


@pytest.mark.parametrize("cause", REJECTED)
def test_it_rejects_what_is_malformed_or_beyond_a_limit_and_says_why(sim, cause):
    assert not sim.follow(REJECTED[cause]).accepted
    sim.until(lambda: cause in sim.output(), cause, 5)


def test_it_rejects_a_torque_that_the_load_would_need(sim):
    assert sim.apply(diff(attached=[held(box("load", (0.05, 0.05, 0.05), frame=TOOL), 2.0)]))
    sim.until(lambda: float(sim.diagnostics()["payload [kg]"]) == 2)
    assert not sim.follow(waypoints((5, [0, 1.57, 0, 0, 0, 0, 0]))).accepted
    assert "torque of joint_2" in sim.diagnostics()["last refusal"]


def test_a_load_that_was_sent_first_counts_though_a_busy_node_finds_both_waiting(sim):
    with sim.holding(CONTROLLER):
        assert sim.apply(diff(attached=[held(box("load", (0.05, 0.05, 0.05), frame=TOOL), 2.0)]))
        stretch = FollowJointTrajectory.Goal(trajectory=waypoints((5, [0, 1.57, 0, 0, 0, 0, 0])))
        answer = sim.controller.send_goal_async(stretch)
    assert not sim.wait(answer).accepted


def test_a_weight_in_grams_does_not_reach_the_law(sim):
    assert sim.apply(diff(attached=[held(box("load", (0.05, 0.05, 0.05), frame=TOOL), 500)]))
    sim.until(lambda: "is weight in kg?" in sim.output(), "the refusal", 5)
    assert sim.move(request(NEAR)).error_code.val == Codes.START_STATE_INVALID
    assert not sim.follow(waypoints((1, NEAR))).accepted
    assert float(sim.diagnostics()["payload [kg]"]) == 0
    assert sim.position() == pytest.approx(A, abs=1e-3)


def test_a_stamp_says_when_the_points_are_due(sim):
    assert not sim.follow(stamped(sim, waypoints((1, NEAR)), -2)).accepted
    trajectory = stamped(sim, waypoints((0, A), (0.5, NEAR)), 1.0)
    assert sim.result(sim.follow(trajectory)).error_code == Result.SUCCESSFUL
    moved = next(state.header.stamp for state in sim.states if state.position[0] > A[0] + 0.01)
    assert (moved.sec, moved.nanosec) > (trajectory.header.stamp.sec, trajectory.header.stamp.nanosec)


def test_a_new_goal_replaces_the_running_one_without_a_stop(sim):
    first = sim.follow(waypoints((6, B)))
    sim.until_moving(0.2)
    second = sim.follow(waypoints((2, D)))
    assert (sim.status(first), sim.result(first).error_code) == (GoalStatus.STATUS_ABORTED, Result.INVALID_GOAL)
    assert sim.result(second).error_code == Result.SUCCESSFUL
    assert min(state.velocity[0] for state in sim.states if -0.7 < state.position[0] < -0.2) > 0.15


@pytest.mark.parametrize("means", ["cancel", "service", "empty trajectory"])
def test_a_stop_ends_the_goal_with_the_arm_at_rest(sim, means):
    handle = sim.follow(waypoints((6, B)))
    sim.until_moving()
    if means == "cancel":
        sim.wait(handle.cancel_goal_async())
    elif means == "service":
        assert sim.trigger("stop").success
    else:
        sim.publish(TOPIC, waypoints())
    ending = (GoalStatus.STATUS_CANCELED, 0) if means == "cancel" else (GoalStatus.STATUS_ABORTED, Result.INVALID_GOAL)
    assert (sim.status(handle), sim.result(handle).error_code) == ending
    sim.assert_holding()
    assert sim.position()[0] < 0


def test_the_topic_moves_the_arm_and_the_diagnostics_give_the_loops_rate(sim):
    sim.publish(TOPIC, waypoints((0.6, NEAR)))
    sim.until(lambda: abs(sim.position()[0] - NEAR[0]) < 1e-4, "the arm to arrive", 10)
    report = sim.diagnostics()
    assert report["level"] == DiagnosticStatus.OK
    assert float(report["loop rate [Hz]"]) == pytest.approx(RATE, rel=0.01)


@pytest.fixture
def obstructed():
    """With contact detection switched off while it runs, as for a contact that is meant."""
    with stepped_system(actuators=True, simulator={"upper_stops": {"joint_1": -0.65}}) as user:
        assert "at least 0.1" in user.set_parameter(CONTROLLER, "contact.scale", 0.0).reason
        assert user.set_parameter(CONTROLLER, "contact.enabled", False).successful
        yield user


@pytest.mark.parametrize(("goal_time", "words"), [(0.5, "0.5 s after the end"), (0, "1 s after the end")])
def test_a_blocked_joint_misses_the_goal_and_stops_pushing(obstructed, goal_time, words):
    tolerances = [JointTolerance(name=name, position=0.01) for name in JOINTS]
    handle = obstructed.follow(
        waypoints((1, NEAR)), goal_tolerance=tolerances, goal_time_tolerance=duration_message(goal_time)
    )
    result = obstructed.result(handle)
    assert result.error_code == Result.GOAL_TOLERANCE_VIOLATED
    assert words in result.error_string
    assert "joint_1" in result.error_string
    obstructed.assert_holding()
    assert abs(obstructed.fresh_state().effort[0]) < 1
    obstructed.go(A)


def test_the_planner_stops_a_motion_that_leaves_its_clearance(obstructed):
    refusal = obstructed.move(request(D, speed=0.1)).error_code
    assert refusal.val == Codes.CONTROL_FAILED
    assert "joint_1" in refusal.message
    assert "that the certificate covers" in refusal.message
    obstructed.go(A)


def test_a_fault_stands_until_it_is_reset(obstructed):
    assert obstructed.result(obstructed.follow(waypoints((3, D)))).error_code == Result.PATH_TOLERANCE_VIOLATED
    report = obstructed.diagnostics()
    assert report["level"] == DiagnosticStatus.ERROR
    assert "position error of joint_1" in report["fault"]
    assert obstructed.move(request(A)).error_code.val == Codes.CONTROL_FAILED
    obstructed.assert_holding()
    assert obstructed.trigger("reset_fault").success
    obstructed.go(A)


def test_a_contact_names_its_joint_throws_no_other_and_needs_no_reset():
    with stepped_system(simulator={"upper_stops": {"joint_1": 0.3}}) as user:
        refusal = user.move(request(B, speed=0.25)).error_code
        assert refusal.val == Codes.CONTROL_FAILED
        assert "contact at joint_1" in refusal.message
        user.assert_holding()
        assert np.abs(np.array([state.position for state in user.states]) - A)[:, 1:].max() < 0.02
        assert abs(user.fresh_state().effort[0]) < 0.5
        user.go(D)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "due"), [(30, 0.05), (30, 0.4), (100, 0.05), (100, 0.4)])
def test_a_stream_of_single_points_ends_at_the_last_and_never_turns_back(sim, rate, due):
    points = [changed(A, joint_1=A[0] + 0.2 * number / rate) for number in range(1, 2 * rate + 1)]
    timer = sim.node.create_timer(1 / rate, lambda: sim.publish(TOPIC, waypoints((due, points.pop(0)))))
    sim.until(lambda: not points)
    timer.cancel()
    sim.until(lambda: abs(sim.position()[0] - A[0] - 0.4) < 1e-4, "the arm to reach the last point", 10)
    sim.assert_holding()
    turns = np.array([state.position[0] for state in sim.states])
    assert (np.maximum.accumulate(turns) - turns).max() < 2e-4


def test_a_trajectory_on_the_topic_may_end_in_motion(sim):
    sim.publish(TOPIC, waypoints((0.8, NEAR), velocities=[0.3, 0, 0, 0, 0, 0, 0]))
    sim.until(lambda: sim.position()[0] > NEAR[0] + 0.005, "the arm to pass the last point", 10)
    sim.assert_holding()
    assert sim.position()[0] < NEAR[0] + 0.03
