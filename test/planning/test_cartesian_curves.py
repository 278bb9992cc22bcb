"""Cartesian paths at the nodes' margins: dense waypoints as one curve, corners, a steady speed and the spare joint."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import reference
from support.problems import DOWN, make_problem

from blaze_ros import Link
from blaze_ros.model.poses import make_pose
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.paths.cartesian import CartesianLimits, CartesianPath, plan_cartesian_path

TOOL = "end_effector_link"
MARGINS = {"tracking_error": 0.02, "tracking_floor": 0.002, "torque_reserve": 0.05, "limits": {"jerk": [100] * 7}}
HERE = make_problem().robot.urdf.link_pose(TOOL, np.array(DOWN))


def followed(offsets, obstacles=(), **keys):
    """The problem, the reach, and how far the tool is from the legs at the most [m]."""
    problem = make_problem(start=DOWN, settings=MARGINS, obstacles=list(obstacles))
    reach = plan_cartesian_path(
        problem, CartesianPath(TOOL, np.eye(4), [make_pose(at) @ HERE for at in offsets], **keys), Budget(30)
    )
    assert not reference.faults(problem, reach.trajectory)
    corners = HERE[:3, 3] + np.vstack([np.zeros(3), offsets])
    legs = np.vstack(np.linspace(corners[:-1], corners[1:], 20_000 // len(offsets)))
    positions = reference.link_poses(problem, reach.trajectory)[:, :3, 3]
    return problem, reach, cKDTree(legs).query(positions)[0].max()


def stops(reach):
    return (np.abs(reach.trajectory.velocities[1:-1]).max(axis=1) < 1e-9).sum()


def circle(count):
    angles = np.linspace(0, 2 * np.pi, count + 1)[1:]
    return np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles]) / 10


@pytest.mark.parametrize(
    "offsets", [circle(200), circle(36), circle(180) + np.random.default_rng(0).uniform(-5e-4, 5e-4, (180, 3))]
)
def test_a_circle_is_one_curve_however_it_is_sampled(offsets):
    _, reach, deviation = followed(offsets)
    assert (reach.fraction, stops(reach)) == (1.0, 0)
    assert deviation < 0.001
    assert reach.trajectory.duration < 2.0


def test_without_a_tolerance_the_arm_stops_at_each_kink():
    _, reach, deviation = followed(circle(12), tolerance=0.0)
    assert stops(reach) == 11
    assert deviation < 1e-4


def test_a_real_corner_is_met():
    problem, reach, _ = followed([(0, 0, -0.1), (0, 0.2, -0.1)])
    assert stops(reach) == 1
    positions = Link(problem.robot).positions(reach.trajectory.positions)
    assert np.linalg.norm(positions - HERE[:3, 3] - (0, 0, -0.1), axis=1).min() < 1e-5


def test_a_block_under_the_start_slows_only_the_start():
    block = {"box": [0.1, 0.1, 0.1], "position": (HERE[:3, 3] - (0, 0, 0.054)).tolist()}
    near, free = (followed([(0, 0, 0.2)], obstacles)[1] for obstacles in ([block], []))
    assert near.fraction == 1.0
    assert near.trajectory.duration < 1.5 * free.trajectory.duration


def test_the_tool_keeps_a_steady_speed():
    problem, reach, _ = followed(circle(100), limits=CartesianLimits(0.1))
    _, q, v, _ = reference.follow(reach.trajectory)
    speeds = np.linalg.norm(Link(problem.robot).velocities(q, v), axis=1)
    assert speeds.max() <= 0.1
    assert np.percentile(speeds, 10) > 0.098


def test_the_elbow_swings_round_a_post():
    problem, plain, _ = followed([(0, 0.4, 0)])
    elbow = problem.robot.urdf.link_pose("forearm_link", plain.trajectory.positions[-1])[:3, 3]
    _, reach, deviation = followed(
        [(0, 0.4, 0)], [{"sphere": 0.03, "position": (elbow + np.array([-0.03, 0.04, 0])).tolist()}]
    )
    assert reach.fraction == 1.0
    assert deviation < 1e-4
    assert np.abs(reach.trajectory.positions[-1] - plain.trajectory.positions[-1]).max() > 0.1


def test_a_short_path_says_where_and_why():
    _, reach, _ = followed([(0, 0.1, 0), (0.6, 0.1, 0)])
    assert 0.2 < reach.fraction < 1
    assert reach.cause.startswith("on the way to waypoint 1, with the tool at (")
    assert "reach" in reach.cause or "singularity" in reach.cause
