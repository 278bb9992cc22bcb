"""The planner's goals at the controller: sending and cancelling them, and hearing how they end."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future

from blaze_ros.certificate.limit_checks import LOCKED_TOLERANCE
from blaze_ros.execution.monitor.actions import Renew, Send
from blaze_ros.execution.monitor.context import GOAL_TIME
from blaze_ros.execution.monitor.events import Accepted, Ended, Event, Reply
from blaze_ros.execution.ticket import LEASE_LAPSED, NOT_AT_START
from blaze_ros.model.trajectory import Trajectory, between_points, of_joints
from blaze_ros.ros.convert.messages import duration_message, time_message, trajectory_message
from blaze_ros.ros.lease import LeaseOutput
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.runtime import Runtime

REPLIES = {LEASE_LAPSED: Reply.LEASE_LAPSED, NOT_AT_START: Reply.NOT_AT_START}


class ControllerGoals:
    """A client of any FollowJointTrajectory server. Only our own controller reads the tickets and the lease."""

    def __init__(self, runtime: Runtime, configuration: Configuration) -> None:
        parameters = configuration.parameters
        self._node = runtime.node
        self._configuration = configuration
        # First, so that a controller that has found the client has found the lease too.
        self._lease = LeaseOutput(runtime.node, parameters.controller)
        self._client = ActionClient(
            runtime.node, FollowJointTrajectory, parameters.controller_action, callback_group=runtime.waiting_group
        )
        self._handles: dict[Send, ClientGoalHandle] = {}
        self._unwanted: set[Send] = set()

    @property
    def is_ready(self) -> bool:
        """Whether the controller's action server has been found."""
        return bool(self._client.server_is_ready())

    @property
    def is_own(self) -> bool:
        """Whether it is this package's controller. Any recorder may listen to the lease, but only ours reports."""
        return bool(self._node.count_publishers(f"{self._configuration.parameters.controller}/servo_reports"))

    def send(self, send: Send, tell: Callable[[Event], None]) -> None:
        """Send a goal. `tell` hears, on the executor, that it is accepted and that it has ended."""
        self._client.send_goal_async(self._goal(send)).add_done_callback(partial(self._on_response, send, tell))

    def cancel(self, send: Send) -> None:
        """Cancel a goal, now or as soon as the controller has accepted it."""
        if send in self._handles:
            self._handles[send].cancel_goal_async()
        else:
            self._unwanted.add(send)

    def renew(self, renewal: Renew, waited: float) -> None:
        """Renew a motion's lease, less the time [s] `waited` since the reading that it counts from."""
        self._lease.renew(renewal.goal.lease, renewal.seconds - waited)

    def _on_response(self, send: Send, tell: Callable[[Event], None], response: Future) -> None:
        handle = response.result()
        is_unwanted = send in self._unwanted
        self._unwanted.discard(send)
        if not handle.accepted:
            tell(Ended(send, Reply.FAILED, "it rejected the trajectory; its log says why"))
            return
        self._handles[send] = handle
        handle.get_result_async().add_done_callback(partial(self._on_result, send, tell))
        if is_unwanted:
            handle.cancel_goal_async()
        tell(Accepted(send))

    def _on_result(self, send: Send, tell: Callable[[Event], None], response: Future) -> None:
        del self._handles[send]
        answer = response.result()
        code = answer.result.error_code
        tell(Ended(send, _reply(answer.status, code), answer.result.error_string or f"error code {code}"))

    def _goal(self, send: Send) -> FollowJointTrajectory.Goal:
        parameters = self._configuration.parameters
        urdf = parameters.robot.urdf
        trajectory = between_points(send.certified.course.trajectory, send.first)
        if not self.is_own:
            trajectory = of_joints(trajectory, self._joints_to_send(send.certified.course.trajectory))
        tolerance = parameters.path_tolerance
        names = trajectory.joint_names
        goal = FollowJointTrajectory.Goal(
            trajectory=trajectory_message(trajectory, urdf.base_link, parameters.publish_effort),
            path_tolerance=[JointTolerance(name=name, position=tolerance) for name in names if tolerance],
            goal_time_tolerance=duration_message(GOAL_TIME),
        )
        goal.trajectory.header.stamp = time_message(send.stamp)
        goal.multi_dof_trajectory.header.frame_id = parameters.ticket_for(send).to_text()
        return goal

    def _joints_to_send(self, trajectory: Trajectory) -> Collection[str]:
        """Those of the arm's group if no other moves, or else of the smallest group that will do.

        Another's controller has one group's joints, and rejects a goal that names more.
        """
        robot = self._configuration.robot
        travels = np.ptp(trajectory.positions, axis=0)
        moving = {joint for joint, travel in zip(robot.joint_names, travels, strict=True) if travel > LOCKED_TOLERANCE}
        groups = [robot.arm, *sorted(robot.srdf.groups.values(), key=lambda group: len(group.joints))]
        return next((group.joints for group in groups if moving <= set(group.joints)), robot.joint_names)


def _reply(status: int, code: int) -> Reply:
    if code:
        return REPLIES.get(code, Reply.FAILED)
    replies = {GoalStatus.STATUS_SUCCEEDED: Reply.SUCCEEDED, GoalStatus.STATUS_CANCELED: Reply.CANCELLED}
    return replies.get(status, Reply.FAILED)
