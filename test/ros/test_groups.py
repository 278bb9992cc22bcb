"""Groups in the running system: each of Kinova's arms, one of two arms, and the gripper."""

import numpy as np
import pytest
import support.ros
from control_msgs.action import FollowJointTrajectory, ParallelGripperCommand
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.srv import GetStateValidity
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import lab
from support.gen3 import JOINTS, A, B
from support.ros import box, diff, request, state, waypoints
from support.stepped_system import stepped_hardware, stepped_system

from blaze_ros.cli.arm_options import load_arm_model
from blaze_ros.model.robot.kinova import FAMILY
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.ros.convert.goal_messages import joint_goal

ROBOT = load_robot("gen3_2f85")
FINGER = ROBOT.gripper.joint
PEA = box("pea", (0.01, 0.01, 0.01), (ROBOT.urdf.link_pose("grasp_link", A) @ [0.015, 0, 0.01, 1])[:3])


def fingers_at(position, joint=FINGER):
    return request(joint_goal([joint], [position]), group_name="gripper")


def assert_moves_and_grips(user, robot):
    names = robot.joint_names
    goal = robot.named_pose("home") + 0.15
    user.go(joint_goal(names, goal), group_name=robot.arm.name)
    assert np.cos(user.position()[: len(names)] - goal) == pytest.approx(1, abs=1e-4)
    if gripper := robot.gripper:
        code = user.move(fingers_at(gripper.closed / 2, gripper.joint)).error_code
        assert code.val == Codes.SUCCESS, code.message
        assert user.position()[-1] == pytest.approx(gripper.closed / 2, abs=0.011)


@pytest.mark.parametrize("name", FAMILY)
def test_each_model_plans_and_executes_on_the_built_in_arm(name):
    with stepped_system(robot=name, start="home") as user:
        assert_moves_and_grips(user, load_robot(name))


@pytest.mark.parametrize(
    ("name", "mode"), [("gen3_6dof_2f140", "torque"), ("gen3_6dof", "waypoints"), ("gen3_lite", "waypoints")]
)
def test_the_six_joint_arms_execute_on_the_emulator(name, mode):
    robot, plant, _ = load_arm_model(name, "table", 0.0)
    with stepped_hardware(mode, robot=name, emulated={"plant": plant, "start": robot.named_pose("home")}) as user:
        assert_moves_and_grips(user, robot)


@pytest.mark.parametrize("kind", ["GripperCommand", "ParallelGripperCommand"])
def test_the_gripper_group_is_planned_and_then_executed_on_either_action(kind):
    with stepped_system(robot="gen3_2f85", gripper_action_type=kind) as user:
        planned = user.move(fingers_at(0.6), plan_only=True).planned_trajectory
        assert planned.joint_trajectory.joint_names == [FINGER]
        assert user.result(user.execute(planned)).error_code.val == Codes.SUCCESS
        assert user.position()[-1] == pytest.approx(0.6, abs=0.011)
        assert user.call(GetStateValidity, "check_state_validity", group_name="gripper").valid


def test_a_parallel_goal_is_answered_in_its_own_fields():
    with stepped_system(robot="gen3_2f85", gripper_action_type="ParallelGripperCommand") as user:
        client = support.ros.ActionClient(user.node, ParallelGripperCommand, "robotiq_gripper_controller/gripper_cmd")

        def send(**fields):
            return user.wait(client.send_goal_async(ParallelGripperCommand.Goal(command=JointState(**fields))))

        result = user.result(send(name=[FINGER], position=[0.4]))
        assert (result.reached_goal, result.state.position[0]) == (True, pytest.approx(0.4, abs=0.011))
        assert not send(name=["thumb"], position=[0.4]).accepted


def test_fingers_that_would_meet_something_do_not_move_and_stop_for_what_comes():
    with stepped_system(robot="gen3_2f85") as user:
        assert user.apply(diff(PEA))
        for code in (
            user.move(fingers_at(0.8)).error_code,
            user.result(user.execute(waypoints((0, [0]), (1, [0.8]), names=[FINGER]))).error_code,
        ):
            assert "touches pea" in code.message
        assert user.position()[-1] == 0
        assert user.apply(diff(box("pea", (0.01, 0.01, 0.01), (0, 0, -1))))
        closing = user.start(fingers_at(0.8))
        user.until(lambda: user.states[-1].position[-1] > 0.02)
        assert user.apply(diff(PEA))
        assert user.wait(closing).result.error_code.val == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE
        user.pass_time(0.5)
        assert user.position()[-1] < 0.3


def test_a_stop_ends_the_fingers_motion():
    with stepped_system(robot="gen3_2f85") as user:
        closing = user.start(fingers_at(0.8))
        user.until(lambda: user.states[-1].position[-1] > 0.02)
        user.publish("trajectory_execution_event", String(data="stop"))
        assert user.wait(closing).result.error_code.val == Codes.PREEMPTED
        user.pass_time(0.5)
        assert user.position()[-1] < 0.3


def test_a_goal_for_the_arm_may_name_the_fingers_only_where_they_are():
    with stepped_system(robot="gen3_2f85") as user:
        assert user.plan(joint_goal([*JOINTS, FINGER], [*B, 0])).error_code.val == Codes.SUCCESS
        assert "along with the arm" in user.plan(joint_goal([*JOINTS, FINGER], [*B, 0.5])).error_code.message


def test_one_of_two_arms_moves_and_the_other_stays():
    names = [f"right_{joint}" for joint in JOINTS]
    with stepped_system(robot="gen3_dual", start="vertical") as user:
        planned = user.plan(joint_goal(names, 0.3 * A), group_name="right").planned_trajectory
        assert planned.joint_trajectory.joint_names == names
        assert user.result(user.execute(planned)).error_code.val == Codes.SUCCESS
        user.go(joint_goal(names, 0.2 * A), group_name="right")
        assert user.position() == pytest.approx([*np.zeros(7), *(0.2 * A)], abs=2e-3)
        assert "outside the group 'left'" in user.plan(joint_goal(names, A), group_name="left").error_code.message


@pytest.mark.parametrize("replan", [False, True])
def test_anothers_controller_gets_its_groups_joints_and_a_stamp_to_replan_by(tmp_path, replan):
    srdf = '<group name="eye"><link name="z_camera"/></group>' + lab.GROUPS + '<passive_joint name="swing"/>'
    arm = ["yaw", "shoulder", "elbow"]
    goals = []

    def refuse(handle):
        goals.append(handle.request.trajectory)
        handle.abort()
        return FollowJointTrajectory.Result(error_code=-1)

    with stepped_system(
        "none", robot=lab.described(tmp_path, lab.ARM + lab.HAND + lab.BOOM, srdf), replan=replan
    ) as user:
        user.stand_in_for_controller(refuse)
        user.node.create_timer(0.02, lambda: user.publish("joint_states", state([0, 0, 0], names=arm).joint_state))
        assert (
            user.move(request(joint_goal(arm, [1, 0, 0]), group_name="eye")).error_code.val == Codes.INVALID_GROUP_NAME
        )
        assert user.move(request(joint_goal(arm, [1, 0, 0]), group_name="arm")).error_code.val == Codes.CONTROL_FAILED
        assert (goals[0].joint_names, goals[0].header.stamp.sec > 0) == (arm, replan)
