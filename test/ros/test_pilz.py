"""Pilz's PTP, LIN and CIRC, and sequences, as MoveIt's clients ask for them."""

import numpy as np
import pytest
from moveit_msgs.msg import Constraints, MotionSequenceRequest, PositionConstraint
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetMotionSequence
from std_msgs.msg import String
from support import reference
from support.gen3 import GEN3, TOOL, A, B, D, changed, tool_position
from support.problems import make_problem
from support.ros import WALL, box, diff, pose, request, state, tool_goal, trajectory_of
from support.sequences import PILZ, beside, item, pilz, send_sequence
from support.stepped_system import stepped_system
from support.tasks import stops

from blaze_ros import Link
from blaze_ros.errors import BlazeError
from blaze_ros.parameters.moveit import cartesian_pace
from blaze_ros.ros.convert.goal_messages import joint_goal

KNUCKLE = "robotiq_85_left_knuckle_joint"


def way_and_speeds(trajectory, start=D):
    assert not reference.faults(make_problem(), trajectory)
    _, q, v, _ = reference.follow(trajectory)
    return Link(GEN3).positions(q) - tool_position(start), np.linalg.norm(Link(GEN3).velocities(q, v), axis=1)


def arc_point(name, offset):
    point = PositionConstraint(link_name=TOOL)
    point.constraint_region.primitive_poses = [pose(tool_position(D) + offset)]
    return Constraints(name=name, position_constraints=[point])


def planned(planner, asked):
    result = planner.move(asked, plan_only=True)
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message
    return trajectory_of(result.planned_trajectory)


def plan_sequence(planner, *items):
    return planner.call(GetMotionSequence, "plan_sequence_path", request=MotionSequenceRequest(items=items)).response


def fingers(position):
    return request(joint_goal([KNUCKLE], [position]), group_name="gripper")


def test_ptp_is_straight_in_the_joints_or_fails_on_any_pipeline(planner):
    goal = changed(B, joint_4=1.0)
    travel = reference.follow(planned(planner, pilz("PTP", goal, A)))[1] - A
    np.testing.assert_allclose(travel, np.outer(travel[:, 0] / 1.6, goal - A), atol=1e-8)
    assert planner.apply(diff(WALL))
    for pipeline in (PILZ, ""):
        code = planner.move(pilz("PTP", B, A, pipeline_id=pipeline), plan_only=True).error_code
        assert (code.val, "wall" in code.message) == (Codes.INVALID_MOTION_PLAN, True)


@pytest.mark.parametrize("turn", [-3.6, 2 * np.pi, 0.04])
def test_ptp_ends_at_the_very_numbers_of_its_goal_whatever_the_tolerance(planner, turn):
    goal = changed(D, joint_7=turn)
    asked = pilz("PTP", goal, D)
    for joint in asked.goal_constraints[0].joint_constraints:
        joint.tolerance_above = joint.tolerance_below = 0.05
    np.testing.assert_allclose(planned(planner, asked).positions[-1], goal, atol=1e-9)


def test_an_executed_ptp_turns_the_long_way_round(sim):
    goal = changed(A, joint_7=A[6] + 3.5)
    assert sim.move(pilz("PTP", goal)).error_code.val == Codes.SUCCESS
    np.testing.assert_allclose(sim.position(), goal, atol=1e-3)


@pytest.mark.parametrize(("planner_id", "distance"), [("PTP", 0.1), ("PTP", 0.005), ("LIN", 0.005)])
def test_a_pose_goal_is_met_at_the_centre_of_its_region(planner, planner_id, distance):
    goal = beside(D, (0, distance, 0))
    region = goal.position_constraints[0].constraint_region.primitives[0]
    region.dimensions = [0.02] * len(region.dimensions)
    end = planned(planner, pilz(planner_id, goal, D)).positions[-1]
    np.testing.assert_allclose(tool_position(end) - tool_position(D), (0, distance, 0), atol=1e-4)


@pytest.mark.parametrize("field", ["max_velocity_scaling_factor", "max_acceleration_scaling_factor"])
def test_a_forgotten_or_too_large_factor_is_refused_by_name(planner, field):
    for planner_id, factor in (("PTP", 0.0), ("LIN", 0.0), ("LIN", 1.5)):
        code = planner.move(pilz(planner_id, B, A, **{field: factor}), plan_only=True).error_code
        assert (code.val, field in code.message) == (Codes.INVALID_MOTION_PLAN, True)


