"""The execution manager's connection to a controller over ROS."""

from collections.abc import Callable
from functools import partial

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future
from std_msgs.msg import String

from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.actions import SendMotion
from blaze_ros.execution.monitor.context import GOAL_TIME
from blaze_ros.execution.monitor.events import ControllerResult, MonitorEvent, MotionAccepted, MotionEnded
from blaze_ros.execution.protocol import (
    CONTRACT_PREFIX,
    ERROR_CODES,
    LeaseRenewal,
    ServoReport,
    ServoStep,
    decode,
    encode,
)
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.ros.convert.messages import duration_message, time_message, trajectory_message
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.gripper_client import GripperClient
from blaze_ros.ros.polling import arrival_time, polled, take_all
from blaze_ros.ros.qos import NEWEST
from blaze_ros.ros.stop_relay import StopRelay
from blaze_ros.runtime.interfaces import ControllerGoal

NO_CONTROLLER = "the servo needs this package's own controller, which has not been heard"
REPLIES_BY_CODE = {code: reply for reply, code in ERROR_CODES.items()}
REPLIES_BY_STATUS = {
    GoalStatus.STATUS_SUCCEEDED: ControllerResult.SUCCEEDED,
    GoalStatus.STATUS_CANCELED: ControllerResult.CANCELLED,
}


class RosControllerClient(GripperClient):
    """A `ControllerClient` for any FollowJointTrajectory server. Leases and servoing need our own controller."""

    def __init__(self, executor: NodeExecutor, keys: PlannerKeys, parameters: Callable[[], PlannerParameters]) -> None:
        super().__init__(executor, keys.controller, parameters)
        node = executor.node
        # First, so that a controller that has found the action's client has found the lease too.
        self._leases = node.create_publisher(String, f"{keys.controller}/lease", NEWEST)
        action = f"{keys.controller}/follow_joint_trajectory"
        self._client = ActionClient(node, FollowJointTrajectory, action, callback_group=executor.waiting_group)
        self._steps = node.create_publisher(String, f"{keys.controller}/servo_steps", NEWEST)
        self._report_topic = f"{keys.controller}/servo_reports"
        self._reports = polled(node, String, self._report_topic, NEWEST)
        self._newest_report: tuple[ServoReport, float] | None = None
        self._handles: dict[SendMotion, ClientGoalHandle] = {}
        self._cancelled: set[SendMotion] = set()
        self.stop_relay = StopRelay(executor, keys.controller)

    @property
    def is_ready(self) -> bool:
        """Whether the controller's action server has been found."""
        return bool(self._client.server_is_ready())

    @property
    def is_own(self) -> bool:
        """Whether the controller is this package's, which it says by offering reports for the servo."""
        return bool(self._executor.node.count_publishers(self._report_topic))

    @property
    def has_every_stop(self) -> bool:
        """Whether the controller has received every stop that was sent. A late one would cancel a newer goal."""
        return self.stop_relay.is_settled()

    def send(self, goal: ControllerGoal, post: Callable[[MonitorEvent], None]) -> None:
        """Send a trajectory `goal`. `post` is called with an event when it is accepted, and when it has ended."""
        response = self._client.send_goal_async(self._goal_message(goal))
        response.add_done_callback(partial(self._on_response, goal.send, post))

    def cancel(self, send: SendMotion) -> None:
        """Cancel the trajectory goal that `send` began, now or as soon as the controller has accepted it."""
        if send in self._handles:
            self._handles[send].cancel_goal_async()
        else:
            self._cancelled.add(send)

    def renew(self, renewal: LeaseRenewal) -> None:
        """Extend the lease, the time for which the controller may go on with the running trajectory."""
        self._leases.publish(String(data=encode(renewal)))

    def stop(self, cause: str) -> None:
        """Make our own controller brake, and end all of its goals."""
        self.stop_relay.send()

    def send_step(self, step: ServoStep) -> None:
        """Send the jogging servo's next short trajectory to the controller."""
        self._steps.publish(String(data=encode(step)))

    def servo_report(self) -> tuple[ServoReport, float]:
        """The controller's last state report for servoing, and its monotonic time [s]. BlazeError if none came."""
        for message, info in take_all(self._reports):
            self._newest_report = decode(ServoReport, message.data), arrival_time(info)
        if self._newest_report is None:
            raise BlazeError(NO_CONTROLLER)
        return self._newest_report

    def _on_response(self, send: SendMotion, post: Callable[[MonitorEvent], None], response: Future) -> None:
        handle = response.result()
        is_cancelled = send in self._cancelled
        self._cancelled.discard(send)
        if not handle.accepted:
            post(MotionEnded(send, ControllerResult.FAILED, "it rejected the trajectory; its log says why"))
            return
        self._handles[send] = handle
        handle.get_result_async().add_done_callback(partial(self._on_result, send, post))
        if is_cancelled:
            handle.cancel_goal_async()
        post(MotionAccepted(send))

    def _on_result(self, send: SendMotion, post: Callable[[MonitorEvent], None], response: Future) -> None:
        del self._handles[send]
        answer = response.result()
        code = answer.result.error_code
        reply = REPLIES_BY_CODE.get(code) if code else REPLIES_BY_STATUS.get(answer.status)
        post(MotionEnded(send, reply or ControllerResult.FAILED, answer.result.error_string or f"error code {code}"))

    def _goal_message(self, goal: ControllerGoal) -> FollowJointTrajectory.Goal:
        parameters = self._parameters()
        bounded = goal.trajectory.joint_names if goal.path_tolerance else ()
        message = FollowJointTrajectory.Goal(
            trajectory=trajectory_message(
                goal.trajectory, parameters.robot.urdf.base_link, parameters.keys.publish_effort
            ),
            path_tolerance=[JointTolerance(name=name, position=goal.path_tolerance) for name in bounded],
            goal_time_tolerance=duration_message(GOAL_TIME),
        )
        message.trajectory.header.stamp = time_message(goal.send.stamp)
        # Other controllers pass this field over, so the contract can neither come late nor trouble them.
        message.multi_dof_trajectory.header.frame_id = CONTRACT_PREFIX + encode(goal.contract)
        return message
