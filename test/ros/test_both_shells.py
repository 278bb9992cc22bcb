"""One table of scenarios, run through `Arm` and through the nodes. The two must end alike, and touch nothing."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from support.gen3 import A, B, D, changed
from support.problems import DATA
from support.stepped_runtime import stepped_arm
from support.stepped_system import stepped_nodes
from support.trials.judge import PART, Judge
from support.trials.things import Thing, transform
from support.trials.trial import pointing_down, show_every_state
from support.trials.users import lifted, python_user, ros_user

import blaze_ros
from blaze_ros.parameters.system import describe

SAME_PLACE = 0.003  # m
TABLE = Thing("table", "box", (0.9, 1.4, 0.04), transform((0.65, 0, -0.02)))
JOINT_STOP = {"simulator": {"upper_stops": {"joint_1": -0.5}}}


class Scenario(NamedTuple):
    """`act(user, judge)` yields each request's failure, which must match its entry of `expected`. None is a success."""

    act: Callable
    expected: list
    parameters: dict = {}  # noqa: RUF012
    ends_in_same_place: bool = True


def put(user, judge, thing, wait=True):
    judge.put(thing)
    user.put(thing, wait=wait)


def hand_at(joints):
    return blaze_ros.Planner("gen3_2f85").fk(joints, "grasp_link")


def ball_at(joints):
    return Thing("ball", "sphere", 0.05, hand_at(joints))


def once_under_way(user, delay, act):
    def schedule():
        user.under_way = lambda: None
        user.after(delay, act)

    user.under_way = schedule


def stop(user):
    user.stop(np.random.default_rng(0), lambda: None)


def goal_round_an_obstacle(user, judge):
    put(user, judge, ball_at(D))
    yield user.move(B, replan=False)
    assert judge.joints == pytest.approx(B, abs=0.01)


def goal_inside_an_obstacle(user, judge):
    put(user, judge, ball_at(B))
    yield user.move(B, replan=False)
    assert judge.joints == pytest.approx(A, abs=0.002)


def goal_past_a_joint_limit(user, judge):
    yield user.move(changed(A, joint_2=2.6), replan=False)


def line_and_sequence(user, judge):
    start = judge.pose()
    yield user.line(lifted(start))
    yield user.sequence(lifted(start, 0.1), start, 0.3)
    assert judge.pose() == pytest.approx(start, abs=0.01)
    assert judge.fingers == pytest.approx(0.3, abs=0.011)


def pick_and_place(user, judge):
    put(user, judge, TABLE)
    put(user, judge, Thing(PART, "box", (0.04, 0.04, 0.05), transform((0.5, 0.2, 0.025))))
    judge.may_grasp = True
    yield user.pick(pointing_down((0.5, 0.2, 0.045), 0))
    assert user.holds_part()
    yield user.place(transform((0.5, 0.1, 0.025)) @ np.linalg.inv(judge.load.pose))
    assert judge.things[PART].pose[:3, 3] == pytest.approx((0.5, 0.1, 0.025), abs=SAME_PLACE)
    yield user.move(A, replan=False)


def whole_pick_and_place(user, judge):
    put(user, judge, TABLE)
    put(user, judge, Thing(PART, "box", (0.04, 0.04, 0.05), transform((0.5, -0.2, 0.025))))
    judge.may_grasp = True
    grasp = pointing_down((0.5, -0.2, 0.045), 0)
    once_under_way(user, 0.3, lambda: stop(user))
    yield user.pick_whole(grasp)
    yield user.pick_whole(grasp)
    assert user.holds_part()
    yield user.place_whole(transform((0.5, -0.1, 0.025)) @ np.linalg.inv(judge.load.pose))
    assert judge.things[PART].pose[:3, 3] == pytest.approx((0.5, -0.1, 0.025), abs=SAME_PLACE)


def grip_in_the_open(user, judge):
    yield user.grip(0.5)
    assert judge.fingers == pytest.approx(0.5, abs=0.011)
    yield user.grip_directly(0.1)
    assert judge.fingers == pytest.approx(0.1, abs=0.011)


def grip_into_a_wall(user, judge):
    yield user.grip(0.75)
    put(user, judge, Thing("wall", "box", (0.01, 0.1, 0.02), judge.pose() @ transform((0.055, 0, 0.01))))
    yield user.grip(0.0)
    yield user.grip_directly(0.0)
    assert judge.fingers == pytest.approx(0.75, abs=0.011)


def servo_at_a_table(user, judge):
    table = TABLE.at((0.65, 0, judge.pose()[2, 3] - 0.12))
    put(user, judge, table)
    yield user.servo(np.array([0, 0, -0.2]), 2.0, None)
    assert 0.01 < judge.distance(table) < 0.04


def guarded_move_that_meets_nothing(user, judge):
    height = judge.pose()[2, 3]
    yield user.guarded_move(np.array([0, 0, -1.0]))
    assert judge.pose()[2, 3] == pytest.approx(height - 0.03, abs=0.002)


