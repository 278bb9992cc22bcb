"""Constraints on joints, positions and orientations. The oracles are pinocchio's kinematics and scipy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.problems import DOWN, changed, make_problem

from blaze_ros.errors import BlazeError
from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid, Sphere
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet, goals_among
from blaze_ros.planning.constraint_set.parts import JointRange, OrientationRange, PositionRegion
from blaze_ros.planning.problem import StartState

ROBOT = make_problem().robot
URDF = ROBOT.urdf
TOOL = ROBOT.tool_link
Q = np.array(DOWN, float)
BASE_FROM_TOOL = URDF.link_pose(TOOL, Q)
OFFSET = np.array([0.02, -0.03, 0.1])


def joint_range(name, position, below=0.1, above=0.1):
    return JointRange(URDF, name, position, below=below, above=above)


def ranges(*entries):
    return KinematicConstraintSet(ranges=entries)


def region_with_the_point_at(shape, local):
    """A tilted region, placed so that the point OFFSET of the tool has these coordinates in it."""
    base_from_region = make_pose(orientation=(0.3, -0.2, 0.5, 0.8))
    point = BASE_FROM_TOOL[:3, :3] @ OFFSET + BASE_FROM_TOOL[:3, 3]
    base_from_region[:3, 3] = point - base_from_region[:3, :3] @ local
    return PositionRegion(URDF, TOOL, OFFSET, [Solid(shape, base_from_region)])


def orientation_with_error(error, tolerances, vector_axes=None):
    """A constraint on a turned frame of the tool, which Q misses by this rotation."""
    link_from_frame = Rotation.from_rotvec([0.4, 0.1, -0.7]).as_matrix()
    base_from_target = BASE_FROM_TOOL[:3, :3] @ link_from_frame @ error.inv().as_matrix()
    return OrientationRange(URDF, TOOL, link_from_frame, base_from_target, np.array(tolerances), vector_axes)


def refusal_of(call):
    with pytest.raises(Refusal) as caught:
        call()
    return caught.value


@pytest.mark.parametrize(("error", "met"), [(-0.11, False), (-0.1, True), (0.3, True), (0.31, False)])
def test_a_joints_range_has_its_own_tolerance_to_each_side(error, met):
    evaluation = joint_range("joint_2", 0.5, below=0.1, above=0.3).evaluate(np.array(changed(Q, joint_2=0.5 + error)))
    assert evaluation == (met, pytest.approx(abs(error)))


@pytest.mark.parametrize(("joint", "met"), [("joint_1", True), ("joint_2", False)])
def test_only_a_continuous_joint_meets_its_range_on_another_turn(joint, met):
    assert joint_range(joint, 0.5).evaluate(np.array(changed(Q, **{joint: 0.55 - 2 * math.tau}))).met == met


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("joint1", 0.0), "did you mean 'joint_1'"),
        (("joint_1", math.nan), "finite position"),
        (("joint_1", 0.0, -0.1), "tolerances of 0 or more"),
        (("joint_1", 0.0, 0.1, math.nan), "tolerances of 0 or more"),
    ],
)
def test_a_malformed_range_is_refused(arguments, words):
    with pytest.raises(BlazeError, match=words):
        joint_range(*arguments)


@pytest.mark.parametrize(
    ("shape", "on_surface"),
    [
        (Box((0.2, 0.4, 0.6)), (0.1, 0.05, 0.0)),
        (Box((0.2, 0.4, 0.6)), (-0.1, 0.2, -0.3)),
        (Sphere(0.13), (0.03, -0.04, 0.12)),
        (Cylinder(0.05, 0.4), (0.03, 0.04, 0.1)),
        (Cylinder(0.05, 0.4), (0.01, 0.0, -0.2)),
        (Cylinder(0.05, 0.4), (0.03, -0.04, 0.2)),
    ],
)
@pytest.mark.parametrize("scale", [0.0, 0.999, 1.001, 5.0])
def test_a_region_holds_the_points_up_to_its_surface(shape, on_surface, scale):
    local = scale * np.array(on_surface)
    assert region_with_the_point_at(shape, local).evaluate(Q) == (scale < 1, pytest.approx(np.linalg.norm(local)))


def test_any_solid_of_a_region_will_do_and_each_is_a_goal():
    (near_miss,) = region_with_the_point_at(Sphere(0.01), [0.02, 0, 0]).solids
    (holding,) = region_with_the_point_at(Sphere(0.2), [0.1, 0, 0]).solids
    region = PositionRegion(URDF, TOOL, OFFSET, [near_miss, holding])
    assert region.evaluate(Q) == (True, pytest.approx(0.02))
    goals = KinematicConstraintSet(regions=[region]).goals(URDF, ROBOT.limits)
    assert [goal.target.region for goal in goals] == [near_miss, holding]


@pytest.mark.parametrize("as_vector", [False, True], ids=["euler", "vector"])
@pytest.mark.parametrize("seed", range(5))
def test_an_orientation_bounds_each_of_its_three_angles(as_vector, seed):
    angles = np.random.default_rng(seed).uniform(-1.4, 1.4, 3)
    error = Rotation.from_euler("XYZ", angles)
    axes = None
    if as_vector:
        axes = Rotation.from_rotvec([1.0, -0.5, 0.2]).as_matrix()
        angles = axes.T @ orientation_with_error(error, [0.0] * 3).base_from_target @ error.as_rotvec()
    distance = pytest.approx(np.abs(angles).sum())
    assert orientation_with_error(error, np.abs(angles) + 1e-6, axes).evaluate(Q) == (True, distance)
    assert orientation_with_error(error, [0.0] * 3, axes).evaluate(Q) == (False, distance)
    for tightened in np.eye(3):
        assert not orientation_with_error(error, np.abs(angles) + 1e-6 - 1e-5 * tightened, axes).evaluate(Q).met


def test_a_set_is_met_only_if_every_part_is():
    parts = {
        "ranges": [joint_range("joint_2", Q[1])],
        "regions": [region_with_the_point_at(Sphere(0.1), [0, 0, 0.05])],
        "orientations": [orientation_with_error(Rotation.from_rotvec([0.2, 0, 0]), [0.1] * 3)],
    }
    assert [evaluation.met for evaluation in KinematicConstraintSet(**parts).evaluate(Q)] == [True, True, False]
    assert not KinematicConstraintSet(**parts).are_met(Q)
    assert KinematicConstraintSet(**parts | {"orientations": []}).are_met(Q)


def test_a_joint_goal_past_a_limit_moves_inside_it_only_within_its_tolerance():
    upper = ROBOT.limits.upper[1]
    for beyond, expected in ((0.05, upper), (0.2, upper + 0.2)):
        (goal,) = ranges(joint_range("joint_2", upper + beyond)).goals(URDF, ROBOT.limits)
        assert goal.joints[1] == pytest.approx(expected)
        assert np.isnan(goal.joints).sum() == 6


def test_a_goal_uses_part_of_a_wide_tolerance_and_none_of_a_tight_one():
    both = ranges(joint_range("joint_2", 0.5, below=0.1, above=0.2), joint_range("joint_4", 0.5, 0.01, 0.01))
    (goal,) = both.goals(URDF, ROBOT.limits)
    assert goal.spread[:, 1] == pytest.approx([0.08, 0.16])
    assert not goal.spread[:, 3].any()


def test_goals_that_ask_for_two_things_of_one_kind_are_refused():
    ball = region_with_the_point_at(Sphere(0.1), [0, 0, 0])
    forearm = OrientationRange(URDF, "forearm_link", np.eye(3), np.eye(3), np.ones(3))
    for constraints, words in (
        (ranges(joint_range("joint_2", 0.1), joint_range("joint_2", 0.2)), "joint_2 is constrained twice"),
        (KinematicConstraintSet(regions=[ball, ball]), "one position and one orientation"),
        (KinematicConstraintSet(regions=[ball], orientations=[forearm]), "an arm of its own"),
    ):
        with pytest.raises(Refusal, match=words):
            constraints.goals(URDF, ROBOT.limits)


def test_a_paths_range_narrows_the_limits_on_the_turn_of_the_start():
    start = np.array(changed(Q, joint_1=math.tau))
    limits = ranges(joint_range("joint_1", 0.0, below=0.2, above=0.5)).narrow_limits(ROBOT.limits, start)
    assert (limits.lower[0], limits.upper[0]) == pytest.approx((math.tau - 0.2, math.tau + 0.5))
    assert np.array_equal(limits.upper[1:], ROBOT.limits.upper[1:])


def test_a_start_or_a_goal_outside_a_paths_range_is_refused():
    path = ranges(joint_range("joint_2", 1.0))
    assert refusal_of(lambda: path.narrow_limits(ROBOT.limits, Q)).reason is Reason.START_BREAKS_CONSTRAINT
    goal = ranges(joint_range("joint_2", 0.0))
    start = StartState(Q, np.zeros(7))
    refusal = refusal_of(lambda: goals_among([goal], path=path, urdf=URDF, limits=ROBOT.limits, start=start))
    assert refusal.reason is Reason.GOAL_BREAKS_CONSTRAINT


@pytest.mark.parametrize(("speed", "expected"), [(0.0, Q[1]), (0.1, Q[1] + 0.05)], ids=["resting", "moving"])
def test_only_an_arm_that_rests_in_its_goal_stays_where_it_is(speed, expected):
    choices = [ranges(joint_range("joint_2", Q[1] + 0.05))]
    start = StartState(Q, np.full(7, speed))
    (goal,) = goals_among(choices, path=ranges(), urdf=URDF, limits=ROBOT.limits, start=start)
    assert goal.joints[1] == pytest.approx(expected)


def test_an_orientation_that_bounds_nothing_is_no_path_constraint():
    free, bounded = (orientation_with_error(Rotation.identity(), [tolerance] * 3) for tolerance in (math.pi, 0.2))
    (kept,) = KinematicConstraintSet(orientations=[free, bounded]).path_constraints(ROBOT)
    assert kept.excesses(Q[None]).max() == pytest.approx(-0.2)
