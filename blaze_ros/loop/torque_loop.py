"""The control loop of an arm in torque mode."""

import logging
import time

import numpy as np

from blaze_ros.arms.interface import ArmDriver, ArmError
from blaze_ros.control.contact import ContactDetector, ContactSensitivity
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.law import PassivityLaw
from blaze_ros.control.missing_joints import MissingJoints
from blaze_ros.control.path_follower import NO_DEADLINE
from blaze_ros.control.supervisor import Supervisor
from blaze_ros.control.trajectory_command import TrajectoryCommand
from blaze_ros.loop.cycle_log import CycleBuffer
from blaze_ros.loop.messages import (
    ExtendTrajectory,
    LoopMessage,
    LoopSetup,
    LoopStatus,
    MoveGripper,
    RenewLease,
    SetObstacles,
    SetPayload,
    Stop,
    ZeroSensors,
)
from blaze_ros.loop.payload import LoopPayload
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault

RETRY_PAUSE = 0.01  # s after a failed cycle

logger = logging.getLogger("blaze_ros")


def fault_from_error(error: Exception) -> Fault:
    """The fault for an exception in the control loop: a driver fault for an ArmError, and otherwise a crash."""
    if isinstance(error, ArmError):
        return Fault(ControlFault.DRIVER, detail=str(error))
    return Fault(ControlFault.CRASH, detail=repr(error))


class TorqueLoop:
    """The control loop of an arm in torque mode: read, supervise, write. Making one puts the arm in that mode.

    `state` and `torque` are those of the last cycle, and `handled` counts messages.
    """

    def __init__(self, setup: LoopSetup, arm: ArmDriver) -> None:
        self.arm = arm
        law = PassivityLaw(setup.plant, setup.gains)
        detector = ContactDetector(setup.plant, setup.undeclared, setup.torque_offsets, setup.deadband)
        self.supervisor = Supervisor(
            setup.plant, law=law, detector=detector, thresholds=setup.thresholds, state=arm.read()
        )
        self._missing = MissingJoints(plant=setup.plant, supervisor=self.supervisor)
        self.commands = self.supervisor.commands
        self.outcomes = self.commands.outcomes
        arm.engage()
        self._restart()
        self.torque: Floats | None = None
        self._payload = LoopPayload(setup.plant, self.supervisor, arm)
        self._stopped = False
        self.handled = 0
        self._step = 0
        self._cycles = CycleBuffer(len(self.state.position))
        self._periods = list[float]()
        self._last_cycle = time.perf_counter()

    @property
    def at_rest(self) -> bool:
        """Whether the arm is held still, with no trajectory command to follow."""
        return self.supervisor.at_rest

    def handle(self, message: LoopMessage) -> None:
        """Act on a message from the parent process, such as a trajectory or a stop, between two control cycles."""
        if isinstance(message, RenewLease):
            self.commands.renew(message.seconds, self.state.time)
            self.supervisor.set_deadline(message.deadline or NO_DEADLINE)
            return
        if isinstance(message, ExtendTrajectory):
            self._step = message.serial if self.supervisor.extend(message.command) else self._step
            return
        self.handled += 1
        if isinstance(message, TrajectoryCommand):
            self.commands.submit(message, self.state.time)
        elif isinstance(message, Stop):
            self.supervisor.stop(message.ending, Fault(ControlFault.STOP, detail=message.cause))
        elif isinstance(message, ContactSensitivity):
            self.supervisor.detector.adjust(message)
        elif isinstance(message, ZeroSensors):
            self.supervisor.detector.bias.begin()
        elif isinstance(message, SetPayload):
            self._payload.carry(message, self.state)
        elif isinstance(message, MoveGripper):
            self.arm.set_finger_contact(message.contact, message.number)
            self.arm.grip(message.target(self.state), message.force, message.number)
        elif isinstance(message, SetObstacles):
            self.arm.set_obstacles(message.obstacles)
        elif self.commands.fault and self.supervisor.at_rest:
            self._reset()

    def cycle(self) -> None:
        """Run one control cycle. Any exception in it stops the arm, and is latched as the fault."""
        try:
            self._control()
        except Exception as error:
            if not isinstance(error, ArmError) and not self.supervisor.parked:
                logger.exception("The torque loop failed")
            self.supervisor.park(fault_from_error(error))
            self._stop_arm()
            time.sleep(RETRY_PAUSE)
        now = time.perf_counter()
        self._periods.append(now - self._last_cycle)
        self._last_cycle = now

    def status(self) -> LoopStatus:
        """The control loop's report of its last cycle, with the log of all cycles since the last report."""
        supervisor = self.supervisor
        periods = self._periods
        self._periods = []
        followed = self.commands.followed
        return LoopStatus(
            state=self.state,
            read_at=self._read_at,
            reference=supervisor.reference,
            torque=self.torque,
            handled=self.handled,
            followed=followed.number if followed else None,
            progress=supervisor.source.progress,
            at_rest=supervisor.at_rest,
            fault=self.commands.fault,
            error=supervisor.error,
            worst_error=supervisor.worst_error,
            payload_mass=float(supervisor.payload.present[:, 0].sum()),
            outcomes=tuple(self.outcomes),
            periods=periods,
            diagnostics=self.arm.diagnostics(),
            cycles=self._cycles.take(),
            external=supervisor.detector.external,
            is_zeroed=supervisor.detector.bias.is_known,
            step=self._step,
            touch=supervisor.touch,
            weighed=self._payload.weighed,
        )

    def _read(self) -> None:
        self.state = self.arm.read()
        self._read_at = time.monotonic()

    def _control(self) -> None:
        self._read()
        missing = self.arm.missing_arms()
        state = self._missing.filled_in(self.state, *missing) if missing else self.state
        self.torque = self.supervisor.step(state)
        self._missing.note(state)
        if self.commands.fault and self.at_rest and self.arm.parks_after_fault:
            self.supervisor.park(self.commands.fault)
        if self.torque is None or self.supervisor.parked:
            self._stop_arm()
        else:
            self.arm.write(self.torque)
        self._payload.update(self.state, self.torque)
        self._cycles.add(self.state, self.supervisor.reference, self.torque, self.supervisor.detector.external)

    def _stop_arm(self) -> None:
        if not self._stopped:
            self.torque = None
            self._stopped = True
            self.arm.stop()

    def _reset(self) -> None:
        try:
            if self._stopped:
                self.arm.resume()
                self._stopped = False
            self._restart()
        except ArmError as error:
            self.supervisor.park(fault_from_error(error))
            self.commands.fault = fault_from_error(error)
            self._stop_arm()

    def _restart(self) -> None:
        self._read()
        offset = np.zeros_like(self.state.position) + self.arm.torque_offset()
        self.supervisor.restart(self.state, offset)
        self._missing.note(self.state)
