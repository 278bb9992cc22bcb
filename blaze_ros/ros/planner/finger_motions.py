"""Moving a gripper through its action, once the fingers' way is certified."""

import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from functools import partial

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future

from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import is_opening
from blaze_ros.execution.monitor.context import ANSWER_TIME
from blaze_ros.execution.motion_sources import plan_or_refuse
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.result import PlanResult
from blaze_ros.ros.convert.gripper_messages import GripperAction
from blaze_ros.ros.graph import served_action_type
from blaze_ros.ros.planner.execution import Execution
from blaze_ros.ros.planner.gate import Interrupt
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.requests import request_state_of
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime

SPARE_TIME = 8.0  # s that a gripper may take beyond its plan, whose speed it does not follow
CATCHING_UP = 2  # further checks before the fingers move; a camera changes the scene without end
CHECK_PERIOD = 0.01  # s at least between two looks at the scene

Planned = tuple[Trajectory, PlanResult]


class FingerMotions:
    """Carries out one gripper goal at a time. A newer one takes over. It runs on the executor, but for its checks."""

    def __init__(
        self, runtime: Runtime, configuration: Configuration, scene: SceneMonitor, arm: Execution, workers: Executor
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._scene = scene
        self._arm = arm
        self._workers = workers
        self._clients: dict[str, tuple[ActionClient, bool]] = {}  # and whether its type is ParallelGripperCommand
        self._newest = Interrupt()
        self._sent: list[float] = []

    def is_watching(self, position: float) -> bool:
        """Whether this has sent the fingers to a position [rad or m], and keeps their way certified."""
        return position in self._sent

    def stop(self, cause: str) -> None:
        """End the goal in progress."""
        self._newest.raise_for(cause)
        self._runtime.wake()

    async def run(
        self, gripper: Gripper, goal: float, diff: SceneDiff | None, interrupt: Interrupt, show: Callable[..., None]
    ) -> str:
        """Move a gripper to a position [rad or m] once the arm rests, and say how it ended. Raises Refusal.

        Args:
            show: Is given the trajectory and the plan's result, before the fingers move.
        """
        if interrupt is not self._newest:  # a sequence has one for all its parts
            self.stop("a newer goal has taken the gripper")
        self._newest = interrupt
        client, messages = await self._client(gripper, interrupt)
        await self._wait_for_rest(gripper, interrupt)
        checked = await self._scene.current()
        trajectory, plan = await self._certify(gripper, goal, diff, interrupt)
        for _ in range(CATCHING_UP):
            if (newest := await self._scene.current()) is checked:
                break
            checked = newest
            trajectory, plan = await self._certify(gripper, goal, diff, interrupt)
        show(trajectory, plan)
        end = float(trajectory.positions[-1, trajectory.joint_names.index(gripper.joint)])
        opens = is_opening(gripper, self._scene.joints.linkages[gripper.joint], end)
        self._sent.append(end)
        try:
            handle = await self._send(client, messages.goal(end))
            recertify = partial(self._certify_again, gripper, goal, diff, interrupt)
            ending = await self._watch(handle, checked, recertify, interrupt, trajectory.duration + SPARE_TIME)
        finally:
            self._sent.remove(end)
        return _outcome(ending, opens=opens)

    async def _watch(
        self,
        handle: ClientGoalHandle,
        checked: PlanningScene,
        recertify: Callable[[], Awaitable[None]],
        interrupt: Interrupt,
        timeout: float,
    ) -> Future:
        """The goal's result, once it has ended within a timeout [s]. It is cancelled if it must not go on."""
        ending = handle.get_result_async()
        ending.add_done_callback(self._runtime.wake)
        deadline = time.monotonic() + timeout
        try:
            while not ending.done():
                interrupt.check()
                if time.monotonic() > deadline:
                    raise Refusal(Reason.TIMED_OUT, "the gripper's goal has not ended in time")
                if (newest := self._scene.snapshot().state) is not checked:
                    checked = newest
                    await recertify()
                else:
                    await self._runtime.until(ending.done, CHECK_PERIOD)
        except BlazeError:
            handle.cancel_goal_async()
            await self._runtime.until(ending.done, ANSWER_TIME)
            raise
        if ending.result().status != GoalStatus.STATUS_SUCCEEDED:
            interrupt.check()  # a stop reaches our own controller too
        return ending

    async def _client(self, gripper: Gripper, interrupt: Interrupt) -> tuple[ActionClient, GripperAction]:
        """A process can have only one type of client for a name, so it is made once the server's type is known."""
        node = self._runtime.node
        name = self._configuration.parameters.gripper_action
        own = self._configuration.robot.gripper
        if own and own.joint != gripper.joint:
            raise Refusal(
                Reason.CONTROL_FAILED, f"{name} moves {own.joint}, and nothing is known to move {gripper.joint}"
            )
        if name not in self._clients:
            await self._runtime.until(lambda: served_action_type(node, name) or interrupt.is_set(), ANSWER_TIME)
        if name not in self._clients and (kind := served_action_type(node, name)):
            messages = GripperAction(gripper.joint, is_parallel=kind == "ParallelGripperCommand")
            client = ActionClient(node, messages.kind, name, callback_group=self._runtime.waiting_group)
            self._clients[name] = client, messages.is_parallel
        interrupt.check()
        if name not in self._clients or not await self._runtime.until(
            self._clients[name][0].server_is_ready, ANSWER_TIME
        ):
            raise Refusal(Reason.CONTROL_FAILED, f"no controller serves {name}; gripper_controller names it")
        client, is_parallel = self._clients[name]
        return client, GripperAction(gripper.joint, is_parallel)

    async def _wait_for_rest(self, gripper: Gripper, interrupt: Interrupt) -> None:
        joints = self._scene.joints
        await self._runtime.until(lambda: self._arm.is_idle or interrupt.is_set())
        await self._runtime.until(
            lambda: (gripper.joint in joints.linkages and joints.is_still) or interrupt.is_set(), ANSWER_TIME
        )
        interrupt.check()
        if gripper.joint not in joints.linkages:
            raise Refusal(Reason.ROBOT_STATE_STALE, f"joint_states has not reported {gripper.joint} yet")
        if not joints.is_still:
            raise Refusal(Reason.START_INVALID, "the arm is moving, and not for this planner")

    async def _certify(self, gripper: Gripper, goal: float, diff: SceneDiff | None, interrupt: Interrupt) -> Planned:
        def plan() -> Planned:
            now = request_state_of(self._scene, self._scene.snapshot(), None, diff)
            settings = self._configuration.parameters.settings
            problem = gripper_move(now.robot, now.start.position, gripper, goal, now.state.scene(), settings)
            return plan_or_refuse(problem, interrupt)

        planned = await self._runtime.compute(self._workers, plan)
        interrupt.check()
        return planned

    async def _certify_again(self, gripper: Gripper, goal: float, diff: SceneDiff | None, interrupt: Interrupt) -> None:
        try:
            await self._certify(gripper, goal, diff, interrupt)
        except Refusal as refusal:
            interrupt.check()
            raise Refusal(
                Reason.SCENE_CHANGED, f"the scene changed, and the fingers' way is not safe: {refusal}"
            ) from None

    async def _send(self, client: ActionClient, goal: object) -> ClientGoalHandle:
        response = client.send_goal_async(goal)
        response.add_done_callback(self._runtime.wake)
        if not await self._runtime.until(response.done, ANSWER_TIME):
            response.add_done_callback(lambda late: late.result().accepted and late.result().cancel_goal_async())
            raise Refusal(Reason.CONTROL_FAILED, "the gripper's controller did not answer")
        if not response.result().accepted:
            raise Refusal(Reason.CONTROL_FAILED, "the gripper's controller rejected the goal; its log says why")
        return response.result()


def _outcome(ending: Future, *, opens: bool) -> str:
    answer = ending.result()
    has_stalled = answer.result.stalled and not answer.result.reached_goal
    if has_stalled and opens:
        raise Refusal(Reason.CONTROL_FAILED, "the gripper has jammed while opening")
    words = "the fingers have met something" if has_stalled else "the fingers are at their goal"
    if answer.status != GoalStatus.STATUS_SUCCEEDED:
        cause = f", since {words}" if has_stalled else "; its log says why"
        raise Refusal(Reason.CONTROL_FAILED, f"the gripper's controller ended the goal early{cause}")
    return words
