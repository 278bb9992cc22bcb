"""`blaze check`, and trajectories as CSV."""

import csv
import json

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from support.problems import DOWN, LEFT, RIGHT, WALL, changed

import blaze_ros
from blaze_ros import Trajectory
from blaze_ros.cli import main

JOINTS = [f"joint_{j}" for j in range(1, 8)]
SWING = {"start": RIGHT, "goal": LEFT}


@pytest.fixture
def check(tmp_path):
    def run(trajectory, name="motion.json", **keys):
        (tmp_path / "problem.yaml").write_text(yaml.safe_dump(SWING | keys))
        if isinstance(trajectory, Trajectory):
            trajectory.save(tmp_path / name)
        else:
            (tmp_path / name).write_text(trajectory if isinstance(trajectory, str) else json.dumps(trajectory))
        arguments = ["check", str(tmp_path / "problem.yaml"), str(tmp_path / name)]
        done = CliRunner().invoke(main, arguments, catch_exceptions=False)
        return done.exit_code, done.output

    return run


def bare(*timed, names=JOINTS):
    return {"joint_names": names, "points": [{"time_from_start": t, "positions": list(q)} for t, q in timed]}


@pytest.mark.parametrize("name", ["motion.json", "motion.CSV"])
def test_our_own_plan_is_certified_for_its_scene_and_not_for_another(check, name):
    motion = blaze_ros.plan(blaze_ros.load_problem(SWING)).trajectory
    assert check(motion, name)[0] == 0
    code, words = check(motion, name, obstacles=[WALL])
    assert (code, "touches wall" in words) == (1, True)


def test_what_ros2_topic_echo_prints_is_read_in_any_joint_order(check):
    points = [
        {
            "positions": q[::-1],
            "velocities": [],
            "accelerations": [],
            "effort": [],
            "time_from_start": {"sec": t, "nanosec": 0},
        }
        for t, q in ((0, RIGHT), (3, LEFT))
    ]
    text = yaml.safe_dump({"header": {"frame_id": ""}, "joint_names": JOINTS[::-1], "points": points}) + "---\n"
    code, words = check(text, "echo.yaml")
    assert (code, "It has no velocities and accelerations" in words, "3.000 s" in words) == (0, True, True)


@pytest.mark.parametrize(
    ("trajectory", "keys", "code", "words"),
    [
        (bare((0, RIGHT), (1, LEFT)), {}, 1, "velocity of joint_1"),
        (bare((0, DOWN), (3, LEFT)), {}, 1, "misses the start"),
        (bare((0, RIGHT), (3, DOWN)), {}, 1, "misses the goal by 0.8"),
        (bare((0, RIGHT), (3, LEFT)), {"duration": 4}, 1, "problem's 4 s"),
        (bare((0, RIGHT), (3, LEFT)), {"via": [changed(DOWN, joint_2=0)]}, 1, "via[0]"),
        (bare((0, RIGHT), (3, changed(DOWN, joint_6=1)), (6, LEFT)), {"path": {"upright": 0.1}}, 1, "path constraint"),
        (bare((0, RIGHT), (3, LEFT)), {"start": {"position": RIGHT, "acceleration": [1] * 7}}, 1, "acceleration by 1"),
        (
            bare((0, changed(RIGHT, joint_1=2 * np.pi - 0.8)), (3, changed(RIGHT, joint_1=4))),
            {
                "goal": changed(RIGHT, joint_1=4),
                "settings": {"limits": {"lower": {"joint_1": -1}, "upper": {"joint_1": 6}}},
            },
            1,
            "position of joint_1",
        ),
        (bare((0, [*RIGHT, 9]), names=[*JOINTS, "JOINT_2"]), {}, 2, "twice"),
        (bare((0, RIGHT), (1e-320, RIGHT), (3, LEFT)), {}, 2, "nanosecond"),
        (bare((1, RIGHT), (3, LEFT)), {}, 2, "first point is at 1 s"),
        (bare((0, RIGHT), (9999, LEFT)), {}, 2, "at most 3600"),
        (bare((0, RIGHT[1:]), names=JOINTS[1:]), {}, 2, "leaves out joint_1"),
        (bare((0, RIGHT), names=["Actuator1", *JOINTS[1:]]), {}, 2, "unknown joint 'Actuator1'"),
    ],
)
def test_each_fault_is_named(check, trajectory, keys, code, words):
    found, output = check(trajectory, **keys)
    assert (found, words in output) == (code, True), output


def test_csv_keeps_every_digit_and_takes_no_name_for_a_formula(tmp_path):
    names = ("=1+1", '@a,"b"\n', "-x:y")
    states = np.random.default_rng(0).normal(size=(4, 2, 3))
    Trajectory(names, np.array([0, 0.1]), *states).save(path := tmp_path / "motion.csv")
    with path.open(newline="") as file:
        assert all(heading[0].isalpha() for heading in next(csv.reader(file)))
    again = Trajectory.load(path)
    assert again.joint_names == names
    np.testing.assert_array_equal([again.positions, again.velocities, again.accelerations, again.effort], states)
