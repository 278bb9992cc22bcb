"""Sphere trees, and the distances that the kernels take from them."""

import numpy as np
import pytest
from support import reference
from support.problems import CRANE, make_problem, world_of

from blaze_ros.collision.bodies import covering_spheres
from blaze_ros.collision.kernels.exact import member_gaps
from blaze_ros.collision.kernels.trees import build_tree
from blaze_ros.model.scene.shapes import Box, Cylinder, Sphere

OBSTACLES = [
    {"id": "box", "box": [0.3, 0.1, 0.2], "position": [0.4, 0.2, 0.5], "orientation": [1, 2, 3, 4]},
    {"id": "ball", "sphere": 0.1, "position": [-0.3, 0.3, 0.6]},
    {"id": "can", "cylinder": {"radius": 0.1, "height": 0.3}, "position": [0, -0.4, 0.4], "orientation": [3, 1, 0, 2]},
]


@pytest.fixture(params=[("gen3", "home"), (CRANE, "parked")], ids=["gen3", "crane"])
def problem(request):
    robot, pose = request.param
    return make_problem(robot=robot, start=pose, goal=pose, obstacles=OBSTACLES, attached=[{"sphere": 0.04}])


def test_distances_are_those_of_coal(problem):
    world = world_of(problem)
    shapes = reference.Shapes(problem)
    measured = 0
    for pose in np.random.default_rng(0).uniform(-1.5, 1.5, (3, len(problem.robot.joint_names))):
        shapes.place(pose)
        for pair, least in enumerate(world.spare_gaps(pose[None], np.inf)[0] + world.collision_data.clearances):
            contacts = world.near(pose, pair, np.inf)
            by_spheres = [shapes.sphere_gap(*world.names_in(contact)) for contact in contacts]
            assert least == pytest.approx(min(by_spheres), abs=1e-6) or min(by_spheres) <= 0
            for contact, of_spheres in zip(contacts, by_spheres, strict=True):
                of_shapes = shapes.convex_gap(*world.names_in(contact))
                if min(of_spheres, of_shapes) > 0:
                    assert contact.gap == pytest.approx(max(of_spheres, of_shapes), abs=1e-5)
                    measured += 1
    assert measured > 50


def test_the_gap_at_the_worst_joint_error_is_never_overstated_and_is_close(problem):
    world = world_of(problem)
    rng = np.random.default_rng(3)
    joints = len(problem.robot.joint_names)
    error = 0.02
    slack = []
    for pose in rng.uniform(-1.5, 1.5, (6, joints)).clip(problem.robot.limits.lower, problem.robot.limits.upper):
        placement = world.placement(world.mechanism.frames(pose[:, None])[0])
        for pair, lever_arms in enumerate(world.pair_lever_arms):
            if not 0.03 < world.gap(pose, pair, 1.0) < 0.4:
                continue
            bound = member_gaps(placement, pair, error, error * np.linalg.norm(lever_arms), 1.0).min()
            slopes = np.array([world.gap(pose + nudge, pair, 1.0) for nudge in 1e-5 * np.eye(joints)])
            steepest = world.gap(pose, pair, 1.0) - slopes
            ways = np.vstack([steepest + 1e-15, rng.normal(size=(10, joints))])
            found = min(world.gap(pose + error * way / np.linalg.norm(way), pair, 1.0) for way in ways)
            slack.append(found - bound)
    assert len(slack) > 20
    assert min(slack) > -1e-6
    assert np.median(slack) < 0.002


def test_a_cutoff_hides_no_nearer_pair(problem):
    world = world_of(problem)
    poses = np.random.default_rng(1).uniform(-2, 2, (len(problem.robot.joint_names), 200)).T
    exact = world.spare_gaps(poses, np.inf)
    assert (exact < 0).any()
    np.testing.assert_allclose(world.spare_gaps(poses, 0.05), exact.clip(max=0.05), atol=1e-9)


def test_the_tree_of_obstacles_hides_none_of_them():
    rng = np.random.default_rng(2)
    shapes = [{"box": [0.02, 0.3, 0.05]}, {"sphere": 0.04}, {"cylinder": {"radius": 0.02, "height": 0.3}}]
    crowd = [shapes[i % 3] | {"position": rng.uniform(-1, 1, 3), "orientation": rng.normal(size=4)} for i in range(60)]
    poses = rng.uniform(-2, 2, (100, 7))
    alone = np.min([world_of(make_problem(obstacles=[one])).spare_gaps(poses, 0.1) for one in crowd], axis=0)
    np.testing.assert_allclose(world_of(make_problem(obstacles=crowd)).spare_gaps(poses, 0.1), alone, atol=1e-9)


@pytest.mark.parametrize("count", [1, 2, 37])
def test_each_node_of_a_tree_contains_its_leaves(count):
    leaves = np.random.default_rng(0).uniform(0.01, 0.3, (count, 4))
    spheres, skips = build_tree(leaves.copy())
    is_leaf = skips == np.arange(1, len(skips) + 1)
    np.testing.assert_allclose(np.sort(spheres[is_leaf], axis=0), np.sort(leaves, axis=0))
    for node, end in enumerate(skips):
        below = spheres[node:end][is_leaf[node:end]]
        assert (np.linalg.norm(below[:, :3] - spheres[node, :3], axis=1) + below[:, 3]).max() <= spheres[
            node, 3
        ] + 1e-12


@pytest.mark.parametrize("shape", [Box((0.05, 0.11, 0.3)), Box((1, 1, 0.001)), Cylinder(0.07, 0.15), Sphere(0.1)])
def test_spheres_contain_a_carried_shape(shape):
    points = np.random.default_rng(0).uniform(-1.3, 1.3, (4000, 3)).clip(-1, 1) * shape.half_extents
    if not isinstance(shape, Box):
        round_axes = points[:, : 2 if isinstance(shape, Cylinder) else 3]
        round_axes /= np.maximum(np.linalg.norm(round_axes, axis=1, keepdims=True) / shape.radius, 1)
    spheres = covering_spheres(shape)
    assert (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1).max() <= 1e-12