def test_with_pilz_as_the_default_pipeline_a_request_must_name_its_planner():
    with stepped_system("none", default_planning_pipeline=PILZ) as planner:
        assert "needs the planner_id PTP" in planner.move(request(B, A), plan_only=True).error_code.message
        assert "needs the planner_id PTP" in plan_sequence(planner, item(request(B, A))).error_code.message
        planned(planner, request(B, A, pipeline_id="ompl"))


@pytest.mark.parametrize("goal", [beside(D, (0, 0.3, 0)), changed(D, joint_1=0.5)], ids=["pose", "joints"])
def test_lin_keeps_the_line_and_its_share_of_the_cartesian_speed(planner, goal):
    way, speeds = way_and_speeds(planned(planner, pilz("LIN", goal, D, speed=0.2)))
    assert np.linalg.norm(np.cross(way, way[-1] / np.linalg.norm(way[-1])), axis=1).max() < 1e-4
    assert np.linalg.norm(way[-1]) > 0.25
    assert speeds.max() <= 0.2
    assert np.median(speeds) > 0.16


def test_lin_to_joints_ends_at_them_if_the_elbow_can_swing_there_and_else_warns(planner, caplog):
    swung = np.add(D, (0.5, 0, -0.5, 0.2, 0.4, 0, 0))
    trajectory = planned(planner, pilz("LIN", swung, D))
    way, _ = way_and_speeds(trajectory)
    assert np.linalg.norm(np.cross(way, way[-1] / np.linalg.norm(way[-1])), axis=1).max() < 1e-4
    np.testing.assert_allclose(trajectory.positions[-1], swung, atol=1e-6)
    assert "from its goal" not in caplog.text
    planned(planner, pilz("LIN", changed(D, joint_1=0.2, joint_5=np.pi, joint_6=-D[5], joint_7=np.pi), D))
    assert "the tool reaches its goal, but the arm ends with" in caplog.text


def tool_rates(trajectory):
    """The most speed, turning rate and acceleration along the path."""
    times, q, v, _ = reference.follow(trajectory)
    twists = np.einsum("kin,kn->ki", Link(GEN3).jacobians(q), v)
    speeds, turning = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2).T
    steps = np.diff(times)
    return speeds.max(), turning.max(), (np.abs(np.diff(speeds))[steps > 1e-6] / steps[steps > 1e-6]).max()


@pytest.mark.parametrize(
    ("planner_id", "turn", "fields", "limits"),
    [
        ("LIN", 0.6, {"speed": 0.1}, (0.1, 0.157, 2.25)),
        ("LIN", 0.0, {"max_acceleration_scaling_factor": 0.05}, (1.0, 1.57, 0.1125)),
        ("LIN", 0.0, {"max_cartesian_speed": 0.03, "cartesian_speed_limited_link": TOOL}, (0.03, 1.57, 2.25)),
        ("PTP", 0.0, {"max_cartesian_speed": 0.03, "cartesian_speed_limited_link": TOOL}, (0.03, np.inf, np.inf)),
    ],
)
def test_a_blend_keeps_the_tools_limits(planner, planner_id, turn, fields, limits):
    first = pilz(planner_id, beside(changed(D, joint_7=turn), (0, 0.2, 0)), D, **fields)
    second = pilz(planner_id, beside(changed(D, joint_7=2 * turn), (-0.15, 0.2, 0)), **fields)
    trajectory = trajectory_of(*plan_sequence(planner, item(first, 0.08), item(second)).planned_trajectories)
    assert stops(trajectory) == 0
    np.testing.assert_array_less(tool_rates(trajectory), 1.01 * np.array(limits))


def test_lin_slows_down_for_the_joints_and_takes_moveits_cartesian_limits():
    with stepped_system("none", acceleration_scale=1.0) as planner:
        _, speeds = way_and_speeds(planned(planner, pilz("LIN", beside(D, (0, 0, 0.2)), D)))
        assert 0.3 < speeds.max() < 0.6
    limits = {
        "cartesian_limits": {"max_trans_vel": 0.1, "max_trans_acc": 1.0, "max_trans_dec": -5.0, "max_rot_vel": 1.0}
    }
    with stepped_system("none", robot_description_planning=limits) as planner:
        _, speeds = way_and_speeds(planned(planner, pilz("LIN", beside(D, (0, 0, 0.2)), D)))
        assert speeds.max() == pytest.approx(0.1, rel=0.01)
        assert planned(planner, pilz("LIN", changed(D, joint_7=1.0), D)).duration > 1.0


