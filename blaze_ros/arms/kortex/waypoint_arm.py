"""The Gen3 on its own high-level controller, given a plan as waypoints."""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.actions import REPEAT_PERIOD, START_TIMEOUT, ActionPhase, WaypointActions
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.base import retry_once
from blaze_ros.arms.kortex.codes import GRIPPER_POSITION, SubErrorCode, describe_code
from blaze_ros.arms.kortex.connection import KortexConnection
from blaze_ros.arms.kortex.errors import NotInControlError
from blaze_ros.arms.kortex.guardian import GUARDIAN_GONE, Heartbeat, LoopActivity
from blaze_ros.arms.kortex.tcp_worker import T, TcpWorker
from blaze_ros.arms.kortex.units import GripperScale
from blaze_ros.arms.kortex.waypoints import ValidatedWaypoints, WaypointFault, WaypointsRefusedError, validate_waypoints
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.trajectory import Trajectory

PERIOD = 0.01  # s between two reads
FEEDBACK_TIMEOUT = 0.015  # s
CLOSE_TIMEOUT = 2.0  # s for a motion to be stopped, before the guardian is left to it


class WaypointArm:
    """The driver of a Kinova arm whose own controller follows a trajectory as waypoints.

    Only `resume` and `close` wait for the arm. Errors in the other calls show in a state's `driver_fault`. After
    `begin`, either `refusal` is set, or the motion starts and `due` is when it should end, on the states' clock [s].
    """

    def __init__(self, plant: Plant, address: KortexAddress) -> None:
        self._arm = KortexConnection(address, plant)
        self._gripper_scale = GripperScale.of(plant.gripper)
        self._actions = WaypointActions(self._arm.base)
        self._worker = TcpWorker(self._actions.check)
        self._calls: list[Future[None]] = []
        self._validation: Future[ValidatedWaypoints] | None = None
        self._halting = self._worker.submit(lambda: None)
        self._wanted: Trajectory | None = None
        self._sent: ValidatedWaypoints | None = None
        self._start_by = 0.0
        self._next_halt = 0.0
        self._warning = ""
        self.refusal: Fault | None = None
        self.due = math.inf
        try:
            self._await(self._take_over)
        except BaseException:
            self.close()
            raise

    @property
    def has_ended(self) -> bool:
        """Whether the arm has reported the end of the waypoint motion that it was last sent."""
        return self._sent is not None and self._actions.phase is ActionPhase.ENDED

    @property
    def is_busy(self) -> bool:
        """Whether the arm is following waypoints, may yet start to, or is still being stopped."""
        return self._actions.is_active or not self._halting.done()

    def read(self) -> ArmState:
        """Wait for the arm's next joint state and return it. Waypoints that have been validated meanwhile are sent."""
        state = self._observe()
        reported = self._arm.cyclic.describe_failure()
        if reported:
            self._validation = None  # so that no waypoints are sent
        failures = [reported, self._failed_call(), self._lost_link(), self._follow(state.time), self._beat()]
        return state._replace(driver_fault=next(filter(None, failures), ""))

    def begin(self, trajectory: Trajectory) -> None:
        """Ask the arm to validate a trajectory as waypoints. A later `read` sends them if it accepts."""
        self._wanted = trajectory
        self._warning = ""
        self.refusal = None
        self.due = math.inf
        self._validation = self._submit_with_retry(partial(self._validate, trajectory))

    def stop(self) -> None:
        """Begin to stop the arm's waypoint motion. The stop is complete when `is_busy` is false."""
        if self._sent is not None:
            self._halt()
        self.release()

    def release(self) -> None:
        """Forget the present waypoint motion, without telling the arm to stop."""
        self._wanted = None
        self._validation = None
        self._sent = None

    def grip(self, position: float, force: float) -> None:
        """Send the gripper to a position [rad]. That aborts a waypoint motion. Kortex takes no `force` in this mode."""
        self._calls.append(self._submit_with_retry(partial(self._send_grip, position)))

    def resume(self) -> None:
        """Clear the arm's faults, and wait until it is ready. Raises ArmError."""
        self._await(self._arm.base.clear_faults)
        self._await(self._arm.base.make_ready)
        self._worker.forget()
        self._calls.clear()
        if mismatch := self._arm.cyclic.gripper_mismatch:
            raise ArmError(mismatch)

    def diagnostics(self) -> dict[str, str]:
        """Diagnostic values by name: the arm's mode, its hottest motor, and any warning such as a slowed motion."""
        values = {"mode": "waypoints", "contact detection": "none; it needs torque mode"}
        if self._warning:
            values["warning"] = self._warning
        return values | self._arm.cyclic.diagnostics()

    def close(self) -> None:
        """Stop the arm's waypoint motion, and close the connection to it for good."""
        with contextlib.suppress(Exception):  # the guardian then takes over
            self.stop()
            deadline = time.monotonic() + CLOSE_TIMEOUT
            while self.is_busy and time.monotonic() < deadline:
                self.read()
            self._beat()
        self._worker.close()
        self._arm.close()

    def _submit_with_retry(self, job: Callable[[], T]) -> Future[T]:
        return self._worker.submit(partial(retry_once, job))

    def _take_over(self) -> None:
        """An earlier crash may have left joints in torque mode. A fault stands until the user resets it."""
        if self._arm.cyclic.feedback.is_faulty:
            self._arm.base.ask_for_position_mode()
        else:
            self._arm.base.enter_position_mode()

    def _validate(self, trajectory: Trajectory) -> ValidatedWaypoints:
        def is_wanted() -> bool:
            return self._wanted is trajectory

        try:
            self._arm.base.await_control(is_wanted)
        except NotInControlError:
            raise WaypointsRefusedError(Fault(WaypointFault.NOT_IN_CONTROL)) from None
        with self._arm.base.connected() as link:
            return validate_waypoints(link, trajectory, is_wanted)

    def _send_grip(self, position: float) -> None:
        fingers = {"finger": [{"finger_identifier": 1, "value": self._gripper_scale.fraction(position)}]}
        with self._arm.base.connected() as link:
            link.call("SendGripperCommand", {"mode": GRIPPER_POSITION, "gripper": fingers})

    def _observe(self) -> ArmState:
        time.sleep(PERIOD)
        return self._arm.cyclic.observe(FEEDBACK_TIMEOUT)

    def _await(self, job: Callable[[], None]) -> None:
        future = self._worker.submit(job)
        while not future.done():
            self._observe()
            self._beat()
        future.result()

    def _follow(self, now: float) -> str:
        """Take the motion one step further."""
        if self._validation is not None and self._validation.done():
            return self._send(self._validation, now)
        if self._sent is None:
            return self._stop_unwanted(now)
        phase = self._actions.phase
        if phase is ActionPhase.ABORTED:
            return f"the arm aborted the motion: {describe_code(SubErrorCode, self._actions.cause)}"
        if phase is ActionPhase.PENDING:
            return f"the arm has not started the motion after {START_TIMEOUT:g} s" if now > self._start_by else ""
        self.due = min(self.due, now + self._sent.duration)
        return ""

    def _send(self, validation: Future[ValidatedWaypoints], now: float) -> str:
        self._validation = None
        try:
            waypoints = validation.result()
        except WaypointsRefusedError as error:
            self.refusal = error.fault
            return ""
        except ArmError as error:
            return str(error)
        if waypoints.slowed_by:
            self._warning = f"the motion was slowed to {waypoints.duration:.1f} s, since {waypoints.slowed_by}"
        self._sent = waypoints
        self._start_by = now + START_TIMEOUT
        self._actions.phase = ActionPhase.PENDING
        if failure := self._beat():  # the guardian must know before the arm does
            return failure
        self._calls.append(self._worker.submit(partial(self._actions.execute, waypoints.message)))
        return ""

    def _stop_unwanted(self, now: float) -> str:
        """It may be another client's motion, or one of ours that could not be stopped so far."""
        if not self._actions.is_active or not self._halting.done() or now < self._next_halt:
            return ""
        self._next_halt = now + REPEAT_PERIOD
        self._halt()
        return "the arm runs waypoints that the controller has not asked for"

    def _halt(self) -> None:
        self._halting = self._worker.submit(self._actions.halt)
        self._calls.append(self._halting)

    def _failed_call(self) -> str:
        while self._calls and self._calls[0].done():
            if error := self._calls.pop(0).exception():
                return str(error)
        return ""

    def _lost_link(self) -> str:
        """Without TCP, a motion could not be stopped. At rest, the link is simply made anew."""
        failure = self._worker.check()
        return failure if self._sent is not None else ""

    def _beat(self) -> str:
        if self._actions.phase is ActionPhase.PENDING:
            activity = LoopActivity.STARTING_WAYPOINTS
        else:
            activity = LoopActivity.ON_WAYPOINTS if self.is_busy else LoopActivity.AT_REST
        return "" if self._arm.guardian.beat(Heartbeat(activity)) else GUARDIAN_GONE
