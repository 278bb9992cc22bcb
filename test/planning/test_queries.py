"""Inverse kinematics and state validity, as questions outside a plan."""

import math

import numpy as np
import pytest
from support.problems import DOWN, changed, make_problem

from blaze_ros.certificate.world import World
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.constraint_set.parts import JointRange
from blaze_ros.planning.ik_query import find_configuration
from blaze_ros.planning.problem import LinkTarget
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.validity import check_validity

ROBOT = make_problem().robot
BASE_FROM_TOOL = ROBOT.urdf.link_pose(ROBOT.tool_link, np.array(DOWN))
TOOL_AT = BASE_FROM_TOOL[:3, 3]
BALL_AT_TOOL = {"id": "ball", "sphere": 0.05, "position": TOOL_AT.tolist()}
ANVIL = {"id": "anvil", "box": [0.05, 0.05, 0.05], "position": [0, 0, 0.1], "mass": 30}
UNCONSTRAINED = KinematicConstraintSet()


class CountedBudget(Budget):
    """A budget that runs out after some steps, however long they take."""

    def __init__(self, steps):
        super().__init__(math.inf, None)
        self._steps = steps

    def check(self):
        self._steps -= 1
        if self._steps < 0:
            raise NoPlan(Status.TIMED_OUT, "out of steps")


def joint_within(name, position, tolerance):
    return KinematicConstraintSet(ranges=[JointRange(ROBOT.urdf, name, position, below=tolerance, above=tolerance)])


def solve(problem, *, position=TOOL_AT, avoids_collisions=True, constraints=UNCONSTRAINED, steps=2000):
    return find_configuration(
        problem,
        LinkTarget(ROBOT.tool_link, np.array(position), BASE_FROM_TOOL[:3, :3]),
        CountedBudget(steps),
        avoid_collisions=avoids_collisions,
        constraints=constraints,
    )


def puts_the_tool_at_its_target(q):
    return ROBOT.urdf.link_pose(ROBOT.tool_link, q) == pytest.approx(BASE_FROM_TOOL, abs=1e-4)


def validity_of(q, constraints=UNCONSTRAINED, **keys):
    problem = make_problem(**keys)
    return check_validity(World(problem.robot, problem.scene, problem.settings), np.array(q, float), constraints)


def test_the_solution_is_one_near_the_start():
    q = solve(make_problem(start=changed(DOWN, joint_1=0.05)))
    assert puts_the_tool_at_its_target(q)
    assert q == pytest.approx(DOWN, abs=0.1)


def test_a_solution_meets_the_constraints_even_far_from_the_start():
    q = solve(make_problem(start=DOWN), constraints=joint_within("joint_2", -1.0, 0.9))
    assert puts_the_tool_at_its_target(q)
    assert -1.9 <= q[1] <= -0.1


def test_an_obstacle_at_the_target_counts_only_if_a_scene_is_given():
    problem = make_problem(obstacles=[BALL_AT_TOOL])
    assert puts_the_tool_at_its_target(solve(problem, avoids_collisions=False))
    with pytest.raises(Refusal, match="ball") as caught:
        solve(problem)
    assert caught.value.reason is Reason.NO_IK_SOLUTION


def test_a_load_that_the_arm_cannot_hold_does_not_matter_to_kinematics():
    assert puts_the_tool_at_its_target(solve(make_problem(attached=[ANVIL])))


def test_a_pose_out_of_reach_has_no_solution():
    with pytest.raises(Refusal) as caught:
        solve(make_problem(), position=(3.0, 0.0, 0.0))
    assert caught.value.reason is Reason.NO_IK_SOLUTION


def test_constraints_that_cannot_be_met_end_with_the_budget():
    with pytest.raises(Refusal, match="no solution was found in time") as caught:
        solve(make_problem(), constraints=joint_within("joint_4", 0.0, 0.01), steps=20)
    assert caught.value.reason is Reason.NO_IK_SOLUTION


def test_a_free_configuration_is_valid():
    validity = validity_of(DOWN, joint_within("joint_2", DOWN[1], 0.1))
    assert validity.is_valid
    assert (validity.violations, validity.evaluations) == ([], [(True, 0.0)])


def test_a_body_within_its_clearance_is_named_with_the_depth_and_the_direction():
    floor = {"id": "floor", "box": [0.3, 0.3, 0.02], "position": (TOOL_AT - (0, 0, 0.03)).tolist()}
    assert validity_of(DOWN, obstacles=[floor]).is_valid
    validity = validity_of(DOWN, obstacles=[floor], settings={"clearance": 0.03})
    assert not validity.is_valid
    (violation,) = (entry for entry in validity.violations if entry.second == "floor")
    assert violation.first == "bracelet_link"
    assert violation.depth == pytest.approx(0.01, abs=0.006)
    assert violation.normal == pytest.approx([0, 0, -1], abs=1e-3)
    assert violation.point[2] == pytest.approx(TOOL_AT[2] - 0.01, abs=0.003)


@pytest.mark.parametrize(
    ("q", "keys"), [(changed(DOWN, joint_2=2.5, joint_4=0), {}), (DOWN, {"attached": [ANVIL]})], ids=["range", "torque"]
)
def test_a_configuration_past_a_limit_is_not_valid(q, keys):
    validity = validity_of(q, **keys)
    assert not validity.is_valid
    assert "limit" in validity.fault


def test_a_broken_constraint_alone_makes_a_configuration_invalid():
    validity = validity_of(DOWN, joint_within("joint_2", DOWN[1] + 0.3, 0.1))
    assert (validity.is_valid, validity.fault, validity.violations) == (False, None, [])
    assert validity.evaluations == [(False, pytest.approx(0.3))]
