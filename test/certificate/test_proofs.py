"""The bounds that hold between samples, on torques and on path constraints, against Pinocchio at a high density."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from support.problems import DOWN, changed, make_problem, world_of
from support.stretches import densely, proved_and_true_torques

from blaze_ros import Constraint, Trajectory
from blaze_ros.certificate import constraint_checks
from blaze_ros.certificate.certificate import Measures, certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.kernels.series import bound_link_motion
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid, Sphere
from blaze_ros.model.state_functions import SampledStretches
from blaze_ros.model.trajectory import evaluate_quintics
from blaze_ros.planning.ik.targets import PathConstraint, SpeedLimit, upright
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem import LinkTarget

TOOL = "end_effector_link"
LOAD = {"id": "load", "sphere": 0.03, "position": [0, 0, 0.1], "mass": 2.0}


def swing(problem, first, last, duration):
    """One quintic from rest to rest."""
    still = np.zeros((2, 7))
    return Trajectory(problem.robot.joint_names, np.array([0, duration]), np.array([first, last]), still, still, still)


def with_uncertain_load(problem, uncertainty):
    (load,) = problem.scene.attached
    return replace(problem, scene=replace(problem.scene, attached=(replace(load, mass_uncertainty=uncertainty),)))


def test_no_torque_of_a_random_robot_exceeds_its_proved_bound():
    proved, true = np.hstack([proved_and_true_torques(seed, stretches=4) for seed in range(25)])
    assert (true <= proved * (1 + 1e-9)).all()
    assert (true > 0.999 * proved).any()


def test_an_overload_between_two_samples_is_refused():
    """The acceleration peaks at 0.211 of the swing, between the samples at one and two sevenths."""
    problem = make_problem()
    motion = swing(problem, DOWN, changed(DOWN, joint_1=0.0002), 0.02)

    def peak(times):
        return np.abs(world_of(problem).mechanism.torques(*(rows.T for rows in motion.sample(times)))[0]).max()

    def limited_to(torque):
        return certify(world_of(make_problem(settings={"limits": {"torque": {"joint_1": float(torque)}}})), motion)

    true = peak(np.linspace(0, 0.02, 10_001))
    assert peak(np.linspace(0, 0.02, 8)) < 0.95 * true
    assert limited_to(0.99999 * true).kind is Violation.TORQUE
    assert limited_to(1.00001 * true).limit_use["torque"] == (pytest.approx(1, abs=2e-5), "joint_1")


def test_the_proof_covers_the_heavy_end_of_a_mass_interval():
    problem = make_problem(attached=[LOAD])
    motion = swing(problem, DOWN, changed(DOWN, joint_1=0.5), 2.0)
    heaviest = certify(world_of(make_problem(attached=[LOAD | {"mass": 2.5}])), motion)
    uncertain = certify(world_of(with_uncertain_load(problem, 0.5)), motion)
    assert uncertain.limit_use["torque"] == (pytest.approx(heaviest.limit_use["torque"][0], abs=0.01), "joint_2")
    assert certify(world_of(with_uncertain_load(problem, 3.0)), motion).kind is Violation.TORQUE


def test_the_proof_covers_the_light_end_where_the_load_is_a_counterweight():
    backwards = LOAD | {"position": [0, 0, -0.6], "touch_links": list(make_problem().robot.cover.links)}
    level = changed([0] * 7, joint_6=np.pi / 2)
    problem = make_problem(attached=[backwards | {"mass": 0.08}], settings={"limits": {"torque": {"joint_6": 0.7}}})
    still = swing(problem, level, level, 1.0)
    assert isinstance(certify(world_of(problem), still), Measures)
    assert certify(world_of(with_uncertain_load(problem, 0.08)), still).joint == "joint_6"


def test_a_plan_for_an_uncertain_load_holds_at_both_ends_of_the_interval():
    problem = with_uncertain_load(make_problem(attached=[LOAD | {"mass": 3.0}]), 0.6)
    result = plan(problem)
    assert result.measures.limit_use["torque"][0] > 0.9
    for mass in (2.4, 3.6):
        assert isinstance(
            certify(world_of(make_problem(attached=[LOAD | {"mass": mass}])), result.trajectory), Measures
        )


def constraints_of(robot, rng):
    rotation = pin.exp3(rng.normal(0, 1.5, 3))
    turned = LinkTarget(TOOL, None, rotation, angles=rng.uniform(0.1, 3, 3))
    pose = pin.SE3(rotation, rng.uniform(-0.4, 0.4, 3)).homogeneous
    shapes = Box((0.3, 0.5, 0.2)), Sphere(0.3), Cylinder(0.2, 0.5)
    regions = [LinkTarget(TOOL, None, None, offset=rng.normal(0, 0.1, 3), region=Solid(one, pose)) for one in shapes]
    targets = [turned, replace(turned, angle_axes=np.eye(3)), upright(turned, 1.0, (0, 0, -9.81)), *regions]
    return [*(PathConstraint(robot, [target]) for target in targets), SpeedLimit(robot, TOOL, 0.3)]


@pytest.mark.parametrize("length", [0.02, 0.3])
def test_no_path_constraint_exceeds_its_bound_between_two_samples(length):
    world = world_of(make_problem())
    rng = np.random.default_rng(0)
    quintics = rng.normal(0, [2, 1, 2, 5, 5, 5], (60, 7, 6))
    lengths = np.full(len(quintics), length)
    ends = evaluate_quintics(quintics[:, None], np.array([0, length])[:, None, None])
    q, v, a = densely(quintics, length, 101)
    for constraint in constraints_of(world.robot, rng):
        series = bound_link_motion(tuple(world.mechanism.chain), constraint.frame, constraint.reach, quintics, lengths)
        bounds = constraint.bounds(SampledStretches(ends[:, :, 0], ends[:, :, 1], lengths, *series.swapaxes(0, 1)))
        true = constraint.values(np.array([q, v, a, a])).reshape(len(quintics), -1).max(axis=1)
        assert (true <= bounds[:, 0] + 1e-12).all()
        assert length > 0.1 or np.median(bounds[:, 0] - true) < 0.03


def test_leaving_a_region_between_two_samples_is_refused():
    """The tool's x peaks as joint 1 passes 0, which is at none of the first samples."""
    problem = make_problem()
    motion = swing(problem, changed(DOWN, joint_1=-0.5), changed(DOWN, joint_1=0.9), 3.0)
    positions = motion.sample(np.linspace(0, 3, 3001))[0]
    x = np.array([problem.robot.urdf.link_pose(TOOL, q)[0, 3] for q in positions])
    assert x[:: 3000 // constraint_checks.PARTS].max() < x.max() - 1e-3

    def within(reach):
        region = Solid(Box((2 * reach, 3.0, 3.0)))
        return certify(
            world_of(problem, [PathConstraint(problem.robot, [LinkTarget(TOOL, None, None, region=region)])]), motion
        )

    assert within(x.max() - 1e-6).kind is Violation.PATH_CONSTRAINT
    assert isinstance(within(x.max() + 1e-6), Measures)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_constraint_of_ones_own_holds_for_both_ends_of_a_mass_interval(sign):
    """The heavy end breaks a bound on the shoulder from one side, and the light end from the other."""
    light, heavy, either = (make_problem(attached=[LOAD | {"mass": mass}]) for mass in (0.5, 2.0, [0.5, 2.0]))
    trajectory = plan(either).trajectory
    states = np.array([trajectory.positions, trajectory.velocities, trajectory.accelerations])
    peaks = [(sign * world_of(one).mechanism.torques_at(states)[:, 1]).max() for one in (light, heavy)]

    def verdict(bound):
        return certify(world_of(either, [Constraint(lambda q, v, a, u: sign * u[:, 1] - bound)]), trajectory)

    assert verdict(np.mean(peaks)).kind is Violation.CONSTRAINT
    assert isinstance(verdict(max(peaks) + 0.5), Measures)
