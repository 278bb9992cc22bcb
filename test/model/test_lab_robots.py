"""Robots as labs have them: groups, grippers, soft limits, xacro, packages and MoveIt's configuration folders."""

import numpy as np
import pytest
import trimesh
from support import lab
from support.lab import ARM, BOOM, CHAIN, GROUPS, HAND, described

import blaze_ros
from blaze_ros import BlazeError
from blaze_ros.model.robot.robot_file import load_robot

JOINTS = '<joint name="yaw"/><joint name="shoulder"/><joint name="elbow"/>'


@pytest.mark.parametrize(
    ("srdf", "tool_link"),
    [
        (CHAIN, "tcp"),
        (f'<group name="arm"><joint name="flange"/>{JOINTS}</group>', "tcp"),
        (
            '<group name="arm"><link name="tcp"/><link name="fore"/><link name="upper"/><link name="turret"/></group>',
            "tcp",
        ),
        (
            f'<end_effector name="e" group="e" parent_link="tcp" parent_group="arm"/>'
            f'<group name="arm">{JOINTS}</group>',
            "tcp",
        ),
        (f'<group name="eye"><chain base_link="fore" tip_link="z_camera"/></group>{CHAIN}', "tcp"),
        (f'<group name="arm">{JOINTS}</group>', "z_camera"),
    ],
)
def test_the_arm_and_its_tool_link_are_what_the_srdf_says(tmp_path, srdf, tool_link):
    robot = load_robot(described(tmp_path, ARM, srdf))
    assert (robot.arm.name, robot.arm.joints, robot.tool_link) == ("arm", ("yaw", "shoulder", "elbow"), tool_link)


def test_each_group_has_its_own_joints_and_poses(tmp_path):
    robot = load_robot(described(tmp_path, ARM + HAND + BOOM, GROUPS))
    assert {name: set(group.joints) for name, group in robot.srdf.groups.items()} == {
        "everything": {"yaw", "shoulder", "elbow", "swing"},
        "hand": {"grip"},
        "side": {"swing"},
        "arm": {"yaw", "shoulder", "elbow"},
        "arm_and_hand": {"yaw", "shoulder", "elbow", "grip"},
    }
    assert (robot.arm.name, robot.tool_link) == ("arm", "tcp")
    assert robot.find_pose("home").group == "arm"
    assert robot.for_group("side").find_pose("Home").positions == {"swing": 1}
    assert (robot.gripper.open, robot.gripper.closed) == (0.035, 0)
    assert robot.with_gripper_position(0.01).urdf.link_pose("right", np.zeros(4))[1, 3] == pytest.approx(-0.01)


def test_names_that_the_urdf_lacks_draw_a_warning(tmp_path, caplog):
    srdf = CHAIN + '<disable_collisions link1="fore" link2="palm"/>' + lab.pose("up", "arm", yaw=1, wrist=2)
    robot = load_robot(described(tmp_path, ARM, srdf))
    assert "links that the robot lacks, which are passed over: palm" in caplog.text
    assert "joints that the robot lacks, which are passed over: wrist" in caplog.text
    assert robot.find_pose("up").positions == {"yaw": 1}


def test_a_gripper_that_no_srdf_names_gets_a_group_and_wheels_are_left_out(tmp_path):
    wheel = lab.link("tyre") + lab.joint("wheel", "stand", "tyre", axis="0 1 0", span=None, kind="continuous")
    robot = load_robot(described(tmp_path, ARM + HAND + wheel))
    assert robot.joint_names == ("yaw", "shoulder", "elbow")
    assert {"left", "right"} <= set(robot.group("gripper").links)
    assert robot.find_pose("Open").positions == {"grip": 0.04}


def test_two_grippers_are_each_held_where_a_problem_has_them(tmp_path):
    other = HAND.replace('"tcp"', '"z_camera"')
    for name in ("left", "right", "grip", "follower"):
        other = other.replace(f'"{name}"', f'"other_{name}"')
    keys = {"start": [0, 0, 0], "goal": [1, 0, 0], "gripper": {"other_grip": 0.01}}
    robot = blaze_ros.load_problem({"robot": described(tmp_path, ARM + other + HAND, CHAIN)} | keys).robot
    assert [robot.urdf.link_pose(link, np.zeros(3))[1, 3] for link in ("left", "other_left")] == pytest.approx(
        [0.04, 0.01]
    )
    assert robot.gripper.joint == "grip"


@pytest.mark.parametrize(
    ("urdf", "srdf", "words"),
    [
        (ARM + HAND.replace('joint="grip"', 'joint="shoulder"'), "", "'follower' mimics 'shoulder' within the arm"),
        (ARM + HAND.replace('joint="grip"', 'joint="grasp"'), "", "mimics 'grasp', which is no joint"),
        (ARM, '<group name="a"><group name="b"/></group><group name="b"><group name="a"/></group>', "contains itself"),
    ],
)
def test_what_cannot_be_planned_is_named(tmp_path, urdf, srdf, words):
    with pytest.raises(BlazeError, match=words):
        load_robot(described(tmp_path, urdf, srdf))


@pytest.mark.parametrize(
    ("soft", "upper"),
    [('soft_upper_limit="1.2"', 1.2), ('soft_upper_limit="9"', 2), ('soft_lower_limit="0" soft_upper_limit="0"', 2)],
)
def test_a_soft_limit_binds_and_is_named(tmp_path, soft, upper):
    urdf = ARM.replace("</joint>", f'<safety_controller k_velocity="5" {soft}/></joint>', 1)
    problem = blaze_ros.load_problem({"robot": described(tmp_path, urdf), "start": [0, 0, 0], "goal": [1.6, 0, 0]})
    assert (problem.settings.limits.lower[0], problem.settings.limits.upper[0]) == (-2, upper)
    result = blaze_ros.plan(problem)
    assert (result.success, "soft limit" in result.message) == (upper == 2, upper < 2)


