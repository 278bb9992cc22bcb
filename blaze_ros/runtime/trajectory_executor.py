"""Running the execution monitor's state machine: it is given readings and events, and its actions are carried out."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

import numpy as np

from blaze_ros.arms.kortex.gripper_check import UNMODELLED_GRIPPER, models_gripper
from blaze_ros.certificate.limit_checks import LOCKED_TOLERANCE
from blaze_ros.execution.certified_motion import CertifiedMotion
from blaze_ros.execution.controller.servo_admission import NEEDS_TORQUE_MODE
from blaze_ros.execution.jobs import run_job
from blaze_ros.execution.monitor import actions
from blaze_ros.execution.monitor.context import MONITOR_PERIOD
from blaze_ros.execution.monitor.events import (
    CheckResult,
    GoalInterrupted,
    GoalRequested,
    JobFinished,
    MonitorEvent,
    MonitorInput,
    SceneArrived,
)
from blaze_ros.execution.monitor.monitor import ExecutionMonitor
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.execution.protocol import LeaseRenewal
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory, between_points, of_joints
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.interfaces import ControllerClient, ControllerGoal, JointStates
from blaze_ros.runtime.scene_monitor import SceneMonitor

logger = logging.getLogger("blaze_ros")


@dataclass
class _OpenGoal:
    on_stage: Callable[[actions.GoalStage], None]
    on_motion: Callable[[CertifiedMotion], None]
    finish: actions.FinishGoal | None = None


class TrajectoryExecutor:
    """The driver of the execution monitor. It moves the arm for one goal at a time, and keeps the motion certified.

    Attributes:
        running: The motion that the arm may be following, or None.
    """

    def __init__(
        self,
        executor: Executor,
        parameters: Callable[[], ExecutionParameters],
        scene: SceneMonitor,
        joints: JointStates,
        controller: ControllerClient,
    ) -> None:
        self._executor = executor
        self._newest_parameters = parameters
        self._parameters = parameters()
        self._scene = scene
        self._joints = joints
        self._controller = controller
        self._monitor = ExecutionMonitor(self._parameters)
        self._jobs: dict[actions.Job, threading.Event] = {}  # with the event that cancels each
        self._goals: dict[actions.ExecutionGoal, _OpenGoal] = {}
        self._arrivals: deque[SceneArrived] = deque()
        self._applied = 0
        self.running: CertifiedMotion | None = None
        self._timer = executor.create_timer(MONITOR_PERIOD, self._step)
        self._timer.cancel()
        scene.on_arrival.append(self._arrivals.append)
        scene.on_applied.append(partial(executor.call_soon, self._on_applied))

    @property
    def is_idle(self) -> bool:
        """Whether no motion goal is being planned or executed."""
        return self._monitor.is_idle

    async def run(
        self,
        request: RequestHandle,
        goal: actions.ExecutionGoal,
        on_stage: Callable[[actions.GoalStage], None] = lambda _: None,
        on_motion: Callable[[CertifiedMotion], None] = lambda _: None,
    ) -> None:
        """Execute a motion `goal`, and return once the arm rests there. Raises Refusal if it stops elsewhere.

        Args:
            request: Cancelling it brakes the arm.
            on_stage: Is told when planning begins, and when moving begins.
            on_motion: Is given each motion that the goal adopts.
        """
        if self.is_idle and self._parameters is not self._newest_parameters():
            self._parameters = self._newest_parameters()
            self._monitor = ExecutionMonitor(self._parameters)
        opened = self._goals[goal] = _OpenGoal(on_stage, on_motion)
        self._step(GoalRequested(goal))
        await self._executor.until(lambda: opened.finish or request.is_set())
        if not opened.finish:
            self._step(GoalInterrupted(request.cause, goal))
            await self._executor.until(lambda: opened.finish)
        if opened.finish and opened.finish.refusal:
            raise opened.finish.refusal

    def stop(self, cause: str) -> None:
        """End whichever goal moves the arm, or is about to."""
        self._step(GoalInterrupted(cause))

    def close(self) -> None:
        """Cancel the planning and collision checking jobs that run on worker threads."""
        for cancel in list(self._jobs.values()):
            cancel.set()

    def _on_applied(self) -> None:
        if self._scene.newest.version > self._applied:
            self._applied = self._scene.newest.version
            self._step()
            self._executor.wake()

    def _step(self, *events: MonitorEvent) -> None:
        if self.is_idle and not events:
            self._take_arrivals(self._scene.arrived)
            return
        reading = self._reading()
        for action in self._monitor.handle(reading, *self._take_arrivals(reading.arrived), *events):
            self._carry_out(action, reading)
        if self.is_idle:
            self.running = None
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()

    def _take_arrivals(self, last: int) -> list[SceneArrived]:
        arrivals = []
        while self._arrivals and self._arrivals[0].version <= last:
            arrivals.append(self._arrivals.popleft())
        return arrivals

    def _reading(self) -> MonitorInput:
        now = self._executor.clock.now()  # before the scene is polled, so that a lease never covers what was not seen
        applied = self._scene.newest.version
        arrived = self._scene.poll()
        has_heard_arm = self._joints.has_heard  # before the positions, or a first state between would look like silence
        return MonitorInput(
            now=now,
            ros_time=self._executor.stamp(),
            arrived=arrived,
            applied=applied,
            q=self._positions(),
            is_still=self._joints.is_still,
            has_heard_arm=has_heard_arm,
            has_controller=self._controller.is_ready,
            is_own_controller=self._controller.is_own,
            can_slow=self._can_slow(),
        )

    def _can_slow(self) -> bool:
        """Only a scene with moving objects needs the answer, for which a report has to be read."""
        if not self._scene.newest.state.objects.moving():
            return True
        return self._controller.is_own and self._controller.servo_report()[0].blocked_reason != NEEDS_TORQUE_MODE

    def _positions(self) -> Floats | Refusal:
        """The measured positions (n,), or why the arm must not move. Our own driver checks for a gripper itself."""
        robot = self._parameters.robot
        try:
            q = self._joints.positions()
        except Refusal as silence:
            return silence
        fingers = self._joints.unknown_finger_joints
        if fingers and not models_gripper(robot.urdf, robot.gripper):
            return Refusal(Reason.INVALID_ROBOT_STATE, f"joint_states has {fingers[0]}: {UNMODELLED_GRIPPER}")
        return q

    def _carry_out(self, action: actions.MonitorAction, reading: MonitorInput) -> None:
        if isinstance(action, actions.Job):
            self._start_job(action)
        elif isinstance(action, actions.CancelJob):
            self._jobs[action.job].set()
        elif isinstance(action, actions.SendMotion):
            self.running = action.certified
            self._controller.send(self._controller_goal(action), self._step)
        elif isinstance(action, actions.CancelMotion):
            self._controller.cancel(action.send)
        elif isinstance(action, actions.ExtendLease):
            waited = self._executor.clock.now() - reading.now
            self._controller.renew(LeaseRenewal(action.lease, action.seconds, action.deadline).after(waited))
        elif isinstance(action, actions.AdoptMotion):
            self._goals[action.goal].on_motion(action.certified)
        elif isinstance(action, actions.ReportStage):
            self._goals[action.goal].on_stage(action.stage)
        elif isinstance(action, actions.LogMessage):
            logger.log(logging.WARNING if action.is_warning else logging.INFO, "%s", action.message)
        else:
            self._goals.pop(action.goal).finish = action
            self._executor.wake()

    def _start_job(self, job: actions.Job) -> None:
        cancel = self._jobs[job] = threading.Event()
        pool = "checker" if isinstance(job, actions.CheckJob) else "motion"
        future = self._executor.submit(pool, run_job, job, cancel, self._executor.clock.now)
        future.add_done_callback(partial(self._executor.call_soon, self._on_done, job))

    def _on_done(self, job: actions.Job, future: Future[CertifiedMotion | CheckResult | Refusal]) -> None:
        if not future.cancelled():
            self._step(JobFinished(job, future.result()))
        del self._jobs[job]

    def _controller_goal(self, send: actions.SendMotion) -> ControllerGoal:
        parameters = self._parameters
        whole = send.certified.sampled.trajectory
        trajectory = between_points(whole, send.first)
        if not self._controller.is_own:
            trajectory = of_joints(trajectory, _joints_to_send(parameters.robot, whole))
        contract = parameters.contract(send.certified.snapshot.scene, lease=send.lease, seconds=send.seconds)
        return ControllerGoal(send, trajectory, parameters.keys.path_tolerance, contract)


def _joints_to_send(robot: Robot, trajectory: Trajectory) -> Collection[str]:
    """The joints for another package's controller, which has one group's joints and rejects a goal that names more."""
    travels = np.ptp(trajectory.positions, axis=0)
    moving = {joint for joint, travel in zip(robot.joint_names, travels, strict=True) if travel > LOCKED_TOLERANCE}
    group = robot.smallest_group_with(moving)
    return group.joints if group else robot.joint_names