@pytest.mark.parametrize(("name", "limit"), [("max_trans_dec", -0.2), ("max_rot_acc", 0.3), ("max_rot_dec", -0.3)])
def test_lin_keeps_a_gentler_limit_on_braking_or_turning(name, limit):
    is_turn = "rot" in name
    goal = changed(D, joint_7=0.5) if is_turn else beside(D, (0, 0, 0.1))
    with stepped_system("none", robot_description_planning={"cartesian_limits": {name: limit}}) as planner:
        times, q, v, _ = reference.follow(planned(planner, pilz("LIN", goal, D)))
    twists = np.einsum("kin,kn->ki", Link(GEN3).jacobians(q), v)
    speeds = np.linalg.norm(twists[:, 3:] if is_turn else twists[:, :3], axis=1)
    steps = np.diff(times)
    assert 0.8 < (np.abs(np.diff(speeds))[steps > 1e-6] / steps[steps > 1e-6]).max() / abs(limit) < 1.01


def test_a_cartesian_limit_of_zero_is_refused():
    with pytest.raises(BlazeError, match="max_trans_dec: 0 allows no motion"):
        cartesian_pace({"cartesian_limits": {"max_trans_dec": 0.0}})


@pytest.mark.parametrize(("name", "point", "turn"), [("center", (-0.1, 0, 0), 0.5), ("interim", (-0.2, 0, 0), 1.5)])
def test_circ_takes_its_third_point_from_the_path_constraints(planner, name, point, turn):
    asked = pilz("CIRC", beside(D, (-0.1, 0.1, 0)), D, path_constraints=arc_point(name, point))
    trajectory = planned(planner, asked)
    way, _ = way_and_speeds(trajectory)
    np.testing.assert_allclose(np.linalg.norm(way - (-0.1, 0, 0), axis=1), 0.1, atol=1e-4)
    assert np.linalg.norm(np.diff(way, axis=0), axis=1).sum() == pytest.approx(0.1 * np.pi * turn, rel=0.01)
    assert stops(trajectory) == 0


@pytest.mark.parametrize(
    ("asked", "code", "words"),
    [
        (pilz("CIRC", beside(D, (0, 0.2, 0)), D, path_constraints=arc_point("interim", (0, 0.1, 0))), -2, "in a line"),
        (pilz("CIRC", beside(D, (0, 0.2, 0)), D, path_constraints=arc_point("middle", (0.1, 0, 0))), -2, "'middle'"),
        (pilz("CIRC", beside(D, (0, 0, 5e-4)), D, path_constraints=arc_point("interim", (0, 0.1, 0))), -2, "no plane"),
        (pilz("CIRC", beside(D, (0, 0.2, 5e-4)), D, path_constraints=arc_point("center", (0, 0.1, 0))), -2, "no plane"),
        (pilz("LIN", beside(D, (0.6, 0, 0)), D), Codes.NO_IK_SOLUTION, "with the tool at"),
        (pilz("LIN", B, state(D, [0.5] * 7)), Codes.INVALID_ROBOT_STATE, "at rest"),
        (
            pilz("LIN", Constraints(position_constraints=beside(D, (0, 0.1, 0)).position_constraints), D),
            -16,
            "orientation",
        ),
    ],
)
def test_what_pilz_refuses_is_refused_with_its_code(planner, asked, code, words):
    answer = planner.move(asked, plan_only=True).error_code
    assert (answer.val, words in answer.message) == (code, True), answer.message


def test_a_blocked_lin_brakes_and_is_not_replanned_into_another_shape(sim):
    handle = sim.send(pilz("LIN", B, speed=0.2), replan=True)
    sim.until_moving()
    assert sim.apply(diff(box("post", (0.05, 0.05, 0.05), (tool_position(A) + tool_position(B)) / 2)))
    assert sim.result(handle).error_code.val == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE


def test_a_sequence_blends_lines_and_goes_round_obstacles_in_its_free_items(planner):
    assert planner.apply(diff(WALL))
    lift = pilz("LIN", beside(A, (0, 0, 0.1)), A)
    over = request(beside(B, (0, 0, 0.1)))
    down = pilz("LIN", beside(B, (0, 0, 0)))
    stopping, blended = (
        trajectory_of(*plan_sequence(planner, item(lift, radius), item(over, radius), item(down)).planned_trajectories)
        for radius in (0.0, 0.05)
    )
    assert (stops(stopping), stops(blended)) == (2, 0)
    assert blended.duration < stopping.duration - 0.1
    wall = {"box": [0.4, 0.02, 0.45], "position": [0.6, 0, 0.225]}
    assert not reference.faults(make_problem(obstacles=[wall]), blended)
    response = plan_sequence(planner, item(lift), item(pilz("PTP", B)))
    assert response.error_code.message.startswith("items[1]: ")
    assert not response.planned_trajectories


