"""What requests and trajectories say of a gripper's joints."""

import copy
import math
from collections.abc import Mapping

import numpy as np
from moveit_msgs.msg import Constraints, MotionPlanRequest
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.linkage import Linkage
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.ros.convert.constraints import is_empty
from blaze_ros.ros.convert.messages import points_of

STAYING = 20  # steps of a linkage's resolution within which it counts as left where it is


def finger_goal(gripper: Gripper, request: MotionPlanRequest) -> float:
    """The position [rad or m] that a request for a gripper's group asks of its driven joint. Raises Refusal."""
    goal = next(entry for entry in request.goal_constraints if not is_empty(entry))
    if goal.position_constraints or goal.orientation_constraints or not is_empty(request.path_constraints):
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "a gripper takes a goal for its joint, and no other constraint")
    try:
        return _driven_position(gripper, {entry.joint_name: entry.position for entry in goal.joint_constraints})
    except BlazeError as error:
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, str(error)) from None


def without_fingers(goal: Constraints, robot: Robot) -> Constraints:
    """A goal for the arm, less what it says of the fingers. Raises Refusal unless that leaves them where they are."""
    staying = _linkage_positions(robot)
    for entry in goal.joint_constraints:
        if entry.joint_name in staying:
            position, play = staying[entry.joint_name]
            if not -entry.tolerance_below - play <= position - entry.position <= entry.tolerance_above + play:
                raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, _not_together(entry.joint_name))
    of_arm = copy.copy(goal)
    of_arm.joint_constraints = [entry for entry in goal.joint_constraints if entry.joint_name not in staying]
    return of_arm


def gripper_in(message: JointTrajectory, robot: Robot) -> tuple[Gripper, float] | None:
    """The gripper that a trajectory is for, and the position that it ends at, if it is for one. Raises BlazeError."""
    names = list(message.joint_names)
    for gripper in robot.linkages:
        if isinstance(gripper, Gripper) and names and set(names) <= {gripper.joint, *gripper.mimics}:
            last = points_of(message, names).positions[-1]
            return gripper, _driven_position(gripper, dict(zip(names, last.tolist(), strict=True)))
    return None


def arm_points(message: JointTrajectory, robot: Robot) -> tuple[TrajectoryPoints, list[str]]:
    """The points of a trajectory for all of the arm's joints or a group's, and those joints. Raises BlazeError."""
    staying = _linkage_positions(robot)
    fingers = [name for name in dict.fromkeys(message.joint_names) if name in staying]
    named = set(message.joint_names) - set(fingers)
    is_group = any(named == set(group.joints) - staying.keys() for group in robot.srdf.groups.values())
    joints = [joint for joint in robot.joint_names if joint in named or not (is_group and named)]
    points = points_of(message, [*joints, *fingers])
    for name, positions in zip(fingers, points.positions[:, len(joints) :].T, strict=True):
        position, play = staying[name]
        if np.abs(positions - position).max() > play:
            raise BlazeError(_not_together(name))
    return points.mapped(lambda rows: rows[:, : len(joints)]), joints


def _driven_position(gripper: Linkage, positions: Mapping[str, float]) -> float:
    """That of the driven joint, or else what a mimic's implies."""
    for name, position in positions.items():
        if name != gripper.joint and name not in gripper.mimics:
            raise BlazeError(f"'{name}' is no joint of the gripper, whose driven one is {gripper.joint}")
        if not math.isfinite(position):
            raise BlazeError(f"the position of {name} is {position}")
    if gripper.joint in positions:
        return positions[gripper.joint]
    for name, position in positions.items():
        if gripper.mimics[name].multiplier:
            return (position - gripper.mimics[name].offset) / gripper.mimics[name].multiplier
    raise BlazeError(f"it has no position for {gripper.joint}")


def _linkage_positions(robot: Robot) -> dict[str, tuple[float, float]]:
    """Where each joint of a linkage is, and how far from there it still counts as staying."""
    return {
        joint: (position, STAYING * linkage.resolution)
        for linkage in robot.linkages
        for joint, position in linkage.joint_positions(robot.position_of(linkage)).items()
    }


def _not_together(joint: str) -> str:
    return f"it moves {joint} along with the arm; move the gripper by a goal of its own group, before or after"
