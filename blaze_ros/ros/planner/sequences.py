"""Planning a sequence whole, and then executing it part by part."""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from moveit_msgs.msg import MotionSequenceItem, MotionSequenceResponse, RobotState, RobotTrajectory

from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.monitor.actions import Goal
from blaze_ros.execution.monitor.context import ANSWER_TIME
from blaze_ros.execution.motion_sources import arm_trajectory
from blaze_ros.execution.task_validation import TaskMotion, of_step
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.planning.result import REASONS
from blaze_ros.planning.tasks.actions import GripAction, MoveAction, TaskAction, TaskResult
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.ros.convert.messages import trajectory_message
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.execution import Execution
from blaze_ros.ros.planner.finger_motions import FingerMotions
from blaze_ros.ros.planner.gate import Interrupt
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.requests import request_state_of
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.planner.sequence_requests import LABEL, check_items, runs_of, sequence_problem
from blaze_ros.ros.runtime import Runtime

TAKEN_OVER = "a newer goal took the arm over"

Items = Sequence[MotionSequenceItem]


class Sequences:
    """Plans any number of sequences at once, and executes one at a time. Each request's method raises Refusal."""

    def __init__(
        self,
        runtime: Runtime,
        configuration: Configuration,
        *,
        scene: SceneMonitor,
        arm: Execution,
        fingers: FingerMotions,
        display: Display,
        workers: Executor,
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._scene = scene
        self._arm = arm
        self._fingers = fingers
        self._display = display
        self._workers = workers
        self._executing = Interrupt()
        self._runs = 0

    @property
    def is_idle(self) -> bool:
        """Whether no sequence has the arm."""
        return not self._runs

    def stop(self, cause: str) -> None:
        """End the sequence that is executed, also while it is planned or between two of its parts."""
        self._executing.raise_for(cause)
        self._runtime.wake()

    async def plan(
        self, items: Items, diff: SceneDiff | None, interrupt: Interrupt, response: MotionSequenceResponse
    ) -> str:
        """Fill in the response, from the start states of the items. Returns words for the client."""
        check_items(self._configuration.robot, items)
        start = _start_state(items)
        if items and not start.joint_state.name:
            await self._runtime.until(lambda: self._scene.joints.has_heard or interrupt.is_set(), ANSWER_TIME)
        return (await self._planned(items, start, diff, interrupt, response)).message if items else "it is empty"

    async def run(
        self,
        items: Items,
        diff: SceneDiff | None,
        interrupt: Interrupt,
        response: MotionSequenceResponse,
        report: Callable[[str], None],
    ) -> str:
        """Plan from where the arm comes to rest, and execute. `report` is told the name of each stage."""
        check_items(self._configuration.robot, items)
        if not items:
            return "it is empty"
        self.stop(TAKEN_OVER)
        self._executing = interrupt
        self._arm.stop(TAKEN_OVER)
        self._fingers.stop(TAKEN_OVER)
        self._runs += 1
        try:
            return await self._run(items, diff, interrupt, response, report)
        finally:
            self._runs -= 1

    async def _run(
        self,
        items: Items,
        diff: SceneDiff | None,
        interrupt: Interrupt,
        response: MotionSequenceResponse,
        report: Callable[[str], None],
    ) -> str:
        await self._wait_for_rest(interrupt)
        report("PLANNING")
        result = await self._planned(items, None, diff, interrupt, response)
        report("MONITOR")
        for action in result.actions:
            try:
                interrupt.check()
                await self._carry_out(action, diff, interrupt)
            except Refusal as refusal:
                raise of_step(action, refusal, LABEL) from None
        return result.message

    async def _wait_for_rest(self, interrupt: Interrupt) -> None:
        joints = self._scene.joints
        await self._runtime.until(lambda: self._arm.is_idle or interrupt.is_set())
        if not await self._runtime.until(
            lambda: (joints.has_heard and joints.is_still) or interrupt.is_set(), ANSWER_TIME
        ):
            joints.positions()  # raises if they are unknown
            raise Refusal(Reason.START_INVALID, "the arm is moving, and not for this planner")
        interrupt.check()

    async def _planned(
        self,
        items: Items,
        start: RobotState | None,
        diff: SceneDiff | None,
        interrupt: Interrupt,
        response: MotionSequenceResponse,
    ) -> TaskResult:
        parameters = self._configuration.parameters
        base = parameters.robot.urdf.base_link
        version = self._scene.newest_arrival()

        def search() -> TaskResult:
            first = request_state_of(self._scene, self._scene.wait_for(version), start, diff)
            response.sequence_start = state_message(first.state, first.robot.joint_names, first.start.position)
            problem = sequence_problem(parameters, items, first)
            result = plan_task(problem, cancel=interrupt)
            response.planning_time = result.planning_time
            if result.success:
                response.planned_trajectories = [
                    RobotTrajectory(joint_trajectory=trajectory_message(run, base, parameters.publish_effort))
                    for run in runs_of(problem, items, result.actions)
                ]
                self._display.show_path(
                    arm_trajectory(problem, result.actions), response.sequence_start, *response.planned_trajectories
                )
            return result

        result = await self._runtime.compute(self._workers, search)
        interrupt.check()
        if not result.success:
            raise Refusal(REASONS[result.status], result.message)
        return result

    async def _carry_out(self, action: TaskAction, diff: SceneDiff | None, interrupt: Interrupt) -> None:
        def basis() -> SceneBasis:
            snapshot = self._scene.snapshot()
            return SceneBasis(
                snapshot.version, self._scene.robot_in(snapshot), self._scene.view(snapshot, diff).scene()
            )

        if isinstance(action, MoveAction):
            follow = TaskMotion(basis, self._configuration.parameters.settings, action)
            await self._arm.run(Goal(follow), interrupt, hear=lambda _: None)
        elif isinstance(action, GripAction):
            await self._fingers.run(action.gripper, action.position, diff, interrupt, show=lambda *_: None)


def _start_state(items: Items) -> RobotState:
    """The first item's, and the joints that the first item of each other group gives for that group."""
    start = copy.deepcopy(items[0].req.start_state) if items else RobotState()
    joints = start.joint_state
    for other in (item.req.start_state.joint_state for item in items[1:]):
        for name, position in zip(other.name, other.position, strict=False):
            if name not in joints.name:
                joints.name.append(name)
                joints.position.append(position)
                joints.velocity.extend([0.0] if joints.velocity else [])
    return start