@pytest.mark.parametrize(
    ("radii", "second_start", "code", "words"),
    [
        ((-0.1, 0, 0), None, -2, "items[0]: the blend radius must be 0 or more"),
        ((0, 0, 0.01), None, -2, "items[2]: the last item's"),
        ((0.06, 0.06, 0), None, -2, "items[1]: the blend radius is too large"),
        ((0, 0, 0), D, -17, "items[1]: only the first item"),
    ],
)
def test_a_bad_sequence_names_its_item(planner, radii, second_start, code, words):
    corners = [(0, 0, 0.1), (0, 0.1, 0.1), (0, 0.1, 0)]
    lines = [pilz("LIN", beside(D, at), start) for at, start in zip(corners, (D, second_start, None), strict=True)]
    answer = plan_sequence(planner, *map(item, lines, radii)).error_code
    assert (answer.val, answer.message[: len(words)]) == (code, words)


@pytest.mark.parametrize("planner_id", ["LIN", "PTP", ""])
def test_a_goal_in_the_tools_frame_counts_from_where_its_item_begins(planner, planner_id):
    goal = tool_goal([0.0, 0.0, -0.05], [0.0, 0.0, 0.0, 1.0], frame=TOOL)
    first, second = (item(pilz(planner_id, goal, start, pipeline_id="")) for start in (D, None))
    answer = plan_sequence(planner, first, second)
    (run,) = answer.planned_trajectories
    expected = GEN3.urdf.link_pose(TOOL, np.array(D, float)) @ (0, 0, -0.1, 1)
    np.testing.assert_allclose(tool_position(trajectory_of(run).positions[-1]), expected[:3], atol=0.001)


def test_an_empty_sequence_succeeds(planner):
    assert plan_sequence(planner).error_code.val == Codes.SUCCESS


def test_arm_and_gripper_take_turns_and_each_run_is_one_trajectory():
    with stepped_system(robot="gen3_2f85") as sim:
        items = [
            item(pilz("PTP", D), 0.05),
            item(pilz("LIN", beside(D, (0, 0, -0.1)))),
            item(fingers(0.5)),
            item(pilz("PTP", B)),
        ]
        response = sim.result(send_sequence(sim, items)).response
        assert response.error_code.val == Codes.SUCCESS, response.error_code.message
        assert [len(run.joint_trajectory.joint_names) for run in response.planned_trajectories] == [7, 1, 7]
        assert sim.position()[:7] == pytest.approx(B, abs=0.002)
        joints = sim.fresh_state()
        assert joints.position[joints.name.index(KNUCKLE)] == pytest.approx(0.5, abs=0.01)


def test_nothing_moves_if_a_late_item_cannot_be_done(sim):
    response = sim.result(
        send_sequence(sim, [item(pilz("PTP", D)), item(pilz("LIN", beside(D, (0.6, 0, 0))))])
    ).response
    assert response.error_code.val == Codes.NO_IK_SOLUTION
    assert np.ptp([joints.position[0] for joints in sim.states]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("how", ["cancel", "event", "newer goal"])
@pytest.mark.parametrize("when", ["planning", "gripping", "moving"])
def test_a_sequence_that_is_stopped_does_not_go_on_with_its_next_part(how, when):
    with stepped_system(robot="gen3_2f85") as sim:
        sim.search_step = 0.05 if when == "planning" else sim.search_step
        handle = send_sequence(sim, [item(fingers(0.7)), item(request(D)), item(request(B))])
        if when == "moving":
            sim.until_moving()
        elif when == "gripping":
            sim.until(lambda: sim.states[-1].position[sim.states[-1].name.index(KNUCKLE)] > 0.1)
        if how == "cancel":
            handle.cancel_goal_async()
        elif how == "event":
            sim.publish("trajectory_execution_event", String(data="stop"))
        else:
            sim.go(changed(A, joint_1=-0.9))
        assert sim.result(handle).response.error_code.val == Codes.PREEMPTED
        sim.pass_time(1.0)
        sim.assert_holding()
        assert sim.position()[0] < -0.4
