"""Path constraints, goal tolerances, Cartesian paths, further shapes and margins, as MoveIt's messages ask for them."""

import copy
import math
import random

import numpy as np
import pytest
from geometry_msgs.msg import Point
from moveit_msgs import msg
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetCartesianPath
from shape_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive
from std_msgs.msg import Header
from support import reference
from support.gen3 import BASE, GEN3, JOINTS, TOOL, A, B, D, changed, tool_position
from support.ros import box, diff, pose, removal, request, rod, state, tool_goal, trajectory_of

from blaze_ros.ros.convert.goal_messages import joint_goal

DOWNWARDS = (0.7071, 0.7071, 0, 0)
WALL = box("wall", (0.3, 0.02, 0.5), (0.55, 0, 0.25))


def tool_down(parameterization=0):
    kept = tool_goal((0, 0, 0)).orientation_constraints[0]
    kept.absolute_x_axis_tolerance = kept.absolute_y_axis_tolerance = 0.1
    kept.absolute_z_axis_tolerance = math.pi
    kept.parameterization = parameterization
    return msg.Constraints(orientation_constraints=[kept])


def tool_poses(trajectory):
    return np.array([GEN3.urdf.link_pose(TOOL, q) for q in reference.follow(trajectory)[1]])


def cartesian(waypoints, **fields):
    usual = {"group_name": "manipulator", "start_state": state(D), "max_step": 0.01, "avoid_collisions": True}
    return usual | {"waypoints": [pose(tool_position(D) + offset, DOWNWARDS) for offset in waypoints]} | fields


def sheet(**fields):
    corners = [Point(x=x, y=0.0, z=z) for x, z in ((0.3, 0.0), (0.8, 0.0), (0.55, 0.7))]
    mesh = Mesh(vertices=corners, triangles=[MeshTriangle(vertex_indices=[0, 1, 2])])
    return msg.CollisionObject(id="sheet", header=Header(frame_id=BASE), meshes=[mesh], **fields)


@pytest.mark.parametrize("parameterization", [0, 1])
def test_an_orientation_holds_all_the_way_and_a_tilted_end_is_refused(planner, parameterization):
    assert planner.apply(diff(WALL))
    kept = tool_down(parameterization)
    tilts = [
        np.arccos(-tool_poses(planner.planned(B, A, **keys))[:, 2, 2]).max()
        for keys in ({"path_constraints": kept}, {})
    ]
    assert tilts[0] < 0.1415 < tilts[1]
    assert planner.plan(B, changed(A, joint_6=1.0), path_constraints=kept).error_code.val == -11
    assert planner.plan(changed(B, joint_6=1.0), A, path_constraints=kept).error_code.val == -13


def test_a_joints_range_a_region_and_a_speed_hold_all_the_way(planner):
    assert planner.apply(diff(WALL))
    ranges = joint_goal(["joint_3", "joint_2"], [2 * math.pi, 0.6], 0.05)
    wound = changed(A, joint_7=7)
    assert np.abs(planner.planned(B, wound, path_constraints=ranges).positions[:, 1:3] - [0.6, 0]).max() <= 0.05
    assert planner.plan(B, changed(A, joint_2=0.5), path_constraints=ranges).error_code.val == -11
    assert planner.plan(changed(B, joint_3=0.2), A, path_constraints=ranges).error_code.val == -13
    (region,) = tool_goal((0, 0, 0.39)).position_constraints
    region.constraint_region.primitives = box("", (2, 2, 0.04)).primitives
    level = planner.planned(B, A, path_constraints=msg.Constraints(position_constraints=[region]))
    assert np.abs(tool_poses(level)[:, 2, 3] - 0.39).max() <= 0.02
    slow = planner.planned(B, A, max_cartesian_speed=0.25)
    speeds = np.linalg.norm(np.gradient(tool_poses(slow)[:, :3, 3], reference.follow(slow)[0], axis=0), axis=1)
    assert 0.2 < speeds.max() <= 0.25


