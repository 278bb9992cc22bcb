"""Pendulums, and several arms as one robot."""

import numpy as np
import pytest
from support import reference
from support.problems import CRANE, DOWN, changed, make_problem, world_of
from support.reference import checked_plan

from blaze_ros import BlazeError
from blaze_ros.model.poses import make_pose


@pytest.mark.parametrize("rods", range(1, 6))
@pytest.mark.parametrize("keys", [{"cost": "effort", "duration": 3}, {}], ids=["effort", "smooth"])
def test_a_pendulum_too_weak_to_be_lifted_swings_up(rods, keys):
    problem = make_problem(robot=f"pendulum_{rods}", start="down", goal="up", **keys)
    level = np.pi / 2 * np.eye(rods)[:1]
    assert abs(world_of(problem).holding_torques(level)[0, 0]) > 1.5 * problem.settings.limits.torque[0]
    checked_plan(problem)


@pytest.mark.parametrize(("robot", "turns"), [("gen3_dual", [(0, 1.9), (-1.9, 0)]), ("gen3_triple", [(-0.8, 0.8)] * 3)])
def test_arms_that_would_meet_make_way(robot, turns):
    reach = changed(DOWN, joint_2=0.9, joint_4=0.8)
    start, goal = (np.concatenate([changed(reach, joint_1=turn[end]) for turn in turns]) for end in (0, 1))
    problem = make_problem(robot=robot, start=start, goal=goal)
    assert any(map(reference.Shapes(problem).too_close, np.linspace(start, goal, 9)))
    checked_plan(problem)


def test_each_arm_keeps_its_figures_and_its_place():
    place = {"position": [1, 2, 0.5], "orientation": [1, 2, 3, 4]}
    arms = [{"name": "z", "robot": "gen3"}, {"name": "a", "robot": CRANE, **place}]
    both = make_problem(robot={"arms": arms}, start=np.zeros(12), goal=np.zeros(12)).robot
    crane = make_problem(robot=CRANE, start="parked", goal="parked").robot
    own = [both.joint_names.index(f"a_{joint}") for joint in crane.joint_names]
    pose = np.linspace(0, 0.2, 12)
    np.testing.assert_array_equal(both.limits.acceleration[own], crane.limits.acceleration)
    np.testing.assert_array_equal(both.actuators.inertia[own], crane.actuators.inertia)
    expected = make_pose(**place) @ crane.urdf.link_pose("tool0", pose[own])
    np.testing.assert_allclose(both.urdf.link_pose("a_tool0", pose), expected, atol=1e-9)
    assert both.tool_link == "z_end_effector_link"


@pytest.mark.parametrize(
    ("arms", "words"),
    [
        ([], "there are none"),
        ([{"name": "a", "robot": "gen3"}] * 2, "a name of its own"),
        ([{"name": "a", "robot": "gen4"}], r"arms\[0\].*unknown robot"),
        ([{"name": "a", "robot": {"arms": []}}], "unknown key 'arms'"),
    ],
)
def test_bad_arms_are_named(arms, words):
    with pytest.raises(BlazeError, match=words):
        make_problem(robot={"arms": arms})
