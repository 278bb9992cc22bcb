"""The certificate, on motions that are made by hand to be unsafe only between their points."""

import numpy as np
import pytest
from support import reference
from support.problems import CRANE, DOWN, LEFT, RIGHT, changed, make_problem, world_of

from blaze_ros import Trajectory
from blaze_ros.certificate.certificate import Fault, Measures, certify
from blaze_ros.certificate.faults import LIMITS, Violation
from blaze_ros.certificate.kernels.splines import (
    HIGHEST,
    LOWEST,
    PEAK_ACCELERATION,
    PEAK_JERK,
    PEAK_SPEED,
    bounded_spline,
)
from blaze_ros.certificate.world import Contact
from blaze_ros.model.trajectory import spline_coefficients

NEEDLE = {"id": "needle", "sphere": 0.001, "position": [0, 0, 0.2]}


def motion(problem, poses, duration, velocities=None):
    """Evenly timed points, at rest unless there are velocities."""
    poses = np.array(poses, float)
    still = np.zeros_like(poses)
    times = np.linspace(0, duration, len(poses))
    velocities = still if velocities is None else np.array(velocities, float)
    return Trajectory(problem.robot.joint_names, times, poses, velocities, still, still)


def verdict(problem, *arguments):
    return certify(world_of(problem), motion(problem, *arguments))


def under_the_needle(gap, **settings):
    """A floor that the needle's tip clears by a gap [m] all the way from RIGHT to LEFT."""
    tip = make_problem().robot.urdf.link_pose("end_effector_link", DOWN) @ [*NEEDLE["position"], 1]
    floor = {"id": "floor", "box": [0.4, 2, 0.02], "position": [0.45, 0, tip[2] - 0.011 - gap]}
    return make_problem(obstacles=[floor], attached=[NEEDLE], settings=settings)


def test_a_safe_motion_is_measured():
    problem = under_the_needle(0.02)
    measures = verdict(problem, [RIGHT, LEFT], 3.0)
    times, q, v, a = reference.follow(motion(problem, [RIGHT, LEFT], 3.0))
    squares = (reference.torques(reference.loaded_model(problem), q, v, a) ** 2).sum(axis=1)
    assert measures.effort == pytest.approx(squares.mean() * times[-1], rel=0.01)
    assert (measures.clearance, measures.nearest) == (pytest.approx(0.02, abs=1e-4), ("needle", "floor"))
    assert measures.limit_use["velocity"] == (pytest.approx(1.875 * 1.6 / 3 / 1.3963, rel=0.1), "joint_1")


@pytest.mark.parametrize("y", np.linspace(-0.2, 0.2, 7))
def test_a_plate_of_one_millimetre_between_two_points_is_caught(y):
    plate = {"id": "plate", "box": [0.2, 0.001, 0.05], "position": [0.55, y, 0.19]}
    problem = make_problem(obstacles=[plate], attached=[NEEDLE])
    assert [world_of(problem).contact(np.array(pose)) for pose in (RIGHT, LEFT)] == [None, None]
    fault = verdict(problem, [RIGHT, LEFT], 3.0)
    assert (fault.kind, fault.pair) == (Violation.CONTACT, ("needle", "plate"))
    assert str(fault) == f"needle touches plate, at {fault.time:.3f} s"
    at_fault = motion(problem, [RIGHT, LEFT], 3.0).sample(fault.time)[0][0]
    tip = problem.robot.urdf.link_pose("end_effector_link", at_fault) @ [*NEEDLE["position"], 1]
    assert tip[1] == pytest.approx(y, abs=0.002)


def test_a_sliding_joint_cannot_jump_a_plate():
    poses = [[0, 0, 0, 0, 0], [0, 0, 0.25, 0, 0]]
    bare = make_problem(robot=CRANE, start="parked", goal="parked")
    tip = bare.robot.urdf.link_pose("tool0", np.mean(poses, axis=0)) @ [*NEEDLE["position"], 1]
    plate = {"id": "plate", "box": [0.001, 0.01, 0.01], "position": tip[:3]}
    problem = make_problem(robot=CRANE, start="parked", goal="parked", obstacles=[plate], attached=[NEEDLE])
    assert str(verdict(problem, poses, 3.0)).startswith("needle touches plate")