def test_a_goals_tolerances_are_used(planner):
    loose = joint_goal(JOINTS, B)
    loose.joint_constraints[0].tolerance_below = 0.5
    assert planner.planned(loose, A).positions[-1] == pytest.approx(changed(B, joint_1=0.4))
    turned = tool_goal(tool_position(changed(A, joint_1=-0.6)))
    start = changed(A, joint_7=2.0)
    exact = planner.planned(turned, start).duration
    turned.orientation_constraints[0].absolute_z_axis_tolerance = math.pi
    assert planner.planned(turned, start).duration < 0.6 * exact


def test_a_cartesian_path_is_straight_and_its_fraction_is_honest(sim):
    sim.go(D)
    assert sim.apply(diff(box("floor", (1, 1, 0.1), (0.6, 0, tool_position(D)[2] - 0.2))))
    asked = cartesian([(0, 0, -0.3)], start_state=msg.RobotState(is_diff=True))
    answer = sim.call(GetCartesianPath, "compute_cartesian_path", **asked)
    assert (answer.error_code.val, answer.fraction) == (Codes.SUCCESS, pytest.approx(0.48, abs=0.03))
    assert "floor" in answer.error_code.message
    path = tool_poses(trajectory_of(answer.solution))[:, :3, 3] - tool_position(D)
    assert (np.abs(path[:, :2]).max(), path[-1, 2]) == pytest.approx((0, -0.3 * answer.fraction), abs=3e-4)
    assert sim.call(GetCartesianPath, "compute_cartesian_path", **asked | {"avoid_collisions": False}).fraction == 1
    halfway = sim.call(GetCartesianPath, "compute_cartesian_path", **asked | cartesian([(0, 0, -0.1)]))
    assert sim.result(sim.execute(halfway.solution)).error_code.val == Codes.SUCCESS
    assert tool_position(sim.position()) == pytest.approx(tool_position(D) - [0, 0, 0.1], abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"group_name": "nope"}, "unknown group"),
        ({"max_step": 0.0}, "max_step"),
        ({"waypoints": [pose()] * 10_001}, "at most 10,000"),
        ({"waypoints": [pose((1e5, 0, 0))]}, "steps"),
        ({"waypoints": [pose((0, 0, math.nan))]}, "finite"),
    ],
)
def test_a_bad_cartesian_request_is_refused(planner, fields, words):
    answer = planner.call(GetCartesianPath, "compute_cartesian_path", **cartesian([(0, 0, 0.1)]) | fields)
    assert (answer.fraction, words in answer.error_code.message) == (0, True), answer.error_code.message


def test_a_cartesian_path_begins_at_rest_whatever_the_start_states_velocity(planner):
    asked = cartesian([(0, 0, 0.1)]) | {"start_state": state(D, np.ones(7))}
    answer = planner.call(GetCartesianPath, "compute_cartesian_path", **asked)
    assert (answer.fraction, trajectory_of(answer.solution).velocities[0].any()) == (1, False)


def test_meshes_planes_and_cones_are_avoided_moved_and_read_back(planner):
    cone = SolidPrimitive(type=SolidPrimitive.CONE, dimensions=[0.3, 0.05])
    sent = sheet(planes=[Plane(coef=[0.0, 0.0, 1.0, 0.0])], primitives=[cone], primitive_poses=[pose((0, 1, 0))])
    assert planner.apply(diff(sent))
    (read,) = planner.scene().world.collision_objects
    assert (read.meshes, read.planes, read.primitives) == (sent.meshes, sent.planes, sent.primitives)
    assert "touches sheet" in planner.plan(D, A).error_code.message
    assert np.abs(planner.planned(B, A).positions[:, 1:] - D[1:]).max() > 0.1
    poses = {"primitive_poses": [pose((0, 1, 0))], "mesh_poses": [pose((2, 0, 0))], "plane_poses": [pose()]}
    assert planner.apply(diff(msg.CollisionObject(id="sheet", header=sent.header, operation=sent.MOVE, **poses)))
    assert planner.plan(D, A).error_code.val == Codes.SUCCESS


