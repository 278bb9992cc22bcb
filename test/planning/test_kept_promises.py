"""Held joints stay still, a reward does not buy time, and a step's constraints hold through its blends."""

import numpy as np
import pytest
from support import reference
from support.problems import DOWN, changed, make_problem, world_of

import blaze_ros
from blaze_ros import Constraint, Cost, Link, Trajectory
from blaze_ros.planning.paths.blending import BlendPart, blended


@pytest.mark.parametrize("order", [0, 1, 2], ids=["position", "velocity", "acceleration"])
def test_a_held_joint_may_not_move_between_the_points(order):
    planner = blaze_ros.Planner("gen3_dual", group="left")
    states = np.zeros((4, 3, 14))
    times = np.array([0, 1.0, 2.0])
    assert planner.certify(Trajectory(planner.joint_names, times, *states))
    states[order, 1, planner.joint_names.index("right_joint_4")] = 0.05
    assert "it moves right_joint_4" in planner.certify(Trajectory(planner.joint_names, times, *states)).message


@pytest.mark.parametrize("offset", [0.0, 0.45, -100.0], ids=["negative", "of either sign", "nearly constant"])
@pytest.mark.parametrize("weight", [1, 10])
def test_a_reward_for_height_raises_the_path_and_does_not_drag_it_out(offset, weight):
    problem = make_problem()
    tool = Link(problem.robot)
    plain = blaze_ros.plan(problem).trajectory
    reward = Cost(lambda q, v, a, u: offset - tool.positions(q)[:, 2], weight=weight)
    rewarded = reference.checked_plan(problem, terms=[reward]).trajectory
    assert rewarded.duration < 4 * plain.duration
    if offset >= 0:
        assert tool.positions(rewarded.positions)[:, 2].max() > tool.positions(plain.positions)[:, 2].max() + 0.02


def test_a_blend_keeps_the_constraints_of_each_leg_over_just_its_own_span():
    corner = changed(DOWN, joint_1=0.6)
    problems = make_problem(start=DOWN, goal=corner), make_problem(start=corner, goal=changed(corner, joint_2=0.1))
    first, second = (
        BlendPart(blaze_ros.plan(one).trajectory, one.settings.limits, Link(one.robot)) for one in problems
    )

    def is_blended(least_shoulder):
        kept = first._replace(constraints=(Constraint(lambda q, v, a, u: least_shoulder - q[:, 1]),))
        return blended(world_of(problems[0]), [kept, second], np.array([0.25]), lambda: None) is not None

    at_end_of_overlap = second.trajectory.sample(np.array([0.25]))[0][0, 1]
    assert 0.2 < at_end_of_overlap < 0.55
    assert is_blended(at_end_of_overlap - 0.005)
    assert not is_blended(at_end_of_overlap + 0.005)
