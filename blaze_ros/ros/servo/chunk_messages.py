"""Converting trajectory messages to chunks. Each function raises BlazeError for a message that is not valid."""

import numpy as np
from moveit_msgs.msg import RobotTrajectory
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.servo.chunk_path import Chunk, check_length, within_stroke
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.ros.convert.messages import seconds_of, xyz


def chunk_of(message: RobotTrajectory, robot: Robot, frames: Frames, now: float) -> Chunk:
    """The chunk of joint positions, or of poses and perhaps the gripper's positions, at the ROS time `now` [s]."""
    joints = message.joint_trajectory
    poses = message.multi_dof_joint_trajectory
    timed = poses if poses.points else joints
    times = _times(timed, now)
    columns = _columns(joints)
    gripper = robot.gripper
    grips = within_stroke(gripper, columns.pop(gripper.joint)) if gripper and gripper.joint in columns else None
    if unknown := [name for name in columns if name not in robot.joint_names]:
        raise BlazeError(f"unknown joint '{unknown[0]}'; {suggest(unknown[0], robot.joint_names)}")
    if not poses.points:
        if missing := [name for name in robot.joint_names if name not in columns]:
            raise BlazeError(f"it has no poses, and lacks the joint {missing[0]}")
        return Chunk(times, np.array([columns[name] for name in robot.joint_names]).T, grips)
    if columns:
        raise BlazeError("it has both poses and positions of the arm's joints")
    if grips is not None and _offsets(joints) != _offsets(poses):
        raise BlazeError("the gripper's points must have the same times as the poses")
    return Chunk(times, frames.pose(poses.header.frame_id) @ _poses(poses), grips)


def tool_named_in(message: RobotTrajectory) -> str:
    """The frame whose poses a message has, or "" if it names none."""
    names = message.multi_dof_joint_trajectory.joint_names
    if len(names) > 1:
        raise BlazeError(f"a chunk moves one frame, not {len(names)}")
    return str(names[0]) if names else ""


def _offsets(trajectory: JointTrajectory | MultiDOFJointTrajectory) -> list[float]:
    return [seconds_of(point.time_from_start) for point in trajectory.points]


def _times(trajectory: JointTrajectory | MultiDOFJointTrajectory, now: float) -> Floats:
    check_length(len(trajectory.points))
    stamp = seconds_of(trajectory.header.stamp)
    times: Floats = np.array(_offsets(trajectory)) + (stamp - now if stamp else 0.0)
    return times


def _columns(trajectory: JointTrajectory) -> dict[str, Floats]:
    """The positions (K,) of each joint that a trajectory names."""
    names = list(trajectory.joint_names)
    if not trajectory.points:
        return {}
    check_length(len(trajectory.points))
    if len(set(names)) != len(names) or any(len(point.positions) != len(names) for point in trajectory.points):
        raise BlazeError(f"each point needs one position for each of the {len(set(names))} different joints")
    return dict(zip(names, np.array([point.positions for point in trajectory.points]).T, strict=True))


def _poses(trajectory: MultiDOFJointTrajectory) -> Floats:
    if any(len(point.transforms) != 1 for point in trajectory.points):
        raise BlazeError("each point needs exactly one transform")
    transforms = [point.transforms[0] for point in trajectory.points]
    return np.array([make_pose(xyz(one.translation), (*xyz(one.rotation), one.rotation.w)) for one in transforms])
