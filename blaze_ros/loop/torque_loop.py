"""One cycle after another: read the arm, ask the supervisor, write the torque."""

import logging
import time

from blaze_ros.arms.interface import Arm, ArmError
from blaze_ros.control.orders import Order
from blaze_ros.control.supervisor import Supervisor
from blaze_ros.loop.messages import Carry, Command, Grip, Setup, Status, Stop, Surround
from blaze_ros.model.arrays import Floats

RETRY_PAUSE = 0.01  # s after a failed cycle

logger = logging.getLogger("blaze_ros")


class TorqueLoop:
    def __init__(self, setup: Setup, arm: Arm) -> None:
        self.arm = arm
        arm.engage()
        self.supervisor = Supervisor(setup.plant, setup.gains, setup.bounds, arm.read())
        self.state = arm.read()
        self.supervisor.restart(self.state)  # making the supervisor took some cycles' time
        self.outcomes = self.supervisor.outcomes
        self.torque: Floats | None = None
        self._payload, self._stopped = self.supervisor.payload, False
        self.commands, self._periods, self._last_cycle = 0, list[float](), time.perf_counter()

    @property
    def at_rest(self) -> bool:
        return self.supervisor.at_rest

    def obey(self, command: Command) -> None:
        self.commands += 1
        if isinstance(command, Order):
            self.supervisor.follow(command)
        elif isinstance(command, Stop):
            self.supervisor.stop(command.cause)
        elif isinstance(command, Carry):
            self.supervisor.carry(command.payload)
            self.arm.hold(command.attached)
        elif isinstance(command, Grip):
            self.arm.grip(command.position)
        elif isinstance(command, Surround):
            self.arm.surround(command.obstacles)
        elif self.supervisor.fault and self.supervisor.at_rest:
            self._reset()

    def cycle(self) -> None:
        """Whatever goes wrong in here ends with the arm stopped, and the cause as the fault."""
        try:
            self._control()
        except Exception as error:
            expected = isinstance(error, ArmError)
            if not expected and not self.supervisor.parked:
                logger.exception("The torque loop failed")
            self.supervisor.park(str(error) if expected else f"the controller failed: {error!r}")
            self._stop_arm()
            time.sleep(RETRY_PAUSE)
        now = time.perf_counter()
        self._periods.append(now - self._last_cycle)
        self._last_cycle = now

    def status(self) -> Status:
        supervisor, periods, self._periods = self.supervisor, self._periods, []
        order = None if supervisor.motion.braking else supervisor.order
        return Status(
            state=self.state,
            reference=supervisor.reference,
            command=self.torque,
            commands=self.commands,
            order=order.number if order else None,
            progress=supervisor.motion.progress,
            at_rest=supervisor.at_rest,
            fault=supervisor.fault,
            error=supervisor.error,
            worst_error=supervisor.worst_error,
            payload_mass=float(supervisor.payload[:, 0].sum()),
            outcomes=tuple(self.outcomes),
            periods=periods,
            notes=self.arm.notes(),
        )

    def _control(self) -> None:
        self.state = self.arm.read()
        self.torque = self.supervisor.step(self.state)
        if self.supervisor.fault and self.at_rest and self.arm.parks_after_fault:
            self.supervisor.park(self.supervisor.fault)
        if self.torque is None or self.supervisor.parked:
            self._stop_arm()
        else:
            self.arm.write(self.torque)
        if self.supervisor.payload is not self._payload:
            self._payload = self.supervisor.payload
            self.arm.carry(self._payload)

    def _stop_arm(self) -> None:
        if not self._stopped:
            self.torque, self._stopped = None, True
            self.arm.stop()

    def _reset(self) -> None:
        try:
            if self._stopped:
                self.arm.resume()
                self._stopped = False
            self.state = self.arm.read()
            self.supervisor.restart(self.state)
        except ArmError as error:
            self.supervisor.park(str(error))
            self.supervisor.fault = str(error)
            self._stop_arm()
