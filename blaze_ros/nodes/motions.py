"""What the planner node does for its clients: plan, execute, or both."""

import copy
import time
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from moveit_msgs.msg import MotionPlanRequest, PlanningOptions, PlanningScene, RobotState, RobotTrajectory

from blaze_ros.aghf.mechanism import Mechanism
from blaze_ros.control.lead_in import join
from blaze_ros.control.protocols import Reference
from blaze_ros.errors import BlazeError
from blaze_ros.model.plant import Plant, joint_difference
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.nodes.controller_goals import ANSWER_TIME
from blaze_ros.nodes.display import Display
from blaze_ros.nodes.execution import INVALIDATED, Execution, Interrupt, Replanning
from blaze_ros.nodes.messages import points_of, seconds_of, trajectory_message
from blaze_ros.nodes.planner_parameters import PlannerParameters
from blaze_ros.nodes.requests import Situation, check_request, problem_of, situation_of
from blaze_ros.nodes.runtime import Runtime
from blaze_ros.nodes.scene_messages import state_message
from blaze_ros.nodes.scene_monitor import SceneMonitor, Snapshot
from blaze_ros.nodes.scene_state import SceneState
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem import Problem, Start
from blaze_ros.planning.result import REASONS, PlanResult

WORKERS = 4
START_TOLERANCE = 0.01  # rad or m between the arm and the first point of a trajectory, as in MoveIt
REPLAN_ROUNDS = 5


@dataclass
class Answer:
    """Filled in as a request goes on, so that a failure still shows how far it got."""

    start: RobotState
    trajectory: RobotTrajectory
    planning_time: float = 0.0
    words: str = ""
    executed: bool = False


