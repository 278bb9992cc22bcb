"""The controller node's work, in the program's own process: the torque loop, and the goals that it is sent."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from blaze_ros.api.scene import Scene, set_weighed, snapshot_of
from blaze_ros.control.faults import Trouble
from blaze_ros.control.payload import BLEND_TIME
from blaze_ros.control.tare import TARE_TIME
from blaze_ros.control.trajectory_command import Ending, Outcome
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import Admission, NotAtStartError, Request
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.execution.controller.fingers import FingerWatch, JammedError
from blaze_ros.execution.controller.steps import Steps
from blaze_ros.execution.exchange import Step
from blaze_ros.execution.monitor.actions import Send
from blaze_ros.execution.monitor.context import GOAL_TIME, STILL
from blaze_ros.execution.monitor.events import Accepted, Ended, Reply
from blaze_ros.execution.scene_queue import FINGER_PLAY
from blaze_ros.execution.ticket import model_digests
from blaze_ros.loop.messages import Grip, LoopStatus, Reset, Stop, ZeroSensors
from blaze_ros.loop.process import STALLED, LoopProcess
from blaze_ros.loop.recorder import Recorder
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.trajectory import between_points
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.parameters.planner import PlannerParameters

PATIENCE = 5.0  # s for the loop to obey, or the arm to stop
SETTLING_TIME = 1.0  # s for the arm to close on its reference, before a motion
STOPPED = "the arm was stopped"
REPLIES = {Ending.REACHED: Reply.SUCCEEDED, Ending.CANCELLED: Reply.CANCELLED, Ending.LAPSED: Reply.LEASE_LAPSED}

logger = logging.getLogger("blaze_ros")


class Controller:
    """Starts the loop, and keeps it and a scene in step: the loop gets the payload, and the scene the fingers.

    `news` is notified of each status, and guards the dispatcher. Any thread may call the methods.
    `report` is the newest for a servo, with the time at which it came [s, steady].
    """

    def __init__(self, parameters: ControllerParameters, planner: PlannerParameters, scene: Scene) -> None:
        robot = parameters.robot
        plant = parameters.setup.plant
        self._parameters = parameters
        self._planner = planner
        self._scene = scene
        self._held = snapshot_of(scene).state.held
        self._commands: dict[Send, int] = {}
        self._fingers: FingerWatch | None = None  # while they are on their way
        self.news = threading.Condition()
        admission = Admission(robot, parameters.settings, plant)
        self.recorder = Recorder(parameters.log, robot.joint_names)
        self._loop = LoopProcess(parameters.setup)
        self._dispatcher = Dispatcher(self._loop, admission, plant, model_digests(robot, parameters.settings))
        self._steps = Steps(self._dispatcher, parameters.tolerances, allows_guiding=parameters.allows_guiding)
        self._loop.send(parameters.sensitivity)
        self._on_status(self._loop.status)
        self._loop.listen(self._on_status)

    @property
    def status(self) -> LoopStatus:
        """The loop's newest."""
        return self._loop.status

    @property
    def silence(self) -> str | None:
        """Why the arm's state is not known, if it is not."""
        is_stale = self.status.state.age > STALLED or not np.isfinite(self.status.state.position).all()
        return self._loop.describe_trouble() or (f"the arm is silent: {self.status.fault}" if is_stale else None)

    @property
    def is_still(self) -> bool:
        """Whether the arm is measured to rest."""
        return bool(np.abs(self.status.state.velocity).max() < STILL)

    def until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:
        """Wait for a condition, which is looked at with each status. Returns whether it holds."""
        with self.news:
            return bool(self.news.wait_for(condition, timeout))

    def wake(self, *_: object) -> None:
        """Have all who wait look at their conditions."""
        with self.news:
            self.news.notify_all()

    def send(self, send: Send, is_unwanted: Callable[[], bool]) -> Accepted | Ended:
        """Give the loop a motion once it can take one, unless that has become unwanted."""
        dispatcher = self._dispatcher
        with self.news:
            dispatcher.make_way()
            self.until(lambda: self._has_settled() or is_unwanted(), SETTLING_TIME)
            self._take_payload()
            self.until(lambda: dispatcher.ready_status() or is_unwanted(), PATIENCE)
            status = dispatcher.ready_status()
            if status is None or is_unwanted():
                return Ended(send, Reply.FAILED, "the arm has not finished stopping")
            try:
                self._commands[send] = dispatcher.submit(self._request(send), status, time.monotonic()).number
            except BlazeError as error:
                return Ended(
                    send, Reply.NOT_AT_START if isinstance(error, NotAtStartError) else Reply.FAILED, str(error)
                )
        return Accepted(send)

    def take_step(self, step: Step, stop: threading.Event) -> None:
        """Pass on a servo's step, unless `stop` is set."""
        with self.news:
            self._take_payload()
            if not stop.is_set():
                self._steps.take(step, self.status)

    def wait_for_servo(self, lead: float) -> None:
        """Wait until steps that were sent up to a `lead` [s] ahead have been run out."""
        begun = self.status.state.time + lead
        self.until(lambda: self.status.state.time > begun, PATIENCE)
        self.wait_for_rest()

    @contextmanager
    def loosened(self, planner: PlannerParameters, undeclared_mass: float) -> Iterator[None]:
        """For a `with` block, hold motions to another bound, and take an undeclared mass [kg] for no contact."""
        usual = self._planner
        self._planner = planner
        self._loop.send(replace(self._parameters.sensitivity, undeclared_mass=undeclared_mass))
        try:
            yield
        finally:
            self._planner = usual
            self._loop.send(self._parameters.sensitivity)

    def zero_sensors(self) -> None:
        """Take what the sensors read in the next seconds for no external torque. Raises BlazeError."""
        if not self.wait_for_rest() or self.status.torque is None:
            raise BlazeError("the arm must rest in torque mode")
        self._loop.send(ZeroSensors())
        if not self.wait_until_zeroed() or not self.status.is_zeroed:
            raise BlazeError("the sensors are not zeroed: the arm must rest in torque mode for two seconds")

    def wait_until_zeroed(self) -> bool:
        """Wait until the sensors' offsets are known, if they are being measured. Returns whether that is over."""

        def is_over() -> bool:
            status = self.status
            return self._dispatcher.has_handled(status) and (status.is_zeroed or status.torque is None)

        return self.until(is_over, TARE_TIME + PATIENCE)

    def endings(self) -> list[Ended]:
        """Those of the motions that have ended since the last call."""
        with self.news:
            trouble = self._loop.describe_trouble()
            ended = []
            for send, number in list(self._commands.items()):
                outcome = self._dispatcher.outcome(number)
                if outcome or trouble:
                    del self._commands[send]
                    ended.append(Ended(send, _reply(outcome), outcome.message if outcome else trouble or ""))
            if trouble and ended:
                self._dispatcher.halt(trouble)  # a loop that wakes up must not carry on
            return ended

    def cancel(self, send: Send) -> None:
        """Brake, if a motion still runs."""
        with self.news:
            if send in self._commands and not self._dispatcher.outcome(self._commands[send]):
                self._loop.send(Stop("cancelled", Ending.CANCELLED))

    def renew(self, lease: str, seconds: float) -> None:
        """Let the motion with a lease go on for a time [s]."""
        self._dispatcher.renew(lease, seconds)

    def halt(self, cause: str) -> None:
        """Brake, whatever runs, and stop fingers that are on their way."""
        with self.news:
            self._dispatcher.halt(cause)
            self.abandon(self._fingers)

    def wait_for_rest(self) -> bool:
        """Returns whether the arm has been seen to stop."""
        return self.until(lambda: self._dispatcher.is_halted and self.is_still and not self.silence, PATIENCE)

    def reset(self) -> None:
        """Clear a fault. Raises BlazeError if it stays."""
        if self.status.fault:
            self._wait_for_payload()
            self.until(lambda: self._dispatcher.is_halted, PATIENCE)
            self._loop.send(Reset())
            self.until(lambda: self._dispatcher.is_current, 2 * PATIENCE)
        if fault := self.status.fault:
            raise BlazeError(str(fault))

    def grip(self, position: float, stop: threading.Event) -> FingerWatch:
        """Send the fingers towards a position [rad or m]. Raises Refusal if `stop` is set, or without a gripper."""
        gripper = self._parameters.robot.gripper
        if gripper is None or math.isnan(self.status.state.gripper):
            raise Refusal(Reason.CONTROL_FAILED, "the arm reports no gripper")
        with self.news:
            if stop.is_set():
                raise Refusal(Reason.PREEMPTED, STOPPED)
            self._loop.send(Grip(position, self._parameters.gripper.most_force))
            self._fingers = FingerWatch(gripper, position, self._loop.sent)
            return self._fingers

    @property
    def feels_objects(self) -> bool:
        """Whether the fingers stall on what they close on. Simulated ones go through it."""
        return self._parameters.arm == "kortex"

    def has_ended(self, grip: FingerWatch) -> bool:
        """Whether the fingers are at a grip's goal, or have closed on something. Raises Refusal if they never will."""
        with self.news:
            if grip is not self._fingers:
                raise Refusal(Reason.PREEMPTED, STOPPED)
            try:
                has_ended = any(grip.update(self.status))
            except JammedError as error:
                raise Refusal(Reason.CONTROL_FAILED, str(error)) from None
            self._fingers = None if has_ended else grip
            return has_ended

    def abandon(self, grip: FingerWatch | None) -> None:
        """Stop the fingers where they are, if they are still on their way for a grip."""
        with self.news:
            if grip and grip is self._fingers and math.isfinite(self.status.state.gripper):
                self._loop.send(Grip(None, self._parameters.gripper.most_force))
                self._fingers = None

    def close(self) -> None:
        """End the loop's process, which brakes and lets go of the arm."""
        self._loop.close()
        self.recorder.close()

    def _on_status(self, status: LoopStatus) -> None:
        gripper = self._parameters.robot.gripper
        with self.news:
            self.report = self._steps.report(status), time.monotonic()
            self.recorder.record(status)
            if masses := self._dispatcher.take_weighed(status):
                set_weighed(self._scene, masses)
            self._take_payload()
            if gripper and math.isfinite(status.state.gripper):
                measured = gripper.nearest_position(float(status.state.gripper))
                if abs(measured - (self._scene.gripper or 0.0)) > FINGER_PLAY * gripper.resolution:
                    self._scene.set_gripper(measured)
            self.news.notify_all()

    def _wait_for_payload(self) -> None:
        """A real arm compares what it holds with the payload, before it takes torque again."""
        with self.news:
            self._take_payload()
        mass = sum(entry.mass for entry in self._held.values())
        self.until(lambda: abs(self.status.payload_mass - mass) < 1e-6, 2 * BLEND_TIME)

    def _take_payload(self) -> None:
        held = snapshot_of(self._scene).state.held
        if held is not self._held:
            self._held = held
            try:
                self._dispatcher.carry(tuple(entry.attached for entry in held.values()))
            except BlazeError as error:
                logger.error("Keeping the last payload: %s", error)

    def _has_settled(self) -> bool:
        status = self.status
        error = joint_difference(self._parameters.robot.urdf, status.reference.position, status.state.position)
        return bool(np.linalg.norm(error) < self._planner.start_tolerance / 2 or not status.at_rest or status.fault)

    def _request(self, send: Send) -> Request:
        trajectory = between_points(send.certified.course.trajectory, send.first)
        path = self._parameters.tolerances.path.copy()
        path[0] = self._planner.path_tolerance or math.inf
        return Request(
            points=trajectory.points,
            stamp=send.stamp,
            tolerances=replace(self._parameters.tolerances, path=path, goal_time=GOAL_TIME),
            ticket=self._planner.ticket_for(send),
        )


def _reply(outcome: Outcome | None) -> Reply:
    if outcome and outcome.cause and outcome.cause.kind is Trouble.NOT_AT_START:
        return Reply.NOT_AT_START
    return REPLIES.get(outcome.ending, Reply.FAILED) if outcome else Reply.FAILED
