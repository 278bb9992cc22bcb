"""A scene change that blocks a motion, with `replan` set."""

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.gen3 import A, B, changed, tool_position
from support.ros import box, diff, removal, request, trajectory_of

from blaze_ros.ros.convert.messages import seconds_of


def post_at(turn):
    return box("post", (0.1, 0.04, 0.45), (*tool_position(changed(A, joint_1=turn))[:2], 0.225))


def blocked(sim, obstacle, after=0.02, **options):
    """The result of a swing that meets an obstacle, and the controller's reference on the way."""
    tracking = sim.record_tracking()
    handle = sim.send(request(B, speed=0.35), replan=True, **options)
    sim.until_past(A[0] + after)
    assert sim.apply(diff(obstacle))
    result = sim.result(handle)
    references = [state.reference for state in tracking]
    moving = np.flatnonzero([any(point.velocities) for point in references])
    return result, tracking[moving[0] : moving[-1] + 1]


def test_the_arm_joins_a_new_plan_without_a_stop_or_a_jump_in_acceleration(sim):
    result, tracking = blocked(sim, post_at(0.35))
    assert (result.error_code.val, result.error_code.message[-19:]) == (Codes.SUCCESS, "replanned in motion")
    assert sim.position() == pytest.approx(B, abs=1e-3)
    executed = trajectory_of(result.executed_trajectory)
    assert executed.positions[0] == pytest.approx(A, abs=1e-3)
    q, v, a = (
        np.array([getattr(s.reference, key) for s in tracking]) for key in ("positions", "velocities", "accelerations")
    )
    assert np.abs(v[20:-20]).max(axis=1).min() > 0.1
    # The controller followed that one curve, whose accelerations are continuous, all the way.
    dense = executed.sample(np.arange(0, executed.duration, 2e-4))
    nearest = [np.abs(dense[0] - pose).max(axis=1).argmin() for pose in q[20:-20]]
    assert np.abs(dense[0][nearest] - q[20:-20]).max() < 1e-4
    assert np.abs(dense[2][nearest] - a[20:-20]).max() < 0.05
    assert np.abs(np.diff(dense[2], axis=0)).max() < 0.05
    assert seconds_of(tracking[-1].header.stamp) - seconds_of(tracking[0].header.stamp) < executed.duration + 0.1


def test_an_obstacle_too_near_to_turn_from_is_planned_round_from_rest(sim):
    result, tracking = blocked(sim, post_at(-0.22), after=0.2)
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message
    assert "too near to turn away from" in sim.output()
    assert not all(any(state.reference.velocities) for state in tracking)
    assert result.trajectory_start.joint_state.position[0] > A[0] + 0.2


def test_an_obstacle_that_appears_on_the_moving_arm_is_a_change_of_the_scene_and_no_bad_start(sim):
    handle = sim.send(request(B, speed=0.3), replan=True)
    sim.until_past(A[0] + 0.3)
    assert sim.apply(diff(box("crate", (0.4, 0.4, 0.4), tool_position(sim.position()))))
    assert sim.result(handle).error_code.val == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE


def walled_in(sim, **options):
    """The handle of a swing that meets a wall with no way past it, so that a search uses all of its time."""
    narrow = request(B, speed=0.2, allowed_planning_time=2.0)
    narrow.path_constraints = request(changed(B, joint_1=0)).goal_constraints[0]
    for number, entry in enumerate(narrow.path_constraints.joint_constraints):
        entry.tolerance_above = entry.tolerance_below = 0.05 if number else 1.0
    handle = sim.send(narrow, replan=True, **options)
    sim.until_moving()
    sim.search_step = 0.05
    assert sim.apply(diff(box("wall", (1, 0.01, 3), (0.9, -0.15, 0.5))))
    return handle


def test_the_arm_brakes_when_the_new_plan_is_late(sim):
    assert sim.result(walled_in(sim, replan_attempts=2)).error_code.val == Codes.TIMED_OUT
    assert "the new plan is late" in sim.output()
    sim.assert_holding()
    assert sim.position()[0] < 0.1


def test_a_stop_at_the_controller_during_a_replan_is_final(sim):
    handle = walled_in(sim)
    assert sim.trigger("stop").success
    assert sim.apply(diff(removal("wall")))
    refusal = sim.result(handle).error_code
    assert (refusal.val, "stopped through" in refusal.message) == (Codes.PREEMPTED, True)
    sim.assert_holding()


def test_the_controller_does_not_carry_on_a_stopped_motion(sim):
    whole = sim.plan(B, speed=0.3).planned_trajectory.joint_trajectory
    began = sim.fresh_state().header.stamp
    sim.follow(whole)
    sim.until_past(A[0] + 0.1)
    assert sim.trigger("stop").success
    whole.header.stamp = began
    assert not sim.follow(whole).accepted
    assert "has been stopped" in sim.output()