@pytest.fixture
def workspace(tmp_path):
    """Two checkouts side by side, whose folders are not called as their packages are. Returns the configuration's."""
    parts = tmp_path / "src" / "maker" / "description"
    config = tmp_path / "src" / "ours" / "planning" / "config"
    for folder, name in ((parts, "lab_description"), (config.parent, "lab_moveit_config")):
        folder.mkdir(parents=True)
        (folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
    config.mkdir()
    trimesh.creation.box((30, 30, 30)).export(parts / "lamp.stl")
    lamp = lab.link("lamp", geometry='<mesh filename="package://lab_description/lamp.stl" scale="0.001 0.001 0.001"/>')
    namespace = 'xmlns:xacro="http://ros.org/wiki/xacro"'
    (parts / "hand.xacro").write_text(f"<robot {namespace}>{HAND}</robot>")
    (parts / "lab.xacro").write_text(
        f'<robot name="lab" {namespace}>'
        '<xacro:arg name="hand" default="false"/><xacro:arg name="height" default="0.1"/>'
        f"{ARM}{lamp}{lab.joint('lamp_mount', 'fore', 'lamp', '-0.05 0 $(arg height)')}"
        '<xacro:if value="$(arg hand)"><xacro:include filename="$(find lab_description)/hand.xacro"/>'
        "</xacro:if></robot>"
    )
    (config / "lab.srdf").write_text(lab.robot(GROUPS))
    (config / "joint_limits.yaml").write_text(
        "default_velocity_scaling_factor: 0.1\njoint_limits:\n"
        "  yaw: {has_velocity_limits: true, max_velocity: 0.4, has_acceleration_limits: true, max_acceleration: 7}\n"
        "  elbow: {has_acceleration_limits: false, max_acceleration: 0, min_position: -1, max_position: 5}\n"
        "  grip: {has_velocity_limits: true, max_velocity: 0.1}\n"
    )
    (config / "moveit_controllers.yaml").write_text("moveit_simple_controller_manager: {claw: {joints: [grip]}}")
    (config.parent / ".setup_assistant").write_text(
        "moveit_setup_assistant_config:\n"
        "  urdf: {package: lab_description, relative_path: lab.xacro, xacro_args: 'hand:=true'}\n"
        "  srdf: {relative_path: config/lab.srdf}\n  control: {}\n  control: {}\n"
    )
    return config.parent


@pytest.mark.parametrize("below", ["", "config"])
def test_a_moveit_configuration_folder_loads_whole(workspace, below):
    robot = load_robot(str(workspace / below))
    assert (robot.gripper.joint, robot.gripper.controller) == ("grip", "claw")
    assert robot.limits.velocity.tolist() == [0.4, 1, 1]
    assert robot.limits.acceleration.tolist() == [7, 4, 4]
    assert (robot.limits.lower[2], robot.limits.upper[2]) == (-1, 2)
    assert np.ptp(robot.cover.links["lamp"].hull.vertices, axis=0) == pytest.approx([0.03] * 3, abs=2e-3)
    assert blaze_ros.plan(blaze_ros.load_problem({"robot": str(workspace), "start": [1, 0, 0], "goal": "home"})).success


def test_a_xacro_takes_arguments_and_refuses_those_that_it_lacks(workspace, tmp_path):
    keys = {"urdf": "package://lab_description/lab.xacro", "packages": [str(tmp_path / "src")]}
    robot = load_robot(keys | {"xacro_args": {"height": 0.25}})
    assert (robot.gripper, robot.urdf.link("lamp").pose[2, 3]) == (None, 0.25)
    assert load_robot(keys | {"xacro_args": "hand:=true"}).gripper
    with pytest.raises(BlazeError, match="no argument 'hieght'; did you mean 'height'"):
        load_robot(keys | {"xacro_args": {"hieght": 0.25}})
    with pytest.raises(BlazeError, match="package 'lab_description'"):
        load_robot({"urdf": keys["urdf"]})


def test_a_mesh_path_of_another_machine_is_found_in_its_package(workspace, tmp_path):
    mesh = '<mesh filename="file:///elsewhere/install/share/lab_description/lamp.stl" scale="0.001 0.001 0.001"/>'
    urdf = ARM + lab.link("lamp", geometry=mesh) + lab.joint("mount", "fore", "lamp", "0.1 0 0")
    assert "lamp" in load_robot(described(tmp_path / "src", urdf)).cover.links


@pytest.mark.parametrize("is_pasted", [False, True])
def test_moveits_joint_limits_narrow_a_problems_and_never_widen_them(tmp_path, caplog, is_pasted):
    limits = "{joint_1: {has_velocity_limits: true, max_velocity: 0.5, max_acceleration: 8.6}}"
    (tmp_path / "joint_limits.yaml").write_text(f"joint_limits: {limits}")
    (tmp_path / "p.yaml").write_text(
        f"start: home\ngoal: home\nsettings: {{limits: {limits if is_pasted else 'joint_limits.yaml'}}}"
    )
    found = blaze_ros.load_problem(tmp_path / "p.yaml").settings.limits
    assert (found.velocity[0], found.acceleration[0], found.velocity[1]) == (0.5, 5.2, 1.3963)
    assert "acceleration limit is beyond the robot's own" in caplog.text


def test_an_angle_as_kinovas_tools_show_it_is_asked_about():
    with pytest.raises(BlazeError, match="was -15 deg meant"):
        blaze_ros.load_problem({"start": "home", "goal": {"joint_2": "345 deg"}})
    assert blaze_ros.load_problem({"start": "home", "goal": {"joint_1": "345 deg"}})
