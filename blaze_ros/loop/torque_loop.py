"""One cycle after another: read the arm, ask the supervisor, write the torque."""

import logging
import time

import numpy as np

from blaze_ros.arms.interface import Arm, ArmError
from blaze_ros.control.contact import ContactDetector, Sensitivity
from blaze_ros.control.faults import Trouble
from blaze_ros.control.law import PassivityLaw
from blaze_ros.control.supervisor import Supervisor
from blaze_ros.control.trajectory_command import TrajectoryCommand
from blaze_ros.loop.messages import Carry, Grip, LoopMessage, LoopStatus, RenewLease, SetObstacles, Setup, Stop
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault

RETRY_PAUSE = 0.01  # s after a failed cycle

logger = logging.getLogger("blaze_ros")


def fault_of(error: Exception) -> Fault:
    if isinstance(error, ArmError):
        return Fault(Trouble.DRIVER, detail=str(error))
    return Fault(Trouble.CRASH, detail=repr(error))


class TorqueLoop:
    def __init__(self, setup: Setup, arm: Arm) -> None:
        self.arm = arm
        law = PassivityLaw(setup.plant, setup.gains)
        detector = ContactDetector(setup.plant, setup.undeclared)
        self.supervisor = Supervisor(setup.plant, law, detector, setup.thresholds, arm.read())
        self.ledger = self.supervisor.ledger
        self.outcomes = self.ledger.outcomes
        arm.engage()
        self._restart()
        self.torque: Floats | None = None
        self._payload = self.supervisor.payload.present
        self._stopped = False
        self.handled = 0
        self._periods = list[float]()
        self._last_cycle = time.perf_counter()

    @property
    def at_rest(self) -> bool:
        return self.supervisor.at_rest

    def handle(self, command: LoopMessage) -> None:
        if isinstance(command, RenewLease):
            self.ledger.renew(command.seconds, self.state.time)
            return
        self.handled += 1
        if isinstance(command, TrajectoryCommand):
            self.ledger.submit(command, self.state.time)
        elif isinstance(command, Stop):
            self.supervisor.stop(command.ending, Fault(Trouble.STOP, detail=command.cause))
        elif isinstance(command, Sensitivity):
            self.supervisor.detector.sensitivity = command
        elif isinstance(command, Carry):
            self.supervisor.carry(command.payload)
            self.arm.hold(command.attached)
        elif isinstance(command, Grip):
            self.arm.grip(command.position, command.force)
        elif isinstance(command, SetObstacles):
            self.arm.set_obstacles(command.obstacles)
        elif self.ledger.fault and self.supervisor.at_rest:
            self._reset()

    def cycle(self) -> None:
        """Whatever goes wrong in here ends with the arm stopped, and the cause as the fault."""
        try:
            self._control()
        except Exception as error:
            if not isinstance(error, ArmError) and not self.supervisor.parked:
                logger.exception("The torque loop failed")
            self.supervisor.park(fault_of(error))
            self._stop_arm()
            time.sleep(RETRY_PAUSE)
        now = time.perf_counter()
        self._periods.append(now - self._last_cycle)
        self._last_cycle = now

    def status(self) -> LoopStatus:
        supervisor = self.supervisor
        periods = self._periods
        self._periods = []
        order = self.ledger.followed
        return LoopStatus(
            state=self.state,
            reference=supervisor.reference,
            torque=self.torque,
            handled=self.handled,
            followed=order.number if order else None,
            progress=supervisor.source.progress,
            at_rest=supervisor.at_rest,
            fault=self.ledger.fault,
            error=supervisor.error,
            worst_error=supervisor.worst_error,
            payload_mass=float(supervisor.payload.present[:, 0].sum()),
            outcomes=tuple(self.outcomes),
            periods=periods,
            notes=self.arm.notes(),
        )

    def _control(self) -> None:
        self.state = self.arm.read()
        self.torque = self.supervisor.step(self.state)
        if self.ledger.fault and self.at_rest and self.arm.parks_after_fault:
            self.supervisor.park(self.ledger.fault)
        if self.torque is None or self.supervisor.parked:
            self._stop_arm()
        else:
            self.arm.write(self.torque)
        if self.supervisor.payload.present is not self._payload:
            self._payload = self.supervisor.payload.present
            self.arm.carry(self._payload)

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
            self.supervisor.park(fault_of(error))
            self.ledger.fault = fault_of(error)
            self._stop_arm()

    def _restart(self) -> None:
        self.state = self.arm.read()
        self.supervisor.restart(self.state, np.zeros_like(self.state.position) + self.arm.torque_offset())
