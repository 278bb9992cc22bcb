"""Kinematics and dynamics, on the Gen3 and on a robot with every kind of joint."""

import numpy as np
import pinocchio as pin
import pytest
from support import reference
from support.derivatives import assert_derivative
from support.problems import CRANE, make_problem, world_of

from blaze_ros.aghf.terms.interface import CurveSamples

LOADS = [
    {"box": [0.1, 0.04, 0.2], "position": [0.02, 0, 0.1], "orientation": [1, 2, 3, 4], "mass": 0.8},
    {"cylinder": {"radius": 0.03, "height": 0.1}, "position": [0, 0.05, 0], "mass": 0.4},
]
POINTS = 16


@pytest.fixture(params=[("gen3", "home"), (CRANE, "parked")], ids=["gen3", "crane"])
def problem(request):
    robot, pose = request.param
    settings = {"mounting": {"gravity": [1, -2, -9]}}
    return make_problem(robot=robot, start=pose, goal=pose, attached=LOADS, settings=settings)


def random_states(problem):
    """q, v, a and jerk (4, n, POINTS)."""
    return np.random.default_rng(0).uniform(-2, 2, (4, len(problem.robot.joint_names), POINTS))


def derivatives_at(problem, states):
    samples = CurveSamples(world_of(problem).mechanism, np.linspace(0, 1, POINTS), states.reshape(-1, POINTS), 1.0)
    return samples.torque_derivatives()


def test_every_link_is_where_pinocchio_puts_it(problem):
    mechanism = world_of(problem).mechanism
    urdf = problem.robot.urdf
    q = random_states(problem)[0]
    for positions, frames in zip(q.T, mechanism.frames(q), strict=True):
        for link in urdf.links:
            frame, pose = mechanism.tree.locate_link(link)
            np.testing.assert_allclose(frames[frame].T @ pose, urdf.link_pose(link, positions)[:3], atol=1e-12)


def test_torques_are_those_of_pinocchio(problem):
    q, v, a, _ = random_states(problem)
    expected = reference.torques(reference.loaded_model(problem), q.T, v.T, a.T)
    np.testing.assert_allclose(world_of(problem).mechanism.torques(q, v, a).T, expected, atol=1e-10)


def test_torque_derivatives_are_those_of_pinocchio(problem):
    states = random_states(problem)
    model = reference.loaded_model(problem)
    ours = derivatives_at(problem, states)
    data = model.createData()
    for k, (q, v, a, _) in enumerate(states.transpose(2, 0, 1).copy()):
        by_q, by_v, by_a = pin.computeRNEADerivatives(model, data, reference.configuration(model, q), v, a)
        expected = np.hstack([by_q, by_v, np.triu(by_a) + np.triu(by_a, 1).T])
        np.testing.assert_allclose(ours[:, :, k], expected, atol=1e-9)


def test_torque_derivatives_match_finite_differences(problem):
    states = random_states(problem)
    mechanism = world_of(problem).mechanism
    ours = derivatives_at(problem, states)
    for k in range(POINTS):
        at = states[:3, :, k].ravel()
        assert_derivative(ours[:, :, k], lambda x: mechanism.torques(*x.reshape(3, -1, 1))[:, 0], at)


def test_levers_bound_how_fast_any_body_point_moves(problem):
    world = world_of(problem)
    rng = np.random.default_rng(1)
    lower = np.maximum(world.limits.lower, -3)
    upper = np.minimum(world.limits.upper, 3)
    poses = rng.uniform(lower, upper, (300, len(lower))).T
    for joint, step in enumerate(1e-6 * np.eye(len(lower))):
        change = (world.mechanism.frames(poses + step[:, None]) - world.mechanism.frames(poses)) / 1e-6
        for thing, body in enumerate(world.geometry.bodies):
            leaves = body.spheres[body.skips == np.arange(1, len(body.skips) + 1)]
            axes = change[:, body.frame, :3]
            origin = change[:, body.frame, 3:]
            turning = np.linalg.norm(axes, axis=(1, 2))[:, None] / np.sqrt(2)
            speeds = np.linalg.norm(leaves[:, :3] @ axes + origin, axis=2) + turning * leaves[:, 3]
            assert speeds.max() <= world.geometry.lever_arms[thing, joint] + 1e-5
