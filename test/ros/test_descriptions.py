"""The planner beside someone's own ros2_control, or in their launch file: it takes the robot from their description."""

import numpy as np
import pytest
from moveit_msgs.msg import LinkPadding
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import ApplyPlanningScene, GetGroupUrdf, GetStateValidity
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import lab
from support.gen3 import GEN3, JOINTS, A, B, changed
from support.ros import box, diff, request, state
from support.stepped_system import stepped_nodes, stepped_system

from blaze_ros import BlazeError
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.parameters.names import PLANNER
from blaze_ros.parameters.system import Program
from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.planner import node as planner_node
from blaze_ros.ros.qos import LATCHED

WITH_GRIPPER = load_robot("gen3_2f85").full_urdf.text
IN_THE_PALM = box("block", (0.02, 0.02, 0.02), (GEN3.urdf.link_pose("end_effector_link", A) @ [0, 0, 0.05, 1])[:3])
LAB_JOINTS = ["yaw", "shoulder", "elbow"]


def parameter(user, name):
    return user.call(GetParameters, f"{PLANNER}/get_parameters", names=[name]).values[0].string_value


def describe(user, text):
    user.publish("robot_description", String(data=text), LATCHED)


def test_a_description_on_the_topic_brings_its_gripper_and_the_scene_stays(planner):
    assert planner.apply(diff(IN_THE_PALM))
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS
    describe(planner, WITH_GRIPPER)
    assert "robotiq_85_base_link touches block" in planner.plan(B, A).error_code.message
    assert 'group name="gripper"' in parameter(planner, "robot_description_semantic")
    assert "robotiq" in parameter(planner, "robot_description")


def test_a_request_waits_for_a_description_that_is_on_its_way(planner):
    assert planner.apply(diff(IN_THE_PALM))
    publisher = planner.publisher("robot_description", String, LATCHED)
    planner.node.create_timer(3.0, lambda: publisher.publish(String(data=WITH_GRIPPER)))
    assert "robotiq_85_base_link touches block" in planner.plan(B, A).error_code.message


def test_a_publisher_that_sends_nothing_does_not_hold_requests_up_for_ever(planner):
    planner.publisher("robot_description", String, LATCHED)
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS
    assert "has sent nothing" in planner.output()


def test_a_description_that_cannot_be_read_blocks_motion_until_another_comes(planner):
    unknown = lab.link("probe", geometry='<mesh filename="package://gone/probe.stl"/>')
    describe(planner, WITH_GRIPPER.replace("</robot>", unknown + lab.joint("m", "grasp_link", "probe") + "</robot>"))
    assert planner.apply(diff())
    code = planner.plan(B, A).error_code
    assert (code.val, "package://gone/probe.stl" in code.message) == (Codes.COLLISION_CHECKING_UNAVAILABLE, True)
    describe(planner, WITH_GRIPPER)
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS


def test_a_gripper_that_was_asked_for_stays_though_the_description_lacks_it():
    with stepped_system("none", robot="gen3_2f85") as user:
        describe(user, GEN3.full_urdf.text.replace('lower="-2.24"', 'lower="-1"'))
        assert user.apply(diff(IN_THE_PALM))
        assert "robotiq_85_base_link touches block" in user.plan(B, A).error_code.message
        assert "limit of -1" in user.plan(changed(B, joint_2=-1.5), B).error_code.message


def test_kinovas_arm_is_known_by_its_joints_though_its_meshes_are_elsewhere(planner):
    robot = load_robot({"robot_type": "gen3", "dof": 6, "prefix": "right_"})
    text = robot.full_urdf.text.replace(
        "<collision>",
        '<collision><geometry><mesh filename="package://gone/a.stl"/></geometry></collision><collision>',
        1,
    )
    describe(planner, text)
    names = robot.joint_names
    result = planner.plan(joint_goal(names, robot.named_pose("home")), state(np.zeros(6), names=names))
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message
    assert "meshes of right_base_link were not found" in planner.output()
    assert 'group_state name="Retract"' in parameter(planner, "robot_description_semantic")


def test_a_scene_that_another_base_would_misplace_blocks_motion(planner):
    assert planner.apply(diff(IN_THE_PALM))
    mounted = lab.link("world") + lab.joint("bolts", "world", "base_link", "0 0 0.7")
    describe(planner, GEN3.full_urdf.text.replace("</robot>", mounted + "</robot>"))
    assert "until a whole scene is sent" in planner.plan(B, A).error_code.message


