"""The execution manager's connection to a controller in its own process."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import TrajectoryRequest
from blaze_ros.execution.monitor.actions import SendMotion
from blaze_ros.execution.monitor.context import GOAL_TIME
from blaze_ros.execution.monitor.events import MonitorEvent, MotionAccepted, MotionEnded
from blaze_ros.execution.protocol import LeaseRenewal, ServoReport, ServoStep, reply_to
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.objects import HeldObject
from blaze_ros.runtime.arm_controller import AdmittedGoal, ArmController
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gripper_controller import traits_of
from blaze_ros.runtime.interfaces import ControllerGoal, FingerCommand
from blaze_ros.runtime.scene_monitor import SceneMonitor

logger = logging.getLogger("blaze_ros")


class LocalJointStates:
    """The arm's measured state, read straight from a controller's newest status."""

    has_heard = True

    def __init__(self, controller: ArmController) -> None:
        self._controller = controller
        self.unknown_finger_joints: list[str] = []

    @property
    def silence(self) -> str | None:
        """A message on why the arm's present joint state is unknown, or None if it is known."""
        return self._controller.silence

    @property
    def is_still(self) -> bool:
        """Whether the arm is measured to rest."""
        return self._controller.is_still

    @property
    def linkages(self) -> dict[str, float]:
        """The position [rad or m] of each gripper that the arm reports, by its driven joint."""
        reported = zip(self._controller.parameters.robot.grippers, self._controller.status.state.grippers, strict=False)
        return {gripper.joint: gripper.nearest_position(float(at)) for gripper, at in reported if math.isfinite(at)}

    def positions(self) -> Floats:
        """The joint positions (n,) [rad or m]. Raises Refusal if they are not known."""
        if silence := self.silence:
            raise Refusal(Reason.ROBOT_STATE_STALE, silence)
        return self._controller.status.state.position


class LocalControllerClient:
    """A `ControllerClient` that calls the controller directly. It also keeps the payload in step with the scene."""

    is_ready = True
    is_own = True

    def __init__(self, executor: Executor, controller: ArmController, scene: SceneMonitor) -> None:
        self._executor = executor
        self._controller = controller
        self._scene = scene
        self._held: Mapping[str, HeldObject] = {}
        self._admitted: dict[SendMotion, AdmittedGoal] = {}
        self._cancelled: set[SendMotion] = set()
        self._last_stop = 0  # the number of its message to the loop
        self.gripper_traits = traits_of(controller.parameters)
        controller.pollers.append(self._take_payload)
        controller.on_weighed.append(scene.report_weighed)
        executor.on_tick.append(self._take_payload)

    @property
    def has_every_stop(self) -> bool:
        """Whether the control loop has handled the last stop command, or has stalled or ended."""
        return self._controller.status.handled >= self._last_stop or bool(self._controller.loop.describe_failure())

    def send(self, goal: ControllerGoal, post: Callable[[MonitorEvent], None]) -> None:
        """Send a trajectory `goal`. `post` is called with an event when it is accepted, and when it has ended."""
        self._executor.call_soon(self._follow, goal, post)

    def cancel(self, send: SendMotion) -> None:
        """Cancel the trajectory goal that `send` began, now or as soon as the controller has accepted it."""
        self._cancelled.add(send)
        if send in self._admitted:
            self._controller.cancel(self._admitted[send])

    def renew(self, renewal: LeaseRenewal) -> None:
        """Extend the lease, the time for which the controller may go on with the running trajectory."""
        self._controller.renew(renewal)

    def stop(self, cause: str) -> None:
        """Make the controller brake, and end all of its goals."""
        self._controller.halt(cause)
        self._last_stop = self._controller.loop.sent

    def send_step(self, step: ServoStep) -> None:
        """Send the jogging servo's next short trajectory to the controller."""
        self._controller.take_step(step)

    def servo_report(self) -> tuple[ServoReport, float]:
        """The controller's last state report for servoing, and the monotonic time [s] at which it was made."""
        return self._controller.servo_report

    async def connect_gripper(self, gripper: Gripper, cancel: Cancellation) -> None:
        """Raise Refusal unless the controller's robot has this `gripper`, and the arm reports its position."""
        own = self._controller.grippers.get(gripper.joint)
        if own is None or math.isnan(own.position):
            raise Refusal(Reason.CONTROL_FAILED, "the arm reports no gripper")

    async def move_gripper(self, gripper: Gripper, command: FingerCommand, cancel: Cancellation) -> bool:
        """Carry out a command for the fingers, and return whether they stalled. Raises Refusal."""
        fingers = self._controller.grippers[gripper.joint]
        cancel.check()
        with refused_as(Reason.CONTROL_FAILED):
            force = gripper.force_setting(command.force)
            result = await fingers.move(fingers.accept(command.position, force, cancel, command.contact))
        return result.stalled

    async def _follow(self, goal: ControllerGoal, post: Callable[[MonitorEvent], None]) -> None:
        controller = self._controller
        send = goal.send
        admitted = self._admitted[send] = await controller.admit(self._request(goal))
        if send in self._cancelled:
            controller.cancel(admitted)
        post(MotionAccepted(send))
        outcome = await controller.wait_for_outcome(admitted)
        del self._admitted[send]
        self._cancelled.discard(send)
        post(MotionEnded(send, reply_to(outcome), outcome.message))

    def _request(self, goal: ControllerGoal) -> TrajectoryRequest:
        defaults = self._controller.parameters.tolerances
        path = defaults.path.copy()
        path[0] = goal.path_tolerance or math.inf
        tolerances = replace(defaults, path=path, goal_time=GOAL_TIME)
        return TrajectoryRequest(goal.trajectory.points, goal.send.stamp, tolerances, contract=goal.contract)

    def _take_payload(self) -> None:
        held = self._scene.newest.state.held
        if held is not self._held and (held or self._held):
            self._held = held
            try:
                self._controller.carry(tuple(entry.attached for entry in held.values()))
            except BlazeError as error:
                logger.error("Keeping the last payload: %s", error)
