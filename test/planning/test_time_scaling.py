"""Timing point by point, and the limit on jerk."""

import numpy as np
import pytest
from support import reference
from support.problems import CLUTTER, DOWN, LEFT, RIGHT, changed, make_problem
from support.reference import checked_plan, least_spare

import blaze_ros

SPEED = 1.3963  # rad/s of joint 1
ACCELERATION = 5.2  # rad/s²
BALL = {"id": "ball", "sphere": 0.02, "position": [0, 0, 0.1]}


def on_a_rail(**settings):
    """The settings in which only joint 1 can move, so that the arm cannot make room."""
    held = {f"joint_{j + 1}": DOWN[j] for j in range(1, 7)}
    limits = {side: {j: x + by for j, x in held.items()} for side, by in (("lower", -1e-3), ("upper", 1e-3))}
    return {"limits": limits} | settings


def jerk_of(limit):
    return {"limits": {"jerk": [limit] * 7}}


@pytest.mark.parametrize("cost", ["smooth", "time"])
def test_a_free_swing_takes_nearly_the_least_time(cost):
    least = 1.6 / SPEED + SPEED / ACCELERATION
    assert least < checked_plan(make_problem(cost=cost)).trajectory.duration < 1.03 * least


@pytest.mark.parametrize("jerk", [10, 100])
@pytest.mark.parametrize("cost", ["smooth", "time"])
def test_with_a_jerk_limit_it_takes_nearly_the_least_time_too(jerk, cost):
    ramp = SPEED / ACCELERATION + ACCELERATION / jerk if jerk > ACCELERATION**2 / SPEED else 2 * np.sqrt(SPEED / jerk)
    motion = checked_plan(make_problem(cost=cost, settings=jerk_of(jerk))).trajectory
    assert 1.6 / SPEED + ramp < motion.duration < 1.04 * (1.6 / SPEED + ramp)
    assert not motion.accelerations[[0, -1]].any()


@pytest.mark.parametrize(
    "keys",
    [
        {"cost": "effort"},
        {"cost": "effort", "duration": 2.5},
        {"duration": 2.0},
        {"via": [changed(DOWN, joint_2=0.1)]},
        {"start": {"position": RIGHT, "velocity": [0.8, 0.3, 0, 0, 0, 0, 0]}},
    ],
    ids=str,
)
def test_every_kind_of_plan_keeps_a_jerk_limit(keys):
    result = checked_plan(make_problem(obstacles=CLUTTER, settings=jerk_of(20), **keys))
    assert 0.3 < result.measures.limit_use["jerk"][0] <= 1


def test_one_joint_may_have_a_jerk_limit_alone():
    result = checked_plan(make_problem(obstacles=CLUTTER, settings={"limits": {"jerk": {"joint_1": 15}}}))
    assert result.measures.limit_use["jerk"][1] == "joint_1"


def test_the_papers_formulation_refuses_a_jerk_limit():
    with pytest.raises(blaze_ros.BlazeError, match=r"cannot keep limits\.jerk"):
        blaze_ros.plan(make_problem(cost="effort", duration=2, settings=jerk_of(50)), formulation=blaze_ros.Paper())


@pytest.mark.parametrize("velocity", [0.0, 1.2], ids=["from rest", "from speed"])
def test_a_motion_is_slow_only_where_it_is_tight(velocity):
    tip = make_problem().robot.urdf.link_pose("end_effector_link", DOWN) @ [0, 0, 0.12, 1]
    sill = {"id": "sill", "box": [0.2, 0.02, 0.02], "position": [0.55, 0, tip[2] - 0.01 - 0.004]}
    start = {"position": changed(DOWN, joint_1=-1.5), "velocity": [velocity, *[0] * 6]}
    keys = {"start": start, "goal": changed(DOWN, joint_1=1.5), "obstacles": [sill], "attached": [BALL]}
    problem = make_problem(**keys, settings=on_a_rail(tracking_error=0.02))
    motion = checked_plan(problem).trajectory
    assert least_spare(problem, motion, "ball", "sill") > 0
    _, q, v, _ = reference.follow(motion)
    assert v[np.abs(q[:, 0]) < 0.01, 0].max() < 0.25 * SPEED
    assert v[np.abs(np.abs(q[:, 0]) - 0.8) < 0.2, 0].min() > 0.85 * SPEED
    assert motion.duration < 1.75 * (3 / SPEED + SPEED / ACCELERATION)


def test_a_torque_limit_slows_only_the_ramps():
    limits = {"limits": {"torque": {"joint_1": 2.0}}}
    result = checked_plan(
        make_problem(start=changed(RIGHT, joint_1=-1.5), goal=changed(LEFT, joint_1=1.5), settings=limits)
    )
    assert result.measures.limit_use["torque"] == (pytest.approx(1, abs=0.03), "joint_1")
    assert result.measures.limit_use["velocity"][0] > 0.98