class Motions:
    """Any number of requests may plan at once. One at a time has the arm, and a newer one takes it over."""

    def __init__(
        self,
        runtime: Runtime,
        parameters: PlannerParameters,
        monitor: SceneMonitor,
        execution: Execution,
        display: Display,
    ) -> None:
        self._runtime, self._parameters, self._monitor, self._display = runtime, parameters, monitor, display
        self._robot = parameters.robot
        self.workers = ThreadPoolExecutor(WORKERS, "planner")
        self._execution = execution
        self._open: list[Interrupt] = []
        self._claims: list[Interrupt] = []

    @contextmanager
    def request(self, interrupt: Interrupt) -> Iterator[None]:
        self._open.append(interrupt)
        try:
            if self._runtime.ending:
                interrupt.raise_for(self._runtime.ending)
            yield
        finally:
            self._open.remove(interrupt)

    def stop(self, cause: str) -> None:
        """End whatever moves the arm, or is about to."""
        for interrupt in self._claims:
            interrupt.raise_for(cause)
        self._runtime.wake()

    async def shut_down(self) -> None:
        for interrupt in self._open:
            interrupt.raise_for(self._runtime.ending or "")
        await self._runtime.until(lambda: not self._open)

    def close(self) -> None:
        for interrupt in self._open:
            interrupt.set()
        for workers in (self.workers, self._execution.checker):
            workers.shutdown(cancel_futures=True)

    async def plan(
        self, request: MotionPlanRequest, diff: PlanningScene | None, interrupt: Interrupt, answer: Answer
    ) -> None:
        check_request(self._robot, request)
        if not request.start_state.joint_state.name and not self._monitor.state.positions:
            await self._discovery(interrupt)
        interrupt.check()
        situation = situation_of(self._monitor, self._robot, request.start_state, _diff_of(diff))
        await self._plan(self._problem(request, situation, answer), interrupt, answer)

    async def move(
        self,
        request: MotionPlanRequest,
        options: PlanningOptions,
        interrupt: Interrupt,
        answer: Answer,
        report: Callable[[str], None],
    ) -> None:
        """Plan from where the arm rests, and execute. As in MoveIt, a start state is then of no account."""
        check_request(self._robot, request)
        diff = _diff_of(options.planning_scene_diff)
        if diff:
            diff.robot_state = RobotState(is_diff=True)
        rounds = options.replan_attempts if options.replan_attempts > 0 else REPLAN_ROUNDS
        attempts = rounds - 1 if options.replan or self._parameters.replan else 0

        def view() -> Situation:
            return situation_of(self._monitor, self._robot, None, diff)

        async with self._arm(interrupt):
            await self._rest(interrupt)
            # Frames are resolved once, so that a goal relative to the tool stays where it was first meant.
            certified, problem = self._monitor.snapshot(), self._problem(request, _at_rest(view()), answer)
            replanning = Replanning(problem, attempts, self.workers, partial(self._show, answer=answer))
            while True:
                try:
                    await self._move_once(replanning, certified, view, interrupt, answer, report)
                    return
                except Refusal as refusal:
                    if not replanning.attempts or refusal.reason != INVALIDATED:
                        raise
                    self._runtime.log.warning(f"Planning again: {refusal}")
                replanning.attempts -= 1
                await self._runtime.until(interrupt.is_set, options.replan_delay if options.replan_delay > 0 else 0.0)
                await self._rest(interrupt)
                certified, now = self._monitor.snapshot(), _at_rest(view())
                answer.start = state_message(now.state, self._robot.joint_names, now.start.position)
                replanning.problem = replace(problem, robot=now.robot, start=now.start, scene=now.state.scene())

    async def execute(self, goal: Any, interrupt: Interrupt, answer: Answer) -> None:
        """Certify the trajectory of an ExecuteTrajectory goal, and execute it."""
        if others := set(goal.controller_names) - {self._parameters.controller}:
            raise Refusal(
                Reason.CONTROL_FAILED,
                f"unknown controller '{min(others)}'; the only one is '{self._parameters.controller}'",
            )
        if goal.trajectory.multi_dof_joint_trajectory.points:
            raise Refusal(Reason.INVALID_TRAJECTORY, "multi_dof_joint_trajectory is not supported: the base is fixed")
        if not goal.trajectory.joint_trajectory.points:
            answer.words = "the trajectory is empty"
            return
        async with self._arm(interrupt):
            due = seconds_of(goal.trajectory.joint_trajectory.header.stamp)
            await self._runtime.until(lambda: self._runtime.now >= due or interrupt.is_set())
            await self._rest(interrupt)
            certified = self._monitor.snapshot()
            state = certified.state
            trajectory = self._from_here(goal.trajectory.joint_trajectory, state)
            if fault := await self._execution.fault(trajectory, state, interrupt):
                raise Refusal(Reason.INVALID_TRAJECTORY, f"the trajectory is not safe: {fault}")
            await self._execution.run(trajectory, certified, self._monitor.current, interrupt)
            answer.words = f"executed a motion of {trajectory.duration:.3f} s"

    async def _move_once(
        self,
        replanning: Replanning,
        certified: Snapshot,
        view: Callable[[], Situation],
        interrupt: Interrupt,
        answer: Answer,
        report: Callable[[str], None],
    ) -> None:
        report("PLANNING")
        trajectory = await self._plan(replanning.problem, interrupt, answer)
        report("MONITOR")
        await self._execution.run(trajectory, certified, lambda: view().state, interrupt, replanning)
        answer.executed = True

    def _problem(self, request: MotionPlanRequest, situation: Situation, answer: Answer) -> Problem:
        answer.start = state_message(situation.state, self._robot.joint_names, situation.start.position)
        return problem_of(self._parameters.settings, self._parameters.cost, request, situation)

    async def _plan(self, problem: Problem, interrupt: Interrupt, answer: Answer) -> Trajectory:
        began, job = time.perf_counter(), self._runtime.submit(self.workers, plan, problem, cancel=interrupt)
        await self._runtime.until(lambda: job.done() or interrupt.is_set())
        answer.planning_time += time.perf_counter() - began
        interrupt.check()
        if (result := job.result()).trajectory is None:
            raise Refusal(REASONS[result.status], result.message)
        self._show(result.trajectory, result, answer)
        return result.trajectory

    def _show(self, trajectory: Trajectory, result: PlanResult, answer: Answer) -> None:
        """The trajectory ends with the result's."""
        message = trajectory_message(trajectory, self._robot.urdf.base_link, self._parameters.publish_effort)
        answer.trajectory = RobotTrajectory(joint_trajectory=message)
        answer.words = (
            result.message
            if trajectory is result.trajectory
            else f"a safe motion of {trajectory.duration:.3f} s, replanned in motion"
        )
        self._display.show_plan(trajectory, result.report, answer.start, answer.trajectory)

    @asynccontextmanager
    async def _arm(self, interrupt: Interrupt) -> AsyncIterator[None]:
        self.stop("a newer goal took the arm over")
        self._claims.append(interrupt)
        try:
            await self._runtime.until(lambda: self._claims[0] is interrupt or interrupt.is_set())
            yield
        finally:
            self._claims.remove(interrupt)
            self._runtime.wake()

    async def _discovery(self, interrupt: Interrupt) -> None:
        """A client may find this node some seconds before this node finds joint_states."""
        await self._runtime.until(lambda: self._monitor.joints.has_heard or interrupt.is_set(), ANSWER_TIME)

    async def _rest(self, interrupt: Interrupt) -> None:
        joints = self._monitor.joints
        await self._discovery(interrupt)
        await self._runtime.until(lambda: joints.is_still or not joints.is_fresh or interrupt.is_set(), ANSWER_TIME)
        interrupt.check()
        joints.positions()  # raises if they are stale
        if not joints.is_still:
            raise Refusal(Reason.START_INVALID, "the arm is moving, and not for this planner")

    def _from_here(self, message: Any, state: SceneState) -> Trajectory:
        """The very curve that the controller will be sent: with all derivatives, and on the arm's present turn."""
        urdf, settings, here = self._robot.urdf, self._parameters.settings, self._monitor.joints.positions()
        try:
            points = points_of(message, urdf.joint_names)
            gaps = joint_difference(urdf, points.positions[0], here)
            if np.abs(gaps).max() > START_TOLERANCE:
                joint = urdf.joint_names[np.abs(gaps).argmax()]
                raise BlazeError(
                    f"it begins {np.abs(gaps).max():.4f} from where {joint} is; {START_TOLERANCE:g} is allowed"
                )
            plant = Plant(urdf, settings.limits, settings.actuators, settings.gravity)
            trajectory = join(plant, Reference(here, 0 * here, 0 * here), points)
        except BlazeError as error:
            raise Refusal(Reason.INVALID_TRAJECTORY, f"the trajectory is refused: {error}") from None
        mechanism = Mechanism(urdf, settings.gravity, state.scene().attached)
        return replace(
            trajectory,
            effort=mechanism.torques(trajectory.positions.T, trajectory.velocities.T, trajectory.accelerations.T).T,
        )


def _at_rest(situation: Situation) -> Situation:
    return replace(situation, start=Start(situation.start.position, np.zeros_like(situation.start.position)))


def _diff_of(message: PlanningScene | None) -> PlanningScene | None:
    """A request's scene is a diff whatever its flag says: many clients leave it unset, and must not lose obstacles."""
    if message is None or message == PlanningScene():
        return None
    diff = copy.copy(message)
    diff.is_diff = True
    return diff
