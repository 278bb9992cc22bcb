"""Files in format version 1 open whole, now and in every later version."""

import json
import re
from dataclasses import asdict

import numpy as np
import pytest
from support.problems import CRANE, DATA
from support.reference import checked_plan

from blaze_ros import BlazeError, Trajectory, load_problem
from blaze_ros.model.robot.cover import load_cover
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.shapes import Box, Cylinder, Sphere


def test_a_problem_opens_whole():
    problem = load_problem(DATA / "problem_v1.yaml")
    start = problem.start
    (goal,) = problem.goals
    scene = problem.scene
    assert start.position.tolist() == [0, -0.5, 0, 0, 0.1]
    assert (start.velocity.tolist(), start.acceleration.tolist()) == ([0.1, 0, 0, 0, 0], [0, 0.05, 0, 0, 0])
    assert (goal.target.link, goal.target.position.tolist(), goal.target.rotation) == ("hand", [0.1, 0.5, 0.5], None)
    assert (problem.duration, problem.cost) == (6, "effort")
    shapes = {item.name: item.solids[0].shape for item in scene.obstacles}
    assert shapes == {"crate": Box((0.1, 0.2, 0.3)), "ball": Sphere(0.05), "obstacles[2]": Cylinder(0.03, 0.4)}
    assert scene.obstacles[0].solids[0].pose[:3].tolist() == [[-1, 0, 0, 0.5], [0, -1, 0, -0.5], [0, 0, 1, 0.15]]
    (hook,) = scene.attached
    assert (hook.name, hook.mass, hook.link, hook.touch_links) == ("hook", 0.25, "tool0", {"hand", "tool0"})
    assert scene.contacts.allows("ball", "hook")
    checked_plan(problem)


def test_the_settings_of_a_problem_open_whole():
    settings = load_problem(DATA / "problem_v1.yaml").settings
    limits = settings.limits
    assert (settings.gravity, settings.clearance, settings.tracking_error) == ((0, 0.5, -9.8), 0.003, 0.01)
    assert (settings.time_budget, settings.seed, settings.actuators.inertia[2]) == (60, 7, 2)
    first = [limits.velocity[0], limits.acceleration[0], limits.torque[0], limits.command_torque[0], limits.lower[1]]
    assert first == pytest.approx([0.75, 2.4, 54, 45, -1.1])


def test_a_robot_description_opens_whole():
    robot = load_robot(CRANE)
    assert robot.joint_names == ("slew", "luff", "reach", "wrist", "tail")
    assert (robot.tool_link, robot.arm.name) == ("tool0", "crane")
    assert {key: values.tolist() for key, values in (asdict(robot.limits) | asdict(robot.actuators)).items()} == {
        "lower": [-np.inf, -1.2, 0, -2, -0.5],
        "upper": [np.inf, 1.5, 0.25, 1.9, 0.5],
        "velocity": [1.5, 1, 0.3, 2, 1],
        "acceleration": [3, 3, 1, 6, 2],
        "jerk": [np.inf] * 5,
        "torque": [60, 40, 80, 10, 20],
        "command_torque": [50, 40, 80, 10, 20],
        "inertia": [0.5, 0.4, 2, 0.1, 0.1],
        "damping": [0, 1.5, 0, 0, 0],
        "friction": [0.2, 0.2, 1, 0.05, 0.1],
    }


def test_a_trajectory_opens_whole():
    motion = Trajectory.load(DATA / "trajectory_v1.json")
    assert (motion.joint_names, motion.times.tolist()) == (("a", "b"), [0, 1.5])
    states = [[[0, 1], [0.5, 0.75]], [[0.1, 0], [0, 0]], [[0, -0.5], [0.25, 0]]]
    np.testing.assert_allclose(motion.sample(np.array([-1, 2])), states, atol=1e-12)
    assert motion.effort.tolist() == [[2, 3], [4, 5]]


READERS = {"trajectory_v1.json": Trajectory.load, "crane.cover.json": load_cover, "cover_v2.json": load_cover}


@pytest.mark.parametrize("name", READERS)
def test_saving_what_was_opened_loses_nothing(name, tmp_path):
    READERS[name](DATA / name).save(tmp_path / name)
    newest = {"version": 3, "digests": []} if "cover" in name else {}
    assert json.loads((tmp_path / name).read_text()) == json.loads((DATA / name).read_text()) | newest


@pytest.mark.parametrize(
    ("name", "read"), [*READERS.items(), ("problem_v1.yaml", load_problem), ("crane.yaml", load_robot)]
)
def test_a_newer_format_asks_for_an_upgrade(name, read, tmp_path):
    text = re.sub(r'"version": \d', '"version": 9, "novelty": 0', (DATA / name).read_text())
    (tmp_path / name).write_text(text.replace("version: 1", "version: 9\nnovelty: 0"))
    with pytest.raises(BlazeError, match=f"up to {3 if read is load_cover else 1}, not 9; upgrade"):
        read(tmp_path / name if name in READERS else str(tmp_path / name))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("1.5,", "0.0,", "must rise"), ("[0.5, 0.75]", "[0.5]", r"points\[1\].positions"), ("4.0", "NaN", "finite")],
)
def test_a_damaged_trajectory_is_refused(old, new, words, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_text((DATA / "trajectory_v1.json").read_text().replace(old, new))
    with pytest.raises(BlazeError, match=words):
        Trajectory.load(path)
