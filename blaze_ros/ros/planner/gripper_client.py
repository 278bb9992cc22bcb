"""The execution manager's connection to a gripper's action."""

from collections.abc import Callable

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future

from blaze_ros.execution.monitor.context import RESPONSE_TIMEOUT
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.ros.convert.gripper_messages import GripperAction
from blaze_ros.ros.graph import served_action_type
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.runtime.cancellation import Cancellation


class GripperClient:
    """The gripper methods of a `ControllerClient`, for a GripperCommand or a ParallelGripperCommand server."""

    feels_objects = False  # the action does not say whether its fingers are real

    def __init__(self, executor: NodeExecutor, parameters: Callable[[], PlannerParameters]) -> None:
        self._executor = executor
        self._parameters = parameters
        self._grippers: dict[str, tuple[ActionClient, bool]] = {}  # and whether its type is ParallelGripperCommand

    async def connect_gripper(self, gripper: Gripper, cancel: Cancellation) -> None:
        """Wait until a gripper can take goals. Raises Refusal if nothing drives it."""
        name = self._parameters().gripper_action
        own = self._parameters().robot.gripper
        if own and own.joint != gripper.joint:
            raise Refusal(
                Reason.CONTROL_FAILED, f"{name} moves {own.joint}, and nothing is known to move {gripper.joint}"
            )
        is_served = await self._executor.until(
            lambda: self._is_served(name, gripper) or cancel.is_set(), RESPONSE_TIMEOUT
        )
        cancel.check()
        if not is_served:
            raise Refusal(Reason.CONTROL_FAILED, f"no controller serves {name}; gripper_controller names it")

    async def move_gripper(self, gripper: Gripper, position: float, cancel: Cancellation) -> bool:
        """Move the fingers to a position [rad or m], and return whether they stalled. Raises Refusal."""
        client, is_parallel = self._grippers[self._parameters().gripper_action]
        cancel.check()
        handle = await self._accepted(client.send_goal_async(GripperAction(gripper.joint, is_parallel).goal(position)))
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
