"""Converting trajectory goals and messages to the controller's requests, and outcomes to action results."""

import logging
from collections.abc import Sequence

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.control.trajectory_command import EndReason, Outcome, Tolerances
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import TrajectoryRequest
from blaze_ros.execution.protocol import CONTRACT_PREFIX, ERROR_CODES, ExecutionContract, decode, reply_to
from blaze_ros.model.arrays import Floats
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.ros.convert.messages import points_of, seconds_of

Result = FollowJointTrajectory.Result
CODES = {
    EndReason.REACHED: Result.SUCCESSFUL,
    EndReason.CANCELLED: Result.INVALID_GOAL,
    EndReason.STOPPED: Result.INVALID_GOAL,
    EndReason.REPLACED: Result.INVALID_GOAL,
    EndReason.REFUSED: Result.INVALID_GOAL,
    EndReason.CONTACT: Result.PATH_TOLERANCE_VIOLATED,
    EndReason.OFF_PATH: Result.PATH_TOLERANCE_VIOLATED,
    EndReason.FAULT: Result.PATH_TOLERANCE_VIOLATED,
    EndReason.OFF_GOAL: Result.GOAL_TOLERANCE_VIOLATED,
    EndReason.LAPSED: Result.INVALID_GOAL,  # a goal without a contract was waiting to take over from the planner's
}

logger = logging.getLogger("blaze_ros")


def has_contract(goal: FollowJointTrajectory.Goal) -> bool:
    """Whether a goal comes from our planner, with the assumptions of its certificate."""
    return bool(goal.multi_dof_trajectory.header.frame_id.startswith(CONTRACT_PREFIX))


def goal_request(goal: FollowJointTrajectory.Goal, parameters: ControllerParameters) -> TrajectoryRequest:
    """A FollowJointTrajectory goal as the controller's request, with its tolerances. BlazeError if malformed."""
    if goal.multi_dof_trajectory.points or goal.component_path_tolerance or goal.component_goal_tolerance:
        raise BlazeError("multi_dof_trajectory and component tolerances are not supported")
    contract = goal.multi_dof_trajectory.header.frame_id.removeprefix(CONTRACT_PREFIX)
    return TrajectoryRequest(
        points=points_of(goal.trajectory, parameters.robot.joint_names),
        stamp=seconds_of(goal.trajectory.header.stamp),
        tolerances=_tolerances(goal, parameters),
        contract=decode(ExecutionContract, contract) if has_contract(goal) else None,
    )


def topic_request(message: JointTrajectory, parameters: ControllerParameters) -> TrajectoryRequest:
    """A JointTrajectory topic message as the controller's request. In torque mode it may end in motion."""
    points = points_of(message, parameters.robot.joint_names, may_end_in_motion=True)
    if parameters.follows_waypoints and points.velocities is not None and points.velocities[-1].any():
        raise BlazeError("in waypoint mode, a trajectory must end at rest: a stream needs torque mode")
    return TrajectoryRequest(points=points, stamp=seconds_of(message.header.stamp), tolerances=parameters.tolerances)


def result_code(outcome: Outcome, *, has_contract: bool) -> int:
    """The FollowJointTrajectory error_code for an `outcome`. Only our planner's goals get this package's codes."""
    own_code = ERROR_CODES.get(reply_to(outcome)) if has_contract else None
    return own_code or int(CODES[outcome.ending])


def _tolerances(goal: FollowJointTrajectory.Goal, parameters: ControllerParameters) -> Tolerances:
    defaults = parameters.tolerances
    joints = parameters.robot.joint_names
    try:
        return Tolerances(
            path=_overlaid(defaults.path, goal.path_tolerance, joints),
            goal=_overlaid(defaults.goal, goal.goal_tolerance, joints),
            goal_time=_tolerance(seconds_of(goal.goal_time_tolerance), defaults.goal_time),
        )
    except BlazeError as error:
        logger.warning("Using the default tolerances: %s", error)
        return defaults


def _overlaid(defaults: Floats, entries: Sequence[JointTolerance], joints: Sequence[str]) -> Floats:
    """Tolerances (2, n) of position and of velocity, with a goal's entries laid over the defaults."""
    tolerances = defaults.copy()
    for entry in entries:
        if entry.name not in joints:
            raise BlazeError(f"a tolerance names the unknown joint '{entry.name}'")
        if entry.acceleration > 0:
            logger.warning("The acceleration tolerance of %s is not checked: no arm measures it", entry.name)
        j = joints.index(entry.name)
        position, velocity = defaults[:, j]
        tolerances[:, j] = _tolerance(entry.position, position), _tolerance(entry.velocity, velocity)
    return tolerances


def _tolerance(given: float, default: float) -> float:
    if not (given >= 0 or given == -1):
        raise BlazeError(f"a tolerance must be above 0, 0 for the default or -1 for none, not {given}")
    if given == -1:
        return np.inf
    return given or default
