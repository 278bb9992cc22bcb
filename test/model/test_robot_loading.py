"""The built-in Gen3, and what is said about robots that cannot be used."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.problems import DATA, DOWN, make_problem

from blaze_ros import BlazeError
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.robot.urdf import parser_complaints_raised


def test_the_gen3_has_its_rated_figures():
    robot = load_robot("gen3")
    assert robot.joint_names == tuple(f"joint_{j}" for j in range(1, 8))
    assert (
        robot.limits.upper.tolist()
        == (-robot.limits.lower).tolist()
        == [np.inf, 2.24, np.inf, 2.57, np.inf, 2.09, np.inf]
    )
    assert robot.limits.velocity.tolist() == [1.3963] * 4 + [1.2218] * 3
    assert robot.limits.torque.tolist() == [39] * 4 + [9] * 3
    tool = robot.urdf.link_pose(robot.tool_link, DOWN)
    np.testing.assert_allclose(tool[:3, 2:].T, [[0, 0, -1], [0.544, -0.025, 0.393]], atol=2e-3)
    assert robot.named_pose("home").tolist() == [0, 0.26, 3.14, -2.27, 0, 0.96, 1.57]


def test_parsing_in_many_threads_loses_nothing_that_is_written_to_the_standard_error_stream(capfd):
    def parse(number):
        with parser_complaints_raised(DATA / "crane.urdf"):
            os.write(2, f"Error: line {number} of another thread\n".encode())

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(parse, range(200)))
    os.write(2, b"and one more\n")
    assert len(capfd.readouterr().err.splitlines()) == 201


def test_the_gen3_checks_every_pair_that_can_meet_and_credits_kinova():
    robot = load_robot("gen3")
    assert ("half_arm_2_link", "bracelet_link") in robot.cover.pairs
    assert not set(map(frozenset, robot.cover.pairs)) & robot.srdf.disabled_pairs
    assert re.search("Kinovarobotics/ros2_kortex.*BSD-3-Clause", robot.cover.source)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("crane.urdf", "</robot>", "", "not valid XML"),
        ("crane.urdf", '"prismatic"', '"floating"', "'reach' is floating"),
        ("crane.urdf", '<axis xyz="0 -1 0"/>', '<axis xyz="0 -1 0"/><mimic joint="luff"/>', "'tail' mimics"),
        ("crane.urdf", '<axis xyz="0 -1 0"/>', '<axis xyz="0 0 0"/>', "'tail'.*axis"),
        ("crane.urdf", '<limit effort="60" velocity="1.5"/>', "", "slew has no velocity limit"),
        ("crane.urdf", 'effort="40"', 'effort="0"', "luff has no torque limit"),
        ("crane.urdf", 'lower="-0.5" upper="0.5"', "", "tail has no room"),
        ("crane.urdf", '<mass value="2"/>', '<mass value="heavy"/>', "heavy"),
        ("crane.urdf", '<mass value="2"/>', '<mass value="-2"/>', "'mast'.*mass"),
        ("crane.urdf", '<child link="jib"/>', '<child link="gib"/>', "gib"),
        (
            "crane.urdf",
            "</robot>",
            '<x:include xmlns:x="http://www.ros.org/wiki/xacro"/></robot>',
            "cannot be expanded",
        ),
        ("crane.urdf", "counterweight", "ballast", "differ in link 'ballast'"),
        ("crane.srdf", 'value="0.1"', 'value="up"', "'parked' has a value"),
        ("crane.yaml", "tool_link: tool0", "tool_link: tool", "did you mean 'tool0'"),
        ("crane.yaml", "wrist: 1.9", "wrist: 2.5", "range of wrist is wider than in crane.urdf"),
        ("crane.yaml", "[3, 3, 1, 6, 2]", "[3, 3]", "limits.acceleration: expected 5 values"),
        ("crane.yaml", "damping", "dampning", "did you mean 'damping'"),
        ("crane.yaml", "crane.srdf", "lost.srdf", "cannot read .*lost.srdf"),
        ("crane.cover.json", '["floor", "jib"]', '["floor", "gib"]', "'gib' is not among the links"),
    ],
)
def test_a_faulty_robot_is_refused_with_the_reason(name, old, new, words, tmp_path):
    folder = shutil.copytree(DATA, tmp_path / "robot")
    (folder / name).write_text((DATA / name).read_text().replace(old, new))
    with pytest.raises(BlazeError, match=words):
        load_robot("crane.yaml", folder)


def test_a_robot_without_shapes_cannot_be_asked_to_avoid_obstacles(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    path = tmp_path / "ghost.urdf"
    path.write_text(re.sub("<collision>.*</collision>", "", (DATA / "crane.urdf").read_text()))
    keys = {"robot": str(path), "start": [0] * 5, "goal": [1, 0, 0, 0, 0]}
    assert make_problem(**keys).robot.cover.links == {}
    with pytest.raises(BlazeError, match="cannot be avoided"):
        make_problem(**keys, obstacles=[{"sphere": 0.1}])


def test_a_pose_that_leaves_joints_out_is_a_goal_but_no_start():
    crane = str(DATA / "crane.yaml")
    assert np.isnan(make_problem(robot=crane, start="parked", goal="raised").goals[0].joints).sum() == 4
    with pytest.raises(BlazeError, match="'raised' has no value for slew"):
        make_problem(robot=crane, start="raised", goal="parked")
