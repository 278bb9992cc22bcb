"""Goals over ROS that are replaced or covered while the arm moves."""

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlanningOptions
from support.gen3 import A, B, D, changed, tool_position
from support.goal_jumps import JUMP_PERIOD, joint_goals, recording
from support.pick_messages import PickClient, grasp
from support.ros import box, diff, removal, request, trajectory_of
from support.sequences import item, send_sequence
from support.stepped_system import stepped_system
from support.trials.trial import pointing_down

from blaze_ros import Planner
from blaze_ros.parameters.keys.planner import PLANNED_JERK

HAND = box("hand", (0.1, 0.1, 0.1), tool_position(B))


def test_a_goal_that_jumps_is_followed_with_no_stop_and_each_replaced_one_is_preempted(sim):
    goals = joint_goals(np.random.default_rng(1), 6)
    handles = []
    with recording() as set_points:
        for goal in goals:
            handles.append(sim.send(request(goal, speed=1.0)))
            sim.pause(JUMP_PERIOD)
        results = [sim.result(handle) for handle in handles]
    assert [result.error_code.val for result in results] == [Codes.PREEMPTED] * 5 + [Codes.SUCCESS]
    assert (set_points().stops, set_points().jerk <= PLANNED_JERK * 1.001) == (1, True)
    assert sim.position() == pytest.approx(goals[-1], abs=2e-3)
    executed = trajectory_of(results[-1].executed_trajectory)
    assert executed.duration < set_points().times[-1] - set_points().times[0] - 4 * JUMP_PERIOD
    assert results[-1].planning_time > 0


def test_a_goal_that_is_refused_before_it_has_the_arm_says_that_the_earlier_one_goes_on(sim):
    handle = sim.send(request(B))
    sim.until_moving()
    assert sim.move(request(A, group_name="nobody")).error_code.message.endswith("goes on with its earlier goal")
    assert sim.result(handle).error_code.val == Codes.SUCCESS


@pytest.mark.parametrize(
    ("options", "seconds"), [({"replan": True}, 0.8), ({"replan": True, "replan_attempts": 1}, 0.0), ({}, 0.0)]
)
def test_a_covered_goal_is_waited_for_within_its_planning_time(sim, options, seconds):
    assert sim.apply(diff(HAND))
    began = sim.graph.clock.now
    code = sim.move(request(B, allowed_planning_time=0.8), **options).error_code
    assert (code.val, "hand" in code.message) == (Codes.GOAL_IN_COLLISION, True)
    assert sim.graph.clock.now - began == pytest.approx(seconds, abs=0.1)


def test_a_cancel_ends_the_wait_and_the_delay_spaces_the_tries(sim):
    assert sim.apply(diff(HAND))
    handle = sim.send(request(B, allowed_planning_time=5.0), replan=True)
    sim.pause(0.2)
    began = sim.graph.clock.now
    handle.cancel_goal_async()
    assert sim.result(handle).error_code.val == Codes.PREEMPTED
    assert sim.graph.clock.now < began + 0.1
    handle = sim.send(request(B, allowed_planning_time=5.0), replan=True, replan_delay=0.5)
    sim.pause(0.1)
    assert sim.apply(diff(removal("hand")))
    sim.pause(0.3)
    assert sim.position() == pytest.approx(A, abs=1e-3)
    assert sim.result(handle).error_code.val == Codes.SUCCESS


def test_a_search_for_a_way_past_a_wall_begins_again_once_that_has_left(sim):
    narrow = request(B, speed=1.0, allowed_planning_time=5.0)
    narrow.path_constraints = request(changed(B, joint_1=0)).goal_constraints[0]
    for number, entry in enumerate(narrow.path_constraints.joint_constraints):
        entry.tolerance_above = entry.tolerance_below = 0.05 if number else 1.0
    assert sim.apply(diff(box("wall", (1, 0.01, 3), (0.9, -0.15, 0.5))))
    sim.search_step = 0.02
    handle = sim.send(narrow, replan=True)
    sim.pause(0.6)
    sim.search_step = 0.0
    assert sim.apply(diff(removal("wall")))
    began = sim.graph.clock.now
    sim.until_moving()
    assert sim.graph.clock.now < began + 0.3
    assert sim.result(handle).error_code.val == Codes.SUCCESS


def test_a_sequences_free_item_is_replanned_in_motion(sim):
    post = box("post", (0.1, 0.04, 0.45), (*tool_position(changed(A, joint_1=0.35))[:2], 0.225))
    last = changed(B, joint_7=0.3)
    with recording() as set_points:
        handle = send_sequence(sim, [item(request(B, speed=0.35)), item(request(last))], replan=True)
        sim.until_moving()
        assert sim.apply(diff(post))
        assert sim.result(handle).response.error_code.val == Codes.SUCCESS
    assert "Replanned in motion" in sim.output()
    assert set_points().stops == 2
    assert sim.position() == pytest.approx(last, abs=2e-3)


def test_a_pick_goes_round_a_new_post_on_its_way_to_the_object():
    planner = Planner("gen3_2f85")
    flange = pointing_down((0.4, 0.4, 0.045), 0) @ np.linalg.inv(planner.fk(D, "grasp_link")) @ planner.fk(D)
    start = changed(A, joint_1=1.2)
    with stepped_system(robot="gen3_2f85", start=start.tolist(), object_masses={"cube": 0.1}) as user:
        assert user.apply(diff(box("cube", (0.04, 0.04, 0.05), (0.4, 0.4, 0.025))))
        client = PickClient(user)
        plan = user.result(client.pick("cube", grasp(flange), planning_options=PlanningOptions(plan_only=True)))
        way = trajectory_of(plan.trajectory_stages[plan.trajectory_descriptions.index("approach")])
        ahead = way.sample(np.array([0.55 * way.duration]))[0][0]
        handle = client.pick("cube", grasp(flange), planning_options=PlanningOptions(replan=True))
        user.until_moving()
        assert user.apply(diff(box("post", (0.04, 0.04, 0.04), planner.fk(ahead, "grasp_link")[:3, 3])))
        code = user.result(handle).error_code
        assert code.val == Codes.SUCCESS, code.message
        assert "Replanned in motion" in user.output()
        assert [entry.object.id for entry in user.scene().robot_state.attached_collision_objects] == ["cube"]