def test_a_new_description_stops_the_arm_and_our_controller_takes_the_next_plan():
    with stepped_system(publish_robot_description=False) as user:
        moving = user.start(request(B, speed=0.2))
        user.until_moving()
        lamp = lab.link("lamp", "0.1 0.1 0.1") + lab.joint("post", "base_link", "lamp", "-0.5 0 0")
        describe(user, GEN3.full_urdf.text.replace("</robot>", lamp + "</robot>"))
        assert "a new robot_description" in user.wait(moving).result.error_code.message
        user.go(B)


def test_moveits_own_parameters_start_it_with_that_robot():
    parameters = {
        "robot_description": lab.robot(lab.ARM, lab.HAND, lab.BOOM),
        "robot_description_semantic": lab.robot(lab.GROUPS),
        "robot_description_planning.joint_limits.yaw.has_velocity_limits": True,
        "robot_description_planning.joint_limits.yaw.max_velocity": 0.25,
        "robot_description_kinematics.arm.kinematics_solver": "kdl",
        "planning_pipelines": ["ompl"],
        "ompl.planning_plugins": ["ompl_interface/OMPLPlanner"],
        "moveit_simple_controller_manager.controller_names": ["arm_controller"],
        "moveit_simple_controller_manager.arm_controller.type": "FollowJointTrajectory",
    }
    with stepped_nodes([Program(PLANNER, "planner_node", parameters)]) as user:
        start = state([0, 0, 0, 0], names=[*LAB_JOINTS, "swing"])
        motion = user.plan(
            joint_goal(LAB_JOINTS, [1, 0, 0]), start, group_name="arm"
        ).planned_trajectory.joint_trajectory
        assert motion.joint_names == LAB_JOINTS
        assert 0.24 < max(point.velocities[0] for point in motion.points) <= 0.25
        assert "These parameters of MoveIt have no effect here" in user.output()
        assert user.call(GetGroupUrdf, "get_urdf", group_name="side").urdf_string.count("<joint ") == 1
        assert user.call(GetGroupUrdf, "get_urdf", group_name="leg").error_code.val == Codes.INVALID_GROUP_NAME
        user.node.create_timer(0.02, lambda: user.publish("joint_states", start.joint_state))
        assert (
            "arm_controller/follow"
            in user.move(request(joint_goal(LAB_JOINTS, [1, 0, 0]), group_name="arm")).error_code.message
        )


def test_the_node_takes_a_folders_camera_and_moveits_padding(tmp_path):
    folder = lab.moveit_folder(tmp_path, sensors_3d="sensors: [front]\nfront: {point_cloud_topic: points}")
    upright = state([0, 0, 0], names=LAB_JOINTS)
    with stepped_system("none", robot=folder) as user:
        plan = user.plan(joint_goal(LAB_JOINTS, [1, 0, 0]), upright, group_name="arm")
        assert plan.error_code.val == Codes.SENSOR_INFO_STALE
    padding = {"default_robot_padding": 0.05}
    with stepped_system("none", robot=folder, use_sensors_3d=False, robot_description_planning=padding) as user:
        for gap in (0.03, 0.06):
            wall = box("wall", (0.1, 0.1, 0.1), (0.07 + gap, 0, 0.8), frame="stand")
            assert user.call(ApplyPlanningScene, "apply_planning_scene", scene=diff(wall)).success
            assert user.call(GetStateValidity, "check_state_validity", robot_state=upright).valid == (gap > 0.05)


def test_a_bad_description_in_the_parameter_ends_the_node():
    with (
        pytest.raises(BlazeError, match="not valid XML"),
        stepped_nodes([Program(PLANNER, "", {"robot_description": "<robot"})]),
    ):
        pass


def test_the_descriptions_are_published_before_the_kernels_are_loaded(monkeypatch):
    seen = []
    built = planner_node.Descriptions.announce
    monkeypatch.setattr(planner_node.Descriptions, "announce", lambda *given: (built(*given), seen.append("announced")))
    monkeypatch.setattr(planner_node, "warm_up", lambda: seen.append("warm"))
    with stepped_system() as user:
        assert seen == ["announced", "warm"]
        assert parameter(user, "robot_description_semantic") == GEN3.srdf.text
        assert not user.set_parameter(PLANNER, "robot_description", "<robot/>").successful


def test_a_joint_or_a_link_that_the_model_lacks_draws_one_warning_and_blocks_nothing(planner):
    for _ in range(2):
        planner.publish("joint_states", JointState(name=[*JOINTS, "finger_joint"], position=[*A, 0.0]))
        assert planner.apply(diff(link_padding=[LinkPadding(link_name="robotiq_85_base_link")]))
        assert planner.plan(B).error_code.val == Codes.SUCCESS
    assert planner.output().count("joint_states has 'finger_joint'") == 1