def test_the_arm_cannot_pass_through_itself():
    problem = make_problem()
    poses = [[0, 0, 0, 2.5, roll, 2, 0] for roll in (-2, 2)]
    assert [world_of(problem).contact(np.array(pose, float)) for pose in poses] == [None, None]
    assert str(verdict(problem, poses, 10.0)).startswith("bracelet_link touches half_arm")


def test_convex_shapes_decide_where_the_spheres_are_too_coarse():
    def with_floor(height):
        return make_problem(obstacles=[{"id": "floor", "box": [0.4, 2, 0.02], "position": [0.5, 0, height]}])

    shapes = reference.Shapes(with_floor(0))
    shapes.place(DOWN)
    touching = shapes.convex_gap("bracelet_link", "floor")
    near = with_floor(touching - 0.0005)
    assert world_of(near).spare_gaps(np.array([DOWN]), 0.01).min() < 0
    assert isinstance(verdict(near, [DOWN, changed(DOWN, joint_1=0.1)], 1.0), Measures)
    assert isinstance(verdict(with_floor(touching + 0.0005), [DOWN, changed(DOWN, joint_1=0.1)], 1.0), Fault)


@pytest.mark.parametrize(
    ("kind", "joint", "keys", "arguments"),
    [
        ("position", "joint_6", {}, ([changed(DOWN, joint_6=2.05)] * 2, 1.0, np.outer([0.3, -0.3], np.eye(7)[5]))),
        ("velocity", "joint_1", {}, ([RIGHT, LEFT], 2.1)),
        ("acceleration", "joint_1", {}, ([DOWN, changed(DOWN, joint_1=0.1)], 0.3)),
        (
            "torque",
            "joint_2",
            {"attached": [{"sphere": 0.03, "mass": 2}]},
            ([[0, 1.57, 0, bend, 0, 0, 0] for bend in (-1.5, 1.5)], 8.0),
        ),
        ("commanded torque", "joint_7", {"settings": {"actuators": True}}, ([DOWN, changed(DOWN, joint_7=0.15)], 0.4)),
    ],
)
def test_a_limit_that_is_broken_only_between_points_is_caught(kind, joint, keys, arguments):
    problem = make_problem(**keys)
    assert reference.faults(problem, motion(problem, *arguments)) == {kind}
    assert all(isinstance(verdict(problem, [pose], 0.0), Measures) for pose in arguments[0])
    fault = verdict(problem, *arguments)
    assert (fault.kind, fault.joint) == (LIMITS[kind], joint)
    assert abs(fault.value) > abs(fault.limit) > 0
    assert 0 < fault.time < arguments[1]
    assert f"the {kind} of {joint} is" in fault.cause


def test_whole_turns_between_two_points_hide_no_torque():
    """The load's moment on joint 5 vanishes at every half turn, where 32 even intervals would all fall."""
    problem = make_problem(attached=[{"sphere": 0.03, "mass": 1}], settings={"limits": {"torque": {"joint_5": 1}}})
    poses = [[0, 0, 0, np.pi / 2, turn, np.pi / 2, 0] for turn in (0, 32 * np.pi)]
    fault = verdict(problem, poses, 32 * np.pi, [np.eye(7)[4]] * 2)
    assert "the torque of joint_5" in fault.cause


def test_the_clearance_is_kept_at_any_speed():
    assert isinstance(verdict(under_the_needle(0.005, clearance=0.004), [RIGHT, LEFT], 3.0), Measures)
    fault = verdict(under_the_needle(0.005, clearance=0.006), [RIGHT, LEFT], 3.0)
    assert (fault.kind, fault.limit) == (Violation.CLEARANCE, pytest.approx(0.006, abs=1e-15))
    assert 0.005 - 1e-6 < fault.value < 0.0061
    assert fault.cause.endswith("within the clearance of 6 mm")


def test_a_gap_just_above_the_clearance_is_not_said_to_be_within_it():
    world = world_of(under_the_needle(0.005))
    assert "13.7 mm from" in (words := world.contact_fault(Contact(0, 0, 1, 0.01366), 0.0136).cause)
    assert words.endswith("at the edge of the clearance of 13.6 mm")


