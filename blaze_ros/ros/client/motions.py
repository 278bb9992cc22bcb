"""Planning and moving through a running planner."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from moveit_msgs.action import ExecuteTrajectory, MoveGroup
from moveit_msgs.msg import Constraints, MotionPlanRequest, PlanningOptions, RobotState, RobotTrajectory
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.control.lead_in import interpolate_points
from blaze_ros.errors import BlazeError, DeclinedError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.received_description import read_description
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.parameters.names import PILZ, PIPELINE
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.convert.goal_messages import joint_goal, pose_goal
from blaze_ros.ros.convert.messages import points_of, pose_message, trajectory_message

PLANNING_TIME = 5.0  # s
BAD_REQUESTS = (Codes.INVALID_GROUP_NAME, Codes.INVALID_GOAL_CONSTRAINTS, Codes.INVALID_LINK_NAME)


def robot_in(model: Mapping[str, Any]) -> Robot:
    """The robot that a result of `SystemClient.model` describes."""
    named = load_named_robot(model)
    described = read_description(model["urdf"], model["srdf"], named)
    return described.robot({}) if described else named


@dataclass(frozen=True, eq=False)
class MoveResult:
    """The planner's answer: its `message`, its planning time [s], and the `trajectory` of the planned joints."""

    message: str
    planning_time: float
    trajectory: Trajectory | None


class MotionClient:
    """A client that sends the planner one goal at a time. Each method raises DeclinedError with the planner's cause.

    A goal is cancelled once `is_unwanted` holds, and the method then waits for the arm to rest.
    """

    def __init__(self, client: Client, robot: Robot, is_unwanted: Callable[[], bool]) -> None:
        self._client = client
        self.robot = robot
        self._is_unwanted = is_unwanted
        self._executions = ActionClient(client.node, ExecuteTrajectory, "execute_trajectory")

    def move(
        self, goal: Floats, *, speed: float = 1.0, is_straight: bool = False, plan_only: bool = False
    ) -> MoveResult:
        """Move to a tool pose (4, 4) or joint positions (n,) at a fraction of full `speed`. A NaN joint stays still."""
        robot = self.robot
        if goal.ndim == 2:
            constraints = pose_goal(robot.tool_link, robot.urdf.base_link, pose_message(goal))
            group = robot.arm.name
        else:
            given = {name: at for name, at in zip(robot.joint_names, goal.tolist(), strict=True) if np.isfinite(at)}
            constraints = joint_goal(list(given), list(given.values()))
            group = self._group_with(set(given))
        request = _request(group, constraints)
        request.max_velocity_scaling_factor = request.max_acceleration_scaling_factor = float(speed)
        if is_straight:
            request.pipeline_id = PILZ
            request.planner_id = "LIN"
        return self.send(request, plan_only=plan_only)

    def grip(self, gripper: Gripper, position: float) -> MoveResult:
        """Move a gripper's fingers to a position [rad or m], if their way is clear."""
        return self.send(_request(self._group_with({gripper.joint}), joint_goal([gripper.joint], [position])))

    def execute(self, trajectory: Trajectory) -> str:
        """Have the planner certify a trajectory in its present scene and execute it. Returns the planner's message."""
        message = trajectory_message(trajectory, self.robot.urdf.base_link, with_effort=False)
        goal = ExecuteTrajectory.Goal(trajectory=RobotTrajectory(joint_trajectory=message))
        return str(self._result(self._executions, "execute_trajectory", goal).error_code.message)

    def _group_with(self, joints: set[str]) -> str:
        if group := self.robot.smallest_group_with(joints):
            return group.name
        raise BlazeError(f"no group has all of {', '.join(sorted(joints))}")

    def send(self, request: MotionPlanRequest, *, plan_only: bool = False) -> MoveResult:
        """Send any request to move_action, and wait for its result."""
        goal = MoveGroup.Goal(request=request, planning_options=PlanningOptions(plan_only=plan_only))
        result = self._result(self._client.move_action, "move_action", goal)
        trajectory = trajectory_of(result.planned_trajectory.joint_trajectory)
        return MoveResult(result.error_code.message, result.planning_time, trajectory)

    def _result(self, action: ActionClient, name: str, goal: object) -> Any:
        client = self._client
        client.reach(name, action.server_is_ready)
        if self._is_unwanted():
            raise DeclinedError("cancelled")
        handle = client.wait(action.send_goal_async(goal))
        ending = handle.get_result_async()

        def has_ended() -> bool:
            if not (ending.done() or action.server_is_ready()):
                raise DeclinedError("the planner has gone, which brakes the arm")
            return bool(ending.done())

        client.until(lambda: has_ended() or self._is_unwanted(), timeout=np.inf)
        if not ending.done():
            handle.cancel_goal_async()
            client.until(has_ended, "the arm to stop")
        result = ending.result().result
        if result.error_code.val != Codes.SUCCESS:
            raise (BlazeError if result.error_code.val in BAD_REQUESTS else DeclinedError)(result.error_code.message)
        return result


def request_for(problem: MotionProblem) -> MotionPlanRequest:
    """The MotionPlanRequest for a problem's one goal, all joints or a whole pose, from the arm's present state."""
    robot = problem.robot
    (goal,) = problem.goals
    if goal.target is None:
        constraints = joint_goal(robot.joint_names, goal.joints.tolist())
    else:
        base_from_link = np.eye(4)
        base_from_link[:3, :3] = goal.target.rotation
        base_from_link[:3, 3] = goal.target.position
        constraints = pose_goal(
            goal.target.link, robot.urdf.base_link, pose_message(base_from_link @ invert(goal.target.tool.mount))
        )
    return _request(robot.arm.name, constraints, problem.settings.time_budget, planner_id=problem.cost)


def trajectory_of(message: JointTrajectory) -> Trajectory | None:
    """A trajectory message of the planner as a Trajectory without torques, or None if it is empty."""
    if not message.points:
        return None
    names = tuple(message.joint_names)
    return interpolate_points(names, points_of(message, names, may_end_in_motion=True), np.zeros(len(names)))


def _request(group: str, goal: Constraints, seconds: float = PLANNING_TIME, **fields: object) -> MotionPlanRequest:
    start = RobotState(is_diff=True)
    request = MotionPlanRequest(group_name=group, pipeline_id=PIPELINE, start_state=start, **fields)
    request.goal_constraints = [goal]
    request.allowed_planning_time = seconds
    return request
