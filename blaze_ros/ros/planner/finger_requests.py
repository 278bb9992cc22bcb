"""What requests and trajectories say of a gripper's joints."""

from moveit_msgs.msg import MotionPlanRequest
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.planning.gripper_moves import check_finger_stays, driven_position, finger_joints
from blaze_ros.ros.convert.constraints import is_empty
from blaze_ros.ros.convert.messages import points_of


def finger_goal(gripper: Gripper, request: MotionPlanRequest) -> float:
    """The position [rad or m] that a request for a gripper's group asks of its driven joint. Raises Refusal."""
    goal = next(entry for entry in request.goal_constraints if not is_empty(entry))
    if goal.position_constraints or goal.orientation_constraints or not is_empty(request.path_constraints):
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "a gripper takes a goal for its joint, and no other constraint")
    with refused_as(Reason.INVALID_GOAL_CONSTRAINTS):
        return driven_position(gripper, {entry.joint_name: entry.position for entry in goal.joint_constraints})


def gripper_in(message: JointTrajectory, robot: Robot) -> tuple[Gripper, float] | None:
    """The gripper that a JointTrajectory moves and its last position, or None if it moves none. Raises BlazeError."""
    names = list(message.joint_names)
    for gripper in robot.linkages:
        if isinstance(gripper, Gripper) and names and set(names) <= {gripper.joint, *gripper.mimics}:
            last = points_of(message, names).positions[-1]
            return gripper, driven_position(gripper, dict(zip(names, last.tolist(), strict=True)))
    return None


def arm_points(message: JointTrajectory, robot: Robot) -> tuple[TrajectoryPoints, list[str]]:
    """The points of a JointTrajectory for the arm, and their joints' names. Raises BlazeError if it moves fingers."""
    staying = finger_joints(robot)
    fingers = [name for name in dict.fromkeys(message.joint_names) if name in staying]
    named = set(message.joint_names) - set(fingers)
    is_group = any(named == set(group.joints) - staying.keys() for group in robot.srdf.groups.values())
    joints = [joint for joint in robot.joint_names if joint in named or not (is_group and named)]
    points = points_of(message, [*joints, *fingers])
    for name, positions in zip(fingers, points.positions[:, len(joints) :].T, strict=True):
        for extreme in (positions.min(), positions.max()):
            check_finger_stays(robot, name, extreme, extreme)
    return points.mapped(lambda rows: rows[:, : len(joints)]), joints