def test_a_pairs_margin_is_set_and_taken_back_by_its_padding(planner):
    x, y, z = tool_position(D)
    assert planner.apply(diff(box("table", (0.3, 2, 0.1), (x, y, z - 0.252)), attached=[rod()]))
    durations = []
    for names, padding in (("rod|tab*", 0.0), ("tab*|rod", -1.0)):
        assert planner.apply(diff(link_padding=[msg.LinkPadding(link_name=names, padding=padding)]))
        assert len(planner.scene().link_padding) == (padding == 0)
        answer = planner.call(GetCartesianPath, "compute_cartesian_path", **cartesian([(0, 0.1, 0)]))
        durations.append(trajectory_of(answer.solution).duration / answer.fraction)
    assert durations[0] < durations[1] / 3
    assert planner.apply(diff(link_padding=[msg.LinkPadding(link_name="rood|table")]))
    assert "did you mean 'rod'" in planner.output()
    assert planner.apply(diff(removal("table")))
    assert not planner.scene().link_padding


def test_too_many_shapes_are_refused_and_the_node_lives_on(planner):
    crowd = box("crowd", (0.1, 0.1, 0.1), (5, 5, 5))
    crowd.primitives *= 20_001
    assert not planner.apply(diff(crowd))
    assert "at most 20,000" in planner.output()
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS


def mutate(message, chance):
    """Change one number, text or list somewhere in a message."""
    while True:
        fields = list(message.get_fields_and_field_types())
        name = chance.choice([name for name in fields if str(getattr(message, name)) != "[]"] or fields)
        value = getattr(message, name)
        inner = chance.choice(value) if isinstance(value, list) and value and chance.random() < 0.85 else value
        if not hasattr(inner, "get_fields_and_field_types"):
            break
        message = inner
    odd = chance.choice([math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e300, 0.3])
    if isinstance(value, str | float | bool):
        setattr(message, name, {str: chance.choice(["", "?", TOOL, BASE]), float: odd, bool: not value}[type(value)])
    elif isinstance(value, list):
        setattr(message, name, value * chance.choice([0, 2]))
    elif isinstance(value, int):
        setattr(message, name, chance.randrange(8))
    elif not isinstance(value, bytes) and len(value):
        value[chance.randrange(len(value))] = odd if isinstance(value[0], float) else 9


def test_mutated_messages_get_a_plan_within_the_limits_or_a_cause_and_change_nothing(planner):
    planner.search_step = 0.005
    chance = random.Random(0)
    goal = tool_goal(tool_position(B))
    asked = request(goal, state(A, np.zeros(7)), path_constraints=tool_down(), allowed_planning_time=0.3)
    asked.path_constraints.joint_constraints = joint_goal(["joint_3"], [0], 1.0).joint_constraints
    scene = diff(WALL, sheet(pose=pose((2, 0, 0)), planes=[Plane(coef=[0.0, 0.0, 1.0, 0.1])]), attached=[rod()])
    line = GetCartesianPath.Request(**cartesian([(0, 0, 0.05)], path_constraints=tool_down()))
    codes = set()
    for _ in range(60):
        asked_now, scene_now, line_now = copy.deepcopy((asked, scene, line))
        parts = asked_now.goal_constraints[0], asked_now.path_constraints, scene_now.world, scene_now.robot_state
        mutate(chance.choice([*parts, asked_now]), chance)
        mutate(line_now, chance)
        asked_now.allowed_planning_time = 0.3
        fields = {name: getattr(line_now, name) for name in line_now.get_fields_and_field_types()}
        moved = planner.move(asked_now, plan_only=True, planning_scene_diff=scene_now)
        line_answer = planner.call(GetCartesianPath, "compute_cartesian_path", **fields)
        for answer, motion in ((moved, moved.planned_trajectory), (line_answer, line_answer.solution)):
            assert bool(motion.joint_trajectory.points) == (answer.error_code.val == Codes.SUCCESS)
            for point in motion.joint_trajectory.points:
                assert np.isfinite(point.positions).all()
                assert (np.abs(point.velocities) <= GEN3.limits.velocity).all()
            assert answer.error_code.val != Codes.CRASH, planner.output()[-3000:]
            assert answer.error_code.val == Codes.SUCCESS or answer.error_code.message
            codes.add(answer.error_code.val)
    assert len(codes) > 4
    assert not planner.scene().world.collision_objects
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS
