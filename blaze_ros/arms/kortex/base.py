"""The TCP calls that change a Kinova arm's servoing mode and its joints' control modes."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.client import kortex
from blaze_ros.arms.kortex.codes import ControlMode, KortexState, ServoingMode, describe_code
from blaze_ros.arms.kortex.errors import NoAnswerError, RefusalError
from blaze_ros.arms.kortex.tcp_session import TcpSession

RECOVERY_TIMEOUT = 5.0  # s for the arm to come out of a fault
READY_TIMEOUT = 1.0  # s for it to report that it is ready, once it should be
POSITION_TRIES = 3

T = TypeVar("T")


class KortexBase:
    """A TCP client of a Kinova arm, which must have that many `joints`. It is not thread-safe.

    Attributes:
        devices: The joints' numbers. They count from 1, and 0 is no broadcast.
        connections: How often it has connected.
        in_position: Which joints it last left in position mode.
    """

    def __init__(self, address: KortexAddress, joints: int) -> None:
        self._address = address
        self._link: TcpSession | None = None
        self.devices = range(1, joints + 1)
        self.in_position = [False] * joints
        self.connections = 0
        count = self.link.call(self.link.base.GetActuatorCount).count
        if count != joints:
            self.close()
            raise ArmError(f"the arm has {count} joints, and the robot's model has {joints}")

    @property
    def link(self) -> TcpSession:
        """The TCP session with the arm, which is opened again if it was dropped."""
        if self._link is None:
            self._link = TcpSession(self._address)
            self.connections += 1
        return self._link

    @contextlib.contextmanager
    def connected(self) -> Iterator[TcpSession]:
        """A context manager that yields the TCP session with the arm, and closes it on a NoAnswerError.

        Otherwise the receiving thread of Kinova's client would spin.
        """
        try:
            yield self.link
        except NoAnswerError:
            self.close(log_out=False)
            raise

    def close(self, log_out: bool = True) -> None:
        """Close the TCP session with the arm, and with `log_out` end the login first."""
        if self._link:
            self._link.close(log_out)
        self._link = None

    def state(self) -> int:
        """The state that the arm reports, such as ready or in fault: a `KortexState`, or a number unknown to us."""
        with self.connected() as link:
            return int(link.call(link.base.GetArmState).active_state)

    def set_servoing(self, mode: ServoingMode) -> None:
        """Switch a Kinova arm between its own motion controller and low-level servoing by cyclic commands."""
        with self.connected() as link:
            link.call(link.base.SetServoingMode, kortex().base.ServoingModeInformation(servoing_mode=int(mode)))

    def set_control(self, device: int, mode: ControlMode) -> None:
        """Put the joint numbered `device`, from 1, in position mode or torque mode."""
        self.in_position[device - 1] = False
        request = kortex().actuator.ControlModeInformation(control_mode=int(mode))
        with self.connected() as link:
            link.call(link.actuators.SetControlMode, request, device)
        self.in_position[device - 1] = mode == ControlMode.POSITION

    def control(self, device: int) -> int:
        """The control mode, position or torque, that the joint numbered `device` reports. Joints count from 1."""
        with self.connected() as link:
            return int(link.call(link.actuators.GetControlMode, device).control_mode)

    def confirm_torque_mode(self, device: int) -> None:
        """Raise ArmError unless the joint numbered `device`, from 1, reports that it is in torque mode."""
        if self.control(device) != ControlMode.TORQUE:
            raise ArmError(f"joint {device} did not take torque mode")

    def ask_for_position_mode(self) -> None:
        """Ask each joint of a Kinova arm to enter position mode. A refusal by one does not stop the others."""
        for device in self.devices:
            self._ask_for_position(device)

    def enter_position_mode(self) -> None:
        """Put every joint of the arm in position mode, and leave low-level servoing. Raises ArmError.

        Low level is left only when every joint reads back as in position mode: no frame would reach the others.
        """
        self.ask_for_position_mode()
        stuck = [str(device) for device in self.devices if not self._confirm_position(device)]
        if stuck:
            raise ArmError(f"joint {', '.join(stuck)} will not take position mode")
        retry_once(partial(self.set_servoing, ServoingMode.SINGLE_LEVEL))

    def make_ready(self) -> None:
        """Put a Kinova arm in position mode under its own controller, and wait until it reports that it is ready."""
        self.enter_position_mode()
        self._await_state({KortexState.READY}, READY_TIMEOUT)

    def clear_faults(self) -> None:
        """Clear the arm's faults, only ever at the user's request, and wait until it has recovered.

        Position mode comes first, or joints in torque mode would come alive.
        """
        self.ask_for_position_mode()
        with self.connected() as link:
            link.call(link.base.ClearFaults)
        self._await_state({KortexState.READY, KortexState.LOW_LEVEL}, RECOVERY_TIMEOUT)

    def _ask_for_position(self, device: int) -> None:
        for _ in range(POSITION_TRIES):
            with contextlib.suppress(RefusalError):
                retry_once(partial(self.set_control, device, ControlMode.POSITION))
                return

    def _confirm_position(self, device: int) -> bool:
        """A joint that has agreed, yet reads otherwise, is asked once more."""
        if not self._reads_position(device):
            self._ask_for_position(device)
            return self._reads_position(device)
        return True

    def _reads_position(self, device: int) -> bool:
        try:
            self.in_position[device - 1] = retry_once(partial(self.control, device)) == ControlMode.POSITION
        except RefusalError:
            return False
        return self.in_position[device - 1]

    def _await_state(self, wanted: set[KortexState], timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while (state := self.state()) not in wanted:
            if time.monotonic() > deadline:
                raise ArmError(f"the arm is not ready: its state stays '{describe_code(KortexState, state)}'")


def retry_once(step: Callable[[], T]) -> T:
    """Run a call to the arm, and repeat it once, on a new connection, if it raises NoAnswerError."""
    try:
        return step()
    except NoAnswerError:
        return step()
