"""The Gen3's control cycle in Kortex's low-level servoing mode, and the faults that end torque mode."""

import time
from enum import Enum, auto

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.braking import BrakingController, PositionSetpoints
from blaze_ros.arms.kortex.codes import KortexState
from blaze_ros.arms.kortex.connection import KortexConnection
from blaze_ros.arms.kortex.cyclic import FRAME_TIMEOUT
from blaze_ros.arms.kortex.guardian import GUARDIAN_GONE, Heartbeat, LoopActivity
from blaze_ros.arms.kortex.tcp_worker import TcpWorker
from blaze_ros.arms.pacing import Pacer
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant, RigidBodies

BLEND_TIME = 0.3  # s from the holding torque to the controller's
IDLE_PERIOD = 0.005  # s between two reads in position mode
BEAT_PERIOD = 0.01  # s
RETRY_PAUSE = 0.1  # s between two attempts to leave torque mode
MIN_RATE = 100.0  # Hz of answered frames
RATE_WINDOW = 0.5  # s


class LowLevelPhase(Enum):
    """The phases of a Kinova arm's way from position mode into torque mode, and back."""

    POSITION = auto()  # no frames
    SETTLING = auto()  # the base may still refuse frames, and no joint takes torque
    ENTERING = auto()
    TORQUE = auto()
    LEAVING = auto()


class CycleTimer:
    """The timer of the exchanges with a Kinova arm, which come at `rate` [Hz] in low-level servoing."""

    def __init__(self, rate: float) -> None:
        self.period = 1 / rate
        self._pacer = Pacer()
        self._due = 0.0

    def wait(self, *, is_idle: bool) -> None:
        """Sleep until the next exchange. An arm that `is_idle` in position mode is read less often."""
        self._due += IDLE_PERIOD if is_idle else self.period
        lateness = self._pacer.wait_until(self._due)
        self._due += lateness // self.period * self.period  # a missed cycle is not made up


