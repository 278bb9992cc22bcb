"""Moving the gripper, with a collision check of its fingers before they move and while they do."""

from collections.abc import Callable
from concurrent.futures import Future

from blaze_ros.execution.controller.fingers import is_opening
from blaze_ros.execution.monitor.context import RESPONSE_TIMEOUT
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.interfaces import ControllerClient, FingerCommand
from blaze_ros.runtime.scene_monitor import SceneMonitor

SPARE_TIME = 8.0  # s that a gripper may take beyond its whole stroke at its nominal speed
MAX_FIRST_CHECKS = 3  # before the fingers move; a camera changes the scene without end


class _SentGoal:
    """A command that the gripper's controller has been sent. `stalled` is the future of its ending."""

    def __init__(
        self, executor: Executor, controller: ControllerClient, gripper: Gripper, command: FingerCommand
    ) -> None:
        self.joint = gripper.joint
        self.command = command
        self.cancellation = Cancellation()
        self.deadline = executor.clock.now() + (gripper.upper - gripper.lower) / gripper.speed + SPARE_TIME
        self.stalled: Future[bool] = executor.start(controller.move_gripper, gripper, command, self.cancellation)


class GripperExecutor:
    """The executor of gripper motions, which checks them for collisions again whenever the scene changes.

    Args:
        find_contact: Gives the position at which fingers on their way to another would meet an object, or None.

    Attributes:
        on_command: Listeners that are given each gripper that is sent somewhere, and that position [rad or m].
    """

    def __init__(
        self,
        executor: Executor,
        scene: SceneMonitor,
        controller: ControllerClient,
        find_contact: Callable[[RequestHandle, Gripper, float], float | None],
    ) -> None:
        self._find_contact = find_contact
        self.on_command: list[Callable[[Gripper, float], None]] = []
        self._executor = executor
        self._scene = scene
        self._controller = controller
        self._sent: list[_SentGoal] = []

    def is_moving(self, gripper: Gripper) -> bool:
        """Whether a command of this executor is under way for a gripper."""
        return any(goal.joint == gripper.joint for goal in self._sent)

    def command_to(self, gripper: Gripper, position: float) -> FingerCommand | None:
        """The command by which this executor is moving a gripper to `position` [rad or m], if it is."""
        commands = (goal.command for goal in reversed(self._sent) if goal.joint == gripper.joint)
        return next((command for command in commands if command.position == position), None)

    def stop(self, cause: str) -> None:
        """Cancel all gripper goals at once, including any that has not yet reached the controller."""
        for goal in self._sent:
            goal.cancellation.cancel(cause)

    async def run(
        self,
        request: RequestHandle,
        gripper: Gripper,
        find_target: Callable[[], float],
        *,
        force: float | None = None,
        on_start: Callable[[], None] = lambda: None,
        is_outdated: Callable[[], bool] = lambda: False,
    ) -> bool:
        """Move the gripper, and return whether it stalled on an object. Raises Refusal if it had to stop early.

        Args:
            find_target: Checks the fingers' way in the newest scene, and returns where they may go [rad or m], or
                raises Refusal. It runs on a worker, at first and after each change of the scene.
            force: The force with which the fingers hold [N], or None for the gripper's full force.
            on_start: Is called just before the fingers move.
            is_outdated: Whether the way must be checked again although the scene is the same.
        """

        def find_command() -> FingerCommand:
            target = find_target()
            return FingerCommand(target, force, self._find_contact(request, gripper, target))

        for _ in range(MAX_FIRST_CHECKS):
            checked = (await request.wait_for_scene(self._scene)).state
            command = await self._executor.compute(find_command, cancel=request, pool="fingers")
            if (await request.wait_for_scene(self._scene)).state is checked:
                break
        on_start()
        start = self._scene.newest.linkages.get(gripper.joint, gripper.open)
        goal = self._send(gripper, command)
        try:
            while await self._needs_check(request, goal, checked, is_outdated):
                checked = self._scene.newest.state
                goal = await self._check_again(request, gripper, goal, find_command)
        except Exception as error:
            goal.cancellation.cancel(str(error))
            self._executor.wake()
            await self._executor.until(goal.stalled.done, RESPONSE_TIMEOUT)
            raise
        finally:
            self._sent.remove(goal)
        if goal.stalled.exception():
            request.check()  # a stop reaches the controller too, which then ends its goal
        await request.wait_for_scene(self._scene)
        has_stalled = goal.stalled.result()
        if has_stalled and is_opening(gripper, start, goal.command.position):
            raise Refusal(Reason.CONTROL_FAILED, "the gripper has jammed while opening")
        return has_stalled

    def _send(self, gripper: Gripper, command: FingerCommand) -> _SentGoal:
        for listener in self.on_command:
            listener(gripper, command.position)
        self._sent.append(_SentGoal(self._executor, self._controller, gripper, command))
        return self._sent[-1]

    async def _needs_check(
        self, request: RequestHandle, goal: _SentGoal, checked: PlanningScene, is_outdated: Callable[[], bool]
    ) -> bool:
        """Wait, and return True once the last check no longer holds, or False once the goal has ended."""

        def has_news() -> bool:
            return goal.stalled.done() or self._scene.newest.state is not checked or is_outdated()

        await request.until(has_news, goal.deadline - self._executor.clock.now())
        if self._executor.clock.now() > goal.deadline and not goal.stalled.done():
            raise Refusal(Reason.TIMED_OUT, "the gripper's goal has not ended in time")
        return not goal.stalled.done()

    async def _check_again(
        self, request: RequestHandle, gripper: Gripper, goal: _SentGoal, find_command: Callable[[], FingerCommand]
    ) -> _SentGoal:
        """The goal that runs after a further check: the same one, or a new one if the safe target has changed."""
        command = await self._executor.compute(find_command, cancel=request, pool="fingers")
        if command == goal.command:
            return goal
        self._sent.remove(goal)
        return self._send(gripper, command)
