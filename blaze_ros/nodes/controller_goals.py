"""The controller's goals for one motion: the first, and each that branches off the one before."""

from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient

from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.trajectory import Trajectory, between_points
from blaze_ros.nodes.messages import duration_message, time_message, trajectory_message
from blaze_ros.nodes.planner_parameters import PlannerParameters
from blaze_ros.nodes.runtime import Runtime

ANSWER_TIME = 8.0  # s of wall time for the controller to appear, accept, or stop
GOAL_TIME = 0.5  # s that the controller may take to settle


def controller_client(runtime: Runtime, parameters: PlannerParameters) -> Any:
    return ActionClient(
        runtime.node, FollowJointTrajectory, parameters.controller_action, callback_group=runtime.waiting_group
    )


class ControllerGoals:
    """`trajectory` is the whole motion as it now stands."""

    def __init__(self, runtime: Runtime, parameters: PlannerParameters, client: Any, trajectory: Trajectory) -> None:
        self._runtime, self._parameters, self._client, self.trajectory = runtime, parameters, client, trajectory
        self._sent: list[tuple[Any, Any]] = []  # handles, and their results to come
        self._began = 0.0

    @property
    def elapsed(self) -> float:
        return self._runtime.now - self._began

    @property
    def has_ended(self) -> bool:
        return bool(self._sent[-1][1].done())

    async def begin(self) -> None:
        self._began = self._runtime.now  # before the arm does, so that a deadline errs early
        await self._send(self.trajectory, 0.0, lambda: False)

    async def branch(self, whole: Trajectory, first: int, is_late: Callable[[], bool]) -> None:
        """Change to a motion that is the same from a point that the arm has passed, up to one still ahead."""
        old = self._sent[-1][1]
        await self._send(between_points(whole, first), self._began + whole.times[first], is_late)
        await self._runtime.until(lambda: old.done() or self.has_ended or is_late(), ANSWER_TIME)
        if self.has_ended or not old.done():
            raise Refusal(Reason.CONTROL_FAILED, "the controller did not take it over")
        self.trajectory, self._sent = whole, self._sent[-1:]

    async def cancel(self, is_lost: Callable[[], bool]) -> None:
        """Returns once the arm has stopped, or is lost from sight."""
        running = [(handle, result) for handle, result in self._sent if not result.done()]
        for handle, _ in running:
            handle.cancel_goal_async()
        await self._runtime.until(lambda: all(result.done() for _, result in running) or is_lost(), ANSWER_TIME)

    def check_own_stop(self) -> None:
        """Raise unless `cancel` is what stopped the arm, and not someone else, or a fault."""
        answers = [result.result() for _, result in self._sent if result.done()]
        ours = (a.status == GoalStatus.STATUS_CANCELED and not a.result.error_code for a in answers)
        if not any(ours) and not any(answer.status == GoalStatus.STATUS_SUCCEEDED for answer in answers):
            cause = answers[0].result.error_string if answers else "it did not confirm a stop"
            raise Refusal(Reason.CONTROL_FAILED, f"the controller ended the motion: {cause}")

    def check_success(self) -> None:
        answer = self._sent[-1][1].result()
        if answer.status != GoalStatus.STATUS_SUCCEEDED or answer.result.error_code:
            cause = answer.result.error_string or f"error code {answer.result.error_code}"
            raise Refusal(Reason.CONTROL_FAILED, f"the controller ended the motion: {cause}")

    async def _send(self, trajectory: Trajectory, stamp: float, is_late: Callable[[], bool]) -> None:
        parameters, action = self._parameters, self._parameters.controller_action
        if not self._client.server_is_ready():
            raise Refusal(Reason.CONTROL_FAILED, f"no controller serves {action}")
        tolerance = parameters.path_tolerance
        goal = FollowJointTrajectory.Goal(
            trajectory=trajectory_message(trajectory, parameters.robot.urdf.base_link, parameters.publish_effort),
            path_tolerance=[
                JointTolerance(name=name, position=tolerance) for name in trajectory.joint_names if tolerance
            ],
            goal_time_tolerance=duration_message(GOAL_TIME),
        )
        goal.trajectory.header.stamp = time_message(stamp)
        sent = self._client.send_goal_async(goal)
        sent.add_done_callback(self._runtime.wake)
        await self._runtime.until(lambda: sent.done() or is_late(), ANSWER_TIME)
        if not sent.done():
            # Nothing would watch over a motion that it began later.
            sent.add_done_callback(lambda _: sent.result().accepted and sent.result().cancel_goal_async())
            raise Refusal(Reason.CONTROL_FAILED, f"{action} did not answer")
        if not (handle := sent.result()).accepted:
            raise Refusal(Reason.CONTROL_FAILED, f"{action} rejected the trajectory; its log says why")
        self._sent.append((handle, handle.get_result_async()))
        self._sent[-1][1].add_done_callback(self._runtime.wake)
