"""The TCP calls that change a Kinova arm's servoing mode and its joints' control modes."""

import contextlib
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.codes import ControlMode, KortexState, ServoingMode, describe_code
from blaze_ros.arms.kortex.devices import read_actuators
from blaze_ros.arms.kortex.errors import OTHER_OWNER, NoAnswerError, NotInControlError, RefusalError
from blaze_ros.arms.kortex.tcp_session import TcpSession
from blaze_ros.arms.kortex.wire.codec import MessageFields

RECOVERY_TIMEOUT = 5.0  # s for the arm to come out of a fault
READY_TIMEOUT = 1.0  # s for it to report that it is ready, once it should be
CONTROL_TIMEOUT = 9.0  # s for another client's right to the arm to lapse, which takes 7.5 s
CONTROL_POLL_PERIOD = 0.1  # s
POSITION_TRIES = 3

T = TypeVar("T")

logger = logging.getLogger("blaze_ros")


class KortexBase:
    """A TCP client of a Kinova arm, which must have that many `joints`. It is not thread-safe.

    Attributes:
        joints: The joints' numbers, which count from 1.
        connections: How often it has connected.
        in_position: Which joints it last left in position mode.
    """

    def __init__(self, address: KortexAddress, joints: int) -> None:
        self._address = address
        self._link: TcpSession | None = None
        self.joints = range(1, joints + 1)
        self.in_position = [False] * joints
        self.connections = 0
        try:
            self._actuators = dict(zip(self.joints, read_actuators(self.link, joints), strict=True))
        except ArmError:
            self.close()
            raise

    @property
    def link(self) -> TcpSession:
        """The TCP session with the arm, which is opened again if it was dropped."""
        if self._link is None:
            self._link = TcpSession(self._address)
            self.connections += 1
        return self._link

    @contextlib.contextmanager
    def connected(self) -> Iterator[TcpSession]:
        """A context manager that yields the TCP session with the arm, and closes it on a NoAnswerError."""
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
        """The state that the arm reports: a `KortexState`, or a number unknown to us.

        An arm that is reserved for this session counts as ready, so MANUALLY_CONTROLLED means another client's.
        """
        with self.connected() as link:
            reply = link.call("GetArmState")
        is_ours = reply["connection"]["connection_identifier"] == link.identifier
        is_reserved = reply["active_state"] == KortexState.MANUALLY_CONTROLLED
        return KortexState.READY if is_reserved and is_ours else int(reply["active_state"])

    def set_servoing(self, mode: ServoingMode) -> None:
        """Switch a Kinova arm between its own motion controller and low-level servoing by cyclic commands."""
        _in_turn(partial(self._call, "SetServoingMode", {"servoing_mode": mode}))

    def await_control(self, is_wanted: Callable[[], bool]) -> None:
        """Wait until the arm takes this session's commands, as long as `is_wanted()`. Raises NotInControlError."""
        if self.state() == KortexState.MANUALLY_CONTROLLED:
            _in_turn(partial(self._call, "SetServoingMode", {"servoing_mode": ServoingMode.SINGLE_LEVEL}), is_wanted)

    def set_control(self, joint: int, mode: ControlMode) -> None:
        """Put a `joint`, numbered from 1, in position mode or torque mode."""
        self.in_position[joint - 1] = False
        self._call("SetControlMode", {"control_mode": mode}, self._actuators[joint])
        self.in_position[joint - 1] = mode == ControlMode.POSITION

    def control(self, joint: int) -> int:
        """The control mode, position or torque, that a `joint`, numbered from 1, reports."""
        return int(self._call("GetControlMode", {}, self._actuators[joint])["control_mode"])

    def confirm_torque_mode(self, joint: int) -> None:
        """Raise ArmError unless a `joint`, numbered from 1, reports that it is in torque mode."""
        if self.control(joint) != ControlMode.TORQUE:
            raise ArmError(f"joint {joint} did not take torque mode")

    def ask_for_position_mode(self) -> None:
        """Ask each joint of a Kinova arm to enter position mode. A refusal by one does not stop the others."""
        for joint in self.joints:
            self._ask_for_position(joint)

    def enter_position_mode(self) -> None:
        """Put every joint of the arm in position mode, and leave low-level servoing. Raises ArmError.

        Low level is left only when every joint reads back as in position mode: no frame would reach the others.
        """
        self.ask_for_position_mode()
        stuck = [str(joint) for joint in self.joints if not self._confirm_position(joint)]
        if stuck:
            raise ArmError(f"joint {', '.join(stuck)} will not take position mode")
        retry_once(partial(self.set_servoing, ServoingMode.SINGLE_LEVEL))

    def make_ready(self) -> None:
        """Put a Kinova arm in position mode under its own controller, and wait until it reports that it is ready."""
        self.enter_position_mode()
        _in_turn(partial(self._await_state, {KortexState.READY}, READY_TIMEOUT))

    def clear_faults(self) -> None:
        """Clear the arm's faults, only ever at the user's request, and wait until it has recovered.

        Position mode comes first, or joints in torque mode would come alive.
        """
        self.ask_for_position_mode()
        _in_turn(partial(self._call, "ClearFaults", {}))
        _in_turn(partial(self._await_state, {KortexState.READY, KortexState.LOW_LEVEL}, RECOVERY_TIMEOUT))

    def _call(self, name: str, request: MessageFields, device: int = 0) -> MessageFields:
        with self.connected() as link:
            return link.call(name, request, device=device)

    def _ask_for_position(self, joint: int) -> None:
        for _ in range(POSITION_TRIES):
            with contextlib.suppress(RefusalError):
                retry_once(partial(self.set_control, joint, ControlMode.POSITION))
                return

    def _confirm_position(self, joint: int) -> bool:
        """A joint that has agreed, yet reads otherwise, is asked once more."""
        if not self._reads_position(joint):
            self._ask_for_position(joint)
            return self._reads_position(joint)
        return True

    def _reads_position(self, joint: int) -> bool:
        try:
            self.in_position[joint - 1] = retry_once(partial(self.control, joint)) == ControlMode.POSITION
        except RefusalError:
            return False
        return self.in_position[joint - 1]

    def _await_state(self, wanted: set[KortexState], timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while (state := self.state()) not in wanted:
            if state == KortexState.MANUALLY_CONTROLLED:
                raise NotInControlError("the arm is not ready")
            if time.monotonic() > deadline:
                raise ArmError(f"the arm is not ready: its state stays '{describe_code(KortexState, state)}'")


def _in_turn(step: Callable[[], object], is_wanted: Callable[[], bool] = lambda: True) -> None:
    """Run a call to the arm, and repeat it for up to CONTROL_TIMEOUT while another client controls the arm."""
    deadline = time.monotonic() + CONTROL_TIMEOUT
    for attempt in itertools.count():
        try:
            step()
        except NotInControlError:
            if time.monotonic() > deadline or not is_wanted():
                raise
        else:
            return
        if not attempt:
            logger.warning("Waiting up to %g s, since %s", CONTROL_TIMEOUT, OTHER_OWNER)
        time.sleep(CONTROL_POLL_PERIOD)


def retry_once(step: Callable[[], T]) -> T:
    """Run a call to the arm, and repeat it once, on a new connection, if it raises NoAnswerError."""
    try:
        return step()
    except NoAnswerError:
        return step()
