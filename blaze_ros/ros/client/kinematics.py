"""Forward and inverse kinematics through a running planner. Each function raises DeclinedError with its cause."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PositionIKRequest, RobotState
from moveit_msgs.srv import GetPositionFK, GetPositionIK
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from blaze_ros.errors import DeclinedError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.robot import Robot
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.convert.messages import duration_message, pose_message, pose_of

IK_TIME = 1.0  # s


def frame_pose(client: Client, robot: Robot, frame: str, q: Floats) -> Floats:
    """The pose (4, 4) in the base frame that the planner gives any frame, at joint positions q (n,)."""
    # The service places only links, but places them in any frame.
    asked = {"header": Header(frame_id=frame), "fk_link_names": [robot.urdf.base_link], "robot_state": _state(robot, q)}
    return invert(pose_of(_succeeded(client.call(GetPositionFK, "compute_fk", **asked)).pose_stamped[0].pose, frame))


def configuration_for(client: Client, robot: Robot, base_from_tool: Floats, near: Floats) -> Floats:
    """The joint positions (n,) nearest to `near` (n,) that put the tool at a pose (4, 4), whatever is in the way."""
    pose = PoseStamped(header=Header(frame_id=robot.urdf.base_link), pose=pose_message(base_from_tool))
    request = PositionIKRequest(
        group_name=robot.arm.name, robot_state=_state(robot, near), pose_stamped=pose, timeout=duration_message(IK_TIME)
    )
    found = _succeeded(client.call(GetPositionIK, "compute_ik", ik_request=request)).solution.joint_state
    return np.array([found.position[found.name.index(joint)] for joint in robot.joint_names])


def _state(robot: Robot, q: Floats) -> RobotState:
    return RobotState(joint_state=JointState(name=robot.joint_names, position=q.tolist()), is_diff=True)


def _succeeded(response: Any) -> Any:
    if response.error_code.val != Codes.SUCCESS:
        raise DeclinedError(response.error_code.message)
    return response
