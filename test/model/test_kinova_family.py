"""The built-in arms, against figures of ros2_kortex's descriptions."""

import numpy as np
import pinocchio as pin
import pytest
from support.reference import checked_plan

import blaze_ros
from blaze_ros.formats.files import package_file
from blaze_ros.model.robot.kinova import FAMILY
from blaze_ros.model.robot.robot_file import load_robot


def mass_of(robot):
    return sum(inertia.mass for inertia in robot.urdf.model.inertias)


@pytest.mark.parametrize("name", FAMILY)
def test_each_plans_between_its_named_poses(name):
    for start, goal in (("home", "retract"), ("retract", "vertical")):
        checked_plan(blaze_ros.load_problem({"robot": name, "start": start, "goal": goal}))


@pytest.mark.parametrize(
    ("name", "height", "mass"),
    [
        ("gen3", 1.1874, 8.188),
        ("gen3_6dof", 1.1767, 7.122),
        ("gen3_6dof_2f140", 1.1767, 8.147),
        ("gen3_lite", 1.0033, 5.187),
    ],
)
def test_each_has_its_makers_height_and_mass(name, height, mass):
    robot = load_robot(name)
    assert robot.urdf.link_pose(robot.tool_link, np.zeros(len(robot.joint_names)))[2, 3] == pytest.approx(
        height, abs=1e-3
    )
    assert mass_of(robot) == pytest.approx(mass, abs=2e-3)


def test_the_arguments_change_the_wrist_the_ranges_and_every_name():
    keys = {
        "robot_type": "gen3",
        "gripper": "robotiq_2f_85",
        "vision": False,
        "use_external_cable": True,
        "prefix": "a_",
    }
    robot = load_robot(keys)
    usual = load_robot("gen3_2f85")
    assert mass_of(usual) - mass_of(robot) == pytest.approx(0.136)
    assert np.ptp(robot.cover.links["a_bracelet_link"].hull.vertices, axis=0).max() < 0.08
    assert {f"a_{link}" for link in usual.urdf.links if "camera" not in link} == set(robot.urdf.links)
    assert (robot.limits.upper[0], robot.gripper.joint) == (2 * np.pi, "a_robotiq_85_left_knuckle_joint")
    assert len(robot.srdf.disabled_pairs) == len(usual.srdf.disabled_pairs)
    checked_plan(blaze_ros.load_problem({"robot": keys, "start": "home", "goal": "vertical"}))


def test_the_camera_and_the_tool_frame_are_where_kinova_has_them():
    links = load_robot("gen3").urdf.links
    flange_from_camera = np.linalg.inv(links["end_effector_link"].pose) @ links["camera_depth_frame"].pose
    assert flange_from_camera[:3, 3] == pytest.approx([0.0275, 0.066, -0.00305])
    assert flange_from_camera[:3, :3] == pytest.approx(pin.rpy.rpyToMatrix(0, 0, np.pi), abs=1e-9)
    assert "tool_frame" in links
    assert "tool_frame" not in load_robot("gen3_2f85").urdf.links


def test_the_joint_limits_for_moveit_leave_a_tenth_in_reserve():
    settings = {"limits": str(package_file("config/joint_limits.yaml"))}
    problem = blaze_ros.load_problem({"start": "home", "goal": "home", "settings": settings})
    for kind in ("velocity", "acceleration"):
        assert getattr(problem.settings.limits, kind) == pytest.approx(
            0.9 * getattr(problem.robot.limits, kind), rel=1e-3
        )
