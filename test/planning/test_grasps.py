"""The gripper's model, straight moves, and grasps with little room."""

import numpy as np
import pinocchio as pin
import pytest
from support import reference
from support.problems import DOWN, WALL, make_problem
from support.reference import checked_plan, link_poses

import blaze_ros
from blaze_ros import BlazeError
from blaze_ros.model.poses import make_pose
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.paths.cartesian import CartesianLimits, CartesianPath, plan_cartesian_path

TOOL = "end_effector_link"
TIPS = [f"robotiq_85_{side}_finger_tip_link" for side in ("left", "right")]


def straight(problem, *offsets, link=TOOL, **keys):
    here = problem.robot.urdf.link_pose(link, problem.start.position)
    waypoints = [make_pose(offset) @ here for offset in offsets]
    reach = plan_cartesian_path(problem, CartesianPath(link, np.eye(4), waypoints, **keys), Budget(30))
    assert reference.faults(problem, reach.trajectory) == set()
    assert not reach.trajectory.velocities[[0, -1]].any()
    return reach, link_poses(problem, reach.trajectory, link) - here


def test_the_gripper_has_its_mass_and_its_stroke():
    def gap(opening):
        shapes = reference.Shapes(make_problem(robot="gen3_2f85", gripper=opening))
        shapes.place(DOWN)
        return shapes.convex_gap(*TIPS)

    masses = [pin.computeTotalMass(make_problem(robot=name).robot.urdf.model) for name in ("gen3", "gen3_2f85")]
    assert masses[1] - masses[0] == pytest.approx(0.921, abs=0.001)
    assert [gap("open"), gap("Closed")] == pytest.approx([0.085, 0.0], abs=0.0015)


@pytest.mark.parametrize(
    ("keys", "words"), [({"gripper": 0}, "has none"), ({"robot": "gen3_2f85", "gripper": 1}, "at most 0.8")]
)
def test_a_bad_opening_is_named(keys, words):
    with pytest.raises(BlazeError, match=f"gripper: .*{words}"):
        make_problem(**keys)


def test_a_straight_move_stays_on_its_line_and_stops_at_a_corner():
    reach, moves = straight(make_problem(start=DOWN), (0, 0, -0.2), (0, 0.3, -0.2))
    assert (reach.fraction, reach.cause) == (1.0, "")
    np.testing.assert_allclose(moves[-1, :3, 3], [0, 0.3, -0.2], atol=1e-6)
    assert np.minimum(np.abs(moves[:, 1, 3]), np.abs(moves[:, 2, 3] + 0.2)).max() < 5e-5
    assert max(np.abs(moves[:, 0, 3]).max(), np.abs(moves[:, :3, :3]).max()) < 1e-4
    assert reach.trajectory.duration < 2


def test_an_arc_of_many_waypoints_is_one_motion():
    angles = np.linspace(0, np.pi, 60)[1:]
    reach, _ = straight(
        make_problem(start=DOWN), *np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles]) / 10
    )
    assert (reach.fraction, np.abs(reach.trajectory.velocities[1:-1]).max(axis=1).min() > 0) == (1.0, True)


@pytest.mark.parametrize(
    ("keys", "offset", "words"),
    [
        ({"obstacles": [WALL | {"position": [0.55, 0.3, 0.35]}]}, (0, 0.5, 0), "touches wall"),
        ({}, (0.6, 0, 0), "out of reach|singularity"),
        ({"attached": [{"sphere": 0.02, "mass": 3}]}, (0.25, 0, 0), "torque of joint_2"),
        ({"path": {"region": {"sphere": 0.1, "position": [0.544, -0.025, 0.393]}}}, (0, 0.3, 0), "path constraint"),
    ],
    ids=str,
)
def test_the_fraction_is_how_far_the_motion_gets(keys, offset, words):
    reach, moves = straight(make_problem(start=DOWN, **keys), offset)
    assert 0.2 < reach.fraction < 0.9
    assert any(word in reach.cause for word in words.split("|")), reach.cause
    np.testing.assert_allclose(moves[-1, :3, 3], reach.fraction * np.array(offset), atol=1e-6)


def test_the_fraction_counts_waypoints_however_long_the_way_to_each():
    problem = make_problem(start=DOWN, obstacles=[WALL | {"position": [0.55, 0.3, 0.35]}])
    reach, moves = straight(problem, (0, 0, 0), (0, 0.01, 0), (0, 0.5, 0), (0, 0.51, 0))
    assert reach.fraction == pytest.approx((2 + (moves[-1, 1, 3] - 0.01) / 0.49) / 4, abs=1e-4)
    assert "to waypoint 2" in reach.cause


def test_a_heavy_load_and_a_cap_on_speed_each_slow_a_straight_move():
    free = straight(make_problem(start=DOWN), (0, 0, 0.15))[0].trajectory
    load = {"attached": [{"sphere": 0.02, "mass": 3.8}]}
    heavy = straight(make_problem(start=DOWN, **load), (0, 0, 0.15))[0]
    assert (heavy.fraction, reference.faults(make_problem(**load), free)) == (1.0, {"torque"})
    capped, moves = straight(make_problem(start=DOWN), (0, 0, 0.15), limits=CartesianLimits(0.05))
    assert 0.048 < np.gradient(moves[:, 2, 3], reference.follow(capped.trajectory)[0]).max() <= 0.05


def test_a_jump_threshold_ends_a_path():
    assert straight(make_problem(start=DOWN), (0.3, 0, 0), jumps=0.025)[0].cause.endswith("jump threshold")


def grasp(margins, **keys):
    """At DOWN, each open finger is 2 mm from a block."""
    pose = make_problem(robot="gen3_2f85").robot.urdf.link_pose("grasp_link", DOWN) @ make_pose((0, 0, 0.035))
    block = {
        "id": "block",
        "box": [0.08, 0.04, 0.1],
        "position": pose[:3, 3],
        "orientation": pin.Quaternion(pose[:3, :3]).coeffs(),
    }
    settings = {"clearance": 0.005, "tracking_error": 0.02, "actuators": True}
    return make_problem(robot="gen3_2f85", obstacles=[block], margins=margins, settings=settings, **keys)


def test_a_grasp_with_two_millimetres_of_room_needs_a_margin_of_zero_for_its_pair():
    shapes = reference.Shapes(grasp([]))
    zero = [{"between": ["robotiq_*", "block"], "margin": 0}]
    shapes.place(DOWN)
    assert [shapes.convex_gap(tip, "block") for tip in TIPS] == pytest.approx([0.002] * 2, abs=5e-4)
    assert "within the clearance of 5 mm" in blaze_ros.plan(grasp([], goal=DOWN)).message
    for ends in ({"goal": DOWN}, {"start": DOWN}):
        assert checked_plan(grasp(zero, **ends)).trajectory.duration < 4
    retreat, _ = straight(grasp(zero, start=DOWN), (0, 0, 0.1))
    assert (retreat.fraction, retreat.trajectory.duration < 1.5) == (1.0, True)


@pytest.mark.parametrize(
    "pair", [["grasp_link", "block"], ["base_link", "block"], ["forearm_link", "bracelet_link"]], ids=str
)
def test_a_margin_that_could_have_no_effect_is_refused(pair):
    with pytest.raises(BlazeError, match="never checked"):
        grasp([{"between": pair, "margin": 0.1}])
