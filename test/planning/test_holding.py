"""A motion that may be stopped passes no point at which the arm could not stand still."""

from dataclasses import replace

import numpy as np
import pytest
from support import reference
from support.problems import make_problem, world_of
from support.reference import checked_plan

import blaze_ros
from blaze_ros import Status
from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.faults import Violation

PLANNED_ONLY = {"tracking_error": 0.02, "torque_reserve": 0.05}
EXECUTED = PLANNED_ONLY | {"tracking_floor": 0.002}


def unfolding(settings, mass):
    """The elbow swings from one side to the other, and on the straight way the arm is stretched out."""
    load = {"id": "load", "sphere": 0.04, "position": [0, 0, 0.06], "mass": mass}
    start, goal = ([0, 1.1, np.pi / 2, side * 1.6, 0, 0, 0] for side in (1, -1))
    return make_problem(start=start, goal=goal, attached=[load], settings=dict(settings))


def holding_use(problem, trajectory):
    q = reference.follow(trajectory)[1]
    torques = reference.torques(reference.loaded_model(problem), q, 0 * q, 0 * q)
    return (np.abs(torques) / problem.settings.limits.torque).max()


@pytest.mark.parametrize("mass", [2.5, 3.0])
def test_an_executed_motion_goes_round_what_the_arm_can_only_swing_through(mass):
    swinging = checked_plan(unfolding(PLANNED_ONLY, mass)).trajectory
    problem = unfolding(EXECUTED, mass)
    assert holding_use(problem, swinging) > 1
    fault = certify(world_of(problem), swinging)
    assert (fault.kind, fault.joint) == (Violation.HOLDING_TORQUE, "joint_2")
    held = checked_plan(problem).trajectory
    assert holding_use(problem, held) <= 1
    assert held.duration < 1.3 * swinging.duration


def test_a_moving_start_that_cannot_be_held_is_refused_at_once():
    swinging = blaze_ros.plan(unfolding(PLANNED_ONLY, 3.0)).trajectory
    problem = unfolding(EXECUTED, 3.0)
    k = np.abs(world_of(problem).holding_torques(swinging.positions)[:, 1]).argmax()
    start = replace(
        problem.start,
        position=swinging.positions[k],
        velocity=swinging.velocities[k],
        acceleration=swinging.accelerations[k],
    )
    result = blaze_ros.plan(replace(problem, start=start))
    assert (result.status, "holds joint_2 still" in result.message) == (Status.START_INVALID, True)


def test_the_margins_of_an_arm_that_moves_ask_for_it():
    assert blaze_ros.Planner().problem("home").settings.must_hold
