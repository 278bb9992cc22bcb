"""Requests for a plan, to the planner node alone."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from moveit_msgs.msg import CollisionObject, Constraints, JointConstraint, PlanningScene, VisibilityConstraint
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetMotionPlan
from support.gen3 import BASE, GEN3, JOINTS, TOOL, A, B, D, changed, tool_position
from support.ros import box, diff, held, request, rod, state, tool_goal, trajectory_of
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.qos import LATCHED


def dense(trajectory):
    return trajectory.sample(np.linspace(0, trajectory.duration, 2000))


def assert_refused(result, code, *words):
    assert result.error_code.val == code, result.error_code.message
    assert not result.planned_trajectory.joint_trajectory.points
    for word in words:
        assert word in result.error_code.message


def cage():
    """Walls around the tool at B, which leave the arm no way in."""
    x, y, z = tool_position(B)
    walls = [box(f"x{side}", (0.01, 0.3, 0.3), (x + side * 0.15, y, z - 0.2)) for side in (-1, 1)]
    walls += [box(f"y{side}", (0.3, 0.01, 0.3), (x, y + side * 0.15, z - 0.2)) for side in (-1, 1)]
    lid = [box(f"lid{side}", (0.12, 0.3, 0.01), (x + side * 0.09, y, z - 0.05)) for side in (-1, 1)]
    lid += [box(f"rim{side}", (0.3, 0.12, 0.01), (x, y + side * 0.09, z - 0.05)) for side in (-1, 1)]
    ball = held(box("too wide", (0.12, 0.12, 0.12), (0, 0, 0.2), frame=TOOL))
    return diff(*walls, *lid, box("floor", (0.3, 0.3, 0.01), (x, y, z - 0.35)), attached=[ball])


def test_the_service_and_the_action_give_the_same_plan_and_publish_it(planner):
    by_action = planner.plan(B, A)
    response = planner.call(
        GetMotionPlan, "plan_kinematic_path", motion_plan_request=request(B, A)
    ).motion_plan_response
    assert response.error_code.val == Codes.SUCCESS
    assert response.trajectory == by_action.planned_trajectory
    assert not response.trajectory.joint_trajectory.points[1].effort
    assert response.trajectory_start.joint_state.position == pytest.approx(A)
    published = planner.record(JointTrajectory, "planned_trajectory", LATCHED)
    planner.until(lambda: published)
    assert published[-1] == response.trajectory.joint_trajectory


def test_it_answers_while_it_searches_and_a_cancel_ends_the_search(planner):
    assert planner.apply(cage())
    planner.search_step = 0.01
    handle = planner.send(request(B, A, allowed_planning_time=1e4), plan_only=True)
    result = handle.get_result_async()
    planner.pause(0.5)
    assert len(planner.scene().world.collision_objects) == 9
    assert planner.planned(changed(A, joint_1=-0.7), A).duration > 0
    assert not result.done()
    planner.wait(handle.cancel_goal_async())
    assert planner.wait(result).status == GoalStatus.STATUS_CANCELED
    assert result.result().result.error_code.val == Codes.PREEMPTED


def test_a_search_without_end_times_out(planner):
    assert planner.apply(cage())
    planner.search_step = 0.01
    assert_refused(planner.plan(B, A, allowed_planning_time=0.3), Codes.TIMED_OUT, "0.3 s")


@pytest.mark.parametrize(("joint", "limit"), [("joint_6", 2.09), ("joint_2", -2.24)])
def test_a_start_barely_past_a_limit_plans_without_going_further_out(planner, joint, limit):
    base = changed(D, joint_4=0.3)
    j = JOINTS.index(joint)
    sign = np.sign(limit)
    positions = dense(planner.planned(D, changed(base, **{joint: limit + sign * 1e-4})))[0]
    assert (sign * positions[:, j]).max() <= abs(limit) + 1e-4 + 1e-9
    assert_refused(
        planner.plan(D, changed(base, **{joint: limit + sign * 0.3})), Codes.START_STATE_INVALID, joint, str(abs(limit))
    )


def test_a_goal_past_a_limit_fails_unless_its_tolerance_reaches_inside(planner):
    assert_refused(planner.plan(changed(D, joint_4=2.8), D), Codes.GOAL_STATE_INVALID, "joint_4")
    assert planner.planned(joint_goal(["joint_6"], [2.1], 0.05), D).positions[-1, 5] == pytest.approx(2.06)


@pytest.mark.parametrize(
    ("joint", "start", "goal", "end"), [("joint_1", 3.1, -3.1, 3.1832), ("joint_7", 7.0, 0.8, 7.0832)]
)
def test_continuous_joints_go_the_short_way_from_the_turn_they_are_on(planner, joint, start, goal, end):
    positions = planner.planned(changed(D, **{joint: goal}), changed(D, **{joint: start})).positions[
        :, JOINTS.index(joint)
    ]
    assert positions[[0, -1]] == pytest.approx([start, end], abs=1e-4)
    assert np.ptp(positions) < 0.09


def test_joints_match_by_name(planner):
    backwards = planner.planned(joint_goal(JOINTS[::-1], B[::-1]), state(A[::-1], names=JOINTS[::-1]))
    assert np.array_equal(backwards.positions, planner.planned(B, A).positions)


def test_the_start_is_measured_whatever_else_joint_states_holds(planner):
    wound_up = changed(D, joint_7=7.0)
    planner.publish("joint_states", state([-0.25, *wound_up], names=["finger_joint", *JOINTS]).joint_state)
    timer = planner.node.create_timer(0.05, lambda: planner.publish("joint_states", state(wound_up).joint_state))
    planner.pause(0.2)
    assert planner.planned(B).positions[0] == pytest.approx(wound_up)
    assert planner.planned(B, state([0.3, 9.0], names=["joint_1", "finger_joint"])).positions[0] == pytest.approx(
        changed(wound_up, joint_1=0.3)
    )
    timer.cancel()
    planner.pause(1.2)
    assert_refused(planner.plan(B), Codes.ROBOT_STATE_STALE, "joint_1")


def test_joints_that_a_goal_leaves_out_stay(planner):
    assert planner.planned(joint_goal(["joint_1"], [0.5]), D).positions[-1] == pytest.approx(changed(D, joint_1=0.5))


def test_the_curve_between_points_goes_round_a_thin_plate(planner):
    assert planner.apply(diff(box("plate", (0.2, 0.002, 0.3), (0.55, 0, 0.35))))
    tool = np.array([tool_position(q) for q in dense(planner.planned(B, A))[0]])
    x, _, z = tool[np.abs(tool[:, 1]).argmin()]
    assert abs(x - 0.55) > 0.1 or abs(z - 0.35) > 0.15


@pytest.mark.parametrize("scale", [0.7071, 0.71, 3.0])
def test_a_goal_quaternion_is_normalised(planner, scale):
    end = planner.planned(tool_goal((0.5, 0.1, 0.3), (scale, scale, 0, 0)), A).positions[-1]
    expected = [[0, 1, 0, 0.5], [1, 0, 0, 0.1], [0, 0, -1, 0.3], [0, 0, 0, 1]]
    assert GEN3.urdf.link_pose(TOOL, end) == pytest.approx(np.array(expected), abs=1e-4)


def test_a_moving_start_keeps_its_velocity_only_for_our_own_pipeline(planner):
    moving = state(A, velocity=[0.5, 0, 0, 0, 0, 0, 0])
    assert not planner.planned(B, moving).velocities[0].any()
    trajectory = planner.planned(B, moving, pipeline_id="blaze")
    assert trajectory.velocities[0, 0] == 0.5
    _, v, a = dense(trajectory)
    assert (np.abs(v) <= GEN3.limits.velocity).all()
    assert (np.abs(a) <= GEN3.limits.acceleration).all()


def test_plans_keep_a_jerk_of_100_by_default(planner):
    trajectory = planner.planned(B, A)
    times = np.linspace(0, trajectory.duration, 5000)
    jerks = np.diff(trajectory.sample(times)[2], axis=0) / times[1]
    assert 50 < np.abs(jerks).max() <= 100


def test_a_load_that_the_goal_cannot_hold_is_refused(planner):
    stretched = [0, 1.57, 0, 0, 0, 0, 0]
    assert planner.planned(stretched, D).duration > 0
    assert planner.apply(diff(attached=[held(box("load", (0.05, 0.05, 0.05), frame=TOOL), 2.0)]))
    assert_refused(planner.plan(stretched, D), Codes.GOAL_STATE_INVALID, "joint_2", "torque")
    assert planner.planned(D, A).duration > 0


@pytest.mark.parametrize("factor", [0.0, -1.0, 7.0])
def test_a_scaling_factor_out_of_range_is_one(planner, factor):
    scaled = planner.planned(B, A, speed=factor, max_acceleration_scaling_factor=factor)
    assert scaled.duration == planner.planned(B, A).duration


def test_scaling_holds_at_every_instant(planner):
    trajectory = planner.planned(B, A, speed=0.1, max_acceleration_scaling_factor=0.1)
    _, v, a = dense(trajectory)
    assert 11.4 < trajectory.duration < 14
    assert (np.abs(v) <= 0.1 * GEN3.limits.velocity).all()
    assert (np.abs(a) <= 0.1 * GEN3.limits.acceleration).all()


FAILURES = {
    "group": (request(B, A, group_name="nope"), Codes.INVALID_GROUP_NAME, "nope"),
    "out of reach": (request(tool_goal((2, 0, 0)), A), Codes.NO_IK_SOLUTION, TOOL),
    "no goal": (request(Constraints(), A), Codes.INVALID_GOAL_CONSTRAINTS, "no goal"),
    "joint": (request(joint_goal(["joint_9"], [0]), A), Codes.INVALID_GOAL_CONSTRAINTS, "joint_9"),
    "joint twice": (request(joint_goal(["joint_1"] * 2, [0, 1]), A), Codes.INVALID_GOAL_CONSTRAINTS, "twice"),
    "negative tolerance": (request(joint_goal(JOINTS, B, -1.0), A), Codes.INVALID_GOAL_CONSTRAINTS, "tolerance"),
    "goal not a number": (request(changed(B, joint_2=np.nan), A), Codes.INVALID_GOAL_CONSTRAINTS, "joint_2"),
    "position not a number": (request(tool_goal((np.nan, 0, 0)), A), Codes.INVALID_GOAL_CONSTRAINTS, "finite"),
    "zero quaternion": (request(tool_goal((0.5, 0, 0.3), (0, 0, 0, 0)), A), Codes.INVALID_GOAL_CONSTRAINTS, "zeros"),
    "link": (request(tool_goal((0.5, 0, 0.3), link="hand"), A), Codes.INVALID_LINK_NAME, "hand"),
    "frame": (request(tool_goal((0.5, 0, 0.3), frame="map"), A), Codes.FRAME_TRANSFORM_FAILURE, "map"),
    "no frame": (request(tool_goal((0.5, 0, 0.3), frame=""), A), Codes.FRAME_TRANSFORM_FAILURE, BASE),
    "start not a number": (request(B, changed(A, joint_3=np.inf)), Codes.INVALID_ROBOT_STATE, "joint_3"),
    "start too short": (request(B, state(A[:3])), Codes.INVALID_ROBOT_STATE, "7 names and 3"),
    "visibility": (
        request(Constraints(visibility_constraints=[VisibilityConstraint()]), A),
        Codes.UNRECOGNIZED_GOAL_TYPE,
        "visibility",
    ),
    "path constraint": (
        request(B, A, path_constraints=Constraints(joint_constraints=[JointConstraint()])),
        Codes.INVALID_GOAL_CONSTRAINTS,
        "unknown joint",
    ),
    "tool speed": (request(B, A, max_cartesian_speed=1e-9), Codes.FAILURE, "max_cartesian_speed"),
}


@pytest.mark.parametrize("case", FAILURES)
def test_a_failure_has_its_own_code_and_names_its_cause(planner, case):
    asked, code, word = FAILURES[case]
    handle = planner.send(asked, plan_only=True)
    assert_refused(planner.result(handle), code, word)
    assert planner.status(handle) == GoalStatus.STATUS_ABORTED
    assert (
        planner.call(
            GetMotionPlan, "plan_kinematic_path", motion_plan_request=asked
        ).motion_plan_response.error_code.val
        == code
    )


def test_planner_id_picks_the_cost_and_another_planners_name_gets_the_default(sim):
    smooth, quick, foreign = (sim.planned(B, A, planner_id=name) for name in ("", "time", "RRTConnectkConfigDefault"))
    assert quick.duration < smooth.duration == foreign.duration
    assert "RRTConnectkConfigDefault" in sim.output()


def test_any_one_of_several_goals_will_do(planner):
    assert planner.apply(diff(box("block", (0.1, 0.1, 0.1), tool_position(D))))
    asked = request(D, A)
    assert_refused(planner.move(asked, plan_only=True), Codes.GOAL_IN_COLLISION, "block")
    asked.goal_constraints.append(joint_goal(JOINTS, B))
    assert trajectory_of(planner.move(asked, plan_only=True).planned_trajectory).positions[-1] == pytest.approx(B)


def test_a_goal_may_pose_a_held_object_and_a_point_off_the_link(planner):
    assert planner.apply(diff(attached=[rod()]))
    by_object = tool_goal((0.5, 0.1, 0.2), link="rod")
    by_offset = tool_goal((0.5, 0.1, 0.2))
    by_offset.position_constraints[0].target_point_offset.z = 0.1
    for goal in (by_object, by_offset):
        assert tool_position(planner.planned(goal, A).positions[-1]) == pytest.approx([0.5, 0.1, 0.3], abs=1e-4)


def test_a_requests_own_scene_adds_to_the_scene_and_does_not_persist(planner):
    assert planner.apply(diff(box("kept", (0.1, 0.1, 0.1), tool_position(B))))
    extra = PlanningScene(world=diff(box("passing", (0.1, 0.1, 0.1), tool_position(D))).world)
    for goal, name in ((D, "passing"), (B, "kept")):
        assert_refused(
            planner.move(request(goal, A), plan_only=True, planning_scene_diff=extra), Codes.GOAL_IN_COLLISION, name
        )
    assert [item.id for item in planner.scene().world.collision_objects] == ["kept"]


def test_a_whole_start_state_replaces_what_is_held_and_a_diff_keeps_it(planner):
    x, y, z = tool_position(B)
    assert planner.apply(diff(box("table", (0.3, 0.3, 0.1), (x, y, z - 0.2)), attached=[rod()]))
    assert_refused(planner.plan(B, A), Codes.GOAL_IN_COLLISION, "rod")
    assert planner.planned(B, state(A, is_diff=False)).duration > 0


def test_an_object_that_is_attached_where_it_stands_in_its_table_is_lifted(planner):
    x, y, z = tool_position(D)
    scene = diff(box("table", (0.3, 0.3, 0.04), (x, y, z - 0.116)), box("rod", (0.04, 0.04, 0.08), (x, y, z - 0.06)))
    scene.robot_state = state(D)
    assert planner.apply(scene)
    assert planner.apply(diff(attached=[held(CollisionObject(id="rod"))]))
    assert planner.planned(changed(D, joint_2=0.4), D).duration > 0