class LowLevelServo:
    """The cycle that sends a Kinova arm a low-level command at `rate` [Hz], and leaves torque mode on a fault.

    Attributes:
        driver_fault: The first fault since the last reset, as text.
        refusal: The error with which the arm refused the last command, if it did.
        stuck: Why the arm could not be put back in position mode.
        offset: The measured holding torque (n,) minus that of the model `bodies` [N·m].
    """

    def __init__(self, plant: Plant, arm: KortexConnection, rate: float) -> None:
        self._plant = plant
        self._arm = arm
        self._timer = CycleTimer(rate)
        self._is_commanded = False  # whether the reply that is awaited is to a command
        self._next_beat = 0.0
        self._limit = plant.limits.command_torque
        self.bodies = RigidBodies(plant)
        self.worker = TcpWorker(arm.base.state)
        self.mode = LowLevelPhase.POSITION
        self.state = arm.cyclic.observe()
        self.offset = np.zeros_like(self.state.position)
        self.driver_fault = ""
        self.refusal = ""
        self.stuck = ""
        self._leaving = self.worker.submit(lambda: None)
        self._torque = np.zeros_like(self.offset)
        self._holding = np.zeros_like(self.offset)
        self._blend_gap = np.zeros_like(self.offset)
        self._blend_end: float | None = None
        self._window_start = 0.0
        self._answered = 0
        self._hold_at: Floats | None = None
        self._brake = BrakingController(plant)
        self._anchors = PositionSetpoints(len(self.offset))

    def hold(self) -> None:
        """Begin to send cyclic commands that hold each joint where it is, in position mode or torque mode."""
        self.mode = LowLevelPhase.SETTLING
        self._hold_at = self.state.position
        self._brake = BrakingController(self._plant)
        self._anchors = PositionSetpoints(len(self.offset))
        self._beat()

    def hand_over(self) -> None:
        """Switch the cyclic commands from holding the arm to the controller's torques, which `write` sets."""
        if self.mode is not LowLevelPhase.ENTERING:
            return
        self.mode = LowLevelPhase.TORQUE
        self._hold_at = None
        self._blend_end = None
        self._window_start = self.state.time
        self._answered = 0

    def write(self, torque: Floats) -> None:
        """Set the joint torques (n,) [N·m] to command. For the first 0.3 s they are blended with the holding torque."""
        if self.mode is not LowLevelPhase.TORQUE:
            return
        if self._blend_end is None:
            self._blend_end = self.state.time + BLEND_TIME
            self._blend_gap = self._torque - torque
        if self.state.time < self._blend_end:
            torque = torque + (self._blend_end - self.state.time) / BLEND_TIME * self._blend_gap
        self._torque = np.minimum(np.maximum(torque, -self._limit), self._limit)
        self._brake.recent.append(self._torque)

    def leave(self) -> None:
        """Begin to leave torque mode: brake the arm, while another thread puts its joints in position mode."""
        if self.mode not in (LowLevelPhase.POSITION, LowLevelPhase.LEAVING):
            self.mode = LowLevelPhase.LEAVING
            self._leaving = self.worker.submit(self._arm.base.enter_position_mode)

    def clear_fault(self) -> None:
        """Clear the driver's record of a fault. Call it after the arm's own faults have been cleared."""
        self.driver_fault = ""
        self.worker.forget()
        self._arm.cyclic.observe()  # the last feedback may be from before the arm's faults were cleared

    def note_faults(self) -> bool:
        """Record a fault or an unmodelled gripper that the arm's last feedback shows. Returns whether there is one."""
        failure = self._arm.cyclic.describe_failure()
        self.driver_fault = self.driver_fault or failure
        return bool(failure)

    def cycle(self) -> None:
        """Wait for the next control cycle, exchange one command and its feedback with the arm, and update `state`."""
        self._timer.wait(is_idle=self.mode is LowLevelPhase.POSITION)
        self.send()
        self.receive(FRAME_TIMEOUT)

    def send(self) -> None:
        """Begin a cycle: send the arm its command, or in position mode ask for its state."""
        self._is_commanded = self.mode is not LowLevelPhase.POSITION and self._send_frame()
        if not self._is_commanded:
            self._arm.cyclic.ask_for_state()

    def receive(self, timeout: float) -> None:
        """End a cycle: wait for the arm's feedback for at most `timeout` [s], and update `state`."""
        try:
            self.state = self._arm.cyclic.receive(timeout)
            self.refusal = "" if self._is_commanded else self.refusal
        except ArmError as refusal:
            if not self._is_commanded:
                raise
            self._note_refusal(refusal)
        if self.note_faults():
            self.leave()
        self._answered += not self.state.age
        if self.state.time >= self._next_beat:
            self._next_beat = self.state.time + BEAT_PERIOD
            self._check_and_beat()

    def _send_frame(self) -> bool:
        """Returns whether there was a command to send."""
        position = self._hold_at
        if self.mode is not LowLevelPhase.TORQUE:
            self._torque = self._brake.torque(self._holding_torque(), self.state, self._hold_at)
        if self.mode is LowLevelPhase.LEAVING and position is None:
            position = self._anchors.position(self.state, self._arm.base.in_position)
        try:
            self._arm.cyclic.send_command(self._torque, position)
        except ArmError as refusal:
            self._note_refusal(refusal)
            return False
        return True

    def _note_refusal(self, refusal: ArmError) -> None:
        self.refusal = str(refusal)
        self.state = self._arm.cyclic.observe()
        # In the other phases, the base may be out of low level.
        if self.mode in (LowLevelPhase.ENTERING, LowLevelPhase.TORQUE):
            self.note_faults()
            self.driver_fault = self.driver_fault or self.refusal
            self.leave()

    def _holding_torque(self) -> Floats:
        if np.isfinite(self.state.position).all():
            self._holding = self.bodies.gravity_torque(self.state.position) + self.offset
        return self._holding

    def _check_and_beat(self) -> None:
        """What need not be done in every cycle."""
        if self.mode is LowLevelPhase.LEAVING and self._leaving.done():
            self._finish_leaving()
        lost_link = self.worker.check()  # without TCP, the arm could not be put back in position mode
        if self.mode is LowLevelPhase.TORQUE:
            self.driver_fault = self.driver_fault or lost_link or self._slowness()
        self._beat()

    def _beat(self) -> None:
        cyclic = self._arm.cyclic
        beat = Heartbeat(LoopActivity.AT_REST)
        if self.mode is not LowLevelPhase.POSITION:
            holding = tuple(self._holding_torque().tolist())
            beat = Heartbeat(LoopActivity.IN_TORQUE_MODE, holding, frame=cyclic.frame, gripper_part=cyclic.gripper_part)
        if not self._arm.guardian.beat(beat):
            self.driver_fault = self.driver_fault or GUARDIAN_GONE

    def _slowness(self) -> str:
        elapsed = self.state.time - self._window_start
        if elapsed < RATE_WINDOW:
            return ""
        rate = self._answered / elapsed
        self._window_start = self.state.time
        self._answered = 0
        if rate >= MIN_RATE:
            return ""
        return (
            f"only {rate:.0f} frames a second are answered, and torque mode needs {MIN_RATE:g}: "
            "use a cable and a quiet machine, or mode waypoints"
        )

    def _finish_leaving(self) -> None:
        error = self._leaving.exception()
        if error and not self.stuck:
            # The position is no longer echoed, so a joint that drifts trips the arm's own following error.
            self._hold_at = self._anchors.position(self.state, self._arm.base.in_position)
            self.driver_fault = self.driver_fault or f"could not leave torque mode: {error}"
        self.stuck = str(error) if error else ""
        if error is None or self._arm.cyclic.feedback.state == KortexState.IN_FAULT:  # in fault, it takes no frames
            self.mode = LowLevelPhase.POSITION
            self._hold_at = None
        else:
            self.worker.submit(lambda: time.sleep(RETRY_PAUSE))
            self._leaving = self.worker.submit(self._arm.base.enter_position_mode)
