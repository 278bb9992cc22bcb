"""The execution manager's connection to a gripper's action."""

import json
from collections.abc import Callable

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future
from std_msgs.msg import String

from blaze_ros.execution.monitor.context import RESPONSE_TIMEOUT
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.ros.convert.gripper_messages import FULL_EFFORT, TRAITS_TOPIC, GripperAction
from blaze_ros.ros.graph import served_action_type
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.qos import LATCHED
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.interfaces import FingerCommand, GripperTraits

LEAST_EFFORT = 0.001  # per cent; 0 would mean no limit


class GripperClient:
    """The gripper methods of a `ControllerClient`, for a GripperCommand or a ParallelGripperCommand server."""

    def __init__(self, executor: NodeExecutor, controller: str, parameters: Callable[[], PlannerParameters]) -> None:
        self._executor = executor
        self._parameters = parameters
        self._grippers: dict[str, tuple[ActionClient, bool]] = {}  # and whether its type is ParallelGripperCommand
        self._traits: GripperTraits | None = None
        self._traits_topic = f"{controller}/{TRAITS_TOPIC}"
        executor.node.create_subscription(String, self._traits_topic, self._on_traits, LATCHED)

    @property
    def gripper_traits(self) -> GripperTraits | None:
        """What is known of the gripper, or None if another package's controller drives it."""
        return self._traits if self._has_own_gripper else None

    @property
    def _has_own_gripper(self) -> bool:
        return bool(self._executor.node.count_publishers(self._traits_topic))

    async def connect_gripper(self, gripper: Gripper, cancel: Cancellation) -> None:
        """Wait until a gripper can take goals. Raises Refusal if nothing drives it."""
        name = self._action_of(gripper)
        is_served = await self._executor.until(
            lambda: (self._is_served(name, gripper) and (self._traits or not self._has_own_gripper)) or cancel.is_set(),
            RESPONSE_TIMEOUT,
        )
        cancel.check()
        if not is_served:
            raise Refusal(Reason.CONTROL_FAILED, f"no controller serves {name}; gripper_controller names it")

    async def move_gripper(self, gripper: Gripper, command: FingerCommand, cancel: Cancellation) -> bool:
        """Carry out a command for the fingers, and return whether they stalled. Raises Refusal."""
        client, is_parallel = self._grippers[self._action_of(gripper)]
        cancel.check()
        goal = GripperAction(gripper.joint, is_parallel).goal(command.position, self._effort(gripper, command.force))
        handle = await self._accepted(client.send_goal_async(goal))
        ending = handle.get_result_async()
        ending.add_done_callback(self._executor.wake)
        await self._executor.until(lambda: ending.done() or cancel.is_set())
        if not ending.done():
            handle.cancel_goal_async()
            await self._executor.until(ending.done, RESPONSE_TIMEOUT)
            cancel.check()
        answer = ending.result()
        has_stalled = bool(answer.result.stalled and not answer.result.reached_goal)
        if answer.status != GoalStatus.STATUS_SUCCEEDED:
            cause = ", since the fingers have jammed or met something" if has_stalled else "; its log says why"
            raise Refusal(Reason.CONTROL_FAILED, f"the gripper's controller ended the goal early{cause}")
        return has_stalled

    def _action_of(self, gripper: Gripper) -> str:
        parameters = self._parameters()
        return parameters.keys.gripper_action(parameters.robot, gripper)

    def _on_traits(self, message: String) -> None:
        self._traits = GripperTraits(**json.loads(message.data))

    def _effort(self, gripper: Gripper, force: float | None) -> float:
        """The max_effort for a force [N]: per cent for our own controller, and as it is for any other."""
        if force is None or self.gripper_traits is None:
            return force or 0.0
        return max(FULL_EFFORT * gripper.force_setting(force), LEAST_EFFORT)

    def _is_served(self, name: str, gripper: Gripper) -> bool:
        """A process can have only one type of client for a name, so that is made once the server's type is known."""
        node = self._executor.node
        if name not in self._grippers and (kind := served_action_type(node, name)):
            messages = GripperAction(gripper.joint, is_parallel=kind == "ParallelGripperCommand")
            client = ActionClient(node, messages.kind, name, callback_group=self._executor.waiting_group)
            self._grippers[name] = client, messages.is_parallel
        return name in self._grippers and self._grippers[name][0].server_is_ready()

    async def _accepted(self, response: Future) -> ClientGoalHandle:
        response.add_done_callback(self._executor.wake)
        if not await self._executor.until(response.done, RESPONSE_TIMEOUT):
            response.add_done_callback(lambda late: late.result().accepted and late.result().cancel_goal_async())
            raise Refusal(Reason.CONTROL_FAILED, "the gripper's controller did not answer")
        if not response.result().accepted:
            raise Refusal(Reason.CONTROL_FAILED, "the gripper's controller rejected the goal; its log says why")
        return response.result()