def test_the_clearance_for_tracking_error_narrows_with_speed():
    problem = under_the_needle(0.01, tracking_error=0.02)
    passed = []
    for duration in np.geomspace(2.2, 30, 12):
        swing = motion(problem, [RIGHT, LEFT], duration)
        passed.append(isinstance(certify(world_of(problem), swing), Measures))
        spare = reference.least_spare(problem, swing, "needle", "floor")
        assert spare > 0 if passed[-1] else spare < 0.002
    assert passed == sorted(passed)
    assert set(passed) == {False, True}


def test_jerk_is_proved_between_the_points():
    """Minimum jerk from rest to rest peaks at 60·distance / T³."""
    peak = 60 * 1.6 / 3**3
    roomy, tight = (make_problem(settings={"limits": {"jerk": [factor * peak] * 7}}) for factor in (1.001, 0.999))
    assert verdict(roomy, [RIGHT, LEFT], 3).limit_use["jerk"] == (pytest.approx(1 / 1.001), "joint_1")
    fault = verdict(tight, [RIGHT, LEFT], 3)
    assert (fault.kind, fault.joint, fault.unit) == (Violation.JERK, "joint_1", "rad/s³")
    assert "jerk" not in verdict(make_problem(), [RIGHT, LEFT], 3).limit_use


def test_the_peak_of_jerk_is_found_inside_a_piece():
    states = np.random.default_rng(0).normal(size=(3, 2, 200)) * np.array([0.02, 0.2, 2])[:, None, None]
    *_, quintics, bounds = bounded_spline(np.array([0.0, 1.0]), states, np.zeros((10, 200)))
    times = np.linspace(0, 1, 2001)
    jerks = np.abs([np.polyval(np.polyder(quintic[::-1], 3), times) for quintic in quintics[0]])
    assert (jerks.argmax(axis=1) % 2000 > 0).any()
    np.testing.assert_allclose(bounds[PEAK_JERK, 0], jerks.max(axis=1), rtol=1e-6)


@pytest.mark.parametrize(("poses", "duration"), [([DOWN, [np.nan] * 7], 1), ([DOWN, LEFT], 0), ([DOWN, LEFT], -9)])
def test_a_malformed_trajectory_is_a_fault(poses, duration):
    assert verdict(make_problem(), poses, duration).kind is Violation.MALFORMED


def test_joints_in_another_order_are_a_fault():
    problem = make_problem()
    still = np.zeros((1, 7))
    reversed_order = Trajectory(problem.robot.joint_names[::-1], np.zeros(1), still, still, still, still)
    assert "in that order" in str(certify(world_of(problem), reversed_order))


def test_one_long_piece_that_is_just_within_a_limit_passes_and_one_just_beyond_does_not():
    goal = np.array(DOWN) + 0.1 * np.eye(7)[0]
    quickest = np.sqrt(10 / np.sqrt(3) * 0.1 / 5.2)  # for a rest-to-rest quintic, within the acceleration limit
    assert verdict(make_problem(), [DOWN, goal], 1.001 * quickest).limit_use["acceleration"][0] > 0.99
    assert verdict(make_problem(), [DOWN, goal], 0.999 * quickest).kind is Violation.ACCELERATION


@pytest.mark.parametrize("limit", [0.0, np.inf], ids=["fine", "coarse"])
def test_bounds_contain_every_instant_of_a_quintic(limit):
    times = np.array([0, 0.7])
    states = np.random.default_rng(0).normal(size=(3, 2, 200))
    table = np.full((10, 200), limit)
    table[0] = -limit
    *_, quintics, bounds = bounded_spline(times, states, table)
    np.testing.assert_allclose(quintics, spline_coefficients(times, *states))
    dense = np.array(reference.follow(Trajectory((), times, *states, states[0]))[1:])
    peaks = np.abs(dense[1:]).max(axis=1)
    rates = bounds[[PEAK_SPEED, PEAK_ACCELERATION], 0]
    assert (bounds[LOWEST, 0] <= dense[0].min(axis=0) + 1e-9).all()
    assert (bounds[HIGHEST, 0] >= dense[0].max(axis=0) - 1e-9).all()
    assert ((peaks - 1e-9 <= rates) & (rates <= 1.5 * peaks)).all()
    assert (bounds[HIGHEST, 0] - bounds[LOWEST, 0] <= 1.5 * np.ptp(dense[0], axis=0)).all()