def obstacle_appears(replan):
    def act(user, judge):
        once_under_way(user, 0.2, lambda: put(user, judge, ball_at(changed(A, joint_1=0.4)), wait=False))
        yield user.move(changed(A, joint_1=1.2), replan=replan)

    return act


def obstacle_is_removed(user, judge):
    put(user, judge, ball_at(B))
    yield user.move(B, replan=False)
    judge.remove("ball")
    user.remove("ball")
    yield user.move(B, replan=False)


def stopped(request, delay):
    def act(user, judge):
        once_under_way(user, delay, lambda: stop(user))
        yield request(user, judge)
        user.pause(0.5)
        travel = judge.travel
        user.pause(1.0)
        assert judge.travel - travel < 0.003
        yield user.move(A, replan=False)

    return act


def joint_is_blocked(user, judge):
    yield user.move(B, replan=False)
    yield user.move(A, replan=False)


def fault_stands_until_reset(user, judge):
    yield user.move(B, replan=False)
    yield user.move(A, replan=False)
    user.reset()
    yield user.move(A, replan=False)


SCENARIOS = {
    "a goal round an obstacle": Scenario(goal_round_an_obstacle, [None]),
    "a goal inside an obstacle": Scenario(goal_inside_an_obstacle, ["goal.*ball"]),
    "a goal past a joint limit": Scenario(goal_past_a_joint_limit, ["joint_2"]),
    "a line and a sequence": Scenario(line_and_sequence, [None, None]),
    "a pick and a place": Scenario(pick_and_place, [None, None, None]),
    "a pick and a place as one request each": Scenario(whole_pick_and_place, ["stop", None, None]),
    "grips in the open": Scenario(grip_in_the_open, [None, None]),
    "grips into a wall": Scenario(grip_into_a_wall, [None, "wall", "wall"]),
    "the servo at a table": Scenario(servo_at_a_table, [None]),
    "a guarded move that meets nothing": Scenario(guarded_move_that_meets_nothing, [None]),
    "an obstacle appears": Scenario(obstacle_appears(replan=False), ["ball"], ends_in_same_place=False),
    "an obstacle appears, with replanning": Scenario(obstacle_appears(replan=True), [None]),
    "an obstacle is removed": Scenario(obstacle_is_removed, ["goal.*ball", None]),
    "a stop before the plan": Scenario(stopped(lambda user, _: user.move(B, replan=False), 0.0), ["stop", None]),
    "a stop in a motion": Scenario(stopped(lambda user, _: user.move(B, replan=False), 0.4), ["stop", None]),
    "a stop in a grip": Scenario(stopped(lambda user, _: user.grip(0.7), 0.1), ["stop", None]),
    "a stop in a task": Scenario(
        stopped(lambda user, judge: user.sequence(lifted(judge.pose(), 0.2), judge.pose(), 0.3), 0.3), ["stop", None]
    ),
    "a stop in the servo": Scenario(
        stopped(lambda user, _: user.servo(np.array([0, 0, 0.1]), 1.0, None), 0.3), ["stop", None]
    ),
    "a contact": Scenario(joint_is_blocked, ["contact at joint_1", None], JOINT_STOP | {"velocity_scale": 0.25}),
    "a fault": Scenario(fault_stands_until_reset, ["after the impact", "reset", None], JOINT_STOP),
}


def run(scenario, shell):
    """Each request's failure, and where the hand ends."""
    judge = Judge(A)
    with pytest.MonkeyPatch.context() as patch, shell(judge, **scenario.parameters) as user:
        show_every_state(patch, judge, user)
        failures = []
        for failure in scenario.act(user, judge):
            user.pause(0.05)
            judge.settle()
            failures.append(failure)
    assert not judge.contacts
    return failures, judge.pose()[:3, 3]


@pytest.mark.parametrize("name", SCENARIOS)
def test_python_and_ros_end_alike(name):
    scenario = SCENARIOS[name]
    results = [run(scenario, shell) for shell in (python_user, ros_user)]
    for failures, _ in results:
        for failure, expected in zip(failures, scenario.expected, strict=True):
            assert failure is None if expected is None else re.search(expected, failure or ""), results
    (_, in_python), (_, over_ros) = results
    assert not scenario.ends_in_same_place or np.linalg.norm(in_python - over_ros) < SAME_PLACE


def test_a_stored_parameter_file_with_retired_keys_opens_in_both(caplog):
    path = DATA / "all_parameters_v1.yaml"
    with stepped_arm(files=[path]) as (arm, _):
        arm.move(changed(A, joint_1=-0.7))
    assert "scales_are_caps has no effect any more" in caplog.text
    with stepped_nodes(describe("sim", [path], {"start": A.tolist()})) as user:
        user.go(changed(A, joint_1=-0.7))
        assert "chain_waypoints has no effect any more" in user.output() + caplog.text
