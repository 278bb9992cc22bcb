"""Scenes for tasks, and the dense check of what a task has planned."""

import itertools
from math import pi

import numpy as np

import blaze_ros
from blaze_ros import pose
from blaze_ros.certificate.resting import resting_exemptions
from blaze_ros.certificate.world import World
from blaze_ros.planning.tasks.attachments import allow_resting
from support import reference
from support.problems import DOWN

CUBE = (0.04, 0.04, 0.04)
SPOT = (0.45, 0.2, 0.02)
OTHER_SPOT = (0.45, -0.15, 0.02)
SINKING = 0.0003  # m that a resting object may be planned into its support


def add_table_and_cube(scene, spot=SPOT):
    scene.add("table", (0.65, 0, -0.02), box=(1.0, 1.2, 0.04))
    scene.add("cube", spot, box=CUBE, mass=0.2)


def cube_planner(spot=SPOT, **settings):
    planner = blaze_ros.Planner("gen3_2f85", settings=settings)
    add_table_and_cube(planner.scene, spot)
    return planner


def from_above(spot, yaw=pi / 2, height=0.02):
    return pose(np.add(spot, (0, 0, height)), rpy=(pi, 0, yaw))


def motions(result):
    return [action for action in result.actions if action.kind == "move"]


def stops(trajectory):
    """How often the arm all but rests on the way."""
    speeds = np.abs(reference.follow(trajectory)[2]).max(axis=1)
    return sum(is_slow for is_slow, _ in itertools.groupby(speeds < 1e-3)) - 2


def checked(result, start=DOWN):
    """The result, once pinocchio and coal have passed each motion, and each is seen to begin where the last ended."""
    assert result.success, result.message
    q = start
    for action in result.actions:
        if action.kind == "grip":
            held = [item.name for item in action.problem.scene.attached]  # which stays on its support meanwhile
            faults = reference.faults(action.problem, action.trajectory)
            assert all(fault[0] in held or fault[1] in action.touched for fault in faults)
        if action.kind == "move":
            np.testing.assert_allclose(action.trajectory.positions[0], q, atol=1e-9)
            assert not action.trajectory.velocities[[0, -1]].any()
            q = action.trajectory.positions[-1]
            _check_motion(action)
    return result


def resting_pairs(action):
    """Each held object that rests at an end of a motion, with its support."""
    problem = allow_resting(action.problem, action.resting)
    world = World(problem.robot, problem.scene, problem.settings, self_collision=False)
    names = world.geometry.names
    exemptions = [one for place in action.resting for one in resting_exemptions(world, np.array(place.q))]
    return {(names[one.body], names[one.other]) for one in exemptions}


def _check_motion(action):
    """Only a resting object may be near its support, and never in it by more than it is promised."""
    assert reference.faults(action.problem, action.trajectory) <= resting_pairs(action)
    shapes = reference.Shapes(action.problem)
    for pair in resting_pairs(action):
        gaps = []
        for q in reference.follow(action.trajectory)[1]:
            shapes.place(q)
            gaps.append(shapes.convex_gap(*pair))
        assert min(gaps) > min(gaps[0], gaps[-1], 0) - SINKING
