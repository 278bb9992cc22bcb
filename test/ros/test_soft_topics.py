"""Chunks and impedance control over ROS."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Wrench, WrenchStamped
from moveit_msgs.msg import ServoStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, Int32
from std_srvs.srv import SetBool, Trigger
from support.gen3 import BASE
from support.servo_messages import pose_chunk, vector
from support.soft_tasks import HAND, ROBOT, down, joints_at
from support.stepped_system import stepped_system
from support.trials.judge import robot
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from blaze_ros.ros.convert.messages import duration_message, pose_message

ABOVE = (0.45, 0.0, 0.15)
NAMES = [f"joint_{number}" for number in range(1, 8)]


def system(**servo):
    start = joints_at(ABOVE).tolist()
    return stepped_system(robot=ROBOT, start=start, torque_offsets=[0.0] * 7, moveit_servo=servo)


def joints_of(user):
    return np.array(user.fresh_state().position[:7])


def hand_of(user):
    return robot().urdf.link_pose(HAND, joints_of(user))[:3, 3]


def joint_points(names, times, rows):
    points = [
        JointTrajectoryPoint(positions=list(map(float, row)), time_from_start=duration_message(time))
        for time, row in zip(times, rows, strict=True)
    ]
    return JointTrajectory(joint_names=names, points=points)


def test_chunks_of_poses_and_of_joints_are_followed_and_bad_ones_are_refused():
    with system() as user:
        statuses = user.record(ServoStatus, "servo_node/status")
        progress = user.record(Int32, "servo_node/chunk_progress")
        start = joints_of(user)
        chunk = pose_chunk([0.2, 0.4], [down(0.45, 0.02, 0.15), down(0.45, 0.04, 0.15)], HAND)
        chunk.joint_trajectory = joint_points([robot().gripper.joint], [0.2, 0.4], [[0.1], [0.1]])
        user.publish("servo_node/chunk", chunk, 1)
        user.until(lambda: progress and progress[-1].data == 2)
        user.pause(0.1)
        assert hand_of(user) == pytest.approx((0.45, 0.04, 0.15), abs=0.001)
        assert user.fresh_state().position[7] == pytest.approx(0.1, abs=0.01)

        user.publish("servo_node/joint_chunk", joint_points(NAMES[::-1], [0.3], [start[::-1]]), 1)
        user.pause(0.7)
        assert joints_of(user) == pytest.approx(start, abs=0.002)

        for topic, bad, words in [
            ("chunk", pose_chunk([0.2, 0.1], [down(*ABOVE)] * 2, HAND), "must rise"),
            ("chunk", pose_chunk([0.2], [down(*ABOVE) * (1, 1, 1, np.nan)], HAND), "finite"),
            ("chunk", pose_chunk([0.2], [down(*ABOVE)], "hand"), "unknown link"),
            ("joint_chunk", joint_points(NAMES[:6], [0.3], [start[:6]]), "lacks the joint joint_7"),
        ]:
            user.publish(f"servo_node/{topic}", bad, 1)
            user.pause(0.03)
            assert statuses[-1].code == ServoStatus.INVALID
            assert words in statuses[-1].message


def test_a_soft_arm_follows_its_pose_and_its_wrench_until_a_stop():
    with system(ee_frame_name=HAND, impedance={"stiffness": [1000.0] * 3 + [30.0] * 3}) as user:
        statuses = user.record(ServoStatus, "servo_node/status")
        header = Header(frame_id=BASE)
        pose = PoseStamped(header=header, pose=pose_message(down(0.45, 0.02, 0.15)))
        assert user.call(SetBool, "servo_node/impedance", data=True).success
        for _ in range(20):
            user.publish("servo_node/impedance/pose", pose, 1)
            user.publish(
                "servo_node/impedance/wrench", WrenchStamped(header=header, wrench=Wrench(force=vector((0, 0, 10)))), 1
            )
            user.pause(0.04)
        assert hand_of(user) == pytest.approx((0.45, 0.02, 0.16), abs=0.002)

        user.publish("servo_node/impedance/joints", JointState(name=NAMES, position=[0.0] * 7), 1)
        user.pause(0.03)
        assert "takes poses" in statuses[-1].message
        assert user.call(Trigger, "move_group/stop").success
        assert "ended early" in user.call(SetBool, "servo_node/impedance", data=False).message
