"""Sending a certified trajectory to the controller, and watching over it."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.execution.splice import HANDING_OVER, junction_for
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import joint_difference
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot import Robot
from blaze_ros.model.trajectory import Trajectory, between_points, joined
from blaze_ros.nodes.controller_goals import ANSWER_TIME, GOAL_TIME, ControllerGoals
from blaze_ros.nodes.planner_parameters import PlannerParameters
from blaze_ros.nodes.runtime import Runtime
from blaze_ros.nodes.scene_monitor import SceneMonitor, Snapshot
from blaze_ros.nodes.scene_state import SceneState
from blaze_ros.planning.certificate import Fault, certify
from blaze_ros.planning.endpoints import admitting
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem import Problem, Start
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.world import World

SPARE_TIME = 1.0  # s that a motion may take beyond its scaled duration
ARRIVED = 0.01  # rad or m from the goal, or the tracking error if that is more
LONGEST_LAG = 1.0  # s by which the arm may be behind the clock
INVALIDATED = Reason.SCENE_CHANGED
TOO_NEAR, LATE = "that is too near to turn away from", "the new plan is late"

SceneView = Callable[[], SceneState]


class Interrupt(threading.Event):
    """Set when a request is to end early."""

    cause = ""

    def raise_for(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.set()

    def check(self) -> None:
        if self.is_set():
            raise Refusal(Reason.PREEMPTED, self.cause)


@dataclass
class Replanning:
    """What a motion needs to plan again. `attempts` are those that are left, and `show` is given each new plan."""

    problem: Problem
    attempts: int
    workers: Executor
    show: Callable[[Trajectory, PlanResult], None]


class Execution:
    def __init__(self, runtime: Runtime, parameters: PlannerParameters, monitor: SceneMonitor, client: Any) -> None:
        self._runtime, self._parameters, self._monitor = runtime, parameters, monitor
        self._client = client
        # Apart from the planner's workers, so that no search can delay a stop.
        self.checker = ThreadPoolExecutor(1, "checker")

    async def fault(
        self,
        trajectory: Trajectory,
        state: SceneState,
        interrupt: Interrupt,
        is_late: Callable[[], bool] = lambda: False,
    ) -> Fault | None:
        """What the certificate finds wrong with a trajectory in a scene."""
        job = self._runtime.submit(self.checker, self._certify, self._monitor.robot(), trajectory, state, interrupt)
        await self._runtime.until(lambda: job.done() or interrupt.is_set() or is_late())
        interrupt.check()
        if not job.done():
            raise Refusal(INVALIDATED, "checking the new scene takes too long")
        return job.result()

    async def run(
        self,
        trajectory: Trajectory,
        certified: Snapshot,
        view: SceneView,
        interrupt: Interrupt,
        replanning: Replanning | None = None,
    ) -> None:
        """Returns once the arm rests at the goal, and raises Refusal once it has stopped elsewhere.

        The trajectory was certified for the monitor's snapshot `certified`. `view` gives the scene that it must suit.
        """
        if trajectory.duration == 0:
            return
        await self._runtime.until(lambda: self._client.server_is_ready() or interrupt.is_set(), ANSWER_TIME)
        newest = self._monitor.snapshot()
        if self._monitor.has_changed(certified):
            certified = newest
            if fault := await self._fault_in_view(trajectory, view, interrupt):
                raise _invalidated(fault.cause)
        interrupt.check()
        goals = ControllerGoals(self._runtime, self._parameters, self._client, trajectory)
        await goals.begin()
        try:
            await self._watch(goals, certified, view, interrupt, replanning)
        except Exception as error:
            await goals.cancel(lambda: not self._monitor.joints.is_fresh)
            if isinstance(error, Refusal) and error.reason == INVALIDATED:
                goals.check_own_stop()  # since that code may start the arm again
            raise
        goals.check_success()
        await self._confirm_arrival(goals.trajectory.positions[-1])

    async def _confirm_arrival(self, goal: Floats) -> None:
        """ros2_controllers reports success without a look at the position, unless it is configured to."""
        urdf, allowed = self._parameters.robot.urdf, max(self._parameters.settings.tracking_error, ARRIVED)

        def gaps() -> Floats:
            return np.abs(joint_difference(urdf, goal, self._monitor.joints.positions()))

        if not await self._runtime.until(lambda: gaps().max() <= allowed, GOAL_TIME):
            words = f"{urdf.joint_names[gaps().argmax()]} is {gaps().max():.4f} from its goal"
            raise Refusal(Reason.CONTROL_FAILED, f"the controller reported success, but {words}")

    async def _watch(
        self,
        goals: ControllerGoals,
        certified: Snapshot,
        view: SceneView,
        interrupt: Interrupt,
        replanning: Replanning | None,
    ) -> None:
        monitor = self._monitor

        def is_late() -> bool:
            return goals.elapsed > self._parameters.duration_allowance * goals.trajectory.duration + SPARE_TIME

        def needs_a_look() -> bool:
            lost = is_late() or not monitor.joints.is_fresh
            return goals.has_ended or interrupt.is_set() or monitor.has_changed(certified) or lost

        while await self._runtime.until(needs_a_look) and not goals.has_ended:
            interrupt.check()
            if not monitor.joints.is_fresh:
                raise Refusal(Reason.CONTROL_FAILED, "joint_states stopped during the motion")
            if is_late():
                words = f"a motion of {goals.trajectory.duration:.2f} s had not ended after {goals.elapsed:.2f} s"
                raise Refusal(Reason.TIMED_OUT, words)
            certified, passed = monitor.snapshot(), self._last_passed(goals)
            if fault := await self._fault_in_view(between_points(goals.trajectory, passed), view, interrupt):
                if not (replanning and replanning.attempts and self._parameters.replan_in_motion):
                    raise _invalidated(fault.cause)
                try:
                    certified = await self._swerve(goals, passed, fault, view, interrupt, replanning)
                except Refusal as refusal:
                    interrupt.check()
                    raise _invalidated(f"{fault.cause}; it brakes, since {refusal}") from None

    async def _swerve(
        self,
        goals: ControllerGoals,
        passed: int,
        fault: Fault,
        view: SceneView,
        interrupt: Interrupt,
        replanning: Replanning,
    ) -> Snapshot:
        """Have the arm join a new plan just ahead. Returns what that was last certified for.

        Raises Refusal, with the reason, while the arm can still stop short of the fault.
        """
        monitor, old, cancel = self._monitor, goals.trajectory, threading.Event()
        planned_for, problem = (
            monitor.snapshot(),
            replace(replanning.problem, robot=monitor.robot(), scene=view().scene()),
        )
        if not (junction := junction_for(problem, old, goals.elapsed, old.times[passed] + fault.time)):
            raise Refusal(INVALIDATED, TOO_NEAR)
        point, due = junction.point, float(old.times[junction.point])

        def is_late() -> bool:
            return goals.elapsed > due - HANDING_OVER or goals.has_ended or not monitor.joints.is_fresh

        start = Start(old.positions[point], old.velocities[point], old.accelerations[point])
        job = self._runtime.submit(replanning.workers, plan, replace(problem, start=start), cancel=cancel)
        try:
            await self._guard(job, between_points(old, passed, junction.stop), is_late, view, interrupt)
        finally:
            cancel.set()
        if (result := job.result()).trajectory is None:
            raise Refusal(INVALIDATED, f"there is no plan from just ahead: {result.message}")
        whole, newest = joined([between_points(old, 0, point), result.trajectory]), monitor.snapshot()
        if monitor.has_changed(planned_for):
            planned_for = newest
            if blocked := await self.fault(between_points(whole, passed), view(), interrupt, is_late):
                raise Refusal(INVALIDATED, f"a further change blocks the new plan: {blocked.cause}")
        if is_late():
            raise Refusal(INVALIDATED, LATE)
        await goals.branch(whole, passed, lambda: goals.elapsed > due or interrupt.is_set())
        replanning.attempts -= 1
        replanning.show(whole, result)
        self._runtime.log.info(f"Replanned in motion, in {1000 * result.planning_time:.0f} ms, since {fault.cause}")
        return planned_for

    async def _guard(
        self, job: Any, way: Trajectory, is_late: Callable[[], bool], view: SceneView, interrupt: Interrupt
    ) -> None:
        """Wait for a plan, while the `way` to a stop stays safe."""
        monitor, checked = self._monitor, self._monitor.snapshot()

        def needs_a_look() -> bool:
            return job.done() or is_late() or interrupt.is_set() or monitor.has_changed(checked)

        while not await self.fault(way, view(), interrupt, is_late):
            await self._runtime.until(needs_a_look)
            interrupt.check()
            if is_late():
                raise Refusal(INVALIDATED, LATE)
            if job.done():
                return
            checked = monitor.snapshot()
        raise Refusal(INVALIDATED, TOO_NEAR)

    async def _fault_in_view(self, trajectory: Trajectory, view: SceneView, interrupt: Interrupt) -> Fault | None:
        """A scene that cannot be checked is a fault at once."""
        try:
            return await self.fault(trajectory, view(), interrupt)
        except BlazeError as error:
            interrupt.check()
            raise _invalidated(str(error)) from None

    def _last_passed(self, goals: ControllerGoals) -> int:
        """The point before the one that the arm is nearest to. The clock only says where to look."""
        trajectory, elapsed = goals.trajectory, goals.elapsed
        window = [elapsed / self._parameters.duration_allowance - LONGEST_LAG, elapsed]
        first, last = np.searchsorted(trajectory.times, window).clip(0, len(trajectory.times) - 1)
        positions = self._monitor.joints.positions()
        gaps = joint_difference(self._parameters.robot.urdf, trajectory.positions[first : last + 1], positions)
        return max(int(first + np.linalg.norm(gaps, axis=1).argmin()) - 1, 0)

    def _certify(self, robot: Robot, trajectory: Trajectory, state: SceneState, interrupt: Interrupt) -> Fault | None:
        world = World(robot, state.scene(), admitting(self._parameters.settings, trajectory.positions[0]))
        verdict = certify(world, trajectory, interrupt.check)
        return verdict if isinstance(verdict, Fault) else None


def _invalidated(cause: str) -> Refusal:
    return Refusal(INVALIDATED, f"the scene changed, and the rest of the motion is not safe: {cause}")
