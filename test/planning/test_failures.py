"""Requests that get no plan, and what they are told."""

import re
import threading

import numpy as np
import pytest
from support.problems import CLUTTER, CRANE, DOWN, LEFT, WALL, changed, make_problem

import blaze_ros
from blaze_ros import Status

STRETCHED = [0, 1.57, 0, 0, 0, 0, 0]
HEAVY = [{"sphere": 0.03, "mass": 2}]
# Nothing shows at the ends that the crane's boom, which is shut in between two screens, cannot get out.
SHUT_IN = {
    "robot": CRANE,
    "start": [-1.5, 0, 0, 0, 0],
    "goal": [1.5, 0, 0, 0, 0],
    "obstacles": [{"id": f"screen_{x}", "box": [2, 0.02, 3], "position": [x, 0, 0.5]} for x in (-1.1, 1.1)],
}


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ({"start": DOWN, "obstacles": [WALL]}, Status.START_IN_COLLISION, r"at the start, \w+_link touches wall"),
        ({"goal": DOWN, "obstacles": [WALL]}, Status.GOAL_IN_COLLISION, r"at the goal, \w+_link touches wall"),
        ({"goal": [0, 0, 0, 2.5, 0, 2, 0]}, Status.GOAL_IN_COLLISION, r"\w+_link touches \w+_link"),
        ({"obstacles": [WALL], "settings": {"clearance": 0.5}}, Status.START_IN_COLLISION, "clearance of 500 mm"),
        ({"attached": [{"id": "tray", "sphere": 0.03, "touch_links": []}]}, Status.START_IN_COLLISION, "tray touches"),
        ({"start": changed(DOWN, joint_6=2.4)}, Status.START_INVALID, "joint_6 is 2.4 rad, beyond its limit of 2.09"),
        ({"goal": changed(DOWN, joint_4=2.8)}, Status.GOAL_INVALID, "joint_4 is 2.8 rad, beyond its limit of 2.57"),
        ({"start": {"position": DOWN, "velocity": {"joint_2": 2}}}, Status.START_INVALID, "velocity of joint_2 is 2"),
        (
            {"start": {"position": DOWN, "acceleration": {"joint_3": 6}}},
            Status.START_INVALID,
            "acceleration of joint_3 is 6",
        ),
        (
            {"start": {"position": changed(DOWN, joint_6=2.08), "velocity": {"joint_6": 1}}},
            Status.START_INVALID,
            "too fast to brake.*joint_6",
        ),
        ({"goal": STRETCHED, "attached": HEAVY}, Status.GOAL_INVALID, "cannot hold.*joint_2 is 4.*limit of 39"),
        ({"start": STRETCHED, "attached": HEAVY}, Status.START_INVALID, "torque of joint_2"),
        ({"duration": 1}, Status.DURATION_TOO_SHORT, "joint_1 needs 1.414 s"),
        ({"goal": {"pose": {"position": [2, 0, 0]}}}, Status.NO_IK_SOLUTION, r"end_effector_link.*misses it by 1\d{3}"),
        (
            {"goal": {"pose": {"position": [0.55, 0, 0.35]}}, "obstacles": [WALL]},
            Status.GOAL_IN_COLLISION,
            "touches wall",
        ),
        (
            {"robot": CRANE, "start": "parked", "goal": {"reach": 0.3}},
            Status.GOAL_INVALID,
            "reach is 0.3 m, beyond its limit of 0.25 m",
        ),
    ],
)
def test_a_plainly_impossible_request_fails_without_an_attempt(keys, status, words):
    result = blaze_ros.plan(make_problem(**keys))
    assert (result.status, result.success, result.trajectory, result.report.attempts) == (status, False, None, 0)
    assert re.search(words, result.message), result.message


def test_a_spent_budget_ends_the_search():
    result = blaze_ros.plan(make_problem(obstacles=CLUTTER, settings={"time_budget": 1e-9}))
    assert (result.status, result.trajectory) == (Status.TIMED_OUT, None)
    assert "within 1e-09 s" in result.message


def test_a_search_in_vain_names_what_was_in_the_way(counted_steps):
    result = blaze_ros.plan(make_problem(**SHUT_IN, settings={"time_budget": 1}))
    assert result.status is Status.TIMED_OUT
    assert re.search(r"no way (from the start|to the goal) was found: most often, \w+ meets screen", result.message)


def test_a_time_out_names_what_walls_the_goal_in_and_not_what_the_straight_line_hits(counted_steps):
    x, y, z = make_problem().robot.urdf.link_pose("end_effector_link", LEFT)[:3, 3]
    ball = {"id": "ball", "sphere": 0.06, "position": [0, 0, 0.2]}
    lid = [
        {
            "id": f"lid_{i}",
            "box": [0.4, 0.16, 0.01] if i < 2 else [0.16, 0.4, 0.01],
            "position": [x + a, y + b, z - 0.1],
        }
        for i, (a, b) in enumerate([(0, 0.12), (0, -0.12), (0.12, 0), (-0.12, 0)])
    ]
    walls = [
        {"id": f"side_{i}", "box": size, "position": [x + a, y + b, z - 0.2 + c]}
        for i, (size, a, b, c) in enumerate(
            [([0.2, 0.2, 0.01], 0, 0, -0.1)]
            + [([0.2, 0.01, 0.2], 0, side, 0) for side in (-0.1, 0.1)]
            + [([0.01, 0.2, 0.2], side, 0, 0) for side in (-0.1, 0.1)]
        )
    ]
    decoy = {"id": "decoy", "box": [0.2, 0.02, 0.2], "position": [0.55, -0.15, 0.3]}
    problem = make_problem(obstacles=[decoy, *lid, *walls], attached=[ball], settings={"time_budget": 0.3})
    result = blaze_ros.plan(problem)
    assert result.status is Status.TIMED_OUT
    assert re.search(r"ball (meets|touches) (lid|side)_", result.message), result.message
    assert "decoy" not in result.message


class CancelledLater(threading.Event):
    """Is set once it has been looked at so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks_left = looks

    def is_set(self):
        self.looks_left -= 1
        return self.looks_left < 0


@pytest.mark.parametrize("looks", [0, 3, 300])
def test_a_cancel_ends_the_search_at_the_next_look(looks):
    cancel = CancelledLater(looks)
    result = blaze_ros.plan(make_problem(**SHUT_IN), cancel=cancel)
    assert (result.status, result.trajectory, cancel.looks_left) == (Status.CANCELLED, None, -1)


@pytest.mark.parametrize("problem", ["problem.yaml", {"start": "home"}, np.zeros(7)])
def test_plan_takes_only_a_loaded_problem(problem):
    with pytest.raises(blaze_ros.BlazeError, match="load_problem"):
        blaze_ros.plan(problem)
