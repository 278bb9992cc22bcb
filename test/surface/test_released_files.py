"""Files of the first release open whole through the public names. test/model checks more of their fields."""

import json

import numpy as np
import pytest
from support.problems import DATA

import blaze_ros


@pytest.mark.parametrize("name", ["trajectory_v1.json", "trajectory_v1.csv"])
def test_a_trajectory_opens_whole(name):
    motion = blaze_ros.Trajectory.load(DATA / name)
    assert motion.joint_names == ("a", "b")
    assert motion.times.tolist() == [0, 1.5]
    assert motion.positions.tolist() == [[0, 1], [0.5, 0.75]]
    assert motion.velocities.tolist() == [[0.1, 0], [0, 0]]
    assert motion.accelerations.tolist() == [[0, -0.5], [0.25, 0]]
    assert motion.effort.tolist() == [[2, 3], [4, 5]]


def test_a_csv_file_is_written_as_it_was(tmp_path):
    blaze_ros.Trajectory.load(DATA / "trajectory_v1.json").save(tmp_path / "motion.csv")
    assert (tmp_path / "motion.csv").read_text() == (DATA / "trajectory_v1.csv").read_text()


def test_a_description_and_its_cover_open_whole():
    robot = blaze_ros.load_problem(DATA / "problem_v1.yaml").robot
    stored = json.loads((DATA / "crane.cover.json").read_text())
    assert robot.tool_link == "tool0"
    assert robot.limits.acceleration.tolist() == [3, 3, 1, 6, 2]
    assert robot.actuators.friction.tolist() == [0.2, 0.2, 1, 0.05, 0.1]
    assert [list(pair) for pair in robot.cover.pairs] == stored["pairs"]
    links = robot.cover.links.items()
    opened = {name: {"spheres": link.spheres.tolist(), "hull": link.hull.vertices.tolist()} for name, link in links}
    assert opened == stored["links"]


def test_a_task_opens_whole_and_is_planned_as_it_asks():
    problem = blaze_ros.load_problem(DATA / "task_v1.yaml")
    shapes = {obstacle.name: type(obstacle.solids[0].shape).__name__ for obstacle in problem.scene.obstacles}
    assert shapes == {"wedge": "Mesh", "spike": "Cone", "ground": "Plane", "crate": "Box"}
    assert problem.scene.margin("robotiq_85_left_finger_tip_link", "wedge") == 0.001
    q = blaze_ros.plan(problem).trajectory.positions
    tool = blaze_ros.Link(problem.robot, "end_effector_link")
    assert np.abs(q - [0, 0.5, 0, 1.2, 0, 1.44, 0]).max(axis=1).min() < 1e-6
    assert np.linalg.norm(blaze_ros.Link(problem.robot).positions(q)[-1] - [0.36, -0.41, 0.39]) <= 0.02
    assert np.arccos(-tool.rotations(q)[:, 2, 2].clip(-1, 1)).max() <= 0.302
