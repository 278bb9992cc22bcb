"""The monitor's surroundings in the planner node: it is fed with readings and events, and its actions are done."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from rclpy.clock import Clock, ClockType

from blaze_ros.arms.kortex.gripper_check import UNMODELLED_GRIPPER, models_gripper
from blaze_ros.execution.course import Certified
from blaze_ros.execution.jobs import work
from blaze_ros.execution.monitor.actions import (
    Abandon,
    Action,
    Adopt,
    Cancel,
    Check,
    Finish,
    Goal,
    Job,
    Log,
    Plan,
    Renew,
    Report,
    Send,
)
from blaze_ros.execution.monitor.context import TICK
from blaze_ros.execution.monitor.events import Answered, Event, Interrupted, Reading, Requested, SceneArrived, Verdict
from blaze_ros.execution.monitor.monitor import Monitor
from blaze_ros.execution.scene_queue import Arrival
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.ros.planner.controller_goals import ControllerGoals
from blaze_ros.ros.planner.gate import Interrupt
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime

WORKERS = 2  # of each kind, since an abandoned job takes a moment to end

News = Plan | Adopt | Report


@dataclass
class _Client:
    hear: Callable[[News], None]
    finish: Finish | None = None


class Execution:
    """Runs the monitor's state machine: feeds it readings and events, and carries out its actions.

    All of it runs on the executor, but the jobs. Its workers serve nothing else, so no request can delay a stop.
    """

    def __init__(
        self, runtime: Runtime, configuration: Configuration, scene: SceneMonitor, controller: ControllerGoals
    ) -> None:
        self._runtime = runtime
        self._scene = scene
        self._controller = controller
        self._configuration = configuration
        self._parameters = configuration.parameters
        self._monitor = Monitor(self._parameters.rules)
        self._planners = ThreadPoolExecutor(WORKERS, "motion")
        self._checkers = ThreadPoolExecutor(WORKERS, "checker")
        self._cancels: dict[Job, threading.Event] = {}
        self._clients: dict[Goal, _Client] = {}
        self._events: list[Event] = []
        self._sent: Certified | None = None
        self._timer = runtime.node.create_timer(TICK, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._timer.cancel()
        scene.on_arrival.append(self._on_arrival)
        scene.on_applied.append(self._step)

    @property
    def is_idle(self) -> bool:
        """Whether no goal has the arm."""
        return self._monitor.is_idle

    @property
    def running(self) -> Certified | None:
        """The motion that the arm may be following."""
        return self._sent

    async def run(self, goal: Goal, interrupt: Interrupt, hear: Callable[[News], None]) -> None:
        """Carry out a goal. Returns once the arm rests there, and raises Refusal once it has stopped elsewhere.

        Args:
            interrupt: Stops the arm when it is set.
            hear: Is told of each plan that begins, each motion that is adopted, and each change of stage.
        """
        if self._parameters is not self._configuration.parameters:  # which changes only while no goal has the arm
            self._parameters = self._configuration.parameters
            self._monitor = Monitor(self._parameters.rules)
        client = _Client(hear)
        self._clients[goal] = client
        self._tell(Requested(goal))
        await self._runtime.until(lambda: client.finish or interrupt.is_set())
        if not client.finish:
            self._tell(Interrupted(interrupt.cause, goal))
            await self._runtime.until(lambda: client.finish)
        if client.finish and client.finish.refusal:
            raise client.finish.refusal

    def stop(self, cause: str) -> None:
        """End whatever moves the arm, or is about to."""
        self._tell(Interrupted(cause))

    def close(self) -> None:
        """Abandon the jobs in progress, and wait for the workers to end."""
        for cancel in self._cancels.values():
            cancel.set()
        self._planners.shutdown(cancel_futures=True)
        self._checkers.shutdown(cancel_futures=True)

    def _on_arrival(self, arrival: Arrival) -> None:
        if not self._monitor.is_idle:
            self._events.append(SceneArrived(arrival.version, arrival.time))

    def _tell(self, event: Event) -> None:
        self._events.append(event)
        self._step()

    def _step(self) -> None:
        if self._monitor.is_idle and not self._events:
            return
        reading = self._reading()
        events = self._events
        self._events = []
        for action in self._monitor.handle(reading, *events):
            self._carry_out(action, reading)
        if self._monitor.is_idle:
            self._sent = None
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()

    def _reading(self) -> Reading:
        joints = self._scene.joints
        now = time.monotonic()  # before the topics are polled, so that a lease never covers what was not seen
        arrived = self._scene.newest_arrival()
        has_heard_arm = joints.has_heard  # before the positions, or a first state in between would look like silence
        q: Floats | Refusal
        try:
            q = joints.positions()
            self._check_gripper()
        except Refusal as silence:
            q = silence
        return Reading(
            now=now,
            ros_time=self._runtime.now,
            arrived=arrived,
            applied=self._scene.snapshot().version,
            q=q,
            is_still=joints.is_still,
            has_heard_arm=has_heard_arm,
            has_controller=self._controller.is_ready,
            is_own_controller=self._controller.is_own,
        )

    def _check_gripper(self) -> None:
        """Raise Refusal if another driver reports a gripper that the model lacks. Our own driver sees to that."""
        robot = self._configuration.robot
        settings = self._configuration.parameters.settings
        fingers = self._scene.joints.unknown_finger_joints
        if fingers and not models_gripper(
            Plant(robot.urdf, robot.limits, settings.actuators, settings.gravity, robot.gripper)
        ):
            raise Refusal(Reason.INVALID_ROBOT_STATE, f"joint_states has {fingers[0]}: {UNMODELLED_GRIPPER}")

    def _carry_out(self, action: Action, reading: Reading) -> None:
        if isinstance(action, News):
            self._clients[action.goal].hear(action)
        if isinstance(action, Job):
            self._start_job(action)
        elif isinstance(action, Abandon):
            self._cancels[action.job].set()
        elif isinstance(action, Send):
            self._sent = action.certified
            self._controller.send(action, self._tell)
        elif isinstance(action, Cancel):
            self._controller.cancel(action.send)
        elif isinstance(action, Renew):
            self._controller.renew(action, waited=time.monotonic() - reading.now)
        elif isinstance(action, Log) and action.is_warning:
            self._runtime.log.warning(action.words)
        elif isinstance(action, Log):
            self._runtime.log.info(action.words)
        elif isinstance(action, Finish):
            self._clients.pop(action.goal).finish = action
            self._runtime.wake()

    def _start_job(self, job: Job) -> None:
        cancel = threading.Event()
        self._cancels[job] = cancel
        workers = self._checkers if isinstance(job, Check) else self._planners
        future = workers.submit(work, job, cancel)
        future.add_done_callback(partial(self._runtime.executor.create_task, self._on_done, job))

    def _on_done(self, job: Job, future: Future[Certified | Verdict | Refusal]) -> None:
        self._tell(Answered(job, future.result()))
        del self._cancels[job]
